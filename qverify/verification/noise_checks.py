"""Checks of a noisy march, and the reasons to doubt its numbers."""

import math
from collections.abc import Iterator

import numpy as np

from qverify.classical.spectrum import largest_moduli
from qverify.problem.arrays import Array
from qverify.problem.case import Case
from qverify.simulation.channels import (
    CHANNEL_TOLERANCE,
    channel_defects,
)
from qverify.simulation.density import Step, march_density, noisy_gates
from qverify.simulation.noise import NoiseHistory, NoiseProblem
from qverify.verification.check import Check, measured, skipped
from qverify.verification.march_checks import worst_step
from qverify.verification.rounding import (
    RESOLVED,
    gate_error,
    log_accumulated,
    marched_error,
    step_error,
    sum_error,
)

_LEAST_EFFECTIVE_SIZE = 30
_DUST = 1e-15  # What one step's rounding can add to ρ, relative to its trace.
_NEGLIGIBLE = 1e-9


def density_rounding(case: Case, problem: NoiseProblem, history: NoiseHistory, step: Step) -> float:
    """The relative change that rounding in ρ could make to p_c or the fidelity.

    Where no bound shows it to be small, the march is repeated with that much added on purpose.
    """
    if problem.channel.is_identity or history.log_p_c[0] == -np.inf:  # ρ stays pure, or is 0.
        return 0.0
    log_weights = np.append(0, history.log_p_c)
    log_bound = log_accumulated(log_weights, _slowest_decay(case, problem) ** 2, _DUST)[-1]
    if log_bound < log_weights[-1] + math.log(_NEGLIGIBLE):
        return math.exp(log_bound - log_weights[-1])
    dusty = march_density(problem, step, lambda _: None, _DUST)
    changes = (dusty.log_p_c[-1] - history.log_p_c[-1], dusty.fidelity[-1] - history.fidelity[-1])
    return float(np.abs(changes).max())


def _slowest_decay(case: Case, problem: NoiseProblem) -> float:
    """Outside the sector nothing need decay; inside, nothing outlasts the slowest mode."""
    confined = problem.symmetry_check or problem.sector.is_everything
    return min(1.0, largest_moduli(case)[0] / problem.encoding.alpha) if confined else 1.0


def sampling_doubts(case: Case, problem: NoiseProblem, history: NoiseHistory) -> Iterator[str]:
    sampling = history.sampling
    if sampling is None or not sampling.trajectories:
        return
    if sampling.effective_size < _LEAST_EFFECTIVE_SIZE:
        yield (
            f"Do not trust this estimate: {sampling.effective_size:.1f} of its "
            f"{sampling.trajectories} trajectories carry the weight. Run more of them."
        )
    decay = _slowest_decay(case, problem)
    log_unseen = math.log(sampling.error_probability / sampling.trajectories)
    if log_unseen + 2 * case.steps * math.log(decay or 1e-300) > history.log_p_c[-1]:
        yield (
            "Do not trust this estimate: an error too rare to have been sampled could decay so "
            "much more slowly than the signal that it outweighs every sample."
        )


def noise_checks(
    case: Case,
    problem: NoiseProblem,
    history: NoiseHistory,
    noiseless_log_p_c: Array,
    per_gate: bool,
) -> Iterator[Check]:
    negativity, trace_error = channel_defects(problem.channel.superoperator)
    detail = "The most negative eigenvalue of its Choi matrix."
    yield measured("channel_completely_positive", negativity, CHANNEL_TOLERANCE, detail)
    yield measured("channel_trace_preserving", trace_error, CHANNEL_TOLERANCE, "ΣK†K − I.")
    if not problem.channel.is_identity:
        return
    encoding, name = problem.encoding, "rate_zero_is_noiseless"
    gates = len(noisy_gates(encoding)) if per_gate else 0
    per_step = 4 * step_error(encoding) + gate_error(gates) + sum_error(encoding.parts.size)
    bounds = marched_error(case, encoding, noiseless_log_p_c, per_step)
    if resolved := int(np.cumprod(bounds < RESOLVED).sum()):
        errors = np.abs(history.log_p_c[:resolved] - noiseless_log_p_c[:resolved])
        errors = np.fmax(errors, np.abs(1 - history.fidelity[:resolved]))
        what = "p_c and the state against the noiseless march"
        yield worst_step(name, errors, 2.2 * bounds[:resolved], case.steps, what)
    else:
        yield skipped(name, "the first step annihilates the state")
