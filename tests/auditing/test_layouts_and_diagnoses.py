"""Only a stated layout can pass, and a failure is shown as it really is."""

import numpy as np
import pytest
from helpers import QUICK, failed
from hidden_faults import change_of_basis, lean, phase_on_one_vector
from qiskit import QuantumCircuit, QuantumRegister, qasm3, transpile
from qiskit.quantum_info import Operator

import qverify
from qverify import InputError, audit
from qverify.quantum.circuits.export import export_step
from qverify.verification.models import model

FLOW = model([4, 4], "periodic", r=0.15, courant=[0.2, 0.1])
LINE = model([8], "periodic", courant=[0.1])


def exported(case):
    return export_step(case, ".qasm", construction="lean").content.decode()


def on_registers(case, names, exchanged=False):
    """The paper's step on two little-endian registers, and then three ancillas."""
    first, second = (QuantumRegister(2, name) for name in names)
    circuit = QuantumCircuit(first, second, ancillas := QuantumRegister(3, "anc"))
    first, second = (second, first) if exchanged else (first, second)
    return circuit.compose(qverify.circuit(case), [*ancillas, *first[::-1], *second[::-1]])


@pytest.mark.parametrize("names", [("qx", "qy"), ("x", "y"), ("x1", "x2"), ("axis0", "axis1")])
@pytest.mark.parametrize("options", [{}, {"ancillas": [4, 5, 6], "bit_order": "little"}])
def test_registers_named_for_their_axes(names, options):
    for convert in (lambda circuit: circuit, qasm3.dumps):
        right = audit(convert(on_registers(FLOW, names)), FLOW, alpha=1, **options)
        assert (right.passed, right.caveat) == (True, "")
        wrong = audit(convert(on_registers(FLOW, names, exchanged=True)), FLOW, alpha=1, **options)
        assert not wrong.passed
        assert "axes in the reverse order" in wrong.diagnosis


def test_names_count_and_not_the_order_of_declaration():
    assert audit(on_registers(FLOW, ("y", "x"), exchanged=True), FLOW)
    assert not audit(on_registers(FLOW, ("y", "x")), FLOW)


def test_the_verdict_says_when_the_search_chose_the_axes():
    for exchanged, qubits in ((False, "0 1"), (True, "2 3")):
        verdict = str(audit(on_registers(FLOW, "uv", exchanged), FLOW)).splitlines()[0]
        assert f"encodes the target, but ONLY with axis 0 on qubits {qubits}" in verdict
    even = FLOW.replace(courant=[0.1, 0.1])
    assert audit(on_registers(even, "uv"), even).caveat == ""
    assert audit(on_registers(FLOW, "uv"), FLOW, system=[1, 0, 3, 2]).caveat == ""


def test_system_is_the_only_layout_that_is_tried(cli, tmp_path):
    scattered = QuantumCircuit(5).compose(qverify.circuit(LINE), [1, 3, 4, 0, 2])
    (tmp_path / "a.qasm").write_text(qasm3.dumps(scattered))
    np.save("t.npy", qverify.encode(LINE).block.toarray())
    run = cli("audit", "a.qasm", "--target", "t.npy", "--system", 4, 0, 2, *QUICK)
    assert (run.code, run.json["audit"]["ancillas"]) == (0, [1, 3])
    assert "bit-reversed" in audit(scattered, LINE, system=[2, 0, 4]).diagnosis
    assert not audit(qverify.circuit(LINE), LINE, system=[1, 2, 3])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"system": [2, 3]}, "2 of them in system"),
        ({"system": [2, 3, 3]}, "distinct qubits"),
        ({"system": [2, 3, 9]}, "from 0 to 4"),
        ({"system": 2}, "must be a list"),
        ({"system": [2, 3, 4], "ancillas": [0, 2]}, "qubit 2 is given both"),
        ({"system": [2, 3, 4], "bit_order": "little"}, "cannot be little"),
    ],
)
def test_a_system_that_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        audit(qverify.circuit(LINE), LINE, **options)


def test_a_files_own_layout_binds_until_the_user_states_another():
    text = exported(LINE).replace("field[0]", "field[#]").replace("field[2]", "field[0]")
    backwards = text.replace("field[#]", "field[2]")
    result = audit(backwards, LINE)
    assert not result.passed
    assert "as the file states" in result.notes[0]
    assert audit(backwards, LINE, bit_order="little")
    assert audit(backwards.replace("qverify post-selects", ""), LINE)


def test_a_file_that_states_another_size_cannot_pass():
    text = exported(model([8, 2], "periodic", r=0, courant=[1, 0], scheme="upwind"))
    shift = model([8], "periodic", r=0, courant=[1], scheme="upwind")
    result = audit(text, shift)
    assert list(failed(result)) == ["layout_as_stated"]
    assert audit(text.replace("qverify post-selects", ""), shift)


@pytest.mark.parametrize("cells", [16, 512])
def test_an_obstacle_beside_the_first_cell(cells):
    box = {"low": [0, 1 / cells], "high": [1 / cells, 3 / cells], "wall": "dirichlet-node"}
    case = model([cells] * 2, ["dirichlet", "neumann"], obstacles=[box], steps=1)
    step = lean(case)
    step.metadata = {}
    assert audit(step, case, alpha=1)


def test_a_nearly_right_circuit_keeps_its_alpha():
    case = model([16], "neumann", r=0.1)
    step = lean(case)
    step.ry(1e-4, step.qregs[1][0])
    result = audit(step, case)
    assert (result.passed, result.diagnosis) == (False, None)
    assert (result.alpha, result.epsilon) == pytest.approx((1, 5e-5))


@pytest.mark.parametrize("cells", [8, 2**20])
def test_only_the_wrong_cells_are_marked(cells):
    step = lean(model([cells], "neumann"))
    step.mcp(
        0.5, step.qregs[1][1:], step.qregs[1][0]
    )  # No usual mistake: a phase on the last cell.
    result = audit(step, model([cells], "neumann"))
    assert (result.alpha, result.phase) == pytest.approx((1, 0), abs=1e-13)
    assert np.count_nonzero(result.excerpt.cell_errors > result.entry_tolerance) == 1


def test_another_wall_marks_two_cells():
    result = audit(qverify.circuit("dirichlet-1d"), model([8], "neumann"))
    assert result.alpha == pytest.approx(1, abs=1e-13)
    assert np.flatnonzero(result.excerpt.cell_errors > result.entry_tolerance).tolist() == [0, 7]


def test_a_borrowed_qubit():
    gate = QuantumCircuit(6)
    gate.mcx([0, 1, 2], 3)
    result = audit(transpile(gate, basis_gates=["u", "cx"]), Operator(gate).data)
    assert result.diagnosis.startswith("48 of 64 columns are right")
    assert "qubits_initially_zero" in result.diagnosis
    assert result.alpha == pytest.approx(1)


def test_a_diagnosis_must_hold_in_norm_too():
    case = model([2**30], "neumann", r=0.15)
    other = lean(case.replace(r=0.16))
    assert "r = 0.16" in audit(other, case).diagnosis
    with_phase = phase_on_one_vector(other, change_of_basis("hadamard", 30), 1e-6)
    assert audit(with_phase, case).diagnosis is None
    doubled = phase_on_one_vector(lean(case), change_of_basis("hadamard", 30), 1e-6)
    assert "block is right" not in str(audit(doubled, case, alpha=2))
