"""A Case: one transport problem, and how it is to be encoded."""

import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from qverify.problem import limits
from qverify.problem.arrays import Array
from qverify.problem.errors import InputError, located, one_of
from qverify.problem.fields import digest
from qverify.problem.grid import Grid
from qverify.problem.obstacles import build_obstacles
from qverify.problem.schema import (
    Entries,
    NonNegative,
    Number,
    Numbers,
    Positive,
    Table,
    Whole,
    Wholes,
    parse,
    require_per_axis,
    tidy_keys,
)
from qverify.problem.start import build_start
from qverify.problem.timing import resolve_steps, resolve_time_step, stable_r
from qverify.problem.walls import Ends, Wall, parse_ends

METHODS = ("images", "direct")
ENCODINGS = ("lcu", "sqrt", "qr", "hamiltonian", "pauli")


class Expected(Table):
    p_c: NonNegative | None = None
    log10_p_c: Number | None = None
    p_last: NonNegative | None = None
    alpha: Positive | None = None
    qubits: Whole | None = None
    rtol: Positive = 1e-9


class CaseKeys(Table):
    title: str | None = None
    points: Wholes
    dx: Annotated[Number, Field(ge=1e-100)] | None = None
    r: NonNegative | None = None
    diffusivity: Positive | None = None
    dt: Positive | None = None
    steps: Annotated[Whole, Field(ge=1)] | None = None
    t_end: Positive | None = None
    boundaries: Entries
    initial: Any
    obstacles: Entries = ()
    courant: Numbers | None = None
    scheme: str = "central"
    # The direct method takes the same terms and no image qubit, so it never needs more qubits.
    method: str = "direct"
    encoding: str = "lcu"
    theta: Annotated[Positive, Field(le=math.pi / 2)] | None = None
    expected: Any = None


