"""Checks of the trajectories engine. None needs a density matrix of the case's size.

The checks form a chain: a step's choices add up to the literal noisy step; the march, kernel and
all, takes those steps; and the sampler's weights and intervals are right where the answer is known.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.special import softmax

from qverify.analysis.noise.checks import noisy_step_error
from qverify.analysis.noise.engines.channels import named_channel
from qverify.analysis.noise.engines.model import NoiseProblem
from qverify.analysis.noise.engines.proposal import JumpModel, Jumps
from qverify.analysis.noise.engines.runners import RunPart, choose_runner
from qverify.analysis.noise.engines.trajectories import march_trajectories
from qverify.analysis.noise.engines.unravelling import Unravelling
from qverify.analysis.noise.reference import Reference, on_qubits
from qverify.core.arrays import Array
from qverify.core.results.check import Check, measured
from qverify.quantum.encoding.build import encode
from qverify.quantum.simulation.preparation import prepare
from qverify.verification.models import model

_REPLAYED_STEPS = 5
_KNOWN_RUNS = (("depolarizing", 2e-3), ("amplitude-damping", 4e-2))  # Few errors, and several.
# Every sampled march waits for these samples, so they are small, yet show the tests' faults.
_KNOWN_STEPS = 30
_KNOWN_SEEDS = 16
_KNOWN_TRAJECTORIES = 200
_KNOWN_PROBABILITIES = ((0.999, 0.0009, 0.0001), (0.997, 0.003), (0.9995, 0.0001, 0.0004))
_WEIGHED_STEPS = 200
_WEIGHED_DRAWS = 6000
_STANDARD_ERRORS = 6  # With 16 seeds, chance alone takes one mean in 40,000 beyond this.
_WIDTH_FACTOR = 2.0  # An interval may be too narrow by this factor, or too wide by twice that.


def trajectory_checks(problem: NoiseProblem, reference: Reference) -> Iterator[Check]:
    """Yield the checks of the trajectories engine: of its steps, its march and its sampler."""
    unravelling, random = Unravelling(problem), np.random.default_rng(0)
    # A random field, because a smooth one hides most of what a wrong step would do.
    state = reference.inside(random.standard_normal(reference.size))
    state /= np.linalg.norm(state)
    bound = noisy_step_error(problem)

    error = _choices_error(problem, unravelling, reference, state, random)
    detail = "A step's choices and probabilities against the literal W and Kraus operators."
    yield measured("noise_matches_w", error, bound, detail)

    error = _replay_error(problem, unravelling, reference, state)
    detail = f"Weight, state, fidelity and leak of {_REPLAYED_STEPS}-step runs, replayed plainly."
    yield measured("trajectories_match_steps", error, 4 * _REPLAYED_STEPS * bound, detail)

    yield from sampler_checks()


def _choices_error(
    problem: NoiseProblem,
    unravelling: Unravelling,
    reference: Reference,
    state: Array,
    random: np.random.Generator,
) -> float:
    """Return the largest error of a step's choices against the literal step.

    For given Kraus operators on the field qubits, both sides compute ⟨g|ρ|g⟩ for a random probe
    g, where ρ is the part of the next state in which those operators acted.
    """
    kraus, qubits = reference.working_kraus, reference.working_qubits
    ancilla_probabilities, *probabilities = unravelling.probabilities
    if [len(site) for site in probabilities] != [len(kraus)] * qubits:
        return math.inf
    single = np.eye(qubits, dtype=int)
    patterns = [np.zeros(qubits, dtype=int), *random.integers(len(kraus), size=(2, qubits))]
    patterns += [kind * row for kind in range(1, len(kraus)) for row in single]
    branches, errors = reference.branches(state), []
    for pattern in patterns:
        # Entries of size 1, so that the probe's overlap with a normalised state is about 1 too.
        probe = np.exp(2j * np.pi * random.random(reference.size))
        back = reference.inside(probe) if problem.projects else probe
        factor = math.exp(unravelling.log_gain)
        for qubit, kind in enumerate(pattern):
            # Both sides are divided by the operators' sizes, so that rare ones count in full.
            size = np.linalg.norm(kraus[kind], 2)
            back = on_qubits(kraus[kind].conj().T / size, [qubit], back)
            factor *= probabilities[qubit][kind] / size**2
        overlaps = branches @ back.conj()
        wanted = np.vdot(overlaps, reference.effect @ overlaps).real
        found = sum(
            probability * abs(np.vdot(probe, unravelling.step(state, (branch, *pattern)))) ** 2
            for branch, probability in enumerate(ancilla_probabilities)
        )
        errors.append(abs(found * factor - wanted) / max(1.0, wanted))
    return float(np.max(errors))


def _replay_error(
    problem: NoiseProblem, unravelling: Unravelling, reference: Reference, state: Array
) -> float:
    """Return the largest difference between a runner's short runs and a plain replay of them."""
    starts, ideals = np.array([problem.start.state, state]), [problem.start.state]
    for _ in range(_REPLAYED_STEPS):
        ideals.append(reference.noiseless_step(ideals[-1]))
    family = _test_jumps(unravelling)
    segment = RunPart(_REPLAYED_STEPS, dict(enumerate(ideals[1:])))
    runs = choose_runner(unravelling).march(starts, [family, family], segment)

    errors = []
    for row, (found, jumps) in enumerate((start, f) for start in starts for f in family):
        scale = 1.0  # The largest weight so far, which sets the size of the rounding.
        for step, ideal in segment.ideals.items():
            found = unravelling.step(found, jumps.get(step)) * math.exp(unravelling.log_gain / 2)
            weight = float(np.vdot(found, found).real)
            kept = np.array([abs(np.vdot(ideal, found)), np.linalg.norm(reference.inside(found))])
            marched = np.array([1, runs.infidelities[row, step], runs.leaks[row, step]])
            marched *= np.exp(runs.log_norms[row, step])
            scale = max(scale, weight)
            errors.append(np.abs(marched - [weight, *(weight - kept**2)]).max() / scale)
        last = runs.states[row] * np.exp(runs.log_norms[row, -1] / 2)
        errors.append(abs(np.vdot(last, found)) / scale - weight / scale)

    # The engine's own noiseless states, by which it measures the fidelity.
    ideal, weight = problem.start.state, 1.0
    for found in problem.noiseless_states(np.arange(_REPLAYED_STEPS) + 1):
        weight *= float(np.linalg.norm(reference.branches(ideal)[problem.encoding.success])) ** 2
        ideal = reference.noiseless_step(ideal)
        errors.append(np.linalg.norm(np.nan_to_num(found) - ideal) * weight)
    return float(np.abs(errors).max())


