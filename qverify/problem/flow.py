"""A velocity fitted to its grid: its periodic edges, its obstacles and its divergence."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qverify.core import limits
from qverify.core.arrays import Array, Sparse, first_position
from qverify.core.errors import InputError
from qverify.core.linalg import REFINEMENTS, solver
from qverify.problem.grid import Grid, both_sides, cells_at_faces
from qverify.problem.obstacles import Obstacles
from qverify.problem.velocity import Faces, OnCells, Velocity

# Up to this share of the largest speed is noise, as from single precision or six printed digits.
_SPEED_TOLERANCE = 1e-6
_OUTSIDE = -1  # In place of a cell's number: beyond a wall, or solid.
_BYTES_PER_CELL, _RESERVED_PER_CELL = 1500, 3000  # Mostly SuperLU's.


@dataclass(frozen=True)
class Divergence:
    """The extremes of a flow's divergence over the open cells, in units of 1/time."""

    largest: float  # Of either sign.
    cell: tuple[int, ...]
    convergence: float  # The most that flows into a cell, which is what raises α.


@dataclass(frozen=True, eq=False)
class Flow:
    """A velocity on the faces of a grid, with its divergence and any notes for the user."""

    faces: Faces
    divergence: Divergence
    notes: tuple[str, ...]
    unprojected: Divergence | None = None  # What `project` removed.
    projection_change: float | None = None  # With `project`, ‖u − u_given‖₂/‖u_given‖₂.
    crosses_obstacle: bool = False

    def crosses_edges(self, axis: int) -> bool:
        return bool(self.faces[axis].take([0, -1], axis).any())


def fit_flow(velocity: Velocity, grid: Grid, obstacles: Obstacles) -> Flow:
    """Put a velocity on the grid's faces, check it against obstacles, and project it if asked."""
    given = velocity.faces(grid)
    tolerance = _SPEED_TOLERANCE * max(float(np.abs(component).max()) for component in given)
    faces = tuple(_match_periodic_edges(u, grid, axis, tolerance) for axis, u in enumerate(given))
    notes = velocity.notes(grid)
    if not obstacles.walls and not velocity.project:
        return Flow(faces, _divergence(faces, grid.dx, np.array(True)), tuple(notes))

    is_open = obstacles.labels() == 0
    faces = tuple(np.broadcast_to(u, grid.face_shape(axis)) for axis, u in enumerate(faces))
    at_faces = [cells_at_faces(is_open, k, ends is None) for k, ends in enumerate(grid.boundaries)]
    # A wetted face has fluid on at least one side. `closed` is the flow with no way into obstacles.
    wetted = tuple(u * (below | above) for u, (below, above) in zip(faces, at_faces, strict=True))
    closed = tuple(u * (below & above) for u, (below, above) in zip(faces, at_faces, strict=True))
    if velocity.project:
        projected = project(closed, grid, is_open)
        new, old = (np.concatenate(u, axis=None) for u in (projected, wetted))
        change = float(np.linalg.norm(new - old) / (np.linalg.norm(old) or 1))
        before, after = (_divergence(u, grid.dx, is_open) for u in (closed, projected))
        return Flow(projected, after, tuple(notes), before, change)
    if isinstance(velocity, OnCells):  # Cell values give none on an obstacle's face.
        wetted = closed
    for axis, (through, inside) in enumerate(zip(wetted, closed, strict=True)):
        if (face := first_position(np.abs(through - inside) > tolerance)) is not None:
            crossing = (
                f"crosses an obstacle, at {through[face]:g} on face {face} of axis {axis}. "
                "Set project = true to make it go round."
            )
            if not velocity.is_data:
                raise InputError(f"the {velocity.kind} flow {crossing}")
            notes.append(f"The flow {crossing}")
            break
    divergence = _divergence(wetted, grid.dx, is_open)
    return Flow(wetted, divergence, tuple(notes), crosses_obstacle=face is not None)


def _match_periodic_edges(component: Array, grid: Grid, axis: int, tolerance: float) -> Array:
    """A periodic axis's two edges are one face."""
    if grid.boundaries[axis] is not None:
        return component
    joined = component.copy()
    layers = np.moveaxis(joined, axis, 0)
    if (place := first_position(np.abs(layers[:1] - layers[-1:]) > tolerance)) is not None:
        low, high = layers[:1][place], layers[-1:][place]
        face = (*place[1 : axis + 1], 0, *place[axis + 1 :])
        raise InputError(
            f"axis {axis} is periodic, but the flow does not match across its edge: it is {low:g} "
            f"on face {face}, and {high:g} opposite. Make them equal, or give the axis walls."
        )
    layers[-1] = layers[0]
    return joined


