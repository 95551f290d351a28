"""The expected work of each strategy, from its chance of success and the gates of its parts.

Sizes are carried as natural logarithms where a p_c below 1e-308 would overflow them.
"""

import math
from dataclasses import dataclass

import numpy as np

from qverify.analysis.costing.passes import t_per_rotation
from qverify.quantum.circuits.counts import GateCounts

# (2k + 1)/sin²((2k + 1)θ) is least where (2k + 1)θ is the root of tan x = 2x.
_BEST_TURN = 1.1655611852072112


@dataclass(frozen=True)
class Work:
    """The work that one success takes on average."""

    log_attempts: float  # Each attempt prepares the start, and begins the steps.
    log_steps: float
    gates: GateCounts
    t_per_rotation: int
    amplification_rounds: int = 0

    @property
    def t_gates(self) -> float:
        return self.gates.t_gates + self.gates.times(self.t_per_rotation).rotations


@dataclass(frozen=True)
class Sensitivity:
    """The logarithms of the factors by which errors grow into the final field's relative error."""

    to_start: float  # Per unit of error in the start state.
    to_step: float  # Per unit of error in the block, at every step alike.


def marching(
    log_p_c: float,
    log_survival: float,
    step: GateCounts,
    start: GateCounts,
    sensitivity: Sensitivity,
    error: float,
) -> Work:
    """Return the expected work of marching until one attempt passes every post-selection.

    An attempt ends at its first failure, after Σ_{t<N} p_c(t) steps on average. `log_survival` is
    the logarithm of that sum.
    """
    log_steps = log_survival - log_p_c
    gates = step.times(exp_or_inf(log_steps)) + start.times(exp_or_inf(-log_p_c))
    log_growth = np.logaddexp(
        sensitivity.to_step + math.log(max(1, step.rotations)),
        sensitivity.to_start + math.log(max(1, start.rotations)),
    )
    return Work(-log_p_c, log_steps, gates, t_per_rotation(math.log(error) - log_growth))


def amplifying(
    log_p: float, degree: int, once: GateCounts, reflections: GateCounts, error: float
) -> Work:
    """Return the expected work of a Chebyshev sum, with amplitude amplification.

    One pass takes the gates `once`, and succeeds with the chance exp(log_p). Each round of
    amplification takes two more passes and the `reflections`.
    """
    rounds, log_success = best_amplification(log_p)
    per_attempt = once.times(2.0 * rounds + 1) + reflections.times(rounds)
    gates = per_attempt.times(exp_or_inf(-log_success))
    log_attempts = math.log(2 * rounds + 1) - log_success
    log_accuracy = math.log(error) + log_p / 2 - math.log(max(1, once.rotations))
    return Work(
        log_attempts, log_attempts + math.log(degree), gates, t_per_rotation(log_accuracy), rounds
    )


def best_amplification(log_p: float) -> tuple[int, float]:
    """Return the rounds that need the fewest passes for a success, and the log of its chance.

    The chance is short of certainty: the last rounds add less than they cost.

    >>> best_amplification(math.log(0.5))[0], best_amplification(math.log(0.03))[0]
    (0, 3)
    """
    angle = math.asin(min(1.0, math.exp(log_p / 2)))
    below = max(0, math.floor((_BEST_TURN / angle - 1) / 2))

    def chance(rounds: int) -> float:
        return math.sin((2 * rounds + 1) * angle) ** 2

    best = max((below, below + 1), key=lambda rounds: chance(rounds) / (2 * rounds + 1))
    return best, math.log(chance(best))


def exp_or_inf(log: float) -> float:
    """Return exp(log), or infinity where that is past the range of a float."""
    with np.errstate(over="ignore"):
        return float(np.exp(log))
