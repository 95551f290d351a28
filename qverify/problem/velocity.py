"""The `velocity` key: each kind of flow, as its normal velocity on the cells' faces.

A component has length 1 along the axes on which it does not depend, so a shear flow needs no array
of the grid's size.
"""

import os
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from qverify.core import limits
from qverify.core.arrays import Array
from qverify.core.errors import InputError, located, shown
from qverify.problem.files.fields import field_from
from qverify.problem.grid import Grid, cells_at_faces
from qverify.problem.schema import (
    Entries,
    Number,
    Numbers,
    Table,
    Whole,
    parse,
    require_per_axis,
    take_kind,
    tidy_keys,
)

Faces = tuple[Array, ...]  # Per axis, the velocity along it on the faces across it.
_Axis = Annotated[Whole, Field(ge=0)]
# With cell values, a wall is taken as open if this share of the largest flux crosses it.
# The cells beside a closed wall can show a little flux, from a solver's own error.
_OPEN_SHARE = 0.1


class Velocity(Table):
    """The base of the kinds of `velocity` table. Each gives its flow on the faces of a grid."""

    kind: ClassVar[str]
    is_data: ClassVar[bool] = False  # A formula knows nothing of obstacles; a solver's data may.
    project: bool = False

    def faces(self, grid: Grid) -> Faces:
        raise NotImplementedError

    def loaded(self, grid: Grid) -> "Velocity":
        """Return a copy with arrays in place of files, so that a copy of the case needs no file."""
        return self

    def notes(self, grid: Grid) -> list[str]:
        return []

    def as_table(self) -> dict[str, Any]:
        return {"kind": self.kind, **vars(self)}


class Uniform(Velocity):
    """A flow with the same velocity everywhere."""

    kind = "uniform"
    value: Numbers

    def faces(self, grid: Grid) -> Faces:
        require_per_axis("value", self.value, len(grid.points))
        return tuple(np.full((1,) * len(grid.points), speed) for speed in self.value)


class _Shear(Velocity):
    speed: Number
    along: _Axis = 0
    across: _Axis = 1

    def profile(self, height: Array) -> Array:
        """The relative speed at each height across the flow, which runs from 0 to 1."""
        raise NotImplementedError

    def faces(self, grid: Grid) -> Faces:
        axes = len(grid.points)
        if self.along == self.across or max(self.along, self.across) >= axes:
            raise InputError(
                f"along = {self.along} and across = {self.across}, but a {self.kind} flow needs "
                f"two different axes, and the grid has {axes}, counted from 0."
            )
        cells = grid.points[self.across]
        limits.require_at_most(cells, limits.CELLS, "cells across the flow", "Use fewer.")
        speeds = self.speed * self.profile((np.arange(cells) + 0.5) / cells)
        faces = [np.zeros((1,) * axes)] * axes
        faces[self.along] = speeds.reshape([-1 if k == self.across else 1 for k in range(axes)])
        return tuple(faces)


class _Couette(_Shear):
    kind = "couette"

    def profile(self, height: Array) -> Array:
        return height


class _Poiseuille(_Shear):
    kind = "poiseuille"

    def profile(self, height: Array) -> Array:
        return np.asarray(4 * height * (1 - height))


class _TaylorGreen(Velocity):
    kind = "taylor-green"
    speed: Number = 1.0
    periods: Annotated[Number, Field(gt=0)] = 1.0

    def faces(self, grid: Grid) -> Faces:
        if len(grid.points) not in (2, 3):
            raise InputError(f"the vortex needs 2 or 3 axes, but points has {len(grid.points)}.")
        grid.require_arrays()
        turn = 2 * np.pi * self.periods
        waves = [np.sin(turn * np.arange(n + 1) / n) for n in grid.points[:2]]
        if (2 * self.periods).is_integer():
            for wave in waves:
                wave[-1] = 0  # Otherwise rounding would let a little flow through the wall.
        length = grid.points[1] * grid.dx
        stream = self.speed * length / turn * np.outer(*waves)
        if len(grid.points) == 2:
            return _curl(stream, grid.dx)
        layers = np.cos(turn * (np.arange(grid.points[2]) + 0.5) / grid.points[2])
        return (*_curl(np.multiply.outer(stream, layers), grid.dx), np.zeros((1, 1, 1)))


class _StreamFunction(Velocity):
    kind = "stream-function"
    is_data = True
    path: Any
    key: str | None = None

    def loaded(self, grid: Grid) -> Velocity:
        if len(grid.points) != 2:
            raise InputError(f"a stream function needs 2 axes, but points has {len(grid.points)}.")
        grid.require_arrays()
        with located("a value for each of the cells' corners"):
            stream = field_from(self.path, tuple(n + 1 for n in grid.points), self.key)
        return self.model_copy(update={"path": stream, "key": None})

    def faces(self, grid: Grid) -> Faces:
        return _curl(self.path, grid.dx)


