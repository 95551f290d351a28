"""Gate counts that can be added up, and the circuits around the steps that they come from."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from qiskit import QuantumCircuit

from qverify.arrays import Array
from qverify.circuits.counts import fault_tolerant_counts
from qverify.circuits.lean.builder import Builder, equal_to
from qverify.circuits.lean.rotations import prepare
from qverify.permutations import qubits_for

_T_PER_BIT = 3  # Ross and Selinger, arXiv:1403.2975: typically 3·log₂(1/ε) T gates for a rotation.
_MOST_BUILT_AMPLITUDES = 2**14
_PRODUCT = 1e-13  # A state that is this near a product over the axes is one.


@dataclass(frozen=True)
class Gates:
    toffoli: float = 0
    t: float = 0  # Before the rotations are synthesised.
    rotations: float = 0

    @classmethod
    def of(cls, circuit: QuantumCircuit) -> "Gates":
        counts = fault_tolerant_counts(circuit)
        return cls(counts.toffoli, counts.t_gates, counts.rotations)

    def __add__(self, other: "Gates") -> "Gates":
        return Gates(
            self.toffoli + other.toffoli, self.t + other.t, self.rotations + other.rotations
        )

    def times(self, factor: float) -> "Gates":
        """Infinitely many times nothing is nothing."""
        return Gates(
            *(count and count * factor for count in (self.toffoli, self.t, self.rotations))
        )


def t_per_rotation(log_accuracy: float) -> int:
    return max(0, math.ceil(-_T_PER_BIT * log_accuracy / math.log(2)))


@dataclass(frozen=True)
class StartState:
    gates: Gates
    is_product: bool
    is_built: bool


def start_state(amplitudes: Array) -> StartState:
    """By multiplexed rotations, and axis by axis if it is a product over the array's axes."""
    peak = np.unravel_index(np.abs(amplitudes).argmax(), amplitudes.shape)
    scaled = amplitudes / amplitudes[peak]
    lines = [scaled[(*peak[:axis], slice(None), *peak[axis + 1 :])] for axis in range(scaled.ndim)]
    is_product = bool(np.abs(reduce(np.multiply.outer, lines) - scaled).max() < _PRODUCT)
    factors = lines if is_product else [scaled.ravel()]
    if max(factor.size for factor in factors) > _MOST_BUILT_AMPLITUDES:
        return StartState(start_by_formula(scaled.shape, is_product), is_product, is_built=False)
    builder = Builder(0, [factor.size for factor in factors])
    for qubits, factor in zip(builder.axes, factors, strict=True):
        prepare(builder, qubits, factor)
    return StartState(Gates.of(builder.circuit()), is_product, is_built=True)


def start_by_formula(points: tuple[int, ...], is_product: bool) -> Gates:
    """The tree of rotations has one for each amplitude but the first."""
    sizes = [2 ** qubits_for(cells) for cells in points]
    return Gates(rotations=sum(size - 1 for size in (sizes if is_product else [math.prod(sizes)])))


def reflection(qubits: int) -> tuple[Gates, int]:
    """About |0⟩ on so many qubits; and the work qubits that it takes."""
    builder = Builder(qubits, [])
    builder.negate(*equal_to(builder.ancillas, 0))
    circuit = builder.circuit()
    return Gates.of(circuit), circuit.num_qubits - qubits
