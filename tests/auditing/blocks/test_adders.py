"""Circuits whose diagrams are too large when their gates are simply taken in turn."""

import numpy as np
import pytest
from adders import SYNTHESES, by_draper, by_mcx, by_qft, heat_step, image, ring
from helpers import check_named, failed, only_by
from hidden_faults import change_of_basis, lean, phase_on_one_vector
from qiskit import QuantumCircuit, qasm2, qasm3, synthesis, transpile
from qiskit.circuit import library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator

from qverify import InputError, audit
from qverify.auditing.blocks import by_trials, methods
from qverify.auditing.blocks.simulators import sandwiches
from qverify.auditing.blocks.simulators.strategies import Budget, Strategy, in_turn
from qverify.auditing.readers import boolean_action
from qverify.auditing.readers.qiskit import syntheses
from qverify.auditing.readers.qiskit.circuits import gate_list
from qverify.auditing.readers.qiskit.qpy_files import qiskit_release
from qverify.auditing.readers.qiskit.syntheses import with_syntheses_recognised
from qverify.auditing.readers.synthesis_proofs import Finding
from qverify.core.gates import apply_dense, post_selected

BITS = 17
LAYOUT = {"system": range(BITS + 1, 1, -1), "alpha": 1}
needs_sp22 = pytest.mark.skipif(
    qiskit_release() < (2, 6), reason="the synthesis sp22 came with Qiskit 2.6"
)


@pytest.fixture
def small_budgets(monkeypatch):
    """The attempts that 30 index qubits would get, with budgets that end a failing one sooner."""
    only_by(monkeypatch, "diagrams")
    monkeypatch.setattr(methods, "BYTES_PER_AMPLITUDE", np.inf)
    monkeypatch.setattr(by_trials, "_BUDGET", Budget(3000, 100))
    monkeypatch.setattr(methods, "QUICK", Budget(6000, 100))
    monkeypatch.setattr(methods, "LONG", Budget(6000, 100))


def without(circuit, place):
    shorter = circuit.copy()
    del shorter.data[place]
    return shorter


def used_syntheses(result):
    return any("synthesis was proved right" in note for note in result.notes)


def all_controlled(bits, amount=1):
    """As PennyLane builds it: the control is on the transforms and their swaps too."""
    adder = QuantumCircuit(bits)
    adder.append(library.QFTGate(bits), range(bits))
    for bit in range(bits):
        adder.p(2 * np.pi * amount * 2.0 ** (bit - bits), bit)
    adder.append(library.QFTGate(bits).inverse(), range(bits))
    circuit = QuantumCircuit(bits + 1)
    circuit.append(adder.to_gate().control(1, annotated=True), range(bits + 1))
    return circuit


def transpiled(bits, amount=1):
    options = {"basis_gates": ["u", "cx"], "optimization_level": 1, "qubits_initially_zero": False}
    return transpile(by_qft(bits, amount), **options)


@pytest.mark.parametrize(
    "adder", [by_qft, all_controlled, transpiled, lambda bits, k=1: by_draper(bits, k - 1)]
)
def test_fourier_adders(small_budgets, adder):
    result = audit(heat_step(adder(BITS), BITS), ring(BITS), **LAYOUT)
    assert (result.passed, result.checked_by) == (True, "diagrams")
    assert not used_syntheses(result)
    assert "block_equals_target" in failed(
        audit(heat_step(adder(BITS, 2), BITS), ring(BITS), **LAYOUT)
    )


@pytest.mark.parametrize("seed", range(12))
def test_multiplying_from_the_middle_gives_the_same_block(monkeypatch, seed):
    monkeypatch.setattr(sandwiches, "_FEWEST_PAIRS", 2)
    outer, inner = (random_circuit(6, depth, 3, seed=seed + depth) for depth in (2, 3))
    circuit = QuantumCircuit(7)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.h(range(3, 7))
    circuit.cp(0.3, [0, 1, 1], [3, 4, 5])  # Qubit 0 is only read, and so is 1 if the seed is odd.
    circuit.compose(
        outer.compose(inner) if seed % 2 == 0 else QuantumCircuit(6), range(1, 7), inplace=True
    )
    circuit.cswap(1, 4, 6)
    circuit.h(range(3, 7))
    circuit.h([0, 1])
    gates, system = post_selected(gate_list(circuit).gates, range(3)), range(3, 7)
    stages = sandwiches.with_sandwiches(gates, system)
    assert any(isinstance(stage, sandwiches.Sandwich) for stage in stages)
    found = Strategy(stages, system, system).diagram().block()
    wanted = Operator(circuit.reverse_bits()).data[:16, :16]
    assert np.linalg.norm(found.to_sparse().toarray() - wanted, 2) <= found.diagram.error < 1e-11