def _divergence(faces: Faces, dx: float, is_open: Array) -> Divergence:
    outflow: Array = np.zeros(())
    for axis, component in enumerate(faces):
        low, high = both_sides(component, axis)
        outflow = outflow + (high - low) * is_open / dx
    cell = np.unravel_index(np.abs(outflow).argmax(), outflow.shape)
    return Divergence(
        float(abs(outflow[cell])), tuple(map(int, cell)), max(0.0, float(-outflow.min()))
    )


def project(faces: Faces, grid: Grid, is_open: Array) -> Faces:
    """Return the nearest flow that has no divergence, which is u − ∇p where ∇²p = ∇·u.

    `faces` are 0 on obstacles, and stay so. Inlets are kept, and outlets are scaled to match them.
    """
    limits.require_memory(
        _BYTES_PER_CELL * grid.cells,
        "projecting the flow",
        "Use fewer points.",
        _RESERVED_PER_CELL * grid.cells,
    )
    outflow = _outflow_matrix(grid, is_open)
    cells_per_face = abs(outflow).sum(axis=0)
    inner = np.flatnonzero(cells_per_face == 2)
    on_walls = np.flatnonzero(cells_per_face == 1)
    gradient = sparse.csr_array(outflow[:, inner].T)
    laplacian = sparse.csr_array(gradient.T @ gradient)
    _, region = sparse.csgraph.connected_components(laplacian, directed=False)

    speeds = np.concatenate([component.ravel() for component in faces])
    top_speed = float(np.abs(speeds).max())
    speeds[on_walls] = _balanced(speeds[on_walls], outflow[:, on_walls], region, grid, top_speed)
    # p is free by a constant in each region; pinning one of its cells makes the matrix regular.
    pins = np.zeros(grid.cells)
    pins[np.unique(region, return_index=True)[1]] = 1
    solve = solver(sparse.csr_array(laplacian + sparse.diags_array(pins)), len(grid.points))
    for _ in range(REFINEMENTS):
        divergence = outflow @ speeds
        divergence -= (np.bincount(region, divergence) / np.bincount(region))[region]
        speeds[inner] -= gradient @ solve(divergence)

    parts = np.split(speeds, np.cumsum([component.size for component in faces[:-1]], dtype=int))
    projected = tuple(part.reshape(grid.face_shape(axis)) for axis, part in enumerate(parts))
    for axis, ends in enumerate(grid.boundaries):
        if ends is None:
            layers = np.moveaxis(projected[axis], axis, 0)
            layers[-1] = layers[0]
    return projected


def _outflow_matrix(grid: Grid, is_open: Array) -> Sparse:
    """From the speeds on all faces, axis after axis, to what flows out of each cell."""
    numbers = np.where(is_open, np.arange(grid.cells).reshape(grid.points), _OUTSIDE)
    blocks = []
    for axis, ends in enumerate(grid.boundaries):
        below, above = cells_at_faces(numbers, axis, ends is None, (_OUTSIDE, _OUTSIDE))
        if ends is None:  # The last face is the first one again.
            for cells in (below, above):
                np.moveaxis(cells, axis, 0)[-1] = _OUTSIDE
        sides = []
        for cells in (below.ravel(), above.ravel()):
            touching = np.flatnonzero(cells != _OUTSIDE)
            entries = np.ones(touching.size), (cells[touching], touching)
            sides.append(sparse.csr_array(entries, shape=(grid.cells, cells.size)))
        blocks.append(sides[0] - sides[1])
    return sparse.csr_array(sparse.hstack(blocks))


def _balanced(speeds: Array, outflow: Sparse, region: Array, grid: Grid, top_speed: float) -> Array:
    """The speeds on the walls, with each region's outlets scaled to pass what its inlets bring."""
    by_face = sparse.csc_array(outflow)  # One entry per face: its cell, and the outward sign.
    cells, outward = by_face.indices, by_face.data * speeds
    of_face, regions = region[cells], region.max() + 1
    leaving = np.bincount(of_face, np.maximum(outward, 0), regions)[of_face]
    entering = np.bincount(of_face, np.maximum(-outward, 0), regions)[of_face]
    one_way = (leaving == 0) | (entering == 0)
    if (stuck := np.flatnonzero(one_way & (np.abs(speeds) > _SPEED_TOLERANCE * top_speed))).size:
        cell = tuple(map(int, np.unravel_index(cells[stuck[0]], grid.points)))
        crossing = "leaves" if outward[stuck[0]] > 0 else "enters"
        raise InputError(
            f"the flow {crossing} through the wall at cell {cell}, but no other opening is "
            "connected to that cell, so it cannot be free of divergence. Open a way, or close it "
            "(for cell values, by open_walls). Or are the components or the axes exchanged?"
        )
    factors = np.where(outward > 0, entering / np.where(one_way, 1, leaving), 1)
    return np.where(one_way, 0.0, speeds * factors)
