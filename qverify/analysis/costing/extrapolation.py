"""Costs on other grids, at the same end time: of one copy, and of the observable to each error.

Both are scaled from the grids that were marched, with a step that is built anew for each grid.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import count

from qverify.analysis.costing import rivals
from qverify.analysis.costing.copies import sensitivity
from qverify.analysis.costing.estimation import LEAST_ERROR
from qverify.analysis.costing.filter import usual_degree
from qverify.analysis.costing.forwarding import FILTER, MARCH
from qverify.analysis.costing.grid_error import GridError
from qverify.analysis.costing.passes import PreparedState, march_pass, reflection, sampled_sum_pass
from qverify.analysis.costing.pricing import TRUNCATION, Footprint, Request, price
from qverify.analysis.costing.readout import COARSEST
from qverify.analysis.costing.refinement import Grids, no_finer_grid
from qverify.analysis.costing.result import CurvePoint
from qverify.analysis.costing.run import Run
from qverify.analysis.costing.strategies import Sensitivity, amplifying, exp_or_inf, marching
from qverify.core.errors import InputError
from qverify.core.results.sections.cost import ExtrapolatedCost, ReadoutRow
from qverify.problem.keys import WEIGHTED
from qverify.quantum.circuits.counts import gate_counts
from qverify.quantum.circuits.fast_forward import degree_bound
from qverify.quantum.circuits.step import BY_AXIS, StepCircuit

_MOST_CELLS_PER_AXIS = 2**30  # Tables and curves end here by choice. The method has no such limit.
_MOST_MULTIPLEXED_CELLS = 2**14  # A limit on time: such a circuit has rotations for every cell.
_LEAST_LOG_P_C = -1000  # Below this the rounds of amplification are past a float's range.
_AGREEMENT = 0.1  # Our choice of how far the limit's log p_c may lie from the finest march's.
_ERRORS = [10 ** (-half / 2) for half in range(2, 13)]
_MOST_TIMED_CELLS = 2**18  # The time on a larger grid is scaled from one of about this size.
_TIMED_PRODUCTS = 64  # Enough that the cost of starting a method hardly counts.
_MOST_ANGLES = 2**12  # A limit on time, for a step with rotations for each cell or each row.


@dataclass(frozen=True)
class _Limit:
    log_p_c: float
    log_mean_p_c: float  # The mean of p_c is over the steps.


def extrapolate(
    grids: Grids, error: float, operations: float
) -> tuple[tuple[ExtrapolatedCost, ...], str]:
    """Return the cost on ever finer grids, and a note on what that cost rests on.

    `operations` are those of finite differences on the case's own grid.
    """
    case, limit, sizes = grids.case, _limit(grids), []
    own = sensitivity(grids.own, grids.own.encoding.alpha)
    reason = "its circuit would take too long to build"
    try:
        for level in count():
            cells = grids.cells_per_axis(level)
            is_slow = not case.is_uniform and grids.cells(level) > _MOST_MULTIPLEXED_CELLS
            if is_slow or cells > _MOST_CELLS_PER_AXIS:
                break
            steps = grids.case_at(level).steps
            grown = Sensitivity(own.to_start, own.to_step + 2 * math.log(2**level))
            marched = forwarded = None
            if limit:
                marched, forwarded = _t_gates(grids, level, limit, grown, error)
            classical = operations * 2.0 ** (level * (len(case.points) + 2))
            sizes.append(ExtrapolatedCost(cells, steps, classical, marched, forwarded, bool(limit)))
    except InputError as refusal:
        reason = no_finer_grid(refusal)
    if len(sizes) < 2:
        return (), f"No finer grid is costed: {reason}."
    seen = ", ".join(
        f"{log_p_c / math.log(10):.4g} at {grids.cells_per_axis(level):,}"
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
    grids: Grids, level: int, limit: _Limit, grown: Sensitivity, error: float
) -> tuple[float, float | None]:
    """Return the T gates of marching and of fast-forwarding."""
    case, step = grids.case_at(level), grids.step_at(level, grids.case.encoding, "lean")
    start = PreparedState(case.points, grids.own.start_state.is_product)
    gates, log_survival = gate_counts(step.circuit), limit.log_mean_p_c + math.log(case.steps)
    marched = marching(limit.log_p_c, log_survival, gates, start.gates(), grown, error)
    if not case.is_symmetric or limit.log_p_c <= _LEAST_LOG_P_C:
        return marched.t_gates, None
    degree = degree_bound(case.steps, math.log(error / 2) + limit.log_p_c / 2)
    one = sampled_sum_pass(step, degree)
    reflections = reflection(one.ancillas) + reflection(one.state_qubits)
    forwarded = amplifying(limit.log_p_c, degree, one.gates(start), reflections, error / 2)
    return marched.t_gates, forwarded.t_gates


def _limit(grids: Grids) -> _Limit | None:
    """Return the limit by Richardson's rule, if the finest grids that were marched bear it out."""

    def limit_of(figure: Callable[[Run], float]) -> float:
        return min(0.0, float(grids.limits([figure(grids.own), figure(grids.nearest(1))])[0]))

    if not (found := grids.converged(_log_p_c)):
        return None
    limit = _Limit(limit_of(_log_p_c), limit_of(_log_mean_p_c))
    is_near = abs(limit.log_p_c - grids.figures(_log_p_c)[-1]) <= _AGREEMENT + found.remaining
    return limit if is_near else None


