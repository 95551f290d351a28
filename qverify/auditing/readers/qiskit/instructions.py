"""Converts each of Qiskit's instructions to gates and measurements."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit import circuit as qc
from qiskit.circuit import library
from qiskit.synthesis import QDrift

from qverify.auditing.blocks.simulators.fusion import fuse
from qverify.auditing.readers.qiskit.compiled import (
    SAME_READING,
    TWO_READINGS,
    by_its_name,
    is_plain_matrix,
    other_reading,
    require_same,
    synthesised,
)
from qverify.auditing.readers.qiskit.conditions import condition_holds
from qverify.auditing.readers.qiskit.controls import (
    are_identical,
    defining_gates,
    first_control,
    has_borrowed_name,
    has_qiskits_definition,
    is_standard,
)
from qverify.auditing.readers.qiskit.qpy_files import (
    INVERSE_LABEL,
    as_saved,
)
from qverify.auditing.readers.tape import (
    NOT_UNITARY,
    SMALLER,
    BitReader,
    Measurement,
    Outcomes,
    Tape,
    branches,
)
from qverify.core import limits
from qverify.core.arrays import UNIT
from qverify.core.errors import InputError
from qverify.core.gates import PAULI_X, Gate, matrix_of, phase_gate, power

_DENSE_QUBITS = 5  # Qiskit decomposes a wider gate that has a matrix and no definition.
_COMPARED_QUBITS = 10  # Two readings of a wider gate are too costly to multiply out.
_SYNTHESIS_ERROR = 1e-12  # A tenth of an audit's tolerance. Qiskit's syntheses mostly stay below.
_WIDEST_DEFINED_CONTROL = 12  # Qubits. A narrower controlled sub-circuit is read by its definition.
_MULTIPLIED_CONTROL = 5  # Qubits. So narrow a definition is multiplied out in milliseconds.
_ERROR_PER_GATE = 8 * UNIT  # The rounding of each gate in a synthesis that is recognised.
_UNREAD_CONTROL_FLOW = (qc.ControlFlowOp, qc.BreakLoopOp, qc.ContinueLoopOp, qc.Store)
# Aer has instructions that only record the state. QPY keeps nothing of them but their names.
_AER_SAVES = re.compile(
    r"save_(amplitudes(_sq)?|clifford|density_matrix|expval(_var)?|matrix_product_state"
    r"|(probabilities|statevector)(_dict)?|stabilizer|state|superop|unitary)"
)
_SAVES_SKIPPED = "Aer's save instructions were skipped, since they leave the state as it is."
_INITIALIZE = (
    "the circuit has an `initialize`, which resets its qubits, but a block encoding must be "
    "unitary. If it loads the input state, leave it out. If it is part of the encoding, use "
    "`prepare_state` instead."
)
_CONTROL_RECOGNISED = (
    "A controlled sub-circuit was read as its own gates under controls. The result relies on "
    "recognising Qiskit's synthesis of a control, which its definition matches gate for gate."
)
_INVERSE_LOST = (
    "A StatePreparation is labelled as an inverse, but is none. Qiskit's qpy.load does that: audit "
    "the file itself."
)
_INVERSE_RESTORED = (
    "An inverse StatePreparation was read as it was saved. Qiskit's qpy.load drops the inverse."
)
_PRODUCT_FORMULA = (
    "A PauliEvolutionGate was read as the formula that would run, which need not be the exact "
    "exponential that Qiskit's Operator gives."
)
_INEXACT_CONTROL = (
    "A controlled UnitaryGate was read by its definition, which would run, and which differs from "
    "its matrix by more than rounding. Qiskit's own `control` allows 1e-7 in each entry."
)
_OTHER_PHASE = "The gate {!r} has its definition's global phase. `transpile` would give it another."
_MERGED_POWERS = (
    "an annotated gate takes a root of a power or of an inverse. `transpile` multiplies the "
    "exponents, which gives another gate than Qiskit's Operator does. Use one `power`."
)


class _BorrowedNameError(Exception):
    """A sub-circuit has a gate that Qiskit's `control` takes for another, because of its name."""


