"""Works through a large matrix or vector a band of rows at a time.

A band stays in the processor's cache, and the whole need never be in memory. NumPy and SciPy
release Python's lock while they compute, so several threads can each take a band.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import TypeAlias, TypeVar

import numpy as np
from scipy import sparse

from qverify.core.arrays import Sparse, index_type
from qverify.core.parallel import usable_cores

Result = TypeVar("Result")
Rows: TypeAlias = Callable[[slice], Sparse]  # A matrix, as a function that builds a band of it.

_BAND_STATES = 2**17  # So many doubles take 1 MB, which fits in the cache.
_THREADS = 2  # A thread takes memory of its own, and the estimates of memory count two.
_PRODUCT_BANDS = 4  # Two for each thread, so that half of a product is in memory at once.


def over_bands(work: Callable[[slice], Result], size: int, states_per_row: int = 1) -> list[Result]:
    """Return the result of `work` for each band of `size` rows, in order.

    The bands have fewer rows if each row stands for several basis states.
    """
    return list(_in_order(work, size, max(1, _BAND_STATES // states_per_row)))


def over_tall_bands(work: Callable[[slice], Result], size: int) -> list[Result]:
    """As `over_bands`, for a product of sparse matrices, which should be cut into only a few.

    For each product SciPy clears a workspace as long as a whole row.
    """
    return list(_in_order(work, size, max(_BAND_STATES, -(-size // _PRODUCT_BANDS))))


def rows_of(matrix: Sparse) -> Rows:
    """Return the bands of a stored matrix, which may share its memory.

    This is several times as fast as SciPy's slices, which also test each entry's column.
    """

    def rows(band: slice) -> Sparse:
        bounds = matrix.indptr[band.start : band.stop + 1]
        stored = slice(bounds[0], bounds[-1])
        parts = matrix.data[stored], matrix.indices[stored], bounds - bounds[0]
        return sparse.csr_array(parts, shape=(bounds.size - 1, matrix.shape[1]))

    return rows


def stacked(rows: Rows, size: int, most_entries: int) -> Sparse:
    """Return the whole of a square matrix. Each band is dropped as soon as it has been copied."""
    parts = _in_order(rows, size, _BAND_STATES)
    first = next(parts)
    if first.shape[0] == size:
        return first
    values = np.empty(most_entries, first.dtype)
    columns = np.empty(most_entries, index_type(size, most_entries))
    bounds, row = np.zeros(size + 1, columns.dtype), 0
    for part in chain([first], parts):
        stored = slice(bounds[row], bounds[row] + part.nnz)
        values[stored], columns[stored] = part.data, part.indices
        bounds[row : row + part.indptr.size] = bounds[row] + part.indptr
        row += part.shape[0]
    return sparse.csr_array((values[: bounds[-1]], columns[: bounds[-1]], bounds), (size, size))


def _in_order(work: Callable[[slice], Result], size: int, height: int) -> Iterator[Result]:
    bands = [slice(start, min(start + height, size)) for start in range(0, size, height)]
    if len(bands) < 2 or usable_cores() < 2:
        yield from map(work, bands)
    else:
        with ThreadPoolExecutor(_THREADS) as pool:
            yield from pool.map(work, bands)
