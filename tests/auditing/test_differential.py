"""A quick slice of `nox -s differential`, and proof that its oracle notices wrong verdicts."""

from collections import Counter
from dataclasses import replace

import pytest
from trials.differential.qiskit_circuits import GATES, WRAPPERS
from trials.differential.trial import RIGHT_PASSED, WRONG_FAILED, WRONG_VERDICT, drawn, run_trial

from qverify import audit

SEEDS = range(14)


@pytest.mark.parametrize("form", ["qiskit", "qpy", "qasm2", "qasm3"])
def test_no_verdict_is_wrong(form):
    trials = {seed: run_trial(form, seed) for seed in SEEDS}
    assert not {seed: each for seed, each in trials.items() if each.outcome == WRONG_VERDICT}
    counts = Counter(trial.outcome for trial in trials.values())
    assert counts[RIGHT_PASSED] + counts[WRONG_FAILED] >= 0.7 * len(SEEDS)  # Few are refused.
    assert counts[RIGHT_PASSED]
    assert counts[WRONG_FAILED]


def test_no_construct_is_lost_because_qiskit_cannot_simulate_it(tmp_path):
    names = [name for seed in range(60) for name in drawn("qiskit", seed, tmp_path)[0].constructs]
    assert all(kind in " ".join(names) for kind in (*GATES, *WRAPPERS, "routed", "measured"))


def too_strict(encoding, target, **flags):
    return audit(encoding, target + 0.3 * abs(target).max(), **flags)


def too_lenient(encoding, target, **flags):
    return audit(encoding, target, **{**flags, "tolerance": 0.2, "epsilon": None})


def wrong_alpha(encoding, target, **flags):
    result = audit(encoding, target, **flags)
    return replace(result, alpha=result.alpha * (1 + 1e-6))


def wrong_epsilon(encoding, target, **flags):
    result = audit(encoding, target, **flags)
    return replace(result, epsilon=result.epsilon and result.epsilon / 2)


@pytest.mark.parametrize(
    ("faulty", "finding"),
    [
        (too_strict, "false failure"),
        (too_lenient, "wrong pass"),
        (wrong_alpha, "wrong pass"),
        (wrong_epsilon, "false figure"),
    ],
)
def test_the_oracle_notices_a_faulty_audit(faulty, finding):
    noticed = (seed for seed in range(60) if finding in run_trial("qasm2", seed, faulty).reason)
    assert any(run_trial("qasm2", seed).outcome != WRONG_VERDICT for seed in noticed)
