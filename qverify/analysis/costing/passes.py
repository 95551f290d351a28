"""The gates and qubits of one pass: all the steps, the states at both ends, and reflections."""

import math
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
from qiskit import QuantumCircuit

from qverify.core.arrays import UNIT, Array
from qverify.core.errors import InputError
from qverify.core.permutations import qubits_for
from qverify.quantum.circuits.counts import GateCounts, gate_counts
from qverify.quantum.circuits.fast_forward import chebyshev_sum, walk_chances
from qverify.quantum.circuits.lean.builder import Builder, equal_to
from qverify.quantum.circuits.lean.rotations import prepare_amplitudes
from qverify.quantum.circuits.readout import coherent_march
from qverify.quantum.circuits.step import StepCircuit

_T_PER_BIT = 3  # Ross and Selinger, arXiv:1403.2975: typically 3·log₂(1/δ) T gates for a rotation.
_MOST_BUILT_AMPLITUDES = 2**14  # A limit on time: the circuit has a rotation per amplitude.
_PRODUCT_ROUNDING = 900 * UNIT  # A state this near a product over the axes counts as that product.
_SAMPLE_DEGREE = 64  # A sum of this degree gives the overhead for each application of W.


def t_per_rotation(log_accuracy: float) -> int:
    """Return the T gates that synthesise one rotation to the accuracy exp(log_accuracy)."""
    return max(0, math.ceil(-_T_PER_BIT * log_accuracy / math.log(2)))


@dataclass(frozen=True, eq=False)
class PreparedState:
    """A real state that is prepared by multiplexed rotations, axis by axis if it is a product.

    Attributes:
        points: The number of amplitudes on each axis.
        circuit: Prepares the state times `sign`. If None, gates go by a formula.
    """

    points: tuple[int, ...]
    is_product: bool
    circuit: QuantumCircuit | None = None
    sign: float = 1.0

    def gates(self, controlled: bool = False) -> GateCounts:
        """Count the gates. The formula has one rotation for each amplitude but the first."""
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
    is_product = bool(np.abs(reduce(np.multiply.outer, lines) - scaled).max() < _PRODUCT_ROUNDING)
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


@dataclass(frozen=True, eq=False)
class Pass:
    """So many applications of a step, and the gates around them.

    Attributes:
        overhead: The gates around the steps, which come `repeats` times.
        ancillas: All the qubits that are post-selected at the end, the step's own included.
        work: The work qubits that are needed at once.
    """

    step: StepCircuit
    applications: int
    overhead: QuantumCircuit
    repeats: float
    ancillas: int
    work: int

    @property
    def state_qubits(self) -> int:
        """The ancillas and the field hold the state throughout. Work qubits are only borrowed."""
        return self.ancillas + self.step.layout.field.qubits

    def gates(self, *states: PreparedState, controlled: bool = False) -> GateCounts:
        """Count the pass's gates, with those that prepare these states."""
        total = sum((state.gates(controlled) for state in states), GateCounts())
        total += gate_counts(self.overhead, controlled).times(self.repeats)
        return total + gate_counts(self.step.circuit, controlled).times(self.applications)


def march_pass(step: StepCircuit, steps: int) -> Pass:
    """Return the pass of a coherent march."""
    counting = coherent_march(step, steps, overhead_only=True)
    work = max(counting.layout.work, step.layout.work + _borrowed(step))
    return Pass(step, steps, counting.circuit, steps, counting.layout.ancillas, work)


def sum_pass(step: StepCircuit, weights: Array, degree: int) -> Pass:
    """Return the pass of a Chebyshev sum. Its overhead is built, unless the sum is too long."""
    try:
        frame = chebyshev_sum(step, weights, degree % 2, overhead_only=True)
    except InputError:
        return sampled_sum_pass(step, degree)
    work = frame.layout.work + _borrowed(step)
    return Pass(step, degree, frame.circuit, 1, frame.layout.ancillas, work)


def sampled_sum_pass(step: StepCircuit, degree: int) -> Pass:
    """Return the pass of a Chebyshev sum, with its overhead scaled from that of a short one."""
    weights = walk_chances(_SAMPLE_DEGREE**2, _SAMPLE_DEGREE - 2)  # The terms fill the counter.
    frame = chebyshev_sum(step, weights, 0, overhead_only=True)
    ancillas = step.layout.ancillas + qubits_for(degree)
    work = frame.layout.work + _borrowed(step) + max(0, ancillas - frame.layout.ancillas)
    return Pass(step, degree, frame.circuit, degree / _SAMPLE_DEGREE, ancillas, work)


def _borrowed(step: StepCircuit) -> int:
    """Return the further work qubits that a step's multi-controlled gates need."""
    return gate_counts(step.circuit).qubits_with_work - step.layout.qubits
