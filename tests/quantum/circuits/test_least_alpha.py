"""The circuits of `encoding = "szegedy"`: their blocks, their α, and what they cost."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, check_named, failed
from numpy.testing import assert_allclose
from qiskit.quantum_info import Statevector

from qverify import Case, InputError, circuit, cost, load_case, verify
from qverify.quantum.circuits.counts import gate_counts
from qverify.quantum.circuits.lean import by_axis, multiplexed
from qverify.quantum.circuits.step import step_circuit
from qverify.quantum.encoding.weights import weights_of

ROBIN = {"kind": "robin", "h": 3.0}
COLD = {"points": [4, 4], "boundaries": ["dirichlet"] * 2}
FILE = (
    'points = [4, 3]\nr = 0.2\nsteps = 6\nboundaries = ["dirichlet", "dirichlet"]\n'
    'encoding = "szegedy"\ninitial = { kind = "gaussian", center = [0.3, 0.3], sharpness = 9 }'
)


def least(**keys):
    start = {"kind": "gaussian", "center": [0.3] * len(keys["points"]), "sharpness": 20}
    return Case(**{"r": 0.2, "steps": 12, "initial": start, "encoding": "szegedy"} | keys)


@pytest.mark.parametrize(
    ("keys", "has_axes"),
    [
        ({"points": [5], "boundaries": [["neumann", "dirichlet"]]}, True),
        ({"points": [6, 3], "boundaries": [ROBIN, "dirichlet"], "r": 0.25}, True),
        ({"points": [3, 2, 4], "boundaries": ["periodic", "dirichlet", ROBIN], "r": 0.1}, True),
        ({"points": [5, 4], "boundaries": ["periodic", ROBIN], "courant": [0.1, 0]}, True),
        ({"points": [2, 4], "boundaries": ["periodic", ROBIN], "courant": [0.5, 0]}, True),
        (
            {"points": [4, 3], "boundaries": ["periodic", ROBIN], "courant": [-0.6, 0], "r": 0.1}
            | {"scheme": "upwind"},
            True,
        ),
        (
            {"points": [4, 3], "boundaries": ["periodic", ROBIN], "courant": [0.5, 0], "r": 0}
            | {"scheme": "upwind"},
            True,
        ),
        (COLD | {"obstacles": [{"low": [0.3, 0.3], "high": [0.5, 0.7], "wall": ROBIN}]}, False),
        (COLD | {"points": [6, 3], "velocity": [2, 0]}, False),
    ],
)
def test_run_checks_each_circuit(keys, has_axes):
    result = verify(least(**keys))
    assert not failed(result)
    passed = {check.name for check in result.checks if check.status == "passed"}
    assert {"lean_block", "lean_work_qubits"} <= passed
    assert ({"axes_block", "axes_work_qubits"} <= passed) == has_axes


@pytest.mark.parametrize("construction", [None, "axes"])
def test_qiskit_finds_the_step_in_the_block(construction):
    built = circuit(least(points=[4, 2], boundaries=COLD["boundaries"]), construction=construction)
    lines = [np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n) for n in (4, 2)]
    for line in lines:
        line[[0, -1], [0, -1]] = -3
    step = np.eye(8) + 0.2 * (np.kron(lines[0], np.eye(2)) + np.kron(np.eye(4), lines[1]))
    field = np.random.default_rng(0).normal(size=8)
    ancillas, _, work = (2**register.size for register in built.qregs)
    state = np.zeros((ancillas, 8, work))
    state[0, :, 0] = field
    found = Statevector(state.ravel()).evolve(built.reverse_bits()).data.reshape(state.shape)
    assert_allclose(built.metadata["alpha"] * found[0, :, 0], step @ field, atol=1e-13)
    assert np.linalg.norm(step, 2) - 1e-13 < built.metadata["alpha"] < 0.75


def without_weights(case):
    """A valid encoding of the same step, at α = 1."""
    shape = tuple(2 ** math.ceil(math.log2(n)) for n in case.points)
    return weights_of(case).amplitudes(shape)


def with_sides_exchanged(case, right=by_axis.circuit_amplitudes):
    found = right(case)
    return replace(found, of_rows=found.of_columns, of_columns=found.of_rows)


@pytest.mark.parametrize("fault", [without_weights, with_sides_exchanged])
@pytest.mark.parametrize(
    ("module", "check"), [(multiplexed, "lean_block"), (by_axis, "axes_block")]
)
def test_a_wasteful_or_wrong_circuit_fails(monkeypatch, module, check, fault):
    monkeypatch.setattr(module, "circuit_amplitudes", fault)
    assert set(failed(verify(least(**COLD)))) == {check}


@pytest.mark.parametrize("flags", [(), ("--construction", "axes")])
def test_an_exported_circuit_passes_its_audit_and_fails_another(cli, flags):
    Path("cold.toml").write_text(FILE)
    Path("other.toml").write_text(FILE.replace("r = 0.2", "r = 0.2001"))
    assert cli("export", "cold.toml", "step.qasm", *flags).code == 0
    done = cli("audit", "step.qasm", "--target", "cold.toml", *QUICK)
    assert done.code == 0
    audit, result = done.json["audit"], verify("cold.toml")
    assert result.alpha - 1e-12 < audit["alpha"] < 0.85
    assert audit["p_c"] == pytest.approx(result.p_c * (result.alpha / audit["alpha"]) ** 12)
    assert cli("audit", "step.qasm", "--target", "other.toml", *QUICK).code == 1
    assert cli("export", "cold.toml", "all.qasm", *flags, "--fast-forward", "0.01").code == 0
    whole = ("--steps", "6", "--epsilon", "0.01")
    assert cli("audit", "all.qasm", "--target", "cold.toml", *whole, *QUICK).code == 0


@pytest.mark.parametrize(
    ("keys", "construction", "cause"),
    [
        ({}, "paper", 'needs encoding = "lcu". Use --construction lean'),
        ({"encoding": "lcu"}, "axes", 'needs encoding = "szegedy"'),
        ({"velocity": [1, 0]}, "axes", "constant coefficients"),
        ({"points": [256, 256]}, "lean", "or --construction axes"),
        ({"points": [2**30, 2**30]}, "axes", "rotations for the circuit that goes axis by axis"),
    ],
)
def test_refusals(keys, construction, cause):
    with pytest.raises(InputError, match=cause):
        circuit(least(**COLD | keys), construction=construction)


def test_the_papers_cold_walls_take_hundreds_of_rotations_axis_by_axis():
    step = step_circuit(load_case("dirichlet-szegedy"), "axes")
    assert step.alpha == pytest.approx(0.999065781466, abs=1e-12)
    assert gate_counts(step.circuit).rotations <= 6 * 64


@pytest.mark.parametrize("walls", [["dirichlet"] * 2, ["neumann", "dirichlet"], [ROBIN] * 2])
def test_rounding_in_the_weights_costs_no_rotations(walls):
    """Otherwise a baseline's counts would not hold on another machine."""
    cases = [least(points=[16, 16], boundaries=walls, r=0.19 * (1 + k * 2.3e-16)) for k in range(3)]
    assert len({gate_counts(circuit(case)).rotations for case in cases}) == 1


