"""The equation's coefficients per time step and cell, their stability, and `diffusivity`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from qverify.core import limits
from qverify.core.arrays import Array, digest, first_position
from qverify.core.errors import InputError, located, one_of, shown
from qverify.problem.files.fields import field_from
from qverify.problem.flow import Flow, fit_flow
from qverify.problem.grid import Grid, both_sides, cells_at_faces
from qverify.problem.keys import SCHEMES, CaseKeys
from qverify.problem.obstacles import Obstacles
from qverify.problem.schema import (
    Entries,
    FileKeys,
    NonNegative,
    Numbers,
    Table,
    parse,
    parse_kind,
    require_per_axis,
)
from qverify.problem.timing import JUST_STABLE, resolve_time_step, rounded_down, stable_r
from qverify.problem.velocity import Uniform, Velocity, parse_velocity


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The diffusion number of each cell, and the Courant number of each face.

    An array has length 1 along the axes on which it does not depend.
    """

    r: Array  # Per cell: diffusivity · dt / dx².
    courant: tuple[Array, ...]  # Per axis, on the faces across it: velocity · dt / dx.

    @property
    def has_flow(self) -> bool:
        return any(component.any() for component in self.courant)

    def r_on_faces(self, axis: int, is_periodic: bool, is_open: Array) -> Array:
        """Return r on each face: its two cells' harmonic mean or, at a wall, the open cell's."""
        r, is_open = np.broadcast_arrays(self.r, is_open)
        below, above = cells_at_faces(r, axis, is_periodic)
        open_below, open_above = cells_at_faces(is_open, axis, is_periodic)
        below, above = np.where(open_below, below, above), np.where(open_above, above, below)
        total = below + above
        return np.asarray(below * (2 * above / np.where(total == 0, 1, total)))


@dataclass(frozen=True, eq=False)
class Equation:
    """The advection–diffusion equation as it is discretised: its time step and coefficients."""

    dt: float
    r: float  # diffusivity · dt / dx². Where that varies, the largest.
    courant: tuple[float, ...]  # velocity · dt / dx, per axis. 0 where the coefficients vary.
    scheme: str
    # The fields below are None where the paper's constant weights will do.
    varying: Coefficients | None = field(default=None, repr=False)
    velocity: Velocity | None = field(default=None, repr=False)
    flow: Flow | None = field(default=None, repr=False)
    relative_diffusivity: Array | None = field(default=None, repr=False)  # To the largest.

    @property
    def coefficients(self) -> Coefficients:
        """The coefficients of each cell and face. Constant ones are arrays of one entry."""
        shape = (1,) * len(self.courant)
        courant = tuple(np.full(shape, number) for number in self.courant)
        return self.varying or Coefficients(np.full(shape, self.r), courant)

    def varying_inputs(self) -> dict[str, Any]:
        """What decides the coefficients beyond `r` and `courant`. Arrays appear as digests."""
        inputs: dict[str, Any] = {}
        if self.relative_diffusivity is not None and self.relative_diffusivity.size > 1:
            inputs["diffusivity"] = {"sha256": digest(self.relative_diffusivity)}
        if self.velocity is not None:
            table = {key: _as_json(value) for key, value in self.velocity.as_table().items()}
            inputs |= {"velocity": table, "dt": self.dt}
        return inputs


