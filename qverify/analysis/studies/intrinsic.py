"""Whether p_c belongs to the problem, and not to its discretisation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qverify.analysis.studies.row import march_checks
from qverify.core import limits
from qverify.core.results.check import measured
from qverify.core.results.sections.study import Refinement
from qverify.problem.case import Case
from qverify.problem.schema import as_list, as_number
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.simulation.march import march
from qverify.verification.models import model
from qverify.verification.verify import verify

_REFINEMENTS = (1, 2, 4, 8)
_SETTLED = 1e-9  # Changes in log10 p_c below this are rounding.
_HIGHER_ORDERS = 1.25  # Room for the terms past the leading one.
_SHRINKING = 0.75  # Where no order is asked: the last change over the largest before it.
_LEAST_DRAWN = 1e-16  # A logarithmic axis has no place for a change of 0.


def intrinsic_probability(case: Case) -> list[Refinement]:
    """Check that p_c converges under refinement, for the case and for model problems."""
    rows = []
    refinable = case.steps * _REFINEMENTS[-1] <= limits.STEPS and not encoding_kind(case).is_dense
    if refinable and verify(case).p_c_resolved:
        refined = [_with_shorter_steps(case, factor) for factor in _REFINEMENTS]
        # A user's r may be too coarse for the asymptotic order, so only shrinking is asked of it.
        rows.append(refinement("this case, as r shrinks", refined, order=0))
    for wall in ("neumann", "dirichlet"):
        refined = [model([16], wall, t_end=0.05, r=0.2 / factor) for factor in _REFINEMENTS]
        rows.append(refinement(f"1-D {wall}, as r shrinks", refined, order=1))
        refined = [model([16 * factor], wall, t_end=0.05) for factor in _REFINEMENTS]
        rows.append(refinement(f"1-D {wall}, as Δx shrinks", refined, order=2))
    return rows


def _with_shorter_steps(case: Case, factor: int) -> Case:
    shorter: dict[str, Any] = {"r": case.r / factor}
    if case.given("velocity") is not None:  # It is in physical units, so dt itself must shrink.
        times = [key for key in ("r", "dt") if case.given(key) is not None]
        shorter = {key: getattr(case, key) / factor for key in times}
    elif case.given("courant") is not None:
        shorter["courant"] = [float(as_number(c)) / factor for c in as_list(case.given("courant"))]
    return case.replace(**shorter, steps=case.steps * factor)


def refinement(name: str, cases: Sequence[Case], order: int) -> Refinement:
    """Check that p_c converges at this order, over cases that each halve a step of the last."""
    coarsest = verify(cases[0])
    logs = [coarsest.log10_p_c, *(march(case).log10_p_c for case in cases[1:])]
    with np.errstate(invalid="ignore"):
        changes = np.abs(np.diff(logs))
    if order:
        allowed, rule = _HIGHER_ORDERS * changes[-2] / 2**order, f"fall at order {order}"
    else:
        allowed, rule = _SHRINKING * changes[:-1].max(), "be the smallest"
    detail = f"The last change in log10 p_c must {rule}."
    converges = measured("p_c_converges", changes[-1], allowed + _SETTLED, detail)
    drawn = np.maximum(changes, _LEAST_DRAWN)
    return Refinement(
        name=name,
        p_c_coarsest=10 ** logs[0],
        p_c=10 ** logs[-1],
        last_change=float(changes[-1]),
        order=None if drawn[-1] < _SETTLED else float(np.log2(drawn[-2] / drawn[-1])),
        checks=(converges, *march_checks(coarsest)),
        curve={"refinement": np.array(_REFINEMENTS[1:]), "change": drawn},
    )
