"""The table of unique nodes, and the sums and products of their matrices.

Equal nodes are shared, which needs rounding: two weights that agree to within the table's
resolution, relative to their own size, become one. A block is dropped if its norm, and not merely
each entry, is below that share of its neighbours' largest entry. Every operation returns a bound on
the 2-norm of all that it rounded. Nothing else depends on two equal matrices being found equal.
"""

import gc
import math
import sys
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager

from qverify.core import limits
from qverify.core.arrays import UNIT
from qverify.core.diagrams.nodes import (
    IDENTITY,
    IDENTITY_WEIGHTS,
    ROUND_UP,
    ZERO,
    Node,
    Term,
    blocks_of,
    nodes_from,
    norm_of_blocks,
    norm_of_weights,
    only_child,
    scaled,
    tighten,
)
from qverify.core.diagrams.weights import distance, plus, special, times
from qverify.core.memory import available_memory

RESOLUTION = 900 * UNIT  # About 1e-13, which lets equal weights meet after many gates.
WORK = 5_000_000  # Nodes that may be made for one purpose: about half a minute's work.
_MOST_BYTES = 2**30  # A diagram that needs more has lost its structure.
_BYTES_PER_ENTRY = 500  # A node takes about 400 with its key, and a stored result about 300.
_CHECK_EVERY = 1024  # Nodes made between two looks at the budget.
# With norms below this, whatever underflows has a norm below 1e-100 and can be neglected.
_LARGEST_NORM = 1e100
_CALLS_PER_QUBIT = 8  # Nested calls for one level of a product, which also adds.


