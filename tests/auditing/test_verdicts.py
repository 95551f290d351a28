"""A failure means that no α, phase and layout would pass, and what is said of it is true."""

import re
from itertools import permutations

import numpy as np
import pytest
from adders import by_mcx, by_qft, heat_step, ring
from helpers import dilation, failed, only_by
from qiskit import QuantumCircuit, synthesis
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit import library
from qiskit.quantum_info import Operator
from scipy import linalg, optimize, sparse
from scipy.stats import unitary_group

import qverify
from qverify import InputError, audit
from qverify.auditing import clues
from qverify.auditing.blocks.by_probes import BlockOperator, known_block, probed
from qverify.auditing.blocks.layout import Layout
from qverify.auditing.blocks.simulators.vectors import DenseCircuit
from qverify.auditing.claim import Claim, Tolerances
from qverify.auditing.comparison import Comparison
from qverify.auditing.orders import fails_in_every_order
from qverify.auditing.subjects import as_subject
from qverify.auditing.targets.reading import as_targets
from qverify.core.bounds import to_its_digits
from qverify.core.gates import PAULI_X, Gate, GateList
from qverify.targets import inverse, stencil
from qverify.verification.models import model

WAYS = ["columns", "diagrams", "probes"]
INDEX = {"system": [1, 2]}


def as_circuit(block):
    """Qubit 0 is the ancilla, and the others are the index with its highest bit first."""
    circuit = QuantumCircuit(len(block).bit_length())
    circuit.unitary(dilation(block, 2 * len(block)), circuit.qubits[::-1])
    return circuit


@pytest.mark.parametrize("way", WAYS)
def test_any_alpha_may_pass(monkeypatch, way):
    only_by(monkeypatch, way)
    block = np.diag([0.9, 0.6, 0.6, 0.6])  # The best α is 4/3, and leaves ε = 0.2.
    result = audit(as_circuit(block), np.eye(4), epsilon=0.201, **INDEX)
    assert result.passed
    assert result.alpha == pytest.approx(4 / 3, abs=2e-3)
    error = result.alpha * np.exp(-1j * result.phase) * block - np.eye(4)
    assert result.epsilon == pytest.approx(np.linalg.norm(error, 2), rel=1e-3)
    assert not audit(as_circuit(block), np.eye(4), epsilon=0.199, **INDEX)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("alpha", [None, 2])
def test_any_phase_may_pass(monkeypatch, way, alpha):
    only_by(monkeypatch, way)
    circuit = as_circuit(np.diag(np.exp(1j * np.array([0.31, 0.31, 0.31, 0.29]))) / 2)
    result = audit(circuit, np.eye(4), alpha=alpha, epsilon=0.0101, **INDEX)
    assert result.passed
    assert result.phase == pytest.approx(0.3, abs=2e-4)
    assert not audit(circuit, np.eye(4), alpha=alpha, epsilon=0.0099, **INDEX)


