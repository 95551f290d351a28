"""What the claims and the studies measure on a model problem, each held against the stencil."""

from dataclasses import dataclass

from qiskit import QuantumCircuit

from qverify.classical.stencil import assemble, final_field
from qverify.core.arrays import Array, Sparse
from qverify.core.residuals import worst_entry
from qverify.core.results.check import Check
from qverify.problem.case import Case
from qverify.quantum.circuits.step import step_circuit
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.build import encode
from qverify.verification.circuit_checks import against_stencil


def fd_operator(case: Case) -> Sparse:
    """Return the matrix A of a case's finite-difference step."""
    return assemble(case).operator


def fd_field(case: Case) -> Array:
    """Return the field after the last step of finite differences, shaped as the grid."""
    stencil = assemble(case)
    field = final_field(stencil.operator, case.start.ravel(), case.steps, stencil.source)
    return field.reshape(case.points)


@dataclass(frozen=True, eq=False)
class EncodedStep:
    """A case's block encoding, beside the case whose step it should be."""

    case: Case
    encoding: BlockEncoding

    @classmethod
    def of(cls, case: Case) -> "EncodedStep":
        return cls(case, encode(case))

    @property
    def block(self) -> Sparse:
        """What the post-selected block does to the field, with any images folded back."""
        return self.encoding.register.fold(self.encoding.block)

    @property
    def error(self) -> float:
        """The largest entry of α·block − A."""
        return worst_entry(self.encoding.alpha * self.block - fd_operator(self.case))[0]


@dataclass(frozen=True, eq=False)
class CheckedCircuit:
    """A step's circuit. Its gates are worth counting only if `check` passed."""

    circuit: QuantumCircuit
    check: Check


def checked_circuit(case: Case, construction: str = "paper") -> CheckedCircuit:
    """Build the circuit of a case's step, and check its block against the stencil."""
    step = step_circuit(case, construction)
    from_stencil, in_work = against_stencil(case, step)
    detail = "The counted circuit's block against FD."
    check = from_stencil.beside(in_work).check("circuit_equals_fd", len(step.circuit), detail)
    return CheckedCircuit(step.circuit, check)
