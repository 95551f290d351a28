"""Checks of a march, at every step, against finite differences and against W."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qverify.classical.referee import Referee
from qverify.classical.stencil import Stencil
from qverify.core.arrays import UNDERFLOW, UNIT, Array
from qverify.core.results.check import Check, measured, not_applicable, skipped
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.simulation.engines import TRIAL_STEPS, Engine, error_against_w
from qverify.quantum.simulation.march import PROJECTION_INTERVAL, March
from qverify.quantum.simulation.preparation import Preparation
from qverify.rounding import (
    P_C_PER_STATE_ERROR,
    RESOLVED,
    SECOND_ORDER_MARGIN,
    error_growth,
    log_accumulated,
    log_leak,
    step_error,
    sum_error,
    tightened,
)
from qverify.verification.fd_march import FdMarch


@dataclass(frozen=True, eq=False)
class RoundingBounds:
    """Bounds on the errors that rounding alone can cause, for each step from step 0."""

    log_field: Array  # The logarithm of the bound on the field error.
    log_register: Array  # That logarithm for the register's share of the field alone.
    relative: Array  # The register's bound, divided by the register's norm.

    @property
    def resolved_steps(self) -> int:
        """The number of steps before the state may have decayed below its own rounding error."""
        unresolved = np.flatnonzero(~(self.relative < RESOLVED))
        return int(unresolved[0] if unresolved.size else self.relative.size) - 1


def rounding_bounds(
    referee: Referee, encoding: BlockEncoding, start: Preparation, march: March, fd: FdMarch
) -> RoundingBounds:
    """Return the bounds on rounding for a march that has run (docs/explanation/method.md)."""
    per_step = step_error(encoding)
    operator_norm = error_growth(referee, encoding)
    steps = np.arange(referee.problem.steps + 1)
    log_quantum = np.append(0, march.log_p_c) / 2 + steps * math.log(encoding.alpha)
    log_norms = np.fmax(fd.log_register, log_quantum + fd.log_register[0])
    log_register = log_accumulated(log_norms, operator_norm, per_step)
    decaying = start.gain * start.state[encoding.register.cells]
    log_register = tightened(referee, log_register, log_norms, decaying, per_step)
    if not encoding.register.is_all_field:
        leak = log_leak(log_norms, per_step * encoding.register.image_scale)
        log_register = np.logaddexp(log_register, leak)
    log_field = log_register
    if start.particular is not None and start.drift is not None:
        aside = np.linalg.norm(start.particular) + (steps + 1) * np.linalg.norm(start.drift)
        with np.errstate(divide="ignore"):
            log_sizes = np.logaddexp(fd.log_field, np.log(aside))
        log_whole = log_accumulated(log_sizes, operator_norm, 2 * per_step)
        peak = np.abs(start.particular).max() + steps[-1] * np.abs(start.drift).max()
        log_whole = tightened(referee, log_whole, log_sizes, decaying, 2 * per_step, 2 * peak)
        log_field = np.logaddexp(log_field, log_whole)
    with np.errstate(over="ignore", invalid="ignore"):
        return RoundingBounds(log_field, log_register, np.exp(log_register - fd.log_register))


def kernel_check(encoding: BlockEncoding, engine: Engine) -> Check:
    """Check the compiled kernel against the literal product with W, from a random state."""
    if engine.name == "sparse":
        return not_applicable("kernel_equals_w", "the sparse engine applies W itself")
    tolerance = 2 * TRIAL_STEPS * step_error(encoding) + sum_error(engine.state.size)
    detail = f"A random state and every outcome's probability over {TRIAL_STEPS} steps."
    return measured("kernel_equals_w", error_against_w(encoding, engine), tolerance, detail)


def particular_check(
    encoding: BlockEncoding, start: Preparation, stencil: Stencil
) -> Iterator[Check]:
    """Check that the part set aside for an affine problem obeys the referee's step."""
    if start.particular is None or start.drift is None:
        return
    particular, drift, operator = start.particular, start.drift, stencil.operator
    residual = np.linalg.norm(operator @ particular + stencil.source - particular - drift)
    residual += np.linalg.norm(operator @ drift - drift)
    size = sum(float(np.linalg.norm(part)) for part in (particular, drift, stencil.source))
    detail = "The part set aside obeys the stencil and the walls."
    yield measured("particular_solution", float(residual), step_error(encoding) * size, detail)


