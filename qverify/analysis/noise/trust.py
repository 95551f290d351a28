"""How far a noisy march's numbers can be trusted: rounding, intervals, and reasons for doubt."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qverify.analysis.noise.engines.density import DensityMap, march_density
from qverify.analysis.noise.engines.model import NoiseHistory, NoiseProblem, Sampling, Uncertainty
from qverify.classical.referee import referee_of
from qverify.core.arrays import UNDERFLOW, UNIT
from qverify.problem.linear import LinearProblem
from qverify.quantum.simulation.march import LARGEST_LOG
from qverify.rounding import log_accumulated, step_error

QUANTITIES = ("p_c", "fidelity", "leak")
# These three are rules of thumb for a normal approximation. The coverage trial is their test.
_LEAST_TRAJECTORIES = 30
_LEAST_EFFECTIVE_SIZE = 15
_LARGE_PART = 0.1  # If jumps add more than this part of p_c, a doubt of p_c extends to the ratios.
_ROUND_OFF = 1e-15  # About 9u: what one step's rounding can add to ρ, relative to its trace.
_NEGLIGIBLE = 1e-9  # A bound below this is too small to be worth a second march.

Interval = tuple[float, float]


@dataclass(frozen=True)
class Doubt:
    """A reason not to trust some of a result's quantities, with the note that the user is shown."""

    note: str
    quantities: tuple[str, ...] = QUANTITIES


@dataclass(frozen=True)
class Intervals:
    """The 95 % intervals of a sampled result, widened by the bound on rounding."""

    p_c: Interval
    fidelity: Interval
    leak: Interval


def slowest_decay(case: LinearProblem, problem: NoiseProblem) -> float:
    """Return the largest factor by which a step can multiply the norm of a noisy state.

    Outside the sector nothing need decay. Inside the sector, nothing outlasts the slowest mode.
    """
    confined = problem.symmetry_check or problem.sector.is_everything
    return min(1.0, referee_of(case).norm() / problem.encoding.alpha) if confined else 1.0


def density_rounding(
    case: LinearProblem, problem: NoiseProblem, history: NoiseHistory, step: DensityMap
) -> float:
    """Return the relative change that rounding in ρ could make to p_c or the fidelity.

    Where no bound shows the change to be small, the march is repeated with rounding added.
    """
    if problem.channel.is_identity or history.log_p_c[0] == -np.inf:  # ρ stays pure, or is 0.
        return 0.0
    log_weights = np.append(0, history.log_p_c)
    log_bound = log_accumulated(log_weights, slowest_decay(case, problem) ** 2, _ROUND_OFF)[-1]
    if log_bound < log_weights[-1] + math.log(_NEGLIGIBLE):
        return math.exp(log_bound - log_weights[-1])
    perturbed = march_density(problem, step, lambda _: None, _ROUND_OFF)
    changes = (
        perturbed.log_p_c[-1] - history.log_p_c[-1],
        perturbed.fidelity[-1] - history.fidelity[-1],
    )
    return float(np.abs(changes).max())


def trajectory_rounding(problem: NoiseProblem, history: NoiseHistory) -> float:
    """Return the rounding that trajectories add to the noiseless march's, relative to p_c.

    One part comes from the weights' logarithms. The other is rounding outside the sector, which is
    not projected away. Being orthogonal to the noiseless state, it counts by its weight.
    """
    if history.log_p_c[-1] == -np.inf:
        return 0.0
    # Each step adds a logarithm, and rounds once per qubit. The 16 is a margin for the final sums.
    rounding = UNIT * (problem.steps + 16) * (problem.encoding.qubits + abs(history.log_p_c[-1]))
    if not (problem.projects or problem.sector.is_everything):
        log_norms = np.append(0, history.log_p_c) / 2
        log_error = log_accumulated(log_norms, 1.0, step_error(problem.encoding))[-1]
        error = math.exp(min(log_error - log_norms[-1], 100))  # The cap prevents overflow.
        rounding += error**2 + 2 * error * math.sqrt(history.leak[-1])
    return float(rounding)


def intervals_of(history: NoiseHistory, sampling: Sampling, rounding: float) -> Intervals:
    """Return the intervals of p_c, fidelity and leak at the last step, clipped to [0, 1]."""

    def around(value: float, half_width: float) -> Interval:
        low, high = np.clip([value - half_width, value + half_width], 0, 1).tolist()
        return low, high

    p_c = math.exp(min(history.log_p_c[-1], LARGEST_LOG))
    return Intervals(
        around(p_c, p_c * (sampling.p_c.half_width + rounding) if p_c else 0.0),
        around(history.fidelity[-1], sampling.fidelity.half_width + rounding),
        around(history.leak[-1], sampling.leak.half_width + rounding),
    )


def sampling_doubts(
    case: LinearProblem, problem: NoiseProblem, history: NoiseHistory, rounding: float
) -> Iterator[Doubt]:
    """Yield the reasons why a sampled result's intervals may not cover the true values."""
    sampling = history.sampling
    if sampling is None or not sampling.trajectories:
        return
    if sampling.trajectories < _LEAST_TRAJECTORIES:
        yield Doubt(
            f"Do not trust this estimate: {sampling.trajectories} trajectories are too few. "
            f"Run at least {_LEAST_TRAJECTORIES}."
        )
        return
    # Fidelity and leak are ratios to p_c, so too few trajectories for p_c are too few for both,
    # unless the sampled runs add too little to p_c to matter.
    uncertainties = {"p_c": sampling.p_c, "fidelity": sampling.fidelity, "leak": sampling.leak}
    for quantity, uncertainty in uncertainties.items():
        if _rests_on_few(uncertainty, rounding):
            moves_ratios = quantity == "p_c" and uncertainty.sampled_part > _LARGE_PART
            yield Doubt(
                f"Do not trust the estimate of {quantity}: {uncertainty.effective_size:.1f} "
                "trajectories carry what the errors add to it. Run more of them.",
                QUANTITIES if moves_ratios else (quantity,),
            )
    # Single jumps are sampled at every scale of time, and of every kind. Pairs are not, so suppose
    # that one pair in as many as were sampled is missed, and that it decays as slowly as can be.
    log_unseen = 2 * math.log(sampling.jump_probability) - math.log(sampling.trajectories)
    log_decay = 2 * case.steps * math.log(slowest_decay(case, problem) or UNDERFLOW)
    if log_unseen + log_decay > history.log_p_c[-1]:
        yield Doubt(
            "Do not trust this estimate: errors too rare to have been sampled could decay so "
            "much more slowly than the signal that they outweigh every sample."
        )


def _rests_on_few(uncertainty: Uncertainty, rounding: float) -> bool:
    return (
        uncertainty.sampled_part > rounding and uncertainty.effective_runs < _LEAST_EFFECTIVE_SIZE
    )
