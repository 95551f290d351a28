"""Estimates how far an observable on a grid is from that of the continuous problem."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Any

from qverify.costing.refinement import Convergence, Grids
from qverify.costing.run import Run
from qverify.errors import InputError
from qverify.problem.schema import as_list, as_number, tidy_key

_KEYS_WITH_BOXES = ("observable", "initial", "source", "obstacles", "diffusivity")
_ON_A_FACE = 6  # The decimals to which an edge, in cells, is a whole number if it lies on a face.


@dataclass(frozen=True, eq=False)
class GridError:
    """The relative error of the observable on each grid.

    Attributes:
        of_boxes: What the case's own grid can lose by moving the edges of boxes onto its faces.
            That error is of first order, and several grids in a row may share it unseen.
    """

    grids: Grids
    convergence: Convergence
    of_boxes: float

    @classmethod
    def of(cls, grids: Grids) -> "GridError | None":
        """Return the estimate, or None if the observable is not seen to converge."""
        own = grids.own.value
        found = grids.converged(
            lambda run: math.log(run.value / own) if run.value / own > 0 else math.nan
        )
        return None if found is None else cls(grids, found, _error_of_boxes(grids))

    def at(self, level: int) -> float:
        """Return the error on the grid that is 2^level times as fine. No finer one has more."""
        runs, finest = self.grids.runs, max(self.grids.runs)
        beyond = max(0, level - finest)
        unseen = self.convergence.remaining / self.convergence.ratio**beyond
        unseen += self.of_boxes / 2.0 ** max(level, finest)
        seen = [abs(run.value / runs[finest].value - 1) for n, run in runs.items() if n >= level]
        return float(unseen + max(seen, default=0))

    def coarsest_level(self, error: float) -> int:
        """Return the level of the coarsest grid that is within this error."""
        return next(level for level in count(min(self.grids.runs)) if self.at(level) <= error)


def _error_of_boxes(grids: Grids) -> float:
    """March the case with its boxes widened to whole cells, and then narrowed to whole cells."""
    case, own = grids.case, grids.own.value
    given = {key: table for key in _KEYS_WITH_BOXES if (table := case.given(key)) is not None}
    error = 0.0
    for key, table in given.items():
        for low, high in ((math.floor, math.ceil), (math.ceil, math.floor)):
            moved: list[bool] = []
            snapped = _on_faces(table, {"low": low, "high": high}, case.dx, moved)
            with suppress(InputError):  # A box may hold no whole cell.
                if any(moved):
                    error += abs(Run.of(case.replace(**{key: snapped})).value / own - 1)
    return error


def _on_faces(
    given: Any, rounding: Mapping[str, Callable[[float], int]], dx: float, moved: list[bool]
) -> Any:
    """Return a key's value with every box's edges on faces, and note in `moved` which had to go."""
    if isinstance(given, list | tuple):
        return [_on_faces(entry, rounding, dx, moved) for entry in given]
    if not isinstance(given, Mapping):
        return given
    table = {}
    for key, value in given.items():
        if (to_face := rounding.get(tidy_key(key))) and value is not None:
            edges = [round(as_number(x) / dx, _ON_A_FACE) for x in as_list(value)]
            moved += [edge != to_face(edge) for edge in edges]
            table[key] = [to_face(edge) * dx for edge in edges]
        else:
            table[key] = _on_faces(value, rounding, dx, moved)
    return table
