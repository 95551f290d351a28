"""The time step, the number of steps, and the stability of the explicit scheme."""

import math
from decimal import ROUND_DOWN, Context

from qverify.core import limits
from qverify.core.arrays import UNIT
from qverify.core.errors import InputError

JUST_STABLE = 1 + 10 * UNIT  # Γ·dt/dx² may land a few units past a bound that it meets exactly.


def resolve_time_step(
    r: float | None, diffusivity: float | None, dt: float | None, dx: float
) -> tuple[float, float]:
    """Return r = diffusivity · dt / dx², and dt. Given r alone, the diffusivity is 1."""
    if r is None:
        if diffusivity is None or dt is None:
            missing = "r" if diffusivity is None else "dt"
            raise InputError(f"the key {missing!r} is missing. Give r, or both diffusivity and dt.")
        return diffusivity * dt / dx**2, dt
    if diffusivity is not None and dt is not None:
        raise InputError("r, diffusivity and dt are all given. Leave one out: two fix the third.")
    if diffusivity == 0 and r > 0:
        raise InputError(f"diffusivity = 0, but r = {r:g}. Give dt in place of r.")
    if dt is None:
        # Pure advection has no diffusive time scale, so its time counts steps.
        dt = r * dx**2 / (diffusivity or 1.0) if r else 1.0
    return r, dt


def resolve_steps(steps: int | None, t_end: float | None, dt: float) -> int:
    """Return the number of steps, which is given or is the nearest to t_end/dt."""
    if steps is not None and t_end is not None:
        raise InputError("steps and t_end are both given. Keep one.")
    if steps is None:
        if t_end is None:
            raise InputError("the key 'steps' is missing. Give steps or t_end.")
        steps = round(min(t_end / dt, limits.MAGNITUDE) if dt else limits.MAGNITUDE)
        if steps < 1:
            raise InputError(f"t_end = {t_end:g}, but one step takes dt = {dt:g}. Raise t_end.")
    return steps


def stable_r(r: float, courant: tuple[float, ...], scheme: str, dt: float) -> float:
    """Return r if von Neumann's analysis finds the scheme stable with it, and refuse it if not."""
    axes = len(courant)
    bound = 1 / (2 * axes)
    if r > bound * JUST_STABLE:
        raise InputError(
            f"r = {r!r}, but with d = {axes} the scheme needs r ≤ 1/(2d) = {bound!r}. "
            f"Lower r, or dt to {rounded_down(dt * bound / r)}, and take more steps."
        )
    if r == 0 and not any(courant):
        raise InputError("r = 0, but without advection r must be above 0.")
    if scheme == "upwind":
        rule = "2dr + Σ|c| ≤ 1"
        is_unstable = 2 * axes * r + math.fsum(map(abs, courant)) > JUST_STABLE
    else:
        rule = "Σc² ≤ 2r"
        is_unstable = math.fsum(c * c for c in courant) > 2 * r * JUST_STABLE
    if is_unstable:
        raise InputError(
            f"courant = {list(courant)} is unstable at r = {r:g}: the {scheme} scheme needs "
            f"{rule}. Lower courant, or change r or scheme."
        )
    return min(r, bound)


def rounded_down(bound: float) -> str:
    """Format a bound to six digits, rounded down so that a user can copy it safely."""
    return f"{float(Context(prec=6, rounding=ROUND_DOWN).create_decimal(repr(float(bound)))):g}"