def step_checks(
    encoding: BlockEncoding, march: March, fd: FdMarch, bounds: RoundingBounds
) -> Iterator[Check]:
    """Check the field, p^t, p_c and the sum of all outcomes' probabilities, at every step."""
    yield _field(fd, bounds)
    steps, summing = march.p_step.size, sum_error(encoding.parts.size)
    resolved, log_norms = bounds.resolved_steps, fd.log_register
    log_rounding = 8 * UNIT * np.nan_to_num(np.abs(log_norms), posinf=0)
    relative = bounds.relative + log_rounding

    last = min(resolved + 1, steps)
    ratio = np.exp(np.diff(log_norms[: last + 1]))
    error_after = np.exp(bounds.log_register[1 : last + 1] - log_norms[:last])
    slack = SECOND_ORDER_MARGIN * (
        error_after + ratio * (relative[:last] + log_rounding[1 : last + 1])
    )
    errors = np.abs(march.p_step[:last] * encoding.alpha**2 - ratio**2)
    tolerances = slack * (2 * ratio + slack) + 2 * summing * ratio**2
    yield worst_step("p_step", errors, tolerances, steps, "α²·p^t against ‖φ^{t+1}‖²/‖φ^t‖²")

    if resolved:
        span = np.arange(1, resolved + 1)
        log_intrinsic = march.log_p_c[:resolved] + 2 * span * math.log(encoding.alpha)
        errors = np.abs(log_intrinsic - 2 * (log_norms[span] - log_norms[0]))
        tolerances = P_C_PER_STATE_ERROR * relative[span] + 2 * summing
        what = "α^{2t}·p_c relative to ‖φ^t‖²/‖φ⁰‖²"
        yield worst_step("p_c", errors, tolerances, steps, what)
    else:
        yield skipped("p_c", "the first step annihilates the state, to within rounding")

    alive = np.append(True, march.log_p_c[:-1] != -np.inf)
    errors = np.abs(march.p_step + march.p_fail - 1)[alive]
    tolerances = np.full(errors.size, 2 * step_error(encoding) + summing)
    what = f"The probabilities of all {encoding.outcomes} possible outcomes, each computed"
    yield worst_step("outcomes_sum_to_one", errors, tolerances, steps, what)


def reported_check(march: March) -> Check:
    """Check the three probabilities that a user reads against the histories that were checked."""
    log_p_c = float(march.log_p_c[-1])
    pairs = [
        (march.log10_p_c * math.log(10), log_p_c),
        (march.p_c, float(np.exp(min(log_p_c, 1.0)))),
        (march.p_last, float(march.p_step[-1])),
    ]
    errors = [0.0 if a == b else abs(a - b) / max(abs(a), abs(b)) for a, b in pairs]
    detail = "p_c, log10_p_c and p_last against the ends of the checked histories."
    return measured("reported_probabilities", np.max(errors), 8 * UNIT, detail)


def image_checks(encoding: BlockEncoding, start: Preparation, march: March) -> Iterator[Check]:
    """Check that projecting onto the image symmetry never removed more than rounding."""
    tolerance = min(march.p_step.size + 1, PROJECTION_INTERVAL) * step_error(encoding)
    detail = "The largest amplitude that a projection onto the image symmetry removed."
    if not encoding.register.image_qubits:
        yield not_applicable("image_qubits_return", "there are no images")
    elif start.shift:
        yield not_applicable("image_qubits_return", "a shifted register keeps its constant on them")
        yield measured("shifted_symmetry", march.removed, tolerance, detail)
    else:
        yield measured("image_qubits_return", march.removed, tolerance, detail)


def _field(fd: FdMarch, bounds: RoundingBounds) -> Check:
    with np.errstate(invalid="ignore", over="ignore"):
        excess = np.where(fd.log_error == -np.inf, -np.inf, fd.log_error - bounds.log_field)[1:]
        step = int(excess.argmax()) + 1
        logs = np.array([fd.log_error[step], bounds.log_field[step]])
        # Below a float's range the error and its bound would both read 0, and a failure would pass.
        # A step that wipes the field out exactly has a bound of 0. The error then sets the unit.
        unit_log = next((log for log in logs[::-1] if math.isfinite(log)), 0.0)
        decades = 0 if unit_log > math.log(UNDERFLOW) else math.ceil(-unit_log / math.log(10))
        error, tolerance = np.exp(logs + decades * math.log(10))
    unit = f" In units of 1e-{decades}." if decades else ""
    detail = f"‖φ_FD − φ_QM‖₂ at every step; nearest its bound at step {step:,}.{unit}"
    return measured("field_error", error, tolerance, detail)


def worst_step(name: str, errors: Array, tolerances: Array, steps: int, what: str) -> Check:
    """Return the check of the step whose error is nearest its tolerance, or furthest past it."""
    worst = int((errors / np.maximum(tolerances, UNDERFLOW)).argmax())
    span = "every step" if errors.size == steps else f"steps 1 to {errors.size:,} only"
    detail = f"{what}, at {span}; nearest its bound at step {worst + 1:,}."
    return measured(name, errors[worst], tolerances[worst], detail)