def _test_jumps(unravelling: Unravelling) -> list[Jumps]:
    """Return runs with no jump, with one at either end, and with several, of the rarest kinds."""
    rarest = [len(site) - 1 for site in unravelling.probabilities]

    def at(*sites: int) -> tuple[int, ...]:
        return tuple(kind * (site in sites) for site, kind in enumerate(rarest))

    last = len(rarest) - 1
    return [{_REPLAYED_STEPS - 1: at(0)}, {}, {0: at(last)}, {1: at(1, last), 2: at(0)}]


@cache
def sampler_checks() -> tuple[Check, ...]:
    """Check the sampler from several seeds, on runs small enough for a literal march."""
    case = model([4], "dirichlet", method="images", steps=_KNOWN_STEPS, r=0.05)
    encoding = encode(case)
    z_scores, widths = [], []
    for name, rate in _KNOWN_RUNS:
        channel = named_channel(name, rate)
        problem = NoiseProblem(encoding, prepare(case, encoding), case.steps, channel, False)
        p_c, fidelity, _, leak = np.array(list(Reference(problem).march(case.steps))).T
        estimates, half_widths = [], []
        for seed in range(_KNOWN_SEEDS):
            run = march_trajectories(problem, _KNOWN_TRAJECTORIES, seed, lambda _: None)
            assert run.sampling is not None
            estimates.append([np.exp(run.log_p_c) / p_c, run.fidelity - fidelity, run.leak - leak])
            errors = run.sampling.p_c, run.sampling.fidelity, run.sampling.leak
            half_widths.append([error.half_width for error in errors])
        scatter = np.std(estimates, axis=0, ddof=1)
        bias = np.mean(estimates, axis=0) - [[1], [0], [0]]
        with np.errstate(divide="ignore", invalid="ignore"):
            z_scores.append(np.abs(bias) / scatter * math.sqrt(_KNOWN_SEEDS))
            ratios = np.mean(half_widths, axis=0) / (2 * scatter[:, -1])  # 95 % is about 2σ.
            # The measure exceeds _WIDTH_FACTOR for a ratio below 1/2, or above 4.
            widths.append(np.maximum(1 / ratios, ratios / 2))
    runs = f"from {_KNOWN_SEEDS} seeds on {len(_KNOWN_RUNS)} four-cell runs"
    of_mean = f"The mean history {runs} against the literal march, in standard errors."
    of_width = f"The factor between the intervals and the scatter, {runs}."
    return (
        measured("sampler_unbiased", float(np.max(z_scores)), _STANDARD_ERRORS, of_mean),
        measured("sampler_intervals", float(np.max(widths)), _WIDTH_FACTOR, of_width),
        weights_check(),
    )


def weights_check() -> Check:
    """Check that the drawn jumps, once weighted, are as frequent as their true probabilities."""
    probabilities = [np.array(site) for site in _KNOWN_PROBABILITIES]
    jump_model, steps = JumpModel(probabilities), _WEIGHED_STEPS
    proposal = jump_model.proposal(steps, early=0.2, late=0.6)
    runs, log_weights = jump_model.draw(_WEIGHED_DRAWS, proposal, np.random.default_rng(0))
    weights = softmax(log_weights)
    no_jump = math.prod(site[0] for site in probabilities)
    any_jump = 1 - no_jump**steps
    pairs = []  # Each pair holds a value for every run, and its true mean over the runs that jump.
    for site, kinds in enumerate(probabilities):
        for kind in range(1, kinds.size):
            counts = [sum(choices[site] == kind for choices in run.values()) for run in runs]
            pairs.append((counts, steps * kinds[kind] / any_jump))
    for last in (1, steps // 8, steps // 2):
        is_late = [int(max(run) >= steps - last) for run in runs]
        pairs.append((is_late, (1 - no_jump**last) / any_jump))
    z_scores = []
    for values, mean in pairs:
        deviations = weights * (np.array(values) - mean)
        z_scores.append(abs(deviations.sum()) / np.linalg.norm(deviations))
    detail = (
        "How often each kind of error is drawn, and how late, once weighted; in standard errors."
    )
    return measured("sampler_weights", float(np.max(z_scores)), _STANDARD_ERRORS, detail)
