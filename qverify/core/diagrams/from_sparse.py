"""Turns a sparse matrix into a diagram. It reads every entry, and assumes no structure.

The matrix is cut into bands of rows, and each band into square tiles. A band that repeats an
earlier one, further along, has the same tiles, so a regular matrix costs little more than reading.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial
from itertools import groupby

import numpy as np

from qverify.core.arrays import Sparse
from qverify.core.diagrams.diagram import Diagram
from qverify.core.diagrams.index import Index
from qverify.core.diagrams.nodes import IDENTITY, ZERO, Term
from qverify.core.diagrams.table import NodeTable

Blocks = dict[tuple[int, int], Term]  # The blocks of a matrix that are not 0, by row and column.


def diagram_of(matrix: Sparse, index: Index) -> Diagram:
    """Return the diagram of a finite matrix. The index's levels must be in increasing order."""
    half = len(index.levels) // 2
    upper, lower = index.levels[:half], index.levels[half:]
    height = 2 ** len(lower)

    def first_tile(band: int) -> int:
        start, stop = matrix.indptr[band * height], matrix.indptr[(band + 1) * height]
        return int(matrix.indices[start]) // height if start < stop else 0

    def content(band: int) -> tuple[bytes, ...]:
        bounds = matrix.indptr[band * height : (band + 1) * height + 1]
        stored = slice(bounds[0], bounds[-1])
        columns = matrix.indices[stored] - first_tile(band) * height
        return np.diff(bounds).tobytes(), columns.tobytes(), matrix.data[stored].tobytes()

    def tiles(band: int) -> dict[int, Term]:
        """A band's tiles, by their distance from that of its first entry."""
        entries = matrix[band * height : (band + 1) * height].tocoo()
        entries.sum_duplicates()
        leaves: dict[int, Blocks] = defaultdict(dict)
        listed = entries.row.tolist(), entries.col.tolist(), entries.data.tolist()
        for row, column, value in zip(*listed, strict=True):
            leaves[column // height][row, column % height] = value, IDENTITY, 0.0
        first = first_tile(band)
        return {tile - first: _joined(index.table, lower, own) for tile, own in leaves.items()}

    known: dict[tuple[bytes, ...], dict[int, Term]] = {}
    blocks: Blocks = {}
    for key, run in groupby(range(2**half), content):  # Comparing is quicker than hashing.
        alike = list(run)
        if key not in known:
            known[key] = tiles(alike[0])
        for distance, tile in known[key].items():
            blocks |= {(band, first_tile(band) + distance): tile for band in alike}
    return Diagram(index.table, *_joined(index.table, upper, blocks))


def _joined(table: NodeTable, levels: Sequence[int], blocks: Blocks) -> Term:
    """Join blocks four at a time, from the lowest level up, until one is left."""
    for level in reversed(levels):
        fours: dict[tuple[int, int], list[Term]] = defaultdict(lambda: [ZERO] * 4)
        for (row, column), block in blocks.items():
            fours[row // 2, column // 2][2 * (row % 2) + column % 2] = block
        join = cache(partial(table.join, level))
        blocks = {place: join(tuple(four)) for place, four in fours.items()}
    return blocks.get((0, 0), ZERO)
