"""Where the sampled trajectories have their errors, and how much each trajectory counts for.

Drawn as nature draws them, few errors would be the ones that matter: late ones, which diffusion has
not healed; early ones, whose leak post-selection amplifies; two in one step, which can pass the
symmetry check. So each trajectory has one step that is forced to be loud, placed and filled to
favour those. Its weight is its true probability over the probability of drawing it.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import logsumexp, xlog1py, xlogy

from qverify import limits
from qverify.arrays import Array

# A trajectory's loud steps, counted from 0 within its span, each with a choice per site.
Faults = dict[int, tuple[int, ...]]

_STRATUM = 20  # Trajectories whose forced step lies in one slice of time.
_BAND = 300  # Scaling fewer trajectories together would bias them.
_DOUBLE_SHARE = 0.25  # Forced steps with two faults.
_LEARNT_SHARE = 0.6  # The rest stays as it was, for what the pilot missed.
_EVEN_SHARE = 0.25  # Forced faults whose kind is drawn evenly, so that rare kinds are seen.


@dataclass(frozen=True, eq=False)
class Focus:
    """The chance that each step is the forced one, and that each site is its only forced fault."""

    steps: Array
    sites: Array

    def sharpened(self, faults: list[Faults], effects: Array, first: bool = False) -> "Focus":
        """Moved towards the ages and sites of the last (or first) errors that had these effects."""
        times = [min(errors) if first else max(errors) for errors in faults]
        faulty = np.array([errors[time] for errors, time in zip(faults, times, strict=True)]) > 0
        by_site = effects @ faulty
        octaves = np.log2(np.arange(1, self.steps.size + 1)).astype(int)[:: 1 if first else -1]
        by_octave = np.bincount(octaves[times], effects, octaves.max() + 1) / np.bincount(octaves)
        by_step = by_octave[octaves]
        return Focus(
            (1 - _LEARNT_SHARE) * self.steps + _LEARNT_SHARE * by_step / by_step.sum(),
            (1 - _LEARNT_SHARE) * self.sites + _LEARNT_SHARE * by_site / by_site.sum(),
        )


@dataclass(frozen=True, eq=False)
class Draw:
    faults: list[Faults]
    log_ratios: Array  # log of true over drawn probability, up to a common factor.
    strata: Array  # Each trajectory's slice of time.
    bands: Array  # And its band of last errors, within which the ratios add up exactly.


class FaultModel:
    """Independent sites, each with a chance for every choice. Choice 0 is the quiet one."""

    def __init__(self, chances: list[Array]) -> None:
        self._site_loud = np.array([site[1:].sum() for site in chances])
        self._kinds = [site[1:] / (site[1:].sum() or 1) for site in chances]
        self._forced_kinds = [
            (1 - _EVEN_SHARE) * kinds + _EVEN_SHARE / max(1, kinds.size) for kinds in self._kinds
        ]
        self.log_quiet = float(np.log1p(-self._site_loud).sum())
        self._loud = -math.expm1(self.log_quiet)
        # Relative to their sum, so that products of two cannot underflow.
        self._site_shares = self._site_loud / (self._site_loud.sum() or 1)
        self._pairs = np.triu(np.outer(self._site_shares, self._site_shares), 1)
        self._double_share = _DOUBLE_SHARE if self._pairs.any() else 0.0

    def focus(self, steps: int, early: float, late: float) -> Focus:
        """These shares are spread geometrically from either end, and the rest evenly."""
        from_start = np.log1p(1 / np.arange(1, steps + 1)) / math.log1p(steps)
        chances = (1 - early - late) / steps + early * from_start + late * from_start[::-1]
        return Focus(chances, self._site_shares)

    def draw(
        self, count: int, focus: Focus, random: np.random.Generator, most_bands: int = 1
    ) -> Draw:
        """`count` trajectories, each with at least one error."""
        steps = focus.steps.size
        expected = count * (2 + steps * self._loud)
        remedy = "Use fewer trajectories, fewer steps or a lower rate."
        limits.require_memory(expected * (200 + 40 * len(self._kinds)), "this sample", remedy)
        forced_times, strata = _stratified(focus.steps, count, random)
        rates, rate_shares = self._other_rates(steps)
        others = random.binomial(steps - 1, random.choice(rates, count, p=rate_shares))
        times = []
        for forced, number in zip(forced_times.tolist(), others.tolist(), strict=True):
            times.append(forced)
            if number:
                elsewhere = random.choice(steps - 1, number, replace=False)
                times += (elsewhere + (elsewhere >= forced)).tolist()
        owners = np.repeat(np.arange(count), others + 1)
        is_forced = np.diff(owners, prepend=-1) > 0
        choices = np.empty((len(times), len(self._kinds)), dtype=int)
        choices[is_forced] = self._forced_choices(count, focus, random)
        choices[~is_forced] = self._natural_choices(len(times) - count, random)

        # Any of a trajectory's loud steps could have been the forced one, at any of the rates.
        log_forcing = np.log(focus.steps[times]) + self._log_forced_over_true(choices, focus)
        log_any_step = np.logaddexp.reduceat(log_forcing, np.flatnonzero(is_forced))
        log_by_rate = [self._log_others(rate, others, steps) for rate in rates]
        log_any_rate = logsumexp(log_by_rate, b=rate_shares[:, None], axis=0)
        log_true = others * math.log(self._loud) + (steps - 1 - others) * self.log_quiet

        faults: list[Faults] = [{} for _ in range(count)]
        for owner, time, choice in zip(owners.tolist(), times, choices.tolist(), strict=True):
            faults[owner][time] = tuple(choice)
        last_errors = np.maximum.reduceat(times, np.flatnonzero(is_forced))
        log_ratios = log_true - log_any_rate - log_any_step
        bands = self._calibrate(log_ratios, last_errors, steps, most_bands)
        return Draw(faults, log_ratios, strata, bands)

    def _calibrate(self, log_ratios: Array, last_errors: Array, steps: int, most: int) -> Array:
        """Scale the ratios, band by band, to the known chance that the last error lies there.

        Otherwise the scatter of the few large ratios, of errors that heal, would blur the rest.
        """
        number = min(most, max(1, last_errors.size // _BAND))
        ends = np.quantile(last_errors, np.arange(1, number) / number, method="lower") + 1
        edges = np.unique([0, *ends[ends <= last_errors.max()], steps])
        bands = np.searchsorted(edges, last_errors, side="right") - 1
        for band, (first, end) in enumerate(pairwise(edges.tolist())):
            loud_within = -math.expm1((end - first) * self.log_quiet)
            log_chance = math.log(loud_within) + (steps - end) * self.log_quiet
            log_ratios[bands == band] += log_chance - logsumexp(log_ratios[bands == band])
        return bands

    def _other_rates(self, steps: int) -> tuple[Array, Array]:
        """The chances that an unforced step is loud, and how often each is used.

        Half the time it is the true one. Otherwise it gives 0, 1, 2, 4, … errors in a run: more
        than is likely at low rates, and fewer at high ones, where most runs fail post-selection.
        """
        ladder = [0.0, 1 / (steps + 1)]
        while 2 * ladder[-1] < self._loud:
            ladder.append(2 * ladder[-1])
        shares = [0.5] + [0.5 / len(ladder)] * len(ladder)
        return np.array([self._loud, *ladder]), np.array(shares)

    @staticmethod
    def _log_others(rate: float, others: Array, steps: int) -> Array:
        return np.asarray(xlogy(others, rate) + xlog1py(steps - 1 - others, -rate))

    def _natural_choices(self, count: int, random: np.random.Generator) -> Array:
        """Steps as nature draws them, given that they are loud."""
        quiet_before = np.cumprod(np.append(1, 1 - self._site_loud[:-1]))
        first = pick(self._site_loud * quiet_before, random.random(count))[:, None]
        sites = np.arange(self._site_loud.size)
        faulty = random.random((count, sites.size)) < self._site_loud
        return _choices((faulty & (sites > first)) | (sites == first), self._kinds, random)

    def _forced_choices(self, count: int, focus: Focus, random: np.random.Generator) -> Array:
        """Steps with one or two sites forced to fail. The other sites are left to nature."""
        sites = np.arange(self._site_loud.size)
        one = other = pick(focus.sites, random.random(count))
        if self._double_share:
            pair = np.divmod(pick(self._pairs.ravel(), random.random(count)), sites.size)
            one, other = np.where(random.random(count) < self._double_share, pair, one)
        forced = (sites == one[:, None]) | (sites == other[:, None])
        natural = random.random(forced.shape) < self._site_loud
        return np.where(
            forced,
            _choices(forced, self._forced_kinds, random),
            _choices(natural, self._kinds, random),
        )

    def _log_forced_over_true(self, choices: Array, focus: Focus) -> Array:
        """For each loud step, log of its probability when forced over its true one."""
        earlier, singles, doubles = np.zeros((3, len(choices)))
        for site, (kinds, forced) in enumerate(zip(self._kinds, self._forced_kinds, strict=True)):
            favour = np.append(0, forced / kinds)[choices[:, site]]
            singles += favour * focus.sites[site] / (self._site_shares[site] or 1)
            doubles += favour * earlier
            earlier += favour
        total = self._site_loud.sum()
        by_double = self._double_share * doubles / (self._pairs.sum() or 1)
        with np.errstate(divide="ignore"):
            log_by_single = np.log((1 - self._double_share) * singles) - math.log(total)
            return np.asarray(np.logaddexp(log_by_single, np.log(by_double) - 2 * math.log(total)))


def _stratified(chances: Array, count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Draws from `chances`, and their strata. Each stratum gets exactly its share of the draws."""
    strata = np.arange(count) * max(1, count // _STRATUM) // count
    sizes = np.bincount(strata)
    before = np.cumsum(sizes) - sizes
    quantiles = (before[strata] + sizes[strata] * random.random(count)) / count
    return pick(chances, quantiles), strata


def pick(weights: Array, quantiles: Array) -> Array:
    """The index at each quantile of the distribution that the weights give."""
    totals = np.cumsum(weights)
    return np.asarray(np.searchsorted(totals[:-1], quantiles * totals[-1], side="right"))


def _choices(faulty: Array, kinds: list[Array], random: np.random.Generator) -> Array:
    """A kind of fault wherever there is one, and 0 elsewhere."""
    choices = np.zeros(faulty.shape, dtype=int)
    for site, chances in enumerate(kinds):
        if rows := int(faulty[:, site].sum()):
            choices[faulty[:, site], site] = 1 + pick(chances, random.random(rows))
    return choices
