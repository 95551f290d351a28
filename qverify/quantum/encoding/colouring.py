"""Writes any sparse square matrix as a sum of weighted permutations, by colouring its entries.

No two entries of a row or a column may share a colour. By König's theorem, as many colours as the
longest row or column has entries are enough. The diagonal has a colour of its own.
"""

import numpy as np
from scipy import sparse

from qverify.core.arrays import Array, Sparse


def as_permutations(matrix: Sparse) -> tuple[Array, Array]:
    """Return `entries` and `sources`, in which each row stands for one permutation.

    Permutation k holds entries[k, i] in row i and column sources[k, i]. The first is the identity.

    >>> entries, sources = as_permutations(sparse.csr_array([[1, 2, 0], [0, 3, 4], [0, 0, 5]]))
    >>> entries.tolist(), sources.tolist()
    ([[1.0, 3.0, 5.0], [2.0, 4.0, 0.0]], [[0, 1, 2], [1, 2, 0]])
    """
    size, listed = matrix.shape[0], matrix.tocoo()
    is_off = (listed.row != listed.col) & (listed.data != 0)
    ends = [listed.row[is_off], listed.col[is_off]]
    counts = [np.bincount(end, minlength=size) for end in ends]
    degree = int(np.max(counts))
    # Entries of 0 fill each row and column up to that length, so each has every colour.
    cells = np.arange(size, dtype=np.int32)
    rows, columns = (
        np.concatenate([end, np.repeat(cells, degree - count)])
        for end, count in zip(ends, counts, strict=True)
    )
    values = np.pad(listed.data[is_off], (0, rows.size - ends[0].size))
    colours = _colours(np.argsort(rows, kind="stable").reshape(size, degree), columns)
    entries = np.array([matrix.diagonal(), *(values[colour] for colour in colours)], dtype=float)
    return entries, np.array([cells, *(columns[colour] for colour in colours)])


def _colours(table: Array, columns: Array) -> list[Array]:
    """Split a table of entries' numbers, with a line for each row, into permutations."""
    size, degree = table.shape
    if degree < 2:
        return list(table.T)
    if degree % 2:
        chosen = _one_permutation(columns[table])
        return [table[chosen], *_colours(table[~chosen].reshape(size, -1), columns)]
    chosen = _one_half(columns[table])
    halves = (table[half].reshape(size, -1) for half in (chosen, ~chosen))
    return [colour for half in halves for colour in _colours(half, columns)]


def _one_half(columns: Array, is_unwanted: Array | None = None) -> Array:
    """Choose half of the entries of each row and column, which all have an even number.

    The entries come row by row. They are paired within each row, and within each column. Going
    along a row's pair and a column's pair in turn leads round a cycle, of which every other entry
    is chosen. Of the two ways to do that, the one with fewer unwanted entries is taken.
    """
    places = np.arange(columns.size + 1, dtype=np.int32)
    in_row = places[:-1] ^ 1
    by_column = np.argsort(columns, axis=None, kind="stable")
    in_column = np.empty(columns.size, dtype=np.int32)
    in_column[by_column] = by_column[in_row]
    two_on = sparse.csr_array((np.ones(columns.size), in_column ^ 1, places), (columns.size,) * 2)
    count, half = sparse.csgraph.connected_components(two_on, connection="strong")
    rank = half
    if is_unwanted is not None:
        rank = half + count * np.bincount(half[is_unwanted], minlength=count)[half]
    return np.asarray(rank < rank[in_row]).reshape(columns.shape)


def _one_permutation(columns: Array) -> Array:
    """Choose one entry of each row and column, by Alon's method for a perfect matching.

    Copies of the entries, and of an unwanted diagonal, bring each row and column to 2^t entries.
    Halving t times leaves one entry, which is a wanted one if 2^t is at least the number of entries
    in the matrix.
    SciPy's matching is not used, since it can take hours on a mesh.
    """
    size, degree = columns.shape
    halvings = (size * degree).bit_length()
    copies = np.full((size, degree + 1), 2**halvings // degree)
    copies[:, degree] = 2**halvings % degree
    columns = np.column_stack([columns, np.arange(size, dtype=np.int32)])
    for _ in range(halvings):
        odd = np.flatnonzero(copies & 1)
        copies >>= 1
        if odd.size:
            copies.ravel()[odd] += _one_half(columns.ravel()[odd], odd % (degree + 1) == degree)
    return np.asarray(copies[:, :degree] == 1)
