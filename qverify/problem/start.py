"""Start fields: a Gaussian, a mode, a wave, a box, a file or an array."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar

import numpy as np

from qverify.core import limits
from qverify.core.arrays import Array, digest
from qverify.core.errors import InputError
from qverify.problem.files.fields import as_field, field_from
from qverify.problem.grid import Grid
from qverify.problem.modes import mode_shape
from qverify.problem.schema import (
    NonNegative,
    Number,
    Numbers,
    Table,
    Wholes,
    parse_kind,
    require_per_axis,
)


@dataclass(frozen=True, eq=False)
class GivenStart:
    """A start field whose values come from an array or a file."""

    values: Array

    def field(self, grid: Grid) -> Array:
        return self.values

    def peak(self, grid: Grid) -> float:
        return float(np.abs(self.values).max())

    def description(self) -> dict[str, Any]:
        return {"kind": "array", "sha256": digest(self.values)}


class _Profile(Table):
    """A start field of the form background + amplitude · profile."""

    kind: ClassVar[str]
    amplitude: Number = 1.0
    background: Number = 0.0

    def check(self, grid: Grid) -> None:
        """Refuse keys that do not fit the grid."""

    def profile(self, grid: Grid) -> Array:
        raise NotImplementedError

    def profile_peak(self, grid: Grid) -> float:
        return 1.0

    def field(self, grid: Grid) -> Array:
        grid.require_arrays(limits.PLAIN_CELLS)
        return as_field(self.background + self.amplitude * self.profile(grid), grid.points)

    def peak(self, grid: Grid) -> float:
        return abs(self.background) + abs(self.amplitude) * self.profile_peak(grid)

    def description(self) -> dict[str, Any]:
        return {"kind": self.kind, **self.model_dump(mode="json")}


class _Gaussian(_Profile):
    kind = "gaussian"
    center: Numbers
    sharpness: NonNegative

    def check(self, grid: Grid) -> None:
        require_per_axis("center", self.center, len(grid.points))

    def profile(self, grid: Grid) -> Array:
        squares = [(x - c) ** 2 for x, c in zip(grid.centres(), self.center, strict=True)]
        return np.asarray(np.exp(-self.sharpness * reduce(np.add, squares)))

    def profile_peak(self, grid: Grid) -> float:
        squared_distance = 0.0
        for centre, n in zip(self.center, grid.points, strict=True):
            nearest = min(max(round(grid.index_at(centre)), 0), n - 1)
            squared_distance += ((nearest + 0.5) * grid.dx - centre) ** 2
        return math.exp(-self.sharpness * squared_distance)


class _Mode(_Profile):
    kind = "mode"
    index: Wholes

    def check(self, grid: Grid) -> None:
        require_per_axis("index", self.index, len(grid.points))
        for ends, points, index in zip(grid.boundaries, grid.points, self.index, strict=True):
            last = points // 2 if ends is None else points - 1
            if not 0 <= index <= last:
                raise InputError(f"index has {index}, but that axis has modes 0 to {last}.")

    def profile(self, grid: Grid) -> Array:
        axes = zip(grid.boundaries, grid.points, self.index, strict=True)
        shapes = [mode_shape(ends, points, grid.dx, index) for ends, points, index in axes]
        return reduce(np.multiply.outer, shapes)


class _Wave(_Profile):
    kind = "wave"
    periods: Numbers

    def check(self, grid: Grid) -> None:
        require_per_axis("periods", self.periods, len(grid.points))

    def profile(self, grid: Grid) -> Array:
        axes = zip(self.periods, grid.centres(), grid.points, strict=True)
        turns = [periods * x / (n * grid.dx) for periods, x, n in axes]
        return np.asarray(np.sin(2 * np.pi * reduce(np.add, turns)))


class _TopHat(_Profile):
    kind = "box"
    low: Numbers
    high: Numbers

    def check(self, grid: Grid) -> None:
        grid.box(self.low, self.high)

    def profile(self, grid: Grid) -> Array:
        inside = np.zeros(grid.points)
        inside[grid.box(self.low, self.high).slices] = 1
        return inside


class _SavedProfile(_Profile):
    kind = "file"
    path: Any
    key: str | None = None

    def profile(self, grid: Grid) -> Array:
        return field_from(self.path, grid.points, self.key)


# A start gives its `field`, a `peak` that bounds |field| without building it, and a `description`
# of itself as JSON data with no path in it.
Start = GivenStart | _Profile

_KINDS: dict[str, type[_Profile]] = {
    form.kind: form for form in (_Gaussian, _Mode, _Wave, _TopHat, _SavedProfile)
}


def parse_start(given: object, grid: Grid) -> Start:
    """Read the `initial` key. A file is read at once, so that copies of the case do not need it."""
    if isinstance(given, np.ndarray | list | tuple):
        return GivenStart(as_field(given, grid.points))
    formula = parse_kind(given, _KINDS)
    formula.check(grid)
    return GivenStart(formula.field(grid)) if formula.kind == "file" else formula
