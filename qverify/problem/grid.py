"""Square cells with values at their centres, and the walls around them."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from qverify import limits
from qverify.arrays import Array
from qverify.errors import InputError, located
from qverify.problem.schema import require_per_axis
from qverify.problem.walls import Ends

WITHOUT_ARRAYS = "At any size, `qverify export CASE step.qasm` writes its circuit and counts it."
_SLACK = Fraction(1, 10**9)  # In cells. A face typed on a centre must not hinge on rounding.


@dataclass(frozen=True)
class Box:
    """The cells from `starts` up to, but not including, `stops`."""

    starts: tuple[int, ...]
    stops: tuple[int, ...]

    @property
    def slices(self) -> tuple[slice, ...]:
        return tuple(map(slice, self.starts, self.stops))


@dataclass(frozen=True)
class Grid:
    points: tuple[int, ...]
    dx: float
    boundaries: tuple[Ends, ...]

    @property
    def cells(self) -> int:
        return math.prod(self.points)

    @property
    def fits_in_arrays(self) -> bool:
        return self.cells <= limits.CELLS

    def require_arrays(self) -> None:
        """Called wherever an array with a value per cell is about to be made."""
        with located(f"points = {list(self.points)}"):
            remedy = f"To fit in memory, use fewer points. {WITHOUT_ARRAYS}"
            limits.require_at_most(self.cells, limits.CELLS, "cells", remedy)

    def centres(self) -> tuple[Array, ...]:
        """x_j = (j + ½)Δx for each axis, shaped to broadcast against one another."""
        return np.ix_(*((np.arange(n) + 0.5) * self.dx for n in self.points))

    def face_shape(self, axis: int) -> tuple[int, ...]:
        """Of the faces across an axis. Face j lies below cell j, and the last is the high edge."""
        return tuple(n + 1 if k == axis else n for k, n in enumerate(self.points))

    def box(self, low: tuple[float, ...], high: tuple[float, ...]) -> Box:
        """The cells whose centres lie in a box, its faces included."""
        require_per_axis("low", low, len(self.points))
        require_per_axis("high", high, len(self.points))
        starts = tuple(max(0, math.ceil(self.index_at(x) - _SLACK)) for x in low)
        stops = tuple(
            min(n, math.floor(self.index_at(x) + _SLACK) + 1)
            for x, n in zip(high, self.points, strict=True)
        )
        if any(start >= stop for start, stop in zip(starts, stops, strict=True)):
            extent = " × ".join(f"[0, {n * self.dx:g}]" for n in self.points)
            raise InputError(
                f"the box from low = {list(low)} to high = {list(high)} holds no cell centre. "
                f"Give coordinates in the domain, {extent}."
            )
        return Box(starts, stops)

    def index_at(self, x: float) -> Fraction:
        """The j for which x_j = x. It is exact, since a float cannot count the largest grids."""
        return Fraction(x) / Fraction(self.dx) - Fraction(1, 2)


def both_sides(values: Array, axis: int) -> tuple[Array, Array]:
    """All but the last along an axis, and all but the first: each cell's faces, or the reverse.

    An axis of length 1 stands for values that do not vary along it.
    """
    if values.shape[axis] == 1:
        return values, values
    return np.delete(values, -1, axis), np.delete(values, 0, axis)


def cells_at_faces(
    values: Array, axis: int, is_periodic: bool, outside: tuple[float, float] | None = None
) -> tuple[Array, Array]:
    """The cells below and above each face. Beyond walls lie `outside`, or else the edge cells."""
    if values.shape[axis] == 1:
        return values, values
    widths = [(1, 1) if k == axis else (0, 0) for k in range(values.ndim)]
    if is_periodic or outside is None:
        return both_sides(np.pad(values, widths, "wrap" if is_periodic else "edge"), axis)
    return both_sides(np.pad(values, widths, constant_values=outside), axis)
