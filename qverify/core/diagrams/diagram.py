"""A matrix as a decision diagram, with arithmetic that carries a bound on its error along."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from qverify.core.arrays import UNIT
from qverify.core.diagrams.nodes import (
    IDENTITY,
    ONE,
    ZERO,
    Node,
    Term,
    blocks_of,
    nodes_from,
    scaled,
    tighten,
)
from qverify.core.diagrams.table import NodeTable

Vector = tuple[complex, complex]  # The state of one qubit.


@dataclass(frozen=True, eq=False)
class Diagram:
    """`weight` times the matrix of `node`. It supports +, −, @ and products with a number.

    Attributes:
        error: A bound on the 2-norm of the distance from the matrix that exact arithmetic, with
            nothing merged or dropped, would have given.
    """

    table: NodeTable
    weight: complex = 1.0
    node: Node = IDENTITY
    error: float = 0.0

    @classmethod
    def on_qubit(cls, table: NodeTable, level: int, entries: Sequence[complex]) -> "Diagram":
        """The 2 × 2 matrix with these entries, row by row, on the qubit at this level."""
        return cls(table, *table.join(level, [scaled(ONE, entry) for entry in entries]))

    @property
    def term(self) -> Term:
        return self.weight, self.node, self.error

    @property
    def largest(self) -> float:
        """The largest modulus of an entry, as computed."""
        return abs(self.weight)

    @property
    def norm(self) -> float:
        """An upper bound on the 2-norm of the matrix as computed."""
        return abs(self.weight) * self.node.norm

    def with_error(self, error: float) -> "Diagram":
        return Diagram(self.table, self.weight, self.node, error)

    def __add__(self, other: "Diagram") -> "Diagram":
        return Diagram(self.table, *self.table.add(self.term, other.term))

    def __sub__(self, other: "Diagram") -> "Diagram":
        return self + -1 * other

    def __rmul__(self, factor: complex) -> "Diagram":
        return Diagram(self.table, *scaled(self.term, factor))

    def __matmul__(self, other: "Diagram") -> "Diagram":
        inherited = self.error * other.norm + self.norm * other.error + self.error * other.error
        if not (self.weight and other.weight):
            return Diagram(self.table, 0.0, IDENTITY, inherited)
        product = self.table.multiply(self.node, other.node)
        weight, node, error = scaled(scaled(product, self.weight), other.weight)
        return Diagram(self.table, weight, node, error + inherited)

    def block(self, blocks: Mapping[int, int]) -> "Diagram":
        """A submatrix: at each of these levels, the block of that number (0 to 3) is kept."""
        weight, node, error = self._block(blocks, {})
        return Diagram(self.table, weight, node, error + self.error)

    def factored(self, levels: Collection[int]) -> tuple["Diagram", dict[int, Vector]]:
        """Splits off those of these qubits whose state is the same on every path.

        The matrix must have one column at these levels. Returns the rest of it, and the unit
        vector of each qubit that was split off, by its level.
        """
        found: dict[int, set[Vector | None]] = {level: set() for level in levels}
        for node in nodes_from(self.node, max(levels, default=-1)):
            if node.level in found:
                zero, _, one, _ = node.weights
                is_product = not (zero and one) or node.children[0] is node.children[2]
                found[node.level].add((zero, one) if is_product else None)
        vectors = {
            level: vector
            for level, seen in found.items()
            if len(seen) == 1 and (vector := seen.pop()) is not None
        }
        if not vectors:
            return self, {}
        lengths = {level: math.hypot(*map(abs, vector)) for level, vector in vectors.items()}
        blocks = {level: 0 if vector[0] == 1 else 2 for level, vector in vectors.items()}
        weight, node, error = scaled(self._block(blocks, lengths), math.prod(lengths.values()))
        # Each vector is divided by its length, and the rest is multiplied by it.
        error += 4 * UNIT * self.norm * sum(all(vector) for vector in vectors.values())
        units = {k: (v[0] / lengths[k], v[1] / lengths[k]) for k, v in vectors.items()}
        return Diagram(self.table, weight, node, error + self.error), units

    def _block(self, blocks: Mapping[int, int], shrinks: Mapping[int, float]) -> Term:
        """`shrinks` says by what factor, if any, dropping a level is known to lower the norm."""
        last = max(blocks, default=-1)
        off_diagonal = [level for level, block in blocks.items() if block in (1, 2)]
        known: dict[Node, Term] = {}

        def below(level: int, weight: complex, node: Node) -> Term:
            if not weight:
                return ZERO
            for skipped in off_diagonal:
                if level < skipped < node.level:
                    return ZERO
            if node.level > last:
                return 1.0, node, 0.0
            if (found := known.get(node)) is None:
                here, weights, children = node.level, node.weights, node.children
                if (k := blocks.get(here)) is not None:
                    found = scaled(below(here, weights[k], children[k]), weights[k])
                else:
                    found = self.table.rebuilt(node, [*map(below, (here,) * 4, weights, children)])
                norm = node.norm
                for dropped, shrink in shrinks.items():
                    if dropped >= here:
                        norm /= shrink
                tighten(found, norm)
                known[node] = found
            return found

        return scaled(below(-1, self.weight, self.node), self.weight)

    def transposed(self, *, conjugate: bool = False) -> "Diagram":
        """The transpose, or the adjoint."""

        def turn(weight: complex) -> complex:
            return weight.conjugate() if conjugate else weight

        def turned(node: Node, below: Callable[[Node], Term]) -> Term:
            blocks = [scaled(below(node.children[k]), turn(node.weights[k])) for k in (0, 2, 1, 3)]
            found = self.table.join(node.level, blocks)
            tighten(found, node.norm)
            return found

        weight, node, error = scaled(_folded(self.node, turned), turn(self.weight))
        return Diagram(self.table, weight, node, error + self.error)

    def moved(self, table: NodeTable, levels: Mapping[int, int]) -> "Diagram":
        """The same matrix in another table, with its levels renumbered in the same order."""

        def copied(node: Node, below: Callable[[Node], Term]) -> Term:
            blocks = list(map(scaled, map(below, node.children), node.weights))
            found = table.join(levels[node.level], blocks)
            tighten(found, node.norm)
            return found

        weight, node, error = scaled(_folded(self.node, copied), self.weight)
        return Diagram(table, weight, node, error + self.error)

    def support(self, levels: Collection[int]) -> "Diagram":
        """The projector onto the values of these row bits at which some entry is not 0."""
        table = self.table

        def either(first: Term, second: Term) -> Term:
            a, b = Diagram(table, *first), Diagram(table, *second)
            return (a + (b - a @ b)).term

        def projector(node: Node, below: Callable[[Node], Term]) -> Term:
            parts = [
                below(c) if w else ZERO for w, c in zip(node.weights, node.children, strict=True)
            ]
            top, bottom = either(*parts[:2]), either(*parts[2:])
            if node.level in levels:
                return table.join(node.level, [top, ZERO, ZERO, bottom])
            return either(top, bottom)

        return Diagram(table, *_folded(self.node, projector))

    def norm_by_sums(self) -> float:
        """√(RC) of the matrix as computed, from its largest absolute row and column sums.

        √(RC) bounds the 2-norm. For a sparse matrix it is tighter than `norm`, and slower.
        """
        return math.sqrt(self._largest_sum((0, 1), (2, 3))) * math.sqrt(
            self._largest_sum((0, 2), (1, 3))
        )

    def _largest_sum(self, first: tuple[int, int], second: tuple[int, int]) -> float:
        """The sums form a diagonal matrix, whose halves each add up two blocks."""

        def summed(node: Node, below: Callable[[Node], Term]) -> Term:
            parts = [
                scaled(below(c), abs(w)) for w, c in zip(node.weights, node.children, strict=True)
            ]
            top, bottom = (self.table.add(parts[i], parts[j]) for i, j in (first, second))
            return self.table.join(node.level, [top, ZERO, ZERO, bottom])

        weight, _, error = _folded(self.node, summed)
        return self.largest * (abs(weight) * (1 + self.table.resolution) + error)

    def overlap(self, other: "Diagram", columns: Collection[int]) -> complex:
        """The mean, over the columns, of Σ conj(self)·other down a column.

        `columns` are the levels of the column's bits. At other levels both must have one column.
        """
        known: dict[tuple[Node, Node], complex] = {(IDENTITY, IDENTITY): 1.0}

        def below(first: Node, second: Node) -> complex:
            if (first, second) not in known:
                level = min(first.level, second.level)
                pairs = zip(*blocks_of(first, level), *blocks_of(second, level), strict=True)
                total = sum(a.conjugate() * b * below(x, y) for a, x, b, y in pairs if a and b)
                known[first, second] = total / 2 if level in columns else total
            return known[first, second]

        return self.weight.conjugate() * other.weight * below(self.node, other.node)

    def column_norm(self, columns: Collection[int] = ()) -> float:
        """The root mean square of the columns' norms, which is at most the 2-norm."""
        unit = Diagram(self.table, 1.0, self.node)
        return self.largest * math.sqrt(unit.overlap(unit, columns).real)


def product(table: NodeTable, factors: Iterable[Diagram]) -> Diagram:
    """The product of matrices that commute. It is quickest with the lowest qubits first."""
    total = Diagram(table)
    for factor in factors:
        total = factor @ total
    return total


def _folded(root: Node, visit: Callable[[Node, Callable[[Node], Term]], Term]) -> Term:
    """Calls `visit` once for each node, with a function that gives its children's results."""
    known = {IDENTITY: ONE}

    def below(node: Node) -> Term:
        if node not in known:
            known[node] = visit(node, below)
        return known[node]

    return below(root)