def test_any_alpha_may_pass_on_a_grid_of_any_size():
    step = qverify.circuit(model([2**30], "periodic", r=0.25), construction="lean")
    target = stencil([0.2, 0.6, 0.2], [2**30], ["periodic"])  # The errors are α − 1 and 0.2.
    entries = {"tolerance": 0.048}  # They are 0.25·α − 0.2 and 0.6 − 0.5·α, so α = 16/15 is best.
    assert not audit(step, target, **entries)
    result = audit(step, target, tolerance=0.063)
    assert result.passed
    assert result.alpha == pytest.approx(16 / 15, abs=5e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_verdict_changes_at_the_least_error(seed):
    draw = np.random.default_rng(seed)
    target = unitary_group.rvs(8, random_state=seed)[:4, :4]
    block = 0.6j * (target + 0.05 * draw.normal(size=(4, 4)) * np.exp(draw.normal(size=4)))
    least = optimize.minimize(
        lambda z: np.linalg.norm(complex(*z) * block - target, 2),
        [0, -1 / 0.6],
        method="Nelder-Mead",
        options={"xatol": 1e-9, "fatol": 1e-12},
    ).fun
    assert audit(dilation(block), target, epsilon=1.01 * least, **INDEX)
    assert not audit(dilation(block), target, epsilon=0.99 * least, **INDEX)


@pytest.mark.parametrize("claims_alpha", [True, False])
@pytest.mark.parametrize("ancillas", [30, 48])
def test_a_huge_alpha_never_fails(ancillas, claims_alpha):
    circuit = QuantumCircuit(1 + ancillas)
    circuit.ry(0.3, 0)
    target = Operator(circuit.data[0].operation).data
    circuit.ry(2 * np.pi / 3, range(1, 1 + ancillas))
    options = {"alpha": 2.0**ancillas} if claims_alpha else {}
    if ancillas == 30:
        assert audit(circuit, target, **options).alpha == pytest.approx(2**30)
        assert not audit(circuit, target.T, **options)
    else:
        with pytest.raises(InputError, match="no verdict"):
            audit(circuit, target, **options)


def test_a_block_of_zeros_has_no_alpha():
    result = audit(np.kron([[0, 1], [1, 0]], np.eye(2)), np.diag([1, 2]), system=[1])
    assert not result.passed
    assert np.isnan(result.alpha)
    assert "no α fits" in result.diagnosis


@pytest.mark.parametrize("bits", [3, 30])
@pytest.mark.parametrize("seed", range(3))
def test_a_right_circuit_passes_on_any_qubits(bits, seed):
    step = heat_step(by_mcx(bits), bits)
    places = np.random.default_rng(seed).permutation(bits + 3)[:-1].tolist()
    result = audit(QuantumCircuit(bits + 3).compose(step, places), ring(bits), alpha=1)
    assert result.passed
    assert set(result.ancillas).isdisjoint(places[2:])
    if places[2:] not in (sorted(places[2:]), sorted(places[2:])[::-1]):
        assert f"order {' '.join(map(str, places[:1:-1]))}, which the search" in result.caveat


def test_two_high_bits_that_are_exchanged_are_a_layout_unless_an_order_is_stated():
    step = heat_step(by_mcx(30), 30)
    step = QuantumCircuit(32).compose(step, [*range(30), 31, 30])
    assert audit(step, ring(30), ancillas=[0, 1])
    assert not audit(step, ring(30), bit_order="little")


@pytest.mark.parametrize("seed", range(12))
def test_a_failure_holds_in_every_layout(seed):
    draw = np.random.default_rng(seed)
    circuit = QuantumCircuit(4)
    for _ in range(5):  # Few gates leave many entries 0, and many layouts alike.
        first, second, third = draw.permutation(4).tolist()[:3]
        circuit.cry(draw.choice([1.0, np.pi]), first, second)
        circuit.x(third)
    unitary = Operator(circuit).data

    def block(system):
        states = [sum((j >> 2 - k & 1) << q for k, q in enumerate(system)) for j in range(8)]
        return unitary[np.ix_(states, states)]

    blocks = [block(system) for system in permutations(range(4), 3)]
    target = max(blocks[seed::12], key=np.linalg.norm).copy()
    assert audit(circuit, target, alpha=1, strict_phase=True)
    target[seed % 8, 3] += 0.25
    least = min(np.linalg.norm(each - target, 2) for each in blocks)
    claim = {"alpha": 1, "strict_phase": True}
    assert not audit(circuit, target, epsilon=0.99 * least, **claim)


def test_there_is_no_verdict_unless_the_other_layouts_are_ruled_out(monkeypatch):
    step = heat_step(by_mcx(12), 12)
    step.mcp(0.5, list(range(2, 13)), 13)
    assert not audit(step, ring(12))
    monkeypatch.setattr(clues, "_MOST_TESTS", 20)
    with pytest.raises(InputError, match=r"no verdict.* give --system 13 12 11") as refusal:
        audit(step, ring(12))
    system = re.search(r"--system ([\d ]+)", str(refusal.value))[1]
    assert not audit(step, ring(12), system=list(map(int, system.split())))


def test_a_target_that_tells_no_bits_apart_can_still_fail():
    circuit = QuantumCircuit(24)
    circuit.h(23)
    circuit.mcx(list(range(23)), 23)
    circuit.h(23)
    assert not audit(circuit, stencil([0, 1, 0], [2**24], ["periodic"]))


@pytest.mark.parametrize("order", ["big", "little"])
def test_rows_and_columns_are_counted_in_the_order_that_fits(order):
    unitary, rows, columns = unitary_group.rvs(8, random_state=1), [0, 1, 2, 3], [0, 1, 4]
    circuit = QuantumCircuit(3)
    circuit.unitary(unitary, circuit.qubits[:: 1 if order == "little" else -1])
    result = audit(circuit, 2 * unitary[np.ix_(rows, columns)], rows=rows, columns=columns)
    assert (result.passed, result.layout) == (True, f"no ancilla, {order}-endian")


def test_only_what_was_given_is_called_so():
    step, case = heat_step(by_mcx(3), 3), ring(3)
    assert audit(step, case, bit_order="little").layout == "ancillas 0 1, little-endian"
    layout = "ancillas 0 1, as the given ancillas imply, little-endian"
    assert audit(step, case, ancillas=[0, 1]).layout == layout
    assert audit(step, case, system=[4, 3, 2]).layout == "ancillas 0 1, little-endian, as given"


@pytest.mark.parametrize("bits", [5, 30])
def test_an_adder_that_keeps_its_carry_is_shown_with_its_wall(bits):
    adder = QuantumCircuit(2 * bits + 3)
    adder.cx(0, 1 + bits)
    registers = [*range(1 + bits, 1 + 2 * bits), *range(1, 1 + bits), 2 * bits + 1, 2 * bits + 2]
    adder.compose(synthesis.adder_ripple_c04(bits, kind="half"), registers, inplace=True)
    adder.cx(0, 1 + bits)
    assert (
        "wall: [dirichlet-node], not [periodic]"
        in audit(heat_step(adder, bits), ring(bits)).diagnosis
    )


@pytest.mark.parametrize("wrong", [(28, 4), (21, 14), (5, 31)])
def test_one_wrong_gate_is_shown_in_its_own_layout(wrong):
    step = heat_step(by_mcx(30), 30)
    place = wrong[1]  # The gate that complements this qubit.
    step.data[place] = step.data[place].replace(qubits=[step.qubits[k] for k in wrong])
    result = audit(step, ring(30))
    assert (result.passed, result.layout) == (False, "ancillas 0 1, little-endian")
    assert result.alpha == pytest.approx(1)
    assert (result.excerpt.cell_errors > result.entry_tolerance).any()


def test_a_fourier_adder_with_the_wrong_amount_fails_unaided():
    result = audit(heat_step(by_qft(11, 3), 11), ring(11))
    assert (result.passed, result.ancillas) == (False, (0, 1))


def test_wrong_signs_are_named():
    state = np.array([3, 1, -4, -3, 2, -5, 9, -4.0]) / 161**0.5
    circuit = QuantumCircuit(3)
    circuit.prepare_state(abs(state))
    result = audit(circuit, state)
    assert "magnitudes of its entries are right, but their signs are not" in result.diagnosis
    assert result.alpha == pytest.approx(1)
    assert "their phases" in audit(circuit, state * np.exp(1j * np.arange(8))).diagnosis


def test_no_compiler_is_blamed_for_a_wrong_diagonal():
    found = (np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1)) / 3
    result = audit(as_circuit(found), stencil([-1, 2, -1], [8], [["neumann", "dirichlet-node"]]))
    assert (result.passed, result.diagnosis) == (False, None)


