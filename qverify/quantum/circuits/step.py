"""One step of a case as a circuit, by any of its constructions."""

import os
from dataclasses import dataclass
from typing import TypeGuard

from qiskit import QuantumCircuit

from qverify.core.errors import InputError, one_of
from qverify.problem.case import Case
from qverify.problem.casefiles import as_problem
from qverify.problem.linear import LinearProblem
from qverify.quantum.circuits.lean.builder import Builder
from qverify.quantum.circuits.lean.by_axis import by_axis_circuit
from qverify.quantum.circuits.lean.multiplexed import multiplexed_circuit
from qverify.quantum.circuits.lean.uniform import uniform_circuit
from qverify.quantum.circuits.paper import paper_circuit, why_no_circuit
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.encoding.register import Register
from qverify.quantum.encoding.step import QubitLayout, describe_step

CONSTRUCTIONS = ("paper", "lean")
BY_AXIS = "axes"  # A third construction, which only the least α has.
ONLY_LCU = 'circuits are built only for encoding = "lcu" or "szegedy" on a grid'
_NEEDS = {
    "paper": 'the construction "paper" needs encoding = "lcu"',
    BY_AXIS: 'the construction "axes" needs encoding = "szegedy", constant coefficients and no '
    "obstacle",
}


@dataclass(frozen=True, eq=False)
class StepCircuit:
    """A circuit whose block is a step divided by `alpha`, with the roles of its qubits."""

    circuit: QuantumCircuit
    layout: QubitLayout
    alpha: float

    @classmethod
    def written_by(cls, builder: Builder, field: Register, alpha: float) -> "StepCircuit":
        """Return a builder's circuit, with the builder's ancillas and work qubits."""
        built, ancillas = builder.circuit(), len(builder.ancillas)
        work = built.num_qubits - ancillas - field.qubits
        return cls(built, QubitLayout(ancillas, field, work), alpha)

    @property
    def index_qubits(self) -> list[int]:
        field, first = self.layout.field, self.layout.ancillas
        return [first + qubit for qubit in range(field.qubits) if qubit not in field.image_qubits]

    @property
    def post_selected(self) -> list[int]:
        return sorted(set(range(self.layout.qubits)) - set(self.index_qubits))


def circuit(
    case: Case | str | os.PathLike[str], *, construction: str | None = None
) -> QuantumCircuit:
    """Build one time step as a circuit (docs/explanation/circuits.md).

    With constant coefficients and the encoding "lcu", the grid may have any size.

    Args:
        case: A `Case` with a grid, the path of its file, or the name of a shipped one.
        construction: "paper" gives the paper's circuit, with its reflections. "lean" takes every
            case with a grid, and has O(n) gates for n index qubits if the coefficients are
            constant. Its registers are `ancilla`, `field` and `work`. "axes" is for a box with
            constant coefficients and the encoding "szegedy". It has far fewer rotations than
            "lean", and a slightly larger α. The default is "lean" for that encoding, and otherwise
            "paper".

    Returns:
        A Qiskit `QuantumCircuit`, in which the first qubit of each axis is the most significant.
        Its `metadata` has `alpha`, and also `post_selected`, which lists the qubits that start in 0
        and must read 0.

    Raises:
        InputError: The construction does not cover the case, or would be too large.

    >>> import qverify
    >>> step = qverify.circuit("neumann-1d", construction="lean")
    >>> [register.name for register in step.qregs]
    ['ancilla', 'field', 'work']
    """
    built = step_circuit(as_problem(case), construction)
    built.circuit.metadata = {"alpha": built.alpha, "post_selected": built.post_selected}
    return built.circuit


def has_circuits(problem: LinearProblem) -> TypeGuard[Case]:
    """Return whether circuits are built for the problem. They need a grid, and a sparse W."""
    return isinstance(problem, Case) and encoding_kind(problem).has_circuit


def constructions_of(problem: LinearProblem) -> tuple[str, ...]:
    """Return the constructions that go with a problem's encoding. The first is its default."""
    if has_circuits(problem) and encoding_kind(problem).is_weighted:
        return ("lean", BY_AXIS) if problem.is_separable else ("lean",)
    return CONSTRUCTIONS


def step_circuit(case: LinearProblem, construction: str | None = None) -> StepCircuit:
    """Build the circuit of a step by one construction, or raise `InputError` with the reason."""
    offered = constructions_of(case)
    name = offered[0] if construction is None else construction
    name = one_of("construction", name, (*CONSTRUCTIONS, BY_AXIS))
    if not has_circuits(case):
        raise InputError(ONLY_LCU, remedy="Export it as .npz or .mtx.")
    step = describe_step(case)
    if name not in offered:
        raise InputError(_NEEDS[name], remedy="Use --construction lean.")
    if name == "paper":
        if reason := why_no_circuit(step):
            raise InputError(
                reason, remedy="Use --construction lean, or export it as .npz or .mtx."
            )
        return StepCircuit(paper_circuit(step), step.layout, step.alpha)
    if name == BY_AXIS:
        builder, alpha = by_axis_circuit(case)
    elif case.is_uniform and not encoding_kind(case).is_weighted:
        builder, alpha = uniform_circuit(step)
    else:
        builder, alpha = multiplexed_circuit(case)
    return StepCircuit.written_by(builder, Register.for_case(case, images=False), alpha)
