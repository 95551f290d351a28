"""Estimates how far an observable on a grid is from that of the continuous problem.

A grid moves the edges of a box onto its faces, and several grids in a row may share that error
unseen. So the limit is taken of marches in which a cell counts by its share of each box.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import count
from typing import Any

import numpy as np

from qverify.analysis.costing.refinement import NO_CHANGE, Grids
from qverify.analysis.costing.run import Run
from qverify.core.arrays import Array
from qverify.core.errors import InputError
from qverify.problem.case import Case
from qverify.problem.linear import LinearProblem
from qverify.problem.schema import as_list, as_number, tidy_keys

_SHARED = ("initial", "source", "observable")  # The value is linear in these keys' boxes.
_WHOLE = ("obstacles", "diffusivity")  # A cell cannot hold a share of these keys' boxes.
_ON_A_FACE = 6  # The decimals to which an edge, in cells, is a whole number if it lies on a face.
_FEWEST_STEPS = 4  # In fewer steps, the stencil may not reach the cells that the heat does.
_SHARPEST = 4  # The most sharpness·Δx². A sharper Gaussian can hide between two centres.
# The limit's doubt is twice its last change, and at least a quarter of Richardson's correction.
# These are round numbers, and the trial against exact solutions is their test.
_MARGIN, _LEAST_DOUBT = 2, 0.25


@dataclass(frozen=True, eq=False)
class GridError:
    """The relative error of the observable on each grid.

    Attributes:
        limit, doubt: The continuous problem's value, and that value's possible relative error.
        finest, ratio: The error on the finest grid, but for its boxes, and its fall on the next.
        per_offset: The error for each unit of length by which a grid moves the edge of a box.
    """

    grids: Grids
    limit: float
    doubt: float
    finest: float
    ratio: float
    per_offset: float

    @classmethod
    def of(cls, grids: Grids) -> "GridError | str":
        """Return the estimate, or the reason why there is none."""
        for key in _WHOLE:
            if _offset(grids.case, (key,), grids.case.dx):
                return f"a box in `{key}` has an edge inside a cell"
        value = cache(_value_with_shares)

        def figure(run: Run) -> float | None:
            if not _is_resolved(run.problem):
                return None
            size = value(run) / (value(grids.own) or math.nan)
            return math.log(size) if size > 0 else math.nan

        try:
            found = grids.converged(figure)
        except InputError as refusal:
            return f"the case is refused with the shares of its boxes ({refusal})"
        if found is None:
            return f"the value is not seen to converge, and {grids.why_no_finer}"
        logs, last = grids.figures(figure), grids.runs[max(grids.runs)]
        limits = grids.limits(logs)
        # Two limits can agree by chance, above all where the shares change from grid to grid.
        is_erratic = len(logs) == 3 or _offset(grids.case, _SHARED, grids.case.dx)
        least = found.remaining * (_MARGIN if is_erratic else _LEAST_DOUBT)
        doubt = max(_MARGIN * abs(limits[-1] - limits[-2]), least, NO_CHANGE)
        slopes = [
            abs(run.value / value(run) - 1) / offset
            for level, run in grids.runs.items()
            if value(run) and (offset := _offset(grids.case, _SHARED, grids.case.dx / 2.0**level))
        ]
        limit = value(grids.own) * math.exp(limits[-1])
        finest = abs(value(last) / limit - 1) + doubt
        return cls(grids, limit, doubt, finest, found.ratio, max(slopes, default=0.0))

    @property
    def own(self) -> tuple[float, float]:
        """The least and the most that the error on the case's own grid may be."""
        ratio = self.grids.own.value / self.limit
        error, doubt = abs(ratio - 1), abs(ratio) * math.expm1(self.doubt)
        return max(0.0, error - doubt), error + doubt

    def at(self, level: int) -> float:
        """Return the error on the grid that is 2^level times as fine. No finer grid has more."""
        runs, case = self.grids.runs, self.grids.case
        beyond = max(1, level - max(runs))
        offset = _offset(case, _SHARED, case.dx / 2.0 ** (max(runs) + beyond))
        seen = [
            abs(run.value / self.limit - 1) + self.doubt for n, run in runs.items() if n >= level
        ]
        return max([self.finest / self.ratio**beyond + self.per_offset * offset, *seen])

    def coarsest_level(self, error: float) -> int:
        """Return the level of the coarsest grid that is within this error."""
        return next(level for level in count(min(self.grids.runs)) if self.at(level) <= error)


def _tables(given: Any) -> Iterator[dict[str, Any]]:
    """Yield every table in a key's value."""
    if isinstance(given, Mapping):
        yield tidy_keys(given)
        given = list(given.values())
    for entry in given if isinstance(given, list | tuple) else ():
        yield from _tables(entry)


def _edges(case: Case, keys: tuple[str, ...], dx: float) -> Iterator[Array]:
    """Yield the low and the high corner of each box of these keys, in cells of side dx."""
    for table in _tables([case.given(key) for key in keys]):
        if table.get("low") is not None:
            corners = [[as_number(x) for x in as_list(table[end])] for end in ("low", "high")]
            yield np.round(np.clip(corners, 0, np.multiply(case.points, case.dx)) / dx, _ON_A_FACE)


def _offset(case: Case, keys: tuple[str, ...], dx: float) -> float:
    """Return the furthest that cells of side dx move an edge of these keys' boxes."""
    return dx * max((np.abs(box - box.round()).max() for box in _edges(case, keys, dx)), default=0)


def _is_resolved(case: LinearProblem) -> bool:
    """Return whether a grid has the case's obstacles, and is finer than its other features."""
    assert isinstance(case, Case)
    formulas = case.initial, case.source
    sharpness = max(getattr(each, "sharpness", 0) for each in formulas) * case.dx**2
    periods = max(np.abs(getattr(each, "periods", 0)).max() for each in formulas)
    angle = 2 * math.pi * max(1, periods) / max(case.points)  # The wave's phase per cell.
    # The upwind scheme's own diffusion can flatten that wave on several grids alike.
    speed = max(np.abs(each).max() for each in case.equation.coefficients.courant)
    flattening = (case.scheme == "upwind") * case.steps * speed * (1 - speed) / 2 * angle**2
    if sharpness > _SHARPEST or angle >= math.pi or flattening > 1 or case.steps < _FEWEST_STEPS:
        return False
    is_thin = any((high - low < 1).any() for low, high in _edges(case, _SHARED, case.dx))
    return not (is_thin or _offset(case, _WHOLE, case.dx))


def _value_with_shares(run: Run) -> float:
    """Return the observable on a run's grid, with each cell counted by its share of each box."""
    case, arrays = run.problem, {}
    assert isinstance(case, Case)
    for key in (key for key in _SHARED if _offset(case, (key,), case.dx)):
        (box,) = _edges(case, (key,), case.dx)
        axes = [
            np.diff(np.clip(np.arange(n + 1), *ends))
            for n, ends in zip(case.points, box.T, strict=True)
        ]
        shares, given = reduce(np.multiply.outer, axes) * (case.solid == 0), getattr(case, key)
        if key == "observable":
            arrays[key] = shares / (shares.sum() or 1)
        else:
            arrays[key] = given.background + given.amplitude * shares
    if arrays.keys() - {"observable"}:
        return Run.of(case.replace(**arrays)).value
    return replace(run, problem=case.replace(**arrays)).value if arrays else run.value
