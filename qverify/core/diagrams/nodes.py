"""The nodes of a decision diagram, and bounds on the 2-norm of a matrix from its four blocks."""

import math
import sys
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from qverify.core.arrays import UNIT
from qverify.core.diagrams.weights import times

# Norm bounds are made from one another, so one that rounding left too low would drag others down.
# A bound is raised by this factor, which is more than the few operations that give it can lose.
ROUND_UP = 1 + 32 * UNIT


class Node:
    """A matrix, split into 2 × 2 blocks by one qubit's bit in the row and in the column.

    Block k is `weights[k]` times the matrix of `children[k]`, in the order 00, 01, 10, 11. The
    largest weight is 1. A matrix acts as the identity on every qubit that a path does not test.

    Attributes:
        level: The qubit's place in the diagram. Children have higher levels.
        norm: An upper bound on the matrix's 2-norm. It is lowered when a better one is found.
    """

    __slots__ = ("children", "level", "norm", "weights")

    def __init__(
        self, level: int, weights: tuple[complex, ...], children: tuple["Node", ...], norm: float
    ) -> None:
        self.level = level
        self.weights = weights
        self.children = children
        self.norm = norm


IDENTITY = Node(sys.maxsize, (), (), 1.0)  # Every path ends here.
IDENTITY_WEIGHTS = (1.0, 0.0, 0.0, 1.0)

# A computed matrix: a weight, a node, and a bound on the 2-norm of its distance from the exact
# result. It is a plain tuple because millions are made.
Term: TypeAlias = tuple[complex, Node, float]
ZERO: Term = (0.0, IDENTITY, 0.0)
ONE: Term = (1.0, IDENTITY, 0.0)


def blocks_of(node: Node, level: int) -> tuple[tuple[complex, ...], tuple[Node, ...]]:
    """The four weights and children of a node at a level that it may not test."""
    if node.level == level:
        return node.weights, node.children
    return IDENTITY_WEIGHTS, (node, IDENTITY, IDENTITY, node)


def scaled(term: Term, factor: complex) -> Term:
    """The term times a number, with the rounding of that product added to its error."""
    weight, node, error = term
    if not factor:
        return ZERO
    product, rounding = times(weight, factor)
    if error or rounding:
        error = error * abs(factor) + rounding * node.norm
    return product, node, error


def tighten(term: Term, exact_norm: float) -> None:
    """Lower the norm bound of a term's node, given a bound on the norm of the exact result."""
    weight, node, error = term
    if weight and (bound := ROUND_UP * (exact_norm + 2 * error) / abs(weight)) < node.norm:
        node.norm = bound


def norm_of_blocks(a: float, b: float, c: float, d: float) -> float:
    """The 2-norm of [[a, b], [c, d]], which bounds that of any matrix of blocks so large."""
    return (math.hypot(a + d, b - c) + math.hypot(a - d, b + c)) / 2


def norm_of_weights(weights: Sequence[complex]) -> float:
    """The 2-norm of a complex 2 × 2 matrix, from the eigenvalues of its Gram matrix."""
    a, b, c, d = weights
    left = abs(a) ** 2 + abs(c) ** 2
    right = abs(b) ** 2 + abs(d) ** 2
    across = abs(a.conjugate() * b + c.conjugate() * d)
    return math.sqrt((left + right) / 2 + math.hypot((left - right) / 2, across))


def only_child(weights: Sequence[complex], children: Sequence[Node]) -> Node | None:
    """The child that all blocks share, if the matrix is the Kronecker product of weights and it."""
    found = None
    for weight, child in zip(weights, children, strict=True):
        if weight:
            if found is not None and child is not found:
                return None
            found = child
    return found


def nodes_from(root: Node, last_level: int = IDENTITY.level - 1) -> Iterator[Node]:
    """Each node that is reached from the root, down to the given level."""
    seen, waiting = {root}, [root]
    while waiting:
        node = waiting.pop()
        if node.level <= last_level:
            yield node
            for child in node.children:
                if child not in seen:
                    seen.add(child)
                    waiting.append(child)
