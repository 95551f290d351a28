"""Where a gate's matrix and its decomposition differ, the audit is of what would run."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, expm

from qverify import audit
from qverify.core.errors import InputError

X, Z, ONE = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.eye(2)
CX, CZ = block_diag(ONE, X), block_diag(ONE, Z)


@pytest.fixture
def cirq():
    return pytest.importorskip("cirq")


@pytest.fixture
def qml():
    return pytest.importorskip("pennylane")


def exactly(encoding, unitary):
    qubits = range(len(unitary).bit_length() - 1)
    return audit(encoding, unitary, alpha=1, system=qubits, strict_phase=True)


def cirq_gate(cirq, matrix, parts):
    methods = {
        "_num_qubits_": lambda self: len(matrix).bit_length() - 1,
        "_unitary_": lambda self: matrix,
        "_decompose_": lambda self, qubits: parts(*qubits),
    }
    return type("Own", (cirq.Gate,), methods)()


def pennylane_gate(qml, matrix, parts, **methods):
    methods["compute_matrix"] = staticmethod(lambda: matrix)
    methods["compute_decomposition"] = staticmethod(lambda wires: parts(wires))
    return type("Own", (qml.operation.Operation,), methods)


CIRQ_WRAPPERS = {
    "plain": (lambda cirq, op: op, lambda u: u),
    "tagged": (lambda cirq, op: op.with_tags("a"), lambda u: u),
    "circuit": (lambda cirq, op: cirq.CircuitOperation(cirq.FrozenCircuit(op)), lambda u: u),
    "inverse": (lambda cirq, op: cirq.inverse(op), lambda u: u),
    "control": (lambda cirq, op: op.controlled_by(cirq.q(-1)), lambda u: block_diag(np.eye(4), u)),
}


@pytest.mark.parametrize("name", CIRQ_WRAPPERS)
def test_cirqs_decomposition_is_what_runs(cirq, name):
    wrap, wrapped = CIRQ_WRAPPERS[name]
    gate = cirq_gate(cirq, CX, cirq.CZ)
    circuit = cirq.Circuit(wrap(cirq, gate(*cirq.LineQubit.range(2))))
    assert not exactly(circuit, wrapped(CX))
    assert exactly(circuit, wrapped(CZ))


@pytest.mark.parametrize("width", [1, 2, 6])
def test_a_phase_that_cirqs_decomposition_drops_fails_nothing(cirq, width):
    matrix = 1j * np.kron(X, np.eye(2 ** (width - 1)))
    control, *qubits = cirq.LineQubit.range(width + 1)
    operation = cirq_gate(cirq, matrix, lambda first, *_: [cirq.X(first)])(*qubits)
    if width > 4:  # Cirq's simulator would drop the phase as well.
        assert exactly(cirq.Circuit(operation), cirq.Circuit(operation).unitary())
        type(operation.gate)._apply_unitary_ = lambda self, args: cirq.apply_unitary(
            cirq.MatrixGate(matrix), args
        )
    assert exactly(cirq.Circuit(operation), matrix)
    controlled = cirq.Circuit(operation.controlled_by(control))
    assert "drops a global phase" in str(result := exactly(controlled, controlled.unitary()))
    assert result


def test_a_cirq_gate_that_restores_its_work_qubit_adds_no_qubit(cirq):
    work = cirq.ops.CleanQubit(0)
    gate = cirq_gate(cirq, Z, lambda q: [cirq.CX(q, work), cirq.Z(work), cirq.CX(q, work)])
    result = exactly(cirq.Circuit(gate(cirq.q(0))), Z)
    assert (result.passed, result.qubits) == (True, 1)


def test_cirqs_classes_are_not_taken_on_trust(cirq):
    a, b = cirq.LineQubit.range(2)

    class Control(cirq.ControlledOperation):
        def _decompose_with_context_(self, *, context):
            return [cirq.CZ(a, b)]

    class Flip(cirq.XPowGate):
        def _unitary_(self):
            return Z

    class Measures(cirq.MeasurementGate):
        def _decompose_(self, qubits):
            return [cirq.X(*qubits)]

    assert not exactly(cirq.Circuit(Control([a], cirq.X(b))), CX)
    assert not exactly(cirq.Circuit(Measures(1, "m")(a)), ONE)
    for gate in (Flip(), cirq.ParallelGate(Flip(), 1)):
        with pytest.raises(InputError, match="two forms"):
            exactly(cirq.Circuit(gate(a)), X)


PENNYLANE_WRAPPERS = {
    "plain": lambda qml, op: op,
    "inverse": lambda qml, op: qml.adjoint(op),
    "cube": lambda qml, op: qml.pow(op, 3),
    "negative power": lambda qml, op: qml.pow(op, -1),
    "product": lambda qml, op: qml.prod(op, qml.Identity(0)),
}


@pytest.mark.parametrize("name", PENNYLANE_WRAPPERS)
def test_pennylanes_decomposition_is_what_runs(qml, name):
    gate = pennylane_gate(qml, CX, lambda wires: [qml.CZ(wires)])
    operator = PENNYLANE_WRAPPERS[name](qml, gate([0, 1]))
    assert not exactly(operator, CX)
    assert "differs from its decomposition" in str(result := exactly(operator, CZ))
    assert result


@pytest.mark.parametrize("matrix", [Z, 1j * X])
def test_a_control_on_an_operator_with_two_forms_is_refused(qml, matrix):
    gate = pennylane_gate(qml, matrix, lambda wires: [qml.X(wires)])
    with pytest.raises(InputError, match="two forms"):
        exactly(qml.ctrl(gate(1), 0), CX)
    with pytest.raises(InputError, match="two forms"):
        exactly(qml.ctrl(qml.change_op_basis(gate(1), qml.Z(1), qml.H(1)), 0), CX)


def test_an_operators_own_adjoint_is_what_runs(qml):
    s = np.diag([1, 1j])
    gate = pennylane_gate(qml, s, lambda wires: [qml.S(wires)], adjoint=lambda self: qml.S(0))
    assert not exactly(qml.adjoint(gate(0)), s.conj())


SUBCLASSES = {
    "Controlled": lambda qml, n: (qml.ops.Controlled, (qml.RX(0.3, 0), range(1, n))),
    "Adjoint": lambda qml, n: (qml.ops.Adjoint, (qml.MultiRZ(0.3, range(n)),)),
    "Pow": lambda qml, n: (qml.ops.Pow, (qml.MultiRZ(0.3, range(n)), -1)),
    "Identity": lambda qml, n: (qml.Identity, (range(n),)),
    "GlobalPhase": lambda qml, n: (qml.GlobalPhase, (0.3, range(n))),
}


@pytest.mark.parametrize("width", [2, 5])
@pytest.mark.parametrize("name", SUBCLASSES)
def test_pennylanes_classes_are_not_taken_on_trust(qml, name, width):
    kind, arguments = SUBCLASSES[name](qml, width)
    usual = qml.matrix(kind(*arguments), wire_order=range(width))
    flip = np.kron(X, np.eye(2 ** (width - 1)))

    def subclassed(**methods):
        methods["__new__"] = lambda cls, *_: object.__new__(cls)
        return type("Own", (kind,), methods)(*arguments)

    assert exactly(subclassed(), usual)
    decomposed = subclassed(decomposition=lambda self: [qml.X(0)], has_decomposition=True)
    assert not exactly(decomposed, usual)
    assert exactly(decomposed, flip)
    if name in ("Identity", "GlobalPhase"):  # PennyLane compiles these controls by the class.
        with pytest.raises(InputError, match="two forms"):
            audit(qml.ops.Controlled(decomposed, ["control"]), flip)
    with pytest.raises(InputError, match="two forms"):
        exactly(subclassed(matrix=lambda self, wire_order=None: flip), usual)


@pytest.mark.parametrize(("promise", "is_toffoli"), [("borrowed", True), ("zeroed", False)])
def test_a_work_wire_that_is_promised_to_be_zero_must_be(qml, promise, is_toffoli):
    gate = qml.MultiControlledX([1, 2, 3, 4], work_wires=[0], work_wire_type=promise)
    tape = qml.tape.QuantumScript([qml.Identity(0), gate])
    assert exactly(tape, qml.matrix(tape, wire_order=range(5))).passed is is_toffoli
    assert audit(tape, qml.matrix(gate), alpha=1, system=[1, 2, 3, 4])


@pytest.mark.parametrize("is_dirty", [False, True])
def test_the_work_wire_of_a_wide_control(qml, is_dirty):
    gate = qml.MultiControlledX(range(1, 10), work_wires=[0], work_wire_type="zeroed")
    flip = qml.X(0) if is_dirty else qml.Identity(0)
    tape = qml.tape.QuantumScript([flip, gate, flip])
    assert audit(tape, qml.matrix(gate), alpha=1, system=range(1, 10)).passed is not is_dirty
    assert not exactly(tape, qml.matrix(tape, wire_order=range(10)))


def test_product_formulas_are_not_taken_for_exponentials(qml):
    terms = qml.dot([0.7, 0.4], [qml.X(0), qml.Z(0)])
    exact = expm(-1j * (0.7 * X + 0.4 * Z))
    assert exactly(qml.evolve(terms, 1), exact)  # It has no decomposition, so its matrix runs.
    assert exactly(qml.exp(qml.X(0), -0.7j), expm(-0.7j * X))
    assert exactly(qml.pow(qml.exp(qml.X(0), -0.7j), 2), expm(-1.4j * X))
    for formula in (qml.TrotterProduct(terms, -1), qml.ApproxTimeEvolution(terms, 1, 1)):
        assert not exactly(formula, exact)
        assert exactly(formula, qml.matrix(qml.tape.QuantumScript(formula.decomposition())))


def test_a_root_is_read_as_pennylane_compiles_it(qml):
    root = qml.pow(qml.CRX(7.0, [0, 1]), 0.5)
    assert not exactly(root, qml.matrix(root))
    assert exactly(root, qml.matrix(qml.CRX(3.5, [0, 1])))


def assert_equal_but_for_a_phase(first, second):
    overlap = np.vdot(first, second)
    assert_allclose(first * overlap / abs(overlap), second, rtol=0, atol=1e-12)


def test_pennylanes_elementary_gates_decompose_into_their_matrices(qml):
    angles, count = np.random.default_rng(0), 0
    for name in sorted(qml.ops.qubit.__ops__):
        kind = getattr(qml, name, None)
        sizes = getattr(kind, "num_params", None), getattr(kind, "num_wires", None)
        if all(isinstance(size, int) for size in sizes):
            gate = kind(*angles.uniform(-9, 9, sizes[0]), wires=range(sizes[1]))
            if gate.has_matrix and gate.has_decomposition:
                parts = qml.tape.QuantumScript(gate.decomposition())
                found = qml.matrix(parts, wire_order=gate.wires)
                assert_allclose(found, gate.matrix(), rtol=0, atol=1e-12, err_msg=name)
                count += 1
    assert count > 30


def test_cirqs_elementary_gates_decompose_into_their_matrices(cirq):
    gates = [gate for gate in vars(cirq).values() if isinstance(gate, cirq.Gate)]
    gates += [gate**2.3 for gate in gates if isinstance(gate, cirq.EigenGate)]
    gates += [cirq.FSimGate(0.3, 4), cirq.PhasedFSimGate(1, 2, 3, 4, 5), cirq.givens(0.3)]
    gates += [cirq.PhasedXZGate(x_exponent=0.3, z_exponent=1.4, axis_phase_exponent=0.5)]
    for gate in gates:
        qubits = cirq.LineQubit.range(cirq.num_qubits(gate))
        parts = cirq.Circuit(cirq.decompose(gate(*qubits)))
        assert_equal_but_for_a_phase(parts.unitary(qubits), cirq.unitary(gate))
    assert len(gates) > 30