def _log_p_c(run: Run) -> float:
    return float(run.march.log_p_c[-1])


def _log_mean_p_c(run: Run) -> float:
    return run.log_survival(run.encoding.alpha) - math.log(run.problem.steps)


def curves(
    grids: Grids, grid_error: GridError | None, rows: Sequence[ReadoutRow], request: Request
) -> Iterator[CurvePoint]:
    """Yield the points of each method's curve. The quantum ones are scaled from the priced `rows`.

    Half of each error goes to the grid. If the grid's error is not known, the case's grid is kept.
    """
    priced = sorted((row for row in rows if row.t_gates), key=lambda row: -(row.t_gates or 0))
    cheapest = {row.method: row for row in priced}.values()
    per_product = cache(partial(_seconds_per_product, grids, request))
    for error in _ERRORS:
        level = grid_error.coarsest_level(error / 2) if grid_error else 0
        cells = grids.cells_per_axis(level)
        is_large = level > 0 and grids.cells(level) > _MOST_TIMED_CELLS
        if (is_large and not grids.case.is_uniform) or cells > _MOST_CELLS_PER_AXIS:
            continue
        allowed = (error / 2 if grid_error else error) * abs(grids.nearest(level).value)
        is_beyond = level > max(grids.runs)
        with suppress(InputError):  # The case cannot be had on this grid.
            for method, seconds in _classical(grids, level, allowed, per_product):
                yield CurvePoint(method, error, cells, seconds, is_beyond)
            for row in cheapest:
                if found := _quantum(grids, level, allowed, row, request):
                    yield CurvePoint(
                        row.method, error, cells, found.seconds, is_beyond, found.is_lower_bound
                    )


def _step_of(row: ReadoutRow, grids: Grids, level: int) -> StepCircuit | None:
    """Return a row's step on this grid, unless it has too many rotations to build in a moment."""
    angles = grids.cells_per_axis(level) if row.construction == BY_AXIS else grids.cells(level)
    has_angles = row.encoding == WEIGHTED or not grids.case.is_uniform
    if level > 0 and has_angles and angles > _MOST_ANGLES:
        return None
    try:
        return grids.step_at(level, row.encoding, row.construction)
    except InputError:
        return None


