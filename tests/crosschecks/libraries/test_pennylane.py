"""PennyLane's arithmetic, measurements and QNodes are read as PennyLane itself reads them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qverify import audit
from qverify.auditing.readers.from_pennylane import from_pennylane
from qverify.core.errors import InputError
from qverify.core.gates import apply_dense
from qverify.targets import stencil
from qverify.verification.models import model

qml = pytest.importorskip("pennylane")

TILT = 2 * np.arcsin(0.4**0.5)


def adder(wires):
    return qml.Adder(3, wires)


def conjugated(wires, uncompute=None):
    return qml.change_op_basis(qml.QFT(wires), qml.RY(0.3, wires[1]), uncompute)


ARITHMETIC = {
    "global phase": lambda wires: qml.GlobalPhase(0.4, wires),
    "QFT": qml.QFT,
    "inverse QFT": lambda wires: qml.adjoint(qml.QFT(wires)),
    "controlled QFT": lambda wires: qml.ctrl(qml.QFT(wires[1:]), wires[0]),
    "adder": adder,
    "subtractor": lambda wires: qml.adjoint(adder(wires)),
    "controlled adder": lambda wires: qml.ctrl(adder(wires[2:]), wires[:2], [0, 1]),
    "controlled subtractor": lambda wires: qml.ctrl(qml.adjoint(adder(wires[1:])), wires[0]),
    "inverse of a control": lambda wires: qml.adjoint(qml.ctrl(adder(wires[1:]), wires[0])),
    "modular adder": lambda wires: qml.ctrl(qml.Adder(3, wires[3:], 7, wires[1:3]), wires[0]),
    "square": lambda wires: qml.pow(adder(wires), 2),
    "negative power": lambda wires: qml.ctrl(qml.pow(qml.QFT(wires[1:]), -1), wires[0]),
    "change of basis": lambda wires: qml.ctrl(conjugated(wires[1:]), wires[0]),
    "a basis that is not restored": lambda wires: qml.ctrl(
        conjugated(wires[1:], qml.QFT(wires[1:])), wires[0]
    ),
}


@pytest.mark.parametrize("name", ARITHMETIC)
def test_arithmetic_has_pennylanes_matrix(name):
    wires = [5, 0, 3, 1, 6, 2, 4]
    operator = ARITHMETIC[name](wires)
    gates = from_pennylane(qml, operator).gates
    in_order = [gate.renumbered(np.argsort(wires).tolist()) for gate in gates]
    found = apply_dense(in_order, 7, np.eye(2**7))
    assert_allclose(found, qml.matrix(operator, wire_order=wires), rtol=0, atol=1e-12)


@pytest.mark.parametrize("name", ARITHMETIC)
def test_arithmetic_on_thirty_wires_has_few_and_small_gates(name):
    gates = from_pennylane(qml, ARITHMETIC[name](list(range(30)))).gates
    assert len(gates) < 4000
    assert max(len(gate.targets) for gate in gates) <= 2


def test_a_controlled_adder_controls_only_its_phases():
    gates = from_pennylane(qml, qml.ctrl(adder(range(1, 31)), 0)).gates
    assert sum(0 in gate.qubits for gate in gates) == 30


def test_small_controlled_gates_have_pennylanes_matrix():
    gates = [
        *(kind([2, 0]) for kind in (qml.CNOT, qml.CY, qml.CZ, qml.CH)),
        *(kind([1, 3, 0]) for kind in (qml.Toffoli, qml.CCZ, qml.CSWAP)),
        *(kind(0.3, [3, 1]) for kind in (qml.CRX, qml.CRY, qml.CRZ, qml.ControlledPhaseShift)),
        qml.CRot(0.1, 0.2, 0.3, [0, 2]),
        qml.ControlledQubitUnitary(qml.matrix(qml.SX(0)), [2, 1, 3], control_values=[0, 1]),
        qml.ctrl(qml.GlobalPhase(0.4), 1),
        qml.Identity([0, 1]),
    ]
    tape = qml.tape.QuantumScript(gates)
    found = apply_dense(from_pennylane(qml, tape).gates, 4, np.eye(16))
    assert_allclose(found, qml.matrix(tape, wire_order=range(4)), rtol=0, atol=1e-12)


def heat_step(bits, correct):
    """The lowest carry is copied to two work wires, which are erased by measurement."""
    cells = list(range(bits + 1, 1, -1))  # The least significant is first.
    work = [bits + 2, bits + 3]
    qml.RY(TILT, 0)
    qml.H(1)
    for cell in cells:
        qml.CNOT([1, cell])
    for wire in work:
        qml.Toffoli([0, cells[0], wire])
    for bit in range(bits - 1, 0, -1):
        qml.ctrl(qml.X(cells[bit]), [work[bit % 2], *cells[1:bit]])
    for wire in work:
        qml.H(wire)
    correct(*(qml.measure(wire, reset=True) for wire in work), [0, cells[0]])
    qml.CNOT([0, cells[0]])
    for cell in cells:
        qml.CNOT([1, cell])
    qml.H(1)
    qml.RY(-TILT, 0)


def by_parity(a, b, wires):
    qml.cond(a != b, qml.CZ)(wires)


def by_both_branches(a, b, wires):
    qml.CZ(wires)
    qml.cond(a, qml.CZ)(wires)
    qml.cond(b, qml.Identity, qml.CZ)(wires)


def by_either(a, b, wires):
    qml.cond(a | b, qml.CZ)(wires)


@pytest.mark.parametrize("bits", [3, 30])
@pytest.mark.parametrize(
    ("correct", "is_right"), [(by_parity, True), (by_both_branches, True), (by_either, False)]
)
def test_measured_uncomputation(bits, correct, is_right):
    tape = qml.tape.make_qscript(heat_step)(bits, correct)
    assert audit(tape, model([2**bits], "periodic", r=0.2), alpha=1).passed == is_right


@pytest.mark.parametrize(
    ("options", "message"),
    [({"postselect": 0}, "postselect=0"), ({}, "mid-circuit"), ({"reset": True}, "mid-circuit")],
)
def test_other_measurements_are_refused(options, message):
    def circuit():
        qml.H(0)
        qml.measure(0, **options)
        qml.CNOT([0, 1])

    with pytest.raises(InputError, match=message):
        audit(qml.tape.make_qscript(circuit)(), np.eye(2))


@pytest.mark.parametrize("bits", [3, 30])
def test_a_qnode(bits):
    @qml.qnode(qml.device("default.qubit"))
    def step(correct=by_parity):
        heat_step(bits, correct)
        return qml.probs([0, 1])

    ring = model([2**bits], "periodic", r=0.2)
    assert audit(step, ring, alpha=1).passed
    assert not audit(qml.workflow.construct_tape(step)(by_either), ring, alpha=1).passed


def test_a_qnode_has_its_devices_wires():
    @qml.qnode(qml.device("default.qubit", wires=["a", "idle", "b"]))
    def circuit():
        qml.CRY(0.3, ["b", "a"])
        return qml.state()

    assert audit(circuit, qml.matrix(circuit)(), alpha=1, bit_order="big", strict_phase=True)


def test_a_qnode_that_needs_arguments_is_refused_with_advice():
    @qml.qnode(qml.device("default.qubit"))
    def circuit(angle):
        qml.RY(angle, 0)
        return qml.state()

    with pytest.raises(InputError, match=r"needs arguments.*'angle'.*construct_tape"):
        audit(circuit, np.eye(2))


@pytest.mark.parametrize("amount", [1, 2])
def test_a_heat_step_by_fourier_adders_on_thirty_wires(amount):
    cell, angle = list(range(2, 32)), 2 * np.arcsin(0.4**0.5)
    up = qml.ctrl(qml.Adder(amount, cell), [0, 1], [1, 0])
    down = qml.ctrl(qml.adjoint(qml.Adder(1, cell)), [0, 1], [1, 1])
    step = qml.tape.QuantumScript(
        [qml.RY(angle, 0), qml.H(1), up, down, qml.H(1), qml.RY(-angle, 0)]
    )
    heat = stencil([0.2, 0.6, 0.2], [2**30], ["periodic"])
    assert audit(step, heat, alpha=1).passed is (amount == 1)
