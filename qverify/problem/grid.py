"""Square cells with values at their centres, and the walls around them."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from qverify.core import limits
from qverify.core.arrays import Array
from qverify.core.errors import InputError, located
from qverify.problem.schema import require_per_axis
from qverify.problem.walls import Ends, parse_ends

WITHOUT_ARRAYS = "At any size, `qverify export CASE step.qasm` writes its circuit and counts it."
# In cells. Whether a box holds a centre that is typed as its face must not hinge on rounding.
_FACE_TOLERANCE = Fraction(1, 10**9)


@dataclass(frozen=True)
class Box:
    """A block of cells, from the indices `starts` up to, but not including, `stops`."""

    starts: tuple[int, ...]
    stops: tuple[int, ...]

    @property
    def slices(self) -> tuple[slice, ...]:
        return tuple(map(slice, self.starts, self.stops))


@dataclass(frozen=True)
class Grid:
    """A uniform grid, with `points` cells of side `dx` and a pair of ends along each axis."""

    points: tuple[int, ...]
    dx: float
    boundaries: tuple[Ends, ...]

    @property
    def cells(self) -> int:
        return math.prod(self.points)

    @property
    def walled_axes(self) -> tuple[int, ...]:
        return tuple(axis for axis, ends in enumerate(self.boundaries) if ends is not None)

    @property
    def fits_in_arrays(self) -> bool:
        return self.cells <= limits.CELLS

    def require_arrays(self, most: int = limits.CELLS) -> None:
        """Refuse a grid that is too large for an array with a value per cell."""
        with located(f"points = {list(self.points)}"):
            remedy = f"To fit in memory, use fewer points. {WITHOUT_ARRAYS}"
            limits.require_at_most(self.cells, most, "cells", remedy)

    def centres(self) -> tuple[Array, ...]:
        """Return x_j = (j + ½)Δx for each axis, shaped to broadcast against one another."""
        return np.ix_(*((np.arange(n) + 0.5) * self.dx for n in self.points))

    def face_shape(self, axis: int) -> tuple[int, ...]:
        """Return the shape of the faces across an axis. Face j lies below cell j."""
        return tuple(n + 1 if k == axis else n for k, n in enumerate(self.points))

    def box(self, low: tuple[float, ...], high: tuple[float, ...]) -> Box:
        """Return the cells whose centres lie in a box, its faces included."""
        require_per_axis("low", low, len(self.points))
        require_per_axis("high", high, len(self.points))
        starts = tuple(max(0, math.ceil(self.index_at(x) - _FACE_TOLERANCE)) for x in low)
        stops = tuple(
            min(n, math.floor(self.index_at(x) + _FACE_TOLERANCE) + 1)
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
        """The exact j for which x_j = x, since a float cannot count the largest grids."""
        return Fraction(x) / Fraction(self.dx) - Fraction(1, 2)


def parse_grid(points: tuple[int, ...], ends: tuple[object, ...], dx: float | None) -> Grid:
    """Read the keys `points`, `boundaries` and `dx`."""
    limits.require_at_most(len(points), limits.AXES, "axes in points", "Use fewer.")
    if not points or min(points) < 2:
        raise InputError(f"points = {list(points)}, but every axis needs at least 2 cells.")
    what = "qubits for one axis of points"
    limits.require_at_most((max(points) - 1).bit_length(), limits.AXIS_QUBITS, what, "Use fewer.")
    hint = " For two different ends of one axis, nest them: [[low wall, high wall]]."
    require_per_axis("boundaries", ends, len(points), hint if len(points) == 1 else "")
    boundaries = []
    for axis, entry in enumerate(ends):
        with located(f"boundaries[{axis}]"):
            boundaries.append(parse_ends(entry))
    return Grid(points, dx or 1 / max(points), tuple(boundaries))


def both_sides(values: Array, axis: int) -> tuple[Array, Array]:
    """Return all but the last entry along an axis, and all but the first.

    The two parts are each cell's two faces, or each face's two cells.
    An axis of length 1 stands for values that do not vary along it.
    """
    if values.shape[axis] == 1:
        return values, values
    return np.delete(values, -1, axis), np.delete(values, 0, axis)


def cells_at_faces(
    values: Array, axis: int, is_periodic: bool, outside: tuple[float, float] | None = None
) -> tuple[Array, Array]:
    """Return the cells below and above each face. Beyond a wall is `outside`, or the edge cell."""
    if values.shape[axis] == 1:
        return values, values
    widths = [(1, 1) if k == axis else (0, 0) for k in range(values.ndim)]
    if is_periodic or outside is None:
        return both_sides(np.pad(values, widths, "wrap" if is_periodic else "edge"), axis)
    return both_sides(np.pad(values, widths, constant_values=outside), axis)