def test_an_order_that_would_change_the_operator_is_not_taken(monkeypatch):
    layers = sandwiches._layers
    monkeypatch.setattr(sandwiches, "_layers", lambda *a: [pair[::-1] for pair in layers(*a)])
    gates = gate_list(by_qft(8)).gates
    assert sandwiches.with_sandwiches(gates, range(1, 9)) == [gates]


def test_a_phase_on_one_fourier_vector(small_budgets, monkeypatch):
    monkeypatch.setattr(methods, "LONG", Budget(100_000, 1000))
    case, change = ring(BITS), change_of_basis("fourier", BITS)
    step = phase_on_one_vector(lean(case), change, 1e-8, vector=12345)
    result = audit(step, case, system=range(2, 2 + BITS))
    assert result.epsilon >= 0.2e-8
    assert "on the product of the states" in failed(result)["epsilon"]


@pytest.mark.parametrize("basis", ["fourier", "random"])
def test_a_phase_that_is_undone_in_another_basis(small_budgets, basis):
    case, change = ring(BITS), change_of_basis(basis, BITS)
    assert audit(phase_on_one_vector(lean(case), change, 1, vector=12345, undone=True), case)


@pytest.mark.parametrize("kind", SYNTHESES)
def test_each_synthesis_is_recognised_gate_for_gate(kind):
    if "kg24" in kind and qiskit_release() < (2, 4):
        pytest.skip("this synthesis is recognised from Qiskit 2.4 on")
    gate = getattr(synthesis, f"synth_mcx_{kind}")(8)
    qubits = np.random.default_rng(0).permutation(gate.num_qubits).tolist()
    circuit = QuantumCircuit(gate.num_qubits).compose(gate, qubits)
    found = with_syntheses_recognised(gate_list(circuit))
    (mcx,) = (each for each in found.gates if each.targets)
    assert (mcx.targets, mcx.controls) == ((qubits[8],), tuple((q, 1) for q in qubits[:8]))
    assert mcx.needs_zero == (tuple(qubits[9:]) if "clean" in kind else ())
    assert mcx.parts == len(gate)
    state = np.random.default_rng(0).normal(size=(2,) * gate.num_qubits)
    for qubit in mcx.needs_zero:
        state[(slice(None),) * qubit + (1,)] = 0
    shortened, whole = (
        apply_dense([g._replace(needs_zero=()) for g in c.gates], c.qubits, state.ravel())
        for c in (found, gate_list(circuit))
    )
    np.testing.assert_allclose(shortened, whole, atol=1e-12)


def changed(circuit, place, how):
    instruction, other = circuit.data[place], circuit.copy()
    if how == "angle":
        other.data[place] = instruction.replace(
            operation=library.CRXGate(instruction.params[0] + 1e-8)
        )
    elif how == "order":
        other.data[place] = instruction.replace(qubits=instruction.qubits[::-1])
    else:
        gate = library.CRXGate(instruction.params[0], ctrl_state=0)
        other.data[place] = instruction.replace(operation=gate)
    return other


@needs_sp22
@pytest.mark.parametrize("how", ["angle", "order", "open control"])
def test_one_changed_gate_is_not_recognised(how):
    gate = synthesis.synth_mcx_noaux_sp22(8)
    place = next(k for k in range(8, 20) if gate.data[k].name == "crx")
    assert with_syntheses_recognised(gate_list(changed(gate, place, how))) is None


@needs_sp22
def test_a_gate_that_is_nearly_the_same_counts_as_an_error():
    gate = synthesis.synth_mcx_noaux_sp22(8)
    place = next(k for k, each in enumerate(gate.data) if each.name == "crx")
    gate.data[place] = gate.data[place].replace(operation=library.CRXGate(np.pi / 2 + 1e-9))
    assert sum(g.error for g in with_syntheses_recognised(gate_list(gate)).gates) >= 0.5e-9


def test_a_synthesis_that_is_wrong_is_not_trusted(monkeypatch):
    def wrong(controls):
        return without(synthesis.synth_mcx_1_clean_b95(controls), 1)

    known = [syntheses._Synthesis("wrong", wrong, needs_clean_qubits=True)]
    monkeypatch.setattr(syntheses, "_known", lambda: known)
    read = gate_list(wrong(9))
    found = with_syntheses_recognised(read)
    assert len(found.gates) == len(read.gates)
    assert "wrong is WRONG for 9 controls" in found.notes[-1]


