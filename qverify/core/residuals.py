"""How far matrices are from one another, and from unitary."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from scipy import sparse

from qverify.core.arrays import DENSE_SHARE, Array, Matrix, Sparse
from qverify.core.bands import over_bands, over_tall_bands, rows_of
from qverify.core.linalg import each_probe


def worst_entry(difference: Matrix) -> tuple[float, int, int]:
    """The largest |entry| (NaN, if there is one), its row and its column."""
    entries = sparse.csr_array(cast(Any, difference))
    if not entries.nnz:
        return 0.0, 0, 0
    worst = np.abs(entries.data).argmax()
    row = np.searchsorted(entries.indptr, worst, side="right") - 1
    return float(abs(entries.data[worst])), int(row), int(entries.indices[worst])


def unitarity_error(matrix: Array | Sparse) -> float:
    """The largest entry of U†U − I."""
    size = matrix.shape[0]
    if not isinstance(matrix, np.ndarray):
        if _has_one_entry_per_row_and_column(matrix):  # Then U†U is diagonal.
            moduli = np.abs(matrix.data)
            return float(max(moduli.max() ** 2 - 1, 1 - moduli.min() ** 2))
        if matrix.nnz < DENSE_SHARE * size * size:
            return _error_by_bands(matrix)
        matrix = matrix.toarray()
    return float(np.abs(matrix.conj().T @ matrix - np.eye(size)).max())


def _error_by_bands(matrix: Sparse) -> float:
    """The largest entry of U†U − I, band by band, since the whole may fill the memory."""
    size, adjoint = matrix.shape[0], matrix.conj(copy=False).T.tocsr()

    def largest(band: slice) -> float:
        gram = rows_of(adjoint)(band) @ matrix
        on_diagonal = gram.indices == np.repeat(
            np.arange(band.start, band.stop, dtype=gram.indices.dtype), np.diff(gram.indptr)
        )
        gram.data[on_diagonal] -= 1
        lacks_a_one = np.count_nonzero(on_diagonal) < gram.shape[0]
        return float(np.abs(gram.data).max(initial=float(lacks_a_one)))

    return float(np.max(over_tall_bands(largest, size)))


def _has_one_entry_per_row_and_column(matrix: Sparse) -> bool:
    size = matrix.shape[0]
    if matrix.nnz != size or (matrix.indptr[1:] == matrix.indptr[:-1]).any():
        return False
    is_used = np.zeros(size, dtype=bool)
    is_used[matrix.indices] = True
    return bool(is_used.all())


def relative_max_error(found: Array, wanted: Array) -> float:
    """The largest entry of the difference, relative to the largest that is wanted."""
    # Band by band, since fresh memory for whole differences costs more than the arithmetic.
    errors = over_bands(lambda band: np.abs(found[band] - wanted[band]).max(), wanted.size)
    scales = over_bands(lambda band: np.abs(wanted[band]).max(), wanted.size)
    return float(np.max(errors) / np.max(scales))


def probed_unitarity_error(there_and_back: Callable[[Array], Array], size: int) -> float:
    """The largest entry of U†Ug − g on the probes g, relative to the probe's largest."""
    return float(np.max([relative_max_error(there_and_back(g), g) for g in each_probe(size)]))
