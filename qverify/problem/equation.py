"""The equation's coefficients, per time step and cell."""

from dataclasses import dataclass

from qverify.errors import InputError, one_of
from qverify.problem.grid import Grid
from qverify.problem.keys import SCHEMES, CaseKeys
from qverify.problem.obstacles import Obstacles
from qverify.problem.schema import require_per_axis
from qverify.problem.timing import resolve_time_step, stable_r


@dataclass(frozen=True, eq=False)
class Equation:
    dt: float
    r: float  # diffusivity · dt / dx²
    courant: tuple[float, ...]  # velocity · dt / dx, per axis.
    scheme: str


def parse_equation(keys: CaseKeys, grid: Grid, obstacles: Obstacles) -> Equation:
    courant = (0.0,) * len(grid.points) if keys.courant is None else keys.courant
    require_per_axis("courant", courant, len(grid.points))
    scheme = one_of("scheme", keys.scheme, SCHEMES)
    r, dt = resolve_time_step(keys.r, keys.diffusivity, keys.dt, grid.dx)
    r = stable_r(r, courant, scheme)
    _require_free_flow(courant, grid, bool(obstacles.walls))
    return Equation(dt, r, courant, scheme)


def _require_free_flow(courant: tuple[float, ...], grid: Grid, obstructed: bool) -> None:
    for axis, (speed, ends) in enumerate(zip(courant, grid.boundaries, strict=True)):
        if speed and ends is not None:
            raise InputError(
                f"courant[{axis}] = {speed:g}, but axis {axis} has walls, and no method advects "
                'through one. Make the axis "periodic", or set its courant to 0.'
            )
        if speed and obstructed:
            raise InputError(
                f"courant[{axis}] = {speed:g}, but no method advects through obstacles. "
                "Remove the obstacles, or set courant to 0."
            )