@needs_sp22
def test_a_phase_gate_with_many_controls():
    found = with_syntheses_recognised(gate_list(library.MCPhaseGate(-2.5, 9).definition))
    (gate,) = (each for each in found.gates if each.targets)
    assert gate.matrix[1, 1] == pytest.approx(np.exp(-2.5j))


def test_a_work_qubit_that_should_be_clean_and_is_not():
    for prepare, least in (("id", 0), ("x", 2), ("h", 1.4)):
        circuit = QuantumCircuit(9)
        getattr(circuit, prepare)(8)
        circuit.compose(synthesis.synth_mcx_1_clean_b95(7), inplace=True)
        gates = with_syntheses_recognised(gate_list(circuit)).gates
        assert least <= in_turn(gates, range(8)).diagram().block().diagram.error < least + 0.02
    assert in_turn(gates[1:], range(9)).diagram().block().diagram.error >= 2  # It is borrowed.


@pytest.mark.parametrize("write", [qasm2.dumps, qasm3.dumps])
def test_qiskits_openqasm_of_many_controls(small_budgets, write):
    if write is qasm3.dumps and qiskit_release() < (2, 6):
        pytest.skip("before 2.6, Qiskit writes this gate as invalid OpenQASM 3, which is refused")
    result = audit(write(heat_step(by_mcx(BITS), BITS)), ring(BITS), alpha=1)
    assert result.passed
    assert used_syntheses(result)
    assert check_named(result, "gates_as_written").passed
    assert (result.caveat, result.record()["assumptions"]) == ("", [])


@needs_sp22
def test_a_fault_inside_a_synthesis_is_shown_on_a_trial_state(small_budgets):
    result = audit(heat_step(without(by_mcx(BITS, "noaux_sp22"), 40), BITS), ring(BITS), **LAYOUT)
    assert (result.passed, result.checked_by) == (False, "trial states")
    assert "It errs by at least" in failed(result)["epsilon"]
    assert check_named(result, "block_equals_target").status == "skipped"
    assert result.record()["worst_entry"] is None


def test_a_wrong_angle_in_a_fourier_adder_is_shown_on_a_plane_wave(small_budgets):
    adder = by_qft(BITS)
    adder.data[BITS] = adder.data[BITS].replace(operation=library.CPhaseGate(np.pi + 1e-3))
    result = audit(heat_step(adder, BITS), ring(BITS), **LAYOUT)
    assert 1e-5 < check_named(result, "epsilon").value <= 0.4e-3
    assert "the product of the states" in failed(result)["epsilon"]


@pytest.mark.parametrize("options", [{}, {"epsilon": 0.1}])
def test_trial_states_never_give_a_pass(small_budgets, monkeypatch, options):
    monkeypatch.setattr(syntheses, "_known", list)
    step = heat_step(by_mcx(BITS, "1_clean_b95"), BITS)
    with pytest.raises(InputError, match="cannot be checked: its diagram outgrew its budget"):
        audit(step, ring(BITS), system=LAYOUT["system"], **options)


