"""Noise by sampled trajectories, each weighted by its probability of passing post-selection.

A run is a head and, in its last tenth, a tail. Diffusion heals the head's errors, so the tail's
decide the fidelity, and a tail is cheap: a head that survives goes on into many. That makes four
groups of runs, by where they have errors. Each has a known probability, and only the mean within a
group is sampled. The run with no error is marched once, exactly.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import softmax

from qverify.arrays import UNDERFLOW, Array
from qverify.noise.engines.faults import FaultModel, Faults, Focus, pick
from qverify.noise.engines.model import Advance, NoiseHistory, NoiseProblem, Sampling
from qverify.noise.engines.tally import Tally, combine, spreads
from qverify.noise.engines.unravelling import Unravelling
from qverify.noise.engines.walkers import DenseWalker, Span, choose_walker

SAMPLER = 2  # Recorded with each result: another sampler gives other numbers for the same seed.

_CHECKPOINTS = 100  # Fidelity and leak cost more than a step, so are measured at this many.
_STORED_AMPLITUDES = 2**25
_BATCH_VALUES = 2**23  # States and per-step weights held at once.
_TAIL_FRACTION = 0.1
_TAIL_BANDS = 4
_AMPLIFYING = math.log(1e-3)  # A noiseless p_c below this multiplies an early leak's weight enough.
# Loud tails per sampled head. The error-free head gets as many as they do together.
_TAILS, _TAILS_WHERE_CHEAP = 2, 6


def march_trajectories(
    problem: NoiseProblem, count: int, seed: int, advance: Advance
) -> NoiseHistory:
    sampler = _Sampler(problem, np.random.default_rng(seed))
    error_probability = -math.expm1(problem.steps * sampler.faults.log_quiet)
    if error_probability:
        focus = sampler.tail_focus(count * sampler.tails_each // 2)
        sampler.sample_tails(count * sampler.tails_each, focus, lambda done: advance(0.15 * done))
        if sampler.head.steps:
            sampler.sample_heads(count, focus, lambda done: advance(0.85 * done))
    log_p_c, infidelity, leak = combine(sampler.groups, problem.steps)
    if problem.projects:
        leak *= 0  # What is left after a projection is rounding.
    found = spreads(sampler.groups, log_p_c[-1], infidelity[-1], leak[-1])
    sampling = Sampling(count if error_probability else 0, error_probability, *found)
    return NoiseHistory(log_p_c, 1 - infidelity, np.full(problem.steps, np.nan), leak, sampling)


class _Sampler:
    """Collects the groups, starting with the error-free run."""

    def __init__(self, problem: NoiseProblem, random: np.random.Generator) -> None:
        model = Unravelling(problem)
        self.faults, self._walker = FaultModel(model.chances), choose_walker(model)
        self._random, self._start = random, problem.start.state[None]
        self.tails_each = _TAILS_WHERE_CHEAP if isinstance(self._walker, DenseWalker) else _TAILS
        self._can_leak = not (problem.projects or problem.sector.is_everything)
        self.head, self.tail = _spans(problem)
        self._log_quiet_head = self.head.steps * self.faults.log_quiet
        self._log_quiet_tail = self.tail.steps * self.faults.log_quiet

        self._quiet_head = Tally(self.head, self._log_quiet_head)
        runs = self._walker.march(self._start, [[{}]], self.head)
        self._quiet_head.add(runs, np.zeros(1))
        self._quiet_state = runs.states
        quiet_tail = Tally(self.tail, self._log_quiet_tail, after=self._quiet_head)
        quiet_tail.add(self._walker.march(self._quiet_state, [[{}]], self.tail), np.zeros(1))
        self.groups = [self._quiet_head, quiet_tail]

    def tail_focus(self, count: int) -> Focus:
        """A pilot finds the errors that cost fidelity. It is not counted, so it adds no bias."""
        focus = self.faults.focus(self.tail.steps, early=0.0, late=0.75)
        draw, log_effects = self.faults.draw(count, focus, self._random), []
        for batch in self._batches(count, self.tail.steps):
            runs = self._walker.march(self._quiet_state, [draw.faults[batch]], self.tail)
            log_infidelities = np.log(np.maximum(runs.infidelities[:, -1], UNDERFLOW))
            log_effects.append(draw.log_ratios[batch] + runs.log_weights[:, -1] + log_infidelities)
        logs = np.concatenate(log_effects)
        return focus.sharpened(draw.faults, softmax(logs)) if logs.max() > -math.inf else focus

    def head_focus(self, count: int) -> Focus:
        """Where post-selection amplifies leaks, a few early errors carry all the weight."""
        focus = self.faults.focus(self.head.steps, early=0.25, late=0.15)
        if not self._can_leak or self._quiet_head.log_end - self._log_quiet_head > _AMPLIFYING:
            return focus
        draw, log_effects = self.faults.draw(count, focus, self._random), []
        for batch in self._batches(count, self.head.steps):
            runs = self._walker.march(self._start, [draw.faults[batch]], self.head)
            log_effects.append(draw.log_ratios[batch] + runs.log_weights[:, -1])
        logs = np.concatenate(log_effects)
        return (
            focus.sharpened(draw.faults, softmax(logs), True) if logs.max() > -math.inf else focus
        )

    def sample_tails(self, count: int, focus: Focus, advance: Advance) -> None:
        """The runs whose errors are all in the tail."""
        draw = self.faults.draw(count, focus, self._random, _TAIL_BANDS)
        tails = Tally(self.tail, _log_not(self._log_quiet_tail), self._quiet_head, draw.strata)
        for batch in self._batches(count, self.tail.steps):
            runs = self._walker.march(self._quiet_state, [draw.faults[batch]], self.tail)
            tails.add(runs, draw.log_ratios[batch], bands=draw.bands[batch])
            advance(len(runs.states) / count)
        self.groups.append(tails)

    def sample_heads(self, count: int, tail_focus: Focus, advance: Advance) -> None:
        """The runs with an error in the head. Each gets a quiet tail, and loud ones by weight."""
        head_draw = self.faults.draw(count, self.head_focus(count), self._random)
        tail_draw = self.faults.draw(count * self.tails_each, tail_focus, self._random, _TAIL_BANDS)
        shuffled = self._random.permutation(len(tail_draw.faults)).reshape(count, -1)
        heads = Tally(self.head, _log_not(self._log_quiet_head), strata=head_draw.strata)
        quiet_tails = Tally(self.tail, self._log_quiet_tail, after=heads)
        loud_tails = Tally(self.tail, _log_not(self._log_quiet_tail), after=heads)
        for batch in self._batches(count, self.head.steps, states_each=self.tails_each + 2):
            runs = self._walker.march(self._start, [head_draw.faults[batch]], self.head)
            log_shares = heads.add(runs, head_draw.log_ratios[batch])

            drawn = shuffled[batch].ravel()
            owners, log_share_each = _deal(drawn.size, log_shares, self._random)
            families: list[list[Faults]] = [[{}] for _ in log_shares]
            for owner, tail in zip(owners, drawn, strict=True):
                families[owner].append(tail_draw.faults[tail])
            tails = self._walker.march(runs.states, families, self.tail)
            is_loud = np.array([bool(faults) for family in families for faults in family])
            quiet_tails.add(tails, log_shares, ~is_loud)
            log_tail_shares = log_share_each + tail_draw.log_ratios[drawn]
            loud_tails.add(
                tails, log_tail_shares, is_loud, batch.start + owners, tail_draw.bands[drawn]
            )
            advance(len(runs.states) / count)
        self.groups += [heads, quiet_tails, loud_tails]

    def _batches(self, count: int, steps: int, states_each: int = 1) -> Iterator[slice]:
        size = max(1, _BATCH_VALUES // (steps + states_each * self._start.size))
        return (slice(first, first + size) for first in range(0, count, size))


def _spans(problem: NoiseProblem) -> tuple[Span, Span]:
    """The head, which may be empty, and the tail."""
    steps = problem.steps
    most = max(1, min(_CHECKPOINTS, _STORED_AMPLITUDES // problem.start.state.size))
    checkpoints = np.unique(np.ceil(np.arange(1, most + 1) * steps / most).astype(int))
    ideals = zip((checkpoints - 1).tolist(), problem.noiseless_states(checkpoints), strict=True)
    cut = steps - math.ceil(_TAIL_FRACTION * steps)
    in_head: dict[int, Array] = {}
    in_tail: dict[int, Array] = {}
    for step, ideal in ideals:
        if step < cut:
            in_head[step] = ideal
        else:
            in_tail[step - cut] = ideal
    return Span(cut, in_head), Span(steps - cut, in_tail)


def _deal(count: int, log_shares: Array, random: np.random.Generator) -> tuple[Array, float]:
    """An owner for each of `count` tails, in order and in proportion; and each tail's log share."""
    log_total = float(np.logaddexp.reduce(log_shares))
    chances = softmax(log_shares) if log_total > -math.inf else np.ones(log_shares.size)
    quantiles = (np.arange(count) + random.random()) / count
    return pick(chances, quantiles), log_total - math.log(count)


def _log_not(log_probability: float) -> float:
    return math.log(-math.expm1(log_probability))
