"""Extrapolates the cost of one copy to finer grids, at the same end time and r."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

from qverify.analysis.costing.copies import sensitivity
from qverify.analysis.costing.passes import PreparedState, reflection, sampled_sum_pass
from qverify.analysis.costing.refinement import Grids, no_finer_grid
from qverify.analysis.costing.run import Run
from qverify.analysis.costing.strategies import Sensitivity, amplifying, marching
from qverify.core.errors import InputError
from qverify.core.results.sections.cost import ExtrapolatedCost
from qverify.problem.case import Case
from qverify.quantum.circuits.counts import gate_counts
from qverify.quantum.circuits.fast_forward import degree_bound
from qverify.quantum.circuits.step import step_circuit

_MOST_CELLS_PER_AXIS = 2**30  # Where the table ends. It is a choice, and no limit of the method.
_MOST_MULTIPLEXED_CELLS = 2**14  # A limit on time: such a circuit has rotations for every cell.
_LEAST_LOG_P_C = -1000  # Below this the rounds of amplification are past a float's range.
_AGREEMENT = 0.1  # Between the limit's log p_c and that of the finest grid that was marched.


@dataclass(frozen=True)
class _Limit:
    log_p_c: float
    log_mean_p_c: float  # Over the steps.


def extrapolate(
    grids: Grids, error: float, operations: float
) -> tuple[tuple[ExtrapolatedCost, ...], str]:
    """Return the cost on ever finer grids, and a note on what it rests on.

    `operations` are those of finite differences on the case's own grid.
    """
    case, run, limit, sizes = grids.case, grids.own, _limit(grids), []
    own = sensitivity(run, run.encoding.alpha)
    reason = "its circuit would take too long to build"
    try:
        for factor in _factors(case):
            refined = case.refined(factor)
            grown = Sensitivity(own.to_start, own.to_step + 2 * math.log(factor))
            start = PreparedState(refined.points, run.start_state.is_product)
            marched = forwarded = None
            if limit:
                marched, forwarded = _t_gates(refined, start, limit, grown, error)
            classical = operations * float(factor) ** (len(case.points) + 2)
            cells, steps = max(refined.points), refined.steps
            sizes.append(ExtrapolatedCost(cells, steps, classical, marched, forwarded, bool(limit)))
    except InputError as refusal:
        reason = no_finer_grid(refusal)
    if len(sizes) < 2:
        return (), f"No finer grid is costed: {reason}."
    seen = ", ".join(
        f"{log_p_c / math.log(10):.4g} at {max(case.points) * 2.0**level:,.0f}"
        for level, log_p_c in zip(sorted(grids.runs), grids.figures(_log_p_c), strict=True)
    )
    if limit is None:
        return tuple(sizes), (
            "No T gates are given for finer grids, since p_c is not seen to have converged near "
            f"this one. Its log₁₀ is {seen} cells per axis."
        )
    return tuple(sizes), (
        f"Extrapolated at a fixed end time and r. The log₁₀ of p_c is {seen} cells per axis, and "
        f"is taken as {limit.log_p_c / math.log(10):.4g} throughout. The lean step is built at "
        "each size, and the rest is by formula. These T gates give one copy of the state, and read "
        "nothing out."
    )


def _t_gates(
    case: Case, start: PreparedState, limit: _Limit, grown: Sensitivity, error: float
) -> tuple[float, float | None]:
    """Return the T gates of marching and of fast-forwarding."""
    step, log_survival = step_circuit(case, "lean"), limit.log_mean_p_c + math.log(case.steps)
    gates = gate_counts(step.circuit)
    marched = marching(limit.log_p_c, log_survival, gates, start.gates(), grown, error)
    if not case.is_symmetric or limit.log_p_c <= _LEAST_LOG_P_C:
        return marched.t_gates, None
    degree = degree_bound(case.steps, math.log(error / 2) + limit.log_p_c / 2)
    one = sampled_sum_pass(step, degree)
    reflections = reflection(one.ancillas) + reflection(one.state_qubits)
    forwarded = amplifying(limit.log_p_c, degree, one.gates(start), reflections, error / 2)
    return marched.t_gates, forwarded.t_gates


def _factors(case: Case) -> Iterator[int]:
    for factor in (2**power for power in count()):
        cells = case.grid.cells * factor ** len(case.points)
        if max(case.points) * factor > _MOST_CELLS_PER_AXIS or (
            not case.is_uniform and cells > _MOST_MULTIPLEXED_CELLS
        ):
            return
        yield factor


def _limit(grids: Grids) -> _Limit | None:
    """Return the limit by Richardson's rule, if the finest grids that were marched bear it out."""

    def limit_of(figure: Callable[[Run], float]) -> float:
        coarse, fine = figure(grids.own), figure(grids.runs.get(1, grids.own))
        return min(0.0, fine + (fine - coarse) / (2.0**grids.order - 1))

    if not (found := grids.converged(_log_p_c)):
        return None
    limit = _Limit(limit_of(_log_p_c), limit_of(_log_mean_p_c))
    is_near = abs(limit.log_p_c - grids.figures(_log_p_c)[-1]) <= _AGREEMENT + found.remaining
    return limit if is_near else None


def _log_p_c(run: Run) -> float:
    return float(run.march.log_p_c[-1])


def _log_mean_p_c(run: Run) -> float:
    return run.log_survival(run.encoding.alpha) - math.log(run.problem.steps)
