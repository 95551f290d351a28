"""Importance sampling of the jumps of a trajectory (docs/explanation/trajectories.md).

At their true probabilities, few jumps would be the ones that matter: late ones, which diffusion has
not healed; early ones, whose leak post-selection amplifies; and two in one step, which can pass the
symmetry check. So each trajectory is forced to jump in one step, in a way that favours those. Its
importance weight is its true probability over the probability of drawing it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, xlog1py, xlogy

from qverify.core import limits
from qverify.core.arrays import Array

# The steps in which a trajectory jumps, counted from 0 in its segment, each with a choice per site.
Jumps = dict[int, tuple[int, ...]]

# Each share weights one part of a mixture. They are round numbers with no derivation. The weights
# allow for any value, so a share sets only the variance, and the coverage trial is its test.
_DOUBLE_SHARE = 0.25  # The forced steps that have two forced jumps.
_UNIFORM_KIND_SHARE = 0.25  # The forced jumps whose kind is uniform, so that rare kinds are seen.
_TRUE_RATE_SHARE = 0.5  # The trajectories that jump at the true rate in their other steps.
_PILOT_SHARE = 0.6  # The pilot's part in an adapted proposal. The rest covers the pilot's gaps.


@dataclass(frozen=True, eq=False)
class Proposal:
    """The probabilities with which a forced jump is placed in each step, and on each site."""

    steps: Array
    sites: Array

    def adapted(self, pilot: list[Jumps], weights: Array) -> "Proposal":
        """Return this proposal, moved towards the first jumps of the pilot's heaviest runs."""
        first_steps = [min(jumps) for jumps in pilot]
        first_sites = np.array([jumps[min(jumps)] for jumps in pilot]) > 0
        by_site = weights @ first_sites
        # A pilot is too small to judge single steps, so steps 1, 2–3, 4–7, … are pooled.
        octaves = np.log2(np.arange(1, self.steps.size + 1)).astype(int)
        by_octave = np.bincount(octaves[first_steps], weights, octaves.max() + 1)
        by_step = (by_octave / np.bincount(octaves))[octaves]
        return Proposal(
            (1 - _PILOT_SHARE) * self.steps + _PILOT_SHARE * by_step / by_step.sum(),
            (1 - _PILOT_SHARE) * self.sites + _PILOT_SHARE * by_site / by_site.sum(),
        )


