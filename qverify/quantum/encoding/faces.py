"""The face rule, which extends the paper's operators to obstacles and to any number of cells.

Along an axis the faces alternate between two sets. Each set swaps the cells across its open faces,
and a cell whose partner lies behind a wall stays put: these are S₁ and S₂. A line of cells with no
wall at all is shifted instead (S₀ and S₀†). Padding and solid cells always stay put.

Walls are numbered from 1: the obstacles' first, then the axis's low wall and its high wall.
"""

from dataclasses import dataclass

import numpy as np

from qverify.core.arrays import Array


@dataclass(frozen=True, eq=False)
class FaceSet:
    """Every other face along an axis, as seen from each cell of the grid."""

    reach: Array  # Where a cell's partner lies: 1 above, −1 below, 0 if the cell stays put.
    wall: Array  # The number of the wall that an open cell meets instead, or 0.


def face_sets(
    solid: Array, axis: int, is_periodic: bool, obstacle_walls: int
) -> tuple[FaceSet, FaceSet]:
    """Return an axis's two sets of faces. Each cell has one of its two faces in either set."""
    solid = np.moveaxis(solid, axis, -1)
    wall_below = np.roll(solid, 1, axis=-1)
    wall_above = np.roll(solid, -1, axis=-1)
    place = np.arange(solid.shape[-1])
    if is_periodic:
        # Counting from a solid cell lets the faces alternate even round a ring of odd length.
        counted = (place - solid.argmax(axis=-1, keepdims=True)) % place.size
        is_free_ring = ~solid.any(axis=-1, keepdims=True)
        first_looks_up = (counted % 2 == 0) | is_free_ring
    else:
        wall_below[..., 0] = obstacle_walls + 1
        wall_above[..., -1] = obstacle_walls + 2
        first_looks_up = place % 2 == 0

    def face_set(looks_up: Array) -> FaceSet:
        wall = np.where(solid, 0, np.where(looks_up, wall_above, wall_below))
        reach = np.where(solid | wall, 0, np.where(looks_up, 1, -1))
        return FaceSet(np.moveaxis(reach, -1, axis), np.moveaxis(wall, -1, axis))

    return face_set(first_looks_up), face_set(~first_looks_up)