class _OnFaces(Velocity):
    kind = "faces"
    is_data = True
    paths: Entries
    keys: Entries | None = None

    def places(self, grid: Grid, axis: int) -> tuple[str, tuple[int, ...]]:
        return f"the faces across axis {axis}, both edges included", grid.face_shape(axis)

    def loaded(self, grid: Grid) -> Velocity:
        grid.require_arrays()
        axes = len(grid.points)
        paths = (self.paths,) if axes == 1 and len(self.paths) > 1 else self.paths  # One array.
        keys = self.keys or (None,) * axes
        is_one_file = len(paths) == 1 and isinstance(paths[0], str | os.PathLike)
        is_vector = is_one_file and len(self.keys or ()) == 1
        if is_one_file and self.keys:  # The file holds every component.
            paths, keys = paths * axes, keys * axes if is_vector else keys
        named = tuple(os.fspath(path) if isinstance(path, os.PathLike) else path for path in paths)
        require_per_axis("paths", named, axes)
        require_per_axis("keys", keys, axes)
        arrays = []
        for axis, (path, key) in enumerate(zip(paths, keys, strict=True)):
            what, shape = self.places(grid, axis)
            with located(f"paths[{axis}], a value for each of {what}"):
                name = None if key is None else str(key)
                arrays.append(field_from(path, shape, name, axis if is_vector else None))
        return self.model_copy(update={"paths": tuple(arrays), "keys": None})

    def faces(self, grid: Grid) -> Faces:
        return self.paths


class OnCells(_OnFaces):
    """A flow given in the cells. A face takes its two cells' mean, and an open wall its cell's."""

    kind = "cells"
    open_walls: Entries | None = None

    def places(self, grid: Grid, axis: int) -> tuple[str, tuple[int, ...]]:
        return "the cells", grid.points

    def faces(self, grid: Grid) -> Faces:
        faces = []
        for axis, is_open in enumerate(self._passable(grid)):
            below, above = cells_at_faces(self.paths[axis], axis, grid.boundaries[axis] is None)
            faces.append((below + above) / 2)
            for edge, passes in zip((0, -1), is_open, strict=True):
                if not passes and grid.boundaries[axis] is not None:
                    np.moveaxis(faces[axis], axis, 0)[edge] = 0
        return tuple(faces)

    def notes(self, grid: Grid) -> list[str]:
        if self.open_walls is not None or not any(grid.boundaries):
            return []
        walls = [
            f"the {end} wall of axis {axis}"
            for axis, is_open in enumerate(self._passable(grid))
            for end, passes in zip(("low", "high"), is_open, strict=True)
            if passes and grid.boundaries[axis] is not None
        ]
        crossed = " and ".join(walls) or "no wall"
        return [f"The flow was taken to cross {crossed}. If that is wrong, set `open_walls`."]

    def _passable(self, grid: Grid) -> list[tuple[bool, bool]]:
        if self.open_walls is not None:
            require_per_axis("open_walls", self.open_walls, len(grid.points))
            return [_both_ends(entry) for entry in self.open_walls]
        # Next to a closed wall the normal velocities cancel, since no mass can gather there.
        layers = [
            np.moveaxis(u, axis, 0).reshape(u.shape[axis], -1) for axis, u in enumerate(self.paths)
        ]
        least = _OPEN_SHARE * max(np.abs(u).sum(axis=1).max() for u in layers)
        return [(abs(u[0].sum()) > least, abs(u[-1].sum()) > least) for u in layers]


_KINDS: dict[str, type[Velocity]] = {
    form.kind: form
    for form in (Uniform, _Couette, _Poiseuille, _TaylorGreen, _StreamFunction, _OnFaces, OnCells)
}


def parse_velocity(given: object, grid: Grid) -> Velocity:
    """Read the `velocity` key, which is a table or, for a uniform flow, a list of numbers."""
    is_list = isinstance(given, list | tuple | np.ndarray | int | float)
    if isinstance(given, list | tuple) and any(isinstance(u, np.ndarray) and u.ndim for u in given):
        raise InputError('arrays go in {"kind": "cells", "paths": [u, v]}, or "faces".')
    keys = {"kind": "uniform", "value": given} if is_list else tidy_keys(given)
    form = _KINDS[take_kind(keys, "kind", _KINDS)]
    for one, many in (("path", "paths"), ("key", "keys")):
        if many in form.model_fields and many not in keys and one in keys:
            keys[many] = keys.pop(one)
    return parse(form, keys).loaded(grid)


def _curl(stream: Array, dx: float) -> Faces:
    """u₀ = ∂ψ/∂x₁ and u₁ = −∂ψ/∂x₀, along each face. Such a flow has no discrete divergence."""
    return np.diff(stream, axis=1) / dx, -np.diff(stream, axis=0) / dx


def _both_ends(entry: object) -> tuple[bool, bool]:
    ends = list(entry) if isinstance(entry, list | tuple) else [entry, entry]
    if len(ends) != 2 or not all(isinstance(end, bool) for end in ends):
        raise InputError(
            f"open_walls has {shown(entry)}, but an axis takes true, false or [low, high]."
        )
    return bool(ends[0]), bool(ends[1])
