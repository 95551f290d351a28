"""The referee's ‖A‖₂ of any sparse matrix, by Lanczos iteration on AᵀA, or on A if symmetric.

The value is ‖Av‖/‖v‖ for the vector found, so a fault in the iteration can only make it too small.
An encoding's α can only be too large. If the two agree, both are right.
"""

import math

import numpy as np
from scipy import sparse

from qverify.classical.stencil import assemble
from qverify.core.arrays import UNIT, Array, Sparse
from qverify.core.linalg import QUICK_ROWS, effective_axes, norm_by_sums, top_eigenvector
from qverify.problem.discretisation import Discretisation

_SUM_ERROR = 16 * UNIT  # Of a sum along a row, relative to the norm.


def spectral_norm(operator: Sparse, weights: Array | None = None) -> float:
    """Return ‖A‖₂. `weights` is a positive vector that A may keep, as diffusion keeps a constant.

    >>> round(spectral_norm(sparse.csr_array([[3.0, -4.0], [0.0, 0.0]])), 12)
    5.0
    """
    size, sizes = operator.shape[0], abs(operator)
    if weights is None:
        weights = np.ones(size)
    bound = min(norm_by_sums(sizes), norm_by_sums(sizes, weights))
    reached = _gain(operator, weights * (sizes.sum(axis=0) > 0)) if bound else 0.0
    del sizes  # Before any factors are made.
    if reached >= bound * (1 - _SUM_ERROR):
        return reached
    if size <= QUICK_ROWS:
        return float(np.linalg.norm(operator.toarray(), 2))
    scaled: Sparse = sparse.csr_array(operator / bound)
    start, axes = np.random.default_rng(0).random(size), effective_axes(operator)

    def gain_at_top(symmetric: Sparse) -> float:
        return _gain(operator, top_eigenvector(symmetric, start, axes)[0])

    if abs(scaled - scaled.T).max() > _SUM_ERROR:
        return gain_at_top(sparse.csr_array(scaled.T @ scaled))
    top = gain_at_top(scaled)
    # By Gershgorin's theorem, no eigenvalue lies further below 0 than this.
    deepest = (abs(scaled) @ weights / weights - 2 * np.maximum(scaled.diagonal(), 0)).max()
    if operator.min() >= 0 or deepest * bound <= top:
        return top
    return max(top, gain_at_top(-scaled))


def _gain(operator: Sparse, vector: Array) -> float:
    """Return ‖Av‖/‖v‖. It never exceeds ‖A‖₂, and its error is the square of the vector's."""
    return math.sqrt(np.square(operator @ vector).sum() / np.square(vector).sum())


def alpha_by_axis(pde: Discretisation) -> float:
    """Return Σ s_a·‖|A_a|‖₂, where A = Σ s_a·A_a and A_a is a step along axis a alone.

    The share s_a is that axis's part of what a cell gives to its neighbours.
    """
    given = [2 * pde.r + abs(c) * (pde.scheme == "upwind") for c in pde.courant]
    alpha = 0.0
    for axis, amount in enumerate(given):
        if share := amount / math.fsum(given):
            line = pde.with_constant_coefficients(
                r=pde.r / share,
                courant=[pde.courant[axis] / share],
                points=[pde.points[axis]],
                boundaries=[pde.boundaries[axis]],
            )
            alpha += share * spectral_norm(abs(assemble(line).operator))
    return alpha
