"""Checks of a noisy march, and the reasons to doubt a sampled one."""

import math
from collections.abc import Iterator

import numpy as np

from qverify.classical.spectrum import largest_moduli
from qverify.problem.case import Case
from qverify.simulation.channels import (
    CHANNEL_TOLERANCE,
    channel_defects,
)
from qverify.simulation.engines import choose_engine
from qverify.simulation.march import run_march
from qverify.simulation.noise import NoiseHistory, NoiseProblem
from qverify.verification.check import Check, measured, skipped
from qverify.verification.march_checks import worst_step
from qverify.verification.rounding import (
    RESOLVED,
    gate_error,
    log_accumulated,
    step_error,
    sum_error,
)

_LEAST_EFFECTIVE_SIZE = 30


def sampling_doubts(case: Case, problem: NoiseProblem, history: NoiseHistory) -> Iterator[str]:
    sampling = history.sampling
    if sampling is None or not sampling.trajectories:
        return
    if sampling.effective_size < _LEAST_EFFECTIVE_SIZE:
        yield (
            f"Do not trust this estimate: {sampling.effective_size:.1f} of its "
            f"{sampling.trajectories} trajectories carry the weight. Run more of them."
        )
    # Outside the sector nothing need decay; inside, nothing outlasts the slowest mode.
    confined = problem.symmetry_check or problem.sector.is_everything
    decay = min(1.0, largest_moduli(case)[0] / problem.encoding.alpha) if confined else 1.0
    log_unseen = math.log(sampling.error_probability / sampling.trajectories)
    if log_unseen + 2 * case.steps * math.log(decay or 1e-300) > history.log_p_c[-1]:
        yield (
            "Do not trust this estimate: an error too rare to have been sampled could decay so "
            "much more slowly than the signal that it outweighs every sample."
        )


def noise_checks(
    case: Case, problem: NoiseProblem, history: NoiseHistory, gates: int
) -> Iterator[Check]:
    negativity, trace_error = channel_defects(problem.channel.superoperator)
    detail = "The most negative eigenvalue of its Choi matrix."
    yield measured("channel_completely_positive", negativity, CHANNEL_TOLERANCE, detail)
    yield measured("channel_trace_preserving", trace_error, CHANNEL_TOLERANCE, "ΣK†K − I.")
    if problem.channel.is_identity:
        yield _rate_zero_check(case, problem, history, gates)


def _rate_zero_check(case: Case, problem: NoiseProblem, history: NoiseHistory, gates: int) -> Check:
    """Rounding enters ρ in proportion to its trace, so it grows as the square of a state's."""
    encoding = problem.encoding
    log_p_c = run_march(case, encoding, problem.start, choose_engine(encoding)).log_p_c
    decay = 1.0 if problem.start.shift else largest_moduli(case)[0] / encoding.alpha
    per_step = 4 * step_error(encoding) + gate_error(gates) + sum_error(encoding.parts.size)
    with np.errstate(invalid="ignore", over="ignore"):
        bounds = np.exp(log_accumulated(np.append(0, log_p_c), decay**2, per_step)[1:] - log_p_c)
        errors = np.fmax(np.abs(history.log_p_c - log_p_c), np.abs(1 - history.fidelity))
    resolved = int(np.cumprod(bounds < RESOLVED).sum())
    if not resolved:
        return skipped("rate_zero_is_noiseless", "the first step annihilates the state")
    what = "p_c and the state against the noiseless march"
    errors, bounds = errors[:resolved], 2 * bounds[:resolved]
    return worst_step("rate_zero_is_noiseless", errors, bounds, case.steps, what)
