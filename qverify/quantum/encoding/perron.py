"""The positive weights that give Szegedy's construction its least α, which is ‖|A|‖₂.

Any positive p and q with |A|q ≤ αp and |A|ᵀp ≤ αq give an encoding at that α (Schur's test). The
top singular vectors of |A| give the least, but they vanish on all but one of the disconnected
parts, and an eigensolver's small entries are noise. So the weights solve (s − H)z = z₀ instead,
where H is [[0, |A|], [|A|ᵀ, 0]], z is (p, q), z₀ is positive and s is just above H's top
eigenvalue. Then z is positive in every part, and Hz = sz − z₀ lies below sz in every entry.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qverify.core.arrays import UNIT, Array, Sparse
from qverify.core.linalg import QUICK_ROWS, effective_axes, factorised, top_eigenvector

_ROW_SUM_ERROR = 8 * UNIT  # The relative error in a sum of a row's few entries.
_NEAR_ENOUGH = 64 * UNIT  # The search ends once α is this near a lower bound on ‖|A|‖₂.
# How far s lies above the eigenvalue. Each is tried in turn, as too near an s gives no positive z.
_MARGINS = (2**7 * UNIT, 2**11 * UNIT, 2**17 * UNIT, 2**27 * UNIT)
_SOLVES = 3  # For each s. Each solve takes α nearer to the eigenvalue than s is.
_MOST_ITERATIONS = 5000  # Of conjugate gradients. Stopping early can only leave α larger.


class SchurWeights(NamedTuple):
    """Positive weights with |A|q ≤ αp and |A|ᵀp ≤ αq. p is for the rows, and q for the columns."""

    p: Array
    q: Array
    alpha: float


def schur_weights(sizes: Sparse, guess: Array) -> SchurWeights:
    """Return the weights with the least α for a square matrix with no negative entry.

    The positive `guess` is tried as both p and q, and nothing is solved if it is the best.

    >>> weights = schur_weights(sparse.csr_array([[0.3, 0.4], [0.0, 0.0]]), np.ones(2))
    >>> round(weights.alpha, 12)
    0.5
    """
    best = _balanced(sizes, guess, guess)
    for p, q, lower_bound in _candidates(sizes, guess, best.alpha):
        if (found := _balanced(sizes, p, q)).alpha < best.alpha:
            best = found
        if best.alpha <= lower_bound * (1 + _NEAR_ENOUGH):
            break
    return best._replace(alpha=1.0) if abs(best.alpha - 1) <= _ROW_SUM_ERROR else best


def _balanced(sizes: Sparse, p: Array, q: Array) -> SchurWeights:
    """Scale p so that the largest weighted row sum R and column sum C are both α = √(RC)."""
    rows, columns = float((sizes @ q / p).max()), float((p @ sizes / q).max())
    if not rows or not columns:
        return SchurWeights(p, q, 0.0)
    return SchurWeights(p * math.sqrt(rows / columns), q, math.sqrt(rows * columns))


def _candidates(sizes: Sparse, guess: Array, bound: float) -> Iterator[tuple[Array, Array, float]]:
    """Yield ever costlier p and q, each with a lower bound on the norm. `bound` is an upper one."""
    yield guess, guess, _rayleigh_quotient(sizes, guess)
    if abs(sizes - sizes.T).max() <= _ROW_SUM_ERROR * bound:  # Then p = q, which halves the system.
        for z, top in _above_perron(sparse.csr_array((sizes + sizes.T) / (2 * bound)), guess):
            yield z, z, top * bound
    blocks: Any = [[None, sizes / bound], [sizes.T / bound, None]]
    both = sparse.csr_array(sparse.block_array(blocks))
    for z, top in _above_perron(both, np.tile(guess, 2)):
        yield z[: guess.size], z[guess.size :], top * bound


def _above_perron(matrix: Sparse, start: Array) -> Iterator[tuple[Array, float]]:
    """Yield positive z with Hz ≤ sz, and the top eigenvalue of H. H is symmetric, within norm 1."""
    if start.size <= QUICK_ROWS:
        vector, can_factorise = np.linalg.eigh(matrix.toarray())[1][:, -1], True
    else:
        vector, can_factorise = top_eigenvector(matrix, start, effective_axes(matrix))
    top = _rayleigh_quotient(matrix, np.abs(vector))
    for margin in _MARGINS:
        with suppress(RuntimeError):  # An exactly singular factor: the next margin is wider.
            solve = _inverse(matrix, top * (1 + margin), can_factorise)
            iterates = _iterates(solve, start)
            # The last iterate leaves the smallest spare amplitudes, which saves rotations.
            for z in reversed(list(iterates)) if can_factorise else iterates:
                yield z, top
            del solve, iterates  # Before the next factors are made.


def _iterates(solve: Callable[[Array], Array], z: Array) -> Iterator[Array]:
    for _ in range(_SOLVES):
        z = solve(z)
        if not (np.isfinite(z).all() and z.min() > 0):
            return
        z = z / z.max()
        yield z


def _rayleigh_quotient(matrix: Sparse, vector: Array) -> float:
    return float(np.sum(vector * (matrix @ vector)) / np.sum(vector * vector))


def _inverse(matrix: Sparse, shift: float, can_factorise: bool) -> Callable[[Array], Array]:
    """Return the function that solves (shift − matrix)·z = its argument."""
    shifted = sparse.csr_array(shift * sparse.eye_array(matrix.shape[0]) - matrix)
    if can_factorise:
        # With no pivoting, a solve adds only positive numbers, so small entries are accurate too.
        return factorised(shifted, is_definite=True)

    def solve(right: Array) -> Array:
        # A residual that is smaller than the right side in every entry keeps Hz below sz.
        # The floor keeps that residual within the reach of conjugate gradients.
        right = np.maximum(right, 1e-6 * right.max())
        found = sparse.linalg.cg(
            shifted, right, rtol=0, atol=right.min() / 4, maxiter=_MOST_ITERATIONS
        )
        return np.asarray(found[0])

    return solve
