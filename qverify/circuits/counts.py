"""What a step's circuit costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from qiskit import QuantumCircuit, transpile

_T_PER_TOFFOLI, _T_PER_AND = 7, 4  # An AND is a Toffoli up to phases.
_SAME_ANGLE = 1e-12


@dataclass(frozen=True)
class FaultTolerantCounts:
    """An X with k ≥ 2 controls counts as k − 2 ANDs, a Toffoli, and those ANDs undone."""

    toffoli: int  # ANDs included.
    t_gates: int
    rotations: int  # Those by no multiple of π/4. Each would cost more T gates.
    qubits_with_work: int  # With the clean qubits that those ANDs need.

    def __str__(self) -> str:
        return (
            f"{_counted(self.toffoli, 'Toffoli')} ({_counted(self.t_gates, 'T gate')}) and "
            f"{_counted(self.rotations, 'arbitrary rotation')}, on {self.qubits_with_work} qubits "
            "with the work qubits"
        )


@dataclass(frozen=True)
class GateCounts(FaultTolerantCounts):
    """CX and depth are Qiskit's, in CX and one-qubit gates, on the circuit's own qubits."""

    depth: int
    cx: int
    qubits: int

    def per_run(self, steps: int) -> dict[str, int]:
        names = ("depth", "cx", "toffoli", "t_gates", "rotations")
        return {name: steps * getattr(self, name) for name in names}


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def gate_counts(circuit: QuantumCircuit) -> GateCounts:
    decomposed = decompose(circuit)
    return GateCounts(
        **vars(fault_tolerant_counts(circuit)),
        depth=decomposed.depth(),
        cx=decomposed.count_ops().get("cx", 0),
        qubits=circuit.num_qubits,
    )


def fault_tolerant_counts(circuit: QuantumCircuit) -> FaultTolerantCounts:
    """Of a circuit of ours: Clifford gates, Ry, ANDs (`rccx`) and multi-controlled X."""
    toffolis = ands = t_rotations = rotations = borrowed = 0
    for instruction in circuit.data:
        controls = len(instruction.qubits) - 1
        if instruction.name == "rccx":
            ands += 1
        elif controls >= 2:
            toffolis += 1
            ands += 2 * (controls - 2)
            borrowed = max(borrowed, controls - 2)
        elif instruction.params:
            quarters = float(instruction.params[0]) / (math.pi / 4)
            if abs(quarters - round(quarters)) > _SAME_ANGLE:
                rotations += 1
            else:
                t_rotations += round(quarters) % 2
    t_gates = _T_PER_TOFFOLI * toffolis + _T_PER_AND * ands + t_rotations
    return FaultTolerantCounts(toffolis + ands, t_gates, rotations, circuit.num_qubits + borrowed)


def toffoli_count(circuit: QuantumCircuit) -> int:
    return fault_tolerant_counts(circuit).toffoli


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
