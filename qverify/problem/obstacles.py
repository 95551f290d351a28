"""Obstacles: solid cells inside the domain, whose faces are walls."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qverify.problem import limits
from qverify.problem.arrays import Array
from qverify.problem.errors import InputError, located
from qverify.problem.fields import as_field, first_position, read_field
from qverify.problem.grid import Grid
from qverify.problem.schema import Numbers, Table, parse
from qverify.problem.walls import Wall, parse_wall


class _Obstacle(Table):
    wall: Any = "neumann"
    low: Numbers | None = None
    high: Numbers | None = None
    mask: Any = None
    key: str | None = None

    def cells(self, grid: Grid) -> Array:
        if self.mask is None and self.low is not None and self.high is not None:
            return grid.box(self.low, self.high)
        if self.mask is None or self.low is not None or self.high is not None:
            raise InputError("give either a box (low and high) or a mask.")
        with located("mask"):
            if isinstance(self.mask, str | Path):
                mask = read_field(Path(self.mask), grid.points, self.key)
            else:
                mask = as_field(self.mask, grid.points)
            if (position := first_position((mask != 0) & (mask != 1))) is not None:
                raise InputError(
                    f"cell {position} is {mask[position]:g}, but a mask holds 1 (solid) or 0."
                )
        return mask.astype(bool)


class Obstacles(NamedTuple):
    labels: Array  # Per cell: 0 where it is open, and k where it has wall k − 1.
    walls: tuple[Wall, ...]
    tables: list[Any]  # As given, but with masks in place of their files.


def build_obstacles(tables: tuple[Any, ...], grid: Grid) -> Obstacles:
    limits.require_at_most(len(tables), limits.OBSTACLES, "obstacles", "Use a mask file.")
    labels = np.zeros(grid.points, dtype=np.int16)
    walls: list[Wall] = []
    loaded = []
    for number, table in enumerate(tables):
        with located(f"obstacles[{number}]"):
            obstacle = parse(_Obstacle, table)
            wall = parse_wall(obstacle.wall)
            if wall not in walls:
                walls.append(wall)
            cells = obstacle.cells(grid)
            labels[cells] = walls.index(wall) + 1
            loaded.append(table if obstacle.mask is None else {"wall": wall, "mask": cells})
    if labels.all():
        raise InputError("obstacles cover every cell. Leave some open.")
    return Obstacles(labels, tuple(walls) if labels.any() else (), loaded)
