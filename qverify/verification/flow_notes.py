"""What a flow's divergence and weights cost, in α and in p_c."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qverify.classical.ghosts import ghost
from qverify.core.arrays import UNIT, Sparse
from qverify.problem.case import Case
from qverify.problem.flow import Divergence, Flow

_STEP_ERROR = 90 * UNIT  # A smaller divergence in one step, or negative weight, is rounding.
_SUSPICIOUS = 0.25  # Projection changes a solver's flow by a far smaller share than this.
_MAY_BE_MISREAD = (
    "WARNING: that is another flow than the one given. Check that the components are in the axes' "
    'order, and that rows run along axis 0: NumPy\'s meshgrid needs indexing="ij".'
)


@dataclass(frozen=True)
class FlowFigures:
    """The largest divergence in any open cell, in 1/time, and how far projection moved the flow."""

    divergence: float
    divergence_as_given: float
    projection_change: float | None


def flow_figures(case: Case) -> FlowFigures | None:
    """Return the figures that results record for a case's flow, or None if it has none."""
    if (flow := case.equation.flow) is None:
        return None
    as_given = flow.unprojected or flow.divergence
    return FlowFigures(flow.divergence.largest, as_given.largest, flow.projection_change)


def flow_notes(case: Case) -> Iterator[str]:
    """Yield what a user should know about the flow's divergence and its projection."""
    if (flow := case.equation.flow) is None:
        return
    yield from flow.notes
    if flow.unprojected is not None and flow.projection_change is not None:
        removed = "There was no divergence to remove."
        if _exceeds_rounding(case, flow.unprojected):
            removed = f"It removed {_cost(case, flow.unprojected, 'would have made')}"
        change = 100 * flow.projection_change
        yield f"Projection changed the velocity by {change:.3g} % in the 2-norm. {removed}"
        is_data = case.equation.velocity is not None and case.equation.velocity.is_data
        if is_data and flow.projection_change > _SUSPICIOUS:
            yield _MAY_BE_MISREAD
    if _exceeds_rounding(case, flow.divergence):
        yield f"The flow has {_cost(case, flow.divergence, 'makes')} project = true removes it."


def why_alpha_exceeds_one(case: Case, operator: Sparse) -> str:
    """Explain from the finite-difference operator why α exceeds 1, with a remedy for each cause."""
    entries, causes = sparse.coo_array(operator), []
    between_cells = np.where(entries.row == entries.col, 0, entries.data)
    if between_cells.min(initial=0) < -_STEP_ERROR:
        worst = between_cells.argmin()
        cell = tuple(map(int, np.unravel_index(entries.row[worst], case.points)))
        causes.append(
            f"Cell {cell} has the negative weight {between_cells[worst]:.3g}: central differences "
            'need |v|·dx ≤ 2D. Use scheme = "upwind", or a finer grid.'
        )
    if (flow := case.equation.flow) is not None:
        if _exceeds_rounding(case, flow.divergence):
            causes.append("The flow has a divergence, which project = true removes.")
        if flow.crosses_obstacle:
            causes.append("The flow crosses an obstacle. project = true makes it go round.")
        causes += _inflow_causes(case, flow, operator)
    if not causes:
        causes.append(_largest_sum_cause(case, operator))
    return "".join(f" {cause}" for cause in causes)


def _inflow_causes(case: Case, flow: Flow, operator: Sparse) -> Iterator[str]:
    """Name each wall through which the flow brings in a share of the edge cells' own values."""
    # Fluxes between cells cancel in a column of A, so only a wall can make it sum to more than 1.
    gains = operator.sum(axis=0).reshape(case.points) > 1 + _STEP_ERROR
    for axis, ends in enumerate(case.boundaries):
        speeds = np.broadcast_to(flow.faces[axis], case.grid.face_shape(axis))
        for end, wall in enumerate(ends or ()):
            inward = speeds.take(0, axis) if end == 0 else -speeds.take(-1, axis)
            edge = 0 if end == 0 else case.points[axis] - 1
            entering = np.where(gains.take(edge, axis), inward, 0)
            is_held_at_value = ghost(wall, case.dx).per_edge == -1
            if is_held_at_value or entering.max() * case.dt / case.dx <= _STEP_ERROR:
                continue
            cell = [int(index) for index in np.unravel_index(entering.argmax(), entering.shape)]
            cell.insert(axis, edge)
            remedy = "Give an inlet a dirichlet wall."
            if inward.sum() < 0:
                remedy = (
                    "That is backflow through an outlet. Move the outlet downstream of the "
                    "recirculation, or make it a dirichlet wall with the value that flows back in."
                )
            yield (
                f"The flow enters through the {('low', 'high')[end]} wall of axis {axis}, which is "
                f"{wall}, and makes the field grow in {np.count_nonzero(entering > 0)} of its "
                f"{entering.size} cells. It is fastest in cell {tuple(cell)}, at "
                f"{entering.max():.3g}. {remedy}"
            )


def _largest_sum_cause(case: Case, operator: Sparse) -> str:
    """Name the cell whose row or column of |A| has the largest sum."""
    sums = np.maximum(abs(operator).sum(axis=0), abs(operator).sum(axis=1))
    if sums.max() <= 1 + _STEP_ERROR:
        return "The stencil's weights allow α = 1, so the fault is the encoding's."
    cell = tuple(map(int, np.unravel_index(sums.argmax(), case.points)))
    return f"The sizes of the weights of cell {cell} sum to {sums.max():.6g}. Use " + (
        "a smaller dt." if case.scheme == "upwind" else 'scheme = "upwind", or a finer grid.'
    )


def _exceeds_rounding(case: Case, divergence: Divergence) -> bool:
    return divergence.largest * case.dt > _STEP_ERROR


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
