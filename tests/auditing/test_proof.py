"""Errors that are small in every entry and large in norm, and claims that test nothing."""

from itertools import product

import numpy as np
import pytest
from helpers import QUICK, check_named, failed, only_by
from hidden_faults import (
    change_of_basis,
    lean,
    measured_and,
    phase_on_one_vector,
    tiny_rotations,
)
from qiskit import QuantumCircuit
from scipy import sparse

from qverify import InputError, audit, verify
from qverify.auditing import audit as audit_module
from qverify.auditing.blocks import by_probes, norms
from qverify.classical.stencil import assemble
from qverify.quantum.circuits import step as step_module
from qverify.verification import circuit_checks
from qverify.verification.models import model

HUGE = model([2**30] * 2, "neumann", r=0.1)
LINE = model([2**30], "neumann", r=0.1)
SMALL = model([8, 8], "neumann", r=0.1)


def flipped(case, angle, **options):
    width = sum(cells.bit_length() - 1 for cells in case.points)
    return phase_on_one_vector(lean(case), change_of_basis("hadamard", width), angle, **options)


def test_a_step_that_negates_the_mean_temperature():
    result = audit(flipped(HUGE, np.pi), HUGE, alpha=1, epsilon=1e-9)
    assert check_named(result, "epsilon").value == pytest.approx(2)
    assert 2 <= result.epsilon < 2.001
    assert "errs by at least 2 on the uniform state" in failed(result)["epsilon"]


@pytest.mark.parametrize("options", [{}, {"tolerance": 1e-10}, {"epsilon": 1e-9}, {"alpha": 1}])
def test_a_small_phase_on_the_uniform_state(options):
    result = audit(flipped(LINE, 1e-8), LINE, **options)
    assert list(failed(result)) == ["epsilon"]
    assert result.epsilon >= 1e-8
    assert result.record()["witness"].startswith("the uniform state")


@pytest.mark.parametrize("front", [False, True])
def test_a_phase_that_is_undone_passes(front):
    assert audit(flipped(LINE, np.pi, undone=True, front=front), LINE, alpha=1)


@pytest.mark.parametrize("method", ["columns", "diagrams", "probes"])
def test_every_method_measures_the_norm(monkeypatch, method):
    only_by(monkeypatch, method)
    circuit = flipped(SMALL, 1e-10, vector=0b000001, front=True)
    wave = np.kron([1, -1], np.ones(32)) / 8
    true = 1e-10 * np.linalg.norm(assemble(SMALL).operator @ wave)
    result = audit(circuit, SMALL, alpha=1)
    assert (result.passed, result.checked_by) == (False, method)
    assert result.epsilon >= 0.95 * true  # The fitted phase takes up a little of it.
    assert audit(circuit, SMALL, alpha=1, epsilon=1.05 * true)
    strict = audit(circuit, SMALL, alpha=1, epsilon=0.9 * true, strict_phase=True)
    assert "|−+++++⟩" in failed(strict)["epsilon"]


@pytest.mark.parametrize("rows", [256, 1040])
def test_a_matrix_whose_entries_errors_add_up(rows):
    vector = np.random.default_rng(0).choice([-1, 1], rows) / rows**0.5
    target = np.eye(rows) + 1e-9 * np.outer(vector, vector)
    result = audit(sparse.eye_array(2048), target)
    assert list(failed(result)) == ["epsilon"]
    assert result.epsilon == pytest.approx(1e-9, rel=1e-2)
    assert "their errors add up" in result.diagnosis
    assert "leading singular vector" in failed(result)["epsilon"]


@pytest.mark.parametrize("angle", [1e-11, 7e-10])
def test_probes_bound_an_error_that_is_spread_over_their_images(monkeypatch, angle):
    only_by(monkeypatch, "probes")
    step = QuantumCircuit(14)
    step.h(range(14))
    step.mcp(angle, list(range(13)), 13)
    step.h(range(14))
    result = audit(step, sparse.eye_array(2**14), tolerance=4e-11, system=range(14))
    assert result.epsilon >= 0.99 * angle
    assert list(failed(result)) == ["epsilon"] * (angle > 16 * 4e-11)
    assert result.passed or "|−−−−−−−−−−−−−−⟩" in failed(result)["epsilon"]


def test_probes_differ_from_circuit_to_circuit(monkeypatch):
    only_by(monkeypatch, "probes")
    inputs, probed = [], by_probes.probed
    monkeypatch.setattr(
        "qverify.auditing.blocks.methods.probed", lambda *a: inputs.append(probed(*a)) or inputs[-1]
    )
    for angle in (0, 0, 1e-13):
        assert audit(f"qubit q; rz({angle}) q;", np.eye(2), system=[0])
    first, again, other = (block.inputs.toarray() for block in inputs)
    assert (first == again).all()
    assert (first != other).all()