def parse_equation(
    keys: CaseKeys, grid: Grid, obstacles: Obstacles
) -> tuple[Equation, dict[str, Any]]:
    """Return a case's equation, and those keys that named files, with arrays in their place."""
    axes, scheme = len(grid.points), one_of("scheme", keys.scheme, SCHEMES)
    loaded: dict[str, Any] = {}
    largest, relative = None, np.ones((1,) * axes)
    if keys.diffusivity is not None:
        diffusivity, loaded["diffusivity"] = _parse_diffusivity(keys.diffusivity, grid)
        largest, relative = _largest_and_relative(diffusivity, obstacles)
    r, dt = resolve_time_step(keys.r, largest, keys.dt, grid.dx)
    velocity = _parse_velocity(keys, grid, obstacles, r)
    if velocity is None and relative.size == 1:
        courant = keys.courant or (0.0,) * axes
        return _constant(keys, dt, r, courant, scheme), loaded

    if keys.velocity is not None and velocity is not None:
        loaded["velocity"] = velocity.as_table()
    elif keys.courant is not None:
        velocity = Uniform(value=tuple(c * grid.dx / dt for c in keys.courant))
    with located("velocity"):
        flow = None if velocity is None else fit_flow(velocity, grid, obstacles)
    faces = (np.zeros((1,) * axes),) * axes if flow is None else flow.faces
    varying = Coefficients(r * relative, tuple(u * (dt / grid.dx) for u in faces))
    is_open = obstacles.labels() == 0 if obstacles.walls else np.ones((1,) * axes, dtype=bool)
    if not keys.continuous:
        _require_stable(varying, grid, is_open, scheme, dt)
    is_obstructed = obstacles.walls and varying.has_flow
    if _is_constant(varying, grid) and not is_obstructed:
        courant = tuple(float(component.flat[0]) for component in varying.courant)
        return _constant(keys, dt, r, courant, scheme), loaded
    return Equation(dt, r, (0.0,) * axes, scheme, varying, velocity, flow, relative), loaded


def _constant(
    keys: CaseKeys, dt: float, r: float, courant: tuple[float, ...], scheme: str
) -> Equation:
    return Equation(dt, r if keys.continuous else stable_r(r, courant, scheme, dt), courant, scheme)


def _largest_and_relative(values: float | Array, obstacles: Obstacles) -> tuple[float, Array]:
    """The largest diffusivity of an open cell, and each cell's as a share of it."""
    uniform = np.ones((1,) * len(obstacles.grid.points))
    if isinstance(values, float):
        return values, uniform
    is_open = obstacles.labels() == 0
    largest = float(values[is_open].max())
    if values[is_open].min() == largest:
        return largest, uniform
    return largest, np.where(is_open, values, 0) / largest


def _parse_velocity(keys: CaseKeys, grid: Grid, obstacles: Obstacles, r: float) -> Velocity | None:
    if keys.courant is not None:
        if keys.velocity is not None:
            raise InputError("courant and velocity are both given. Keep one.")
        require_per_axis("courant", keys.courant, len(grid.points))
        require_free_flow(keys.courant, grid, bool(obstacles.walls))
    if keys.velocity is None:
        return None
    if r == 0 and keys.dt is None:
        raise InputError("the key 'dt' is missing. With r = 0, a velocity needs it.")
    with located("velocity"):
        return parse_velocity(keys.velocity, grid)


def _is_constant(coefficients: Coefficients, grid: Grid) -> bool:
    """One diffusivity, and a uniform flow along periodic axes alone: the paper's own step."""
    return coefficients.r.size == 1 and all(
        np.ptp(courant) == 0 and (ends is None or not courant.any())
        for courant, ends in zip(coefficients.courant, grid.boundaries, strict=True)
    )


def require_free_flow(courant: tuple[float, ...], grid: Grid, obstructed: bool) -> None:
    """Refuse constant Courant numbers that would carry the field through a wall or an obstacle."""
    for axis, (speed, ends) in enumerate(zip(courant, grid.boundaries, strict=True)):
        if speed and ends is not None:
            raise InputError(
                f"courant[{axis}] = {speed:g}, but axis {axis} has walls. Make the axis "
                '"periodic", or for an inlet and an outlet give a velocity in place of courant.'
            )
        if speed and obstructed:
            raise InputError(
                f"courant[{axis}] = {speed:g}, but that flow would go through the obstacles. "
                "In its place give a velocity, with project = true."
            )


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"sha256": digest(value)}
    return [_as_json(entry) for entry in value] if isinstance(value, tuple | list) else value


