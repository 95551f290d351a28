"""Sparse linear systems on a grid: steady states, and the projection of a flow."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from qverify.arrays import Array, Sparse

REFINEMENTS = 3  # Solving again for the residual this often brings it down to rounding.
_ITERATIVE_TOLERANCE = 1e-10
_MOST_FACTORISED_3D = 30_000  # Unknowns. Beyond 2-D, LU fills in too much for more.


def solver(matrix: Sparse, axes: int) -> Callable[[Array], Array]:
    """x from matrix · x. Raises RuntimeError if the matrix is found to be singular."""
    is_symmetric = not (matrix - matrix.T).count_nonzero()
    if axes > 2 and (is_symmetric or matrix.shape[0] > _MOST_FACTORISED_3D):
        iterate = sparse.linalg.cg if is_symmetric else sparse.linalg.bicgstab

        def solve(right: Array) -> Array:
            size = np.abs(right).max() or 1.0  # BiCGSTAB takes a tiny right side for a breakdown.
            return np.asarray(size * iterate(matrix, right / size, rtol=_ITERATIVE_TOLERANCE)[0])

        return solve
    factors = sparse.linalg.splu(sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A")
    return lambda right: np.asarray(factors.solve(right))
