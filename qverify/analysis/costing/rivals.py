"""The same number by classical methods, timed on this machine."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from qverify.classical.referee import referee_of
from qverify.classical.stencil import final_field
from qverify.classical.transforms import has_fast_transform, transformed_field
from qverify.core.arrays import UNIT, Array
from qverify.core.results.check import measured
from qverify.core.results.sections.cost import Rival
from qverify.problem.case import Case
from qverify.problem.linear import LinearProblem
from qverify.quantum.circuits.fast_forward import degree_bound, walk_chances

FD, CHEBYSHEV, TRANSFORM = "finite differences", "Chebyshev sum", "fast transform"
_TIMING_SECONDS = 0.03  # A quicker method is repeated for this long, and its best time counts.
_SAFE_ROUNDING = 64 * UNIT  # The rounding of one term of a sum, with room to spare.


@dataclass(frozen=True)
class Method:
    """A classical way to the final field. `field(n)` stops after n of its `products` with A."""

    name: str
    products: int
    field: Callable[[int], Array]


def timed_rivals(problem: LinearProblem, fd_value: float, error: float) -> Iterator[Rival]:
    """Yield the observable by each classical method that applies, with its time and its check."""
    weights = problem.observable_vector
    assert weights is not None
    for method in methods(problem, log_tail(problem, error * abs(fd_value))):
        seconds, field = timed(method, method.products)
        value = float(np.sum(weights * field))
        detail = f"The observable by the {method.name}, relative to that of the verified run."
        check = measured("rival_value", abs(value / fd_value - 1), error, detail)
        yield Rival(method.name, value, seconds, (check,))


def timed(method: Method, products: int) -> tuple[float, Array]:
    """Return the best time of a method for so many products, and its field."""
    best, spent = math.inf, 0.0
    while spent < _TIMING_SECONDS:
        began = time.perf_counter()
        field = method.field(products)
        seconds = time.perf_counter() - began
        best, spent = min(best, seconds), spent + seconds
    return best, field


def log_tail(problem: LinearProblem, allowed: float) -> float:
    """Return the log of the weight that a Chebyshev sum may leave out, for this absolute error."""
    assert problem.observable_vector is not None
    source = referee_of(problem).stencil.source
    # A term of degree l carries up to l² times the source, and l is at most N.
    size = linalg.norm(problem.start_vector) + problem.steps**2 * linalg.norm(source)
    return min(0.0, math.log(allowed / (2 * size * linalg.norm(problem.observable_vector))))


def methods(problem: LinearProblem, tail: float) -> Iterator[Method]:
    """Yield the methods that apply. `tail` is as `log_tail` gives it. Assembling A is not timed."""
    referee = referee_of(problem)
    stencil, start, steps = referee.stencil, problem.start_vector, problem.steps
    operator = stencil.for_marching if stencil.is_banded else stencil.operator
    source = stencil.source if problem.is_affine else None

    def step(field: Array) -> Array:
        return final_field(operator, field, 1, source)

    def summed(degree: int) -> Array:
        weights = walk_chances(steps, degree)
        before, now, total = step(start), start, np.zeros(start.size)  # P_{−1} is P_1.
        for order in range(degree + 1):
            if order % 2 == steps % 2:
                total += weights[order // 2] * now
            before, now = now, 2 * step(now) - before
        return np.asarray(total / weights.sum())

    yield Method(FD, steps, lambda products: final_field(operator, start, products, source))
    degree = degree_bound(steps, tail)
    is_above_rounding = math.log(_SAFE_ROUNDING * degree) < tail
    # A grid's step is stable. A user's matrix may have eigenvalues past 1, where the sum diverges.
    is_stable = isinstance(problem, Case) or referee.norm() <= 1 + 1 / steps**2
    if problem.is_symmetric and is_above_rounding and is_stable:
        yield Method(CHEBYSHEV, degree, summed)
    if isinstance(case := problem, Case) and has_fast_transform(case):
        yield Method(TRANSFORM, 1, lambda _: transformed_field(case, stencil.source))
