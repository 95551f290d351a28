"""Observed orders of convergence of the quantum march, against exact solutions of the PDE."""

import numpy as np

from qverify.classical.solutions import (
    ExactSolution,
    VaryingSolution,
    exact_solutions,
    varying_solutions,
)
from qverify.core.arrays import Array
from qverify.core.results.check import measured
from qverify.core.results.sections.study import ObservedOrder
from qverify.problem.case import Case
from qverify.quantum.simulation.march import march

_POINTS = (16, 32, 64, 128)
_R = 0.2  # Not 1/6, where the errors in time and space cancel and the order rises to 4.
_T_END = 0.05
_ORDER_TOLERANCE = 0.1  # Room for higher-order terms, yet far below the gap between two orders.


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
