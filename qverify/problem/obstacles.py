"""Obstacles: solid cells inside the domain, whose faces are walls."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from qverify.core import limits
from qverify.core.arrays import Array, first_position
from qverify.core.errors import InputError, located
from qverify.problem.files.fields import field_from
from qverify.problem.grid import Box, Grid
from qverify.problem.schema import Numbers, Table, parse
from qverify.problem.walls import Wall, parse_wall

_ALL_SOLID = "obstacles cover every cell. Leave some open."


@dataclass(frozen=True, eq=False)
class Obstacles:
    """The solid cells of a grid, and their walls. Where two obstacles overlap, the later wins."""

    grid: Grid
    walls: tuple[Wall, ...] = ()
    # A piece has a label, which is 1 + the index of its wall, and a box or a mask of solid cells.
    pieces: tuple[tuple[int, Box | Array], ...] = ()

    @property
    def boxes(self) -> list[tuple[int, Box]] | None:
        """Each piece's label and box, or None if there is a mask among them."""
        boxes = [(label, shape) for label, shape in self.pieces if isinstance(shape, Box)]
        return boxes if len(boxes) == len(self.pieces) else None

    def labels(self) -> Array:
        """Return an array that is 0 in open cells, and elsewhere the obstacle's label."""
        self.grid.require_arrays(limits.CELLS if self.pieces else limits.PLAIN_CELLS)
        labels = np.zeros(self.grid.points, dtype=np.int16)
        for label, shape in self.pieces:
            labels[shape.slices if isinstance(shape, Box) else shape] = label
        if labels.all():
            raise InputError(_ALL_SOLID)
        return labels

    def pieces_between_cuts(self) -> tuple[list[list[int]], Array]:
        """Per axis, the indices at which a box begins or ends; and the labels between them."""
        boxes = self.boxes
        assert boxes is not None
        cuts = [
            sorted({0, n, *(end[axis] for _, box in boxes for end in (box.starts, box.stops))})
            for axis, n in enumerate(self.grid.points)
        ]
        shape = [len(indices) - 1 for indices in cuts]
        what = "pieces into which the obstacles cut the grid"
        limits.require_at_most(math.prod(shape), limits.CELLS, what, "Use fewer obstacles.")
        labels = np.zeros(shape, dtype=np.int16)
        for label, box in boxes:
            ends = zip(cuts, box.starts, box.stops, strict=True)
            covered = tuple(slice(at.index(start), at.index(stop)) for at, start, stop in ends)
            labels[covered] = label
        return cuts, labels

    def shrunk_labels(self) -> Array:
        """`labels`, with each run of like cells cut to one if its length is odd, and else to two.

        That keeps which walls touch open cells, and on odd or even faces, at any size of grid.
        """
        if self.boxes is None:
            return self.labels()
        cuts, labels = self.pieces_between_cuts()
        for axis, indices in enumerate(cuts):
            lengths = [2 - (stop - start) % 2 for start, stop in pairwise(indices)]
            labels = labels.repeat(lengths, axis)
        return labels


class _ObstacleKeys(Table):
    wall: Any = "neumann"
    low: Numbers | None = None
    high: Numbers | None = None
    mask: Any = None
    key: str | None = None

    def shape(self, grid: Grid) -> Box | Array:
        if self.mask is None and self.low is not None and self.high is not None:
            return grid.box(self.low, self.high)
        if self.mask is None or self.low is not None or self.high is not None:
            raise InputError("give either a box (low and high) or a mask.")
        with located("mask"):
            grid.require_arrays()
            mask = field_from(self.mask, grid.points, self.key)
            if (position := first_position((mask != 0) & (mask != 1))) is not None:
                raise InputError(
                    f"cell {position} is {mask[position]:g}, but a mask holds 1 (solid) or 0."
                )
        return mask.astype(bool)


def parse_obstacles(tables: tuple[Any, ...], grid: Grid) -> tuple[Obstacles, list[Any]]:
    """Return the obstacles, and their tables as given, but with masks in place of their files."""
    limits.require_at_most(len(tables), limits.OBSTACLES, "obstacles", "Use a mask file.")
    whole_grid = Box((0,) * len(grid.points), grid.points)
    walls: list[Wall] = []
    pieces, loaded = [], []
    for number, table in enumerate(tables):
        with located(f"obstacles[{number}]"):
            keys = parse(_ObstacleKeys, table)
            wall, shape = parse_wall(keys.wall), keys.shape(grid)
        if wall not in walls:
            walls.append(wall)
        covers_all = shape == whole_grid if isinstance(shape, Box) else shape.all()
        if covers_all:
            raise InputError(_ALL_SOLID)
        if isinstance(shape, Box) or shape.any():
            pieces.append((walls.index(wall) + 1, shape))
        loaded.append(table if isinstance(shape, Box) else {"wall": wall, "mask": shape})
    return Obstacles(grid, tuple(walls) if pieces else (), tuple(pieces)), loaded
