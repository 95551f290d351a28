"""Targets that come from a case: its finite-difference step, or its own matrix."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from qverify.auditing.blocks.fit import Fit, Operator, Prediction
from qverify.auditing.blocks.norms import Norm
from qverify.auditing.blocks.target import Target
from qverify.auditing.targets.stencils import StencilTarget, other_walls
from qverify.auditing.targets.success import success_probability
from qverify.classical.diagram import (
    has_diagram,
    open_cells,
    share,
    stencil_diagram,
    uniform_courant,
)
from qverify.classical.referee import referee_of
from qverify.classical.register import doubled_step
from qverify.classical.spectrum import largest_moduli
from qverify.classical.stencil import assemble
from qverify.core.arrays import Array, Sparse
from qverify.core.bounds import Bounds
from qverify.core.diagrams.diagram import Diagram
from qverify.core.diagrams.index import Index
from qverify.core.errors import InputError
from qverify.problem.case import Case
from qverify.problem.discretisation import Discretisation
from qverify.problem.files.results import Record
from qverify.problem.matrix_case import MatrixCase
from qverify.problem.timing import stable_r

_MOST_SPECTRUM_CELLS = 2**20  # For an eigensolve, which beyond this takes longer than the audit.


class CaseTarget(Target):
    """One step of a case of either kind."""

    is_time_step = True
    case: Case | MatrixCase

    def __repr__(self) -> str:
        return f"the step of {self.case.name}"

    @property
    def inputs(self) -> Record:
        return {"target": self.case.inputs}

    def predict(self, block: Operator, fit: Fit, epsilon: Norm, holds: bool) -> Prediction:
        if not holds:
            return Prediction()
        return success_probability(
            self.case, block.matrix, fit, epsilon.figure, on_doubled_grid=self.lacks_reflections
        )


class StepTarget(CaseTarget):
    """One explicit step of a case: the matrix A. Columns of padding and solid cells do not count.

    The matrix comes from `pde`, which is the case's own unless another is given.
    """

    case: Case

    def __init__(self, case: Case, pde: Discretisation | None = None) -> None:
        self.case = case
        self.pde = pde = pde or case
        self.points = pde.points
        self.walled_axes = pde.grid.walled_axes
        self.has_matrix = pde.grid.fits_in_arrays
        self.has_diagram = has_diagram(pde)

    @cached_property
    def columns(self) -> Array:
        return np.asarray(self.cells[self.pde.solid.ravel() == 0])

    def counted_part(self, block: Diagram, index: Index) -> Diagram:
        return block @ open_cells(self.pde, index)

    def mistakes(self, block: Operator) -> Iterator[tuple[str, Target]]:
        yield from super().mistakes(block)
        for text, pde in self._other_discretisations(block):
            yield text, StepTarget(self.case, pde)

    @cached_property
    def stencil(self) -> StencilTarget | None:
        """The step as a stencil, if its coefficients are constant and it has no obstacles."""
        return _as_stencil(self.pde) if self.pde.is_separable else None

    @cached_property
    def matrix(self) -> Sparse:
        return self.padded(assemble(self.pde).operator)

    def diagram(self, index: Index) -> Diagram:
        return stencil_diagram(self.pde, index)

    @cached_property
    def norm(self) -> Norm:
        value = self.quick_norm
        return super().norm if value is None else Norm(Bounds(value, value), value)

    @property
    def quick_norm(self) -> float | None:
        pde = self.pde
        if self.has_matrix and (pde.is_separable or pde.grid.cells <= _MOST_SPECTRUM_CELLS):
            return largest_moduli(pde)[0]
        return None

    def _other_discretisations(self, block: Operator) -> Iterator[tuple[str, Discretisation]]:
        if self.pde.has_constant_coefficients:
            yield from self._other_time_step(block)
        if uniform_courant(self.pde) is not None:
            yield from _other_walls(self.pde)

    def _other_time_step(self, block: Operator) -> Iterator[tuple[str, Discretisation]]:
        """A step that is k times as long is I + k(A − I). Two entries give k, at any α."""
        case, column = self.case, dict(self.column(0))
        stays = column.pop(0, 0.0)
        row = max(column, key=lambda each: abs(column[each]), default=0)
        found_stays, found_moves = block.entry(0, 0), block.entry(row, 0)
        if not row or found_stays is None or not found_moves:
            return
        inverse = (found_stays / found_moves * column[row] + 1 - stays).real
        if inverse <= 0:
            return
        r, courant = case.r / inverse, [c / inverse for c in case.courant]
        digits = 6 if abs(inverse - 1) > 1e-4 else 12  # Enough to show the difference.
        text = f"It has r = {r:.{digits}g}, not {case.r:.{digits}g}"
        if any(courant):
            text = f"Its time step is {1 / inverse:.{digits}g} times the case's"
        with suppress(InputError):  # No case has an unstable step.
            r = stable_r(r, tuple(courant), case.scheme, case.dt)
            yield text, case.with_constant_coefficients(r=r, courant=courant)


class DoubledStepTarget(StepTarget):
    """The periodic step on the doubled grid of a case by images: W without its reflections."""

    lacks_reflections = True

    def __init__(self, case: Case) -> None:
        super().__init__(case, doubled_step(case))

    def _other_discretisations(self, block: Operator) -> Iterator[tuple[str, Discretisation]]:
        return iter(())


def _as_stencil(pde: Discretisation) -> StencilTarget:
    weights, centre = np.zeros((3,) * len(pde.points)), (1,) * len(pde.points)
    for axis, courant in enumerate(pde.courant):
        for side in (-1, 1):
            weights[(*centre[:axis], 1 + side, *centre[axis + 1 :])] = share(pde, -side * courant)
    weights[centre] = 1 - weights.sum()
    return StencilTarget(weights, pde.grid)


def _other_walls(pde: Discretisation) -> Iterator[tuple[str, Discretisation]]:
    for text, boundaries in other_walls(pde.boundaries):
        if pde.has_constant_coefficients:
            with suppress(InputError):  # Advection allows no wall on its axis.
                yield text, pde.with_constant_coefficients(boundaries=boundaries)
        else:
            grid = replace(pde.grid, boundaries=boundaries)
            obstacles = replace(pde.obstacles, grid=grid)
            yield text, Discretisation(grid=grid, equation=pde.equation, obstacles=obstacles)


class OwnStepTarget(CaseTarget):
    """The step as the register has it, √Ω·A/√Ω. The columns of the padding do not count."""

    case: MatrixCase

    def __init__(self, case: MatrixCase) -> None:
        self.case = case
        self.points = (case.rows,)

    @cached_property
    def matrix(self) -> Sparse:
        return self.padded(referee_of(self.case).stencil.operator)

    def mistakes(self, block: Operator) -> Iterator[tuple[str, Target]]:
        if self.case.volumes is not None:
            text = (
                "It encodes A itself, but with volumes Ω the register holds √Ω·φ and needs √Ω·A/√Ω"
            )
            yield text, OwnStepTarget(self.case.replace(volumes=None))
        yield from super().mistakes(block)
