"""Sparse linear algebra: for steady states, the projection of a flow, and norms."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from qverify.core.arrays import Array, Sparse
from qverify.core.bounds import Bounds
from qverify.core.residuals import probes

REFINEMENTS = 3  # Solving again for the residual this often brings it down to rounding.
_ITERATIVE_TOLERANCE = 1e-10
_MOST_FACTORISED_3D = 30_000  # Unknowns. Beyond 2-D, LU fills in too much for more.
_ALWAYS_FACTORISED_FRONT = 500
_PLANAR_FRONT = 3  # Times the root of the number of unknowns.
_LANCZOS_TOLERANCE = 1e-11
_LEAST_GAP = 2.0**-44  # A shift lies at least this far above the spectrum.
_RESTARTS = 50
_BINS = 2**20 - 3  # A prime, so that indices which differ in their high bits fall apart.


def matrix_bounds(matrix: Array | Sparse) -> Bounds:
    """From below by the longest column, and from above by √(RC) and by the Frobenius norm.

    R and C are the largest sums of moduli along a row and down a column.
    """
    sizes: Any = abs(matrix)
    if not (largest := float(sizes.max()) if sizes.size else 0.0):
        return Bounds()
    sizes = sizes / largest  # Squares of very small entries would vanish.
    columns = (sizes * sizes).sum(axis=0)
    by_sums = sizes.sum(axis=0).max() * sizes.sum(axis=1).max()
    upper = min(by_sums, columns.sum())
    return Bounds(largest * math.sqrt(columns.max()), largest * math.sqrt(upper))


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
    """x from matrix · x. Raises RuntimeError if the matrix is found to be singular."""
    is_symmetric = not (matrix - matrix.T).count_nonzero()
    if axes > 2 and (is_symmetric or matrix.shape[0] > _MOST_FACTORISED_3D):
        iterate = sparse.linalg.cg if is_symmetric else sparse.linalg.bicgstab

        def solve(right: Array) -> Array:
            size = np.abs(right).max() or 1.0  # BiCGSTAB takes a tiny right side for a breakdown.
            return np.asarray(size * iterate(matrix, right / size, rtol=_ITERATIVE_TOLERANCE)[0])

        return solve
    return factorised(matrix)


def factorised(matrix: Sparse, *, is_definite: bool = False) -> Callable[[Array], Array]:
    """Return x from matrix · x, by LU factors. A definite matrix is factorised without pivoting."""
    # In the order in which a mesh generator numbers its nodes, SuperLU can take ten times as long.
    order = sparse.csgraph.reverse_cuthill_mckee(matrix)
    factors = sparse.linalg.splu(
        sparse.csc_array(matrix[order][:, order]),
        "MMD_AT_PLUS_A",
        diag_pivot_thresh=0 if is_definite else None,
        options={"SymmetricMode": is_definite},
    )
    back = np.argsort(order)
    return lambda right: np.asarray(factors.solve(right[order])[back])


def top_eigenvector(matrix: Sparse, start: Array, axes: int) -> tuple[Array, bool]:
    """Return the top eigenvector of a symmetric matrix within norm 1, and whether LU was used.

    Beyond two `axes`, Lanczos iteration on the matrix itself is tried first. Otherwise it runs on
    the inverse at a shift, which spreads out the top of the spectrum. If that is still too
    crowded, as on a strongly graded mesh, the shift moves a hundred times nearer.
    """

    def lanczos(operator: Any, tolerance: float, **options: Any) -> Array:
        found = sparse.linalg.eigsh(operator, 1, which="LA", v0=start, tol=tolerance, **options)
        return np.asarray(found[1][:, 0])

    if axes > 2:
        with suppress(sparse.linalg.ArpackNoConvergence):
            return lanczos(matrix, _LANCZOS_TOLERANCE, ncv=40, maxiter=500), False
    shift = 1 + _LEAST_GAP
    while True:
        shifted = sparse.csr_array(shift * sparse.eye_array(start.size) - matrix)
        solve = factorised(shifted, is_definite=True)
        inverse = sparse.linalg.LinearOperator(matrix.shape, solve, dtype=float)
        with suppress(sparse.linalg.ArpackNoConvergence):
            return lanczos(inverse, _LANCZOS_TOLERANCE, maxiter=10), True
        start = lanczos(inverse, 1e-4)
        below = float(np.sum(start * (matrix @ start)))
        if shift - below < 100 * _LEAST_GAP:
            return start, True
        shift = below + (shift - below) / 100
        del solve, inverse  # Before the next factors are made.


def top_singular_vector(operator: Any, tolerance: float) -> Array | None:
    start = probes(min(operator.shape), 1).ravel()
    options: dict[str, Any] = {"tol": tolerance**0.5, "maxiter": _RESTARTS, "v0": start}
    try:
        return np.asarray(sparse.linalg.svds(operator, 1, **options)[2][0].conj())
    except sparse.linalg.ArpackNoConvergence:
        return None
    except sparse.linalg.ArpackError:
        # It fails on multiples of a unitary, for which any vector will do. E†E then keeps a vector.
        vector = probes(operator.shape[1], 1).ravel()
        vector /= np.linalg.norm(vector)
        returned = sparse.linalg.aslinearoperator(operator).rmatvec(operator @ vector)
        turned = returned - np.vdot(vector, returned) * vector
        return vector if np.linalg.norm(turned) <= 1e-9 * np.linalg.norm(returned) else None
