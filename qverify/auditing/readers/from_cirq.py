"""Reads a Cirq circuit as a gate list."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qverify.auditing.readers.from_others import (
    COMPARED_QUBITS,
    DENSE_QUBITS,
    DIFFERENT,
    TWO_MEANINGS,
    as_compiled,
    matrix_gate,
    redefines,
    require_matrix,
)
from qverify.auditing.readers.tape import NOT_UNITARY, BitReader, Measurement, Tape, branches
from qverify.core.errors import InputError, shown
from qverify.core.gates import Gate, GateList

_MATRIX = ("_unitary_", "_apply_unitary_", "_eigen_components", "_act_on_", "_kraus_")
_DECOMPOSITION = ("_decompose_", "_decompose_with_context_")
_PHASE_DROPPED = (
    "The decomposition of {} drops a global phase. The gate was given the phase of its matrix, as "
    "Cirq's simulator gives it. Under a control, decomposing the gate would change the circuit."
)


class _Operation(NamedTuple):
    """A `Gate` on Cirq's qubits, or one of Cirq's measurements or resets."""

    action: Any
    conditions: frozenset[Any] = frozenset()  # These are Cirq's conditions on measured bits.


class _CirqReader:
    """Decomposes operations, but not their controls, of which Cirq makes thousands of gates."""

    def __init__(self, cirq: Any) -> None:
        self.notes: dict[str, None] = {}
        self._cirq = cirq

    def steps(self, tree: Any) -> Iterator[_Operation]:
        """Yield the steps of a circuit, or of any of Cirq's trees of operations."""
        for operation in self._cirq.decompose(tree, keep=self._is_kept, on_stuck_raise=None):
            for step in self._plain_steps(operation.without_classical_controls().untagged):
                yield _Operation(step.action, step.conditions | operation.classical_controls)

    def _is_kept(self, operation: Any) -> bool:
        """Return whether an operation is more than its decomposition."""
        plain = operation.without_classical_controls().untagged
        _require_qubits(plain.qubits)
        if self._is_control(plain) or self._is_measurement(plain):
            return True
        # Cirq's simulator decomposes a wide gate too, unless the gate applies itself to a state.
        applies_itself = hasattr(plain.gate or plain, "_apply_unitary_")
        is_small = len(plain.qubits) <= (COMPARED_QUBITS if applies_itself else DENSE_QUBITS)
        return (is_small or _inherits(plain)) and bool(self._cirq.has_unitary(plain))

    def _is_control(self, plain: Any) -> bool:
        return isinstance(plain, self._cirq.ControlledOperation) and not _redefines(plain)

    def _is_measurement(self, plain: Any) -> bool:
        kinds = self._cirq.MeasurementGate | self._cirq.ResetChannel
        return isinstance(plain.gate, kinds) and not _redefines(plain)

    def _plain_steps(self, plain: Any) -> list[_Operation]:
        if self._is_measurement(plain):
            return [_Operation(plain)]
        if not self._is_control(plain):
            return self._unitary_steps(plain)
        parts = list(self.steps(plain.sub_operation))
        if not _are_gates(parts):
            raise InputError(f"{shown(plain)} controls what is not unitary. {NOT_UNITARY}")
        return [
            _Operation(part.action.controlled(zip(plain.controls, map(int, values), strict=True)))
            for values in plain.control_values.expand()  # No two of these hold at once.
            for part in parts
        ]

    def _unitary_steps(self, plain: Any) -> list[_Operation]:
        """Read one of Cirq's elementary gates by its matrix, and any other as it would run."""
        cirq = self._cirq
        require_matrix(plain, len(plain.qubits), cirq.has_unitary(plain))
        whole = matrix_gate(cirq.unitary(plain), plain.qubits)
        name = type(plain.gate or plain).__name__
        if _redefines(plain):  # Simulators prefer `_apply_unitary_`, and compilers `_unitary_`.
            simulated = cirq.Circuit(plain).unitary(plain.qubits)
            if not np.allclose(simulated, whole.matrix, rtol=0, atol=DIFFERENT):
                raise InputError(TWO_MEANINGS.format(name))
        elif isinstance(plain.gate, cirq.MatrixGate) or _is_elementary(plain):
            return [_Operation(whole)]
        if (decomposition := cirq.decompose_once(plain, None)) is None:
            return [_Operation(whole)]
        if not _are_gates(parts := list(self.steps(decomposition))):
            return parts
        gates = [part.action for part in parts]
        gates, phase = as_compiled(name, whole, gates, self.notes, _inherits(plain))
        if abs(phase - 1) > DIFFERENT:
            self.notes[_PHASE_DROPPED.format(name)] = None
        return [_Operation(gate) for gate in gates]


