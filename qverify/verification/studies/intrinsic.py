"""p_c belongs to the problem, not to its discretisation."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from qverify.problem import limits
from qverify.problem.case import Case
from qverify.simulation.march import march
from qverify.verification.check import Check, measured
from qverify.verification.models import model
from qverify.verification.verify import verify

_REFINEMENTS = (1, 2, 4, 8)
_SETTLED = 1e-9  # Changes in log10 p_c below this are rounding.


def intrinsic_probability(case: Case) -> Iterator[dict[str, Any]]:
    refinable = case.steps * _REFINEMENTS[-1] <= limits.STEPS and case.encoding == "lcu"
    if refinable and verify(case).extras["p_c_resolved"]:
        finer = [
            case.replace(r=case.r / k, steps=case.steps * k, courant=[c / k for c in case.courant])
            for k in _REFINEMENTS
        ]
        # A user's r may be too coarse for the asymptotic order, so only shrinking is asked of it.
        yield refinement("this case, as r shrinks", finer, order=0)
    for wall in ("neumann", "dirichlet"):
        finer = [model([16], wall, t_end=0.05, r=0.2 / k) for k in _REFINEMENTS]
        yield refinement(f"1-D {wall}, as r shrinks", finer, order=1)
        finer = [model([16 * k], wall, t_end=0.05) for k in _REFINEMENTS]
        yield refinement(f"1-D {wall}, as Δx shrinks", finer, order=2)


def refinement(name: str, cases: Sequence[Case], order: int) -> dict[str, Any]:
    """Each case halves a step of the one before, at the same end time."""
    logs = [march(case).log10_p_c for case in cases]
    changes = np.abs(np.diff(logs))
    allowed = (1.25 * changes[-2] / 2**order if order else 0.75 * changes[:-1].max()) + _SETTLED
    rule = f"fall at order {order}" if order else "be the smallest"
    detail = f"The last change in log10 p_c must {rule}."
    return {
        "name": name,
        "p_c_coarsest": 10 ** logs[0],
        "p_c": 10 ** logs[-1],
        "last_change": changes[-1],
        "checks": [asdict(measured("p_c_converges", changes[-1], allowed, detail))],
        "curve": {"refinement": _REFINEMENTS[1:], "change": np.maximum(changes, 1e-16)},
    }


def shifted_register() -> Iterator[dict[str, Any]]:
    """Cold walls send p_c to 0. Raising walls and field by c leaves c²N/(c²N + ‖φ⁰ − c‖²)."""
    cold = model([16], "dirichlet", method="images", steps=2000)
    for value in (0.0, 0.1, 0.5, 2.0):
        walls = [{"kind": "dirichlet", "value": value}]
        result = march(cold.replace(boundaries=walls, initial=cold.start + value))
        limit, check = shifted_limit_check(cold, value, result.p_c)
        yield {
            "name": f"c = {value:g}",
            "p_c": result.p_c,
            "limit": limit,
            "checks": [asdict(check)],
            "curve": {"step": np.arange(cold.steps) + 1, "log10_p_c": result.log_p_c / np.log(10)},
        }


def shifted_limit_check(cold: Case, value: float, p_c: float) -> tuple[float, Check]:
    constant = value**2 * cold.start.size
    limit = constant / (constant + float(np.square(cold.start).sum()))
    return limit, measured("p_c_reaches_limit", abs(p_c - limit), 1e-9, "c²N/(c²N + ‖φ⁰ − c‖²).")
