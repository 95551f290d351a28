"""A Qiskit circuit means what Operator.from_circuit says."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, SparsePauliOp, random_clifford
from qiskit.transpiler import CouplingMap

from qverify import audit
from qverify.auditing.readers.qiskit.circuits import gate_list
from qverify.auditing.readers.qiskit.qpy_files import qiskit_release
from qverify.core.gates import apply_dense


def assert_means(circuit, matrix=None):
    wanted = Operator.from_circuit(circuit) if matrix is None else Operator(matrix)
    gates = gate_list(circuit)
    found = apply_dense(gates.gates, gates.qubits, np.eye(2**gates.qubits))
    assert_allclose(found, wanted.reverse_qargs().data, atol=1e-12)


def of(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    return circuit


@pytest.mark.parametrize("seed", range(6))
def test_a_routed_circuit_is_read_on_its_own_qubits(seed):
    line = CouplingMap.from_line(5) if seed else None
    circuit = random_circuit(4, 4, seed=seed)
    circuit.swap(0, 3)
    circuit.h(0)
    options = {"basis_gates": ["cx", "u"], "seed_transpiler": seed, "qubits_initially_zero": False}
    assert_means(transpile(circuit, coupling_map=line, **options))


def test_controlled_subcircuits_that_were_changed_afterwards():
    angle = Parameter("w")
    inner = QuantumCircuit(1, global_phase=angle)
    inner.ry(angle, 0)
    inner.t(0)
    bound = of(inner.to_gate().control(1, annotated=False)).assign_parameters([0.3])
    assert_means(bound)
    assert_means(bound.reverse_ops())


@pytest.mark.parametrize(
    "gate",
    [
        library.PauliEvolutionGate(SparsePauliOp(["XX", "ZZ"]), 0.7),
        library.QFTGate(6).inverse(),
        library.PermutationGate([1, 2, 3, 4, 5, 6, 0]),
        library.SGate()
        .power(0.5, annotated=True)
        .control(2, ctrl_state=1, annotated=True)
        .inverse(annotated=True),
        random_clifford(3, seed=0),
    ],
)
def test_library_gates(gate):
    assert_means(of(gate))


def test_wide_gates_are_not_made_dense():
    for gate in (
        library.QFTGate(20),
        library.PauliGate("X" * 20),
        library.HGate().control(19, annotated=True),
    ):
        assert max(len(each.targets) for each in gate_list(of(gate)).gates) <= 2


@pytest.mark.skipif(qiskit_release() < (2, 4), reason="older Qiskit takes k for a free parameter")
def test_loops_boxes_and_misleading_names():
    named = QuantumCircuit(1, name="delay")
    named.x(0)
    circuit = of(named.to_gate())
    with circuit.for_loop([1, 2]) as k:
        circuit.p(k, 0)
    with circuit.box():
        circuit.p(1, 0)
    assert_means(circuit, [[0, 1], [np.exp(4j), 0]])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_definition_that_is_narrower_than_its_gate():
    assert_means(of(library.MCXVChain(3, dirty_ancillas=True)))


def test_a_qiskit_that_is_too_old_gives_no_verdict(monkeypatch):
    monkeypatch.setattr("qiskit.__version__", "1.4.2")
    with pytest.raises(ImportError, match=r"Qiskit 2\.2 or later"):
        audit(of(library.XGate()), [[0, 1], [1, 0]])