@dataclass(frozen=True, init=False, eq=False)
class Case:
    """A problem to march. It takes the keys of a case file, and `initial` may be an array.

    >>> start = {"kind": "mode", "index": [1]}
    >>> case = Case(points=[8], r=0.2, steps=10, boundaries=["neumann"], initial=start)
    >>> case.dx, case.replace(points=[16]).dx
    (0.125, 0.0625)
    """

    name: str
    title: str
    points: tuple[int, ...]
    dx: float
    r: float
    dt: float
    steps: int
    boundaries: tuple[Ends, ...]
    courant: tuple[float, ...]
    scheme: str
    method: str
    encoding: str
    theta: float
    start: Array = field(repr=False)
    solid: Array = field(repr=False)  # 0 in open cells, else 1 + an index into obstacle_walls.
    obstacle_walls: tuple[Wall, ...] = field(repr=False)
    expected: Expected = field(repr=False)
    _start_description: dict[str, Any] = field(repr=False)
    _given: dict[str, Any] = field(repr=False)

    def __init__(self, /, *, name: str = "case", **keys: Any) -> None:
        given = {key: value for key, value in tidy_keys(keys).items() if value is not None}
        vars(self).update(_resolve(deepcopy(given), name))
        self.start.flags.writeable = self.solid.flags.writeable = False
        if not self.has_offsets and np.abs(self.start).max() < 1 / limits.MAGNITUDE:
            raise InputError(
                f"initial: the start is zero (below {1 / limits.MAGNITUDE:g}) in every open cell, "
                "so no quantum state holds it. Give it an amplitude, or move it into the domain."
            )

    def replace(self, /, **changes: Any) -> "Case":
        """A copy with some keys changed. Expected values hold for one problem, and are dropped."""
        keys = {"name": self.name, **self._given, "expected": None}
        for key, rivals in _RIVALS.items():
            if key in changes and all(rival in keys for rival in rivals):
                keys.pop(rivals[-1])
        if changes.get("encoding", "hamiltonian") != "hamiltonian":
            keys.pop("theta", None)
        return Case(**{**keys, **changes})

    def given(self, key: str) -> Any:
        """A key as it was given, or None."""
        return deepcopy(self._given.get(key))

    @property
    def walls(self) -> list[Wall]:
        outer = [wall for ends in self.boundaries if ends is not None for wall in ends]
        return [*outer, *self.obstacle_walls]

    @property
    def has_offsets(self) -> bool:
        return self.r > 0 and not all(wall.is_homogeneous for wall in self.walls)

    @property
    def inputs(self) -> dict[str, Any]:
        """All that decides the result, as JSON data. Arrays appear as digests."""
        plain = ("dx", "r", "steps", "scheme", "method", "encoding", "theta")
        return {
            "points": list(self.points),
            **{key: getattr(self, key) for key in plain},
            "courant": list(self.courant),
            "boundaries": [
                "periodic" if ends is None else [wall.as_table() for wall in ends]
                for ends in self.boundaries
            ],
            "initial": self._start_description,
            "obstacles": [
                {"wall": wall.as_table(), "sha256": digest(self.solid == label)}
                for label, wall in enumerate(self.obstacle_walls, start=1)
            ],
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and self.inputs == other.inputs

    def __hash__(self) -> int:
        return hash((self.points, self.r, self.steps, self.boundaries))


# A replaced key displaces the last of the keys that together would fix it.
_RIVALS = {
    "r": ("diffusivity", "dt"),
    "dt": ("diffusivity", "r"),
    "steps": ("t_end",),
    "t_end": ("steps",),
}


def _resolve(given: dict[str, Any], name: str) -> Mapping[str, Any]:
    keys = parse(CaseKeys, given)
    grid = _grid(keys)
    courant = (0.0,) * len(grid.points) if keys.courant is None else keys.courant
    require_per_axis("courant", courant, len(grid.points))
    scheme = one_of("scheme", keys.scheme, ("central", "upwind"))
    encoding = one_of("encoding", keys.encoding, ENCODINGS)
    if keys.theta is not None and encoding != "hamiltonian":
        raise InputError(f'theta = {keys.theta:g}, but only encoding = "hamiltonian" has a theta.')
    r, dt = resolve_time_step(keys.r, keys.diffusivity, keys.dt, grid.dx)
    r = stable_r(r, courant, scheme)
    steps = resolve_steps(keys.steps, keys.t_end, dt)
    solid, obstacle_walls, given["obstacles"] = build_obstacles(keys.obstacles, grid)
    _require_free_flow(courant, grid, bool(obstacle_walls))
    with located("initial"):
        start, start_description = build_start(keys.initial, grid)
    if start_description["kind"] == "array":
        given["initial"] = start  # Copies of the case, on other machines too, need no file.
    with located("expected"):
        expected = parse(Expected, {} if keys.expected is None else keys.expected)
    return {
        "name": name,
        "title": keys.title or name,
        **vars(grid),
        "r": r,
        "dt": dt,
        "steps": steps,
        "courant": courant,
        "scheme": scheme,
        "method": one_of("method", keys.method, METHODS),
        "encoding": encoding,
        "theta": keys.theta or math.pi / 2,
        "start": np.where(solid, 0.0, start),
        "solid": solid,
        "obstacle_walls": obstacle_walls,
        "expected": expected,
        "_start_description": start_description,
        "_given": given,
    }


def _grid(keys: CaseKeys) -> Grid:
    points = keys.points
    limits.require_at_most(len(points), limits.AXES, "axes in points", "Use fewer.")
    if not points or min(points) < 2:
        raise InputError(f"points = {list(points)}, but every axis needs at least 2 cells.")
    with located(f"points = {list(points)}"):
        limits.require_at_most(
            math.prod(points), limits.CELLS, "cells", "To fit in memory, use fewer points."
        )
    hint = " For two different ends of one axis, nest them: [[low wall, high wall]]."
    require_per_axis("boundaries", keys.boundaries, len(points), hint if len(points) == 1 else "")
    boundaries = []
    for axis, entry in enumerate(keys.boundaries):
        with located(f"boundaries[{axis}]"):
            boundaries.append(parse_ends(entry))
    return Grid(points, keys.dx or 1 / max(points), tuple(boundaries))


def _require_free_flow(courant: tuple[float, ...], grid: Grid, obstructed: bool) -> None:
    for axis, (speed, ends) in enumerate(zip(courant, grid.boundaries, strict=True)):
        if speed and ends is not None:
            raise InputError(
                f"courant[{axis}] = {speed:g}, but axis {axis} has walls, and no method advects "
                'through one. Make the axis "periodic", or set its courant to 0.'
            )
        if speed and obstructed:
            raise InputError(
                f"courant[{axis}] = {speed:g}, but no method advects through obstacles. "
                "Remove the obstacles, or set courant to 0."
            )
