"""Noise by sampled trajectories, each weighted by its probability of passing post-selection.

The run with no error is marched once, exactly. The samples all have an error, and at low rates are
drawn with more errors than is likely and reweighted: a leak may need two, and outweigh the rest.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, stdtrit

from qverify.problem.arrays import Array
from qverify.simulation.engines import Engine
from qverify.simulation.march import Stepper, squared_norm
from qverify.simulation.noise import Advance, NoiseHistory, NoiseProblem, Sampling
from qverify.simulation.unravelling import Unravelling

_CHECKPOINTS = 100  # Fidelity and leak cost more than a step, so are measured at this many.
_STORED_AMPLITUDES = 2**25
_CONFIDENCE = 0.95


class _Run(NamedTuple):
    log_weight: Array  # Per step.
    fidelity: Array  # Per checkpoint, as is the leak.
    leak: Array


def march_trajectories(
    problem: NoiseProblem, count: int, seed: int, advance: Advance
) -> NoiseHistory:
    steps, model = problem.steps, Unravelling(problem)
    most = max(1, min(_CHECKPOINTS, _STORED_AMPLITUDES // problem.start.state.size))
    checkpoints = np.unique(np.ceil(np.arange(1, most + 1) * steps / most).astype(int))
    ideals = dict(zip(checkpoints.tolist(), problem.noiseless_states(checkpoints), strict=True))
    engine = model.quiet_engine()

    def totals(run: _Run) -> list[Array]:
        """The logarithms of the weight, and of the weight times fidelity and leak."""
        at_checkpoints = run.log_weight[checkpoints - 1]
        with np.errstate(divide="ignore"):
            return [run.log_weight, *(at_checkpoints + np.log(part) for part in run[1:])]

    quiet, log_no_error = _run(model, engine, ideals, {}), steps * model.log_quiet
    error_probability = -math.expm1(log_no_error)
    sums = [log_no_error + total for total in totals(quiet)]
    finals = np.zeros((count if error_probability else 0, 3))
    sampled = [np.full(total.size, -np.inf) for total in sums]
    for sample in range(len(finals)):
        errors, log_ratio = _draw_errors(model, np.random.default_rng([seed, sample]))
        run = _run(model, engine, ideals, errors)
        sampled = [
            np.logaddexp(a, log_ratio + b) for a, b in zip(sampled, totals(run), strict=True)
        ]
        finals[sample] = log_ratio, run.log_weight[-1], run.fidelity[-1]
        advance(1 / count)
    if error_probability:
        share = math.log(error_probability) - logsumexp(finals[:, 0])
        sums = [np.logaddexp(a, share + b) for a, b in zip(sums, sampled, strict=True)]

    log_p_c, (fidelity, purity, leak) = sums[0], np.full((3, steps), np.nan)
    with np.errstate(invalid="ignore"):
        for series, total in ((fidelity, sums[1]), (leak, sums[2])):
            series[checkpoints - 1] = np.exp(total - log_p_c[checkpoints - 1])
        sampling = _intervals(finals, error_probability, log_p_c[-1], float(fidelity[-1]))
    return NoiseHistory(log_p_c, fidelity, purity, leak, sampling)


def _draw_errors(
    model: Unravelling, random: np.random.Generator
) -> tuple[dict[int, list[int]], float]:
    """The loud steps with their choices, and the log of true over drawn probability."""
    steps, loud = model.problem.steps, -math.expm1(model.log_quiet)
    drawn = max(loud, 1 / (steps + 1))
    while not (count := int(random.binomial(steps, drawn))):
        pass
    times = sorted(random.choice(steps, count, replace=False).tolist())
    log_ratio = 0.0
    if drawn > loud:
        log_ratio = count * math.log(loud / drawn)
        log_ratio += (steps - count) * (model.log_quiet - math.log1p(-drawn))
    return {time + 1: model.draw_loud(random) for time in times}, log_ratio


def _run(
    model: Unravelling, engine: Engine, ideals: dict[int, Array], errors: dict[int, list[int]]
) -> _Run:
    problem, sector = model.problem, model.sector
    stepper = Stepper(engine, problem.start.state, sector if model.quiet_keeps_sector else None)
    log_weight, done = np.empty(problem.steps), 0
    fidelity, leak = [], []
    for stop in sorted({*ideals, *errors}):
        while done < stop - (stop in errors):
            logs = stepper.advance(stop - (stop in errors) - done)[1]
            log_weight[done : done + len(logs)], done = logs, done + len(logs)
        if stop in errors:
            stepper.restart(model.step(engine.state, errors[stop]))
            stepper.sector = sector if problem.symmetry_check else None  # This leak is real.
            log_norm = math.log(stepper.norm) if stepper.norm else -math.inf
            log_weight[done], done = log_norm + 2 * stepper.exponent * math.log(2), stop
        if stop in ideals:
            state, norm = engine.state, stepper.norm or math.inf
            fidelity.append(abs((ideals[stop].conj() * state).sum()) ** 2 / norm)
            confined = stepper.sector is not None or sector.is_everything
            leak.append(0.0 if confined else squared_norm(sector.outside(state)) / norm)
    log_weight += model.log_gain * np.arange(1, problem.steps + 1)
    return _Run(log_weight, np.array(fidelity), np.array(leak))


def _intervals(
    finals: Array, error_probability: float, log_p_c: float, fidelity: float
) -> Sampling:
    """Delta-method intervals, with Student's t at the effective sample size."""
    if not len(finals):
        return Sampling(0, 0.0, (1.0, 1.0), (fidelity, fidelity), 0.0)
    log_ratios, log_weights, fidelities = finals.T
    log_shares = log_ratios - logsumexp(log_ratios)
    shares = np.exp(log_shares)
    parts = np.nan_to_num(np.exp(log_shares + log_weights + math.log(error_probability) - log_p_c))
    largest = parts.max() or 1.0
    effective = float((parts / largest).sum() ** 2 / (np.square(parts / largest).sum() or 1.0))
    quantile = stdtrit(max(effective - 1, 1), (1 + _CONFIDENCE) / 2)

    def half_width(terms: Array) -> float:
        variance = np.square(terms - shares * terms.sum()).sum() * len(terms) / (len(terms) - 1)
        return float(quantile * math.sqrt(variance))

    of_p_c, of_fidelity = half_width(parts), half_width(parts * (fidelities - fidelity))
    return Sampling(
        len(finals),
        effective,
        (max(0.0, 1 - of_p_c), 1 + of_p_c),
        (max(0.0, fidelity - of_fidelity), min(1.0, fidelity + of_fidelity)),
        error_probability,
    )
