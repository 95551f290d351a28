"""The `diffusivity` key: a number, a value per cell, or boxes of materials."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qverify.core import limits
from qverify.core.arrays import Array
from qverify.core.errors import InputError, located, shown
from qverify.problem.files.fields import field_from, first_position
from qverify.problem.grid import Grid
from qverify.problem.schema import Entries, NonNegative, Numbers, Table, parse, take_kind, tidy_keys


class _Constant(Table):
    diffusivity: NonNegative


class _File(Table):
    path: Any
    key: str | None = None


class _Boxes(Table):
    background: NonNegative
    boxes: Entries


class _Material(Table):
    low: Numbers
    high: Numbers
    value: NonNegative


def parse_diffusivity(given: object, grid: Grid) -> tuple[float | Array, Any]:
    """Return one diffusivity or one per cell, and the key with an array in place of any file."""
    if isinstance(given, str) and Path(given).suffix[1:].isalpha():
        form = f'{{ kind = "file", path = "{given[:80]}" }}'
        raise InputError(f"diffusivity = {shown(given)}, but a file is given as {form}.")
    if not isinstance(given, Mapping | list | tuple) and np.ndim(given) == 0:  # type: ignore[arg-type]
        return parse(_Constant, {"diffusivity": given}).diffusivity, given
    with located("diffusivity"):
        grid.require_arrays()
        keys = tidy_keys(given) if isinstance(given, Mapping) else {"kind": "file", "path": given}
        if take_kind(keys, "kind", {"file": _File, "boxes": _Boxes}) == "boxes":
            return _from_boxes(parse(_Boxes, keys), grid), given
        file = parse(_File, keys)
        with located("a value for each of the cells"):
            values = field_from(file.path, grid.points, file.key)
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
