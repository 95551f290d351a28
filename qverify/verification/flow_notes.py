"""What a flow's divergence and weights cost, in α and in p_c."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qverify.arrays import Sparse
from qverify.problem.case import Case
from qverify.problem.flow import Divergence

_NONE = 1e-14  # Per step. A smaller divergence, or negative weight, is rounding.
_SUSPICIOUS = 0.25  # A solver's flow is far nearer than this to having no divergence.
_MAY_BE_MISREAD = (
    "WARNING: that is another flow than the one given. Check that the components are in the axes' "
    'order, and that rows run along axis 0: NumPy\'s meshgrid needs indexing="ij".'
)


@dataclass(frozen=True)
class FlowFigures:
    """A divergence is the largest of any open cell, in units of 1/time."""

    divergence: float
    divergence_as_given: float
    projection_change: float | None


def flow_figures(case: Case) -> FlowFigures | None:
    if (flow := case.equation.flow) is None:
        return None
    as_given = flow.unprojected or flow.divergence
    return FlowFigures(flow.divergence.largest, as_given.largest, flow.projection_change)


def flow_notes(case: Case) -> Iterator[str]:
    if (flow := case.equation.flow) is None:
        return
    yield from flow.notes
    if flow.unprojected is not None and flow.projection_change is not None:
        removed = "There was no divergence to remove."
        if _matters(case, flow.unprojected):
            removed = f"It removed {_cost(case, flow.unprojected, 'would have made')}"
        change = 100 * flow.projection_change
        yield f"Projection changed the velocity by {change:.3g} % in the 2-norm. {removed}"
        is_data = case.equation.velocity is not None and case.equation.velocity.is_data
        if is_data and flow.projection_change > _SUSPICIOUS:
            yield _MAY_BE_MISREAD
    if _matters(case, flow.divergence):
        yield f"The flow has {_cost(case, flow.divergence, 'makes')} project = true removes it."


def why_alpha_exceeds_one(case: Case, operator: Sparse) -> str:
    """The causes that finite differences show, each with its remedy."""
    entries, causes = sparse.coo_array(operator), []
    between_cells = np.where(entries.row == entries.col, 0, entries.data)
    if between_cells.min(initial=0) < -_NONE:
        worst = between_cells.argmin()
        cell = tuple(map(int, np.unravel_index(entries.row[worst], case.points)))
        causes.append(
            f"Cell {cell} has the negative weight {between_cells[worst]:.3g}: central differences "
            'need |u|·dx ≤ 2D. Use scheme = "upwind", or a finer grid.'
        )
    if (flow := case.equation.flow) is not None:
        if _matters(case, flow.divergence):
            causes.append("The flow has a divergence, which project = true removes.")
        if flow.crosses_obstacle:
            causes.append("The flow crosses an obstacle. project = true makes it go round.")
        if not causes:
            causes.append(
                "The flow crosses a wall at which the field can grow. Give an inlet a dirichlet "
                "wall, and an outlet a neumann one."
            )
    return "".join(f" {cause}" for cause in causes)


def _matters(case: Case, divergence: Divergence) -> bool:
    return divergence.largest * case.dt > _NONE


def _cost(case: Case, divergence: Divergence, verb: str) -> str:
    """Where the flow converges a row of A sums to more than 1, and α is the root of that sum."""
    log_alpha = math.log1p(divergence.convergence * case.dt) / 2
    log_loss = -2 * case.steps * log_alpha
    loss = f"lowers p_c by {-100 * math.expm1(log_loss):.3g} %"
    if log_loss < -1:
        loss = f"multiplies p_c by 10^{log_loss / math.log(10):.3g}"
    return (
        f"a divergence of up to {divergence.largest:.3g} per unit time, in cell {divergence.cell}. "
        f"By itself that {verb} α = 1 + {math.expm1(log_alpha):.3g}, which {loss}."
    )
