"""The proofs of syntheses and the follower of basis states, against dense matrices."""

import math
import random

import numpy as np
import pytest
from adders import SYNTHESES
from qiskit import synthesis
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator

from qverify.auditing.blocks.simulators.products import ProductSums
from qverify.auditing.readers import boolean_action
from qverify.auditing.readers.qiskit import syntheses
from qverify.auditing.readers.qiskit.circuits import gate_list
from qverify.auditing.readers.qiskit.qpy_files import qiskit_release
from qverify.auditing.readers.synthesis_proofs import examined
from qverify.core.gates import PAULI_X, Gate, apply_dense, matrix_of

pytestmark = pytest.mark.skipif(
    qiskit_release() < (2, 6), reason="an older Qiskit builds its syntheses from other gates"
)
KNOWN = {each.name.removeprefix("synth_mcx_"): each for each in syntheses._known()}


@pytest.mark.parametrize("kind", SYNTHESES)
def test_each_synthesis_is_proved(kind):
    for controls in (9, 18) if kind == "2_dirty_kg24" else (9, 29):
        assert syntheses._finding(KNOWN[kind], controls, math.pi).is_proved


@pytest.mark.parametrize("angle", [1.0, -2.5, math.pi, 0.75 * math.pi, 5.0, 1e-7, math.pi + 1e-14])
def test_a_phase_gate_is_proved_at_its_angle(angle):
    assert syntheses._finding(KNOWN["MCPhaseGate"], 20, angle).is_proved


def with_fault(gates, qubits, draw):
    gates, place = list(gates), draw.randrange(len(gates))
    target, *others = draw.sample(range(qubits), 4)
    controls = tuple((qubit, draw.randrange(2)) for qubit in others[: draw.randrange(4)])
    matrix = draw.choice([PAULI_X, np.diag([1, -1]), np.diag([1, 1j]), np.diag([1, np.exp(1e-6j)])])
    how = draw.randrange(5)
    if how == 0:
        del gates[place]
    elif how == 1:
        gates[place - 1], gates[place] = gates[place], gates[place - 1]
    elif how == 2:
        gates[place] = gates[place].adjoint()
    else:
        gates.insert(place if how == 3 else len(gates), Gate(matrix, (target,), controls))
    return gates


@pytest.mark.parametrize("kind", KNOWN)
def test_findings_agree_with_the_matrix(kind):
    """A changed synthesis may be right, as when gates commute, or wrong, if only in a phase."""
    known, draw = KNOWN[kind], random.Random(kind)
    angle = 1.0 if known.has_angle else math.pi
    gates, qubits, _ = syntheses._built(known, 4, angle)
    meaning, everyone = known.meaning(4, angle, qubits), tuple(range(qubits))
    clean = slice(None, None, 2 ** len(meaning.needs_zero))

    def distance(first, second):
        second = [gate._replace(needs_zero=()) for gate in second]
        return np.linalg.norm(
            (matrix_of(first, everyone) - matrix_of(second, everyone))[:, clean], 2
        )

    outcomes = set()
    for changed in (gates, *(with_fault(gates, qubits, draw) for _ in range(12))):
        finding = examined(changed, meaning, angle, list(everyone))
        outcomes.add(finding.is_proved)
        if finding.gates and not finding.tried:
            assert distance(changed, finding.gates) <= finding.error + 1e-15 < 1e-12
        if finding.wrong_on is not None:
            start = np.eye(2**qubits)[int(f"{finding.wrong_on:0{qubits}b}"[::-1], 2)]
            found, wanted = (apply_dense(g, qubits, start) for g in (changed, [meaning]))
            assert np.linalg.norm(found - wanted) > 1e-9
        if distance(changed, [meaning]) < 1e-12:
            assert finding.gates
    assert outcomes == {True, False}


@pytest.mark.parametrize("borrowed", range(4))
def test_a_trial_covers_every_value_of_two_borrowed_qubits(monkeypatch, borrowed):
    monkeypatch.setattr(boolean_action, "_NODES", -1)
    gates = gate_list(synthesis.synth_mcx_2_dirty_kg24(14)).gates
    meaning = KNOWN["2_dirty_kg24"].meaning(14, math.pi, 17)
    assert examined(gates, meaning, math.pi, list(range(17))).tried > 8 * 14
    state = 2**11 - 1 + (borrowed << 15)
    fault = Gate(-np.eye(2), (14,), tuple((q, state >> q & 1) for q in range(17) if q != 14))
    finding = examined([*gates, fault], meaning, math.pi, list(range(17)))
    assert (finding.gates, finding.wrong_on) == ((), state)


@pytest.mark.parametrize("seed", range(8))
def test_product_sums_are_columns_of_the_matrix(seed):
    circuit = random_circuit(5, 5, 3, seed=seed)
    circuit.global_phase = 0.3
    starts, kept = [0, 31, 9, 22], [0, 1, 2]
    images = ProductSums(gate_list(circuit).gates, 5, starts).amplitudes(kept)
    found = [[image[row] for image in images] for row in range(8)]
    np.testing.assert_allclose(found, Operator(circuit).data[:8, starts], atol=1e-12)


def test_a_wrong_synthesis_still_serves_where_it_borrows_zeros():
    def build(controls):
        circuit = synthesis.synth_mcx_1_dirty_kg24(controls)
        circuit.cx(controls + 1, 0)
        return circuit

    finding = syntheses._finding(syntheses._Synthesis("ours", build), 8, math.pi)
    assert (finding.gates[0].needs_zero, finding.wrong_on >> 9) == ((9,), 1)
    assert not finding.is_proved
