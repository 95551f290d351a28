"""Audits by decision diagrams, and measured uncomputation."""

import numpy as np
import pytest
from helpers import check_named, failed, only_by
from numpy.testing import assert_allclose
from qiskit import ClassicalRegister, qasm3
from qiskit.circuit import library
from qiskit.circuit.random import random_circuit
from scipy import sparse

import qverify
from qverify import InputError, audit
from qverify.auditing.blocks import methods
from qverify.auditing.blocks.simulators.columns import sparse_columns
from qverify.auditing.blocks.simulators.strategies import Budget, in_turn
from qverify.auditing.readers.qiskit.circuits import gate_list
from qverify.auditing.targets.cases import StepTarget
from qverify.core.diagrams.index import Index
from qverify.core.diagrams.matrix import DiagramMatrix
from qverify.core.diagrams.table import NodeTable
from qverify.quantum.circuits.counts import decompose
from qverify.verification.models import model

ROBIN = {"kind": "robin", "h": 3}
N = 2**30
HUGE = model([N, N], ["neumann", "dirichlet"])


def lean(case):
    return qverify.circuit(case, construction="lean")


@pytest.mark.parametrize("seed", range(20))
def test_diagrams_and_columns_agree_on_random_circuits(seed):
    gates = gate_list(random_circuit(7, 4, seed=seed)).gates
    system = np.random.default_rng(seed).permutation(7)[:4].tolist()
    states = (np.arange(16)[:, None] >> np.arange(3, -1, -1) & 1) @ (64 >> np.array(system))
    by_columns = sparse_columns(gates, 7, states).at(states).toarray()
    block = in_turn(gates, system).diagram().block()
    assert_allclose(block.to_sparse().toarray(), by_columns, atol=1e-12)
    assert abs(block.entry(*block.worst_entry())) == pytest.approx(np.abs(by_columns).max())
    assert 16 * block.diagram.column_norm(block.levels) ** 2 == pytest.approx(
        np.square(np.abs(by_columns)).sum()
    )
    sums = [np.abs(by_columns).sum(axis=axis).max() for axis in (0, 1)]
    assert block.diagram.norm_by_sums() == pytest.approx(np.sqrt(np.prod(sums)))


@pytest.mark.parametrize(
    "case",
    [
        model([2], "periodic", courant=[0.1]),
        model([5, 4], ["periodic", [ROBIN, "dirichlet"]], courant=[-0.1, 0], scheme="upwind"),
        model([3, 2, 3], "dirichlet-node"),
        model(
            [11, 7],
            ["periodic", ROBIN],
            obstacles=[
                {"wall": ROBIN, "low": [0, 0.1], "high": [0.6, 0.4]},
                {"wall": "dirichlet", "low": [0.5, 0.3], "high": [0.8, 1]},
            ],
        ),
    ],
)
def test_the_referees_diagram_is_its_matrix(case):
    target = StepTarget(case)
    levels = np.random.default_rng(0).permutation(target.qubits).tolist()
    found = DiagramMatrix(target.diagram(Index(NodeTable(), levels)), levels)
    assert_allclose(found.to_sparse().toarray(), target.matrix.toarray(), atol=1e-15)


@pytest.mark.parametrize("circuit", [qverify.circuit, lean, lambda case: decompose(lean(case))])
def test_two_to_the_sixty_cells(circuit):
    step = circuit(HUGE)
    step.metadata = {}  # Nothing may rely on its being ours.
    result = audit(step, HUGE, alpha=1)
    assert (result.passed, result.checked_by, result.exact) == (True, "diagrams", True)
    assert result.epsilon_is_bound
    assert "cannot be marched" in str(result)


def test_one_cell_that_is_off_by_1e_9_is_named():
    case = model([N], "neumann")
    step, cell = lean(case), 123_456_789
    field = step.qregs[1]
    faulty = step.copy_empty_like()
    controlled = library.GlobalPhaseGate(2e-9).control(30, ctrl_state=cell, annotated=True)
    faulty.append(controlled, field[::-1])
    result = audit(faulty.compose(step), case)
    assert list(failed(result)) == ["block_equals_target"]
    assert result.worst_entry.row_cell == result.worst_entry.column_cell == (cell,)
    assert result.residual == pytest.approx(0.6 * 2e-9, rel=1e-3)


