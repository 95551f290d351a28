"""Matrices of zeros and ones that act on an index: shifts, mirrors and projectors onto ranges."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps

from qverify.core.diagrams.diagram import Diagram, product
from qverify.core.diagrams.table import NodeTable


def _remembered(method: Callable[..., Diagram]) -> Callable[..., Diagram]:
    """Makes a method of `Index` build each of its matrices only once in a table."""

    @wraps(method)
    def remembering(index: "Index", *numbers: int) -> Diagram:
        constants, key = index.table.constants, (method, tuple(index.levels), numbers)
        if key not in constants:
            constants[key] = method(index, *numbers).term
        return Diagram(index.table, *constants[key])

    return remembering


@dataclass(frozen=True, eq=False)
class Index:
    """A whole number that is held in some of a diagram's qubits.

    Attributes:
        levels: The level of each of its bits, the most significant first.
    """

    table: NodeTable
    levels: Sequence[int]

    def split(self, widths: Sequence[int]) -> list["Index"]:
        """The indices along a grid's axes, which have so many bits each."""
        axes, first = [], 0
        for width in widths:
            axes.append(Index(self.table, self.levels[first : first + width]))
            first += width
        return axes

    @_remembered
    def within(self, start: int, stop: int) -> Diagram:
        """The projector onto start ≤ index < stop."""
        if start >= stop:
            return Diagram(self.table, 0.0)
        return self._below(stop) - self._below(start)

    @_remembered
    def shift(self, offset: int) -> Diagram:
        """The matrix with a 1 in row j and column j + offset, wherever both exist."""
        # Long addition, from the lowest bit up, with one matrix for each value of the carry.
        by_carry = {0: Diagram(self.table)}
        for place, level in enumerate(reversed(self.levels)):
            below, by_carry = by_carry, {}
            for carry, lower in below.items():
                for row in (0, 1):
                    carried, column = divmod(row + (offset >> place & 1) + carry, 2)
                    part = self._unit(level, row, column) @ lower
                    by_carry[carried] = by_carry[carried] + part if carried in by_carry else part
        return by_carry.get(-(offset >> len(self.levels)), Diagram(self.table, 0.0))

    def mirror(self, total: int) -> Diagram:
        """The matrix with a 1 in row j and column total − j, wherever both exist."""
        flips = (Diagram.on_qubit(self.table, level, (0, 1, 1, 0)) for level in self.levels[::-1])
        return product(self.table, flips) @ self.shift(total - (2 ** len(self.levels) - 1))

    def state(self, vectors: Sequence[Sequence[complex]]) -> Diagram:
        """The matrix whose column 0 is the product of these one-qubit states. The rest is 0."""
        factors = [
            Diagram.on_qubit(self.table, level, (zero, 0, one, 0))
            for level, (zero, one) in sorted(zip(self.levels, vectors, strict=True), reverse=True)
        ]
        return product(self.table, factors)

    def _below(self, bound: int) -> Diagram:
        """The highest bit in which the index and the bound differ decides."""
        if bound >= 2 ** len(self.levels):
            return Diagram(self.table)
        holds = Diagram(self.table, 0.0)
        for place, level in enumerate(reversed(self.levels) if bound > 0 else ()):
            if bound >> place & 1:
                holds = self._unit(level, 0, 0) + self._unit(level, 1, 1) @ holds
            else:
                holds = self._unit(level, 0, 0) @ holds
        return holds

    def _unit(self, level: int, row: int, column: int) -> Diagram:
        return Diagram.on_qubit(self.table, level, [float(k == 2 * row + column) for k in range(4)])
