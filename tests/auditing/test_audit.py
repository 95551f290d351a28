import re

import numpy as np
import pytest
import qutip
from helpers import QUICK, check_named, failed, only_by
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate, Parameter
from qiskit.quantum_info import Operator
from scipy import sparse

from qverify import InputError, audit, encode, lcu, march
from qverify.auditing import subjects
from qverify.classical.stencil import assemble
from qverify.quantum.circuits.export import export_step, step_matrix
from qverify.quantum.circuits.paper import paper_circuit
from qverify.testing import assert_block_encoding
from qverify.verification.models import model

CASE = model([8], "periodic", courant=[0.1])
TARGET = assemble(CASE).operator.toarray()
CIRCUIT = paper_circuit(encode(CASE).step)
UNITARY = step_matrix(encode(CASE))
OTHERS = {
    "bitble-neumann-8": 6.324555,
    "bitble-dirichlet-node-8": 6.782330,
    "bitble-neumann-periodic-4x4": 16,
    "pennylane-periodic-4": 1,
}


def placed(qubits, width):
    return QuantumCircuit(width).compose(CIRCUIT, qubits)


@pytest.mark.parametrize(("name", "alpha"), OTHERS.items())
def test_other_tools_files(cli, shared_audit, tmp_path, name, alpha):
    circuit, target = shared_audit / f"{name}.qasm", shared_audit / f"{name}.mtx"
    run = cli("audit", circuit, "--target", target, "--alpha", alpha, *QUICK)
    assert run.code == 0
    assert run.json["audit"]["alpha"] == pytest.approx(alpha, rel=1e-7)
    lines = circuit.read_text().splitlines()
    gates = [k for k, line in enumerate(lines) if re.match("cx|ry", line)]
    for removed in (gates[0], gates[2], gates[len(gates) // 2], gates[-1]):
        (tmp_path / "broken.qasm").write_text("\n".join(lines[:removed] + lines[removed + 1 :]))
        assert cli("audit", "broken.qasm", "--target", target, "--alpha", alpha, *QUICK).code == 1


@pytest.mark.parametrize("target", [TARGET, sparse.csr_matrix(TARGET), qutip.Qobj(TARGET), CASE])
@pytest.mark.parametrize(
    "encoding", [CIRCUIT, UNITARY, UNITARY.toarray(), qutip.Qobj(UNITARY), encode(CASE)]
)
def test_every_form_gives_one_result(encoding, target):
    result = audit(encoding, target)
    assert (result.passed, result.ancillas, result.bit_order) == (True, (0, 1), "big")
    assert result.alpha == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize(
    ("encoding", "ancillas", "order"),
    [
        (CIRCUIT.reverse_bits(), (3, 4), "little"),
        (Operator(CIRCUIT).data, (3, 4), "little"),
        (placed([3, 4, 0, 1, 2], 5), (3, 4), "big"),
        (placed([0, 1, 4, 3, 2], 5), (0, 1), "little"),
        (placed([1, 2, 3, 4, 5], 8), (0, 1, 2, 6, 7), "big"),
    ],
)
def test_usual_layouts_are_found(encoding, ancillas, order):
    result = audit(encoding, TARGET)
    assert (result.passed, result.ancillas, result.bit_order) == (True, ancillas, order)


def test_many_idle_qubits_cost_nothing():
    result = audit(placed(range(5), 127), TARGET)
    assert result.passed
    assert result.record()["exact"]


def test_a_system_register_between_ancillas():
    circuit = QuantumCircuit(QuantumRegister(1), QuantumRegister(3), QuantumRegister(1))
    assert audit(circuit.compose(CIRCUIT, [0, 4, 1, 2, 3]), TARGET).ancillas == (0, 4)


def test_a_scattered_layout_is_found_unless_it_is_like_nothing():
    scattered = placed([1, 3, 0, 2, 4], 5)
    lost = audit(scattered, TARGET.T - TARGET + np.eye(8)[::-1])
    assert "--ancillas" in lost.diagnosis
    assert np.isnan(lost.alpha)
    assert "α" not in " ".join(lost.notes)
    assert audit(scattered, TARGET).ancillas == (1, 3)
    assert audit(scattered, TARGET, ancillas=[1, 3])


def test_a_pass_on_qubits_that_only_the_search_found_says_so():
    scattered = placed([2, 3, 0, 1, 4], 5)
    found, given = audit(scattered, TARGET), audit(scattered, TARGET, ancillas=[2, 3])
    assert (found.passed, found.ancillas) == (True, (2, 3))
    assert "ONLY with the index qubits in the order 0 1 4, which the search chose" in found.caveat
    assert (given.passed, given.caveat) == (True, "")


def test_a_global_phase_passes_unless_strict():
    result = audit(UNITARY * np.exp(0.4j), TARGET)
    assert result.passed
    assert result.phase == pytest.approx(0.4)
    assert "global phase" in str(result)
    assert list(failed(audit(-UNITARY, TARGET, strict_phase=True))) == ["global_phase"]
    assert audit(UNITARY, TARGET, strict_phase=True)


@pytest.mark.parametrize(
    ("encoding", "target", "options", "diagnosis"),
    [
        (UNITARY.T, TARGET, {}, "transposed"),
        (placed([0, 1, 4, 3, 2], 5), TARGET, {"bit_order": "big"}, "bit-reversed"),
        (UNITARY, 2 * TARGET, {"alpha": 1}, "Wrong α"),
        (
            encode(model([8], "dirichlet")),
            model([8], "neumann"),
            {},
            "wall: [dirichlet], not [neumann]",
        ),
        (
            encode(model([8], "dirichlet")),
            assemble(model([8], "neumann")).operator,
            {},
            "wall: dirichlet",
        ),
        (UNITARY.toarray().round(8), TARGET, {}, "give a tolerance"),
    ],
)
def test_diagnoses(encoding, target, options, diagnosis):
    result = audit(encoding, target, **options)
    assert not result.passed
    assert diagnosis in result.diagnosis


def test_a_tolerance_admits_rounded_files():
    assert audit(UNITARY.toarray().round(8), TARGET, tolerance=1e-7)


@pytest.mark.parametrize(
    ("claim", "holds"),
    [(2**0.5, True), (1.414214, True), (1.414215, False), (1.4, False), (1, False)],
)
def test_a_claimed_alpha_is_held_to_its_digits(claim, holds):
    assert audit(UNITARY, 2**0.5 * TARGET, alpha=claim).passed is holds


def test_the_right_block_in_a_non_unitary_matrix():
    assert list(failed(audit(np.pad(TARGET, (0, 8)), TARGET))) == ["unitary"]


def test_a_large_non_unitary_matrix_is_caught_by_probes(monkeypatch):
    monkeypatch.setattr(subjects, "_PRODUCT_WORK", 0)
    diagonal, target = np.ones(4096), sparse.eye_array(2048)
    assert audit(sparse.diags_array(diagonal), target)
    diagonal[-1] += 1e-9
    assert "probes" in failed(audit(sparse.diags_array(diagonal), target))["unitary"]


def test_an_empty_block_never_passes():
    flip = np.kron([[1e-13, 1], [1, -1e-13]], np.eye(8))
    assert not audit(flip, TARGET)
    assert not audit(np.kron([[0, 1], [1, 0]], np.eye(8)), TARGET)


@pytest.mark.parametrize("exact", [True, False])
def test_one_entry_off_by_1e_9_is_found(monkeypatch, exact):
    if not exact:
        only_by(monkeypatch, "probes")
    target = TARGET.copy()
    assert audit(CIRCUIT, target).record()["exact"] is exact
    target[5, 2] += 1e-9
    result = audit(CIRCUIT, target)
    assert "(5, 2)" in failed(result)["block_equals_target"]
    assert ("probability" in check_named(result, "block_equals_target").detail) is not exact


def test_against_a_case_it_gives_the_cost_of_alpha():
    case = model([4], "periodic", steps=10)
    wasteful = lcu(
        [1.1, -0.5, 0.2, 0.2], [np.eye(4), np.eye(4), *(np.roll(np.eye(4), s, 0) for s in (1, -1))]
    )
    record = audit(wasteful, case).record()
    assert record["alpha_over_norm"] == pytest.approx(2)
    assert record["p_c_intrinsic"] == pytest.approx(march(case).p_c)
    assert record["p_c"] == pytest.approx(march(case).p_c / 4**10)


def test_a_wall_value_is_not_in_the_circuit():
    cold = model([8], "dirichlet", steps=300)
    held = cold.replace(boundaries=[{"kind": "dirichlet", "value": 0.5}], method="images")
    result = audit(encode(cold), held)
    assert "not in the circuit" in str(result)
    assert result.record()["p_c"] == pytest.approx(march(cold).p_c, rel=1e-9, abs=0)
    assert audit(encode(held), held).record()["p_c"] == pytest.approx(march(held).p_c)


@pytest.mark.parametrize("method", ["images", "direct"])
def test_a_roughly_right_block_gets_its_own_p_c(monkeypatch, method):
    case = model([8], "dirichlet", r=0.01, steps=3000, method=method)
    other = case.replace(r=0.012, method="direct")
    circuit = paper_circuit(encode(other).step)
    result = audit(circuit, case, tolerance=0.01)
    assert result.record()["p_c"] == pytest.approx(march(other).p_c, rel=1e-9, abs=0)
    only_by(monkeypatch, "probes")
    assert "p_c" not in audit(circuit, case, tolerance=0.01).record()


def test_w_without_its_reflections_is_said_to_be_so():
    case = model([4, 4], "dirichlet", method="images")
    result = audit(encode(case).unitary, case)
    assert result.passed
    assert check_named(result, "walls").status == "skipped"
    assert "ONLY between reflections" in str(result).splitlines()[0]


def test_a_p_c_that_is_rounding_is_said_to_be_so():
    case = model([16], "dirichlet", steps=500, initial={"kind": "mode", "index": [12]})
    assert "may describe that rounding" in str(audit(encode(case), case))


@pytest.mark.parametrize(
    ("claim", "code"), [("1.200000", 0), ("1.20000000", 1), ("1.2", 1), ("x", 2)]
)
def test_trailing_zeros_of_a_claimed_alpha_count(cli, claim, code):
    np.save("u.npy", UNITARY.toarray())
    np.save("t.npy", 1.2000004 * TARGET)
    assert cli("audit", "u.npy", "--target", "t.npy", "--alpha", claim, *QUICK).code == code


def test_a_large_identity_has_a_norm():
    result = audit(sparse.eye_array(4096), 3 * sparse.eye_array(2048))
    assert result.record()["alpha_over_norm"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("case", "file"),
    [
        ("mixed-images", "a.qasm"),
        ("mixed-3d", "a.npz"),
        ("obstacles", "a.mtx"),
        ("padded", "a.npz"),
    ],
)
def test_exports_pass_their_audit(cli, case, file):
    cli("export", case, file)
    run = cli("audit", file, "--target", case, "--alpha", 1, "--json")
    assert run.code == 0
    assert run.json["audit"]["exact"]
    assert run.json["audit"]["residual"] < 1e-14


def test_an_export_states_its_layout(cli, tmp_path):
    case = model([4, 4], "dirichlet", method="images")
    (tmp_path / "a.qasm").write_bytes(export_step(case, ".qasm").content)
    assert audit("a.qasm", assemble(case).operator).ancillas == (0, 1, 2, 3, 6)


def test_the_assertion():
    assert assert_block_encoding(CIRCUIT, TARGET, alpha=1) is None
    with pytest.raises(AssertionError, match=r"(?s)does NOT encode.*transposed.*The worst"):
        assert_block_encoding(CIRCUIT, TARGET.T)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda circuit: circuit.reset(0), "reset"),
        (lambda circuit: (circuit.measure_all(), circuit.x(0)), "mid-circuit"),
        (lambda circuit: circuit.append(Gate("magic", 1, []), [0]), "opaque"),
        (lambda circuit: circuit.rx(Parameter("t"), 0), "no value"),
    ],
)
def test_circuits_that_are_not_unitary(change, cause):
    circuit = CIRCUIT.copy()
    change(circuit)
    with pytest.raises(InputError, match=cause):
        audit(circuit, TARGET)


@pytest.mark.parametrize(
    ("target", "options", "cause"),
    [
        (np.eye(64), {}, "sizes do not match"),
        (TARGET, {"ancillas": [0]}, "sizes do not match"),
        (TARGET, {"ancillas": [0, 9]}, "from 0 to 4"),
        (TARGET, {"steps": 2}, "need a case"),
        (np.zeros((8, 8)), {}, "all zero"),
        (TARGET, {"alpha": -1}, "positive"),
    ],
)
def test_refusals(target, options, cause):
    with pytest.raises(InputError, match=cause):
        audit(CIRCUIT, target, **options)
