"""A circuit's action on every basis state of its system qubits, as one decision diagram.

A diagram's size depends on the order of its bits, and a work qubit belongs beside whatever it is
working on just then. So any qubit outside the system is in the diagram only while it is entangled.
It enters next to the qubits of the gate that entangles it.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from qverify.circuits.diagram_gates import applied
from qverify.circuits.fusion import fuse
from qverify.circuits.gates import KEEP_ZERO, MERGE, Gate
from qverify.diagrams.matrix import MatrixDiagram
from qverify.diagrams.space import (
    LEAF,
    ONE,
    RESOLUTION,
    ZERO,
    Diagram,
    Space,
    TooLargeError,
    deep_recursion,
    halves,
    scaled,
    value_at,
)

WORK = 12_000_000  # Nodes made for one circuit: about a minute.
_ROOM = 2**24  # Levels between two system qubits, for the others to enter at.
_MANY_NEIGHBOURS = 12

Vector = tuple[complex, complex]  # Of a qubit by itself. The larger entry is 1.


class OutgrownError(Exception):
    """The diagram outgrew its budget at about this gate, which acts on these qubits."""

    def __init__(self, gate: int, qubits: tuple[int, ...]) -> None:
        self.gate, self.qubits = gate, qubits


def post_selected(gates: list[Gate], ancillas: Sequence[int]) -> list[Gate]:
    """With each ancilla projected onto 0 after its last gate. Fusing moves that next to it."""
    return [*gates, *(Gate(KEEP_ZERO, (qubit,)) for qubit in ancillas)]


class CircuitDiagram:
    """Over every qubit's value after the gates, and the system qubits' values before them."""

    def __init__(self, space: Space, system: Sequence[int], order: Sequence[int]) -> None:
        """`system` has the most significant qubit first, and `order` is theirs in the diagram."""
        self.space, self.system, self.disagreement = space, tuple(system), 0.0
        # A system qubit's value before the gates is one level below its value after them.
        self._levels = {qubit: _ROOM * place for place, qubit in enumerate(order, start=1)}
        self._in_system = set(system)
        self._apart: dict[int, Vector] = {}  # Unless it is there or has a level, a qubit is 0.
        self._entered = 0
        self._state = ONE
        for level in sorted(self._levels.values(), reverse=True):
            was_0 = space.node(level + 1, *self._state, *ZERO)
            was_1 = space.node(level + 1, *ZERO, *self._state)
            self._state = space.node(level, *was_0, *was_1)

    def apply(self, gate: Gate) -> None:
        gate = self._entering(gate)
        if gate.matrix is MERGE:
            self._state, apart = _merged(self.space, self._state, self._levels.pop(gate.targets[0]))
            self.disagreement = max(self.disagreement, apart)
        else:
            self._state = applied(self.space, gate, self._levels, self._state)
        self._release([q for q in gate.qubits if q in self._levels and q not in self._in_system])
        self.space.keep_only(self._state)

    def block(self) -> MatrixDiagram:
        """Where all other qubits end in 0."""
        zeros = {level: 0 for qubit, level in self._levels.items() if qubit not in self._in_system}
        factor = math.prod(vector[0] for vector in self._apart.values())
        block = scaled(self.space.fixed(self._state, zeros), factor)
        rows = tuple(self._levels[qubit] for qubit in self.system)
        return MatrixDiagram(self.space, block, rows, tuple(level + 1 for level in rows))

    def amplitude(self, ones: Iterable[int]) -> complex:
        """Of the basis state with these qubits at 1, if there is no system."""
        set_qubits = set(ones)
        if any(qubit not in self._levels and qubit not in self._apart for qubit in set_qubits):
            return 0
        bits = {level: int(qubit in set_qubits) for qubit, level in self._levels.items()}
        factor = math.prod(vector[qubit in set_qubits] for qubit, vector in self._apart.items())
        return complex(value_at(self._state, bits) * factor)

    def largest_with_any_set(self, qubits: Sequence[int]) -> float:
        amplitudes = [0.0]
        for qubit in qubits:
            if qubit in self._levels:
                amplitudes.append(abs(self.space.fixed(self._state, {self._levels[qubit]: 1})[0]))
            elif qubit in self._apart:
                amplitudes.append(abs(self._state[0] * self._apart[qubit][1]))
        return max(amplitudes)

    def _entering(self, gate: Gate) -> Gate:
        """Gives a level to each of its qubits that has none."""
        present = [self._levels[qubit] for qubit in gate.qubits if qubit in self._levels]
        of_system = [self._levels[qubit] for qubit in gate.qubits if qubit in self._in_system]
        beside = max(of_system or present, default=0) // _ROOM * _ROOM
        for qubit in gate.qubits:
            if qubit in self._levels:
                continue
            self._entered += 1
            level = self._levels[qubit] = beside + 1 + self._entered
            zero, one = self._apart.pop(qubit, (1.0, 0.0))
            if qubit in gate.targets and gate.matrix is not MERGE and not gate.controls:
                # The state does not depend on its bit, so its vector can go into the gate.
                place = len(gate.targets) - 1 - gate.targets.index(qubit)
                is_one = np.arange(gate.matrix.shape[-1]) >> place & 1
                gate = gate._replace(matrix=gate.matrix * np.where(is_one, one, zero))
            else:
                vector = self.space.node(level, zero, LEAF, one, LEAF)
                self._state = self.space.product([self._state, vector])
        return gate

    def _release(self, qubits: list[int]) -> None:
        """Take out those whose state is the same on every path."""
        vectors: dict[int, set[Vector | None]] = {self._levels[qubit]: set() for qubit in qubits}
        last, seen, waiting = max(vectors, default=-1), set(), [(-1, self._state[1])]
        while waiting:
            above, node = waiting.pop()
            for level, found in vectors.items():
                if above < level < node.level:
                    found.add((1.0, 1.0))
            if node.level <= last and node not in seen:
                seen.add(node)
                if node.level in vectors:
                    is_product = node.low is node.high or not (node.low_weight and node.high_weight)
                    vectors[node.level].add(
                        (node.low_weight, node.high_weight) if is_product else None
                    )
                if node.low_weight:
                    waiting.append((node.level, node.low))
                if node.high_weight:
                    waiting.append((node.level, node.high))
        bits = {}
        for qubit in qubits:
            vector, *others = vectors[self._levels[qubit]]
            if vector is not None and not others:
                self._apart[qubit] = vector
                bits[self._levels.pop(qubit)] = 0 if vector[0] == 1 else 1
        self._state = self.space.fixed(self._state, bits)


def circuit_diagram(
    gates: list[Gate],
    system: Sequence[int],
    work: int = WORK,
    resolution: float = RESOLUTION,
    bonus: int = 0,
) -> CircuitDiagram:
    """The other qubits start in 0. Use it, and what comes of it, within `deep_recursion`.

    A `bonus` of work is earned gate by gate, so that only a diagram that keeps going gets it.
    """
    fused, reached = fuse(gates, connected=True), 0
    for order in _orders(gates, system):
        space, done = Space(work // 2, resolution), 0
        try:
            with deep_recursion():
                found = CircuitDiagram(space, system, order)
                for gate in fused:
                    found.apply(gate)
                    done += 1
                    space.work += bonus // len(fused)
        except TooLargeError:
            reached = max(reached, done)
        else:
            space.work = work  # For reading it.
            return found
    count = min(len(gates), sum(gate.parts for gate in fused[:reached]) + 1)
    raise OutgrownError(count, fused[reached].qubits if fused else ())


def _orders(gates: list[Gate], system: Sequence[int]) -> Iterator[list[int]]:
    """By significance; then so that qubits which gates join stay close, as an adder's two need."""
    yield list(system)
    pairs = {pair for gate in gates for pair in pairwise(sorted(gate.qubits))}
    if not pairs or not system:
        return
    rows, columns = np.array([*pairs, *(pair[::-1] for pair in pairs)]).T
    size = max(int(rows.max()), *system, 0) + 1
    graph = sparse.csr_array((np.ones(rows.size), (rows, columns)), shape=(size, size))
    is_hub = np.diff(graph.indptr) > _MANY_NEIGHBOURS
    is_link = ~is_hub[rows] & ~is_hub[columns]
    graph = sparse.csr_array(
        (np.ones(is_link.sum()), (rows[is_link], columns[is_link])), graph.shape
    )
    close = sorted(
        sparse.csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True).tolist(),
        key=lambda q: not is_hub[q],
    )
    if (order := [qubit for qubit in close if qubit in set(system)]) != list(system):
        yield order


def _merged(space: Space, state: Diagram, level: int) -> tuple[Diagram, float]:
    """As `merged_outcomes`. Where they agree, the two outcomes differ only in their weights."""
    first, second = (space.fixed(state, {level: outcome}) for outcome in (0, 1))
    if abs(first[0]) < abs(second[0]) / 2:
        first, second = second, first
    if not first[0]:
        return ZERO, 0.0
    # Their ratio at the largest entry of the first.
    ratio, node, other = second[0] / first[0], first[1], second[1]
    while node is not LEAF or other is not LEAF:
        top = min(node.level, other.level)
        low_weight, low, _, high = halves(node, top)
        halves_of_other = halves(other, top)
        node = low if low_weight == 1 else high
        weight, other = halves_of_other[:2] if low_weight == 1 else halves_of_other[2:]
        ratio *= weight
    apart = abs(space.subtract(second, scaled(first, ratio))[0])
    return scaled(first, math.hypot(1, abs(ratio))), apart