def _redefines(plain: Any, methods: tuple[str, ...] = _MATRIX + _DECOMPOSITION) -> bool:
    return redefines(plain, "cirq", methods) or redefines(plain.gate, "cirq", methods)


def _is_elementary(plain: Any) -> bool:
    """Return whether one of Cirq's own gates is small, has a matrix, and wraps no other gate."""
    is_wrapper = hasattr(plain.gate, "sub_gate")
    return len(plain.qubits) <= DENSE_QUBITS and hasattr(plain.gate, "_unitary_") and not is_wrapper


def _inherits(plain: Any) -> bool:
    """Return whether a gate has a matrix of its own, but at most a decomposition of Cirq's."""
    return _redefines(plain, _MATRIX) and not _redefines(plain, _DECOMPOSITION)


def _are_gates(steps: list[_Operation]) -> bool:
    return all(isinstance(action, Gate) and not conditions for action, conditions in steps)


def _require_qubits(qubits: Any) -> None:
    if any(qubit.dimension != 2 for qubit in qubits):
        raise InputError("the circuit has a qudit, but only qubits are taken.")


def from_cirq(cirq: Any, circuit: Any) -> GateList:
    """Convert a circuit to a flat list of gates.

    Qubits are numbered in Cirq's sorted order, including those that decomposing allocates.
    """
    if cirq.is_parameterized(circuit):
        raise InputError("the circuit has a symbol with no value. Resolve it first.")

    reader = _CirqReader(cirq)
    try:
        steps = list(reader.steps(circuit))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"Cirq cannot decompose the circuit ({str(error)[:200]}). If it comes from Qualtran, "
            "call flatten() before to_cirq_circuit()."
        ) from None
    qubits = sorted({*circuit.all_qubits(), *(q for step in steps for q in step.action.qubits)})
    numbers = {qubit: number for number, qubit in enumerate(qubits)}
    tape = Tape()
    measured: dict[Any, list[Measurement]] = {}
    for plain, conditions in steps:
        wires = [numbers[qubit] for qubit in plain.qubits]
        if any(
            not isinstance(c, cirq.KeyCondition) or c.index != -1 or c.key not in measured
            for c in conditions
        ):
            listed = ", ".join(sorted(map(str, conditions)))
            raise InputError(f"the condition {shown(listed)} is not read. {NOT_UNITARY}")
        keys = [measured[condition.key] for condition in conditions]
        for outcomes, holds in branches(partial(_all_are_set, keys)):
            if not holds:
                continue
            if isinstance(plain, Gate):
                tape.add([plain.renumbered(numbers)], wires, outcomes)
            elif isinstance(plain.gate, cirq.MeasurementGate):
                if any(plain.gate.invert_mask) or plain.gate.confusion_map:
                    raise InputError(f"{shown(plain)} alters its outcome. Measure plainly.")
                measured[plain.gate.mkey] = [tape.measure(wire, outcomes) for wire in wires]
            else:
                tape.reset(wires[0], outcomes)
    gates, records = tape.finish(len(qubits))
    notes = (*reader.notes, *tape.notes)
    return GateList(len(qubits), gates, records=records, notes=notes, discarded=tape.discarded)


def _all_are_set(keys: list[list[Measurement]], read: BitReader) -> bool:
    """Return whether each key has a bit that is 1, which is what Cirq's conditions ask."""
    return all(any(map(read, bits)) for bits in keys)
