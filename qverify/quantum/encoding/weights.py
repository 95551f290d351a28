"""The weights of a step in which they depend on the cell: A = Σ_k diag(w_k)·P_k.

The P_k are the identity and the shifts. A wall has no term of its own: β times the weight that
would reach through it goes to the cell itself.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from qverify.core.arrays import UNIT, Array
from qverify.problem.case import Case
from qverify.problem.equation import Equation
from qverify.problem.grid import Grid, both_sides, cells_at_faces
from qverify.problem.walls import Wall
from qverify.quantum.encoding.walls import wall_beta, wall_offset

_WEIGHT_SUM_ERROR = 8 * UNIT  # A sum of a cell's few weights that is this near 1 counts as 1.


@dataclass(frozen=True, eq=False)
class CellWeights:
    """The weights with which each cell takes from itself and its neighbours in one step.

    Each array has an entry per cell. A solid cell keeps its value.
    """

    stay: Array
    from_above: tuple[Array, ...]  # Per axis.
    from_below: tuple[Array, ...]
    source: Array  # What the walls' values and gradients add in a step.

    def by_term(self) -> Array:
        """Stack the weights of the identity, then of S₀ and S₀† for each axis from the last."""
        pairs = zip(self.from_above[::-1], self.from_below[::-1], strict=True)
        return np.array([self.stay, *(weights for pair in pairs for weights in pair)])

    def amplitudes(self, shape: tuple[int, ...]) -> "Amplitudes":
        """The roots of A's entries, on a grid that is padded to `shape` with cells that stay."""
        by_row = np.abs(self.by_term())
        # A term's entry in a cell's row stands in the column of the neighbour that it reaches.
        shifts = product(reversed(range(self.stay.ndim)), (1, -1))
        by_column = [by_row[0]]
        for weights, (axis, reach) in zip(by_row[1:], shifts, strict=True):
            by_column.append(np.roll(weights, reach, axis))
        rows, columns = np.zeros((2, len(by_row), *shape))
        rows[0] = columns[0] = 1
        cells = (slice(None), *map(slice, self.stay.shape))
        rows[cells], columns[cells] = by_row, by_column
        most_row, most_column = _largest_sum(rows), _largest_sum(columns)
        rows /= most_row
        columns /= most_column
        alpha, ratio = math.sqrt(most_row * most_column), math.sqrt(most_row / most_column)
        return Amplitudes.from_shares(rows, columns, alpha, ratio)


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """What V_row and V_col prepare in each cell: a row per term, and then two spare values.

    Where a cell's squares sum to less than 1, each V puts the rest into a spare value of its own.
    """

    of_rows: Array
    of_columns: Array
    alpha: float
    ratio: float | None  # V_col's amplitude over V_row's, if it is the same for all entries of A.

    @classmethod
    def from_shares(
        cls, rows: Array, columns: Array, alpha: float, ratio: float | None
    ) -> "Amplitudes":
        """Take the roots of each term's share of a cell, and put what is left into the spares."""
        unused = np.zeros_like(rows[:1])
        of_rows = np.sqrt(np.vstack([rows, unused, _rest(rows)]))
        of_columns = np.sqrt(np.vstack([columns, _rest(columns), unused]))
        return cls(of_rows, of_columns, alpha, ratio)


def weights_of(case: Case) -> CellWeights:
    """Return the weights of each cell of a case."""
    return cell_weights(case.grid, case.equation, case.solid, case.obstacle_walls)


def cell_weights(
    grid: Grid, equation: Equation, solid: Array, obstacle_walls: tuple[Wall, ...]
) -> CellWeights:
    """Return the weights of each cell, from the fluxes through its faces.

    `solid` is 0 in open cells, and elsewhere 1 + an index into `obstacle_walls`.
    """
    coefficients = equation.coefficients
    is_open = solid == 0
    stay, source = np.ones(solid.shape), np.zeros(solid.shape)
    from_above: list[Array] = []
    from_below: list[Array] = []
    for axis, ends in enumerate(grid.boundaries):
        walls = [*obstacle_walls, *(ends or ())]
        betas = np.array([0.0, *(wall_beta(wall, grid.dx) for wall in walls)])
        offsets = np.array([0.0, *(wall_offset(wall, grid.dx) for wall in walls)])
        wall_below, wall_above = cells_at_faces(
            solid, axis, ends is None, (len(walls) - 1, len(walls))
        )

        # The flux up through a face is of_below · (the value below) + of_above · (the one above).
        r = coefficients.r_on_faces(axis, ends is None, is_open)
        courant = coefficients.courant[axis]
        carried = _carried_from_below(equation.scheme, courant, wall_below, wall_above)
        of_below, of_above = courant * carried + r, courant * (1 - carried) - r

        # A cell gains the flux through its low face, and loses that through its high face.
        stay += both_sides(of_above, axis)[0] - both_sides(of_below, axis)[1]
        neighbours = []
        for side, (weights, labels) in enumerate([(of_below, wall_below), (-of_above, wall_above)]):
            weight = both_sides(weights, axis)[side]
            wall = both_sides(labels, axis)[side]
            stay += weight * betas[wall]
            source += weight * offsets[wall]
            neighbours.append(np.where(is_open & (wall == 0), weight, 0.0))
        below, above = neighbours
        if grid.points[axis] == 2:
            # On a ring both neighbours are the same cell, so weights of opposite signs cancel.
            below, above = np.where(below * above < 0, (below + above) / 2, [below, above])
        from_below.append(below)
        from_above.append(above)
    stay = np.where(is_open, stay, 1.0)
    return CellWeights(stay, tuple(from_above), tuple(from_below), source * is_open)


def _carried_from_below(scheme: str, courant: Array, wall_below: Array, wall_above: Array) -> Array:
    """The share of the carried value that comes from below the face."""
    if scheme == "central":
        return np.full(wall_below.shape, 0.5)
    enters_through_wall = np.where(courant > 0, wall_below, wall_above) != 0
    return np.where(enters_through_wall, 0.5, courant > 0)


def _largest_sum(sizes: Array) -> float:
    """Return the largest sum over the terms, or 1, the weight of a cell that keeps its value."""
    largest = float(sizes.sum(axis=0).max())
    return largest if largest > 1 + _WEIGHT_SUM_ERROR else 1.0


def _rest(shares: Array) -> Array:
    rest = 1 - shares.sum(axis=0, keepdims=True)
    return np.where(rest > _WEIGHT_SUM_ERROR, rest, 0.0)
