"""Explicit finite differences with ghost cells: φ ← Aφ + b."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qverify.arrays import Array, Sparse
from qverify.classical.ghosts import Ghost, ghost
from qverify.problem.case import Case


@dataclass(frozen=True, eq=False)
class Stencil:
    operator: Sparse  # A, with empty rows and columns for solid cells.
    source: Array  # b, from the walls' offsets.


def assemble(case: Case) -> Stencil:
    """Each open cell gains a share of (neighbour − itself) from each side.

    >>> case = Case(points=[3], r=0.25, steps=1, initial=[1, 0, 0],
    ...             boundaries=[["neumann", "dirichlet"]])
    >>> assemble(case).operator.toarray()
    array([[0.75, 0.25, 0.  ],
           [0.25, 0.5 , 0.25],
           [0.  , 0.25, 0.25]])
    """
    solid = case.solid.ravel()
    cells = np.flatnonzero(solid == 0)
    position = np.unravel_index(cells, case.points)
    diagonal = np.ones(cells.size)
    source = np.zeros(solid.size)
    rows, columns, values = [], [], []
    for axis, ends in enumerate(case.boundaries):
        for end, side in enumerate((-1, 1)):
            share = _share(case, axis, side)
            moved = [index + side * (k == axis) for k, index in enumerate(position)]
            neighbour = np.ravel_multi_index(moved, case.points, mode="wrap")
            behind = solid[neighbour]  # 0 for an open neighbour, else the number of its wall.
            walls = list(case.obstacle_walls)
            if ends is not None:
                walls.append(ends[end])
                behind[(moved[axis] < 0) | (moved[axis] == case.points[axis])] = len(walls)
            ghosts = [Ghost(0.0, 0.0), *(ghost(wall, case.dx) for wall in walls)]
            diagonal += share * (np.array([g.per_edge for g in ghosts])[behind] - 1)
            source[cells] += share * np.array([g.constant for g in ghosts])[behind]
            rows.append(cells[behind == 0])
            columns.append(neighbour[behind == 0])
            values.append(np.full(rows[-1].size, share))
    entries = np.concatenate([*values, diagonal])
    places = tuple(np.concatenate([*index, cells]).astype(np.int32) for index in (rows, columns))
    return Stencil(sparse.csr_array((entries, places), shape=(solid.size, solid.size)), source)


def _share(case: Case, axis: int, side: int) -> float:
    inflow = -side * case.courant[axis]
    return case.r + (max(inflow, 0.0) if case.scheme == "upwind" else inflow / 2)


def march_fields(operator: Sparse, field: Array, steps: int, source: Array | None = None) -> Array:
    """The flattened field after each of the next `steps` steps, one per row."""
    fields = np.empty((steps, field.size))
    for step in range(steps):
        field = operator @ field
        if source is not None:
            field += source
        fields[step] = field
    return fields
