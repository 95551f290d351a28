"""Coefficients that vary in space, per time step, and the stability of a step with them."""

from dataclasses import dataclass

import numpy as np

from qverify.core.arrays import Array
from qverify.core.errors import InputError
from qverify.problem.grid import Grid, both_sides, cells_at_faces
from qverify.problem.timing import JUST_STABLE, rounded_down


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The diffusion number of each cell, and the Courant number of each face.

    An array has length 1 along the axes on which it does not depend.
    """

    r: Array  # Per cell: diffusivity · dt / dx².
    courant: tuple[Array, ...]  # Per axis, on the faces across it: velocity · dt / dx.

    @property
    def has_flow(self) -> bool:
        return any(component.any() for component in self.courant)

    def r_on_faces(self, axis: int, is_periodic: bool, is_open: Array) -> Array:
        """Return r on each face: its two cells' harmonic mean or, at a wall, the open cell's."""
        r, is_open = np.broadcast_arrays(self.r, is_open)
        below, above = cells_at_faces(r, axis, is_periodic)
        open_below, open_above = cells_at_faces(is_open, axis, is_periodic)
        below, above = np.where(open_below, below, above), np.where(open_above, above, below)
        total = below + above
        return np.asarray(below * (2 * above / np.where(total == 0, 1, total)))


def require_stable(
    coefficients: Coefficients, grid: Grid, is_open: Array, scheme: str, dt: float
) -> None:
    """Refuse a step that breaks von Neumann's conditions in any cell, with its own faces."""
    outgoing: Array = np.zeros(())  # The share of itself that a cell gives away in a step.
    advection_ratio: Array = np.zeros(())  # Σc²/2r, which central differences need to be at most 1.
    for axis, courant in enumerate(coefficients.courant):
        r = coefficients.r_on_faces(axis, grid.boundaries[axis] is None, is_open)
        outgoing = outgoing + np.add(*both_sides(r, axis))
        if scheme == "upwind":
            low, high = both_sides(courant, axis)
            outgoing = outgoing + np.maximum(-low, 0) + np.maximum(high, 0)
        else:
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                on_faces = np.where(courant == 0, 0, courant**2 / (2 * r))
            advection_ratio = advection_ratio + np.add(*both_sides(on_faces, axis)) / 2
    # Both numbers grow in proportion to dt.
    stability_number = np.where(is_open, np.maximum(outgoing, advection_ratio), 0)
    cell = tuple(map(int, np.unravel_index(stability_number.argmax(), stability_number.shape)))
    if stability_number[cell] <= JUST_STABLE:
        return
    problem = f"dt = {dt:g} is unstable with the {scheme} scheme, worst in cell {cell}"
    if np.isinf(stability_number[cell]):
        raise InputError(
            f"{problem}, where there is flow but no diffusion. "
            'No dt will do: use scheme = "upwind".'
        )
    speed = max(float(np.abs(c).max()) for c in coefficients.courant) * grid.dx / dt
    figures = (
        f"r reaches {coefficients.r.max():.3g}, and the speed {speed:.3g} with dx = {grid.dx:g}"
    )
    largest = rounded_down(dt / stability_number[cell])
    raise InputError(f"{problem}: {figures}. The largest dt that would do is {largest}.")