def _quantum(
    grids: Grids, level: int, allowed: float, row: ReadoutRow, request: Request
) -> Footprint | None:
    """Scale a row's passes as 1/error, and its degree by the formula for its strategy.

    Past the finest grid that was marched, the amplitudes stay as they are on that grid.
    """
    run, own, case = grids.nearest(level), grids.own, grids.case_at(level)
    step, own_step = (_step_of(row, grids, n) for n in (level, 0))
    if not (row.passes and row.sign_passes and row.amplitude_error and row.steps_per_pass):
        return None
    if not (step and own_step) or (row.strategy == FILTER and not (run.bound and own.bound)):
        return None
    scaled = _Scaling(row.strategy, run, step.alpha, case.steps, allowed)
    own_allowed = request.error * abs(own.value)
    given = _Scaling(row.strategy, own, own_step.alpha, own.problem.steps, own_allowed)
    error = min(COARSEST, row.amplitude_error * exp_or_inf(scaled.log_error - given.log_error))
    if error < LEAST_ERROR:
        return None
    size = abs(row.amplitude or 0)
    size_here = size * exp_or_inf(scaled.log_amplitude - given.log_amplitude)
    passes = (
        (row.passes - row.sign_passes) * row.amplitude_error / error,
        row.sign_passes * max(size, row.amplitude_error) / min(1, max(size_here, error)),
    )
    if row.strategy == MARCH:
        one = march_pass(step, case.steps)
    else:
        one = sampled_sum_pass(step, math.ceil(row.steps_per_pass * scaled.degree / given.degree))
    start, weights = (
        PreparedState(case.points, state.is_product) if level else state
        for state in (own.start_state, own.weights_state)
    )
    return price(one, (start, weights), passes, error, request).footprint


def _classical(
    grids: Grids, level: int, allowed: float, per_product: Callable[[int], dict[str, float]]
) -> Iterator[tuple[str, float]]:
    """Time a few products, on this grid or a smaller one, and scale that to all of them."""
    case, timed_level = grids.case_at(level), level
    while timed_level > 0 and grids.cells(timed_level) > _MOST_TIMED_CELLS:
        timed_level -= 1
    larger = grids.cells(level) / grids.cells(timed_level)
    tail = rivals.log_tail(grids.nearest(level).problem, allowed)
    products = {
        rivals.FD: case.steps,
        rivals.CHEBYSHEV: degree_bound(case.steps, tail),
        rivals.TRANSFORM: math.log(case.grid.cells, case.grid.cells / larger),
    }
    for name, seconds in per_product(timed_level).items():
        yield name, seconds * larger * products[name]


def _seconds_per_product(grids: Grids, request: Request, level: int) -> dict[str, float]:
    seconds = {}
    own = grids.own
    tail = rivals.log_tail(own.problem, request.error * abs(own.value))
    for method in rivals.methods(grids.case_at(level), tail):
        products = 1 if method.name == rivals.TRANSFORM else _TIMED_PRODUCTS
        seconds[method.name] = rivals.timed(method, products)[0] / products
    return seconds


@dataclass(frozen=True, eq=False)
class _Scaling:
    """How a strategy's amplitude and degree depend on the grid, and on the absolute error."""

    strategy: str
    run: Run
    alpha: float
    steps: int
    allowed: float

    @property
    def log_decay(self) -> float:
        """The logarithm of the factor α^N or λ^N by which a pass divides the field."""
        if self.strategy == FILTER:
            return self.run.problem.steps * math.log(self.run.bound or 1)
        return self.steps * math.log(self.alpha)

    @property
    def log_error(self) -> float:
        """The logarithm of the error that the amplitude may have, but for the α of the sum."""
        return math.log(self.allowed / self.run.unit) - self.log_decay

    @property
    def log_amplitude(self) -> float:
        """The logarithm of the amplitude, but for the α of the sum."""
        return replace(self, allowed=abs(self.run.value)).log_error

    @property
    def degree(self) -> float:
        tolerance = TRUNCATION * min(1.0, exp_or_inf(self.log_error))
        if self.strategy == FILTER:
            return usual_degree(self.steps, math.exp(self.log_decay / self.steps), tolerance)
        return degree_bound(self.steps, math.log(tolerance))
