"""A Qiskit gate is read as it would run, and refused where Qiskit reads it in two ways."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    ControlledGate,
    ControlModifier,
    Gate,
    Instruction,
    library,
)
from qiskit.quantum_info import Operator, SparsePauliOp, random_unitary
from qiskit.synthesis import LieTrotter, MatrixExponential, QDrift, SuzukiTrotter
from scipy.linalg import expm

from qverify import InputError, audit
from qverify.auditing.readers.qiskit.circuits import gate_list
from qverify.core.gates import matrix_of

MATRIX = random_unitary(2, seed=1).data
HAMILTONIAN = SparsePauliOp(["XI", "ZZ"], [1, 0.5])


def of(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    return circuit


def product(gates):
    return matrix_of(gates.gates, tuple(reversed(range(gates.qubits))))


def compiled(circuit):
    options = {"optimization_level": 0, "qubits_initially_zero": False}
    return Operator(transpile(circuit, basis_gates=["u", "cx"], **options)).data


def rotation(qubits=1, name=None):
    circuit = QuantumCircuit(qubits, name=name)
    circuit.ry(0.4, 0)
    return circuit


def changed(gate, **attributes):
    gate = gate.to_mutable()
    for name, value in attributes.items():
        setattr(gate, name, value)
    return gate


class RedefinedX(library.XGate):
    def _define(self):
        self.definition = rotation()


class WithAnotherMatrix(Gate):
    def __init__(self):
        super().__init__("mine", 1, [])
        self.definition = rotation()

    def __array__(self, dtype=None, copy=None):
        return MATRIX


def evolution(synthesis):
    return library.PauliEvolutionGate(HAMILTONIAN, 0.7, synthesis=synthesis)


def control(gate, count=1, state=None):
    return gate.control(count, ctrl_state=state, annotated=False)


AS_COMPILED = {
    "a matrix that is not its definition": WithAnotherMatrix,
    "a first-order formula": lambda: evolution(LieTrotter()),
    "a second-order formula": lambda: evolution(SuzukiTrotter(reps=2)),
    "a formula under an annotated control": lambda: (
        of(evolution(None)).to_gate().control(1, annotated=True)
    ),
    "another base gate": lambda: changed(library.MCXGate(3), base_gate=library.ZGate()),
    "another base gate under an open control": lambda: changed(
        library.CRXGate(0.3, ctrl_state=0), base_gate=library.RYGate(0.3)
    ),
    "another definition": lambda: changed(library.MCPhaseGate(0.3, 3), definition=rotation(4)),
    "a controlled matrix that does nothing": lambda: ControlledGate(
        "mine", 2, [MATRIX], definition=QuantumCircuit(2), base_gate=library.UnitaryGate(MATRIX)
    ),
    "a reversed controlled matrix": lambda: control(
        control(library.UnitaryGate(random_unitary(4, seed=1))).reverse_ops()
    ),
    "a name of the library's": lambda: rotation(3, "qft").to_gate(),
    "a standard name on other qubits": lambda: rotation(2, "h").to_gate(),
    "a standard name that is deserved": lambda: changed(
        of(library.SwapGate()).decompose().to_gate(), name="swap"
    ),
}


@pytest.mark.parametrize("name", AS_COMPILED)
def test_a_gate_is_read_as_it_is_compiled(name):
    circuit = of(AS_COMPILED[name]())
    assert_allclose(product(gate_list(circuit)), compiled(circuit), rtol=0, atol=1e-12)


def with_later_angle():
    circuit = of(gate := library.RXGate(0.3))
    gate.params[0] = 0.5
    return circuit


AMBIGUOUS = {
    "a subclass": lambda: of(RedefinedX()),
    "a subclass under a control": lambda: of(AnnotatedOperation(RedefinedX(), ControlModifier(1))),
    "a standard gate": lambda: of(changed(library.RXGate(0.3), definition=rotation())),
    "a later angle": with_later_angle,
    "a matrix": lambda: of(changed(library.UnitaryGate(MATRIX), definition=rotation())),
    "an MCXGate": lambda: of(changed(library.MCXGate(4), definition=rotation(5))),
    "a wide MCXGate": lambda: of(changed(library.MCXGate(14), definition=rotation(15))),
    "a QFTGate": lambda: of(changed(library.QFTGate(2), definition=rotation(2))),
    "a gate named h": lambda: of(rotation(1, "h").to_gate()),
    "an instruction named cx": lambda: of(rotation(2, "cx").to_instruction()),
    "a control that is named cs": lambda: of(control(rotation(1, "s").to_gate())),
    "a root of a square": lambda: of(library.XGate().power(2, True).power(0.5, True)),
}


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_a_gate_with_two_readings_is_refused(name):
    with pytest.raises(InputError, match="`transpile`"):
        gate_list(AMBIGUOUS[name]())


def test_a_random_formula_and_an_unknown_save_are_refused():
    with pytest.raises(InputError, match="QDrift"):
        gate_list(of(evolution(QDrift())))
    with pytest.raises(InputError, match="save_energy"):
        gate_list(of(Instruction("save_energy", 1, 0, [])))


def test_a_gate_whose_own_definition_was_looked_at_stays_one_gate():
    for gate in library.MCXGate(20), library.MCPhaseGate(0.3, 20), library.UnitaryGate(MATRIX):
        assert gate.definition is not None
        gates = gate_list(of(gate))
        assert (len(gates.gates), gates.as_written) == (1, None)


def test_a_product_formula_fails_as_the_exponential():
    circuit, exact = of(evolution(LieTrotter())), expm(-0.7j * HAMILTONIAN.to_matrix())
    assert not audit(circuit, exact, alpha=1, system=[1, 0]).passed
    assert audit(of(evolution(MatrixExponential())), exact, alpha=1, system=[1, 0]).passed
    assert audit(circuit, compiled(circuit), alpha=1, system=[1, 0]).passed


@pytest.mark.parametrize("angle", [0.0, 2e-7])
def test_a_controlled_matrix_errs_as_much_as_its_definition(angle):
    gate = control(library.UnitaryGate(MATRIX))
    wanted = np.kron(MATRIX, np.diag([0, 1])) + np.kron(np.eye(2), np.diag([1, 0]))
    gate.definition.rz(angle, 0)
    result = audit(of(gate), wanted, alpha=1, system=[1, 0], strict_phase=True, epsilon=1e-11)
    assert result.passed is (angle == 0)
    assert result.epsilon == pytest.approx(angle / 2, rel=0.01, abs=1e-12)


@pytest.mark.parametrize(
    "make",
    [
        lambda: control(library.HGate(), 5, 0b01010),
        lambda: control(control(library.UnitaryGate(MATRIX)), 2, 0b01),
        lambda: control(rotation(2).to_gate(), 2),
    ],
)
def test_a_shortcut_offers_the_gates_as_written(make, monkeypatch):
    monkeypatch.setattr("qverify.auditing.readers.qiskit.instructions._WIDEST_DEFINED_CONTROL", 0)
    circuit = of(make())
    short = gate_list(circuit)
    written = short.as_written()
    assert written.as_written is None
    for gates in short, written:
        assert_allclose(product(gates), Operator(circuit).data, rtol=0, atol=1e-12)
