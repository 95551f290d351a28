"""What a circuit's block loses to rounding is within its bound, by every method."""

import numpy as np
import pytest
from helpers import only_by
from qiskit import QuantumCircuit
from qiskit.circuit.library import RYGate
from qiskit.quantum_info import Operator

from qverify import InputError, audit
from qverify.auditing.blocks import methods
from qverify.auditing.blocks.simulators import columns, fusion
from qverify.auditing.blocks.simulators.strategies import in_turn
from qverify.auditing.readers.qiskit.circuits import gate_list
from qverify.core.gates import apply_dense, post_selected
from qverify.targets import stencil

QUBITS, ANCILLAS = 7, 2


def near_clifford(seed, size):
    """Clifford and Toffoli gates, with rotations small enough to be rounded away among them."""
    draw, circuit = np.random.default_rng(seed), QuantumCircuit(QUBITS)
    for _ in range(40):
        a, b, c = draw.permutation(QUBITS)[:3].tolist()
        angle = size * draw.uniform(-1, 1)
        match draw.integers(8):
            case 0 | 1:
                circuit.h(a)
            case 2:
                circuit.ccx(a, b, c)
            case 3:
                circuit.cp(angle, a, b)
            case 4:
                circuit.ry(angle, a)
            case 5:
                circuit.cry(0.7 + angle, a, b)
            case 6:
                circuit.mcp(angle, [q for q in range(QUBITS) if q not in (a, b)], a)
            case 7:
                circuit.t(a)
    return circuit


def by_numpy(circuit):
    """The columns in which the first qubits start in 0."""
    return Operator(circuit.reverse_bits()).data[:, : 2 ** (QUBITS - ANCILLAS)]


@pytest.mark.parametrize("resolution", [1e-8, 1e-4, 1e-2])
def test_a_diagrams_bound_is_never_below_numpys_error(resolution):
    shares = []
    for seed in range(15):
        circuit = near_clifford(seed, resolution)
        gates, wanted = gate_list(circuit).gates, by_numpy(circuit)
        system = range(ANCILLAS, QUBITS)
        whole = in_turn(gates, system).diagram(resolution=resolution)
        left = whole.left_in(range(ANCILLAS))
        assert left.lower <= np.linalg.norm(wanted[2 ** len(system) :], 2) <= left.upper
        selected = post_selected(gates, range(ANCILLAS))
        for block in (
            whole.block(),
            in_turn(selected, system).diagram(resolution=resolution).block(),
        ):
            error = np.linalg.norm(block.to_sparse().toarray() - wanted[: 2 ** len(system)], 2)
            shares.append(error / block.diagram.error)
    assert 0.1 < max(shares) <= 1  # So rounding mattered, and the bound is of its size.


@pytest.mark.parametrize("seed", range(6))
def test_what_columns_and_fusion_drop_is_counted(monkeypatch, seed):
    circuit = near_clifford(seed, 1e-3)
    gates, wanted, states = gate_list(circuit).gates, by_numpy(circuit), np.arange(2**QUBITS)
    monkeypatch.setattr(columns, "ROUND_OFF", 1e-3)
    found = columns.sparse_columns(gates, QUBITS, states[: wanted.shape[1]])
    assert 1e-6 < np.linalg.norm(found.at(states).toarray() - wanted, 2) <= found.dropped
    monkeypatch.setattr(fusion, "ROUND_OFF", 1e-3)
    fused = list(fusion.fuse(gates))
    found = apply_dense(fused, QUBITS, np.eye(2**QUBITS))[:, : wanted.shape[1]]
    assert 1e-6 < np.linalg.norm(found - wanted, 2) <= sum(gate.error for gate in fused)


def tilted(angle, count):
    circuit = QuantumCircuit(6)
    for _ in range(count):
        circuit.ry(angle, 0)
        circuit.mcp(0, list(range(5)), 5)
    return circuit


@pytest.mark.parametrize("method", ["columns", "diagrams", "probes"])
def test_an_error_that_is_rounded_away_gives_no_verdict(monkeypatch, method):
    only_by(monkeypatch, method)
    monkeypatch.setattr(methods.BlockFinder, "_dense", lambda *_: None)
    for other in {"columns": ["_probes"], "diagrams": ["_probes"], "probes": []}[method]:
        monkeypatch.setattr(methods.BlockFinder, other, lambda *_: None)
    monkeypatch.setattr(fusion, "ROUND_OFF", 1e-6)
    circuit = QuantumCircuit(6)
    circuit.ry(1e-6, 0)
    circuit.z([0, 0])
    with pytest.raises(InputError, match=r"no verdict, because the check .* cannot be decided"):
        audit(circuit, np.eye(64), alpha=1)
    assert (
        audit(circuit, np.eye(64), alpha=1, epsilon=1e-5).epsilon_is_bound or method != "diagrams"
    )
    with pytest.raises(InputError, match="too loose to tell whether it is within 1e-07"):
        audit(circuit, np.eye(64), alpha=1, epsilon=1e-7)


def test_a_finer_resolution_is_tried_where_the_first_decides_nothing(monkeypatch):
    only_by(monkeypatch, "diagrams")
    monkeypatch.setattr(methods, "resolution_for", lambda circuit: 1e-6)
    result = audit(tilted(1e-6, 3), np.eye(64), alpha=1)
    assert (result.passed, result.checked_by) == (False, "diagrams")
    assert result.epsilon == pytest.approx(1.5e-6, rel=1e-3)


def test_an_ancilla_that_ends_in_1_does_not_hide_the_error():
    circuit = QuantumCircuit(2)
    circuit.ry(np.pi + 1e-5, 0)
    block = in_turn(gate_list(circuit).gates, [1]).diagram(resolution=1e-4).block().diagram
    assert block.largest == 0
    assert block.error >= 0.5e-5


def test_an_ancillas_small_amplitude_does_not_shrink_the_error():
    """The rotations are rounded away, but they are large beside the block, which is 1e-8·I."""
    program = "OPENQASM 3; qubit[17] q; qubit a; ry(pi - 2e-8) a;"
    program += "ctrl(6) @ ry(-1.8e-13) q[0], q[1], q[2], q[3], q[4], q[5], a;" * 30
    result = audit(program, stencil([0, 1, 0], [2**17], ["periodic"]), system=range(17))
    assert not result.passed
    assert result.epsilon >= 0.98 * 30 * 9e-14 / 1e-8


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_where_ancillas_are_rotated_and_projected(seed):
    draw, circuit = np.random.default_rng(seed), QuantumCircuit(QUBITS)
    for ancilla in range(ANCILLAS):
        circuit.ry(np.pi - draw.choice([0, 1e-2, 1]), ancilla)
        circuit.append(RYGate(1e-4).control(5, annotated=True), [*range(ANCILLAS, QUBITS), ancilla])
    gates = post_selected(gate_list(circuit).gates, range(ANCILLAS))
    block = in_turn(gates, range(ANCILLAS, QUBITS)).diagram(resolution=1e-3).block()
    error = np.linalg.norm(block.to_sparse().toarray() - by_numpy(circuit)[:32], 2)
    assert error <= block.diagram.error


def test_whole_powers():
    assert audit("qubit q; pow(1000001) @ x q;", [[0, 1], [1, 0]])
    with pytest.raises(InputError, match="no verdict"):
        audit("qubit q; pow(1073741824) @ t q;", np.eye(2))
