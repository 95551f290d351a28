"""The same case on coarser and finer grids, and whether a figure is seen to converge on them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from qverify.analysis.costing.run import Run
from qverify.core.arrays import Array
from qverify.core.errors import InputError
from qverify.problem.case import Case
from qverify.quantum.circuits.step import StepCircuit, step_circuit

# Limits on time, in cells times steps: for the grid twice as fine, and for those beyond it.
_MOST_WORK_NEXT, _MOST_WORK_BEYOND = 2**31, 2**27
_COARSER_GRIDS = 3  # They cost little, and give the three changes that `convergence` looks at.
_FEWEST_CELLS = 4  # On fewer cells, most lie at a wall.
NO_CHANGE = 1e-8  # A relative change below this, which is about √u, may be a march's rounding.
_SMALL_CHANGE = 0.02  # Changes below this need not fall at every refinement: a box's edge jumps.
_LEAST_RATIO = 1.5  # Of one change to the next. It is 2 for a method of first order.
_MOST_REMAINING = 0.1  # Our choice: a figure further than this from its limit has not converged.


@dataclass(frozen=True)
class Convergence:
    """How far a figure on the finest grid may be from its limit, and that gap's rate of fall."""

    remaining: float
    ratio: float


def convergence(values: Sequence[float], order: int) -> Convergence | None:
    """Judge a figure on grids that double. Its changes must be relative ones, as a logarithm's are.

    >>> convergence([1.64, 1.16, 1.04, 1.01], order=2).ratio
    4.0
    >>> convergence([1.0, 1.001, 1.004, 1.016], order=2) is None
    True
    """
    changes = np.abs(np.diff(values))[-3:].tolist()
    if len(changes) < 2 or not np.isfinite(changes).all():
        return None
    before, last = changes[-2:]
    if max(before, last) < NO_CHANGE:
        return Convergence(NO_CHANGE, 2.0**order)
    ratio = min(2.0**order, max(changes[:-1]) / max(*changes[1:], NO_CHANGE))
    is_falling = last * _LEAST_RATIO <= before or max(before, last) <= _SMALL_CHANGE
    if ratio < _LEAST_RATIO or not is_falling:
        return None
    remaining = max(last, before / ratio) / (ratio - 1)
    return Convergence(remaining, ratio) if remaining <= _MOST_REMAINING else None


def no_finer_grid(refusal: InputError) -> str:
    """Return why a finer grid was refused, without the remedy, which is not for the user's case."""
    return f"the case does not fit a finer grid ({str(refusal).split('. ')[0].rstrip('.')})"


class Grids:
    """A case on every grid, with its steps and marches. Level n has 2^n times the cells per axis.

    The time step goes as Δx to the `power`: 2 keeps r, and 1 keeps the Courant number.
    """

    def __init__(self, case: Case, own: Run, power: int = 2) -> None:
        self.case, self.own, self.power = case, own, power
        self.why_no_finer = "a finer grid would take too long to march"
        self.case_at, self.step_at = cache(self._case_at), cache(self._step_at)

    @cached_property
    def runs(self) -> dict[int, Run]:
        """The marches by level. The first few are made when they are first asked for."""
        runs = {0: self.own}
        while len(runs) <= _COARSER_GRIDS and self._add(runs, min(runs) - 1):
            pass
        self._add(runs, 1)
        return runs

    @property
    def order(self) -> int:
        """The scheme's order of accuracy in Δx."""
        if self.case.scheme == "upwind" and not self.case.is_symmetric:
            return 1
        return min((wall.order for wall in self.case.walls), default=2)

    def _case_at(self, level: int) -> Case:
        return self.case.refined(Fraction(2) ** level, self.power) if level else self.case

    def _step_at(self, level: int, encoding: str, construction: str) -> StepCircuit:
        case = self.case_at(level)
        case = case if encoding == case.encoding else case.replace(encoding=encoding)
        return step_circuit(case, construction)

    def cells_per_axis(self, level: int) -> int:
        """Return the cells on a grid's longest axis."""
        return int(max(self.case.points) * 2.0**level)

    def cells(self, level: int) -> float:
        """Return the cells of a whole grid."""
        return float(self.case.grid.cells * 2.0 ** (level * len(self.case.points)))

    def nearest(self, level: int) -> Run:
        """Return the march on this grid, or else on the finest that was marched."""
        return self.runs[min(level, max(self.runs))]

    def limits(self, figures: Sequence[float]) -> Array:
        """Return a figure's limit by Richardson's rule, from each two grids in a row."""
        return np.asarray(figures[1:] + np.diff(figures) / (2**self.order - 1))

    def figures(self, figure: Callable[[Run], float | None]) -> list[float]:
        """Return a figure on each grid that has it, from the coarsest to the finest."""
        return [x for level in sorted(self.runs) if (x := figure(self.runs[level])) is not None]

    def converged(self, figure: Callable[[Run], float | None]) -> Convergence | None:
        """Refine until a figure is seen to converge, or until that would take too long."""
        while not (found := convergence(self.figures(figure), self.order)):
            if not self._add(self.runs, max(self.runs) + 1):
                return None
        return found

    def _add(self, runs: dict[int, Run], level: int) -> bool:
        case, factor = self.case, Fraction(2) ** level
        work = self.cells(level) * case.steps * factor**self.power
        is_quick = work <= (_MOST_WORK_BEYOND if level > 1 else _MOST_WORK_NEXT)
        if is_quick and (level > 0 or self.cells_per_axis(level) >= _FEWEST_CELLS):
            try:
                runs[level] = Run.of(self.case_at(level).without_images())
            except InputError as refusal:
                self.why_no_finer = no_finer_grid(refusal) if level > 0 else self.why_no_finer
        return level in runs
