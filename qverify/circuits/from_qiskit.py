"""A Qiskit circuit as a gate list. Qubit i stays qubit i, and is read as big-endian."""

from collections.abc import Iterator
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import ControlFlowOp, ControlledGate
from qiskit.circuit.library import CXGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from qverify import limits
from qverify.circuits.gates import PAULI_X, Gate, GateList, phase_gate
from qverify.errors import InputError

NOT_UNITARY = "A block encoding must be unitary; only final measurements are ignored."


def gate_list(circuit: QuantumCircuit) -> GateList:
    limits.require_at_most(
        circuit.num_qubits, limits.CIRCUIT_QUBITS, "qubits", "Use a smaller instance."
    )
    if circuit.parameters:
        raise InputError(f"the parameter {circuit.parameters[0]} has no value. Assign it first.")
    gates: list[Gate] = []
    for gate in _circuit_gates(circuit, list(range(circuit.num_qubits)), set()):
        gates.append(gate)
        limits.require_at_most(len(gates), limits.GATES, "gates", "Use a smaller instance.")
    registers = (tuple(circuit.find_bit(bit).index for bit in reg) for reg in circuit.qregs)
    return GateList(circuit.num_qubits, gates, tuple(registers))


def _circuit_gates(circuit: QuantumCircuit, wires: list[int], measured: set[int]) -> Iterator[Gate]:
    if circuit.global_phase:
        yield phase_gate(float(circuit.global_phase))
    for instruction in circuit.data:
        operation = instruction.operation
        qubits = [wires[circuit.find_bit(bit).index] for bit in instruction.qubits]
        if operation.name == "measure":
            measured.update(qubits)
        elif operation.name not in ("barrier", "delay", "id"):
            if early := measured.intersection(qubits):
                raise InputError(f"mid-circuit measurement of qubit {min(early)}. {NOT_UNITARY}")
            yield from _operation_gates(operation, qubits, measured)


def _operation_gates(operation: Any, qubits: list[int], measured: set[int]) -> Iterator[Gate]:
    if operation.name == "reset" or isinstance(operation, ControlFlowOp):
        raise InputError(f"the circuit has a {operation.name}. {NOT_UNITARY}")
    controls = operation.num_ctrl_qubits if isinstance(operation, ControlledGate) else 0
    # Qiskit's matrices are little-endian, hence the reversed targets.
    if isinstance(operation, CXGate) and operation.ctrl_state:
        yield Gate(PAULI_X, (qubits[1],), ((qubits[0], 1),))
    elif hasattr(operation, "__array__") and controls < 2:
        yield Gate(operation.to_matrix(), tuple(reversed(qubits)))
    elif controls and _is_plainly_controlled(operation):
        wanted = [(qubits[k], operation.ctrl_state >> k & 1) for k in range(controls)]
        for gate in _operation_gates(operation.base_gate, qubits[controls:], measured):
            yield gate.controlled(wanted)
    elif getattr(operation, "definition", None) is not None:
        yield from _circuit_gates(operation.definition, qubits, measured)
    else:
        what = f"qubits for {operation.name!r}, which has no definition"
        limits.require_at_most(len(qubits), limits.DENSE_WORKING_QUBITS, what, "Decompose it.")
        try:
            yield Gate(Operator(operation).data, tuple(reversed(qubits)))
        except QiskitError:
            raise InputError(f"the gate {operation.name!r} is opaque: define it.") from None


def _is_plainly_controlled(gate: ControlledGate) -> bool:
    """False where there are work qubits, or a phase that the base gate lacks, as in `cu`."""
    base = gate.base_gate
    has_extra_phase = base.name == "u" and len(gate.params) > 3
    return gate.num_qubits == gate.num_ctrl_qubits + base.num_qubits and not has_extra_phase
