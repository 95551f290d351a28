"""Norms, eigenvectors and solvers of sparse matrices. No other module calls ARPACK or SuperLU.

The referee and the quantum side both use this module, each on its own matrices. So the tests hold
it against NumPy's dense routines.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from qverify.core.arrays import UNIT, Array, Sparse
from qverify.core.bounds import Bounds

# The sizes up to which a matrix is decomposed as a dense one.
QUICK_ROWS = 256  # An SVD takes milliseconds, as setting up an iteration does.
SMALL_ROWS = 1024  # An SVD takes about a second, which an exact answer is worth.

PROBES = 4  # A wrong matrix shows on almost any one probe, so a few are ample.
REFINEMENTS = 3  # Solving again for the residual this often brings it down to rounding.
_ITERATIVE_TOLERANCE = 9e5 * UNIT  # Well above where CG stalls. Refinements do the rest.
_MOST_FACTORISED_3D = 30_000  # Unknowns. Beyond 2-D, LU fills in too much for more.
_ALWAYS_FACTORISED_FRONT = 500  # A dense block of this size is factorised in milliseconds.
_PLANAR_FRONT = 3  # Times the root of the number of unknowns. A square's front is 1 to 2 times.
_LANCZOS_TOLERANCE = 9e4 * UNIT  # Of a vector. An eigenvalue errs by about its square.
_LEAST_GAP = 512 * UNIT  # A shift lies this far above the spectrum, which is clear of rounding.
_EIGENVALUE_TOLERANCE = 9e5 * UNIT  # Of a vector too, where only its eigenvalue is wanted.
_EIGENVALUE_SHIFT = 1 + 1e-7  # Just past the spectrum, where the shifted matrix is regular.
_KEPT = 9e6 * UNIT  # Rounding in a long product can turn a vector by this angle.
_SYMMETRIC_ORDERING = "MMD_AT_PLUS_A"
_RESTARTS = 50  # Beyond these, a caller makes do with the bounds that need no iteration.
_BINS = 2**20 - 3  # A prime, so that indices which differ in their high bits fall apart.


def norm_by_sums(sizes: Any, weights: Array | None = None) -> float:
    """Return √(RC), which bounds ‖A‖₂. R and C are the largest row and column sums of `sizes`, |A|.

    With positive `weights` w, the sums are of |A_ij|·w_j/w_i and of |A_ij|·w_i/w_j.
    """
    if weights is None:
        return math.sqrt(sizes.sum(axis=0).max() * sizes.sum(axis=1).max())
    return math.sqrt((weights @ sizes / weights).max() * (sizes @ weights / weights).max())


def matrix_bounds(matrix: Array | Sparse) -> Bounds:
    """Bound ‖A‖₂ from below by the longest column, and from above by √(RC) and by ‖A‖_F."""
    sizes: Any = abs(matrix)
    if not (largest := float(sizes.max()) if sizes.size else 0.0):
        return Bounds()
    sizes = sizes / largest  # Squares of very small entries would vanish.
    columns = (sizes * sizes).sum(axis=0)
    upper = min(norm_by_sums(sizes), math.sqrt(columns.sum()))
    return Bounds(largest * math.sqrt(columns.max()), largest * upper)


def entry_bounds(rows: Array, columns: Array, values: Array) -> Bounds:
    """As `matrix_bounds`, for a list of entries whose rows may be too many to number."""
    if not (kept := np.flatnonzero(values)).size:
        return Bounds()
    sizes = np.abs(values[kept])
    squares = np.bincount(columns[kept], sizes**2)
    # Rows that share a bin are added up, which can only raise the bound.
    row_sum = np.bincount(rows[kept] % min(_BINS, 16 * kept.size + 1), sizes).max()
    upper = min(row_sum * np.bincount(columns[kept], sizes).max(), squares.sum())
    return Bounds(math.sqrt(squares.max()), math.sqrt(upper))


def effective_axes(matrix: Sparse) -> int:
    """Return 2 if LU factors of the matrix stay sparse, as on a plane mesh, and otherwise 3.

    The cells at one distance from an outermost cell cut the mesh in two. LU fills in such a cut.
    """
    links = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    _, part = sparse.csgraph.connected_components(links, directed=False)
    largest = np.flatnonzero(part == np.bincount(part).argmax())
    search = partial(sparse.csgraph.dijkstra, links, directed=False, unweighted=True)
    outermost = largest[search(indices=largest[0])[largest].argmax()]
    front = np.bincount(search(indices=outermost)[largest].astype(int)).max()
    return 2 if front <= max(_ALWAYS_FACTORISED_FRONT, _PLANAR_FRONT * largest.size**0.5) else 3


def solver(matrix: Sparse, axes: int) -> Callable[[Array], Array]:
    """Return x from matrix · x, by LU or by iteration. A singular one may raise RuntimeError."""
    is_symmetric = not (matrix - matrix.T).count_nonzero()
    if axes > 2 and (is_symmetric or matrix.shape[0] > _MOST_FACTORISED_3D):
        iterate = sparse.linalg.cg if is_symmetric else sparse.linalg.bicgstab

        def solve(right: Array) -> Array:
            size = np.abs(right).max() or 1.0  # BiCGSTAB takes a tiny right side for a breakdown.
            return np.asarray(size * iterate(matrix, right / size, rtol=_ITERATIVE_TOLERANCE)[0])

        return solve
    return factorised(matrix)


def lu_solver(
    matrix: Any, ordering: str = "", *, is_definite: bool = False
) -> Callable[..., Array]:
    """Return the function that gives x from A·x, or from A†·x if its second argument is true.

    A definite matrix is factorised without pivoting. A pivot of 0 raises RuntimeError.
    """
    if not ordering:
        pattern = matrix != 0  # For a symmetric pattern, the first ordering halves the fill.
        ordering = "COLAMD" if (pattern != pattern.T).nnz else _SYMMETRIC_ORDERING
    splu: Any = sparse.linalg.splu
    options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}} if is_definite else {}
    factors, kind = splu(sparse.csc_array(matrix), ordering, **options), matrix.dtype

    def solve(right: Array, adjoint: bool = False) -> Array:
        by_factors = partial(factors.solve, trans="H" if adjoint else "N")
        if np.iscomplexobj(right) and kind.kind != "c":
            return np.asarray(by_factors(right.real) + 1j * by_factors(right.imag))
        return np.asarray(by_factors(right.astype(kind, copy=False)))

    return solve


def factorised(matrix: Sparse, *, is_definite: bool = False) -> Callable[[Array], Array]:
    """As `lu_solver`, for a matrix on a mesh, whose cells are first numbered anew."""
    # In the order in which a mesh generator numbers its nodes, SuperLU can take ten times as long.
    order = sparse.csgraph.reverse_cuthill_mckee(matrix)
    solve = lu_solver(matrix[order][:, order], _SYMMETRIC_ORDERING, is_definite=is_definite)
    back = np.argsort(order)
    return lambda right: solve(right[order])[back]


def top_eigenvalues(matrix: Sparse, count: int, axes: int) -> Array:
    """Return the largest eigenvalues of a symmetric matrix that has none above 1."""
    start = np.random.default_rng(0).random(matrix.shape[0])  # ARPACK is unseeded otherwise.
    if axes > 2:
        return _lanczos(matrix, start, _EIGENVALUE_TOLERANCE, count)[0]
    # The inverse separates the crowded top of the spectrum, but its LU fills in beyond 2-D.
    solve = lu_solver(_EIGENVALUE_SHIFT * sparse.eye_array(start.size) - matrix)
    inverse = sparse.linalg.LinearOperator(matrix.shape, solve, dtype=float)
    return _EIGENVALUE_SHIFT - 1 / _lanczos(inverse, start, _EIGENVALUE_TOLERANCE, count)[0]


def top_eigenvector(matrix: Sparse, start: Array, axes: int) -> tuple[Array, bool]:
    """Return the top eigenvector of a symmetric matrix within norm 1, and whether LU was used.

    Beyond two `axes`, Lanczos iteration on the matrix itself is tried first. Otherwise it runs on
    the inverse at a shift, which spreads out the top of the spectrum. If that is still too
    crowded, as on a strongly graded mesh, the shift moves a hundred times nearer.
    """
    if axes > 2:
        with suppress(sparse.linalg.ArpackNoConvergence):
            return _lanczos(matrix, start, _LANCZOS_TOLERANCE, ncv=40, maxiter=500)[1], False
    shift = 1 + _LEAST_GAP
    while True:
        shifted = sparse.csr_array(shift * sparse.eye_array(start.size) - matrix)
        solve = factorised(shifted, is_definite=True)
        inverse = sparse.linalg.LinearOperator(matrix.shape, solve, dtype=float)
        with suppress(sparse.linalg.ArpackNoConvergence):
            return _lanczos(inverse, start, _LANCZOS_TOLERANCE, maxiter=10)[1], True
        start = _lanczos(inverse, start, 1e-4)[1]  # Near enough to move the shift by.
        below = float(np.sum(start * (matrix @ start)))
        if shift - below < 100 * _LEAST_GAP:
            return start, True
        shift = below + (shift - below) / 100
        del solve, inverse  # Before the next factors are made.


def _lanczos(
    operator: Any, start: Array, tolerance: float, count: int = 1, **options: Any
) -> tuple[Array, Array]:
    """Return the largest eigenvalues of a symmetric operator, and the eigenvector of the top."""
    found = sparse.linalg.eigsh(operator, count, which="LA", v0=start, tol=tolerance, **options)
    return found[0], found[1][:, -1]


def top_singular_vector(operator: Any, tolerance: float) -> Array | None:
    """Return the unit vector that an operator E stretches most, or None if none is found."""
    start = probes(min(operator.shape), 1).ravel()
    options: dict[str, Any] = {"tol": tolerance**0.5, "maxiter": _RESTARTS, "v0": start}
    try:
        return np.asarray(sparse.linalg.svds(operator, 1, **options)[2][0].conj())
    except sparse.linalg.ArpackNoConvergence:
        return None
    except sparse.linalg.ArpackError:
        # ARPACK fails on a multiple of a unitary. Any vector will then do, and E†E keeps it.
        vector = probes(operator.shape[1], 1).ravel()
        vector /= np.linalg.norm(vector)
        returned = sparse.linalg.aslinearoperator(operator).rmatvec(operator @ vector)
        turned = returned - np.vdot(vector, returned) * vector
        is_kept = np.linalg.norm(turned) <= _KEPT * np.linalg.norm(returned)
        return vector if is_kept else None


def probes(size: int, count: int = PROBES) -> Array:
    """Seeded columns of independent standard normal entries."""
    return np.array(list(each_probe(size, count))).T


def each_probe(size: int, count: int = PROBES) -> Iterator[Array]:
    """The columns of `probes`, one at a time."""
    generator = np.random.default_rng(2511_04271)
    return (generator.standard_normal(size) for _ in range(count))
