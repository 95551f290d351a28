"""Checks of the referee itself: against closed-form eigenmodes, and by conservation."""

from collections.abc import Iterator, Mapping

import numpy as np

from qverify.classical.spectrum import eigenpair
from qverify.classical.stencil import Stencil, assemble
from qverify.core.arrays import UNIT
from qverify.core.results.check import Check, measured
from qverify.problem.case import Case
from qverify.problem.discretisation import Discretisation
from qverify.problem.grid import Box
from qverify.problem.obstacles import Obstacles
from qverify.problem.schema import as_list, as_number, tidy_key, tidy_keys
from qverify.problem.walls import Wall

_RING = 16  # Open cells in the ring on which an obstacle's wall is checked.


def closed_form_check(pde: Discretisation, stencil: Stencil) -> Check:
    """Check the stencil against closed-form eigenmodes, and against a line that meets each wall."""
    detail = "Four closed-form eigenmodes, and a straight line that meets each wall."
    if not pde.has_constant_coefficients:
        detail += " These coefficients have no modes, so: the same walls, with constant ones."
        pde = pde.with_constant_coefficients(r=1 / (4 * len(pde.points)))
        stencil = assemble(pde)
    residuals = [_line_residual(pde, wall) for wall in set(pde.walls) if not wall.is_homogeneous]
    if pde.obstacle_walls:
        detail += " Obstacles have none, so: the open box, and a ring cut by each kind of obstacle."
        residuals += [_cut_ring_residual(pde, wall) for wall in pde.obstacle_walls]
        pde = pde.with_constant_coefficients(obstacles=Obstacles(pde.grid))
        stencil = assemble(pde)
    for choose in (lambda _: 0, lambda _: 1, lambda n: n // 3, lambda n: n - 1):
        eigenvalue, mode = eigenpair(pde, tuple(map(choose, pde.points)))
        residuals.append(np.abs(stencil.operator @ mode - eigenvalue * mode).max())
    # A mode's phase reaches π·n, and is rounded in proportion.
    tolerance = 8 * UNIT * (sum(pde.points) + _RING)
    return measured("fd_closed_form", np.max(residuals), tolerance, detail)


def conservation_check(pde: Discretisation, stencil: Stencil) -> Iterator[Check]:
    """Check that the stencil conserves the total, and changes a constant only by the divergence."""
    if pde.has_constant_coefficients:
        return
    is_open = pde.solid == 0
    inner, inflow = is_open.copy(), np.zeros(pde.points)
    for axis, ends in enumerate(pde.boundaries):
        inner &= np.roll(is_open, 1, axis) & np.roll(is_open, -1, axis)
        if ends is not None:
            np.moveaxis(inner, axis, 0)[[0, -1]] = False
        courant = np.broadcast_to(
            pde.equation.coefficients.courant[axis], pde.grid.face_shape(axis)
        )
        inflow -= np.diff(courant, axis=axis)
    given_out = stencil.operator.sum(axis=0) - 1
    of_constant = stencil.operator.sum(axis=1) - 1 - inflow.ravel()
    error = np.abs([given_out, of_constant])[:, inner.ravel()].max(initial=0)
    detail = "Away from walls, each column of A sums to 1, and each row to 1 less the divergence."
    yield measured("fd_conserves", error, 16 * len(pde.points) * UNIT, detail)


def walls_check(case: Case) -> Check:
    """Hold the walls against the case's own keys, since both sides get them from one reader."""
    wrong = []
    for axis, entry in enumerate(as_list(case.given("boundaries"))):
        given = entry if isinstance(entry, list | tuple) else (entry, entry)
        read = case.boundaries[axis] or (None, None)
        if not all(map(_is_as_given, read, given)):
            wrong.append(axis)
    detail = f"Axis {wrong[0]} was misread." if wrong else "Each wall's kind, end and numbers."
    return measured("walls_as_given", len(wrong), 0, detail)


def _is_as_given(wall: Wall | None, given: object) -> bool:
    if given is None or isinstance(given, Wall):
        return wall == given
    keys = tidy_keys(given) if isinstance(given, Mapping) else {"kind": given}
    if tidy_key(keys.pop("kind")) != tidy_key("periodic" if wall is None else wall.kind):
        return False
    numbers = {"value": 0, "gradient": 0, **keys}
    return wall is None or all(wall[key] == float(as_number(numbers[key])) for key in numbers)


def _line(pde: Discretisation, cells: int, wall: Wall | None) -> Discretisation:
    """Return pure diffusion on one axis, with the same r and Δx. With no wall it is a ring."""
    ends = None if wall is None else (wall, wall)
    return pde.with_constant_coefficients(points=[cells], boundaries=[ends], courant=[0.0])


def _line_residual(pde: Discretisation, wall: Wall) -> float:
    """Return how far a step moves a line that meets the wall's value, which no mode sees."""
    outward_rise = wall.gradient * pde.dx + wall.value / (1 + wall.extrapolation_length(pde.dx))
    # The line is 0 one cell inside the face, and so it takes the value at the extrapolation length.
    line = outward_rise * np.array([0.5, -0.5])
    stencil = assemble(_line(pde, 2, wall))
    change = (stencil.operator @ line + stencil.source - line)[0]
    return float(abs(change) / (abs(wall.value) + abs(outward_rise)))


def _cut_ring_residual(pde: Discretisation, wall: Wall) -> float:
    """A ring with one solid cell is a line with that wall at both ends."""
    line = _line(pde, _RING, wall)
    ring = _line(pde, _RING + 1, None)
    first_cell = Obstacles(ring.grid, (wall,), ((1, Box((0,), (1,))),))
    ring = ring.with_constant_coefficients(obstacles=first_cell)
    eigenvalue, mode = eigenpair(line, (1,))
    return float(np.abs(assemble(ring).operator[1:, 1:] @ mode - eigenvalue * mode).max())
