"""What a step's circuit costs."""

from collections.abc import Sequence
from dataclasses import dataclass

from qiskit import QuantumCircuit, transpile


@dataclass(frozen=True)
class GateCounts:
    """CX and depth are Qiskit's, in CX and one-qubit gates, with no extra qubit."""

    depth: int
    cx: int
    toffoli: int


def gate_counts(circuit: QuantumCircuit) -> GateCounts:
    decomposed = decompose(circuit)
    cx = decomposed.count_ops().get("cx", 0)
    return GateCounts(decomposed.depth(), cx, toffoli_count(circuit))


def toffoli_count(circuit: QuantumCircuit) -> int:
    """2k − 3 for each X with k ≥ 2 controls, which is its cost given clean work qubits."""
    controls = (instruction.operation.num_qubits - 1 for instruction in circuit.data)
    return sum(2 * k - 3 for k in controls if k >= 2)


def decompose(
    circuit: QuantumCircuit, basis: Sequence[str] = ("cx", "u"), level: int = 1
) -> QuantumCircuit:
    # Left to assume that qubits start in 0, Qiskit would borrow them and change the block.
    return transpile(
        circuit,
        basis_gates=list(basis),
        optimization_level=level,
        qubits_initially_zero=False,
        seed_transpiler=0,
    )
