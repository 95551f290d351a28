"""Adding trajectories up: the estimate at every step, and its sampling error at the last."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from qverify.arrays import Array
from qverify.noise.engines.model import Spread
from qverify.noise.engines.walkers import Runs, Span

_CONFIDENCE = 0.95
_MOSTLY_SAMPLED = 0.9  # Of p_c.


class Tally:
    """A group of heads, or of tails that come `after` a group of heads.

    Its trajectories' shares are scaled so that together they start with the group's probability.
    `strata` is given where they were drawn independently, not dealt out to sampled heads.
    """

    def __init__(
        self,
        span: Span,
        log_probability: float,
        after: "Tally | None" = None,
        strata: Array | None = None,
    ) -> None:
        self.span, self.after, self.strata = span, after, strata
        self._log_probability = log_probability
        self._log_start = -np.inf
        # Sums of the weight at each step, and of weight times infidelity and leak at checkpoints.
        self._log_sums = np.full((3, span.steps), -np.inf)
        self.log_shares: list[Array] = []  # Per trajectory at its start, in batches.
        self.units: list[Array] = []
        self.bands: list[Array] = []
        self.finals: list[Array] = []  # Its log share, infidelity and leak at the end.

    def add(
        self,
        runs: Runs,
        log_shares: Array,
        rows: Array | slice = slice(None),
        units: Array | None = None,
        bands: Array | None = None,
    ) -> Array:
        """Count these rows of `runs`. Returns the log of their shares at the end of the span.

        `units` numbers the sampled head of each tail, unless they are in step with the heads.
        `bands` are those of the draw that the tails come from.
        """
        counted = sum(map(len, self.log_shares))
        self.units.append(counted + np.arange(log_shares.size) if units is None else units)
        self.bands.append(np.zeros(log_shares.size, dtype=int) if bands is None else bands)
        log_weights = runs.log_weights[rows] + log_shares[:, None]
        self._log_start = float(np.logaddexp(self._log_start, _log_sum(log_shares)))
        self._log_sums[0] = np.logaddexp(self._log_sums[0], _log_sum(log_weights))
        checkpoints = list(self.span.ideals)
        measures = runs.infidelities[rows], runs.leaks[rows]
        for sums, measure in zip(self._log_sums[1:], measures, strict=True):
            with np.errstate(divide="ignore"):
                added = _log_sum(log_weights[:, checkpoints] + np.log(measure))
            sums[checkpoints] = np.logaddexp(sums[checkpoints], added)
        at_end = log_weights[:, -1].copy() if self.span.steps else log_shares
        self.log_shares.append(log_shares)
        if self.after is not None:
            self.finals.append(np.column_stack([at_end, *(part[:, -1] for part in measures)]))
        return at_end

    @property
    def log_scale(self) -> float:
        """From a trajectory's share to its part of p_c."""
        if self._log_start == -np.inf:
            return -math.inf
        before = 0.0 if self.after is None else self.after.log_end
        return float(before + self._log_probability - self._log_start)

    @property
    def log_sums(self) -> Array:
        return np.asarray(self._log_sums + self.log_scale)

    @property
    def log_end(self) -> float:
        return float(self.log_sums[0, -1]) if self.span.steps else self._log_probability

    def start_shares(self) -> Array:
        """Each trajectory's fraction of the group at its start."""
        if self._log_start == -np.inf:
            return np.zeros(sum(map(len, self.log_shares)))
        return np.asarray(np.exp(np.concatenate(self.log_shares) - self._log_start))


def combine(groups: list[Tally], steps: int) -> tuple[Array, Array, Array]:
    """log p_c at each step; 1 − fidelity and the leak, which are NaN between checkpoints."""
    log_sums, measured = np.full((3, steps), -np.inf), np.zeros(steps, dtype=bool)
    for group in groups:
        first = 0 if group.after is None else group.after.span.steps
        span = slice(first, first + group.span.steps)
        log_sums[:, span] = np.logaddexp(log_sums[:, span], group.log_sums)
        measured[span][list(group.span.ideals)] = True
    with np.errstate(invalid="ignore"):
        infidelity, leak = np.where(measured, np.exp(log_sums[1:] - log_sums[0]), np.nan)
    return log_sums[0], np.minimum(infidelity, 1), np.minimum(leak, 1)


