"""What each kind of problem adds to the checks that all linear problems get."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from qverify.classical.ghosts import ghost
from qverify.classical.register import mirrored_axes, with_images
from qverify.classical.stencil import Stencil
from qverify.core.arrays import Array, Sparse
from qverify.core.linalg import probes
from qverify.core.results.check import Check, measured, not_applicable
from qverify.problem.case import Case
from qverify.problem.files.meshes import NEEDS_MESHIO
from qverify.problem.linear import LinearProblem
from qverify.problem.matrix_case import MatrixCase
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.encoding.register import Register
from qverify.verification.flow_notes import flow_figures, flow_notes, why_alpha_exceeds_one
from qverify.verification.matrix_notes import between_cells, why_matrix_needs_alpha
from qverify.verification.referee_checks import closed_form_check, conservation_check, walls_check
from qverify.verification.size_checks import terms_on_grid


class ProblemChecks(ABC):
    """The checks, diagnoses and notes that need to know a problem's kind.

    A kind must count its terms. Everything else is optional, and by default adds nothing.
    """

    image_qubits = 0  # How many the register should have.

    def __init__(self, problem: LinearProblem) -> None:
        self.problem = problem

    @abstractmethod
    def count_terms(self) -> int:
        """Return how many ancilla values the sparse encoding should use, without building it."""

    def check_referee(self, stencil: Stencil) -> Iterable[Check]:
        """Check the referee's step, and the reading of the problem, against what else is known."""
        return ()

    def check_images(self, register: Register, tolerance: float) -> Iterable[Check]:
        """Check that the register's reflection makes the right images."""
        return ()

    def with_images(self, vector: Array) -> Array:
        """Return what the whole register should hold for a field, if it has images."""
        return vector

    def why_alpha_is_not_one(self, encoding: BlockEncoding, operator: Sparse) -> str:
        """Return sentences, each after a space, on why the sparse encoding lacks α = 1."""
        return ""

    def why_entries_differ(self, difference: Sparse, tolerance: float) -> str:
        """Return a sentence, after a space, if the places of a block's errors show their cause."""
        return ""

    def notes(self) -> Iterable[str]:
        """Return what a reader of the result should know about the problem."""
        return ()

    def figures(self) -> dict[str, float | None]:
        """Return the optional fields of the saved record that only this kind of problem has."""
        return {}


def checks_of(problem: LinearProblem) -> ProblemChecks:
    """Return the checks of the problem's kind."""
    if isinstance(problem, MatrixCase):
        return MatrixChecks(problem)
    assert isinstance(problem, Case)
    return GridChecks(problem)


class GridChecks(ProblemChecks):
    """The checks of a case's walls, closed forms, images and flow."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.case = case
        self.image_qubits = len(mirrored_axes(case))

    def count_terms(self) -> int:
        return terms_on_grid(self.case)

    def check_referee(self, stencil: Stencil) -> Iterator[Check]:
        yield walls_check(self.case)
        yield closed_form_check(self.case, stencil)
        yield from conservation_check(self.case, stencil)

    def check_images(self, register: Register, tolerance: float) -> Iterator[Check]:
        case = self.case
        field = np.tanh(probes(case.start.size, 1)).reshape(case.points)
        actual = (register.embedding @ field.ravel()).reshape(register.shape)
        wanted = with_images(case, field)
        wanted = wanted / math.sqrt(wanted.size / field.size)
        difference = np.abs(actual - wanted)
        detail = "R|0⟩|φ⟩ is φ beside its even (Neumann) or odd (Dirichlet) image."
        for axis, ends in enumerate(case.boundaries):
            image_alone = [slice(n) for n in case.points]
            image_alone[axis] = slice(case.points[axis], None)
            if ends is not None and difference[tuple(image_alone)].max() > tolerance:
                gate = "missing" if ghost(ends[0], case.dx).per_edge < 0 else "stray"
                detail = f"Axis {axis} lacks its {ends[0].kind} image: is there a {gate} Z?"
        yield measured("reflection_parity", difference.max(), tolerance, detail)

    def with_images(self, vector: Array) -> Array:
        value = next((wall.value for wall in self.case.walls if not wall.is_homogeneous), 0.0)
        return value + with_images(self.case, self.case.as_field(vector) - value)

    def why_alpha_is_not_one(self, encoding: BlockEncoding, operator: Sparse) -> str:
        if not self.case.has_constant_coefficients or encoding_kind(self.case).is_weighted:
            return why_alpha_exceeds_one(self.case, operator)
        if negative := [term.name for term in encoding.parts.terms if term.weight.real < 0]:
            return f" The weight of {negative[0]} is negative: use upwind, or a finer grid."
        return " The weights do not sum to 1."

    def why_entries_differ(self, difference: Sparse, tolerance: float) -> str:
        points, entries = self.case.points, sparse.coo_array(difference)
        wrong = np.abs(entries.data) > tolerance
        if (entries.row == entries.col)[wrong].all() and wrong.sum() < self.case.grid.cells:
            cells = np.array(np.unravel_index(entries.row[wrong], points)).T
            if ((cells == 0) | (cells == np.array(points) - 1)).any(axis=1).all():
                return " Only corner entries differ: a wall has the wrong kind or sign."
        return ""

    def notes(self) -> Iterator[str]:
        if self.case.given("method") == "images" and self.case.method != "images":
            yield "The direct method was used, since images would hold α at 1."
        yield from flow_notes(self.case)

    def figures(self) -> dict[str, float | None]:
        figures = flow_figures(self.case)
        return vars(figures) if figures else {}


class MatrixChecks(ProblemChecks):
    """A matrix has no walls and no closed form, so nothing judges the referee's step itself."""

    problem: MatrixCase

    def count_terms(self) -> int:
        between = abs(between_cells(self.problem.matrix)).sign()
        colours = max(between.sum(axis=0).max(), between.sum(axis=1).max())
        return int(colours) + 3  # The diagonal, and two spare values.

    def check_referee(self, stencil: Stencil) -> Iterator[Check]:
        for name in ("walls_as_given", "fd_closed_form"):
            yield not_applicable(name, "the referee is the plain product with the case's matrix")

    def why_alpha_is_not_one(self, encoding: BlockEncoding, operator: Sparse) -> str:
        return why_matrix_needs_alpha(self.problem, encoding.alpha)

    def notes(self) -> Iterator[str]:
        yield (
            "The step is the case's own matrix. The run checks its encoding against the plain "
            "product, and not the matrix against any PDE. It has no circuit, and so no gate counts."
        )
        if self.problem.mesh is None and self.problem.given("mesh") is not None:
            yield f"The mesh was not read, drawn or saved, as that needs meshio. {NEEDS_MESHIO}."
