"""Faults seeded in the noise engines. The product's own checks must notice each.

A fault wraps a function, and spoils what goes into it or what comes out. None reads source text.
"""

import sys
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
import qutip
from helpers import QUICK, failed

from qverify import load_case
from qverify.analysis.noise import march as noisy
from qverify.analysis.noise import trajectory_checks
from qverify.analysis.noise.engines import density
from qverify.analysis.noise.engines.channels import (
    Relaxation,
    custom_channel,
    named_channel,
    weighted_branches,
)
from qverify.analysis.noise.engines.density import (
    march_density,
    noisy_gates,
    per_gate_noise,
    per_step_noise,
)
from qverify.analysis.noise.engines.estimator import Group, uncertainties
from qverify.analysis.noise.engines.model import NoiseProblem
from qverify.analysis.noise.engines.proposal import JumpModel
from qverify.analysis.noise.engines.runners import KernelRunner, Trajectory
from qverify.analysis.noise.engines.unravelling import Unravelling
from qverify.analysis.noise.march import run_noisy
from qverify.analysis.noise.result import NoiseOptions
from qverify.quantum.simulation.engines import kernel_if_possible
from qverify.verification.models import model

COLD = load_case("dirichlet-1d").replace(steps=40)
WIDE = model([64], "dirichlet", method="images", steps=3)  # Its trajectories run on the kernel.
TINY = model([2], "dirichlet", method="images", steps=2)


@pytest.fixture
def seed_fault(monkeypatch):
    """Send every call of a function or method to `fault`, with the original as first argument."""

    def seed(function, fault):
        def faulty(*arguments, **keys):
            return fault(function, *arguments, **keys)

        *classes, name = function.__qualname__.split(".")
        if classes:
            owners = [getattr(sys.modules[function.__module__], classes[0])]
        else:
            modules = [
                m for key, m in sys.modules.items() if key.startswith("qverify.analysis.noise")
            ]
            owners = [module for module in modules if vars(module).get(name) is function]
        assert owners
        for owner in owners:
            monkeypatch.setattr(owner, name, faulty)

    return seed


def failures(case, engine, channel=None):
    channel = channel or named_channel("amplitude-damping", 1e-6)
    result = run_noisy(case, channel, NoiseOptions(engine=engine, trajectories=30))
    assert (result.passed, result.trusted, result.trusts("fidelity")) == (False, False, False)
    return set(failed(result))


def returning(change):
    """Return a fault that passes the original's result through `change`."""
    return lambda original, *arguments, **keys: change(original(*arguments, **keys))


def step_times(factor):
    return returning(lambda step: lambda rho: factor * step(rho))


def history_with(field, change):
    return returning(lambda history: replace(history, **{field: change(getattr(history, field))}))


def with_channel(problem, **changes):
    return replace(problem, channel=replace(problem.channel, **changes))


def working_qubits_spared(original, problem):
    return original(with_channel(problem, name="readout"))


def ancillas_never_jump(original, encoding, channel):
    return original(encoding, replace(channel, kraus=channel.kraus[:1]))


def trace_lost_late(original, problem, step, *rest, **keys):
    """Shrink ρ between steps, but only after those that the literal march repeats."""
    calls = count()

    def leaking(rho):
        if next(calls) > 36:
            rho *= 8 / 9
        return step(rho)

    return original(problem, leaking, *rest, **keys)


def one_step_behind(original, problem, steps):
    return original(problem, steps - 1)


@pytest.mark.parametrize(
    ("function", "fault", "noticed"),
    [
        (per_step_noise, step_times(1.5), "noisy_state_physical"),
        (per_step_noise, step_times(1 - 1e-9), "noisy_trace"),
        (per_step_noise, working_qubits_spared, "noise_matches_w"),
        (weighted_branches, ancillas_never_jump, "noise_matches_w"),
        (march_density, history_with("fidelity", np.sqrt), "noise_matches_w"),
        (march_density, history_with("purity", np.sqrt), "noise_matches_w"),
        (march_density, history_with("leak", np.zeros_like), "noise_matches_w"),
        (march_density, trace_lost_late, "noisy_trace"),
        (NoiseProblem.noiseless_states, one_step_behind, "noise_matches_w"),
    ],
)
def test_faults_in_the_exact_engine(seed_fault, function, fault, noticed):
    seed_fault(function, fault)
    assert noticed in failures(COLD, "exact")


def channel_applied_twice(original, problem, circuit):
    once = problem.channel.superoperator
    return original(with_channel(problem, superoperator=once @ once), circuit)


def last_gate_dropped(original, *arguments):
    circuit = original(*arguments)
    return replace(circuit, gates=circuit.gates[:-1])


@pytest.mark.parametrize(
    ("function", "fault", "noticed"),
    [
        (per_gate_noise, channel_applied_twice, "noise_matches_w"),
        (noisy_gates, last_gate_dropped, "noisy_gates_match_w"),
    ],
)
def test_faults_in_the_per_gate_engine(seed_fault, function, fault, noticed):
    seed_fault(function, fault)
    assert noticed in failures(TINY, "per-gate")


def test_a_fault_in_the_exact_engine_of_a_larger_register(monkeypatch):
    def sparing_qubit_0(channel, rho, qubit, original=qutip.local_matmul):
        return original(channel, rho, qubit) if qubit else rho

    monkeypatch.setattr(qutip, "local_matmul", sparing_qubit_0)
    assert "noise_matches_w" in failures(model([32], "dirichlet", steps=3), "exact")


