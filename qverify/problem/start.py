"""Start fields: a Gaussian, a mode, a box, a file or an array."""

from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from qverify.problem.arrays import Array
from qverify.problem.errors import InputError, shown
from qverify.problem.fields import as_field, digest, read_field
from qverify.problem.grid import Grid
from qverify.problem.modes import mode_shape
from qverify.problem.schema import (
    NonNegative,
    Number,
    Numbers,
    Table,
    Wholes,
    parse,
    require_per_axis,
    take_kind,
    tidy_keys,
)


class _Start(Table):
    amplitude: Number = 1.0
    background: Number = 0.0

    def profile(self, grid: Grid) -> Array:
        raise NotImplementedError


class _Gaussian(_Start):
    center: Numbers
    sharpness: NonNegative

    def profile(self, grid: Grid) -> Array:
        require_per_axis("center", self.center, len(grid.points))
        squares = [(x - c) ** 2 for x, c in zip(grid.centres(), self.center, strict=True)]
        return np.asarray(np.exp(-self.sharpness * reduce(np.add, squares)))


class _Mode(_Start):
    index: Wholes

    def profile(self, grid: Grid) -> Array:
        require_per_axis("index", self.index, len(grid.points))
        shapes = []
        for ends, points, index in zip(grid.boundaries, grid.points, self.index, strict=True):
            last = points // 2 if ends is None else points - 1
            if not 0 <= index <= last:
                raise InputError(f"index has {index}, but that axis has modes 0 to {last}.")
            shapes.append(mode_shape(ends, points, grid.dx, index))
        return reduce(np.multiply.outer, shapes)


class _Box(_Start):
    low: Numbers
    high: Numbers

    def profile(self, grid: Grid) -> Array:
        return grid.box(self.low, self.high).astype(float)


class _File(_Start):
    path: Path
    key: str | None = None

    def profile(self, grid: Grid) -> Array:
        return read_field(self.path, grid.points, self.key)


_KINDS: dict[str, type[_Start]] = {
    "gaussian": _Gaussian,
    "mode": _Mode,
    "box": _Box,
    "file": _File,
}


def build_start(given: object, grid: Grid) -> tuple[Array, dict[str, Any]]:
    """The start field, and a description of it that holds no path."""
    if isinstance(given, np.ndarray | list | tuple):
        field = as_field(given, grid.points)
        return field, {"kind": "array", "sha256": digest(field)}
    if not isinstance(given, Mapping):
        raise InputError(f"must be a table with a kind ({', '.join(_KINDS)}), not {shown(given)}.")
    keys = tidy_keys(given)
    kind = take_kind(keys, "kind", _KINDS)
    start = parse(_KINDS[kind], keys)
    field = as_field(start.background + start.amplitude * start.profile(grid), grid.points)
    if kind == "file":
        return field, {"kind": "array", "sha256": digest(field)}
    return field, {"kind": kind, **start.model_dump(mode="json")}
