"""The face rule, which turns any grid, wall or obstacle into signed permutations.

Along an axis the faces alternate between two sets. Each set swaps the cells across its open faces,
and a cell whose partner lies behind a wall stays put with the factor β: these are the paper's S₁
and S₂ (Eqs. 27 and 28) when β = 1. A line of cells with no wall at all is shifted instead (S₀ and
S₀†). Padding and solid cells stay put with the factor 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qverify.encoding.register import Register
from qverify.encoding.walls import wall_beta, wall_offset
from qverify.problem.arrays import Array
from qverify.problem.case import Case


@dataclass(frozen=True, eq=False)
class Exchange:
    """Register state j receives beta[j] · state[sources[j]] + offset[j]."""

    sources: Array
    beta: Array
    offset: Array

    def signed_parts(self) -> Iterator[tuple[float, Array]]:
        """Shares and sign vectors whose convex combination is beta.

        A threshold sweeps from −1 to 1, and a cell's sign is + while its β lies above it.
        """
        levels = np.unique(np.concatenate([[-1.0, 1.0], self.beta[np.abs(self.beta) < 1]]))
        for below, above in pairwise(levels):
            yield float(above - below) / 2, np.where(self.beta > below, 1.0, -1.0)


def exchanges(case: Case, register: Register, axis: int) -> tuple[Exchange, Exchange]:
    """The two exchanges along one axis. Their sum is that axis's neighbours and ghosts."""
    states = np.arange(register.size).reshape(register.shape)
    solid, ends = case.solid, case.boundaries[axis]
    if any(register.parities):  # With their images the cells fill the register, without walls.
        solid, ends = np.zeros(register.shape, dtype=np.int16), None
    states = np.moveaxis(states[tuple(map(slice, solid.shape))], axis, -1)
    solid = np.moveaxis(solid, axis, -1)

    walls = [*case.obstacle_walls, *(ends or ())]
    beta = np.array([1.0, *(wall_beta(wall, case.dx) for wall in walls)])
    offset = np.array([0.0, *(wall_offset(wall, case.dx) for wall in walls)])
    wall_below, wall_above = np.roll(solid, 1, axis=-1), np.roll(solid, -1, axis=-1)
    place = np.arange(solid.shape[-1])
    if ends is not None:
        wall_below[..., 0], wall_above[..., -1] = len(walls) - 1, len(walls)
        first_looks_up = place % 2 == 0
    else:
        # Counting from a solid cell lets the faces alternate even round a ring of odd length.
        counted = (place - solid.argmax(axis=-1, keepdims=True)) % place.size
        first_looks_up = (counted % 2 == 0) | ~solid.any(axis=-1, keepdims=True)

    def exchange(looks_up: Array) -> Exchange:
        wall = np.where(solid, 0, np.where(looks_up, wall_above, wall_below))
        partner = np.where(looks_up, np.roll(states, -1, axis=-1), np.roll(states, 1, axis=-1))
        size = register.size
        result = Exchange(np.arange(size), np.ones(size), np.zeros(size))
        result.sources[states] = np.where(solid | wall, states, partner)
        result.beta[states], result.offset[states] = beta[wall], offset[wall]
        return result

    return exchange(first_looks_up), exchange(~first_looks_up)
