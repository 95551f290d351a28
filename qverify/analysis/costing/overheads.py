"""Counts the gates outside the steps: the states at both ends, reflections, and rotations."""

import math
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
from qiskit import QuantumCircuit

from qverify.core.arrays import Array
from qverify.core.permutations import qubits_for
from qverify.quantum.circuits.counts import GateCounts, gate_counts
from qverify.quantum.circuits.lean.builder import Builder, equal_to
from qverify.quantum.circuits.lean.rotations import prepare_amplitudes

_T_PER_BIT = 3  # Ross and Selinger, arXiv:1403.2975: typically 3·log₂(1/δ) T gates for a rotation.
_MOST_BUILT_AMPLITUDES = 2**14  # A limit on time: the circuit has a rotation for each.
_PRODUCT = 1e-13  # A state this near a product over the axes is one, but for rounding.


def t_per_rotation(log_accuracy: float) -> int:
    """Return the T gates that synthesise one rotation to the accuracy exp(log_accuracy)."""
    return max(0, math.ceil(-_T_PER_BIT * log_accuracy / math.log(2)))


@dataclass(frozen=True, eq=False)
class PreparedState:
    """A real state that is prepared by multiplexed rotations, axis by axis if it is a product.

    Attributes:
        points: Its amplitudes per axis.
        circuit: Prepares the state times `sign`. Without it, the gates are counted by a formula.
    """

    points: tuple[int, ...]
    is_product: bool
    circuit: QuantumCircuit | None = None
    sign: float = 1.0

    def gates(self, controlled: bool = False) -> GateCounts:
        """Count its gates. The formula has one rotation for each amplitude but the first."""
        if self.circuit is not None:
            return gate_counts(self.circuit, controlled)
        sizes = [2 ** qubits_for(cells) for cells in self.points]
        rotations = sum(size - 1 for size in (sizes if self.is_product else [math.prod(sizes)]))
        return GateCounts(rotations=2 * rotations if controlled else rotations)


def prepared_state(amplitudes: Array) -> PreparedState:
    """Return how a state is prepared, with its circuit unless that is too large to build."""
    peak = np.unravel_index(np.abs(amplitudes).argmax(), amplitudes.shape)
    scaled = amplitudes / amplitudes[peak]
    lines = [scaled[(*peak[:axis], slice(None), *peak[axis + 1 :])] for axis in range(scaled.ndim)]
    is_product = bool(np.abs(reduce(np.multiply.outer, lines) - scaled).max() < _PRODUCT)
    factors = lines if is_product else [scaled.ravel()]
    if max(factor.size for factor in factors) > _MOST_BUILT_AMPLITUDES:
        return PreparedState(scaled.shape, is_product)
    builder = Builder(0, [factor.size for factor in factors])
    for qubits, factor in zip(builder.axes, factors, strict=True):
        prepare_amplitudes(builder, qubits, factor)
    sign = math.copysign(1, amplitudes[peak])
    return PreparedState(scaled.shape, is_product, builder.circuit(), sign)


@cache
def reflection(qubits: int) -> GateCounts:
    """Count the gates of a reflection about |0⟩ on so many qubits."""
    builder = Builder(qubits, [])
    builder.negate(*equal_to(builder.ancillas, 0))
    return gate_counts(builder.circuit())
