"""Qiskit's classical conditions, and the instructions that are meant for a simulator."""

from itertools import product

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qpy
from qiskit.circuit.classical import expr, types

from qverify import audit
from qverify.auditing.readers.qiskit.conditions import condition_holds
from qverify.core.errors import InputError
from qverify.verification.models import model

BITS = ClassicalRegister(3, "m")
A, B, C = BITS


def both_forms(circuit, folder):
    with (folder / "circuit.qpy").open("wb") as file:
        qpy.dump(circuit, file)
    return circuit, folder / "circuit.qpy"


@pytest.mark.parametrize(
    ("condition", "values"),
    [
        (expr.bit_xor(expr.bit_xor(A, B), C), {1, 2, 4, 7}),
        (expr.logic_and(A, expr.logic_not(C)), {1, 3}),
        (expr.logic_or(B, C), {2, 3, 4, 5, 6, 7}),
        (expr.not_equal(A, B), {1, 2, 5, 6}),
        (expr.equal(expr.bit_not(BITS), 1), {6}),
        (expr.equal(expr.bit_and(BITS, 5), 4), {4, 6}),
        (expr.equal(expr.bit_or(BITS, 5), 5), {0, 1, 4, 5}),
        (expr.less(BITS, 2), {0, 1}),
        (expr.less_equal(BITS, 2), {0, 1, 2}),
        (expr.greater(BITS, 6), {7}),
        (expr.greater_equal(BITS, 6), {6, 7}),
        (expr.equal(expr.shift_left(BITS, 2), 4), {1, 3, 5, 7}),
        (expr.equal(expr.shift_right(BITS, 1), 1), {2, 3}),
        (expr.index(BITS, 2), {4, 5, 6, 7}),
        (expr.index(expr.bit_not(BITS), 0), {0, 2, 4, 6}),
        (expr.cast(BITS, types.Bool()), {1, 2, 3, 4, 5, 6, 7}),
        (expr.equal(expr.cast(BITS, types.Uint(2)), 1), {1, 5}),
        ((BITS, 6), {6}),
    ],
)
def test_a_condition_holds_for_these_values_of_its_register(condition, values):
    for c, b, a in product((0, 1), repeat=3):
        holds = condition_holds(condition, {A: a, B: b, C: c}.__getitem__)
        assert holds == (4 * c + 2 * b + a in values)


def heat_step(bits, combine):
    """The two lowest carries are copied to work qubits, which share one correction."""
    cells = QuantumRegister(bits, "cell")
    step = QuantumCircuit(QuantumRegister(2, "ancilla"), cells, QuantumRegister(2, "work"), BITS)
    work = step.qubits[-2:]
    prepare = QuantumCircuit(2)
    prepare.ry(2 * np.arcsin(0.4**0.5), 0)
    prepare.ch(0, 1)
    step.compose(prepare, inplace=True)
    step.cx(1, cells)
    for qubit in work:
        step.ccx(0, cells[0], qubit)
    for bit in range(bits - 1, 0, -1):
        step.mcx([work[bit % 2], *cells[1:bit]], cells[bit])
    step.h(work)
    step.measure(work, [A, B])
    step.reset(work)
    with step.if_test(combine(A, B)):
        step.cz(0, cells[0])
    step.cx(0, cells[0])
    step.cx(1, cells)
    return step.compose(prepare.inverse())


@pytest.mark.parametrize("bits", [3, 30])
def test_a_correction_under_a_parity(bits, tmp_path):
    ring = model([2**bits], "periodic", r=0.2)
    for form in both_forms(heat_step(bits, expr.bit_xor), tmp_path):
        assert audit(form, ring, alpha=1).passed
    assert not audit(heat_step(bits, expr.bit_or), ring, alpha=1).passed


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        (lambda a, b: expr.equal(expr.add(BITS, 1), 2), "which is not read"),
        (lambda a, b: expr.index(BITS, 3), "bit 3 of a value with 3 bits"),
        (lambda a, b: expr.logic_not(C), "reads no measured bit"),
    ],
)
def test_other_conditions_are_refused(condition, message):
    with pytest.raises(InputError, match=message):
        audit(heat_step(2, condition), np.eye(4))


def test_aers_save_instructions_are_skipped(tmp_path):
    aer = pytest.importorskip("qiskit_aer.library")
    circuit = QuantumCircuit(1)
    circuit.append(aer.SaveStatevector(1), [0])
    circuit.x(0)
    circuit.append(aer.SaveUnitary(1), [0])
    for form in both_forms(circuit, tmp_path):
        assert audit(form, [[0, 1], [1, 0]], alpha=1).passed
        assert not audit(form, np.eye(2), alpha=1).passed
    circuit.append(aer.SetStatevector([0, 1]), [0])
    with pytest.raises(InputError, match="set_statevector"):
        audit(circuit, np.eye(2))


def test_initialize_is_named(tmp_path):
    circuit = QuantumCircuit(1)
    circuit.initialize([0.6, 0.8])
    for form in both_forms(circuit, tmp_path):
        with pytest.raises(InputError, match=r"`initialize`.*`prepare_state`"):
            audit(form, np.eye(2))
