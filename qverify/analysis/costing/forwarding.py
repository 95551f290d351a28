"""Fast-forwards or filters one problem, and holds the result against the referee."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from qverify.analysis.costing.chebyshev import ChebyshevSum, carry_out
from qverify.analysis.costing.filter import filter_weights, usual_degree
from qverify.analysis.costing.run import Run
from qverify.classical.referee import referee_of
from qverify.core.arrays import Array
from qverify.core.results.check import Check, measured
from qverify.quantum.circuits.fast_forward import degree_bound, walk_chances, why_not_symmetric
from qverify.rounding import step_error

MARCH, FAST_FORWARD, FILTER = "march", "fast-forward", "filter"
LEFT_FOR_SYNTHESIS = 1e-3  # The least share of the error that truncation leaves to the rotations.
_ROUNDING_SHARE = 0.1  # With more of the error spent on rounding, the check would mean little.
_MOST_FILTER_DEGREE = 2**16  # A limit on time.
_CANCELS_TOO_FAR = "its terms would have to cancel to below rounding, so it cannot be verified here"


@dataclass(frozen=True, eq=False)
class CheckedSum:
    """A sum that was carried out, its relative error in the field, and its checks."""

    summed: ChebyshevSum
    field_error: float
    checks: tuple[Check, ...]


# By strategy, and for each error in turn: the sum, or the reason why there is none.
Sums = dict[str, list[CheckedSum | str]]


def checked_sums(run: Run, alpha: float, errors: Sequence[float]) -> Sums:
    """Carry out each strategy's sum to each relative error in the field, for a circuit's α."""
    plans = {FAST_FORWARD: _fast_forward, **({FILTER: _filter} if run.bound else {})}
    in_register = [error * run.field_share for error in errors]
    planned = {name: [plan(run, alpha, e) for e in in_register] for name, plan in plans.items()}
    possible = [each for sums in planned.values() for each in sums if not isinstance(each, str)]
    carry_out(possible, run.encoding, run.start.state, run.encoding.alpha / alpha)

    @cache
    def by_fd(scale: float) -> Array:
        """Return (A/scale)^N of the part that decays. A^N may lie outside the range of a float."""
        field, operator = _decaying(run), referee_of(run.problem).stencil.for_marching
        for _ in range(run.problem.steps):
            field = operator @ field / scale
        return field

    return {
        name: [
            each if isinstance(each, str) else _checked(run, name, each, error, by_fd)
            for each, error in zip(sums, errors, strict=True)
        ]
        for name, sums in planned.items()
    }


def _fast_forward(run: Run, alpha: float, error: float) -> ChebyshevSum | str:
    if reason := why_not_symmetric(run.problem):
        return reason
    steps, log_norm = run.problem.steps, run.log_norm(alpha)
    if _is_lost_in_rounding(run, degree_bound(steps, math.log(error) + log_norm), error, log_norm):
        return _CANCELS_TOO_FAR
    goal = math.exp(log_norm) * run.direction
    allowed = (1 - LEFT_FOR_SYNTHESIS) * error * math.exp(log_norm)
    weights = walk_chances(steps, degree_bound(steps, math.log(allowed / 2)))
    return ChebyshevSum(weights, steps % 2, alpha, np.zeros(goal.size), goal, allowed)


def _filter(run: Run, alpha: float, error: float) -> ChebyshevSum | str:
    assert run.bound is not None
    steps, log_norm = run.problem.steps, run.log_norm(run.bound)
    if _is_lost_in_rounding(run, 1, error, log_norm):
        return _CANCELS_TOO_FAR
    design = steps, run.bound / alpha, (1 - LEFT_FOR_SYNTHESIS) * error * math.exp(log_norm)
    if (degree := usual_degree(*design)) > _MOST_FILTER_DEGREE:
        return f"its degree would be near {degree:.2g}, and {_MOST_FILTER_DEGREE:,} is the limit"
    if _is_lost_in_rounding(run, degree, error, log_norm):
        return _CANCELS_TOO_FAR
    if (weights := filter_weights(*design)) is None:
        return "no filter was found that is so accurate"
    return ChebyshevSum(weights, steps % 2, run.bound, np.zeros(run.start.state.size))


def _is_lost_in_rounding(run: Run, degree: float, error: float, log_norm: float) -> bool:
    rounding = degree * step_error(run.encoding)
    return math.log(rounding) > math.log(_ROUNDING_SHARE * error) + log_norm


def _decaying(run: Run) -> Array:
    """Return the start, less what is set aside and any constant that the register holds."""
    start = run.start
    return np.ravel(run.problem.start_vector - start.set_aside(np.zeros(1))) - start.shift


def _checked(
    run: Run, strategy: str, summed: ChebyshevSum, error: float, by_fd: Callable[[float], Array]
) -> CheckedSum:
    start = run.start
    # A constant in the register does not decay, so there the field itself is compared.
    scale = 1.0 if start.shift else summed.scale
    wanted, gain = by_fd(scale), (summed.scale / scale) ** run.problem.steps
    constant = start.shift**2 * wanted.size
    field = start.gain * gain * summed.state[run.encoding.register.cells] - start.shift
    field_error = float(np.linalg.norm(field - wanted) / np.linalg.norm(wanted + start.shift))
    p_c = (wanted @ wanted + constant) / (np.square(_decaying(run)).sum() + constant)
    in_register = error * run.field_share
    name = strategy.replace("-", "_")
    checks = (
        measured(
            f"{name}_field",
            field_error,
            error,
            f"After {summed.degree} applications of W and W†, against FD.",
        ),
        measured(
            f"{name}_p_c",
            abs(summed.p_success * (summed.alpha * gain) ** 2 / p_c - 1),
            in_register * (2 + in_register),
            "Its chance of success against FD's ‖φ^N‖²/‖φ⁰‖².",
        ),
    )
    return CheckedSum(summed, field_error, checks)
