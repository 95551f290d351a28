"""Solves with a matrix, and bounds the error of doing so."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import sparse

from qverify.auditing.blocks.norms import ITERATED, iterated_norm
from qverify.auditing.targets.eigenbases import Eigenbasis
from qverify.auditing.targets.operands import Operand
from qverify.auditing.targets.rounded import Rounded
from qverify.core import limits
from qverify.core.arrays import UNIT, Array, Sparse
from qverify.core.bounds import Bounds
from qverify.core.errors import InputError
from qverify.core.linalg import lu_solver, matrix_bounds, probes

Solve = Callable[[Array, bool], Array]  # Takes columns, and whether to solve with the adjoint.

_SINGULAR = 64 * UNIT  # Relative to the largest. A smaller singular value is a rounded 0.
_GAP = 100  # Between such a 0 and the least singular value that counts.
_SAFETY = 10  # On residuals and singular values that were measured on a few vectors.
_MOST_NULL_VECTORS = 16  # Each takes solves of its own. A connected Neumann problem has one.
_MOST_SWEEPS = 2000  # Of Jacobi's iteration. Each solve repeats them, whereas an LU is made once.


@dataclass(frozen=True, eq=False)
class Solver:
    """A matrix's inverse on its range.

    Attributes:
        least, largest: The extreme singular values, apart from those that are 0.
        nullity: How many singular values are 0.
        error: A bound on the error of `solve`, relative to the length of the right-hand side.
        shared: The part of `error` that comes from one fixed matrix, for any right-hand side.
        precision: How far `least` and `largest` may each be off, relative to themselves.
    """

    solve: Solve
    least: float
    largest: float
    nullity: int
    error: float
    shared: float = 0.0
    precision: float = 0.0


def solver_for(operand: Operand) -> Solver:
    """By a stencil's waves, by a dense SVD, by Jacobi's iteration, or by a sparse LU."""
    if operand.waves is not None:
        return _by_waves(operand.waves)
    if not operand.target.has_matrix:
        raise InputError(
            "the matrix to invert is too large and dense to be formed. Invert what is inside it "
            "first, or use fewer points."
        )
    matrix = operand.matrix
    if operand.is_small:
        return _by_svd(matrix)
    return _by_iteration(matrix) or _by_lu(matrix)


def _moved(least: float, change: float) -> float:
    """How far a change of this norm can move an inverse, or a pseudo-inverse of the same rank."""
    return 2 * change / least / (least - change) if change < least else math.inf


def _is_kept(sizes: Array, error: float) -> Array:
    is_kept = sizes > max(_SINGULAR * sizes.max(), error)
    if not is_kept.any():
        raise InputError("the matrix is zero, to rounding, so it has no inverse.")
    if not is_kept.all():
        _require_gap(sizes[is_kept].min(), max(_SINGULAR * sizes.max(), error))
    return np.asarray(is_kept)


def _require_gap(least: float, zero: float) -> None:
    """Without a gap, what passes for the null space may hold the modes that matter most."""
    if least < _GAP * zero:
        raise InputError(
            "the matrix is singular or too ill-conditioned to invert in double precision: its "
            f"singular values run down into its rounding, {zero:.1e}, with no gap. So its range "
            "cannot be told either. Use fewer points."
        )


def _by_waves(waves: Eigenbasis) -> Solver:
    sizes = np.abs(waves.values)
    is_kept = _is_kept(sizes, waves.error)
    inverted = np.where(is_kept, 1 / np.where(is_kept, waves.values, 1), 0)
    least = float(sizes[is_kept].min())
    shared = _moved(least, waves.error) / 2  # The eigenvectors do not move.
    return Solver(
        lambda columns, adjoint: waves.times(inverted.conj() if adjoint else inverted, columns),
        least,
        float(sizes.max()),
        int(np.count_nonzero(~is_kept)),
        shared + waves.rounding / least,
        shared,
    )


def _by_svd(matrix: Rounded) -> Solver:
    dense = matrix.value.toarray()
    left, sizes, right = np.linalg.svd(dense)
    is_kept = _is_kept(sizes, matrix.error)
    left, sizes, right = left[:, is_kept], sizes[is_kept], right[is_kept]
    inverse = (right.conj().T / sizes) @ left.conj().T
    change = float(np.linalg.norm((left * sizes) @ right - dense, 2)) + 4 * UNIT * sizes[0]
    error = _moved(sizes[-1], change + matrix.error) + 4 * len(dense) * UNIT / sizes[-1]
    return Solver(
        lambda columns, adjoint: np.asarray((inverse.conj().T if adjoint else inverse) @ columns),
        float(sizes[-1]),
        float(sizes[0]),
        len(dense) - sizes.size,
        float(error),
        float(error),  # Every solution comes from the one `inverse`.
    )


def _by_iteration(matrix: Rounded) -> Solver | None:
    """Solve by Jacobi's iteration, if the diagonal dominates and an LU would be slow."""
    whole = matrix.value
    diagonal = whole.diagonal()[:, None]
    if not diagonal.all() or _bandwidth(whole) <= limits.BANDWIDTH // 8:
        return None
    rest = sparse.csr_array((whole - sparse.diags_array(diagonal.ravel())) / diagonal)
    rate = matrix_bounds(rest).upper
    if not 0 < rate < UNIT ** (1 / _MOST_SWEEPS):
        return None
    sweeps, back = math.ceil(math.log(UNIT, rate)), sparse.csr_array(rest.conj().T)

    def solve(columns: Array, adjoint: bool) -> Array:
        """A⁻¹ is Σ (−R)^k·D⁻¹, for A = D(I + R)."""
        found = first = columns if adjoint else columns / diagonal
        for _ in range(sweeps):
            found = first - (back if adjoint else rest) @ found
        return found / diagonal.conj() if adjoint else found

    at_least = (1 - rate) * float(np.abs(diagonal).min())
    terms = max(int(np.diff(each.indptr).max()) for each in (rest, back))
    error = (terms + 8) * UNIT / (1 - rate) / at_least + _moved(at_least, matrix.error)
    return Solver(solve, 1 / _norm(solve, whole), _largest(whole), 0, error, precision=ITERATED)


