"""A circuit's action on every state of its system qubits, as one decision diagram.

A work qubit belongs beside whatever it is working on just then. So any qubit outside the system is
in the diagram only while it is entangled, and enters next to the gate that entangles it.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence

from qverify.auditing.blocks.simulators.gate_diagram import gate_diagram
from qverify.core.arrays import UNIT
from qverify.core.bounds import Bounds
from qverify.core.diagrams.diagram import Diagram, Vector
from qverify.core.diagrams.index import Index
from qverify.core.diagrams.matrix import DiagramMatrix
from qverify.core.diagrams.nodes import tighten
from qverify.core.diagrams.table import NodeTable
from qverify.core.gates import Gate

_ROOM = 2**24  # Levels between two system qubits, for the others to enter at.
_MOST_JOINT_RECORDS = 8  # Each may double the work of ending another.
_MOST_OVERDUE_RECORDS = 4  # Each may double the diagram.
_SAME_STATE = 1e-13  # The resolution of a diagram, below which no closer look can help.
_SLIGHT = 1e-6  # Angles with few digits stay below this, and a missing correction far above it.


class CircuitDiagram:
    """The matrix from the system's state before some gates to all qubits' state after them.

    Qubits outside the system start in 0.

    Attributes:
        index: The system's index in the diagram.
    """

    def __init__(
        self,
        table: NodeTable,
        system: Sequence[int],
        order: Sequence[int],
        on_top: Collection[int] = (),
    ) -> None:
        """`system` has the most significant qubit first, and `order` is theirs in the diagram."""
        self._levels = {qubit: _ROOM * place for place, qubit in enumerate(order, start=1)}
        self.index = Index(table, [self._levels[qubit] for qubit in system])
        self._table = table
        self._system = set(system)
        self._on_top = on_top
        self._unentangled: dict[int, Vector] = {}  # A qubit that is nowhere else is in 0.
        self._entered = 0
        self._state = Diagram(table)
        self._least_disagreement = 0.0
        self._overdue: list[int] = []  # Records that have ended with outcomes that still differ.
        self._set_aside = 0.0  # The norm of differences between outcomes that show no fault.

    @property
    def disagreement(self) -> Bounds:
        """How far the outcomes of its measurements are from leaving one and the same state."""
        return Bounds(self._least_disagreement, Bounds().widened(self._error).upper)

    @property
    def _error(self) -> float:
        return self._state.error + self._set_aside

    @property
    def rounding(self) -> float:
        """A bound on the error of the state that is kept, whatever other outcomes would give."""
        return self._state.error

    def start_from(self, vectors: Sequence[Vector]) -> None:
        """Follow only this product state of the system, as column 0. Call it before any gate."""
        self._state = self.index.state(vectors)

    def apply(self, gate: Gate) -> None:
        """Apply one more gate."""
        if gate.ends_record:
            self._end_record(gate)
            return
        if gate.needs_zero:
            # The true gates differ from this one only on the part in which those qubits are not 0.
            doubt = 2 * self._part_with_ones(gate.needs_zero).upper
            self._state = self._state.with_error(self._state.error + doubt)
            gate = gate._replace(needs_zero=())
        entering = self._enter(gate)
        whole = gate_diagram(self._table, gate, self._levels)
        self._multiply(whole @ entering, whole.norm + whole.error)
        self._release(gate.qubits)

    def _multiply(self, restricted: Diagram, norm: float) -> None:
        """Applies an operator of this norm, given its part that meets the state as computed.

        The state's error may lie outside that part, so it grows by the whole operator's norm.
        """
        product = restricted @ self._state.with_error(0)
        self._state = product.with_error(product.error + norm * self._state.error)

    def apply_from_middle(self, layers: Sequence[tuple[list[Gate], list[Gate]]]) -> Iterator[Gate]:
        """Apply the product of a `Sandwich`'s layers. Yields each gate once it is multiplied in."""
        gates = [gate for layer in layers for side in layer for gate in side]
        for gate in gates:
            self._multiply(self._enter(gate), 1.0)
        others = {qubit for gate in gates for qubit in gate.qubits} - self._system
        # A register that is only read, such as a constant to add, matters at few of its values.
        read = [q for q in others if all(gate.is_diagonal_in(q) for gate in gates)]
        product = self._state.support({self._levels[qubit] for qubit in read})
        norm = 1.0
        for before, after in layers:
            for place, gate in enumerate([*reversed(before), *after]):
                factor = gate_diagram(self._table, gate, self._levels)
                product = product @ factor if place < len(before) else factor @ product
                norm *= factor.norm + factor.error
                yield gate
            self._table.keep_only(self._state.node, product.node)
        self._multiply(product, norm)
        self._release(others)

    def _release(self, qubits: Iterable[int]) -> None:
        """Takes those of these qubits out of the diagram that are no longer entangled."""
        others = {self._levels[qubit]: qubit for qubit in qubits if qubit not in self._system}
        self._state, vectors = self._state.factored(others)
        for level, vector in vectors.items():
            self._unentangled[others[level]] = vector
            del self._levels[others[level]]
        self._table.keep_only(self._state.node)

    def block(self) -> DiagramMatrix:
        """The part in which all qubits outside the system end in 0."""
        zeros = {level: 0 for qubit, level in self._levels.items() if qubit not in self._system}
        block = self._state.with_error(0).block(zeros)
        for zero, _ in self._unentangled.values():
            block = zero * block
        # The state's error need not share those factors, so they do not lessen it.
        return DiagramMatrix(block.with_error(block.error + self._error), self.index.levels)

    def amplitude(self, state: int, start: int = 0) -> complex:
        """A basis state's amplitude, if the system starts in another. Bit q is qubit q."""
        ones = {qubit for qubit in range(state.bit_length()) if state >> qubit & 1}
        if not ones <= {*self._levels, *self._unentangled}:
            return 0
        row, column = (
            sum(1 << k for k, q in enumerate(reversed(self._levels)) if q >= 0 and each >> q & 1)
            for each in (state, start)
        )
        factor = math.prod(v[qubit in ones] for qubit, v in self._unentangled.items())
        return factor * DiagramMatrix(self._state, list(self._levels.values())).entry(row, column)

    def left_in(self, qubits: Iterable[int]) -> Bounds:
        """The norm of the part in which any of these qubits is 1."""
        return self._part_with_ones(qubits).widened(self._error)

    def _part_with_ones(self, qubits: Iterable[int]) -> Bounds:
        """As `left_in`, for the state as it was computed."""
        state = self._state.with_error(0)
        found = Bounds()
        for qubit in qubits:
            if qubit in self._levels:
                part = Diagram.on_qubit(self._table, self._levels[qubit], (0, 0, 0, 1)) @ state
            else:
                part = self._unentangled.get(qubit, (1, 0))[1] * state
            found = found.then(self._bounds(part))
        return found

    def _bounds(self, part: Diagram) -> Bounds:
        lower = max(part.largest, part.column_norm(self.index.levels))
        return Bounds(lower, part.norm).widened(part.error)

    def _enter(self, gate: Gate) -> Diagram:
        """Gives a level to each of the gate's qubits that has none. Returns their state."""
        present = [self._levels[qubit] for qubit in gate.qubits if qubit in self._levels]
        of_system = [self._levels[qubit] for qubit in gate.qubits if qubit in self._system]
        beside = max(of_system or present, default=0) // _ROOM * _ROOM
        entering = [qubit for qubit in gate.qubits if qubit not in self._levels]
        for qubit in entering:
            self._entered += 1
            self._levels[qubit] = self._entered + (0 if qubit in self._on_top else beside)
        vectors = [self._unentangled.pop(qubit, (1.0, 0.0)) for qubit in entering]
        return Index(self._table, [self._levels[qubit] for qubit in entering]).state(vectors)

    def _end_record(self, end: Gate) -> None:
        """Ends this record, and tries again to end those whose outcomes differed before."""
        (record,), earlier = end.targets, set(self._overdue)
        self._unentangled.pop(record, None)  # If it is not entangled, the outcomes agree.
        if record in self._levels:  # Later measurements use its qubit, so it gets another number.
            self._overdue.append(min(0, *self._levels) - 1)
            self._levels[self._overdue[-1]] = self._levels.pop(record)
        for record in self._overdue[::-1]:
            others = [q for q in (*self._overdue, *end.other_records) if q != record]
            levels = [self._levels[qubit] for qubit in others if qubit in self._levels]
            is_conclusive = not end.may_differ and len(levels) <= _MOST_JOINT_RECORDS
            can_wait = end.may_differ and len(self._overdue) <= _MOST_OVERDUE_RECORDS
            state, level = self._state, self._levels[record]
            exact = state.with_error(0)
            enough = 2 * state.error + (_SAME_STATE if is_conclusive else _SLIGHT)
            merged, apart = self._merged(exact, level, levels[:_MOST_JOINT_RECORDS], enough)
            if can_wait and apart.upper > enough + _SLIGHT:
                continue
            if record in earlier:  # Post-selection may have removed an outcome in the meantime.
                least, most = sorted(exact.block({level: block}).norm for block in (0, 2))
                self._set_aside += most if least < _SLIGHT * most else 0.0
            moved = merged.error + 4 * UNIT * state.norm
            tighten(merged.with_error(moved + apart.upper).term, state.norm)
            if is_conclusive:
                shown = apart.widened(3 * state.error).lower  # No ratio exceeds 2.
                self._least_disagreement = max(self._least_disagreement, shown)
            # The state that is kept is one outcome's own, so a later difference in it is real.
            self._set_aside += apart.upper
            self._state = merged.with_error(state.error + moved).block({level: 0})
            self._overdue.remove(record)
            del self._levels[record]
        self._release(qubit for qubit in end.other_records if qubit in self._levels)

    def _merged(
        self, part: Diagram, record: int, others: Sequence[int], enough: float
    ) -> tuple[Diagram, Bounds]:
        """Replaces one outcome's state by a multiple of the other's, and bounds the change.

        The multiple may depend on the records at the other levels, as where two corrections
        anticommute. Their values are taken apart until the change is small enough.
        """
        table, columns = self._table, self.index.levels
        kept, other = (part.block({record: block}) for block in (0, 2))
        if kept.column_norm(columns) < other.column_norm(columns) / 2:
            kept, other = other, kept
        ratio: complex = 0.0
        if kept.weight:
            unit = Diagram(table, 1.0, kept.node)
            ratio = unit.overlap(other, columns) / unit.overlap(unit, columns) / kept.weight
        apart = self._bounds(other - ratio * kept)
        if apart.upper <= enough or not others:
            if apart.lower > _SLIGHT:  # The outcomes differ, and the weight of both still counts.
                ratio = other.column_norm(columns) / kept.column_norm(columns)
            keep = Diagram.on_qubit(table, record, (math.hypot(1, abs(ratio)), 0, 0, 0))
            return keep @ kept, apart
        halves = (Diagram.on_qubit(table, others[0], (1 - v, 0, 0, v)) @ part for v in (0, 1))
        zero, one = (self._merged(half, record, others[1:], enough) for half in halves)
        return zero[0] + one[0], zero[1].then(one[1])
