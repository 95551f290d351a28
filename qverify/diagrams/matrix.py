"""A matrix as a diagram over the bits of its row and its column, and what can be read from it."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from qverify.arrays import Array, Sparse
from qverify.diagrams.space import (
    LEAF,
    ONE,
    Diagram,
    Node,
    Space,
    TooLargeError,
    halves,
    scaled,
    value_at,
)

_LARGEST_POWER = 1000  # Of 2, that a float holds.


@dataclass(frozen=True, eq=False)
class MatrixDiagram:
    space: Space
    diagram: Diagram
    row_levels: tuple[int, ...]  # Of the row's bits, the most significant first.
    column_levels: tuple[int, ...]

    def like(self, diagram: Diagram) -> "MatrixDiagram":
        return replace(self, diagram=diagram)

    @property
    def largest(self) -> float:
        return abs(self.diagram[0])

    def entry(self, row: int, column: int) -> complex:
        return complex(self.entries([row], [column]).item())

    def entries(self, rows: Iterable[int], columns: Iterable[int]) -> Array:
        def bits(number: int, levels: tuple[int, ...]) -> dict[int, int]:
            return {level: number >> place & 1 for place, level in enumerate(reversed(levels))}

        of_columns = [bits(column, self.column_levels) for column in columns]
        of_rows = [self.space.fixed(self.diagram, bits(row, self.row_levels)) for row in rows]
        return np.array([[value_at(row, column) for column in of_columns] for row in of_rows])

    def worst_entry(self) -> tuple[int, int]:
        """The row and column of an entry of the largest size."""
        ones, node = set(), self.diagram[1]
        while node is not LEAF:
            if node.low_weight == 1:
                node = node.low
            else:
                ones.add(node.level)
                node = node.high
        row, column = (
            sum(1 << place for place, level in enumerate(reversed(levels)) if level in ones)
            for levels in (self.row_levels, self.column_levels)
        )
        return row, column

    def overlap(self, other: "MatrixDiagram") -> complex:
        """Σ conj(self)·other, divided by the number of columns so that it stays in range."""
        # Skipping a row's bit doubles a sum. Skipping a column's leaves a mean as it is.
        rows = sorted(self.row_levels)
        is_row = set(rows)
        known: dict[tuple[Node, Node], complex] = {}

        def below(level: int, first: Node, second: Node) -> complex:
            top = min(first.level, second.level)
            if top != LEAF.level and (first, second) not in known:
                a0, low_a, a1, high_a = halves(first, top)
                b0, low_b, b1, high_b = halves(second, top)
                total = a0.conjugate() * b0 * below(top, low_a, low_b) if a0 and b0 else 0
                total += a1.conjugate() * b1 * below(top, high_a, high_b) if a1 and b1 else 0
                known[first, second] = total if top in is_row else total / 2
            skipped = bisect_left(rows, top) - bisect_right(rows, level)
            return known.get((first, second), 1) * 2.0 ** min(skipped, _LARGEST_POWER)

        (a, first), (b, second) = self.diagram, other.diagram
        return a.conjugate() * b * below(-1, first, second) if a and b else 0

    def norm_bound(self) -> float:
        """√(RC) ≥ the 2-norm, from the largest absolute row and column sums."""
        return math.sqrt(self._largest_sum(self.row_levels) * self._largest_sum(self.column_levels))

    def _largest_sum(self, over: tuple[int, ...]) -> float:
        space, levels = self.space, sorted(over)
        known: dict[Node, Diagram] = {LEAF: ONE}

        def summed(level: int, weight: complex, node: Node) -> Diagram:
            if node not in known:
                low = summed(node.level, node.low_weight, node.low)
                high = summed(node.level, node.high_weight, node.high)
                known[node] = (
                    space.add(low, high)
                    if node.level in over
                    else space.node(node.level, *low, *high)
                )
            skipped = bisect_left(levels, node.level) - bisect_right(levels, level)
            return scaled(known[node], abs(weight) * 2.0 ** min(skipped, _LARGEST_POWER))

        return abs(summed(-1, *self.diagram)[0])

    def to_sparse(self, most_entries: float = math.inf) -> Sparse:
        """Raises TooLargeError, before any array is made, if there are more entries than that."""
        width = len(self.column_levels)
        values = {
            level: 1 << place
            for place, level in enumerate(reversed(self.row_levels + self.column_levels))
        }
        levels = sorted(values)

        def between(upper: int, lower: int) -> list[int]:
            return levels[bisect_right(levels, upper) : bisect_left(levels, lower)]

        counts, known = {LEAF: 1}, {LEAF: (np.zeros(1, dtype=np.int64), np.ones(1))}

        def count(level: int, node: Node) -> int:
            if node not in counts:
                edges = (node.low_weight, node.low), (node.high_weight, node.high)
                counts[node] = sum(count(node.level, child) for weight, child in edges if weight)
            return counts[node] << len(between(level, node.level))

        def entries(node: Node) -> tuple[Array, Array]:
            if node not in known:
                low_keys, low_values = spread(node.level, node.low_weight, node.low)
                high_keys, high_values = spread(node.level, node.high_weight, node.high)
                keys = np.concatenate([low_keys, high_keys + values[node.level]])
                known[node] = keys, np.concatenate([low_values, high_values])
            return known[node]

        def spread(level: int, weight: complex, node: Node) -> tuple[Array, Array]:
            keys, found = entries(node)
            if not weight:
                return keys[:0], found[:0]
            for skipped in between(level, node.level):
                keys, found = np.concatenate([keys, keys + values[skipped]]), np.tile(found, 2)
            return keys, found if weight == 1 else found * (weight if weight.imag else weight.real)

        if count(-1, self.diagram[1]) > most_entries:
            raise TooLargeError
        keys, found = spread(-1, *self.diagram)
        known.clear()
        shape = (2 ** len(self.row_levels), 2**width)
        return sparse.csr_array((found, (keys >> width, keys & (2**width - 1))), shape=shape)
