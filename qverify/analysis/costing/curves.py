"""Seconds against the requested error, each on a grid that is only as fine as that error needs."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

from qverify.analysis.costing import rivals
from qverify.analysis.costing.estimation import LEAST_ERROR
from qverify.analysis.costing.filter import usual_degree
from qverify.analysis.costing.forwarding import FILTER, MARCH
from qverify.analysis.costing.grid_error import GridError
from qverify.analysis.costing.passes import PreparedState, march_pass, sampled_sum_pass
from qverify.analysis.costing.pricing import TRUNCATION, Footprint, Request, price
from qverify.analysis.costing.readout import COARSEST
from qverify.analysis.costing.refinement import Grids
from qverify.analysis.costing.result import CurvePoint
from qverify.analysis.costing.run import Run
from qverify.analysis.costing.strategies import exp_or_inf
from qverify.core.errors import InputError
from qverify.core.results.sections.cost import ReadoutRow
from qverify.problem.keys import WEIGHTED
from qverify.quantum.circuits.fast_forward import degree_bound
from qverify.quantum.circuits.step import BY_AXIS, StepCircuit, step_circuit

_ERRORS = [10 ** (-half / 2) for half in range(2, 13)]
_MOST_TIMED_CELLS = 2**18  # The time on a larger grid is scaled from one of about this size.
_TIMED_PRODUCTS = 64
_MOST_ANGLES = 2**12  # A limit on time, for a step with rotations for each cell or each row.
_MOST_CELLS_PER_AXIS = 2**30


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