def test_another_wall_is_diagnosed_at_any_size():
    result = audit(lean(model([N], [["neumann", "dirichlet"]])), model([N], "neumann"))
    assert "[neumann to dirichlet], not [neumann]" in result.diagnosis
    assert result.worst_entry.row_cell == (N - 1,)


@pytest.mark.slow
def test_padding_and_a_box_on_a_large_grid():
    case = model(
        [600, 130],
        [ROBIN, "periodic"],
        obstacles=[{"low": [0.3, 0.1], "high": [0.6, 0.2]}],
        steps=1,
    )
    result = audit(lean(case), case)
    assert (result.passed, result.checked_by) == (True, "diagrams")
    moved = case.replace(obstacles=[{"low": [0.3, 0.1], "high": [0.6, 0.202]}])
    assert audit(lean(case), moved).worst_entry.row_cell[1] in (119, 120, 121)


def test_a_diagram_that_outgrows_its_budget(monkeypatch):
    for budget in ("QUICK", "LONG", "_BEFORE_PROBES"):
        monkeypatch.setattr(methods, budget, Budget(5000, 10))
    monkeypatch.setattr(methods, "_MOST_ENTRIES", 2**14)
    there = random_circuit(12, 6, max_operands=2, seed=0)
    monkeypatch.setattr(methods, "_LONG_WAIT", 0)
    with pytest.warns(UserWarning, match="at about gate .* Probes are used instead"):
        assert audit(there.compose(there.inverse()), sparse.eye_array(2**12)).checked_by == "probes"
    with pytest.raises(InputError, match=r"outgrew its budget at about gate \d+, on qubits \d"):
        audit(random_circuit(60, 8, max_operands=2, seed=0), HUGE, system=range(60))


def by_measurement(step, skip=None):
    """Each AND that the ladder undoes is measured instead, and corrected by a CZ."""
    circuit, held, count = step.copy_empty_like(), set(), 0
    circuit.add_register(bit := ClassicalRegister(1, "m"))
    for instruction in step.data:
        *controls, work = instruction.qubits
        if instruction.name != "rccx":
            circuit.append(instruction)
        elif work not in held:
            circuit.ccx(*controls, work)
            held.add(work)
        else:
            held.remove(work)
            circuit.h(work)
            circuit.measure(work, bit[0])
            with circuit.if_test((bit, 1)):
                circuit.x(work)
                if (count := count + 1) != skip:
                    circuit.cz(*controls)
    return circuit


@pytest.mark.parametrize("way", ["columns", "diagrams", "probes"])
def test_measured_uncomputation(monkeypatch, way):
    only_by(monkeypatch, way)
    case = model([8], "dirichlet")
    circuit = by_measurement(lean(case))
    for given in (circuit, qasm3.dumps(circuit)):
        result = audit(given, case, alpha=1)
        assert result.passed
        assert check_named(result, "outcomes_agree").passed
    faulty = audit(by_measurement(lean(case), skip=2), case)
    assert "outcomes_agree" in failed(faulty)
    assert "a correction is missing" in faulty.diagnosis


def test_measured_uncomputation_at_full_size():
    assert audit(by_measurement(lean(HUGE)), HUGE, alpha=1)
    case = model([N], "neumann")
    assert "outcomes_agree" in failed(audit(by_measurement(lean(case), skip=1), case))


@pytest.mark.parametrize("cells", [8, N])
def test_another_r_is_named_and_entries_are_shown_at_the_claimed_alpha(cells):
    case = model([cells, 4], ["neumann", "dirichlet"], r=0.15)
    result = audit(lean(case.replace(r=0.16)), case, alpha=1)
    assert result.diagnosis == "It has r = 0.16, not 0.15 (α = 1)."
    assert result.residual == pytest.approx(0.05)  # Beside a cold wall the diagonal is 1 − 5r.


def test_axes_in_the_reverse_order_are_named():
    case = model([8, 4], ["neumann", "dirichlet"])
    assert "reverse order" in audit(lean(model([4, 8], ["dirichlet", "neumann"])), case).diagnosis


def test_an_r_that_is_barely_off_gets_enough_digits():
    case = model([8], "periodic", r=0.1)
    assert "r = 0.100000001, not 0.1 " in audit(lean(case.replace(r=0.100000001)), case).diagnosis