def test_a_tolerance_never_admits_half_of_the_target():
    assert not audit(np.eye(64) - 2 / 64, np.eye(64), alpha=1, tolerance=0.2)


def test_many_tiny_rotations_add_up():
    case = model([2**17], "neumann")
    result = audit(tiny_rotations(lean(case), 1e-13, 1000), case, alpha=1)
    assert not result.passed
    assert result.epsilon >= 0.5e-10


def test_a_missing_correction_inside_a_change_of_basis():
    case = model([2**25] * 3, "neumann", r=0.1)
    result = audit(measured_and(lean(case), corrected=False), case, alpha=1)
    assert list(failed(result)) == ["outcomes_agree"]
    assert audit(measured_and(lean(LINE), corrected=True), LINE, alpha=1)


@pytest.mark.parametrize(
    ("method", "angle"),
    [*product(["columns", "diagrams", "probes"], [1e-13, 1e-8, 0.3]), ("columns", 1e-9)],
)
def test_outcomes_that_differ_on_one_dense_state(monkeypatch, method, angle):
    only_by(monkeypatch, method)
    wires = ", ".join(f"q[{k}]" for k in range(6))
    program = (
        "OPENQASM 3; qubit a; qubit[6] q; bit c; h a; c = measure a; "
        f"if (c) {{ x a; h q; ctrl(5) @ p({angle}) {wires}; h q; }}"
    )
    result = audit(program, np.eye(64), system=range(1, 7))
    assert check_named(result, "outcomes_agree").passed is (angle < 1e-12)
    assert result.passed is (angle < 1e-12)


def test_a_bound_too_loose_to_decide_gives_no_verdict(monkeypatch):
    monkeypatch.setattr(norms, "_trial_states", lambda *_: ())
    with pytest.raises(InputError, match=r"between .* and 2, which is too loose"):
        audit(flipped(LINE, np.pi), LINE, epsilon=1e-3)