def test_cost_counts_each_circuit_at_its_own_alpha():
    case = least(**COLD | {"points": [8, 8], "steps": 150})
    result = cost(case, error=1e-3)
    assert result.trusted
    assert any("weights of the least α is classical work" in note for note in result.notes)
    rows = {(row.strategy, row.construction): row for row in result.rows}
    at_one = cost(case.replace(encoding="lcu"), error=1e-3)
    log10_p_c = np.append(0, at_one.verification.history["log10_p_c_fd"])
    for name in ("lean", "axes"):
        step, march = step_circuit(case, name), rows["march", name]
        p_c = 10**log10_p_c / step.alpha ** (2 * np.arange(151))
        assert march.expected_steps == pytest.approx(p_c[:-1].sum() / p_c[-1], rel=1e-9)
        gates = gate_counts(step.circuit)
        in_steps = march.expected_steps * (gates.t_gates + gates.rotations * march.t_per_rotation)
        assert in_steps < march.expected_t_gates < 1.2 * in_steps  # The start state adds some.
        assert check_named(rows["fast-forward", name], "fast_forward_p_c").status == "passed"
    assert rows["march", "axes"].expected_t_gates < at_one.rows[1].expected_t_gates / 1000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("walls", "alpha", "p_c", "steps"),
    [
        (["dirichlet"] * 2, 0.999036365855, 2.9902605264e-02, [14896, 23242, 2944, None]),
        (["neumann", "dirichlet"], 0.999518182482, 3.0650521422e-02, [15243, None, 2943, None]),
        ([ROBIN] * 2, 0.999618557472, 3.4496053874e-02, [15046, None, 2808, None]),
    ],
)
def test_the_papers_runs_at_the_least_alpha(walls, alpha, p_c, steps):
    result = cost(load_case("dirichlet-szegedy").replace(boundaries=walls), error=1e-3)
    assert result.trusted
    assert result.verification.alpha == pytest.approx(alpha, abs=1e-12)
    assert result.verification.p_c == pytest.approx(p_c, rel=1e-8)
    for row, wanted in zip(result.rows, steps, strict=True):
        assert wanted is None or round(row.expected_steps) == wanted
    if steps[1]:
        p_c = 1 / result.rows[1].expected_attempts
        assert p_c == pytest.approx(1.4750845350e-02, rel=1e-8)
        # With the march's p_c, amplifying takes 4,416. The sum that is cut off succeeds more often.
        forwarded, chance = result.rows[3], math.sin(9 * math.asin(math.sqrt(p_c))) ** 2
        assert round(9 * forwarded.steps_per_attempt / chance) == 4416
        assert forwarded.expected_steps == pytest.approx(4416, rel=2e-3)
