"""Noise by sampled quantum trajectories. docs/explanation/trajectories.md derives the estimator.

A run is split into a prefix and a suffix, which is its last tenth. Diffusion heals the prefix's
jumps, so those of the suffix decide the fidelity. A suffix is cheap, so one prefix is continued by
many. Each part either jumps or does not, with a known probability, and only the mean over the parts
that jump is sampled. The run with no jump is marched once, exactly.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import softmax

from qverify.analysis.noise.engines.estimator import Group, estimate, uncertainties
from qverify.analysis.noise.engines.model import Advance, NoiseHistory, NoiseProblem, Sampling
from qverify.analysis.noise.engines.proposal import JumpModel, Jumps, Proposal, inverse_cdf
from qverify.analysis.noise.engines.runners import DenseRunner, RunPart, choose_runner
from qverify.analysis.noise.engines.unravelling import Unravelling
from qverify.core.arrays import Array

SAMPLER = 3  # The sampler's version. Raise it whenever a seed would give other draws.

_CHECKPOINTS = 100  # Fidelity and leak cost more than a step, so only 100 steps measure them.
_STORED_AMPLITUDES = 2**25  # The checkpoints' noiseless states take at most 256 MB if real.
_BATCH_VALUES = 2**23  # A batch's states and norms take about 64 MB.
# The rest are round numbers that set the variance and the time, and not what is estimated. The
# coverage trial is their test.
_SUFFIX_FRACTION = 0.1
_SUFFIX_LATE_SHARE = 0.75
_PREFIX_EARLY_SHARE = 0.25
_PREFIX_LATE_SHARE = 0.15
_PILOT_BELOW = math.log(1e-3)  # Below this p_c, a leak can be amplified over a thousandfold.
_SUFFIXES = 2  # Suffixes with jumps, for each sampled prefix.
_DENSE_SUFFIXES = 6  # The dense runner marches suffixes together, so it can afford more.


def march_trajectories(
    problem: NoiseProblem, count: int, seed: int, advance: Advance
) -> NoiseHistory:
    """Estimate a noisy march from `count` sampled prefixes, with intervals at the last step."""
    sampler = _Sampler(problem, np.random.default_rng(seed))
    jump_probability = -math.expm1(problem.steps * sampler.model.log_no_jump)
    if jump_probability:
        # At low rates these suffixes carry nearly all the infidelity, so they are twice as many as
        # those of the sampled prefixes. The progress bar gives them 15 % of the work.
        sampler.sample_suffixes(2 * count * sampler.suffixes_each, lambda n: advance(0.15 * n))
        if sampler.prefix.steps:
            sampler.sample_prefixes(count, lambda n: advance(0.85 * n))
    log_p_c, infidelity, leak = estimate(sampler.groups, problem.steps)
    if problem.projects:
        leak *= 0  # What is left after a projection is rounding.
    errors = uncertainties(
        sampler.groups, sampler.sampled, count, log_p_c[-1], infidelity[-1], leak[-1]
    )
    sampling = Sampling(count if jump_probability else 0, jump_probability, *errors)
    return NoiseHistory(log_p_c, 1 - infidelity, np.full(problem.steps, np.nan), leak, sampling)


class _Sampler:
    """Draws and marches the groups of runs, starting with the run that never jumps."""

    def __init__(self, problem: NoiseProblem, random: np.random.Generator) -> None:
        unravelling = Unravelling(problem)
        self.model = JumpModel(unravelling.probabilities)
        self._runner = choose_runner(unravelling)
        self._random = random
        self._start = problem.start.state[None]
        self._can_leak = not (problem.projects or problem.sector.is_everything)
        self.suffixes_each = _DENSE_SUFFIXES if isinstance(self._runner, DenseRunner) else _SUFFIXES
        self.prefix, self.suffix = _segments(problem)
        self._suffix_proposal = self.model.proposal(self.suffix.steps, 0.0, _SUFFIX_LATE_SHARE)

        only = np.zeros(1, dtype=int)  # The log weight, and the number, of a group's only member.
        self._no_jump_prefix = self._group(self.prefix, jumps=False)
        runs = self._runner.march(self._start, [[{}]], self.prefix)
        self._no_jump_prefix.add(runs, only, only)
        self._no_jump_state = runs.states
        suffix = self._group(self.suffix, jumps=False, parent=self._no_jump_prefix)
        suffix.add(self._runner.march(runs.states, [[{}]], self.suffix), only, only)
        self.groups = [self._no_jump_prefix, suffix]
        self.sampled: list[Group] = []  # The groups whose members are independent draws.

    def _group(self, segment: RunPart, jumps: bool, parent: Group | None = None) -> Group:
        log_none = segment.steps * self.model.log_no_jump
        return Group(segment, math.log(-math.expm1(log_none)) if jumps else log_none, parent)

    def sample_suffixes(self, count: int, advance: Advance) -> None:
        """Sample the runs whose jumps all lie in the suffix."""
        jumps, log_weights = self.model.draw(count, self._suffix_proposal, self._random)
        suffixes = self._group(self.suffix, jumps=True, parent=self._no_jump_prefix)
        for batch in self._batches(count, self.suffix.steps):
            runs = self._runner.march(self._no_jump_state, [jumps[batch]], self.suffix)
            suffixes.add(runs, log_weights[batch], np.arange(count)[batch])
            advance(len(runs.states) / count)
        self.groups.append(suffixes)
        self.sampled.append(suffixes)

    def _prefix_proposal(self, count: int) -> Proposal:
        """Return the prefixes' proposal, adapted by a pilot if post-selection amplifies leaks.

        A few early jumps then carry all the weight. The pilot is not counted, so it adds no bias.
        """
        proposal = self.model.proposal(self.prefix.steps, _PREFIX_EARLY_SHARE, _PREFIX_LATE_SHARE)
        log_p_c = self._no_jump_prefix.log_end - self.prefix.steps * self.model.log_no_jump
        if not self._can_leak or log_p_c > _PILOT_BELOW:
            return proposal
        jumps, log_weights = self.model.draw(count, proposal, self._random)
        for batch in self._batches(count, self.prefix.steps):
            runs = self._runner.march(self._start, [jumps[batch]], self.prefix)
            log_weights[batch] += runs.log_norms[:, -1]
        any_survives = log_weights.max() > -math.inf
        return proposal.adapted(jumps, softmax(log_weights)) if any_survives else proposal

    def sample_prefixes(self, count: int, advance: Advance) -> None:
        """Sample the runs that jump in the prefix.

        Each prefix is continued once with no jump. The suffixes with jumps continue prefixes that
        are resampled by weight, so that few are spent on those that post-selection has discarded.
        """
        each = self.suffixes_each
        jumps, log_weights = self.model.draw(count, self._prefix_proposal(count), self._random)
        suffix_jumps, suffix_log_weights = self.model.draw(
            count * each, self._suffix_proposal, self._random
        )
        prefixes = self._group(self.prefix, jumps=True)
        no_jump_suffixes = self._group(self.suffix, jumps=False, parent=prefixes)
        jump_suffixes = self._group(self.suffix, jumps=True, parent=prefixes)
        for batch in self._batches(count, self.prefix.steps, states_each=each + 2):
            samples = np.arange(count)[batch]
            runs = self._runner.march(self._start, [jumps[batch]], self.prefix)
            log_ends = prefixes.add(runs, log_weights[batch], samples)

            drawn = slice(batch.start * each, batch.stop * each)
            parents, log_starts = resample(log_ends, samples.size * each, self._random)
            families: list[list[Jumps]] = [[{}] for _ in samples]
            for parent, suffix in zip(parents, suffix_jumps[drawn], strict=True):
                families[parent].append(suffix)
            suffixes = self._runner.march(runs.states, families, self.suffix)
            jumped = np.array([bool(suffix) for family in families for suffix in family])
            no_jump_suffixes.add(suffixes, log_ends, samples, ~jumped)
            log_starts = log_starts + suffix_log_weights[drawn]
            jump_suffixes.add(suffixes, log_starts, samples[parents], jumped)
            advance(samples.size / count)
        self.groups += [prefixes, no_jump_suffixes, jump_suffixes]
        self.sampled.append(prefixes)

    def _batches(self, count: int, steps: int, states_each: int = 1) -> Iterator[slice]:
        size = max(1, _BATCH_VALUES // (steps + states_each * self._start.size))
        return (slice(first, first + size) for first in range(0, count, size))


def _segments(problem: NoiseProblem) -> tuple[RunPart, RunPart]:
    """Return the prefix, which may be empty, and the suffix."""
    steps = problem.steps
    most = max(1, min(_CHECKPOINTS, _STORED_AMPLITUDES // problem.start.state.size))
    checkpoints = np.unique(np.ceil(np.arange(1, most + 1) * steps / most).astype(int))
    ideals = dict(zip(checkpoints.tolist(), problem.noiseless_states(checkpoints), strict=True))
    cut = steps - math.ceil(_SUFFIX_FRACTION * steps)
    in_prefix = {step - 1: ideal for step, ideal in ideals.items() if step <= cut}
    in_suffix = {step - 1 - cut: ideal for step, ideal in ideals.items() if step > cut}
    return RunPart(cut, in_prefix), RunPart(steps - cut, in_suffix)


def resample(log_weights: Array, count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Resample systematically: return `count` sorted indices, and their equal new log weights."""
    log_total = float(np.logaddexp.reduce(log_weights))
    weights = softmax(log_weights) if log_total > -math.inf else np.ones(log_weights.size)
    quantiles = (np.arange(count) + random.random()) / count
    return inverse_cdf(weights, quantiles), np.full(count, log_total - math.log(count))
