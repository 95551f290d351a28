"""Cold walls send p_c to 0. A constant added to walls and field should keep its share of p_c."""

import numpy as np

from qverify.analysis.studies.row import march_checks, success_curve
from qverify.core.results.check import measured
from qverify.core.results.sections.study import ShiftedRun
from qverify.verification.models import model
from qverify.verification.verify import verify

_WALL_VALUES = (0.0, 0.1, 0.5, 2.0)
_REACHED = 1e-9  # In 2,000 steps the slowest mode's squared norm falls to about 4e-14 of itself.


def shifted_register() -> list[ShiftedRun]:
    """Run a rod by the method of images, with several values on its walls."""
    return [shifted_run(value) for value in _WALL_VALUES]


def shifted_run(value: float, steps: int = 2000) -> ShiftedRun:
    """Raise a cold rod's walls and field by `value`, and check that p_c reaches its limit."""
    cold = model([16], "dirichlet", method="images", steps=steps)
    walls = [{"kind": "dirichlet", "value": value}]
    result = verify(cold.replace(boundaries=walls, initial=cold.start + value))
    constant = value**2 * cold.start.size
    limit = constant / (constant + float(np.square(cold.start).sum()))
    error = abs(result.p_c - limit)
    reaches = measured("p_c_reaches_limit", error, _REACHED, "The constant's share of the start.")
    return ShiftedRun(
        name=f"c = {value:g}",
        p_c=result.p_c,
        limit=limit,
        checks=(reaches, *march_checks(result)),
        curve=success_curve(result),
    )
