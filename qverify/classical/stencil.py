"""Explicit finite differences with ghost cells: φ ← Aφ + b."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qverify.classical.ghosts import Ghost, ghost
from qverify.core.arrays import UNIT, Array, Sparse
from qverify.problem.discretisation import Discretisation

_ZERO_WEIGHT = 8 * UNIT  # Weights are sums of terms up to 1, so a smaller one is a rounded 0.


@dataclass(frozen=True, eq=False)
class Stencil:
    """The referee's step φ ← Aφ + b, on flat vectors."""

    operator: Sparse  # A, with empty rows and columns for solid cells.
    source: Array  # b, from the source and from the walls' values and gradients.
    is_banded: bool = False  # A's entries lie on a few diagonals, as they do on a grid.
    product: Any = None  # If the kind has its own way to apply A, that linear operator.

    @cached_property
    def for_marching(self) -> Any:
        """A, stored by its diagonals if it has few, which makes a product twice as fast."""
        if self.product is not None:
            return self.product
        return sparse.dia_array(self.operator) if self.is_banded else self.operator

    @property
    def operations(self) -> int:
        """A step takes two operations for each nonzero entry of A, and one for each of b."""
        everything = 2 * self.operator.nnz + int(np.count_nonzero(self.source))
        return everything - self.operations_on_zeros

    @property
    def operations_on_zeros(self) -> int:
        """The operations that a step saves by skipping the stencil's weights that are 0."""
        return 2 * int(np.count_nonzero(np.abs(self.operator.data) <= _ZERO_WEIGHT))


def assemble(pde: Discretisation) -> Stencil:
    """Assemble the finite-difference step of a case.

    Each open cell gains r·(neighbour − itself) + inflow·carried through each of its faces.
    The carried value lies between the two, so that is a share of (neighbour − itself), plus
    inflow·itself. The latter add up to 0 unless the flow has a divergence.

    >>> from qverify import Case
    >>> case = Case(points=[3], r=0.25, steps=1, initial=[1, 0, 0],
    ...             boundaries=[["neumann", "dirichlet"]])
    >>> assemble(case).operator.toarray()
    array([[0.75, 0.25, 0.  ],
           [0.25, 0.5 , 0.25],
           [0.  , 0.25, 0.25]])
    """
    solid = pde.solid.ravel()
    cells = np.flatnonzero(solid == 0)
    position = np.unravel_index(cells, pde.points)
    diagonal, net_inflow = np.ones(cells.size), np.zeros(cells.size)
    source = pde.dt * pde.heating.ravel()
    rows, columns, values = [], [], []
    for axis, ends in enumerate(pde.boundaries):
        for end, side in enumerate((-1, 1)):
            moved = [index + side * (k == axis) for k, index in enumerate(position)]
            neighbour = np.ravel_multi_index(moved, pde.points, mode="wrap")
            behind = solid[neighbour]  # 0 for an open neighbour, else the number of its wall.
            walls = list(pde.obstacle_walls)
            if ends is not None:
                walls.append(ends[end])
                behind[(moved[axis] < 0) | (moved[axis] == pde.points[axis])] = len(walls)
            ghosts = [Ghost(0.0, 0.0), *(ghost(wall, pde.dx) for wall in walls)]
            r, inflow = _at_faces(pde, axis, side, position, neighbour, behind != 0)
            share = r + _neighbours_part(pde.scheme, inflow, behind != 0) * inflow
            net_inflow += inflow
            diagonal += share * (np.array([g.per_edge for g in ghosts])[behind] - 1)
            source[cells] += share * np.array([g.constant for g in ghosts])[behind]
            rows.append(cells[behind == 0])
            columns.append(neighbour[behind == 0])
            values.append(share[behind == 0])
    entries = np.concatenate([*values, diagonal + net_inflow])
    places = tuple(np.concatenate([*index, cells]).astype(np.int32) for index in (rows, columns))
    operator: Sparse = sparse.csr_array((entries, places), shape=(solid.size, solid.size))
    return Stencil(operator, source, is_banded=True)


def _at_faces(
    pde: Discretisation,
    axis: int,
    side: int,
    position: tuple[Array, ...],
    neighbour: Array,
    at_wall: Array,
) -> tuple[Array | float, Array | float]:
    """r, and the Courant number of the flow into the cell, on each open cell's face on one side."""
    if pde.has_constant_coefficients:
        return pde.r, -side * pde.courant[axis]
    coefficients = pde.equation.coefficients
    per_cell = np.broadcast_to(coefficients.r, pde.points)
    own = per_cell[position]
    other = np.where(at_wall, own, per_cell.ravel()[neighbour])
    with np.errstate(divide="ignore", over="ignore"):
        r = 1 / (0.5 / own + 0.5 / other)  # Two half cells, as resistances in series.
    face = tuple(index + 1 if k == axis and side > 0 else index for k, index in enumerate(position))
    courant = np.broadcast_to(coefficients.courant[axis], pde.grid.face_shape(axis))
    return r, -side * courant[face]


def _neighbours_part(scheme: str, inflow: Array | float, at_wall: Array) -> Array:
    """The neighbour's part of the carried value. An inlet carries the mean of edge and ghost."""
    if scheme == "central":
        return np.full(at_wall.shape, 0.5)
    return np.where(inflow > 0, np.where(at_wall, 0.5, 1.0), 0.0)


def march_fields(operator: Any, field: Array, steps: int, source: Array | None = None) -> Array:
    """Return the flattened field after each of the next `steps` steps, one per row."""
    fields = np.empty((steps, field.size))
    for step in range(steps):
        field = operator @ field
        if source is not None:
            field += source
        fields[step] = field
    return fields


def final_field(operator: Any, field: Array, steps: int, source: Array | None = None) -> Array:
    """Return the last of `march_fields`, without storing the others."""
    for _ in range(steps):
        field = operator @ field if source is None else operator @ field + source
    return field
