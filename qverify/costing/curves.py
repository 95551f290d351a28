"""Seconds against the requested error, each on a grid that is only as fine as that error needs."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from itertools import count

from qverify.circuits.fast_forward import degree_bound
from qverify.circuits.step import step_circuit
from qverify.costing import rivals
from qverify.costing.estimation import LEAST_ERROR
from qverify.costing.filter import usual_degree
from qverify.costing.forwarding import FILTER, MARCH
from qverify.costing.overheads import PreparedState
from qverify.costing.passes import march_pass, sampled_sum_pass
from qverify.costing.pricing import TRUNCATION, Request, price
from qverify.costing.readout import COARSEST
from qverify.costing.refinement import Convergence, Grids
from qverify.costing.result import CurvePoint, ReadoutRow
from qverify.costing.run import Run
from qverify.costing.strategies import exp_or_inf
from qverify.errors import InputError
from qverify.problem.case import Case

_ERRORS = [10 ** (-half / 2) for half in range(2, 13)]
_MOST_TIMED_CELLS = 2**18  # The time on a larger grid is scaled from one of about this size.
_TIMED_PRODUCTS = 64
_MOST_CELLS_PER_AXIS = 2**30


def curves(
    grids: Grids, rows: Sequence[ReadoutRow], request: Request
) -> tuple[tuple[CurvePoint, ...], str]:
    """Return the points of each method's curve, and a note on the grids that they use.

    `rows` are the priced strategies of the case's own encoding, from which the curves are scaled.
    """
    own = grids.runs[0]
    # Half of each error goes to the grid. Where that is not seen to converge, the grid stays.
    found = grids.converged(lambda run: _log_ratio(run.value, own.value))
    model = _Model(grids, request)
    priced = sorted((row for row in rows if row.t_gates), key=lambda row: -(row.t_gates or 0))
    rows = list({row.strategy: row for row in priced}.values())  # Each one's cheapest circuit.
    points: list[CurvePoint] = []
    for error in _ERRORS:
        level = 0 if found is None else _coarsest_level(grids, found, error / 2)
        if max(grids.case.points) * 2**level <= _MOST_CELLS_PER_AXIS:
            points += model.points(rows, level, error, error if found is None else error / 2)
    if found is None:
        return tuple(points), (
            "The observable is not seen to converge on other grids, so every point is on the "
            "case's own. The error of that grid is not counted."
        )
    return tuple(points), (
        f"The case's own grid is off by about {_grid_error(grids, found, 0):.1g} of the value, "
        "which the table leaves out. In the figure, half of each error goes to the grid."
    )


def _log_ratio(value: float, own: float) -> float:
    return math.log(value / own) if value / own > 0 else math.nan


def _grid_error(grids: Grids, found: Convergence, level: int) -> float:
    """Return the relative error of the observable on a grid. No finer grid's is larger."""
    finest = max(grids.runs)
    if level >= finest:
        return float(found.remaining / found.ratio ** (level - finest))
    values = [run.value for each, run in grids.runs.items() if each >= level]
    return found.remaining + max(abs(value / grids.runs[finest].value - 1) for value in values)


def _coarsest_level(grids: Grids, found: Convergence, error: float) -> int:
    return next(n for n in count(min(grids.runs)) if _grid_error(grids, found, n) <= error)


class _Model:
    """Times on any grid. Past the finest that was marched, the amplitudes stay as on that one."""

    def __init__(self, grids: Grids, request: Request) -> None:
        self.grids, self.request = grids, request
        self._case = cache(self._refined)
        self._step = cache(lambda level, name: step_circuit(self._case(level), name))
        self._per_product = cache(self._timed_products)

    def points(
        self, rows: Sequence[ReadoutRow], level: int, error: float, left: float
    ) -> Iterator[CurvePoint]:
        """Yield each method's point. `left` is what the grid leaves of the error."""
        run, cells = self._nearest(level), max(self._case(level).points)
        seconds = dict(self._classical(level, left * abs(run.value)))
        for row in rows:
            with suppress(InputError):  # The circuit on this grid passes a limit.
                if time := self._quantum(row, level, left * abs(run.value)):
                    seconds[row.strategy] = time
        for method, time in seconds.items():
            yield CurvePoint(
                method, error, cells, time, is_extrapolated=level > max(self.grids.runs)
            )

    def _nearest(self, level: int) -> Run:
        return self.grids.runs[min(level, max(self.grids.runs))]

    def _refined(self, level: int) -> Case:
        return self.grids.case.refined(Fraction(2) ** level) if level else self.grids.case

    def _quantum(self, row: ReadoutRow, level: int, allowed: float) -> float | None:
        """Scale a row's passes as 1/error, and its degree by the formula for its strategy."""
        if not (row.passes and row.sign_passes and row.amplitude_error and row.steps_per_pass):
            return None
        run, own, case = self._nearest(level), self.grids.runs[0], self._case(level)
        step = self._step(level, row.construction)
        mine = _Formula(row.strategy, run, step.alpha, case.steps, allowed)
        own_allowed = self.request.error * abs(own.value)
        alpha = own.alpha(row.construction)
        given = _Formula(row.strategy, own, alpha, own.problem.steps, own_allowed)
        error = min(COARSEST, row.amplitude_error * exp_or_inf(mine.log_error - given.log_error))
        if error < LEAST_ERROR or (row.strategy == FILTER and run.bound is None):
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
        footprint = price(one, (start, weights), passes, error, self.request).footprint
        return footprint.seconds if footprint else None

    def _classical(self, level: int, allowed: float) -> Iterator[tuple[str, float]]:
        """Time a few products, on this grid or a smaller one, and scale that to all of them."""
        case, timed_level = self._case(level), level
        while timed_level > 0 and self._case(timed_level).grid.cells > _MOST_TIMED_CELLS:
            timed_level -= 1
        larger = case.grid.cells / self._case(timed_level).grid.cells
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
        own = self.grids.runs[0]
        tail = rivals.log_tail(own.problem, self.request.error * abs(own.value))
        for method in rivals.methods(self._case(level), tail):
            products = 1 if method.name == rivals.TRANSFORM else _TIMED_PRODUCTS
            seconds[method.name] = rivals.timed(method, products)[0] / products
        return seconds


@dataclass(frozen=True, eq=False)
class _Formula:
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
