"""The estimate from sampled trajectories, and its error.

docs/explanation/trajectories.md has the formulas.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from qverify.analysis.noise.engines.model import Uncertainty
from qverify.analysis.noise.engines.runners import RunPart, Runs
from qverify.core.arrays import Array

_CONFIDENCE = 0.95
# The part of p_c from runs with jumps, above which a ratio's interval is widened. It is a round
# number for "nearly all", and the coverage trial's cold rods test it.
_MOSTLY_SAMPLED = 0.9


class Group:
    """A self-normalised sum over prefixes, or over suffixes that continue a `parent` group.

    Either every member jumps or none does, and `log_probability` is known for that event.
    The members' weights are scaled so that they add up to that probability at the segment's start.
    """

    def __init__(
        self, segment: RunPart, log_probability: float, parent: "Group | None" = None
    ) -> None:
        self.segment = segment
        self.parent = parent
        self._log_probability = log_probability
        self._log_start = -np.inf
        # The rows sum the weight at each step, and weight times infidelity and leak at checkpoints.
        self._log_sums = np.full((3, segment.steps), -np.inf)
        # Each list gains an array for each batch, with a row for each member.
        self._log_weights: list[Array] = []
        self.samples: list[Array] = []
        self.finals: list[Array] = []  # The log weight, infidelity and leak after the last step.

    def add(
        self, runs: Runs, log_weights: Array, samples: Array, rows: Array | slice = slice(None)
    ) -> Array:
        """Add these `rows` of `runs`, which start with `log_weights`. Return their log end weights.

        `samples` says which independent sample each row belongs to. The suffixes of one sampled
        prefix are not independent, so they all carry the number of that prefix.
        """
        by_step = runs.log_norms[rows] + log_weights[:, None]
        self._log_start = float(np.logaddexp(self._log_start, _log_sum(log_weights)))
        self._log_sums[0] = np.logaddexp(self._log_sums[0], _log_sum(by_step))
        checkpoints = list(self.segment.ideals)
        measures = runs.infidelities[rows], runs.leaks[rows]
        for sums, measure in zip(self._log_sums[1:], measures, strict=True):
            # The fidelity is NaN once the noiseless state is 0.
            with np.errstate(divide="ignore", invalid="ignore"):
                added = _log_sum(by_step[:, checkpoints] + np.log(measure))
                sums[checkpoints] = np.logaddexp(sums[checkpoints], added)
        at_end = by_step[:, -1].copy() if self.segment.steps else log_weights
        self._log_weights.append(log_weights)
        self.samples.append(samples)
        if self.parent is not None:
            self.finals.append(np.column_stack([at_end, *(part[:, -1] for part in measures)]))
        return at_end

    @property
    def log_scale(self) -> float:
        """The log of the factor that turns a member's weight into its part of p_c."""
        if self._log_start == -np.inf:
            return -math.inf
        before = 0.0 if self.parent is None else self.parent.log_end
        return float(before + self._log_probability - self._log_start)

    @property
    def log_sums(self) -> Array:
        """The logs of the group's parts of p_c, p_c·(1 − fidelity) and p_c·leak, by step."""
        return np.asarray(self._log_sums + self.log_scale)

    @property
    def log_end(self) -> float:
        """The log of the group's part of p_c at the end of its segment."""
        return float(self.log_sums[0, -1]) if self.segment.steps else self._log_probability

    def start_fractions(self) -> Array:
        """Return each member's fraction of the group's weight at the start of its segment."""
        log_weights = np.concatenate(self._log_weights)
        if self._log_start == -np.inf:
            return np.zeros(log_weights.size)
        return np.asarray(np.exp(log_weights - self._log_start))


def estimate(groups: list[Group], steps: int) -> tuple[Array, Array, Array]:
    """Return log p_c, 1 − fidelity and the leak by step. The last two are NaN off checkpoints."""
    log_sums = np.full((3, steps), -np.inf)
    measured = np.zeros(steps, dtype=bool)
    for group in groups:
        first = 0 if group.parent is None else group.parent.segment.steps
        span = slice(first, first + group.segment.steps)
        with np.errstate(invalid="ignore"):
            log_sums[:, span] = np.logaddexp(log_sums[:, span], group.log_sums)
        measured[span][list(group.segment.ideals)] = True
    with np.errstate(invalid="ignore"):
        infidelity, leak = np.where(measured, np.exp(log_sums[1:] - log_sums[0]), np.nan)
    return log_sums[0], np.minimum(infidelity, 1), np.minimum(leak, 1)