def _by_lu(matrix: Rounded) -> Solver:
    """A singular matrix is made regular by one more entry for each null vector."""
    whole, scale = matrix.value, matrix.norm
    remedy = "Its LU factors would take too long. Use fewer points, or give it as a stencil."
    if whole.shape[0] > limits.DENSE_TARGET_ROWS:
        limits.require_at_most(_bandwidth(whole), limits.BANDWIDTH, "is its bandwidth", remedy)
    null = [np.zeros((whole.shape[0], 0))] * 2  # Null vectors of the matrix and of its adjoint.
    try:
        inner = lu_solver(whole)
        size = _norm(inner, whole)
    except RuntimeError:  # SuperLU met a pivot of exactly 0.
        size = math.inf
    is_singular, dropped = not size * max(_SINGULAR * scale, matrix.error) < 1, 0.0
    if is_singular:
        null = _null_vectors(whole, scale)
        count, dropped = null[0].shape[1], float(np.linalg.norm(whole @ null[0], 2))
        rows, columns = (
            scipy.linalg.qr(n.T, mode="r", pivoting=True)[1][:count] for n in null[::-1]
        )
        inner = lu_solver(whole + sparse.csr_array(([scale] * count, (rows, columns)), whole.shape))

    def solve(columns: Array, adjoint: bool) -> Array:
        after, before = null[::-1] if adjoint else null
        found = inner(columns - before @ (before.conj().T @ columns), adjoint)
        return np.asarray(found - after @ (after.conj().T @ found))

    if is_singular:
        size = _norm(solve, whole)
        _require_gap(1 / size, max(_SINGULAR * scale, matrix.error))

    # The solution is exact for a matrix that is `change` away. Random solutions show how far.
    change = 0.0
    for adjoint, factor in ((False, whole), (True, whole.conj().T)):
        sent = factor @ probes(whole.shape[0], 2)
        found = solve(sent, adjoint)
        misses = np.abs(factor @ found - sent).max(axis=0) / np.abs(found).max(axis=0)
        change = max(change, _SAFETY * float(misses.max()))
    error = _moved(1 / size, change + dropped + matrix.error + 4 * UNIT * scale)
    return Solver(solve, 1 / size, _largest(whole), null[0].shape[1], error, precision=ITERATED)


def _null_vectors(matrix: Sparse, scale: float) -> list[Array]:
    """Orthonormal null vectors of the matrix and of its adjoint, by inverse iteration."""
    size = matrix.shape[0]
    solve = lu_solver(matrix + _SINGULAR / 4 * scale * sparse.eye_array(size))
    found = []
    for adjoint, factor in ((False, matrix), (True, matrix.conj().T)):
        basis = probes(size, _MOST_NULL_VECTORS + 1)
        for direction in (not adjoint, adjoint) * 2:
            basis = np.linalg.qr(solve(basis, direction))[0]
        _, sizes, right = np.linalg.svd(factor @ basis, full_matrices=False)
        found.append(basis @ right[sizes <= 4 * _SINGULAR * scale].conj().T)
    if not 0 < found[0].shape[1] == found[1].shape[1] <= _MOST_NULL_VECTORS:
        raise InputError(
            "the matrix is singular, to rounding, and its null space is unclear or has more than "
            f"{_MOST_NULL_VECTORS} dimensions. At this size it cannot be inverted on its range."
        )
    return found


def _bandwidth(matrix: Sparse) -> int:
    """The bandwidth in a good order, which stands for the largest dense block of an LU."""
    place = np.argsort(sparse.csgraph.reverse_cuthill_mckee(abs(matrix)))
    entries = matrix.tocoo()
    return int(np.abs(place[entries.row] - place[entries.col]).max(initial=0))


def _norm(solve: Solve, matrix: Sparse) -> float:
    """The norm of the inverse, by Lanczos iteration."""

    def forwards(vector: Array) -> Array:
        return solve(vector.reshape(-1, 1), False)

    def backwards(vector: Array) -> Array:
        return solve(vector.reshape(-1, 1), True)

    start = probes(matrix.shape[0], 1)
    with np.errstate(all="ignore"):
        image = forwards(start)
        seen = float(np.linalg.norm(backwards(image)) / np.linalg.norm(image))
    if not seen * _SINGULAR * matrix_bounds(matrix).upper < 1:
        return math.inf
    operator = sparse.linalg.LinearOperator(matrix.shape, forwards, backwards, dtype=matrix.dtype)
    if (value := iterated_norm(operator, Bounds(seen, math.inf), math.inf)[0].value) is None:
        raise InputError("the matrix's least singular value could not be found. Use fewer points.")
    return value


def _largest(matrix: Sparse) -> float:
    return iterated_norm(matrix, matrix_bounds(matrix), math.inf)[0].figure