@dataclass
class InstructionReader:
    """Walks through a circuit, and adds its gates and measurements to a tape.

    Attributes:
        bits: The measurement whose outcome each classical bit holds.
        standard_gates: The standard gates that were converted, by their names and parameters.
        is_under_control: This is a sub-circuit to which Qiskit's `control` was applied. It is
            then read as that method reads it, by definitions down to the standard gates.
        is_modified: This is part of an annotated operation, whose global phase may matter.
        takes_shortcuts: Whether a gate that Qiskit's `control` made may be read by its base gate.
        shortcuts: The widths of the gates that were so read, without multiplying them out.
        multiplied: The kinds of narrow controlled gate of which one was multiplied out.
        compared: For each matrix whose definition was multiplied out, that definition and the
            distance between the two.
    """

    tape: Tape = field(default_factory=Tape)
    notes: dict[str, None] = field(default_factory=dict)
    bits: dict[int, Measurement] = field(default_factory=dict)
    standard_gates: dict[tuple[object, ...], list[Gate]] = field(default_factory=dict)
    instructions: int = 0
    from_qpy: bool = False
    is_under_control: bool = False
    is_modified: bool = False
    takes_shortcuts: bool = True
    shortcuts: set[int] = field(default_factory=set)
    multiplied: set[tuple[object, ...]] = field(default_factory=set)
    compared: dict[bytes, tuple[QuantumCircuit, float, Gate]] = field(default_factory=dict)

    def read(
        self, circuit: QuantumCircuit, wires: list[int], clbits: list[int], condition: Outcomes = ()
    ) -> None:
        """Add a circuit that acts on these qubits and classical bits, under this condition."""
        if circuit.global_phase:
            self.tape.add([phase_gate(float(circuit.global_phase))], (), condition)
        wire_of = dict(zip(circuit.qubits, wires, strict=True))
        clbit_of = dict(zip(circuit.clbits, clbits, strict=True))
        # Most instructions are standard gates, and most of those repeat an earlier one.
        seen: dict[tuple[object, ...], tuple[list[Gate], list[int]]] = {}
        for instruction in circuit.data:
            self._count()
            if instruction.is_standard_gate():
                key = (instruction.name, instruction.qubits, *instruction.params)
                if (placed := seen.get(key)) is None:
                    qubits = [wire_of[qubit] for qubit in instruction.qubits]
                    placed = seen[key] = (self._standard(instruction, qubits), qubits)
                gates, qubits = placed
                if gates:
                    self.tape.add(gates, qubits, condition)
                continue
            qubits = [wire_of[qubit] for qubit in instruction.qubits]
            operation = instruction.operation
            if isinstance(operation, library.StatePreparation):
                operation = self._state_preparation(operation, instruction.label or "")
            if isinstance(operation, qc.Gate):
                self.tape.add(list(self._gates(operation, qubits)), qubits, condition)
            else:
                own_clbits = [clbit_of[clbit] for clbit in instruction.clbits]
                self._other(operation, qubits, own_clbits, clbit_of, condition)

    def _standard(self, instruction: Any, qubits: list[int]) -> list[Gate]:
        """Return one of Qiskit's standard gates on these qubits. Its matrix is made only once."""
        operation = instruction.operation
        # An instruction keeps its own copy of the name and parameters, which is what would run.
        is_in_step = operation.name == instruction.name and operation.params == instruction.params
        if not (is_in_step and is_standard(operation)):
            return self._checked_definition(operation, qubits, by_its_name(instruction))
        if instruction.name == "id":
            return []
        key = (instruction.name, *instruction.params)
        if key not in self.standard_gates:
            local = list(range(len(qubits)))
            self.standard_gates[key] = list(self._gates(operation, local))
        return [gate.renumbered(qubits) for gate in self.standard_gates[key]]

    def _state_preparation(self, gate: Any, label: str) -> Any:
        """Restore an inverse that `qpy.load` has dropped, of which only the label is left."""
        if self.from_qpy and label == INVERSE_LABEL:
            self.notes[_INVERSE_RESTORED] = None
            return gate.inverse()
        if label.endswith(" Dg") and label != gate.label:
            self.notes[_INVERSE_LOST] = None
        return gate

    def _count(self) -> None:
        self.instructions += 1
        if self.instructions > limits.GATES:
            limits.require_at_most(self.instructions, limits.GATES, "gates or more", SMALLER)

    def _other(
        self,
        operation: Any,
        qubits: list[int],
        clbits: list[int],
        clbit_of: dict[Any, int],
        condition: Outcomes,
    ) -> None:
        """Add an instruction that is not a gate."""
        if self.is_under_control and has_borrowed_name(operation):
            raise _BorrowedNameError
        if isinstance(operation, qc.Measure):
            self.bits[clbits[0]] = self.tape.measure(qubits[0], condition)
        elif isinstance(operation, qc.Reset):
            self.tape.reset(qubits[0], condition)
        elif isinstance(operation, library.Initialize):
            raise InputError(_INITIALIZE)
        elif isinstance(operation, qc.BoxOp):
            self.read(operation.body, qubits, clbits, condition)
        elif isinstance(operation, qc.ForLoopOp):
            values, variable, body = operation.params
            is_used = variable in body.parameters
            for value in values:
                self._count()
                bound = body.assign_parameters({variable: value}) if is_used else body
                self.read(bound, qubits, clbits, condition)
        elif isinstance(operation, qc.IfElseOp):
            for outcomes, holds in self._branches(operation.condition, clbit_of, condition):
                if (body := operation.params[0 if holds else 1]) is not None:
                    self.read(body, qubits, clbits, outcomes)
        elif isinstance(operation, _UNREAD_CONTROL_FLOW):
            raise InputError(f"the circuit has a {operation.name}. {NOT_UNITARY}")
        elif getattr(operation, "definition", None) is not None:
            if not clbits and (other := other_reading(operation)) is not None:
                self.tape.add(self._checked_definition(operation, qubits, other), qubits, condition)
            else:
                self.read(operation.definition, qubits, clbits, condition)
        elif _AER_SAVES.fullmatch(operation.name):
            self.notes[_SAVES_SKIPPED] = None
        elif not isinstance(operation, qc.Barrier | qc.Delay):
            self.tape.add(list(self._gates(operation, qubits)), qubits, condition)

    def _branches(
        self, test: Any, clbit_of: dict[Any, int], known: Outcomes
    ) -> list[tuple[Outcomes, bool]]:
        """List the outcomes that decide an `if_test`, each with whether the test then holds."""
        bits_read: list[Measurement | int] = []

        def holds(read: BitReader) -> bool:
            def read_clbit(clbit: qc.Clbit) -> int:
                bits_read.append(self.bits.get(clbit_of[clbit], 0))
                return read(bits_read[-1])

            return condition_holds(test, read_clbit)

        found = list(branches(holds, known))
        if not any(isinstance(bit, Measurement) for bit in bits_read):
            raise InputError(f"classical control reads no measured bit. {NOT_UNITARY}")
        return found

    def _gates(self, operation: Any, qubits: list[int]) -> Iterator[Gate]:
        """Yield the gates of one unitary operation on these qubits."""
        if self.from_qpy:
            operation = as_saved(operation, len(qubits))
        if isinstance(operation, qc.AnnotatedOperation):
            yield from self._annotated(operation, qubits)
        elif is_standard(operation):
            yield from self._primitive(operation, qubits)
        elif self.is_under_control and has_borrowed_name(operation):
            raise _BorrowedNameError
        elif is_plain_matrix(operation) and not self.is_under_control:
            gate = _matrix_gate(operation, qubits)
            if operation._definition is not None:
                require_same(operation, self._beside_definition(operation, [gate], qubits)[0])
            yield gate
        elif (other := other_reading(operation)) is not None:
            yield from self._checked_definition(operation, qubits, other)
        elif (controlled := self._under_controls(operation, qubits)) is not None:
            yield from controlled
        else:
            if isinstance(operation, library.PauliEvolutionGate):
                if isinstance(operation.synthesis, QDrift):
                    raise InputError("QDrift draws another circuit each time. Decompose it first.")
                self.notes[_PRODUCT_FORMULA] = None
            yield from self._defined(operation, qubits)

    def _primitive(self, gate: Any, qubits: list[int]) -> list[Gate]:
        """Return one of Qiskit's standard gates, which means what its class says."""
        if isinstance(gate, library.XGate):
            return [Gate(PAULI_X, tuple(qubits))]
        if not isinstance(gate, qc.ControlledGate) or isinstance(gate, library.CUGate):
            return [_matrix_gate(gate, qubits)]  # A CUGate has a phase that its base gate lacks.
        count = gate.num_ctrl_qubits
        if len(qubits) > count + gate.base_gate.num_qubits:  # The gate has ancillas.
            return self._defined(gate, qubits)
        return _controlled(self._primitive(gate.base_gate, qubits[count:]), qubits[:count], gate)

    def _checked_definition(self, operation: Any, qubits: list[int], other: Any) -> list[Gate]:
        """Return an operation's definition, if that does the same as this other reading of it."""
        if len(qubits) > _COMPARED_QUBITS:
            raise InputError(TWO_READINGS.format(operation.name, "is too wide to compare with"))
        gates = self._defined(operation, qubits)
        first = matrix_of(gates, tuple(qubits))
        second = matrix_of(self._read_apart(other, qubits), tuple(qubits))
        if not self.is_modified:  # OpenQASM's definitions of standard gates drop global phases.
            second *= np.exp(1j * (phase := np.angle(np.vdot(second, first))))
            if abs(phase) > SAME_READING:
                self.notes[_OTHER_PHASE.format(operation.name)] = None
        require_same(operation, distance := float(np.linalg.norm(first - second, 2)))
        return [*gates, Gate(np.ones((1, 1)), (), parts=0, error=distance)]

    def _beside_definition(
        self, operation: Any, gates: list[Gate], qubits: list[int]
    ) -> tuple[float, Gate]:
        """Return how far these gates are from the definition, and a gate that counts its error."""
        claimed, definition = matrix_of(gates, tuple(qubits)), operation.definition
        key = claimed.tobytes()
        if key not in self.compared or not are_identical(self.compared[key][0], definition):
            fused = list(fuse(self._defined(operation, qubits)))
            distance = float(np.linalg.norm(matrix_of(fused, tuple(qubits)) - claimed, 2))
            parts, error = sum(g.parts for g in fused), distance + sum(g.error for g in fused)
            rounding = Gate(np.ones((1, 1)), (), parts=parts, error=error)
            self.compared[key] = definition, distance, rounding
        return self.compared[key][1:]

    def _defined(self, operation: Any, qubits: list[int]) -> list[Gate]:
        """Return the gates of an operation's definition."""
        if (definition := getattr(operation, "definition", None)) is not None:
            return self._read_apart(definition, qubits)
        if hasattr(operation, "__array__") and len(qubits) <= _DENSE_QUBITS:
            return [_matrix_gate(operation, qubits)]
        return self._read_apart(synthesised(operation), qubits)

    def _read_apart(self, definition: QuantumCircuit, qubits: list[int]) -> list[Gate]:
        """Return the gates of a unitary circuit on these qubits, and add none to the tape."""
        inner = replace(self, tape=Tape(), bits={})
        # A definition may leave out the last qubits, as where an MCXVChain needs no ancilla.
        inner.read(definition, qubits[: definition.num_qubits], [])
        self.instructions = inner.instructions
        gates, _ = inner.tape.finish(0)
        return gates

    def _under_controls(self, gate: Any, qubits: list[int]) -> list[Gate] | None:
        """Read a `ControlledGate` as its base gate under controls, if its definition agrees.

        The definition of a controlled matrix is multiplied out. Any other must be exactly Qiskit's
        synthesis of that control.
        """
        if not isinstance(gate, qc.ControlledGate) or (base := gate.base_gate) is None:
            return None
        count = gate.num_ctrl_qubits
        if len(qubits) != count + base.num_qubits or gate.definition is None:
            return None
        if is_plain_matrix(base) and not self.is_under_control:
            return self._controlled_matrix(gate, qubits)
        is_narrow = is_standard(base) and len(qubits) <= _MULTIPLIED_CONTROL
        is_worthwhile = is_standard(base) or len(qubits) > _WIDEST_DEFINED_CONTROL
        may_replace = is_narrow or (self.takes_shortcuts and is_worthwhile)
        if not (may_replace and has_qiskits_definition(gate)):
            return None
        if not is_narrow:
            self.shortcuts.add(len(qubits))
        if is_standard(base):
            gates = _controlled(self._primitive(base, qubits[count:]), qubits[:count], gate)
            # Qiskit picks its synthesis by the width, and for a general U by the angles too.
            kind = (base.name, count, *(base.params if len(base.params) > 1 else ()))
            if not is_narrow or kind in self.multiplied:
                return gates
            if found := self._if_as_defined(gate, gates, qubits):
                self.multiplied.add(kind)
            return found
        # The definition vouches for the base gate as it was loaded, so nothing is restored.
        inner = replace(self, notes={}, from_qpy=False, is_under_control=True)
        try:
            gates = list(inner._gates(base, qubits[count:]))
        except _BorrowedNameError:
            return None
        self.instructions = inner.instructions
        self.notes.update({**inner.notes, _CONTROL_RECOGNISED: None})
        return [*_controlled(gates, qubits[:count], gate), _skipped_rounding(gate)]

    def _controlled_matrix(self, gate: Any, qubits: list[int]) -> list[Gate] | None:
        """Return a matrix under controls, if its definition is that but for rounding."""
        count = gate.num_ctrl_qubits
        gates = _controlled([_matrix_gate(gate.base_gate, qubits[count:])], qubits[:count], gate)
        if self.takes_shortcuts and (narrower := first_control(gate, _DENSE_QUBITS)):
            if (inner := self._controlled_matrix(narrower, qubits[-narrower.num_qubits :])) is None:
                return None
            self.shortcuts.add(len(qubits))
            return [*gates, *inner[1:], _skipped_rounding(gate)]
        if len(qubits) > _COMPARED_QUBITS:
            return None
        if (found := self._if_as_defined(gate, gates, qubits)) is None:
            self.notes[_INEXACT_CONTROL] = None
        return found

    def _if_as_defined(self, gate: Any, gates: list[Gate], qubits: list[int]) -> list[Gate] | None:
        """Return these gates if the gate's definition multiplies out to them, but for rounding."""
        distance, rounding = self._beside_definition(gate, gates, qubits)
        is_same = distance <= _SYNTHESIS_ERROR + rounding.parts * _ERROR_PER_GATE
        return [*gates, rounding] if is_same else None

    def _annotated(self, operation: qc.AnnotatedOperation, qubits: list[int]) -> list[Gate]:
        """Apply each modifier in turn. Its controls come before the qubits of what it modifies."""
        base, modifiers = operation.base_op, operation.modifiers
        while isinstance(base, qc.AnnotatedOperation):
            base, modifiers = base.base_op, [*base.modifiers, *modifiers]
        first = sum(getattr(modifier, "num_ctrl_qubits", 0) for modifier in modifiers)
        inner, targets = replace(self, is_modified=True), tuple(qubits[first:])
        gates = plain = list(inner._gates(base, qubits[first:]))
        self.instructions = inner.instructions
        # Controls commute with powers, and an inverse is the power −1.
        controls = [each for each in modifiers if isinstance(each, qc.ControlModifier)]
        exponents = [getattr(each, "power", -1) for each in modifiers if each not in controls]
        for exponent in exponents:
            gates = power(gates, targets, exponent)
        if any(exponent % 1 for exponent in exponents[1:]):  # A root of a power has two readings.
            at_once = matrix_of(power(plain, targets, math.prod(exponents)), targets)
            if np.linalg.norm(at_once - matrix_of(gates, targets), 2) > SAME_READING:
                raise InputError(_MERGED_POWERS)
        for modifier in controls:
            gates = _controlled(gates, qubits[first - modifier.num_ctrl_qubits : first], modifier)
            first -= modifier.num_ctrl_qubits
        return gates


def _controlled(gates: list[Gate], controls: list[int], holder: Any) -> list[Gate]:
    """Put the gates under these controls, whose values are the holder's `ctrl_state`."""
    wanted = [(qubit, holder.ctrl_state >> place & 1) for place, qubit in enumerate(controls)]
    return [gate.controlled(wanted) for gate in gates]


def _skipped_rounding(gate: Any) -> Gate:
    """Return a gate that does nothing, but counts the rounding of a definition that is skipped."""
    skipped = defining_gates(gate)
    return Gate(np.ones((1, 1)), (), parts=skipped, error=skipped * _ERROR_PER_GATE)


def _matrix_gate(operation: Any, qubits: list[int]) -> Gate:
    """Qiskit's matrices are little-endian, hence the reversed targets."""
    return Gate(np.asarray(operation.to_matrix()), tuple(reversed(qubits)))
