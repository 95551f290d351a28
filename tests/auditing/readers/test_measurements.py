"""Each outcome of each measurement is followed, wherever its qubit goes."""

from contextlib import nullcontext, suppress
from functools import reduce

import numpy as np
import pytest
from helpers import failed, only_by
from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap

from qverify import InputError, audit
from qverify.auditing.readers.qiskit.circuits import gate_list

LATER_GATES = ((0, 3), (1, 3), (2, 0), (1, 2), (3, 2))
CNOT = np.eye(4)[[0, 1, 3, 2]]


@pytest.fixture(params=["columns", "sparse columns", "diagrams", "probes"])
def method(request, monkeypatch):
    only_by(monkeypatch, request.param.split()[-1])
    if request.param == "sparse columns":
        monkeypatch.setattr("qverify.auditing.blocks.methods.BlockFinder._dense", lambda *_: None)
    return request.param


def toffoli_by_measurement(correction):
    """Qubit 4 holds an AND, and is left as it was measured."""
    circuit = QuantumCircuit(5, 1)
    circuit.ccx(0, 1, 4)
    circuit.cx(4, 2)
    circuit.h(4)
    circuit.measure(4, 0)
    with circuit.if_test((0, 1)):
        getattr(circuit, correction)(0, 1)
    for pair in LATER_GATES:
        circuit.cx(*pair)
    return circuit


def audit_toffoli(given, system=(3, 2, 1, 0), **options):
    wanted = QuantumCircuit(4)
    wanted.ccx(0, 1, 2)
    for pair in LATER_GATES:
        wanted.cx(*pair)
    return audit(given, Operator(wanted).data, system=system, **options)


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("basis", [["cx", "u"], ["cz", "rz", "sx", "swap"]])
def test_a_measured_qubit_stays_measured_when_it_is_routed(level, basis, tmp_path):
    right, wrong = (
        transpile(
            toffoli_by_measurement(correction),
            coupling_map=CouplingMap.from_line(5),
            basis_gates=[*basis, "if_else", "measure"],
            optimization_level=level,
            seed_transpiler=0,
            initial_layout=[0, 1, 3, 4, 2],
            qubits_initially_zero=False,
        )
        for correction in ("cz", "cx")
    )
    assert gate_list(right).discarded == (4,)
    with (tmp_path / "right.qpy").open("wb") as file:
        qpy.dump(right, file)
    assert audit_toffoli(right, alpha=1).passed
    assert audit_toffoli(tmp_path / "right.qpy", alpha=1).passed
    result = audit_toffoli(wrong)
    assert "outcomes_agree" in failed(result)
    assert result.epsilon_is_bound  # The outcome that needs no correction has an ε of 0.
    assert result.epsilon >= 1


@pytest.mark.parametrize("correction", ["cz", "cx"])
def test_openqasm_in_which_a_measured_qubit_moves_to_a_spare_one(correction):
    circuit = QuantumCircuit(6, 1).compose(toffoli_by_measurement(correction))
    for pair in (4, 5), (5, 4), (4, 5):
        circuit.cx(*pair)
    result = audit_toffoli(qasm3.dumps(circuit))
    assert result.passed is (correction == "cz")
    assert any("left as they came out: 5." in note for note in result.notes)


@pytest.mark.parametrize("use", ["h w;", "x w;", "cx w, a; cx a, w;", "cz w, s;"])
def test_a_measured_qubit_that_is_used_without_a_reset_is_refused(use):
    program = f"OPENQASM 3; qubit s; qubit w; qubit a; bit c; h w; c = measure w; if (c) x s; {use}"
    with pytest.raises(InputError, match=r"qubit 1 is measured .* without a reset"):
        audit(program, np.eye(2), system=[0])


@pytest.mark.parametrize("later", ["", "h v; d = measure v; if (d) x v;"])
def test_a_copy_of_an_outcome_does_not_post_select_it_away(method, later):
    program = (
        "OPENQASM 3; qubit s; qubit w; qubit a; qubit v; bit c; bit d; h w; c = measure w; "
        f"cx w, a; if (c) x w; if (c) x s; {later}"
    )
    with suppress(InputError) if later else nullcontext():  # It may then have no verdict.
        assert "outcomes_agree" in failed(audit(program, np.eye(2), system=[0]))


@pytest.mark.parametrize(("gate", "passes"), [("", True), ("cx w, s;", False)])
def test_an_empty_correction_is_checked(gate, passes):
    program = f"OPENQASM 3; qubit s; qubit w; bit c; h w; {gate} c = measure w; if (c) {{ }}"
    assert audit(program, np.eye(2), system=[0]).passed is passes


def long_range_cnot(ancillas, forgotten=None):
    circuit = QuantumCircuit(2 + ancillas, ancillas)
    line = [0, *range(2, 2 + ancillas), 1]
    circuit.h(line[1:-1:2])
    circuit.cx(line[1:-1:2], line[2::2])
    circuit.cx(line[::2], line[1::2])
    circuit.h(line[2::2])
    circuit.measure(line[1:-1], circuit.clbits)
    for first, correction in ((1, lambda: circuit.z(0)), (0, lambda: circuit.x(1))):
        bits = [circuit.clbits[k] for k in range(first, ancillas, 2) if k != forgotten]
        with circuit.if_test(reduce(expr.bit_xor, bits)):
            correction()
    return circuit


def test_corrections_on_many_measured_ancillas(method):
    assert audit(long_range_cnot(6), CNOT, system=[0, 1], alpha=1).passed
    wrong = long_range_cnot(6)
    with wrong.if_test(expr.bit_and(wrong.clbits[0], wrong.clbits[5])):
        wrong.s(0)
    assert "outcomes_agree" in failed(audit(wrong, CNOT, system=[0, 1]))


def test_an_outcome_that_no_correction_reads_is_noted():
    result = audit(long_range_cnot(6, forgotten=3), CNOT, system=[0, 1], alpha=1)
    assert not result.passed
    assert any("no correction reads it" in note for note in result.notes)


def teleportation(hops, correction="z"):
    """Each measurement is corrected for before the next is made."""
    hop = (
        "h a; cx a, b; cx s, a; h s; c = measure s; if (c) { x s; CORRECTION b; } "
        "c = measure a; if (c) { x a; x b; } swap b, s; "
    ).replace("CORRECTION", correction)
    return "OPENQASM 3; qubit s; qubit a; qubit b; bit c; " + hop * hops


def test_teleportation_passes():
    assert audit(teleportation(1), np.eye(2), alpha=1).passed


def test_a_later_measurement_may_make_up_for_a_difference(method):
    if method == "diagrams":
        assert audit(teleportation(7), np.eye(2), system=[0], alpha=1).passed
        assert "outcomes_agree" in failed(audit(teleportation(7, "s"), np.eye(2), system=[0]))
    else:
        with pytest.raises(InputError, match="no verdict"):
            audit(teleportation(2), np.eye(2), system=[0], alpha=1)
