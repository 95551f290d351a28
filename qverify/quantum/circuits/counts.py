"""Counts the gates of a circuit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from qiskit import QuantumCircuit, transpile

from qverify.core.arrays import UNIT

_T_PER_TOFFOLI, _T_PER_AND = 7, 4  # An AND is a Toffoli up to phases.
_SAME_ANGLE = 9000 * UNIT  # In units of π/4, and a thousand times the rounding of a full turn.


@dataclass(frozen=True)
class GateCounts:
    """The gates that are costly under error correction. Counts can be added and scaled.

    An X with k ≥ 2 controls counts as k − 2 ANDs, a Toffoli, and those ANDs undone. A circuit's
    counts are whole numbers, and expected counts are not.
    """

    toffoli: float = 0  # ANDs included.
    t_gates: float = 0  # Before the rotations are synthesised.
    rotations: float = 0  # Rotations by no multiple of π/4. Each would cost more T gates.
    qubits_with_work: int = 0  # With the clean qubits that those ANDs need.

    def __add__(self, other: "GateCounts") -> "GateCounts":
        """Return the counts of one circuit followed by another."""
        return GateCounts(
            self.toffoli + other.toffoli,
            self.t_gates + other.t_gates,
            self.rotations + other.rotations,
            max(self.qubits_with_work, other.qubits_with_work),
        )

    def times(self, factor: float) -> "GateCounts":
        """Return the counts of `factor` repeats. A count of 0 stays 0 even if that is infinite."""
        counts = (self.toffoli, self.t_gates, self.rotations)
        toffoli, t_gates, rotations = (count * factor if count else 0 for count in counts)
        return GateCounts(toffoli, t_gates, rotations, self.qubits_with_work)

    def __str__(self) -> str:
        return (
            f"{_counted(self.toffoli, 'Toffoli')} ({_counted(self.t_gates, 'T gate')}) and "
            f"{_counted(self.rotations, 'arbitrary rotation')}, on {self.qubits_with_work} qubits "
            "with the work qubits"
        )


@dataclass(frozen=True, kw_only=True)
class TranspiledCounts(GateCounts):
    """Gate counts, with the CX count and the depth after Qiskit's transpiler.

    The CX count and the depth are in CX and one-qubit gates, on the circuit's own `qubits`.
    """

    depth: int
    cx: int
    qubits: int

    def per_run(self, steps: int) -> dict[str, int]:
        """Return the counts of so many steps in a row, by name."""
        names = ("depth", "cx", "toffoli", "t_gates", "rotations")
        return {name: steps * getattr(self, name) for name in names}


def _counted(count: float, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def transpiled_counts(circuit: QuantumCircuit) -> TranspiledCounts:
    """Count a circuit's gates, and transpile it to find its CX count and depth."""
    decomposed = decompose(circuit)
    return TranspiledCounts(
        **vars(gate_counts(circuit)),
        depth=decomposed.depth(),
        cx=decomposed.count_ops().get("cx", 0),
        qubits=circuit.num_qubits,
    )


def gate_counts(circuit: QuantumCircuit, controlled: bool = False) -> GateCounts:
    """Count a circuit of Clifford gates, Ry, ANDs (`rccx`) and multi-controlled X, as ours are.

    With `controlled`, count it under one more control, as `Builder.include` would write it.
    """
    toffolis = ands = t_rotations = rotations = borrowed = 0
    for instruction in circuit.data:
        controls = len(instruction.qubits) - 1 + controlled
        if instruction.name == "rccx":
            ands += 1
        elif controls >= 2:
            toffolis += 1
            ands += 2 * (controls - 2)
            borrowed = max(borrowed, controls - 2)
        elif instruction.params:
            parts = 2 if controlled else 1
            quarters = float(instruction.params[0]) / parts / (math.pi / 4)
            if abs(quarters - round(quarters)) > _SAME_ANGLE:
                rotations += parts
            else:
                t_rotations += parts * (round(quarters) % 2)
        elif controlled and instruction.name == "h":
            t_rotations += 2
    t_gates = _T_PER_TOFFOLI * toffolis + _T_PER_AND * ands + t_rotations
    return GateCounts(toffolis + ands, t_gates, rotations, circuit.num_qubits + borrowed)


def decompose(
    circuit: QuantumCircuit, basis: Sequence[str] = ("cx", "u"), level: int = 1
) -> QuantumCircuit:
    """Return the circuit in the given basis gates, with the same unitary."""
    # Left to assume that qubits start in 0, Qiskit would borrow them and change the block.
    return transpile(
        circuit,
        basis_gates=list(basis),
        optimization_level=level,
        qubits_initially_zero=False,
        seed_transpiler=0,
    )
