"""Says what `transpile` would run for an operation, where that need not be its definition."""

import re
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit import circuit as qc
from qiskit.circuit import library
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.exceptions import QiskitError

from qverify.auditing.readers.qiskit.controls import STANDARD, is_unchanged, qiskits_class
from qverify.auditing.readers.qiskit.qpy_files import NEWEST_KNOWN, qiskit_release
from qverify.core.errors import InputError
from qverify.quantum.circuits.counts import decompose

SAME_READING = 1e-6  # Qiskit accepts its synthesis of a matrix if each entry is right to 1e-7.
# `transpile` builds the library's gates with these names anew, whatever their definitions are.
_BUILT_ANEW = re.compile(
    r"(Full|Half|Modular)Adder|IntComp|Multiplier|PauliEvolution|WeightedSum|linear_function|mcmt"
    r"|mcx|permutation|qft"
)
TWO_READINGS = (
    "`transpile` takes the gate {!r} by its name, class or parameters, and that {} its definition. "
    "Put the definition in a plain gate with a name of its own, or audit the transpiled circuit."
)


def is_plain_matrix(operation: Any) -> bool:
    return type(operation) is library.UnitaryGate and operation.name == "unitary"


def require_same(operation: Any, distance: float) -> None:
    if not distance <= SAME_READING:
        raise InputError(TWO_READINGS.format(operation.name, f"differs by {distance:.3g} from"))


def by_its_name(instruction: Any) -> QuantumCircuit | None:
    """Return the standard gate with this name, width and number of parameters, if there is one."""
    if instruction.is_standard_gate():
        return _alone(library.UnitaryGate(instruction.matrix))
    model, params = STANDARD.get(instruction.name), instruction.params
    if not isinstance(model, qc.Gate) or len(params) != len(model.params):
        return None
    if len(instruction.qubits) != model.num_qubits or not all(map(np.isscalar, params)):
        return None
    return _alone(model.base_class(*params))


def other_reading(operation: Any) -> QuantumCircuit | None:
    """Return what `transpile` would run for this operation, if that may not be its definition."""
    if not isinstance(operation, qc.Instruction):
        return None
    kind = qiskits_class(operation)
    if operation.name in STANDARD or getattr(kind, "_standard_gate", None) is not None:
        return by_its_name(_alone(operation).data[0])
    if kind is library.UnitaryGate and not is_plain_matrix(operation):
        return _alone(library.UnitaryGate(operation.params[0], check_input=False))
    is_library = (
        kind.__module__.startswith("qiskit.circuit.library") and kind is not library.UnitaryGate
    )
    is_built_anew = _BUILT_ANEW.fullmatch(operation.name) or qiskit_release() > NEWEST_KNOWN
    if SessionEquivalenceLibrary.has_entry(operation) or (
        is_library and is_built_anew and not is_unchanged(operation)
    ):
        return synthesised(operation)
    return None


def _alone(operation: Any) -> QuantumCircuit:
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits, copy=False)
    return circuit


def synthesised(operation: Any) -> QuantumCircuit:
    """Have Qiskit decompose an operation that has no definition, such as a Clifford."""
    try:
        return decompose(_alone(operation), level=0)
    except QiskitError:
        raise InputError(f"the gate {operation.name!r} is opaque: define it.") from None
