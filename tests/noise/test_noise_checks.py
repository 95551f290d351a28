"""Faults seeded in the noise engines' source. The product's own checks must notice each."""

import inspect
import textwrap
from dataclasses import replace

import numpy as np
import pytest
import qutip
from helpers import QUICK, failed

from qverify import load_case
from qverify.noise import march as noisy
from qverify.noise import trajectory_checks
from qverify.noise.engines import channels, density, faults, tally, unravelling, walkers
from qverify.noise.engines.channels import Relaxation, named_channel
from qverify.noise.engines.model import NoiseProblem
from qverify.noise.march import run_noisy
from qverify.noise.result import NoiseOptions
from qverify.verification.models import model

COLD = load_case("dirichlet-1d").replace(steps=40)
WIDE = model([64], "dirichlet", method="images", steps=3)  # Its trajectories run on the kernel.
TINY = model([2], "dirichlet", method="images", steps=2)


@pytest.fixture
def seed_fault(monkeypatch):
    """Replaces text in a function's source, for every module that has imported the function."""

    def seed(function, right, wrong):
        function = inspect.unwrap(function)
        source = textwrap.dedent(inspect.getsource(function))
        assert right in source
        scope = {}
        exec(source.replace(right, wrong), function.__globals__, scope)
        monkeypatch.setattr(function, "__code__", inspect.unwrap(scope[function.__name__]).__code__)

    return seed


def failures(case, engine, name="amplitude-damping", rate=1e-6):
    relaxation = Relaxation(50, 30) if name == "thermal" else None
    options = NoiseOptions(engine=engine, trajectories=30)
    result = run_noisy(case, named_channel(name, rate, relaxation), options)
    assert (result.passed, result.trusted, result.trusts("fidelity")) == (False, False, False)
    return set(failed(result))


@pytest.mark.parametrize(
    ("function", "right", "wrong", "noticed"),
    [
        (density.per_step_noise, "whole.full()", "1.5 * whole.full()", "noisy_state_physical"),
        (density.per_step_noise, "whole.full()", "(1 - 1e-9) * whole.full()", "noisy_trace"),
        (density.per_step_noise, "if acts:", "if not acts:", "noise_matches_w"),
        (channels.weighted_branches, "(channel.kraus)", "(channel.kraus[:1])", None),
        (density.march_density, "matrix, ideal).real", "matrix, ideal).real ** 0.5", None),
        (density.march_density, "squared_norm(matrix)", "squared_norm(matrix) ** 0.5", None),
        (density.march_density, "max(0.0, sector", "min(0.0, sector", None),
        (
            density.march_density,
            "rho = matrix",
            "rho = matrix * (1 - (index > 35) / 9)",
            "noisy_trace",
        ),
        (NoiseProblem.noiseless_states, "in steps:", "in steps - 1:", None),
    ],
)
def test_faults_in_the_exact_engine(seed_fault, function, right, wrong, noticed):
    seed_fault(function, right, wrong)
    assert (noticed or "noise_matches_w") in failures(COLD, "exact")


@pytest.mark.parametrize(
    ("function", "right", "wrong", "noticed"),
    [
        (density.per_gate_noise, "1: noise,", "1: noise @ noise,", "noise_matches_w"),
        (density.noisy_gates, "gates if", "gates[:-1] if", "noisy_gates_match_w"),
    ],
)
def test_faults_in_the_per_gate_engine(seed_fault, function, right, wrong, noticed):
    seed_fault(function, right, wrong)
    assert noticed in failures(TINY, "per-gate")


def test_a_fault_in_the_exact_engine_of_a_larger_register(seed_fault):
    seed_fault(density.per_step_noise, "range(qubits)", "range(1, qubits)")
    assert "noise_matches_w" in failures(model([32], "dirichlet", steps=3), "exact")


MODEL = unravelling.Unravelling


@pytest.mark.parametrize(
    ("function", "right", "wrong", "noticed"),
    [
        (MODEL.step, "(operators)", "(operators[:-1])", "noise_matches_w"),
        (MODEL.step, "(a, b), (c, d)", "(a, c), (b, d)", "noise_matches_w"),
        (MODEL.__init__, "math.log(weights.sum())", "0.0", "noise_matches_w"),
        (MODEL.quiet_engine, "np.diag(quiet)", "np.diag(quiet)[::-1]", "trajectories_match_steps"),
        (walkers._measure, "sector.outside(states)", "apart", "trajectories_match_steps"),
        (walkers._Walk.fork, "exponent +=", "exponent -=", "trajectories_match_steps"),
        (NoiseProblem.noiseless_states, "in steps:", "in steps - 1:", "trajectories_match_steps"),
    ],
)
def test_faults_in_a_trajectorys_steps(monkeypatch, seed_fault, function, right, wrong, noticed):
    monkeypatch.setattr(trajectory_checks, "sampler_checks", tuple)
    seed_fault(function, right, wrong)
    assert noticed in failures(WIDE, "trajectories")


@pytest.mark.parametrize(
    ("function", "right", "wrong", "noticed"),
    [
        (faults.FaultModel.draw, "np.log(focus.steps[times]) + ", "", "sampler_unbiased"),
        (faults.FaultModel.draw, "- log_any_rate", "", "sampler_unbiased"),
        (tally._spread, "quantile * ", "0.3 * ", "sampler_intervals"),
    ],
)
def test_faults_in_the_sampler(monkeypatch, seed_fault, function, right, wrong, noticed):
    uncached = trajectory_checks.sampler_checks.__wrapped__
    monkeypatch.setattr(trajectory_checks, "sampler_checks", uncached)
    seed_fault(function, right, wrong)
    assert noticed in failures(TINY, "trajectories")


@pytest.mark.parametrize(
    ("function", "right", "wrong", "name"),
    [
        (named_channel, "(_X, _X @ _Z, _Z)", "(_X, _X, _Z)", "depolarizing"),
        (named_channel, "jump * _Z", "jump * _X", "dephasing"),
        (Relaxation.superoperator, "- 0.5) / 2", "- 0.5)", "thermal"),
    ],
)
def test_a_channel_that_is_not_the_one_named(seed_fault, function, right, wrong, name):
    seed_fault(function, right, wrong)
    assert failures(TINY, "exact", name) == {"channel_matches_definition"}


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
    seed_fault(density.per_step_noise, "+= weight *", "+= weight * (1 - 1e-9) *")
    assert "rate_zero_is_noiseless" in failures(COLD, "exact", rate=0)


def test_a_failure_during_the_search_fails_the_budget(cli, monkeypatch):
    def wrong_at_one_rate(problem):
        step = density.per_step_noise(problem)
        return (lambda rho: 1.5 * step(rho)) if problem.channel.rate == 1e-10 else step

    monkeypatch.setattr(noisy, "per_step_noise", wrong_at_one_rate)
    monkeypatch.setattr("qverify.cli.noise.load_case", lambda _: TINY)
    run = cli("noise", "tiny", "--channel", "dephasing", "--fidelity", 0.99, *QUICK)
    assert (run.code, run.json["budget"][0]["trusted"]) == (1, False)


@pytest.mark.parametrize(
    ("function", "right", "wrong"),
    [
        (faults.FaultModel._calibrate, "log_chance - logsumexp", "log_chance + logsumexp"),
        (faults.FaultModel._log_forced_over_true, "_share) * singles", "_share) / singles"),
    ],
)
def test_faults_in_the_weights(seed_fault, function, right, wrong):
    assert trajectory_checks._weights_check().passed
    seed_fault(function, right, wrong)
    assert not trajectory_checks._weights_check().passed