class _OneDiffusivity(Table):
    diffusivity: NonNegative


class _Boxes(Table):
    background: NonNegative
    boxes: Entries


class _Material(Table):
    low: Numbers
    high: Numbers
    value: NonNegative


def _parse_diffusivity(given: object, grid: Grid) -> tuple[float | Array, Any]:
    """Return one diffusivity or one per cell, and the key with an array in place of any file."""
    if isinstance(given, str) and Path(given).suffix[1:].isalpha():
        form = f'{{ kind = "file", path = "{given[:80]}" }}'
        raise InputError(f"diffusivity = {shown(given)}, but a file is given as {form}.")
    if not isinstance(given, Mapping | list | tuple) and np.ndim(given) == 0:  # type: ignore[arg-type]
        return parse(_OneDiffusivity, {"diffusivity": given}).diffusivity, given
    with located("diffusivity"):
        grid.require_arrays()
        keys = given if isinstance(given, Mapping) else {"kind": "file", "path": given}
        kinds: dict[str, type[FileKeys | _Boxes]] = {"file": FileKeys, "boxes": _Boxes}
        if isinstance(table := parse_kind(keys, kinds), _Boxes):
            return _from_boxes(table, grid), given
        with located("a value for each of the cells"):
            values = field_from(table.path, grid.points, table.key)
        if (cell := first_position(values < 0)) is not None:
            raise InputError(f"cell {cell} is {values[cell]:g}, but none may be negative.")
        return values, values


def _from_boxes(table: _Boxes, grid: Grid) -> Array:
    """Where two boxes overlap, the later one wins."""
    limits.require_at_most(len(table.boxes), limits.OBSTACLES, "boxes", "Use a file.")
    values = np.full(grid.points, table.background)
    for number, entry in enumerate(table.boxes):
        with located(f"boxes[{number}]"):
            material = parse(_Material, entry)
            values[grid.box(material.low, material.high).slices] = material.value
    return values


def _require_stable(
    coefficients: Coefficients, grid: Grid, is_open: Array, scheme: str, dt: float
) -> None:
    """Refuse a step that breaks von Neumann's conditions in any cell, with its own faces."""
    outgoing: Array = np.zeros(())  # The share of itself that a cell gives away in a step.
    advection_ratio: Array = np.zeros(())  # Σc²/2r, which central differences need to be at most 1.
    for axis, courant in enumerate(coefficients.courant):
        r = coefficients.r_on_faces(axis, grid.boundaries[axis] is None, is_open)
        outgoing = outgoing + np.add(*both_sides(r, axis))
        if scheme == "upwind":
            low, high = both_sides(courant, axis)
            outgoing = outgoing + np.maximum(-low, 0) + np.maximum(high, 0)
        else:
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                on_faces = np.where(courant == 0, 0, courant**2 / (2 * r))
            advection_ratio = advection_ratio + np.add(*both_sides(on_faces, axis)) / 2
    # Both numbers grow in proportion to dt.
    stability_number = np.where(is_open, np.maximum(outgoing, advection_ratio), 0)
    cell = tuple(map(int, np.unravel_index(stability_number.argmax(), stability_number.shape)))
    if stability_number[cell] <= JUST_STABLE:
        return
    problem = f"dt = {dt:g} is unstable with the {scheme} scheme, worst in cell {cell}"
    if np.isinf(stability_number[cell]):
        raise InputError(
            f"{problem}, where there is flow but no diffusion. "
            'No dt will do: use scheme = "upwind".'
        )
    speed = max(float(np.abs(c).max()) for c in coefficients.courant) * grid.dx / dt
    figures = (
        f"r reaches {coefficients.r.max():.3g}, and the speed {speed:.3g} with dx = {grid.dx:g}"
    )
    largest = rounded_down(dt / stability_number[cell])
    raise InputError(f"{problem}: {figures}. The largest dt that would do is {largest}.")
