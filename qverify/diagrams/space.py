"""Weighted decision diagrams, and their arithmetic.

A diagram is a weight and a node. A node tests one bit, and has a weighted edge for each value; the
function's value is the product of the weights along a path. The larger of a node's two weights is
1, so a diagram's own weight is its largest entry. Equal nodes are shared.

Sharing needs rounding: ratios of weights that agree to `resolution` count as equal, and those below
it as 0. Nothing else depends on two equal functions being found equal.
"""

import gc
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from qverify import limits

_CALLS_PER_QUBIT = 8
RESOLUTION = 1e-13
MOST_NODES = 2_000_000  # Alive at once: about 1 GB.


class TooLargeError(Exception):
    """A diagram outgrew its budget."""


class Node:
    __slots__ = ("high", "high_weight", "level", "low", "low_weight")

    def __init__(
        self, level: int, low_weight: complex, low: "Node", high_weight: complex, high: "Node"
    ) -> None:
        self.level = level  # Which bit it tests. Those below it have higher levels.
        self.low_weight, self.low = low_weight, low
        self.high_weight, self.high = high_weight, high


Diagram: TypeAlias = tuple[complex, Node]  # A plain tuple: millions are made.
_Key: TypeAlias = tuple[int, complex, Node, complex, Node]
LEAF = Node.__new__(Node)
LEAF.level = sys.maxsize
ZERO: Diagram = (0.0, LEAF)
ONE: Diagram = (1.0, LEAF)


def halves(node: Node, level: int) -> tuple[complex, Node, complex, Node]:
    """Its weights and nodes for a bit that is 0, and 1. It may not depend on that bit."""
    if node.level == level:
        return node.low_weight, node.low, node.high_weight, node.high
    return 1.0, node, 1.0, node


def scaled(diagram: Diagram, factor: complex) -> Diagram:
    return (diagram[0] * factor, diagram[1]) if factor else ZERO


def value_at(diagram: Diagram, bits: dict[int, int]) -> complex:
    """`bits` gives the value at each level."""
    weight, node = diagram
    while node is not LEAF:
        weight *= node.high_weight if bits[node.level] else node.low_weight
        node = node.high if bits[node.level] else node.low
    return weight


