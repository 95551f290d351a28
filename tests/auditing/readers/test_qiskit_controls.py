"""A controlled sub-circuit means what its definition says, and a wide one is read quickly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import ControlledGate, Parameter, library
from qiskit.quantum_info import Operator, SparsePauliOp

from qverify import audit
from qverify.auditing.readers.qiskit.circuits import gate_list
from qverify.auditing.readers.qiskit.qpy_files import read_qpy
from qverify.core.arrays import UNIT
from qverify.core.gates import apply_dense
from qverify.verification.models import model


@pytest.fixture
def all_are_wide(monkeypatch):
    monkeypatch.setattr("qverify.auditing.readers.qiskit.instructions._WIDEST_DEFINED_CONTROL", 0)


def holding(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits[::-1])
    return circuit


def control(gate, count=1, state=None):
    return gate.control(count, ctrl_state=state, annotated=False)


def subcircuit(angle=0.3):
    circuit = QuantumCircuit(2, global_phase=0.7)
    circuit.ry(angle, 0)
    circuit.cx(0, 1)
    circuit.t(1)
    return circuit.to_gate()


def saved(circuit, folder):
    with (folder / "circuit.qpy").open("wb") as file:
        qpy.dump(circuit, file)
    return folder / "circuit.qpy"


def is_recognised(result):
    return any("recognising Qiskit's synthesis" in note for note in result.notes)


def assert_read_as(gates, circuit):
    found = apply_dense(gates.gates, gates.qubits, np.eye(2**gates.qubits))
    assert_allclose(found, Operator(circuit).reverse_qargs().data, rtol=0, atol=1e-12)


CONTROLLED = {
    "one control": lambda: control(subcircuit()),
    "an open control": lambda: control(subcircuit(), 1, 0),
    "several controls": lambda: control(subcircuit(), 3, 0b001),
    "controlled twice": lambda: control(control(subcircuit(), 1, 0), 2, 0b10),
    "controlled three times": lambda: control(control(control(subcircuit()), 1, 0)),
    "nested": lambda: control(holding(control(subcircuit(), 1, 0)).to_gate()),
    "inverted": lambda: control(subcircuit(), 2, 1).inverse(),
    "a product formula": lambda: control(
        holding(library.PauliEvolutionGate(SparsePauliOp(["XI", "ZZ"]), 0.7)).to_gate()
    ),
}


@pytest.mark.usefixtures("all_are_wide")
@pytest.mark.parametrize("name", CONTROLLED)
def test_qiskits_control_is_recognised(name, tmp_path):
    circuit = holding(CONTROLLED[name]())
    from_file = gate_list(read_qpy(saved(circuit, tmp_path)), from_qpy=True)
    for gates in (gate_list(circuit), from_file):
        assert is_recognised(gates)
        assert_read_as(gates, circuit)


def with_changed_definition(change):
    gate = control(subcircuit())
    change(gate.definition)
    return gate


def nudge_an_angle(definition):
    place = next(k for k, each in enumerate(definition.data) if each.name == "mcphase")
    instruction = definition.data[place]
    nudged = library.MCPhaseGate(instruction.params[0] + 2e-11, 1)
    definition.data[place] = instruction.replace(operation=nudged)


def misnamed(name):
    """Qiskit's `control` goes by this gate's name, and ignores its definition."""
    circuit = QuantumCircuit(1, name=name)
    circuit.ry(0.4, 0)
    return holding(circuit.to_gate()).to_gate()


MISLEADING = {
    "a gate more": lambda: with_changed_definition(lambda definition: definition.z(1)),
    "another phase": lambda: with_changed_definition(lambda d: setattr(d, "global_phase", 0.1)),
    "a slightly different angle": lambda: with_changed_definition(nudge_an_angle),
    "reversed": lambda: control(subcircuit()).reverse_ops(),
    "a reversed standard gate": lambda: control(library.HGate(), 2).reverse_ops(),
    "a gate named x": lambda: control(misnamed("x")),
    "a gate named t": lambda: control(misnamed("t")),
    "a definition of the user's": lambda: ControlledGate(
        "mine", 2, [], definition=holding(library.CZGate()), base_gate=library.XGate()
    ),
}


@pytest.mark.usefixtures("all_are_wide")
@pytest.mark.parametrize("name", MISLEADING)
def test_a_misleading_base_gate_is_not_trusted(name):
    circuit = holding(MISLEADING[name]())
    gates = gate_list(circuit)
    assert not is_recognised(gates)
    assert_read_as(gates, circuit)


@pytest.mark.usefixtures("all_are_wide")
def test_a_parameter_that_is_assigned_after_the_control():
    circuit = holding(control(subcircuit(Parameter("w")))).assign_parameters([0.3])
    assert_read_as(gate_list(circuit), holding(control(subcircuit(0.3))))


def test_a_narrow_control_is_read_by_its_definition():
    assert not is_recognised(gate_list(holding(control(subcircuit()))))


@pytest.mark.usefixtures("all_are_wide")
def test_the_skipped_gates_count_towards_rounding():
    gate = control(subcircuit())
    gates = gate_list(holding(gate)).gates
    assert max(each.parts for each in gates) == len(gate.definition.data)
    assert sum(each.error for each in gates) == 8 * UNIT * len(gate.definition.data)


def heat_step(bits, skipped=None):
    increment = QuantumCircuit(bits)
    for bit in range(bits - 1, 0, -1):
        if bit != skipped:
            increment.mcx(list(range(bit)), bit)
    increment.x(0)
    prepare = QuantumCircuit(2)
    prepare.ry(2 * np.arcsin(0.4**0.5), 0)
    prepare.ch(0, 1)
    cells = range(2, 2 + bits)
    step = QuantumCircuit(2 + bits).compose(prepare)
    step.cx(1, cells)
    step.append(control(increment.to_gate()), [0, *cells])
    step.cx(1, cells)
    return step.compose(prepare.inverse())


@pytest.mark.parametrize("bits", [12, pytest.param(30, marks=pytest.mark.slow)])
def test_a_heat_step_with_a_controlled_increment(bits, tmp_path):
    ring = model([2**bits], "periodic", r=0.2)
    result = audit(saved(heat_step(bits), tmp_path), ring, alpha=1)
    assert result.passed
    assert is_recognised(result)
    assert not audit(heat_step(bits, skipped=bits - 1), ring, alpha=1).passed
