"""Checks of a step's circuits: the paper's against the matrices, and the lean one against FD.

Every entry is compared, at any size, and the difference is bounded in norm as well.
"""

import math
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from scipy import sparse

from qverify.auditing.blocks.layout import Layout
from qverify.auditing.blocks.methods import BlockFinder
from qverify.auditing.blocks.norms import diagram_norm
from qverify.auditing.blocks.simulators.strategies import in_turn
from qverify.auditing.readers.qiskit.circuits import gate_list
from qverify.auditing.targets.cases import StepTarget
from qverify.classical.norms import alpha_by_axis
from qverify.core.arrays import UNIT, Array, Sparse
from qverify.core.bounds import Bounds
from qverify.core.diagrams.diagram import Diagram
from qverify.core.diagrams.from_sparse import diagram_of
from qverify.core.diagrams.index import Index
from qverify.core.diagrams.matrix import DiagramMatrix
from qverify.core.diagrams.table import NodeTable, TooLargeError, deep_recursion
from qverify.core.errors import InputError
from qverify.core.gates import gate_error, gate_norm_error, post_selected
from qverify.core.results.check import Check, measured, not_applicable, skipped, within
from qverify.problem.case import Case
from qverify.problem.linear import LinearProblem
from qverify.quantum.circuits.counts import TranspiledCounts, transpiled_counts
from qverify.quantum.circuits.paper import (
    paper_circuit,
    prepare_circuit,
    reflection_circuit,
    term_circuit,
    why_no_circuit,
)
from qverify.quantum.circuits.step import (
    BY_AXIS,
    ONLY_LCU,
    StepCircuit,
    constructions_of,
    has_circuits,
    step_circuit,
)
from qverify.quantum.encoding.block import BlockEncoding
from qverify.rounding import ABOVE_THE_NORM

_EFFORT = 64  # Our own circuits get so many times an audit's budgets, since none is hopeless.


@dataclass(frozen=True)
class CheckedConstruction:
    """The checks of one construction of a step's circuit, and its gates if there is one."""

    checks: list[Check]
    counts: TranspiledCounts | None = None


@dataclass(frozen=True)
class Distance:
    """The size of a difference of two matrices: its largest entry, and bounds on its norm."""

    entry: float
    norm: Bounds

    def beside(self, other: "Distance") -> "Distance":
        """Return the size of a difference that consists of this one and the other."""
        return Distance(float(np.maximum(self.entry, other.entry)), self.norm.then(other.norm))

    def check(self, name: str, gates: int, detail: str) -> Check:
        """Hold the entry, and then the norm, to the rounding of so many gates."""
        if not self.entry <= gate_error(gates):
            return measured(name, self.entry, gate_error(gates), f"{detail} An entry is wrong.")
        return within(name, self.norm, gate_norm_error(gates), f"{detail} The value is a norm.")


_MISMATCH = Distance(math.inf, Bounds(math.inf, math.inf))  # The sizes differ, or an entry is NaN.


@deep_recursion()
def paper_checks(encoding: BlockEncoding) -> CheckedConstruction:
    """Check the paper's circuit against the encoding's matrices, piece by piece and as a whole."""
    step, register = encoding.step, encoding.register
    if step is None or why_no_circuit(step):
        reason = ONLY_LCU if step is None else str(why_no_circuit(step))
        return CheckedConstruction(
            [not_applicable(n, reason) for n in ("circuit_pieces", "circuit_block")]
        )
    ancillas = step.layout.ancillas
    table = NodeTable(resolution=2 * UNIT)  # This table loses no more than floating point does.
    selecting, field = Index(table, range(step.layout.qubits)).split([ancillas, register.qubits])
    prepare = _as_diagram(encoding.parts.preparations["V"], selecting)
    reflection = _as_diagram(register.reflection(), field)
    errors = {
        "V": _from_circuit(prepare_circuit(step), prepare, selecting),
        "the reflection": _from_circuit(reflection_circuit(register), reflection, field),
    }
    for slot, term in enumerate(encoding.parts.terms[: len(step.moves)]):
        at_slot, unitary = selecting.within(slot, slot + 1), _as_diagram(term.phased, field)
        controlled = unitary and at_slot @ unitary + (Diagram(table) - at_slot)
        both = Index(table, [*selecting.levels, *field.levels])
        circuit = term_circuit(step, slot)
        errors[f"the controlled {term.name}"] = _from_circuit(circuit, controlled, both)
    circuit = paper_circuit(step)
    gates = len(circuit)
    wrong = [
        name for name, found in errors.items() if found.check("", gates, "").status == "failed"
    ]
    detail = "V, the reflection and each controlled term: every entry."
    detail += f" Circuit and matrix differ for {', '.join(wrong)}." if wrong else ""
    worst = Distance(
        float(np.max([found.entry for found in errors.values()])),
        Bounds(*np.max([(e.norm.lower, e.norm.upper) for e in errors.values()], axis=0).tolist()),
    )
    pieces = worst.check("circuit_pieces", gates, detail)
    block = _as_diagram(encoding.parts.branch(encoding.success), field)
    product = reflection and block and reflection.transposed() @ block @ reflection
    detail = f"The whole step on {encoding.qubits} qubits, gate by gate: every entry of its block."
    whole = _from_circuit(circuit, product, field, ancillas).check("circuit_block", gates, detail)
    return CheckedConstruction([pieces, whole], transpiled_counts(circuit))


