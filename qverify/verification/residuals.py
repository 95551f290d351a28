"""How far matrices are from one another, and from unitary."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from scipy import sparse

from qverify.arrays import Array, Matrix, Sparse

PROBES = 4
_SPARSE_SHARE = 1 / 16  # A fuller matrix multiplies faster as a dense one.


def worst_entry(difference: Matrix) -> tuple[float, int, int]:
    """The largest |entry| (NaN, if there is one), its row and its column."""
    entries = sparse.coo_array(cast(Any, difference))
    if not entries.nnz:
        return 0.0, 0, 0
    worst = np.abs(entries.data).argmax()
    return float(abs(entries.data[worst])), int(entries.row[worst]), int(entries.col[worst])


def unitarity_error(matrix: Array | Sparse) -> float:
    """The largest entry of U†U − I."""
    size = matrix.shape[0]
    if not isinstance(matrix, np.ndarray):
        if matrix.nnz < _SPARSE_SHARE * size * size:
            return worst_entry(matrix.conj().T.tocsr() @ matrix - sparse.eye_array(size))[0]
        matrix = matrix.toarray()
    return float(np.abs(matrix.conj().T @ matrix - np.eye(size)).max())


def probes(size: int, count: int = PROBES) -> Array:
    """Seeded columns of independent standard normal entries."""
    return np.random.default_rng(2511_04271).standard_normal((count, size)).T


def probed_unitarity_error(there_and_back: Callable[[Array], Array], size: int) -> float:
    """The largest entry of U†Ug − g on the probes g, relative to the probe's largest."""
    errors = [np.abs(there_and_back(g) - g).max() / np.abs(g).max() for g in probes(size).T]
    return float(np.max(errors))