class JumpModel:
    """The true distribution of a step's jumps, and the drawing of trajectories from a proposal.

    `probabilities` has an array for each independent site, with the probability of each of its
    choices. Choice 0 is no jump, and the others are the site's kinds of jump.
    """

    def __init__(self, probabilities: list[Array]) -> None:
        self._site_rates = np.array([site[1:].sum() for site in probabilities])
        self._kinds = [site[1:] / (site[1:].sum() or 1) for site in probabilities]
        self._forced_kinds = [
            (1 - _UNIFORM_KIND_SHARE) * kinds + _UNIFORM_KIND_SHARE / max(1, kinds.size)
            for kinds in self._kinds
        ]
        self.log_no_jump = float(np.log1p(-self._site_rates).sum())  # In one step, on any site.
        self._step_rate = -math.expm1(self.log_no_jump)
        # The rates are taken relative to their sum, so that products of two cannot underflow.
        self._site_shares = self._site_rates / (self._site_rates.sum() or 1)
        self._pairs = np.triu(np.outer(self._site_shares, self._site_shares), 1)
        self._double_share = _DOUBLE_SHARE if self._pairs.any() else 0.0

    def proposal(self, steps: int, early: float, late: float) -> Proposal:
        """Return a proposal that favours the ends of a segment of `steps` steps.

        The shares `early` and `late` are log-uniform in the distance from the start and from the
        end. The rest is uniform.
        """
        from_start = np.log1p(1 / np.arange(1, steps + 1)) / math.log1p(steps)
        by_step = (1 - early - late) / steps + early * from_start + late * from_start[::-1]
        return Proposal(by_step, self._site_shares)

    def draw(
        self, count: int, proposal: Proposal, random: np.random.Generator
    ) -> tuple[list[Jumps], Array]:
        """Draw `count` trajectories that jump at least once.

        Returns their jumps, and the logarithms of their importance weights.
        """
        steps = proposal.steps.size
        expected_jumps = count * (2 + steps * self._step_rate)
        bytes_each = 200 + 40 * len(self._kinds)  # A dict entry, and its tuple and array rows.
        remedy = "Use fewer trajectories, fewer steps or a lower rate."
        limits.require_memory(expected_jumps * bytes_each, "this sample", remedy)

        # Every step with a jump gets a row. A trajectory's forced step is its first row.
        forced_times = inverse_cdf(proposal.steps, random.random(count))
        rates, rate_shares = self._other_rates(steps)
        others = random.binomial(steps - 1, random.choice(rates, count, p=rate_shares))
        times = []
        for forced, number in zip(forced_times.tolist(), others.tolist(), strict=True):
            times.append(forced)
            if number:
                elsewhere = random.choice(steps - 1, number, replace=False)
                times += (elsewhere + (elsewhere >= forced)).tolist()  # Skip the forced step.
        owners = np.repeat(np.arange(count), others + 1)
        is_forced = np.diff(owners, prepend=-1) > 0
        choices = np.empty((len(times), len(self._kinds)), dtype=int)
        choices[is_forced] = self._forced_choices(count, proposal, random)
        choices[~is_forced] = self._true_choices(len(times) - count, random)
        jumps: list[Jumps] = [{} for _ in range(count)]
        for owner, time, choice in zip(owners.tolist(), times, choices.tolist(), strict=True):
            jumps[owner][time] = tuple(choice)

        # Any of a trajectory's rows could have been the forced one, so the proposal sums over them.
        log_by_row = self.log_forcing_ratio(times, choices, proposal)
        log_forcing = np.logaddexp.reduceat(log_by_row, np.flatnonzero(is_forced))
        log_true = others * math.log(self._step_rate) + (steps - 1 - others) * self.log_no_jump
        return jumps, log_true - self.log_other_steps(others, steps) - log_forcing

    def _other_rates(self, steps: int) -> tuple[Array, Array]:
        """Return the rates at which unforced steps may jump, and how often each rate is used.

        Beside the true rate are those that give about 0, 1, 2, 4, … jumps. That is more than is
        likely at low rates, and fewer at high ones, where most runs fail post-selection.
        """
        rates = [0.0, 1 / (steps + 1)]
        while 2 * rates[-1] < self._step_rate:
            rates.append(2 * rates[-1])
        shares = [_TRUE_RATE_SHARE] + [(1 - _TRUE_RATE_SHARE) / len(rates)] * len(rates)
        return np.array([self._step_rate, *rates]), np.array(shares)

    def log_other_steps(self, others: Array, steps: int) -> Array:
        """Return the log probability of drawing jumps in just `others` given unforced steps."""
        rates, shares = self._other_rates(steps)
        by_rate = [xlogy(others, rate) + xlog1py(steps - 1 - others, -rate) for rate in rates]
        return np.asarray(logsumexp(by_rate, b=shares[:, None], axis=0))

    def _true_choices(self, count: int, random: np.random.Generator) -> Array:
        """Draw steps from the true distribution, given that at least one site jumps."""
        none_before = np.cumprod(np.append(1, 1 - self._site_rates[:-1]))
        first = inverse_cdf(self._site_rates * none_before, random.random(count))[:, None]
        sites = np.arange(self._site_rates.size)
        jumping = random.random((count, sites.size)) < self._site_rates
        return _draw_kinds((jumping & (sites > first)) | (sites == first), self._kinds, random)

    def _forced_choices(self, count: int, proposal: Proposal, random: np.random.Generator) -> Array:
        """Draw steps in which one or two sites must jump. The others jump at their true rates."""
        sites = np.arange(self._site_rates.size)
        one = other = inverse_cdf(proposal.sites, random.random(count))
        if self._double_share:
            pair = np.divmod(inverse_cdf(self._pairs.ravel(), random.random(count)), sites.size)
            one, other = np.where(random.random(count) < self._double_share, pair, one)
        forced = (sites == one[:, None]) | (sites == other[:, None])
        unforced = random.random(forced.shape) < self._site_rates
        return np.where(
            forced,
            _draw_kinds(forced, self._forced_kinds, random),
            _draw_kinds(unforced, self._kinds, random),
        )

    def log_forcing_ratio(self, times: list[int], choices: Array, proposal: Proposal) -> Array:
        """Return, for each row, the log of its probability as the forced step over its true one."""
        singles, doubles = self.forcing_sums(choices, proposal)
        log_total = math.log(self._site_rates.sum())
        with np.errstate(divide="ignore"):
            log_single = np.log((1 - self._double_share) * singles) - log_total
            log_double = np.log(self._double_share * doubles) - 2 * log_total
        return np.asarray(np.log(proposal.steps[times]) + np.logaddexp(log_single, log_double))

    def forcing_sums(self, choices: Array, proposal: Proposal) -> tuple[Array, Array]:
        """Sum the ratio of forced to true probability over each row's jumps, and over their pairs.

        The sites' rates enter as shares of their total, which the caller divides out in logarithms.
        """
        earlier, singles, doubles = np.zeros((3, len(choices)))
        for site, (kinds, forced) in enumerate(zip(self._kinds, self._forced_kinds, strict=True)):
            kind_ratio = np.append(0, forced / kinds)[choices[:, site]]  # 0 where there is no jump.
            singles += kind_ratio * proposal.sites[site] / (self._site_shares[site] or 1)
            doubles += kind_ratio * earlier
            earlier += kind_ratio
        return singles, doubles / (self._pairs.sum() or 1)


def inverse_cdf(weights: Array, quantiles: Array) -> Array:
    """Return the index at each quantile of the distribution that is proportional to `weights`."""
    totals = np.cumsum(weights)
    return np.asarray(np.searchsorted(totals[:-1], quantiles * totals[-1], side="right"))


def _draw_kinds(jumping: Array, kinds: list[Array], random: np.random.Generator) -> Array:
    """Draw a kind of jump wherever `jumping` is true. The other choices are 0."""
    choices = np.zeros(jumping.shape, dtype=int)
    for site, probabilities in enumerate(kinds):
        if rows := int(jumping[:, site].sum()):
            choices[jumping[:, site], site] = 1 + inverse_cdf(probabilities, random.random(rows))
    return choices