def _as_diagram(matrix: Array | Sparse, index: Index) -> Diagram | None:
    """The matrix as a diagram, or None if it has the wrong size or an entry that is not finite."""
    matrix = sparse.csr_array(matrix)
    fits = matrix.shape == (2 ** len(index.levels),) * 2 and np.isfinite(matrix.data).all()
    return diagram_of(matrix, index) if fits else None


def _from_circuit(
    circuit: QuantumCircuit, wanted: Diagram | None, index: Index, ancillas: int = 0
) -> Distance:
    """The distance of a circuit's block from a matrix on this index."""
    if wanted is None or circuit.num_qubits - ancillas != len(index.levels):
        return _MISMATCH
    gates = post_selected(gate_list(circuit).gates, range(ancillas))
    block = in_turn(gates, range(ancillas, circuit.num_qubits)).diagram().block()
    difference = DiagramMatrix(block.on(index) - wanted, index.levels)
    norm = diagram_norm(difference, [len(index.levels)], gate_norm_error(len(circuit)))
    return Distance(difference.diagram.largest, norm.bounds)


def lean_checks(
    case: LinearProblem, alpha: float, construction: str = "lean"
) -> CheckedConstruction:
    """Check the lean circuit's block against the stencil, and that its work qubits return to 0.

    `alpha` is that of the matrices. A circuit with a larger α is wasteful, and fails.
    """
    names = (f"{construction}_block", f"{construction}_work_qubits")
    if not has_circuits(case):
        return CheckedConstruction([not_applicable(name, ONLY_LCU) for name in names])
    try:
        step = step_circuit(case, construction)
        from_stencil, in_work = against_stencil(case, step)
    except InputError as refusal:
        return CheckedConstruction([skipped(name, str(refusal).rstrip(".")) for name in names])
    except TooLargeError:
        reason = "its diagram outgrew its budget"
        return CheckedConstruction([skipped(name, reason) for name in names])
    gates, qubits = len(step.circuit), step.layout.qubits
    what = "lean step" if construction == "lean" else f"step by axes, at α = {step.alpha:.12g} and"
    detail = f"The {what} on {qubits} qubits, gate by gate: every entry of its block against FD."
    block = from_stencil.beside(Distance(step.alpha - alpha, Bounds())).check(
        names[0], gates, detail
    )
    detail = "The part that ends with a work qubit at 1, whatever the ancillas read."
    work = in_work.check(names[1], gates, detail)
    return CheckedConstruction([block, work], transpiled_counts(step.circuit))


def by_axis_checks(case: LinearProblem) -> list[Check]:
    """Check the circuit that goes axis by axis, if there is one, at the α of the referee."""
    if BY_AXIS not in constructions_of(case) or not has_circuits(case):
        return []
    return lean_checks(case, alpha_by_axis(case) * (1 + ABOVE_THE_NORM), BY_AXIS).checks


@deep_recursion()
def against_stencil(case: Case, step: StepCircuit) -> tuple[Distance, Distance]:
    """Return the sizes of α·block − A and of what is left in the work qubits, as audits do."""
    qubits = step.layout.qubits
    if step.circuit.num_qubits != qubits:
        return _MISMATCH, _MISMATCH
    work = tuple(range(qubits - step.layout.work, qubits))
    layout, target = Layout(qubits, tuple(step.index_qubits), work=work), StepTarget(case)
    block = next(BlockFinder(gate_list(step.circuit), layout, target, _EFFORT).blocks())
    fit = block.fit(target, 1 / step.alpha)
    epsilon = block.epsilon(target, fit, gate_norm_error(len(step.circuit)), exactly=False)
    left = block.left_in_work if work else Bounds()
    return Distance(fit.residual, epsilon.bounds), Distance(left.lower, left)