def spreads(groups: list[Tally], log_p_c: float, infidelity: float, leak: float) -> list[Spread]:
    """For p_c, fidelity and leak, by the delta method.

    An independent unit is a tail of the error-free head, or a sampled head with all its tails.
    """
    sampled = [group for group in groups if group.strata is not None]
    if not sampled or not log_p_c > -np.inf:
        return [Spread(0.0, 0.0, 0.0)] * 3
    parts, deviations = [], []
    for group in sampled:
        assert group.strata is not None
        part, deviation = np.zeros((2, group.strata.size, 3))
        for tails in [other for other in groups if other.after is group] or [group]:
            log_ends, infidelities, leaks = np.concatenate(tails.finals).T
            weights = np.exp(log_ends + tails.log_scale - log_p_c)
            values = weights[:, None] * np.column_stack([np.ones_like(leaks), infidelities, leaks])
            # Fidelity and leak are ratios to p_c, so a trajectory moves them by its difference.
            effects = values - weights[:, None] * [0, infidelity, leak]
            units = np.concatenate(tails.units)
            np.add.at(part, units, values)
            np.add.at(deviation, units, _less_scaling(effects, tails))
            if tails is not group:  # The tails start from the heads' total, which is sampled too.
                shift = _end_shares(group, groups) - group.start_shares()
                deviation += np.outer(shift, effects.sum(axis=0))
        parts.append(part)
        deviations.append(_within_strata(deviation, group.strata))
    columns = zip(np.concatenate(parts).T, np.concatenate(deviations).T, strict=True)
    of_p_c, *ratios = (_spread(part, deviation) for part, deviation in columns)
    if of_p_c.sampled_part > _MOSTLY_SAMPLED:
        # The sample then suggests that p_c's error cancels in a ratio. But what is left of the
        # signal hangs on second errors that bring a leak back, and few of those are drawn.
        least = (of_p_c.half_width * min(value, 1 - value) for value in (infidelity, leak))
        pairs = zip(ratios, least, strict=True)
        ratios = [replace(ratio, half_width=max(ratio.half_width, w)) for ratio, w in pairs]
    return [of_p_c, *ratios]


def _end_shares(heads: Tally, groups: list[Tally]) -> Array:
    """The heads' fractions at their end, with which their quiet tails start."""
    return next(group for group in groups if group.after is heads).start_shares()


def _less_scaling(effects: Array, tails: Tally) -> Array:
    """A trajectory with a large share also scales down the others in its band."""
    shares, bands, net = tails.start_shares(), np.concatenate(tails.bands), effects.copy()
    for band in np.unique(bands):
        rows = bands == band
        net[rows] -= np.outer(shares[rows] / (shares[rows].sum() or 1), effects[rows].sum(axis=0))
    return net


def _within_strata(rows: Array, strata: Array) -> Array:
    """Deviations from each stratum's mean, scaled so that their squares add up to the variance."""
    sizes = np.bincount(strata)[strata, None]
    sums = np.column_stack([np.bincount(strata, column) for column in rows.T])
    return np.asarray((rows - sums[strata] / sizes) * np.sqrt(sizes / (sizes - 1)))


def _spread(parts: Array, deviations: Array) -> Spread:
    # Student's t, with few degrees of freedom where few trajectories carry the variance.
    freedom = max(1.0, _effective_size(np.square(deviations)))
    quantile = stdtrit(freedom, (1 + _CONFIDENCE) / 2)
    half_width = float(quantile * np.linalg.norm(deviations))
    return Spread(half_width, _effective_size(parts), float(parts.sum()))


def _effective_size(weights: Array) -> float:
    if not weights.max() > 0:
        return 0.0
    weights = weights / weights.max()
    return float(weights.sum() ** 2 / np.square(weights).sum())


def _log_sum(logs: Array) -> Array:
    """log Σ exp over rows. SciPy's logsumexp takes several times as long."""
    largest = np.nan_to_num(logs.max(axis=0), neginf=0.0)
    with np.errstate(divide="ignore"):
        return np.asarray(largest + np.log(np.exp(logs - largest).sum(axis=0)))