class TooLargeError(Exception):
    """A diagram outgrew its budget of time or memory."""


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Allow a few nested calls for each qubit. Diagrams must be used within this context.

    The garbage collector is paused too. It would only cost time, as nodes form no cycles.
    """
    limit, was_collecting = sys.getrecursionlimit(), gc.isenabled()
    sys.setrecursionlimit(limit + _CALLS_PER_QUBIT * limits.CIRCUIT_QUBITS)
    gc.disable()
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
        if was_collecting:
            gc.enable()


class NodeTable:
    """Makes the nodes of diagrams that are used together.

    Attributes:
        work: How many more nodes the table may make before it raises `TooLargeError`.
        resolution: The relative distance within which two weights are merged.
        constants: Matrices that are asked for often, by whatever key their maker gives them.
    """

    def __init__(self, work: int = WORK, resolution: float = RESOLUTION) -> None:
        self.work = work
        self.resolution = resolution
        self._capacity = min(_MOST_BYTES, available_memory() / 2) / _BYTES_PER_ENTRY
        self.constants: dict[Hashable, Term] = {}
        self._nodes_before_sweep = self._capacity / 8
        self._nodes: dict[tuple[object, ...], Node] = {}
        self._sums: dict[tuple[Node, Node, complex], Term] = {}
        self._products: dict[tuple[Node, Node], Term] = {}
        self._ratios = _Ratios(resolution)
        self._input_ratios = _Ratios(resolution)

    def join(self, level: int, blocks: Sequence[Term]) -> Term:
        """The matrix with these four blocks, split by the qubit at this level."""
        pivot: complex = 0.0
        # A near tie goes to the earlier block, or rounding would decide between two forms.
        size_to_beat = 0.0
        for weight, _, _ in blocks:
            if weight and abs(weight) > size_to_beat:
                pivot = weight
                size_to_beat = abs(weight) * (1 + self.resolution)
        weights: list[complex] = []
        children, errors = [], []
        for weight, child, error in blocks:
            if not weight:
                weight, child = 0.0, IDENTITY
            elif weight == pivot:
                weight = 1.0
            elif (size := abs(weight) * child.norm) <= self.resolution * size_to_beat:
                weight, child, error = 0.0, IDENTITY, error + size
            else:
                weight, moved = self._ratio(weight, pivot)
                error += moved * child.norm
            weights.append(weight)
            children.append(child)
            errors.append(error)
        node = self._node(level, tuple(weights) if pivot else IDENTITY_WEIGHTS, tuple(children))
        return pivot, node, norm_of_blocks(*errors) if any(errors) else 0.0

    def rebuilt(self, node: Node, replacements: Sequence[Term]) -> Term:
        """The node's matrix, with each child replaced. Give ZERO where its weight is 0."""
        weights = node.weights
        (a, first, e0), (b, second, e1), (c, third, e2), (d, fourth, e3) = replacements
        common = a or b or c or d
        w0, w1, w2, w3 = weights
        if (w0 and a != common) or (w1 and b != common) or (w2 and c != common):
            return self.join(node.level, list(map(scaled, replacements, weights)))
        if (w3 and d != common) or not common:
            return self.join(node.level, list(map(scaled, replacements, weights)))
        # The replacements share one factor, so the weights stay as they are, with no arithmetic.
        error = 0.0
        if e0 or e1 or e2 or e3:
            if only_child(weights, node.children):  # Then the error is a Kronecker product too.
                error = norm_of_weights(weights) * max(e0, e1, e2, e3)
            else:
                error = norm_of_blocks(abs(w0) * e0, abs(w1) * e1, abs(w2) * e2, abs(w3) * e3)
        return common, self._node(node.level, weights, (first, second, third, fourth)), error

    def add(self, first: Term, second: Term) -> Term:
        """The sum of two terms."""
        if second is ZERO:
            return first
        if first is ZERO:
            return second
        if abs(first[0]) < abs(second[0]):
            first, second = second, first
        (a, left, error), (b, right, other_error) = first, second
        error += other_error
        if not b:
            return a, left, error
        if left is right:
            total, rounding = plus(a, b)
            error += rounding * left.norm
            if abs(total) <= self.resolution * abs(a):  # The terms cancel.
                return 0.0, IDENTITY, error + abs(total) * left.norm
            return total, left, error
        ratio, moved = self._ratio(b, a)
        found = self._sums.get((left, right, ratio))
        if found is None:
            found = self._sums[left, right, ratio] = self._sum(left, right, ratio)
        weight, node, own_error = scaled(found, a)
        return weight, node, error + own_error + moved * right.norm

    def multiply(self, left: Node, right: Node) -> Term:
        """The matrix product of two nodes."""
        if left is IDENTITY:
            return 1.0, right, 0.0
        if right is IDENTITY:
            return 1.0, left, 0.0
        found = self._products.get((left, right))
        if found is not None:
            return found
        multiply = self.multiply
        if right.level < left.level:
            (w0, w1, w2, w3), (c0, c1, c2, c3) = right.weights, right.children
            products = (
                multiply(left, c0) if w0 else ZERO,
                multiply(left, c1) if w1 else ZERO,
                multiply(left, c2) if w2 else ZERO,
                multiply(left, c3) if w3 else ZERO,
            )
            found = self.rebuilt(right, products)
        elif left.level < right.level:
            edges = zip(left.weights, left.children, strict=True)
            found = self.rebuilt(left, [multiply(c, right) if w else ZERO for w, c in edges])
        else:
            found = self.join(left.level, self._block_products(left, right))
        tighten(found, left.norm * right.norm)
        self._products[left, right] = found
        return found

    @contextmanager
    def taking_input(self) -> Iterator[None]:
        """In this context, weights are merged only with those of other inputs, such as gates.

        A gate's weight that took on a computed one's rounding would pass it on, again and again.
        """
        computed, self._ratios = self._ratios, self._input_ratios
        try:
            yield
        finally:
            self._ratios = computed

    @contextmanager
    def spending_at_most(self, work: int) -> Iterator[None]:
        """Gives an attempt that may well fail a budget of its own, and forgets its results."""
        remaining, self.work = self.work, work
        try:
            yield
        finally:
            self.work = remaining
            self._sums.clear()
            self._products.clear()

    def keep_only(self, *roots: Node) -> None:
        """Forget stored results and, once there are many, the nodes that no root uses.

        Other diagrams stay valid. At worst, one of their nodes is made a second time.
        """
        self._sums.clear()
        self._products.clear()
        if len(self._nodes) > self._nodes_before_sweep:
            self._nodes = {
                (n.level, n.weights, n.children): n for root in roots for n in nodes_from(root)
            }
            self._nodes_before_sweep = max(self._nodes_before_sweep, 2 * len(self._nodes))
        if len(self._ratios) > self._capacity / 4:
            self._ratios = _Ratios(self.resolution)

    def _block_products(self, left: Node, right: Node) -> list[Term]:
        blocks = []
        for row in (0, 2):
            for column in (0, 1):
                total = ZERO
                for i, j in ((row, column), (row + 1, column + 2)):
                    if (a := left.weights[i]) and (b := right.weights[j]):
                        term = self.multiply(left.children[i], right.children[j])
                        term = term if a == 1 else scaled(term, a)
                        total = self.add(total, term if b == 1 else scaled(term, b))
                blocks.append(total)
        return blocks

    def _sum(self, left: Node, right: Node, ratio: complex) -> Term:
        level = min(left.level, right.level)
        blocks = [
            self.add((a, first, 0.0) if a else ZERO, scaled((ratio, second, 0.0), b))
            for a, first, b, second in zip(
                *blocks_of(left, level), *blocks_of(right, level), strict=True
            )
        ]
        found = self.join(level, blocks)
        tighten(found, left.norm + abs(ratio) * right.norm)
        return found

    def _node(self, level: int, weights: tuple[complex, ...], children: tuple[Node, ...]) -> Node:
        self.work -= 1
        if not self.work % _CHECK_EVERY:
            self._require_budget()
        if children[0] is children[3] and weights == IDENTITY_WEIGHTS:
            return children[0]
        key = (level, weights, children)
        node = self._nodes.get(key)
        if node is None:
            (w0, w1, w2, w3), (c0, c1, c2, c3) = weights, children
            if c0 is c1 is c2 is c3:
                norm = norm_of_weights(weights) * c0.norm
            else:
                norm = norm_of_blocks(
                    abs(w0) * c0.norm, abs(w1) * c1.norm, abs(w2) * c2.norm, abs(w3) * c3.norm
                )
            if not norm < _LARGEST_NORM:
                raise TooLargeError
            node = self._nodes[key] = Node(level, weights, children, ROUND_UP * norm)
        return node

    def _require_budget(self) -> None:
        held = len(self._nodes) + len(self._sums) + len(self._products)
        if self.work <= 0 or held + len(self._ratios) + len(self._input_ratios) > self._capacity:
            raise TooLargeError

    def _ratio(self, weight: complex, pivot: complex) -> tuple[complex, float]:
        """weight/pivot as it is stored, and a bound on |weight − that·pivot|."""
        ratio = self._ratios[weight / pivot]
        restored, rounding = times(ratio, pivot)
        return ratio, rounding + distance(weight, restored)


class _Ratios(dict[complex, complex]):
    """Gives for each ratio the first one that came within the resolution of it."""

    def __init__(self, resolution: float) -> None:
        self.resolution = resolution
        self._cells: dict[tuple[int, int, int], complex] = {}
        for half_powers in range(-12, 1):  # A ratio near a special number must become it.
            for eighths in range(8):
                self.__missing__(special(half_powers, eighths))

    def __missing__(self, ratio: complex) -> complex:
        size = abs(ratio)
        if not 1 / _LARGEST_NORM**2 < size < math.inf:
            raise TooLargeError
        # The odd factor keeps common sizes, such as 1/2, away from the edges between exponents.
        exponent = math.frexp(0.83 * size)[1]
        side = math.ldexp(4 * self.resolution, exponent)
        x, y = ratio.real / side, ratio.imag / side
        found = ratio
        for column in (math.floor(x), math.floor(x) + 1):
            for row in (math.floor(y), math.floor(y) + 1):
                near = self._cells.get((exponent, column, row))
                if near is not None and abs(near - ratio) <= self.resolution * size:
                    found = near
        self._cells.setdefault((exponent, round(x), round(y)), found)
        self[ratio] = found
        return found