def test_the_tolerance_that_is_advised_passes():
    circuit = QuantumCircuit(1)
    circuit.ry(3e-7, 0)
    advice = audit(circuit, np.eye(2)).diagnosis
    assert "digits" not in advice
    assert audit(circuit, np.eye(2), tolerance=float(re.search(r"of (\S+)\.$", advice)[1]))


@pytest.mark.parametrize("options", [{"alpha": 2.2222, "epsilon": 0.12}, {"alpha": 2.2}, {}])
def test_epsilon_is_true_at_the_alpha_that_is_printed(options):
    block = np.diag([0.5, 0.49, 0.48, 0.41])
    result = audit(dilation(block), np.eye(4), **options)
    alpha, epsilon = (float(re.search(r"= (\d[\d.]*\d)", note)[1]) for note in result.notes[1:3])
    assert alpha == pytest.approx(result.alpha) == options.get("alpha", alpha)
    assert epsilon == pytest.approx(np.linalg.norm(np.eye(4) - alpha * block, 2), abs=5e-4)


def test_success_means_that_the_ancillas_read_zero():
    unitary, vector = unitary_group.rvs(8, random_state=3), np.ones(3) / 3**0.5
    result = audit(unitary, unitary[:3, :3], apply_to=vector, **INDEX)
    chance = np.linalg.norm(unitary[:4, :3] @ vector) ** 2
    assert result.record()["p_success"] == pytest.approx(chance)


def test_an_estimate_gets_only_its_own_digits():
    sizes = linalg.svdvals(linalg.toeplitz([2.5, -1.3, *[0] * 1098], [2.5, -0.7, *[0] * 1098]))
    (note,) = inverse(stencil([-1.3, 2.5, -0.7], [1100], ["dirichlet-node"])).description().notes
    figure = re.search(r"(\d[\d.]*)\.$", note)[1]
    assert figure == f"{sizes[0] / sizes[-1]:.{len(figure.replace('.', ''))}g}"
    assert [to_its_digits(8.99795, doubt, 6) for doubt in (0, 4e-4, 3)] == ["8.99795", "8.998", "9"]


