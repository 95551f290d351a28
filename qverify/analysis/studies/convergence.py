"""Convergence under refinement: of the field to exact solutions, and of p_c to a limit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qverify.analysis.studies.marches import march_checks
from qverify.classical.solutions import (
    ExactSolution,
    VaryingSolution,
    exact_solutions,
    varying_solutions,
)
from qverify.core import limits
from qverify.core.arrays import UNIT, Array
from qverify.core.results.check import measured
from qverify.core.results.sections.study import ObservedOrder, Refinement
from qverify.problem.case import Case
from qverify.problem.schema import as_list, as_number
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.simulation.march import march
from qverify.verification.models import model
from qverify.verification.verify import verify

_POINTS = (16, 32, 64, 128)
_R = 0.2  # Not 1/6, where the errors in time and space cancel and the order rises to 4.
_T_END = 0.05
_ORDER_TOLERANCE = 0.1  # Room for higher-order terms, yet far below the gap between two orders.
_REFINEMENTS = (1, 2, 4, 8)
_SETTLED = 9e6 * UNIT  # Changes in log10 p_c below this are rounding.
_HIGHER_ORDERS = 1.25  # Room for the terms past the leading one.
_SHRINKING = 0.75  # Where no order is asked: the last change over the largest before it.
_LEAST_DRAWN = 1e-16  # A logarithmic axis has no place for a change of 0.


def convergence_orders() -> list[ObservedOrder]:
    """Measure the march's order of convergence to every exact solution."""
    rows = [observed_order(solution) for solution in exact_solutions()]
    return rows + [varying_order(solution) for solution in varying_solutions()]


def observed_order(solution: ExactSolution) -> ObservedOrder:
    """Measure the order for a solution with constant coefficients, by refining the grid."""
    return _from_errors(solution, _POINTS, np.array([_error(solution, n) for n in _POINTS]))


def varying_order(solution: VaryingSolution) -> ObservedOrder:
    """Measure the order for a solution whose coefficients vary in space."""
    errors, grids = [], tuple(solution.finest // fewer for fewer in (8, 4, 2, 1))
    for cells in grids:
        keys = solution.keys(cells)
        x = np.ix_(*((np.arange(n) + 0.5) / n for n in keys["points"]))
        case = Case(**keys, initial=solution.field(x, 0.0))
        errors.append(np.abs(march(case).final - solution.field(x, case.steps * case.dt)).max())
    return _from_errors(solution, grids, np.array(errors))


def _from_errors(
    solution: ExactSolution | VaryingSolution, grids: tuple[int, ...], errors: Array
) -> ObservedOrder:
    with np.errstate(divide="ignore", invalid="ignore"):
        order = float(np.log2(errors[-2] / errors[-1]))
    detail = (
        f"Order {order:.3f} from {grids[-2]} to {grids[-1]} cells; theory has {solution.order}."
    )
    check = measured("order_of_convergence", abs(order - solution.order), _ORDER_TOLERANCE, detail)
    return ObservedOrder(
        name=solution.name,
        expected_order=solution.order,
        order=order,
        finest_error=float(errors[-1]),
        checks=(check,),
        curve={"points": np.array(grids), "error": errors},
    )


def _error(solution: ExactSolution, points: int) -> float:
    dx = 1 / points
    x = (np.arange(points) + 0.5) * dx
    case = Case(
        points=[points],
        r=_R,
        t_end=_T_END,
        boundaries=[solution.boundary],
        courant=[solution.velocity * _R * dx],
        scheme=solution.scheme,
        initial=solution.field(x, 0.0, dx),
    )
    exact = solution.field(x, case.steps * case.dt, dx)
    return float(np.abs(march(case).final - exact).max())


def intrinsic_probability(case: Case) -> list[Refinement]:
    """Check that p_c converges under refinement, for the case and for model problems."""
    rows = []
    refinable = case.steps * _REFINEMENTS[-1] <= limits.STEPS and not encoding_kind(case).is_dense
    if refinable and verify(case).p_c_resolved:
        refined = [_with_shorter_steps(case, factor) for factor in _REFINEMENTS]
        # A user's r may be too coarse for the asymptotic order, so the change need only shrink.
        rows.append(refinement("this case, as r shrinks", refined, order=0))
    for wall in ("neumann", "dirichlet"):
        refined = [model([16], wall, t_end=0.05, r=0.2 / factor) for factor in _REFINEMENTS]
        rows.append(refinement(f"1-D {wall}, as r shrinks", refined, order=1))
        refined = [model([16 * factor], wall, t_end=0.05) for factor in _REFINEMENTS]
        rows.append(refinement(f"1-D {wall}, as Δx shrinks", refined, order=2))
    return rows


def _with_shorter_steps(case: Case, factor: int) -> Case:
    shorter: dict[str, Any] = {"r": case.r / factor}
    if case.given("velocity") is not None:  # A velocity is physical, so dt itself must shrink.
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
