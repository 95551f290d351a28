"""Writes a circuit, and lends it work qubits that are 0 before and after."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit.library import get_standard_gate_name_mapping

from qverify.core import limits
from qverify.core.permutations import qubits_for


class Bit(NamedTuple):
    """A condition: this qubit has this value."""

    qubit: int
    value: int = 1

    @property
    def negated(self) -> "Bit":
        return Bit(self.qubit, 1 - self.value)


def equal_to(qubits: Sequence[int], number: int) -> list[Bit]:
    """Return the conditions under which the qubits, most significant first, read `number`."""
    return [Bit(qubit, number >> place & 1) for place, qubit in enumerate(reversed(qubits))]


class Builder:
    """Collects gates and lends work qubits, and then turns them into a Qiskit circuit.

    The ancillas come first, then each axis's index qubits, and then the work qubits.
    """

    def __init__(self, ancillas: int, points: Sequence[int]) -> None:
        self.ancillas = list(range(ancillas))
        self.axes: list[list[int]] = []
        self._first_work = ancillas
        for cells in points:
            self.axes.append(list(range(self._first_work, self._first_work + qubits_for(cells))))
            self._first_work += qubits_for(cells)
        self._lent = self._most_lent = 0
        self._gates: list[tuple[str, tuple[int, ...], float | None]] = []

    def add(self, name: str, *qubits: int, angle: float | None = None) -> None:
        self._gates.append((name, qubits, angle))
        if len(self._gates) > limits.GATES:
            remedy = "Use fewer obstacles, points or steps."
            limits.require_at_most(len(self._gates), limits.GATES, "gates or more", remedy)

    def include(
        self, circuit: QuantumCircuit, qubits: Sequence[int], control: int | None = None
    ) -> None:
        """Append the gates of one of our circuits, under a control if one is given.

        The circuit's first qubits go on `qubits`, and the rest on work qubits.
        """
        with ExitStack() as lent:
            work = [lent.enter_context(self.work_qubit()) for _ in circuit.qubits[len(qubits) :]]
            wires = dict(zip(circuit.qubits, [*qubits, *work], strict=True))
            for gate in circuit.data:
                angle = float(gate.params[0]) if gate.params else None
                on = [wires[qubit] for qubit in gate.qubits]
                if control is None or gate.name == "rccx":  # On their own, the ANDs cancel.
                    self.add(gate.name, *on, angle=angle)
                else:
                    self._add_controlled(gate.name, [control, *on], angle)

    def _add_controlled(self, name: str, qubits: list[int], angle: float | None) -> None:
        """Write one gate, with the first of these qubits as its added control."""
        target, flip = qubits[-1], {2: "cx", 3: "ccx"}.get(len(qubits), "mcx")
        if angle is not None:
            for half in (angle / 2, -angle / 2):
                self.ry(target, half)
                self.add(flip, *qubits)
        elif name == "h":
            self.ry(target, math.pi / 4)
            self.add(flip, *qubits)
            self.ry(target, -math.pi / 4)
        elif name in ("z", "cz"):
            self.add("h", target)
            self.add(flip, *qubits)
            self.add("h", target)
        else:
            assert name in ("x", "cx", "ccx", "mcx"), name
            self.add(flip, *qubits)

    def ry(self, qubit: int, angle: float) -> None:
        if angle:
            self.add("ry", qubit, angle=angle)

    @property
    def written(self) -> int:
        return len(self._gates)

    def undo(self, first: int, last: int) -> None:
        """Append the inverse of the gates between two values of `written`."""
        for name, qubits, angle in reversed(self._gates[first:last]):
            self.add(name, *qubits, angle=None if angle is None else -angle)

    @contextmanager
    def as_ones(self, *bits: Bit) -> Iterator[None]:
        """Inside, these qubits are 1 where their conditions hold."""
        zeros = [bit.qubit for bit in bits if not bit.value]
        for qubit in zeros:
            self.add("x", qubit)
        yield
        for qubit in zeros:
            self.add("x", qubit)

    @contextmanager
    def both(self, first: Bit, second: Bit) -> Iterator[Bit]:
        """Give the AND of two conditions in a work qubit. The block must flip none of the three.

        A Toffoli up to phases takes 3 CX and not 6. Undoing the gate cancels those phases.
        """
        with self.work_qubit() as work:
            with self.as_ones(first, second):
                self.add("rccx", first.qubit, second.qubit, work)
            yield Bit(work)
            with self.as_ones(first, second):
                self.add("rccx", first.qubit, second.qubit, work)

    @contextmanager
    def flag(self, bits: Sequence[Bit]) -> Iterator[Bit]:
        """Give the AND of the conditions in one new work qubit, and keep no ladder of ANDs."""
        with self.work_qubit() as work:
            self.flip(work, *bits)
            yield Bit(work)
            self.flip(work, *bits)

    @contextmanager
    def work_qubit(self) -> Iterator[int]:
        self._lent += 1
        self._most_lent = max(self._most_lent, self._lent)
        yield self._first_work + self._lent - 1
        self._lent -= 1

    @contextmanager
    def all_of(self, bits: Sequence[Bit]) -> Iterator[Bit]:
        """Give one condition that holds where all of these do, by a ladder of ANDs."""
        with ExitStack() as ladder:
            holds = bits[0]
            for bit in bits[1:]:
                holds = ladder.enter_context(self.both(holds, bit))
            yield holds

    @contextmanager
    def at_least(self, qubits: Sequence[int], bound: int) -> Iterator[Bit]:
        """Give the condition that the qubits read `bound` or more, for 0 < bound < 2^qubits."""
        bits = equal_to(qubits, bound)
        lowest = next(place for place, bit in enumerate(bits) if bit.value)
        with ExitStack() as ladder:
            holds = bits[lowest]
            for qubit, value in bits[lowest + 1 :]:
                if value:  # This bit must be set, and the lower ones reach their part of the bound.
                    holds = ladder.enter_context(self.both(holds, Bit(qubit)))
                else:  # This bit may be set, or else the lower ones must reach their part.
                    holds = ladder.enter_context(self.both(holds.negated, Bit(qubit, 0))).negated
            yield holds

    def flip(self, target: int, *controls: Bit) -> None:
        """X on the target where all of at least one condition hold."""
        if len(controls) == 1:
            with self.as_ones(*controls):
                self.add("cx", controls[0].qubit, target)
            return
        with self.all_of(controls[:-1]) as rest, self.as_ones(rest, controls[-1]):
            self.add("ccx", rest.qubit, controls[-1].qubit, target)

    def negate(self, *conditions: Bit) -> None:
        """−1 where all of at least two conditions hold."""
        *controls, last = conditions
        with self.as_ones(last):
            self.add("h", last.qubit)
            self.flip(last.qubit, *controls)
            self.add("h", last.qubit)

    def circuit(self) -> QuantumCircuit:
        count = len(self.ancillas)
        sizes = {"ancilla": count, "field": self._first_work - count, "work": self._most_lent}
        circuit = QuantumCircuit(*(QuantumRegister(n, name) for name, n in sizes.items() if n))
        standard, wires = get_standard_gate_name_mapping(), circuit.qubits
        for name, qubits, angle in self._gates:
            if name == "mcx":
                circuit.mcx(list(qubits[:-1]), qubits[-1])
            elif angle is None:
                circuit._append(standard[name], [wires[qubit] for qubit in qubits], ())
            else:
                circuit.ry(angle, qubits[0])
        return circuit
