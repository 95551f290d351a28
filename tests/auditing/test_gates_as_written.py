"""A pass that used a reader's shortcut is tried on the gates as they were written."""

import importlib
from dataclasses import replace

import numpy as np
import pytest
from adders import by_mcx, heat_step, ring
from helpers import check_named, failed
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.quantum_info import Operator

from qverify import InputError, audit
from qverify.auditing.readers.qiskit.circuits import gate_list
from qverify.auditing.subjects import CircuitSubject
from qverify.core.gates import PAULI_X, Gate, phase_gate
from qverify.targets import stencil


@pytest.fixture
def audited(monkeypatch):
    """Audits a heat step whose shortcut left out the gates `hidden`, but not `shared`."""

    def run(hidden, target=None, bits=5, shared=(), **options):
        read = gate_list(heat_step(by_mcx(bits), bits))
        read = replace(read, gates=[*read.gates, *shared], as_written=None)
        written = replace(read, gates=[*hidden, *read.gates])
        subject = CircuitSubject(replace(read, as_written=lambda: written))
        module = importlib.import_module("qverify.auditing.audit")
        monkeypatch.setattr(module, "as_subject", lambda _: subject)
        target = ring(bits) if target is None else target
        return audit(None, target, system=range(bits + 1, 1, -1), **options)

    return run


def on_last_cell(matrix, bits=5):
    return Gate(matrix, (2,), tuple((qubit, 1) for qubit in range(3, bits + 2)))


def test_there_is_no_such_check_without_a_shortcut():
    result = audit(heat_step(by_mcx(3), 3), ring(3))
    assert result.passed
    assert "gates_as_written" not in [check.name for check in result.checks]


@pytest.mark.parametrize("bits", [5, pytest.param(70, marks=pytest.mark.slow)])
def test_a_faulty_shortcut_fails_the_circuit(audited, bits):
    right = audited([], bits=bits)
    assert (check_named(right, "gates_as_written").passed, right.caveat) == (True, "")
    wrong = audited([on_last_cell(np.diag([1, np.exp(1e-6j)]), bits)], bits=bits)
    assert list(failed(wrong)) == ["gates_as_written"]
    assert wrong.witness == f"the basis state of index {2**bits - 1}"
    assert check_named(wrong, "gates_as_written").value == pytest.approx(1e-6 * 0.44**0.5, rel=1e-3)
    assert wrong.record()["epsilon"] is None


def test_an_error_that_the_claim_allows_does_not_fail(audited):
    assert audited([on_last_cell(np.diag([1, np.exp(1e-6j)]))], epsilon=1e-5)


def test_columns_that_do_not_count_do_not_fail(audited):
    band = 0.6 * np.eye(30) + 0.2 * (np.eye(30, k=1) + np.eye(30, k=-1))
    assert check_named(audited([on_last_cell(PAULI_X)], band), "gates_as_written").passed


def test_another_global_phase_fails_only_if_the_phase_counts(audited):
    with pytest.raises(InputError, match="may yet pass at another α or phase"):
        audited([phase_gate(1)])
    assert list(failed(audited([phase_gate(1)], strict_phase=True))) == ["gates_as_written"]


def test_flags_and_real_parts_are_read_as_in_the_audit(audited):
    flagged = audited([], shared=[Gate(PAULI_X, (0,))], post_select={0: 1})
    assert check_named(flagged, "gates_as_written").passed
    target = stencil([0.1, 0.3, 0.1], [32], ["periodic"])
    real = audited([], target, shared=[phase_gate(np.pi / 3)], real_part=True, alpha=1)
    assert check_named(real, "gates_as_written").passed


def test_gates_that_cannot_be_followed_are_not_counted_as_tried(audited):
    result = audited([Gate(np.eye(2), (0,), ends_record=True)])
    assert (result.passed, check_named(result, "gates_as_written").status) == (True, "skipped")


def test_a_controlled_sub_circuit_is_followed_through_its_definition():
    add_one = QuantumCircuit(12)
    for bit in range(11, 0, -1):
        add_one.mcx(list(range(bit)), bit)
    add_one.x(0)
    adder = QuantumCircuit(13)
    adder.append(add_one.to_gate().control(1, annotated=False), range(13))
    result = audit(heat_step(adder, 12), ring(12), alpha=1)
    assert check_named(result, "gates_as_written").passed
    assert "ONLY if Qiskit's `control` is right for gates on up to 13" in str(result).split("\n")[0]
    assert len(result.record()["assumptions"]) == 1


def test_a_narrow_control_is_multiplied_out_and_assumes_nothing():
    circuit = QuantumCircuit(4)
    circuit.append(library.RYGate(0.3).control(3, annotated=False), range(4))
    result = audit(circuit, Operator(circuit).data, alpha=1)
    assert (result.passed, result.assumptions) == (True, ())