def test_running_out_of_memory_is_a_refusal(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("qverify.auditing.audit.Search", exhausted)
    with pytest.raises(InputError, match="ran out of memory, so there is no verdict"):
        audit_module.audit(np.eye(2), np.eye(2))


@pytest.mark.parametrize("case", [SMALL, model([2**17], "neumann")])
def test_a_runs_lean_checks_bound_the_norm(monkeypatch, case):
    """In the second case, each entry is off by less than the tolerance for an entry."""
    right, width = step_module.step_circuit, sum(n.bit_length() - 1 for n in case.points)

    def with_fault(extra):
        def build(*arguments):
            step = right(*arguments)
            return type(step)(extra(step.circuit), step.layout, step.alpha)

        monkeypatch.setattr(circuit_checks, "step_circuit", build)
        checks = circuit_checks.lean_checks(case, 1.0).checks
        return [check.name for check in checks if check.status == "failed"]

    def into_work(step):
        field, work = step.qregs[1:]
        step.h(field)
        step.append(
            type(step.data[0].operation)(2e-9).control(width, annotated=True), [*field, work[0]]
        )
        step.h(field)
        return step

    change = change_of_basis("hadamard", width)
    assert with_fault(lambda step: step) == []
    assert with_fault(lambda step: phase_on_one_vector(step, change, 1e-9)) == ["lean_block"]
    assert with_fault(into_work) == ["lean_work_qubits"]


def test_a_runs_paper_circuit_is_bounded_in_norm(monkeypatch):
    right = circuit_checks.paper_circuit

    def faulty(step):
        circuit = right(step)
        field = range(step.layout.ancillas, circuit.num_qubits)
        circuit.h(field)
        circuit.mcp(1e-11, list(field[1:]), field[0])
        circuit.h(field)
        return circuit

    monkeypatch.setattr(circuit_checks, "paper_circuit", faulty)
    result = verify(model([512], "periodic", steps=1))
    assert list(failed(result)) == ["circuit_block"]


def test_an_epsilon_that_a_zero_block_would_meet(cli, tmp_path):
    (tmp_path / "nothing.qasm").write_text("OPENQASM 3; qubit[3] q;")
    run = cli(
        "audit", "nothing.qasm", "--target", "dirichlet-1d", "--steps", 400, "--epsilon", 1e-3
    )
    assert run.code == 2
    assert f"‖T‖₂ is {(1 - 0.8 * np.sin(np.pi / 16) ** 2) ** 400:.3g}" in run.err
    with pytest.raises(InputError, match="‖T‖₂ is 1, so a block of zeros"):
        audit(lean(LINE), LINE, epsilon=1)
    assert audit(lean(LINE), LINE, epsilon=0.99)


@pytest.mark.parametrize(
    ("case", "options", "warns"),
    [
        (model([8], "dirichlet"), {"epsilon": 0.6}, True),
        (model([8], "dirichlet"), {"epsilon": 0.6, "alpha": 1}, False),
        (model([8], "dirichlet"), {"epsilon": 0.81, "alpha": 1}, True),
        (model([8], "dirichlet"), {"epsilon": 0.3}, False),
        (model([8], "neumann", r=1e-13), {}, True),
        (LINE, {"epsilon": 0.3}, True),
        (LINE, {"epsilon": 0.3, "alpha": 1}, False),
        (LINE, {"tolerance": 0.25, "alpha": 1}, True),
    ],
)
def test_the_warning_that_an_empty_circuit_would_pass(case, options, warns):
    empty = QuantumCircuit(case.points[0].bit_length() - 1)
    assert audit(empty, case, **options).passed is warns
    assert ("doing nothing would pass" in str(audit(lean(case), case, **options))) is warns


def test_the_warning_against_a_matrix(cli):
    np.save("u.npy", np.eye(4))
    run = cli("audit", "u.npy", "--target", "u.npy", *QUICK)
    assert any("doing nothing" in note for note in run.json["audit"]["notes"])


def test_a_tolerance_admits_a_matrixs_few_digits():
    c, s = np.cos(0.7), np.sin(0.7)
    rounded = np.kron([[c, s], [s, -c]], np.eye(2)).round(4)
    assert audit(rounded, np.eye(2), tolerance=1e-2)
    assert "unitary" in failed(audit(rounded, np.eye(2)))
    exact = np.kron([[0.6, 0.8], [0.8, -0.6]], np.eye(2))
    assert audit(exact, 3 * np.eye(2) + 1e-3, alpha=5, tolerance=1e-2)


@pytest.mark.parametrize("method", ["columns", "sparse columns", "diagrams", "probes"])
@pytest.mark.parametrize("prepare", ["h w;", "h w[0]; cx w[0], w[1];"])
def test_corrections_that_anticommute(monkeypatch, method, prepare):
    only_by(monkeypatch, method.split()[-1])
    if method == "sparse columns":
        monkeypatch.setattr("qverify.auditing.blocks.methods.BlockFinder._dense", lambda *_: None)
    program = f"OPENQASM 3; qubit s; qubit[2] w; bit[2] c; {prepare} cz w[0], s; cx w[1], s; "
    program += "c = measure w; if (c[0]) z s; if (c[1]) x s; h s;"
    assert audit(program, [[1, 1], [1, -1]], alpha=2**0.5)
    assert "outcomes_agree" in failed(
        audit(program.replace("z s; if", "y s; if"), [[1, 1], [1, -1]])
    )


def test_a_qubit_that_is_left_as_measured_is_neither_read_nor_post_selected():
    program = "OPENQASM 3; qubit[2] q; bit c; x q[0]; c = measure q[0]; if (c) x q[1];"
    with pytest.raises(InputError, match="qubit 0 is measured, corrected for and left"):
        audit(program, np.array([0, 1, 0, 0]))
    with pytest.raises(InputError, match="can neither be post-selected"):
        audit(program, [[0, 1], [1, 0]], post_select={0: 0})


def test_many_angles_with_few_digits_make_no_room_for_a_wrong_one():
    pairs = "for int k in [1:2000] { rz(0.123456789) q; rz(-0.123456789) q; }"
    assert audit(f"OPENQASM 3; qubit q; {pairs} x q;", [[0, 1], [1, 0]])
    assert not audit(f"OPENQASM 3; qubit q; {pairs} ry(1e-6) q; x q;", [[0, 1], [1, 0]])


def test_a_large_matrix_with_random_rounding_passes_its_tolerance():
    unitary = np.linalg.qr(np.random.default_rng(0).normal(size=(512, 512)))[0]
    result = audit(unitary.round(6), unitary, alpha=1, tolerance=0.51e-6, system=range(9))
    assert result.epsilon > 16 * 0.51e-6
    assert check_named(result, "epsilon").passed


def test_probes_fail_only_an_entry_that_is_wrong(monkeypatch):
    only_by(monkeypatch, "probes")
    target = np.eye(2) + np.array([[0, 1e-6], [1e-6, 0]])
    options = {"alpha": 1, "system": [0]}
    assert audit("qubit q; z q; z q;", target, tolerance=1.1e-6, **options)
    result = audit("qubit q; z q; z q;", target, tolerance=0.9e-6, **options)
    assert check_named(result, "block_equals_target").value == pytest.approx(1e-6)