def uncertainties(
    groups: list[Group],
    sampled: list[Group],
    count: int,
    log_p_c: float,
    infidelity: float,
    leak: float,
) -> list[Uncertainty]:
    """Return the sampling errors of p_c, fidelity and leak at the last step, by the delta method.

    `sampled` are those of the `groups` whose members were drawn independently: the suffixes of the
    no-jump prefix, and the prefixes with jumps, each of which counts with all its suffixes.
    Each of the `count` trajectories has an equal number of the members of each.
    """
    if not sampled or not log_p_c > -np.inf:
        return [Uncertainty(0.0, 0.0, 0.0, 0.0)] * 3
    parts, deviations = [], []
    for group in sampled:
        fractions = group.start_fractions()
        part, deviation = np.zeros((2, fractions.size, 3))
        children = [other for other in groups if other.parent is group]
        for suffixes in children or [group]:
            log_ends, infidelities, leaks = np.concatenate(suffixes.finals).T
            weights = np.exp(log_ends + suffixes.log_scale - log_p_c)
            values = weights[:, None] * np.column_stack([np.ones_like(leaks), infidelities, leaks])
            # Fidelity and leak are ratios to p_c, so a run moves each by its own difference.
            effects = values - weights[:, None] * [0, infidelity, leak]
            total = effects.sum(axis=0)
            samples = np.concatenate(suffixes.samples)
            np.add.at(part, samples, values)
            # The weights are normalised, so a heavy run also scales all the others down.
            np.add.at(deviation, samples, effects - np.outer(suffixes.start_fractions(), total))
            if children:
                # The suffixes start from the prefixes' total, which is sampled too. The first child
                # is the no-jump suffixes, whose weights are those with which the prefixes end.
                deviation += np.outer(children[0].start_fractions() - fractions, total)
        parts.append(part)
        deviations.append(deviation * math.sqrt(fractions.size / (fractions.size - 1)))
    columns = zip(np.concatenate(parts).T, np.concatenate(deviations).T, strict=True)
    found = [_uncertainty(part, deviation, count) for part, deviation in columns]
    if found[0].sampled_part > _MOSTLY_SAMPLED:
        # The sample then suggests that p_c's error cancels in a ratio. But what is left of the
        # signal hangs on second jumps that bring a leak back, and few of those are drawn.
        for index, ratio in ((1, infidelity), (2, leak)):
            least = found[0].half_width * min(ratio, 1 - ratio)
            found[index] = replace(found[index], half_width=max(found[index].half_width, least))
    return found


def _uncertainty(parts: Array, deviations: Array, count: int) -> Uncertainty:
    # Student's t has few degrees of freedom where few samples carry the variance.
    freedom = max(1.0, _effective_size(np.square(deviations)))
    quantile = stdtrit(freedom, (1 + _CONFIDENCE) / 2)
    half_width = float(quantile * np.linalg.norm(deviations))
    trajectories = _effective_size(parts.reshape(-1, count).sum(axis=0))
    return Uncertainty(half_width, trajectories, _effective_size(parts), float(parts.sum()))


def _effective_size(weights: Array) -> float:
    """Return the effective sample size, (Σw)²/Σw²."""
    if not weights.max() > 0:
        return 0.0
    weights = weights / weights.max()
    return float(weights.size / (1 + weights.var() / weights.mean() ** 2))  # Never above the size.


def _log_sum(logs: Array) -> Array:
    """Return log Σ exp over the rows. SciPy's logsumexp takes several times as long."""
    largest = np.nan_to_num(logs.max(axis=0), neginf=0.0)
    with np.errstate(divide="ignore"):
        return np.asarray(largest + np.log(np.exp(logs - largest).sum(axis=0)))
