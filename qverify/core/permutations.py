"""Signed permutations: the shifts and swaps that every term is made of."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import sparse

from qverify.core.arrays import Array, Sparse, index_type
from qverify.core.bands import over_bands, rows_of


def signed_permutation(sources: Array, signs: Array | float = 1.0) -> Sparse:
    """The matrix whose output j is signs[j] · input[sources[j]].

    >>> signed_permutation(np.array([1, 0]), np.array([1, -1])).toarray()
    array([[ 0.,  1.],
           [-1.,  0.]])
    """
    size = sources.size
    entries = np.ones(size) * signs
    rows = np.arange(size + 1, dtype=np.int32)
    return sparse.csr_array((entries, sources.astype(np.int32), rows), shape=(size, size))


def identity(size: int) -> Sparse:
    """The identity matrix, in sparse form."""
    return signed_permutation(np.arange(size))


def kron(*factors: Array | Sparse) -> Sparse:
    """The Kronecker product, in sparse form."""
    return reduce(_kron_of_two, map(sparse.csr_array, factors))


def kron_rows(factors: Sequence[Sparse], band: slice) -> Sparse:
    """A band of rows of the Kronecker product.

    The band's height and each factor's must be powers of two, and it must start at a multiple of
    its height.
    """
    first, height, parts = band.start, band.stop - band.start, []
    for factor in reversed(factors):
        first, row = divmod(first, factor.shape[0])
        parts.append(factor if height >= factor.shape[0] else factor[row : row + height])
        height = max(1, height // factor.shape[0])
    return kron(*reversed(parts))


def _kron_of_two(left: Sparse, right: Sparse) -> Sparse:
    """Where all rows of a factor are equally long, the product's rows are filled in place.

    That is several times as fast as SciPy, which sorts a list of the entries.
    """
    lengths = [np.diff(factor.indptr) for factor in (left, right)]
    if any(np.ptp(each) or not each[0] for each in lengths):
        # Without a format SciPy may choose BSR, which stores zeros.
        return sparse.csr_array(sparse.kron(left, right, format="csr"))
    shape = left.shape[0] * right.shape[0], left.shape[1] * right.shape[1]
    a, b = (int(each[0]) for each in lengths)
    index = index_type(shape[1], left.nnz * right.nnz)
    values = np.empty((left.shape[0], right.shape[0], a, b), np.result_type(left.data, right.data))
    columns, starts = np.empty(values.shape, index), left.indices.astype(index) * right.shape[1]

    def fill(band: slice) -> None:
        stored = slice(band.start * a, band.stop * a)
        for j, k in np.ndindex(a, b):
            np.multiply.outer(left.data[stored][j::a], right.data[k::b], out=values[band, :, j, k])
            np.add.outer(starts[stored][j::a], right.indices[k::b], out=columns[band, :, j, k])

    over_bands(fill, left.shape[0], states_per_row=right.shape[0])
    bounds = np.arange(0, values.size + 1, a * b, dtype=index)
    return sparse.csr_array((values.ravel(), columns.ravel(), bounds), shape=shape)


def with_idle_qubits(matrix: Array, idle_states: int, band: slice) -> Sparse:
    """A band of rows of matrix ⊗ I.

    >>> with_idle_qubits(np.array([[0, 2], [3, 4]]), 2, slice(1, 4)).toarray()
    array([[0., 0., 0., 2.],
           [3., 0., 4., 0.],
           [0., 3., 0., 4.]])
    """
    size = len(matrix) * idle_states
    index = index_type(size, int(np.count_nonzero(matrix)) * idle_states)
    # Each row of the matrix is repeated for the idle states from one of these edges to the next.
    edges = np.clip(np.arange(len(matrix) + 1) * idle_states, band.start, band.stop)
    lengths = np.count_nonzero(matrix, axis=1)
    entries = int(lengths @ np.diff(edges))
    values, columns = np.empty(entries), np.empty(entries, index)
    bounds = np.zeros(band.stop - band.start + 1, index)
    for row in np.flatnonzero(np.diff(edges)).tolist():
        first, last = (edges[row : row + 2] - band.start).tolist()
        count, length, start = last - first, int(lengths[row]), int(bounds[first])
        places = np.arange(count, dtype=index)
        bounds[first + 1 : last + 1] = places * length + (start + length)
        for place, column in enumerate(np.flatnonzero(matrix[row]).tolist()):
            own = slice(start + place, start + count * length, length)
            values[own] = matrix[row, column]
            np.add(places, band.start + first + (column - row) * idle_states, out=columns[own])
    return sparse.csr_array((values, columns, bounds), shape=(bounds.size - 1, size))


def within_identity(block: Sparse, first: int, size: int, band: slice) -> Sparse:
    """A band of rows of the identity of that size, with the block on its diagonal from `first`.

    >>> within_identity(sparse.csr_array([[0, 2], [3, 0]]), 1, 4, slice(2, 4)).toarray()
    array([[0., 3., 0., 0.],
           [0., 0., 0., 1.]])
    """
    low, high = np.clip([first, first + block.shape[0]], band.start, band.stop).tolist()
    inside = rows_of(block)(slice(low - first, high - first) if low < high else slice(0, 0))
    before = low - band.start  # Rows of the identity, with one entry each.
    after = band.stop - high
    own = slice(before, before + inside.nnz)
    values = np.ones(own.stop + after, np.result_type(block.dtype, float))
    columns = np.arange(band.start, band.start + values.size, dtype=np.int32)
    bounds = np.arange(band.stop - band.start + 1, dtype=np.int32)
    values[own], columns[own] = inside.data, inside.indices + first
    bounds[before : bounds.size - after] = before + inside.indptr
    if extra := inside.nnz - inside.shape[0]:
        columns[own.stop :] -= extra
        bounds[bounds.size - after :] += extra
    return sparse.csr_array((values, columns, bounds), shape=(bounds.size - 1, size))


def qubits_for(states: int) -> int:
    """The fewest qubits that have this many basis states."""
    return (states - 1).bit_length()
