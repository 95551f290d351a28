"""Tells whether a Qiskit gate is really what its class or its base gate says.

A class or a base gate is only a label. The definition can be replaced, and can part from the label
after `assign_parameters` or `reverse_ops`. So the definition is built again from the label, and the
two are compared gate for gate.
"""

import copy
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

from qiskit import QuantumCircuit
from qiskit import circuit as qc
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError

STANDARD = get_standard_gate_name_mapping()
_SPECIAL_NAMES = {*STANDARD, "barrier", "snapshot", "store"}
_MEANING = ("_define", "definition", "__array__", "to_matrix")  # What a subclass may not override.
_BASE_GATES = {"MCPhaseGate": "p", "MCU1Gate": "u1"}  # Other gates with any controls have an X.
_MOST_ATTEMPTS = 4  # Controls can be added in several calls, and each grouping is an attempt.


def is_standard(operation: Any) -> bool:
    """Return whether this is one of Qiskit's standard gates, such as MCXGate, and is unchanged."""
    kind = qiskits_class(operation)
    if not kind.__module__.startswith("qiskit.circuit.library.standard_gates"):
        return False
    if operation.mutable:
        model = STANDARD.get(operation._name)  # The name without the mark of an open control.
        if model is not None and model.base_class is not kind:
            return False
        if isinstance(operation, qc.ControlledGate):
            base = operation.base_gate
            if not (base and base.name == _base_name(kind) and is_standard(base)):
                return False
    return is_unchanged(operation)


def qiskits_class(operation: Any) -> Any:
    """Return the operation's class, or the nearest of Qiskit's from which a user derived it."""
    kind: Any = getattr(operation, "base_class", type(operation))
    return _ancestry(kind)[0]


def is_unchanged(operation: Any) -> bool:
    """Return whether the operation has no matrix or definition but those of its Qiskit class."""
    if not _ancestry(operation.base_class)[1]:
        return False
    if not operation.mutable or operation._definition is None:
        return True
    twin = copy.copy(operation)
    twin._definition = None
    twin._define()
    return are_identical(operation._definition, twin._definition)


@cache
def _ancestry(kind: type) -> tuple[type, bool]:
    """Return the nearest class of Qiskit's, and whether the meaning of its gates is inherited."""
    own = next((k for k in kind.__mro__ if str(k.__module__).startswith("qiskit.")), object)
    return own, all(getattr(kind, name, None) is getattr(own, name, None) for name in _MEANING)


@cache
def _base_name(kind: type) -> str:
    """Return the name of the base gate that this class of standard controlled gate should have."""
    names = (gate.base_gate.name for gate in STANDARD.values() if gate.base_class is kind)
    return str(next(names, _BASE_GATES.get(kind.__name__, "x")))


def has_borrowed_name(operation: Any) -> bool:
    """Return whether Qiskit would take this gate for another by its name."""
    if is_standard(operation):
        return False
    return operation.name in _SPECIAL_NAMES or SessionEquivalenceLibrary.has_entry(operation)


def has_qiskits_definition(gate: qc.ControlledGate) -> bool:
    """Return whether the gate's definition is exactly what `control` makes of its base gate."""
    definition = _closed_definition(gate)
    if definition is None or not definition.qregs:
        return False
    # The definition's first register holds the controls that the last call added.
    last = definition.qregs[0].size
    if last > gate.num_ctrl_qubits:
        return False
    attempts = zip(range(_MOST_ATTEMPTS), _groupings(gate.num_ctrl_qubits - last), strict=False)
    for _, earlier in attempts:
        rebuilt = _rebuilt(gate.base_gate, [*earlier, last])
        if rebuilt is not None and are_identical(definition, rebuilt):
            return True
    return False


def first_control(gate: qc.ControlledGate, most_qubits: int) -> Any:
    """Return the narrower controlled matrix to which `control` was applied to make this gate.

    Return None if there is none on so few qubits.
    """
    definition = _closed_definition(gate)
    last = definition.qregs[0].size if definition and definition.qregs else gate.num_qubits
    if last >= gate.num_ctrl_qubits or gate.num_qubits - last > most_qubits:
        return None
    narrower = gate.base_gate.control(gate.num_ctrl_qubits - last, annotated=False)
    return narrower if are_identical(definition, _rebuilt(narrower, [last])) else None


def defining_gates(gate: qc.ControlledGate) -> int:
    """Count the gates in the definition of a gate for which `has_qiskits_definition` holds."""
    return _size(_closed_definition(gate))


def _size(circuit: Any) -> int:
    others = (each.operation for each in circuit.data if not each.is_standard_gate())
    nested = [operation.definition for operation in others if not is_standard(operation)]
    return len(circuit.data) - len(nested) + sum(map(_size, nested))


def _closed_definition(gate: qc.ControlledGate) -> QuantumCircuit | None:
    """Return the definition without the X gates that surround each open control."""
    if gate.ctrl_state == 2**gate.num_ctrl_qubits - 1:
        return gate.definition
    closed = copy.copy(gate)
    closed.ctrl_state = None
    return closed.definition


def _groupings(controls: int) -> Iterator[list[int]]:
    """Yield each list of positive numbers with this sum, starting with the sum alone."""
    if controls == 0:
        yield []
    for first in range(controls, 0, -1):
        for rest in _groupings(controls - first):
            yield [first, *rest]


def _rebuilt(base: Any, counts: list[int]) -> QuantumCircuit | None:
    """Return the definition after adding so many controls in turn, or None if Qiskit cannot."""
    gate = base
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for count in counts:
                # Any other class could override `control` with a synthesis of its own.
                owner = qiskits_class(gate) if is_standard(gate) else qc.Gate
                gate = owner.control(gate, count, annotated=False)
    except (QiskitError, TypeError, ValueError, AttributeError):
        return None
    return gate.definition


def are_identical(first: QuantumCircuit | None, second: QuantumCircuit | None) -> bool:
    """Compare two circuits exactly. Qiskit's own `==` lets angles differ by 1e-10."""
    if first is None or second is None:
        return False
    if first is second:
        return True
    if first.num_qubits != second.num_qubits or len(first.data) != len(second.data):
        return False
    counterpart = dict(zip(first.qubits, second.qubits, strict=True)).__getitem__
    if first.global_phase != second.global_phase:
        return False
    for one, other in zip(first.data, second.data, strict=True):
        if tuple(map(counterpart, one.qubits)) != other.qubits:
            return False
        if one.is_standard_gate() and other.is_standard_gate():
            if one.name != other.name or one.params != other.params:
                return False
        elif not _are_same_operation(one.operation, other.operation):
            return False
    return True


def _are_same_operation(one: Any, other: Any) -> bool:
    if not (is_standard(one) and is_standard(other)):
        if one.name != other.name and (has_borrowed_name(one) or has_borrowed_name(other)):
            return False
        first, second = getattr(one, "definition", None), getattr(other, "definition", None)
        return bool(one == other) if first is None else are_identical(first, second)
    return (
        one.base_class is other.base_class
        and one.params == other.params
        and getattr(one, "ctrl_state", None) == getattr(other, "ctrl_state", None)
    )