def nodes_of(diagram: Diagram) -> set[Node]:
    found, waiting = {LEAF}, [diagram[1]]
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += (node.low, node.high)
    return found - {LEAF}


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Room for a few calls per level. Nodes form no cycles, so the collector would only cost."""
    limit, was_collecting = sys.getrecursionlimit(), gc.isenabled()
    sys.setrecursionlimit(limit + _CALLS_PER_QUBIT * limits.CIRCUIT_QUBITS)
    gc.disable()
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
        if was_collecting:
            gc.enable()


class Space:
    """Makes diagrams. `work` is how many nodes it may make in all, which bounds the time."""

    def __init__(self, work: int, resolution: float = RESOLUTION) -> None:
        self.resolution, self.work = resolution, work
        self.largest_move = 0.0  # Of any ratio, by rounding.
        self._nodes: dict[_Key, Node] = {}
        self._sums: dict[tuple[Node, Node, complex], Diagram] = {}
        self._rounded: dict[complex, complex] = {}
        self._cells: dict[tuple[int, int], complex] = {}
        for exact in (0.0, 1.0, -1.0, 1j, -1j):
            self._round(exact)

    def node(
        self, level: int, low_weight: complex, low: Node, high_weight: complex, high: Node
    ) -> Diagram:
        # A near tie goes to the low side, or rounding would decide between two forms.
        if abs(high_weight) <= abs(low_weight) * (1 + self.resolution):
            if not low_weight:
                return ZERO
            weight, ratio = low_weight, self._round(high_weight / low_weight)
            if ratio == 1 and low is high:
                return weight, low
            key: _Key = (level, 1.0, low, ratio, high if ratio else LEAF)
        else:
            weight, ratio = high_weight, self._round(low_weight / high_weight)
            key = (level, ratio, low if ratio else LEAF, 1.0, high)
        found = self._nodes.get(key)
        if found is None:
            found = self._nodes[key] = Node(*key)
        self.work -= 1
        if self.work < 0 or len(self._nodes) + len(self._sums) > MOST_NODES:
            raise TooLargeError
        return weight, found

    def add(self, first: Diagram, second: Diagram) -> Diagram:
        (a, node_a), (b, node_b) = (
            (first, second) if abs(first[0]) >= abs(second[0]) else (second, first)
        )
        if not b:
            return a, node_a
        if node_a is node_b:
            return (a + b, node_a) if self._round(b / a) != -1 else ZERO
        ratio = self._round(b / a)
        found = self._sums.get((node_a, node_b, ratio))
        if found is None:
            level = min(node_a.level, node_b.level)
            a0, low_a, a1, high_a = halves(node_a, level)
            b0, low_b, b1, high_b = halves(node_b, level)
            low = self.add((a0, low_a), (b0 * ratio, low_b))
            high = self.add((a1, high_a), (b1 * ratio, high_b))
            found = self._sums[node_a, node_b, ratio] = self.node(level, *low, *high)
        return a * found[0], found[1]

    def subtract(self, first: Diagram, second: Diagram) -> Diagram:
        return self.add(first, scaled(second, -1))

    def product(self, factors: Iterable[Diagram]) -> Diagram:
        """Entry by entry. For diagrams of 0 and 1, that is their AND."""
        known: dict[tuple[Node, Node], Diagram] = {}

        def multiply(weight: complex, first: Node, second: Node) -> Diagram:
            if not weight:
                return ZERO
            if first is LEAF or second is LEAF:
                return weight, first if second is LEAF else second
            if (first, second) not in known:
                level = min(first.level, second.level)
                a0, low_a, a1, high_a = halves(first, level)
                b0, low_b, b1, high_b = halves(second, level)
                low, high = multiply(a0 * b0, low_a, low_b), multiply(a1 * b1, high_a, high_b)
                known[first, second] = self.node(level, *low, *high)
            return scaled(known[first, second], weight)

        total = ONE
        for weight, node in factors:
            total = multiply(total[0] * weight, total[1], node)
        return total

    def bit(self, level: int, value: int = 1) -> Diagram:
        """1 where this bit has this value, else 0."""
        return self.node(level, 1 - value, LEAF, value, LEAF)

    def choose(self, condition: Diagram, where_true: Diagram, elsewhere: Diagram) -> Diagram:
        otherwise = self.product([self.subtract(ONE, condition), elsewhere])
        return self.add(self.product([condition, where_true]), otherwise)

    def fixed(self, diagram: Diagram, bits: dict[int, int]) -> Diagram:
        """With the bits at these levels given."""
        known: dict[Node, Diagram] = {}
        last = max(bits, default=-1)

        def fix(weight: complex, node: Node) -> Diagram:
            if node.level > last:
                return weight, node
            if node not in known:
                low, high = (node.low_weight, node.low), (node.high_weight, node.high)
                if node.level in bits:
                    known[node] = fix(*(high if bits[node.level] else low))
                else:
                    known[node] = self.node(node.level, *fix(*low), *fix(*high))
            return scaled(known[node], weight)

        return fix(*diagram)

    def keep_only(self, diagram: Diagram) -> None:
        """Forget other nodes, once there are many. Diagrams that use them stay valid."""
        self._sums.clear()
        if len(self._nodes) > MOST_NODES // 4:
            alive = nodes_of(diagram)
            self._nodes = {key: node for key, node in self._nodes.items() if node in alive}
        if len(self._rounded) > MOST_NODES // 4:
            self._rounded.clear()

    def _round(self, ratio: complex) -> complex:
        """The first ratio that came within the resolution of this one."""
        found = self._rounded.get(ratio)
        if found is None:
            x, y = ratio.real / (2 * self.resolution), ratio.imag / (2 * self.resolution)
            cells = [(math.floor(x) + dx, math.floor(y) + dy) for dx in (0, 1) for dy in (0, 1)]
            nearby = (self._cells.get(cell, ratio + 1) for cell in cells)
            found = next((z for z in nearby if abs(z - ratio) <= self.resolution), ratio)
            self._cells.setdefault((round(x), round(y)), found)
            self._rounded[ratio] = found
            self.largest_move = max(self.largest_move, abs(found - ratio))
            if len(self._cells) > MOST_NODES:
                raise TooLargeError
        return found
