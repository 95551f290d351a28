"""Reads a stencil's keys, from a file or from Python."""

from contextlib import suppress
from numbers import Number
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from qverify.auditing.targets.stencils import MIRRORS, StencilTarget
from qverify.core import limits
from qverify.core.arrays import Array
from qverify.core.errors import InputError, located, shown
from qverify.problem import schema
from qverify.problem.grid import Grid, parse_grid


class _Keys(schema.Table):
    title: str | None = None
    points: schema.Wholes
    stencil: Any
    boundaries: schema.Entries
    dx: Annotated[schema.Number, Field(ge=1e-100)] | None = None


def parse_stencil(table: object) -> StencilTarget:
    """Return the target that these keys describe, or refuse them with the reason."""
    keys = schema.parse(_Keys, table)
    grid = parse_grid(keys.points, keys.boundaries, keys.dx)
    weights = _weights(keys.stencil, "stencil", limits.AXES)
    limits.require_at_most(weights.size, limits.STENCIL_WEIGHTS, "weights", "Use fewer.")
    if weights.ndim != len(grid.points):
        raise InputError(
            f"stencil has shape {weights.shape}, but it needs one level of brackets per axis, and "
            f"points has {len(grid.points)}."
        )
    for axis, width in enumerate(weights.shape):
        _require_fit(grid, axis, width)
    if not weights.any():
        raise InputError("stencil is all zero, so no α can be fitted.")
    return StencilTarget(weights if weights.imag.any() else weights.real, grid)


def complex_number(name: str, given: object) -> complex:
    """Read a finite number, which may be complex and may be written as text, such as "1-2j"."""
    value = complex("nan")
    if isinstance(given, str):
        with suppress(ValueError):
            value = complex(given.replace("−", "-").replace(" ", "").replace("i", "j"))
    elif isinstance(given, Number) and not isinstance(given, bool):
        with suppress(ValueError, OverflowError):
            value = complex(given)  # type: ignore[call-overload]
    if not (abs(value.real) <= limits.MAGNITUDE and abs(value.imag) <= limits.MAGNITUDE):
        raise InputError(
            f"{name} = {shown(given)}, but it must be a finite number of size at most "
            f'{limits.MAGNITUDE:g}. Write a complex one as "0.5-2j".'
        )
    return value


def _weights(given: Any, name: str, depth: int) -> Array:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(given, list | tuple) or not depth:
        return np.array(complex_number(name, given))
    parts = [_weights(part, f"{name}[{k}]", depth - 1) for k, part in enumerate(given)]
    for k, part in enumerate(parts):
        if part.shape != parts[0].shape:
            raise InputError(
                f"the stencil is ragged: {name}[{k}] has shape {part.shape}, but {name}[0] has "
                f"{parts[0].shape}. Fill the gaps with zeros."
            )
    return np.array(parts)


def _require_fit(grid: Grid, axis: int, width: int) -> None:
    has = f"stencil has width {width} along axis {axis}"
    if width % 2 == 0:
        raise InputError(f"{has}, which is even, so it has no centre. Add a zero on one side.")
    if width > grid.points[axis]:
        raise InputError(f"{has}, which is wider than the grid's {grid.points[axis]} cells.")
    for wall in grid.boundaries[axis] or ():
        with located(f"boundaries[{axis}]"):
            if wall.value or wall.gradient:
                raise InputError(
                    f"the wall is {wall}, but a target is linear, so a wall's value and gradient "
                    "must be 0. They belong in the right-hand side."
                )
            if wall.kind not in MIRRORS and width > 3:
                raise InputError(f"a {wall.kind} wall fixes one cell beyond it, but the {has}.")
