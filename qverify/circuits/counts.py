"""What a step's circuit costs."""

from qiskit import QuantumCircuit

from qverify.circuits.step import decompose


def toffoli_count(circuit: QuantumCircuit) -> int:
    """2k − 3 for each X with k ≥ 2 controls, which is its cost given clean work qubits."""
    widths = (instruction.operation.num_qubits for instruction in circuit.data)
    return sum(2 * (width - 1) - 3 for width in widths if width > 2)


def gate_counts(circuit: QuantumCircuit) -> dict[str, int]:
    """CX and depth are Qiskit's, in CX and one-qubit gates, with no extra qubit."""
    decomposed = decompose(circuit)
    return {
        "depth": decomposed.depth(),
        "cx": decomposed.count_ops().get("cx", 0),
        "toffoli": toffoli_count(circuit),
    }
