"""Costs on other grids, at the same end time: of one copy, and of the observable to each error.

Both are scaled from the grids that were marched, with a step that is built anew for each grid.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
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
from qverify.problem.case import Case
from qverify.problem.keys import WEIGHTED
from qverify.quantum.circuits.counts import gate_counts
from qverify.quantum.circuits.fast_forward import degree_bound
from qverify.quantum.circuits.step import BY_AXIS, StepCircuit, step_circuit

_MOST_CELLS_PER_AXIS = 2**30  # Where the table ends. It is a choice, and no limit of the method.
_MOST_MULTIPLEXED_CELLS = 2**14  # A limit on time: such a circuit has rotations for every cell.
_LEAST_LOG_P_C = -1000  # Below this the rounds of amplification are past a float's range.
_AGREEMENT = 0.1  # Between the limit's log p_c and that of the finest grid that was marched.
_ERRORS = [10 ** (-half / 2) for half in range(2, 13)]
_MOST_TIMED_CELLS = 2**18  # The time on a larger grid is scaled from one of about this size.
_TIMED_PRODUCTS = 64
_MOST_ANGLES = 2**12  # A limit on time, for a step with rotations for each cell or each row.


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


def curves(
    grids: Grids, grid_error: GridError | None, rows: Sequence[ReadoutRow], request: Request
) -> Iterator[CurvePoint]:
    """Yield the points of each method's curve. The quantum ones are scaled from the priced `rows`.

    Half of each error goes to the grid. If the grid's error is not known, it stays the case's own.
    """
    model = _Model(grids, request)
    priced = sorted((row for row in rows if row.t_gates), key=lambda row: -(row.t_gates or 0))
    cheapest = list({row.method: row for row in priced}.values())
    for error in _ERRORS:
        level = grid_error.coarsest_level(error / 2) if grid_error else 0
        with suppress(InputError):  # The case cannot be had on this grid.
            yield from model.points(cheapest, level, error, error / 2 if grid_error else error)


class _Model:
    """Times on any grid. Past the finest that was marched, the amplitudes stay as on that one."""

    def __init__(self, grids: Grids, request: Request) -> None:
        self.grids, self.request = grids, request
        self._case = cache(grids.case_at)
        self._step = cache(self._built_step)
        self._per_product = cache(self._timed_products)

    def points(
        self, rows: Sequence[ReadoutRow], level: int, error: float, left: float
    ) -> Iterator[CurvePoint]:
        """Yield each method's point. `left` is what the grid leaves of the error."""
        case, allowed = self.grids.case, left * abs(self._nearest(level).value)
        cells_per_axis, cells = int(max(case.points) * 2.0**level), self._cells(level)
        needs_arrays = level > 0 and not case.is_uniform and cells > _MOST_TIMED_CELLS
        if needs_arrays or cells_per_axis > _MOST_CELLS_PER_AXIS:
            return
        point = CurvePoint("", error, cells_per_axis, 0.0, level > max(self.grids.runs))
        for method, seconds in self._classical(level, allowed):
            yield replace(point, method=method, seconds=seconds)
        for row in rows:
            if found := self._quantum(row, level, allowed):
                bound = found.is_lower_bound
                yield replace(point, method=row.method, seconds=found.seconds, is_lower_bound=bound)

    def _nearest(self, level: int) -> Run:
        return self.grids.runs[min(level, max(self.grids.runs))]

    def _cells(self, level: int) -> float:
        return float(self.grids.case.grid.cells * 2.0 ** (level * len(self.grids.case.points)))

    def _built_step(self, level: int, encoding: str, construction: str) -> StepCircuit | None:
        """Return the step on this grid, unless it has too many rotations to build in a moment."""
        case = self._case(level)
        angles = max(case.points) if construction == BY_AXIS else case.grid.cells
        if level > 0 and angles > _MOST_ANGLES and (encoding == WEIGHTED or not case.is_uniform):
            return None
        try:
            return step_circuit(case.replace(encoding=encoding), construction)
        except InputError:
            return None

    def _quantum(self, row: ReadoutRow, level: int, allowed: float) -> Footprint | None:
        """Scale a row's passes as 1/error, and its degree by the formula for its strategy."""
        run, own, case = self._nearest(level), self.grids.own, self._case(level)
        step, own_step = (self._step(n, row.encoding, row.construction) for n in (level, 0))
        if not (row.passes and row.sign_passes and row.amplitude_error and row.steps_per_pass):
            return None
        if not (step and own_step) or (row.strategy == FILTER and not (run.bound and own.bound)):
            return None
        mine = _Scaling(row.strategy, run, step.alpha, case.steps, allowed)
        own_allowed = self.request.error * abs(own.value)
        given = _Scaling(row.strategy, own, own_step.alpha, own.problem.steps, own_allowed)
        error = min(COARSEST, row.amplitude_error * exp_or_inf(mine.log_error - given.log_error))
        if error < LEAST_ERROR:
            return None
        size = abs(row.amplitude or 0)
        size_here = size * exp_or_inf(mine.log_amplitude - given.log_amplitude)
        passes = (
            (row.passes - row.sign_passes) * row.amplitude_error / error,
            row.sign_passes * max(size, row.amplitude_error) / min(1, max(size_here, error)),
        )
        if row.strategy == MARCH:
            one = march_pass(step, case.steps)
        else:
            one = sampled_sum_pass(step, math.ceil(row.steps_per_pass * mine.degree / given.degree))
        start, weights = (
            PreparedState(case.points, state.is_product) if level else state
            for state in (own.start_state, own.weights_state)
        )
        return price(one, (start, weights), passes, error, self.request).footprint

    def _classical(self, level: int, allowed: float) -> Iterator[tuple[str, float]]:
        """Time a few products, on this grid or a smaller one, and scale that to all of them."""
        case, timed_level = self._case(level), level
        while timed_level > 0 and self._cells(timed_level) > _MOST_TIMED_CELLS:
            timed_level -= 1
        larger = self._cells(level) / self._cells(timed_level)
        tail = rivals.log_tail(self._nearest(level).problem, allowed)
        products = {
            rivals.FD: case.steps,
            rivals.CHEBYSHEV: degree_bound(case.steps, tail),
            rivals.TRANSFORM: math.log(case.grid.cells, case.grid.cells / larger),
        }
        for name, seconds in self._per_product(timed_level).items():
            yield name, seconds * larger * products[name]

    def _timed_products(self, level: int) -> dict[str, float]:
        seconds = {}
        own = self.grids.own
        tail = rivals.log_tail(own.problem, self.request.error * abs(own.value))
        for method in rivals.methods(self._case(level), tail):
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
        """The logarithm of the amplitude, likewise."""
        return replace(self, allowed=abs(self.run.value)).log_error

    @property
    def degree(self) -> float:
        tolerance = TRUNCATION * min(1.0, exp_or_inf(self.log_error))
        if self.strategy == FILTER:
            return usual_degree(self.steps, math.exp(self.log_decay / self.steps), tolerance)
        return degree_bound(self.steps, math.log(tolerance))
