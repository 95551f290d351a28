"""Reads entries from a diagram, given which of its levels are the bits of an index."""

import random
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from qverify.core.arrays import UNIT, Array, Sparse
from qverify.core.diagrams.diagram import Diagram, Vector
from qverify.core.diagrams.index import Index
from qverify.core.diagrams.nodes import IDENTITY, Node, blocks_of
from qverify.core.diagrams.table import TooLargeError

_OVERLAP_ERROR = 9e6 * UNIT  # Relative to the terms' moduli: a rounding for each of so many edges.


@dataclass(frozen=True, eq=False)
class DiagramMatrix:
    """A diagram whose rows and columns are numbered.

    Attributes:
        levels: The level of each bit of an index, the most significant first.
    """

    diagram: Diagram
    levels: Sequence[int]

    def on(self, index: Index) -> Diagram:
        """The same matrix in the table of another index, whose levels are in the same order."""
        return self.diagram.moved(index.table, dict(zip(self.levels, index.levels, strict=True)))

    def entry(self, row: int, column: int) -> complex:
        return complex(self.entries([row], [column]).item())

    def entries(self, rows: Iterable[int], columns: Iterable[int]) -> Array:
        """The dense submatrix of these rows and columns."""

        def value(row: int, column: int) -> complex:
            weight, node = self.diagram.weight, self.diagram.node
            for level, place in self._places.items():
                block = 2 * (row >> place & 1) + (column >> place & 1)
                weights, children = blocks_of(node, level)
                weight *= weights[block]
                node = children[block]
                if not weight:
                    break
            return weight

        columns = list(columns)
        return np.array([[value(row, column) for column in columns] for row in rows])

    def overlap_with(self, left: Sequence[Vector], right: Sequence[Vector]) -> complex:
        """⟨left|M|right⟩ for product states with a vector for each bit, rounded towards 0."""
        # For each node, the sum over the paths that lead to it; and the sum of their moduli.
        sums = {self.diagram.node: (self.diagram.weight, self.diagram.largest)}
        vectors = dict(zip(self.levels, zip(left, right, strict=True), strict=True))
        for level, (row, column) in sorted(vectors.items()):
            factors = [y.conjugate() * x for y in row for x in column]
            above, sums = sums, {}
            for node, (total, size) in above.items():
                for factor, weight, child in zip(factors, *blocks_of(node, level), strict=True):
                    if step := factor * weight:
                        before, size_before = sums.get(child, (0.0, 0.0))
                        sums[child] = before + total * step, size_before + size * abs(step)
        total, size = sums.get(IDENTITY, (0.0, 0.0))
        return total * max(0.0, 1 - _OVERLAP_ERROR * size / abs(total)) if total else 0.0

    def column(self, column: int, most: int) -> dict[int, complex]:
        """Up to so many of a column's entries that are not 0, by row."""
        paths = [(0, self.diagram.weight, self.diagram.node)]
        for level, place in self._places.items():
            longer = []
            for row, weight, node in paths:
                weights, children = blocks_of(node, level)
                for bit in (0, 1):
                    if factor := weights[block := 2 * bit + (column >> place & 1)]:
                        longer.append((row | bit << place, weight * factor, children[block]))
            paths = sorted(longer, key=lambda path: -abs(path[1]))[: 16 * most]
        return {row: weight for row, weight, _ in paths[:most]}

    def largest_in_row(self, row: int) -> float:
        """The largest modulus of an entry in this row."""
        bits = {level: row >> place & 1 for level, place in self._places.items()}
        known = {IDENTITY: 1.0}

        def below(node: Node) -> float:
            if node not in known:
                blocks = (2 * bits[node.level], 2 * bits[node.level] + 1)
                known[node] = max(abs(node.weights[k]) * below(node.children[k]) for k in blocks)
            return known[node]

        return self.diagram.largest * below(self.diagram.node)

    def worst_entry(self) -> tuple[int, int]:
        """The row and column of an entry of the largest modulus."""
        blocks, node = {}, self.diagram.node
        while node is not IDENTITY:
            blocks[node.level] = node.weights.index(1)
            node = node.children[blocks[node.level]]
        return self._position(blocks)

    def draw_entries(self, count: int, *, by_norm: bool) -> list[tuple[int, int]]:
        """The rows and columns of a seeded sample of the entries that are not 0.

        All entries are equally likely. With `by_norm`, a block is chosen by its squared norm.
        """
        counts, draw = self._entry_counts(), random.Random(0)
        sample = []
        for _ in range(count):
            blocks, node = {}, self.diagram.node
            for level in sorted(self.levels):
                weights, children = blocks_of(node, level)
                chances = [
                    (abs(w) * c.norm) ** 2 if by_norm else counts(level, c) * bool(w)
                    for w, c in zip(weights, children, strict=True)
                ]
                most = max(chances)
                blocks[level] = draw.choices(range(4), [chance / most for chance in chances])[0]
                node = children[blocks[level]]
            sample.append(self._position(blocks))
        return sample

    def to_sparse(self, most_entries: float = np.inf) -> Sparse:
        """The whole matrix. Raises `TooLargeError` first if it has more entries than given."""
        width = len(self.levels)
        if self._entry_counts()(-1, self.diagram.node) > most_entries:
            raise TooLargeError
        # An entry's key is its row, followed by its column.
        offsets = {
            level: [(block >> 1 << width | block & 1) << place for block in range(4)]
            for level, place in self._places.items()
        }
        known: dict[Node, tuple[Array, Array]] = {IDENTITY: (np.zeros(1, np.int64), np.ones(1))}

        def below(level: int, weight: complex, node: Node) -> tuple[Array, Array]:
            if node not in known:
                edges = zip(offsets[node.level], node.weights, node.children, strict=True)
                parts = [(offset, *below(node.level, w, c)) for offset, w, c in edges if w]
                known[node] = (
                    np.concatenate([keys + offset for offset, keys, _ in parts]),
                    np.concatenate([values for _, _, values in parts]),
                )
            keys, values = known[node]
            for skipped in self._between(level, node.level):
                keys = np.concatenate([keys, keys + offsets[skipped][3]])
                values = np.tile(values, 2)
            if weight != 1:
                values = values * (weight if weight.imag else weight.real)
            return keys, values

        keys, values = below(-1, self.diagram.weight, self.diagram.node)
        known.clear()
        places = keys >> width, keys & (2**width - 1)
        return sparse.csr_array((values, places), shape=(2**width, 2**width))

    @cached_property
    def _places(self) -> dict[int, int]:
        """For each level, from the top, the place of its bit in an index."""
        return dict(sorted((level, place) for place, level in enumerate(reversed(self.levels))))

    def _between(self, upper: int, lower: int) -> list[int]:
        levels = sorted(self.levels)
        return levels[bisect_right(levels, upper) : bisect_left(levels, lower)]

    def _entry_counts(self) -> Callable[[int, Node], int]:
        """A function that counts the entries on an edge from a level down to a node."""
        levels, known = sorted(self.levels), {IDENTITY: 1}

        def count(level: int, node: Node) -> int:
            if node not in known:
                edges = zip(node.weights, node.children, strict=True)
                known[node] = sum(count(node.level, child) for weight, child in edges if weight)
            return known[node] << bisect_left(levels, node.level) - bisect_right(levels, level)

        return count

    def _position(self, blocks: dict[int, int]) -> tuple[int, int]:
        row = column = 0
        for level in self.levels:
            row_bit, column_bit = divmod(blocks.get(level, 0), 2)
            row = 2 * row + row_bit
            column = 2 * column + column_bit
        return row, column
