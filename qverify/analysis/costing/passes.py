"""The gates and qubits of one pass: all the steps, with no measurement between them."""

from dataclasses import dataclass

from qiskit import QuantumCircuit

from qverify.analysis.costing.overheads import PreparedState
from qverify.core.arrays import Array
from qverify.core.errors import InputError
from qverify.core.permutations import qubits_for
from qverify.quantum.circuits.counts import GateCounts, gate_counts
from qverify.quantum.circuits.fast_forward import chebyshev_sum, walk_chances
from qverify.quantum.circuits.readout import coherent_march
from qverify.quantum.circuits.step import StepCircuit

_SAMPLE_DEGREE = 64  # Of the circuit from which the overhead for each application of W is taken.


@dataclass(frozen=True, eq=False)
class Pass:
    """So many applications of a step, and the gates around them.

    Attributes:
        overhead: Those gates, which come `repeats` times.
        ancillas: All that are post-selected at the end, the step's own included.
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
        """Count its gates, with those that prepare these states."""
        total = sum((state.gates(controlled) for state in states), GateCounts())
        total += gate_counts(self.overhead, controlled).times(self.repeats)
        return total + gate_counts(self.step.circuit, controlled).times(self.applications)


def march_pass(step: StepCircuit, steps: int) -> Pass:
    """Return the pass of a coherent march."""
    counting = coherent_march(step, steps, overhead_only=True)
    work = max(counting.layout.work, step.layout.work + _borrowed(step))
    return Pass(step, steps, counting.circuit, steps, counting.layout.ancillas, work)


def sum_pass(step: StepCircuit, weights: Array, degree: int) -> Pass:
    """Return the pass of a Chebyshev sum. Its overhead is built, unless it is too long for that."""
    try:
        frame = chebyshev_sum(step, weights, degree % 2, overhead_only=True)
    except InputError:
        return sampled_sum_pass(step, degree)
    work = frame.layout.work + _borrowed(step)
    return Pass(step, degree, frame.circuit, 1, frame.layout.ancillas, work)


def sampled_sum_pass(step: StepCircuit, degree: int) -> Pass:
    """Return the pass of a Chebyshev sum, with its overhead scaled from that of a short one."""
    weights = walk_chances(_SAMPLE_DEGREE**2, _SAMPLE_DEGREE - 2)  # They fill their counter.
    frame = chebyshev_sum(step, weights, 0, overhead_only=True)
    ancillas = step.layout.ancillas + qubits_for(degree)
    work = frame.layout.work + _borrowed(step) + max(0, ancillas - frame.layout.ancillas)
    return Pass(step, degree, frame.circuit, degree / _SAMPLE_DEGREE, ancillas, work)


def _borrowed(step: StepCircuit) -> int:
    """Return the further work qubits that a step's multi-controlled gates need."""
    return gate_counts(step.circuit).qubits_with_work - step.layout.qubits