@pytest.mark.slow
@pytest.mark.parametrize("kind", SYNTHESES)
def test_each_synthesis_on_thirty_index_qubits(kind):
    adder = by_mcx(30, kind)
    result = audit(heat_step(adder, 30), ring(30), alpha=1)
    assert (result.passed, result.assumptions) == (True, ())
    for place in (len(adder) // 3, -1):
        # A T gate that is missing from a work qubit only scales the block, so α is claimed.
        faulty = heat_step(without(adder, place), 30)
        options = {"alpha": 1, "system": range(31, 1, -1)}
        if kind == "noaux_sp22" and place != -1:
            # Without one of its small rotations, neither a diagram nor a state stays small.
            assert adder.data[place].name == "crx"
            with pytest.raises(InputError, match="cannot be checked: its diagram outgrew"):
                audit(faulty, ring(30), **options)
        else:
            assert not audit(faulty, ring(30), **options)


def test_a_dirty_work_qubit_counts_in_full_where_the_block_is_small():
    circuit = QuantumCircuit(10)
    circuit.ry(np.pi - 0.02, 9)
    circuit.x(8)
    gates = post_selected(gate_list(circuit).gates, [9])
    mcx = with_syntheses_recognised(gate_list(synthesis.synth_mcx_1_clean_b95(7))).gates
    strategy = Strategy([gates, mcx], range(8), range(8))
    assert strategy.diagram().block().diagram.error >= 2 * np.sin(0.01)


def borrowing(bits, build, fewest=6):
    """An increment whose large gates borrow the index qubits above their own."""
    circuit = QuantumCircuit(bits + 1)
    for controls in range(bits, 0, -1):
        if controls >= fewest and (gate := build(controls)).num_qubits <= bits + 1:
            circuit.compose(gate, range(gate.num_qubits), inplace=True)
        else:
            circuit.mcx(list(range(controls)), controls)
    return circuit


def test_qiskits_faulty_synthesis_fails_only_where_it_errs(small_budgets, monkeypatch):
    build = synthesis.synth_mcx_2_dirty_kg24
    if list(image(build(20), 2**22 + 3)) == [2**22 + 3]:
        pytest.skip("this Qiskit's synth_mcx_2_dirty_kg24 is right for 20 controls")
    monkeypatch.setattr(methods, "QUICK", Budget(20_000, 300))
    step = heat_step(borrowing(22, build, fewest=19), 22)
    result = audit(step, ring(22), alpha=1)
    assert (result.passed, result.ancillas, result.bit_order) == (False, (0, 1), "little")
    worst = result.worst_entry
    assert image(step, 4 * worst.column).get(4 * worst.row, 0) == pytest.approx(float(worst.found))
    assert abs(float(worst.found) - float(worst.target)) == pytest.approx(0.2)
    assert "synth_mcx_2_dirty_kg24 is WRONG for 20 controls" in str(result)
    assert f"the basis state {2**22 + 3} of" in str(result)

    clean = audit(heat_step(by_mcx(21, "2_dirty_kg24"), 21), ring(21), alpha=1)
    assert (clean.passed, clean.caveat) == (True, "")
    assert "is WRONG for 20 to 21 controls" in str(clean)


def wrong_when_large(fault):
    """Right for up to 11 controls. Beyond, it errs if the first 11 are 1 and the next is 0."""

    def build(controls):
        circuit = synthesis.synth_mcx_noaux_sp22(controls)
        if controls > 11:
            gate = library.XGate() if fault == "flip" else library.PhaseGate(1)
            gate = gate.control(12, ctrl_state=2**11 - 1, annotated=True)
            circuit.append(gate, [*range(12), controls])
        return circuit

    return build


@needs_sp22
@pytest.mark.parametrize("fault", ["flip", pytest.param("phase", marks=pytest.mark.slow)])
def test_a_synthesis_that_is_right_only_when_small(small_budgets, monkeypatch, fault):
    known = [syntheses._Synthesis("ours", wrong_when_large(fault))]
    monkeypatch.setattr(syntheses, "_known", lambda: known)
    result = audit(heat_step(borrowing(BITS, known[0].build), BITS), ring(BITS), **LAYOUT)
    assert not result.passed
    assert result.worst_entry or result.witness
    assert "proved right for 6 to 11 controls" in str(result)
    assert f"ours is WRONG for 12 to {BITS} controls" in str(result)


@needs_sp22
def test_what_was_only_tried_is_in_the_verdict(small_budgets, monkeypatch):
    known = [syntheses._Synthesis("ours", synthesis.synth_mcx_noaux_sp22)]
    monkeypatch.setattr(syntheses, "_known", lambda: known)
    monkeypatch.setattr(boolean_action, "_NODES", -1)
    result = audit(heat_step(by_mcx(BITS, "noaux_sp22"), BITS), ring(BITS), **LAYOUT)
    clause = f"Qiskit's ours is right for 6 to {BITS} controls, where it was tried"
    assert str(result).startswith(f"This encodes the target, but ONLY if {clause}")
    (saved,) = result.record()["assumptions"]
    assert saved.startswith(f"It is assumed that {clause}")


@needs_sp22
def test_a_false_proof_is_caught_on_the_gates_as_written(small_budgets, monkeypatch):
    known = [syntheses._Synthesis("ours", wrong_when_large("flip"))]
    monkeypatch.setattr(syntheses, "_known", lambda: known)
    monkeypatch.setattr(syntheses, "examined", lambda _, meaning, *rest: Finding((meaning,)))
    result = audit(heat_step(borrowing(BITS, known[0].build), BITS), ring(BITS), **LAYOUT)
    assert list(failed(result)) == ["gates_as_written"]