def last_qubit_spared(original, unravelling, states, choices=None):
    return original(unravelling, states, choices and choices[:-1])


def kraus_transposed(original, unravelling, problem):
    original(unravelling, problem)
    unravelling.kraus = [operator.T for operator in unravelling.kraus]


def gain_forgotten(original, unravelling, problem):
    original(unravelling, problem)
    unravelling.log_gain *= 0


def damping_reversed(original, parts, damping, **keys):
    return original(parts, damping=damping[::-1].copy(), **keys)


def infidelity_as_leak(original, *arguments):
    runs = original(*arguments)
    return replace(runs, leaks=runs.infidelities)


def exponent_subtracted(original, trajectory, stepper):
    copy = original(trajectory, stepper)
    copy.stepper.exponent -= 2 * trajectory.stepper.exponent
    return copy


@pytest.mark.parametrize(
    ("function", "fault", "noticed"),
    [
        (Unravelling.step, last_qubit_spared, "noise_matches_w"),
        (Unravelling.__init__, kraus_transposed, "noise_matches_w"),
        (Unravelling.__init__, gain_forgotten, "noise_matches_w"),
        (kernel_if_possible, damping_reversed, "trajectories_match_steps"),
        (KernelRunner.march, infidelity_as_leak, "trajectories_match_steps"),
        (Trajectory.fork, exponent_subtracted, "trajectories_match_steps"),
        (NoiseProblem.noiseless_states, one_step_behind, "trajectories_match_steps"),
    ],
)
def test_faults_in_a_trajectorys_steps(monkeypatch, seed_fault, function, fault, noticed):
    monkeypatch.setattr(trajectory_checks, "sampler_checks", tuple)
    seed_fault(function, fault)
    assert noticed in failures(WIDE, "trajectories")


def forced_step_unweighted(original, jump_model, times, choices, proposal):
    flat = replace(proposal, steps=np.ones_like(proposal.steps))
    return original(jump_model, times, choices, flat)


def group_misnormalised(original, group, segment, log_probability, parent=None):
    original(group, segment, log_probability + 0.1, parent)


def intervals_narrowed(original, *arguments):
    return [replace(each, half_width=0.15 * each.half_width) for each in original(*arguments)]


@pytest.mark.parametrize(
    ("function", "fault", "noticed"),
    [
        (JumpModel.log_forcing_ratio, forced_step_unweighted, "sampler_unbiased"),
        (JumpModel.log_other_steps, returning(np.zeros_like), "sampler_unbiased"),
        (Group.__init__, group_misnormalised, "sampler_unbiased"),
        (uncertainties, intervals_narrowed, "sampler_intervals"),
    ],
)
def test_faults_in_the_sampler(monkeypatch, seed_fault, function, fault, noticed):
    uncached = trajectory_checks.sampler_checks.__wrapped__
    monkeypatch.setattr(trajectory_checks, "sampler_checks", uncached)
    seed_fault(function, fault)
    assert noticed in failures(TINY, "trajectories")


def test_a_fault_in_the_weights(seed_fault):
    assert trajectory_checks.weights_check().passed
    seed_fault(JumpModel.forcing_sums, returning(lambda sums: (1 / sums[0], sums[1])))
    assert not trajectory_checks.weights_check().passed


def depolarizing_without_y(rate):
    stay, x, _, z = named_channel("depolarizing", rate).kraus
    return replace(custom_channel([stay, x, x, z]), name="depolarizing", rate=rate)


def dephasing_by_x(rate):
    return replace(named_channel("bit-flip", rate), name="dephasing")


def thermal_with_double_dephasing(rate):
    # The pure dephasing rate is T1/T2 − 1/2, which T2 = 30 makes 7/6.
    channel = named_channel("thermal", rate, Relaxation(50, 50 / (2 * 7 / 6 + 0.5)))
    return replace(channel, t2_over_t1=30 / 50)


@pytest.mark.parametrize(
    "wrong", [depolarizing_without_y, dephasing_by_x, thermal_with_double_dephasing]
)
def test_a_channel_that_is_not_the_one_named(wrong):
    assert failures(TINY, "exact", wrong(1e-6)) == {"channel_matches_definition"}


def test_a_channel_that_is_not_physical():
    def failing(superoperator):
        return failed(
            run_noisy(TINY, replace(channel, superoperator=superoperator), NoiseOptions())
        )

    channel = named_channel("dephasing", 0.1)
    assert "channel_trace_preserving" in failing(channel.superoperator * (1 - 1e-9))
    transposing = qutip.Qobj(np.eye(4)[[0, 2, 1, 3]], dims=channel.superoperator.dims)
    assert "channel_completely_positive" in failing(transposing)


def test_a_loss_at_rate_zero(seed_fault):
    seed_fault(per_step_noise, step_times(1 - 1e-9))
    channel = named_channel("amplitude-damping", 0)
    assert "rate_zero_is_noiseless" in failures(COLD, "exact", channel)


def test_a_failure_during_the_search_fails_the_budget(cli, monkeypatch):
    def wrong_at_one_rate(problem):
        step = density.per_step_noise(problem)
        return (lambda rho: 1.5 * step(rho)) if problem.channel.rate == 1e-10 else step

    monkeypatch.setattr(noisy, "per_step_noise", wrong_at_one_rate)
    monkeypatch.setattr("qverify.app.cli.noise.load_case", lambda _: TINY)
    run = cli("noise", "tiny", "--channel", "dephasing", "--fidelity", 0.99, *QUICK)
    assert (run.code, run.json["budget"][0]["trusted"]) == (1, False)
