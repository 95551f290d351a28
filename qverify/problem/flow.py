"""A velocity fitted to its grid: its periodic edges, its obstacles and its divergence."""

from dataclasses import dataclass

import numpy as np

from qverify.core.arrays import Array
from qverify.core.errors import InputError
from qverify.problem.files.fields import first_position
from qverify.problem.grid import Grid, both_sides, cells_at_faces
from qverify.problem.obstacles import Obstacles
from qverify.problem.projection import project
from qverify.problem.velocity import Faces, OnCells, Velocity

# This share of the largest speed lets single precision, or six printed digits, pass.
_SPEED_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Divergence:
    """The extremes of a flow's divergence over the open cells, in units of 1/time."""

    largest: float  # Of either sign.
    cell: tuple[int, ...]
    convergence: float  # The most that flows into a cell. It is this that raises α.


@dataclass(frozen=True, eq=False)
class Flow:
    """A velocity on the faces of a grid, with its divergence and any notes for the user."""

    faces: Faces
    divergence: Divergence
    notes: tuple[str, ...]
    unprojected: Divergence | None = None  # With `project`: what it removed,
    projection_change: float | None = None  # and ‖u − u_given‖₂/‖u_given‖₂.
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
    if isinstance(velocity, OnCells):  # It has no value of its own on an obstacle's face.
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