def test_probes_depend_on_the_controls_and_the_target():
    def first_probe(value, target):
        circuit = DenseCircuit([Gate(PAULI_X, (1,), ((0, value),))], 2)
        return probed(BlockOperator(circuit, np.arange(4)), as_targets(target)[0]).inputs[0, 0]

    pairs = [(1, np.eye(4)), (0, np.eye(4)), (1, 2 * np.eye(4))]
    assert len({first_probe(*pair) for pair in pairs}) == 3


def test_an_error_grows_with_gates_that_stretch():
    gates = [Gate(np.eye(2), (0,), error=1e-3), *[Gate(np.diag([1.5, 1]), (0,))] * 4]
    assert DenseCircuit(gates, 1, GateList(1, gates).growth).error >= 1e-3 * 1.5**4


def test_axes_in_the_reverse_order_are_no_layout():
    case = model([8, 4], ["neumann", "dirichlet"])
    exchanged = qverify.circuit(model([4, 8], ["dirichlet", "neumann"]))
    assert "block_equals_target" in failed(audit(exchanged, case))


def test_a_block_below_the_tolerance_does_not_pass_for_what_is_half_like_it():
    circuit = QuantumCircuit(4)
    circuit.ry(3.14159, 3)
    assert not audit(circuit, ring(3), tolerance=1e-5)


def of_diagonal(entries, ancilla):
    """The index is little-endian on the other qubits."""
    qubits = len(entries).bit_length()
    others = [qubit for qubit in range(qubits) if qubit != ancilla]
    circuit = QuantumCircuit(qubits)
    circuit.append(library.UCRYGate(list(2 * np.arccos(entries))), [ancilla, *others])
    return circuit


def test_a_target_that_is_tiny_on_most_columns_passes_with_its_ancilla_in_the_middle():
    bump = np.exp(-(((np.arange(512) / 512 - 0.75) / 0.03) ** 2))
    result = audit(of_diagonal(bump, 4), np.diag(bump), tolerance=1e-9)  # Qiskit drops tiny angles.
    assert (result.passed, result.ancillas) == (True, (4,))


def test_an_axis_may_lie_on_idle_qubits():
    circuit = QuantumCircuit(8).compose(heat_step(by_mcx(3), 3), [3, 6, 4, 2, 0])
    assert audit(
        circuit, stencil([[0, 0, 0], [0.2, 0.6, 0.2], [0, 0, 0]], [4, 8], ["periodic"] * 2)
    )


def test_every_order_is_ruled_out_at_once_where_entries_say_little():
    marks = 1 - 2 * np.eye(256)
    oracle = QuantumCircuit(8)
    oracle.mcp(np.pi, list(range(7)), 7)
    assert not audit(oracle, np.diag(marks[77]))

    def bell(width):
        state = np.exp(-(((np.arange(128) / 128 - 0.5) / width) ** 2))
        return state / np.linalg.norm(state)

    reflection = np.eye(128) - 2 * np.outer(*[bell(0.21) - np.eye(128)[0]] * 2) / (
        2 - 2 * bell(0.21)[0]
    )
    assert not audit(reflection, bell(0.2), epsilon=0.03)

    laplacian = 2 * np.eye(128) - np.eye(128, k=1) - np.eye(128, k=-1)
    target = np.linalg.inv(laplacian) * linalg.eigvalsh(laplacian)[0]
    solver = dilation(0.9 * target + 0.05 * np.eye(128), 256)
    assert not audit(solver, target, epsilon=0.04)
    assert audit(solver, target, epsilon=0.06)


@pytest.mark.parametrize("seed", range(4))
def test_no_order_of_a_right_block_is_ruled_out(seed):
    draw = np.random.default_rng(seed)
    target = draw.normal(size=(16, 16 if seed % 2 else 1)) / 20
    states = Layout(4, tuple(draw.permutation(4).tolist())).states()
    moved = 0.7j * target[states][:, states[: target.shape[1]]]
    (wanted,) = as_targets(target)
    block = known_block(sparse.csr_array(np.pad(moved, ((0, 0), (0, 16 - moved.shape[1])))), wanted)
    tolerances = Tolerances(Claim(), as_subject(np.eye(16)))
    assert not fails_in_every_order(Comparison(tolerances, wanted, block, block.fit(wanted)))


def test_a_definition_that_qiskit_cannot_build_is_refused():
    class Broken(QiskitGate):
        def _define(self):
            raise ValueError("Input matrix is not unitary.")

    circuit = QuantumCircuit(1)
    circuit.append(Broken("broken", 1, []), [0])
    with pytest.raises(InputError, match="cannot build the definition"):
        audit(circuit, np.eye(2))
