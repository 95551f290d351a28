"""The finite-difference step as a decision diagram, with no array of the grid's size.

The step may have constant coefficients, any walls, padding and box obstacles, or a uniform flow
through the walls.
"""

import numpy as np

from qverify.classical.ghosts import ghost
from qverify.core.diagrams.diagram import Diagram, product
from qverify.core.diagrams.index import Index
from qverify.core.permutations import qubits_for
from qverify.problem.discretisation import Discretisation


def uniform_courant(pde: Discretisation) -> tuple[float, ...] | None:
    """The Courant numbers, if they and r are the same everywhere. Obstacles allow no flow."""
    if pde.has_constant_coefficients:
        return pde.courant
    courant = pde.equation.coefficients.courant
    if pde.obstacle_walls or pde.has_varying_diffusivity or any(map(np.ptp, courant)):
        return None
    return tuple(float(component.flat[0]) for component in courant)


def has_diagram(pde: Discretisation) -> bool:
    """Whether the step can be built as a decision diagram."""
    return uniform_courant(pde) is not None and pde.obstacles.boxes is not None


def share(pde: Discretisation, inflow: float) -> float:
    """What a cell takes from a neighbour, from whose side the flow has this Courant number."""
    return pde.r + (max(inflow, 0.0) if pde.scheme == "upwind" else inflow / 2)


def stencil_diagram(pde: Discretisation, index: Index) -> Diagram:
    """The step's matrix A. Each open cell gains a share of (neighbour − itself) at each face."""
    axes = _axes(pde, index)
    one = Diagram(index.table)
    total, courant = one, uniform_courant(pde)
    assert courant is not None
    for axis, cells in enumerate(pde.points):
        along = axes[axis]
        for side in (-1, 1):
            inflow = -side * courant[axis]
            edge = 0 if side < 0 else cells - 1
            at_edge = along.within(edge, edge + 1)
            # Each row of `neighbour` reads the value beyond this face: a cell's, or a ghost's.
            neighbour = _choose(at_edge, along.shift(side * (1 - cells)), along.shift(side))
            for label, box in pde.obstacles.boxes or ():
                beta = ghost(pde.obstacle_walls[label - 1], pde.dx).per_edge
                facing = _facing(pde, axes, box.starts, box.stops, axis, side)
                neighbour = _choose(facing, beta * one, neighbour)
            if (ends := pde.boundaries[axis]) is not None:
                beta = ghost(ends[side > 0], pde.dx).per_edge
                if inflow > 0:  # What enters has the mean of edge and ghost, in either scheme.
                    beta = 1 + (pde.r + inflow / 2) / share(pde, inflow) * (beta - 1)
                neighbour = _choose(at_edge, beta * one, neighbour)
            total = total + share(pde, inflow) * (neighbour - one)
    return open_cells(pde, index) @ total


def open_cells(pde: Discretisation, index: Index) -> Diagram:
    """The projector onto the cells that are neither padding nor solid."""
    axes, table = _axes(pde, index), index.table
    found = product(table, (a.within(0, n) for a, n in zip(axes, pde.points, strict=True)))
    for _, box in pde.obstacles.boxes or ():
        found = found - _facing(pde, axes, box.starts, box.stops, axis=0, side=0) @ found
    return found


def _axes(pde: Discretisation, index: Index) -> list[Index]:
    return index.split([qubits_for(cells) for cells in pde.points])


def _facing(
    pde: Discretisation,
    axes: list[Index],
    starts: tuple[int, ...],
    stops: tuple[int, ...],
    axis: int,
    side: int,
) -> Diagram:
    """The projector onto the cells whose neighbour on that side, round the ring, is in a box."""
    inside = [a.within(start, stop) for a, start, stop in zip(axes, starts, stops, strict=True)]
    cells = pde.points[axis]
    inside[axis] = 0 * inside[axis]
    for turn in (-cells, 0, cells):
        start, stop = starts[axis] - side + turn, stops[axis] - side + turn
        inside[axis] = inside[axis] + axes[axis].within(max(start, 0), min(stop, cells))
    return product(axes[0].table, inside)


def _choose(rows: Diagram, there: Diagram, elsewhere: Diagram) -> Diagram:
    """One matrix in the rows that a projector keeps, and another in the rest."""
    return rows @ there + (Diagram(rows.table) - rows) @ elsewhere
