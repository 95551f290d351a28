"""The lean construction: its counts, its reach, and its exports."""

import numpy as np
import pytest
from helpers import failed
from in_aer import marched_in_aer
from numpy.testing import assert_allclose
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.quantum_info import Operator

import qverify
from qverify import InputError, load_case, march_noisy, verify
from qverify.problem.casefiles import PAPER_CASES
from qverify.quantum.circuits.counts import gate_counts, transpiled_counts
from qverify.quantum.circuits.lean.builder import Builder
from qverify.verification.measures import checked_circuit, fd_field
from qverify.verification.models import model

ROBIN = {"kind": "robin", "h": 3}
BOXES = [
    {"wall": ROBIN, "low": [0.2, 0.1], "high": [0.6, 0.4]},
    {"wall": "dirichlet", "low": [0.5, 0.3], "high": [1, 0.5]},
]


def lean(case):
    return qverify.circuit(case, construction="lean")


@pytest.mark.parametrize("name", PAPER_CASES)
def test_the_papers_cases(name):
    counts = transpiled_counts(lean(name))
    assert counts.cx <= 112
    assert (counts.toffoli, counts.t_gates, counts.rotations, counts.qubits) == (22, 98, 2, 20)


def test_the_counting_rule():
    circuit = QuantumCircuit(5)
    circuit.rccx(0, 1, 2)
    circuit.mcx([0, 1, 2, 3], 4)
    for angle in (np.pi / 2, 3 * np.pi / 4, 0.3):
        circuit.ry(angle, 0)
    assert vars(gate_counts(circuit)) == {
        "toffoli": 1 + 5,
        "t_gates": 4 + (4 * 4 + 7) + 1,
        "rotations": 1,
        "qubits_with_work": 7,
    }


@pytest.mark.parametrize("extra", [0, -3])
def test_counts_are_linear_in_the_index_qubits(extra):
    def toffolis(bits):
        points = [2**bits + extra] * 2
        boxes = [{"low": [1 / 3, 1 / 3], "high": [0.6, 0.6]}] if extra else []
        case = model(points, [[ROBIN, "dirichlet"], "periodic"], obstacles=boxes)
        return gate_counts(lean(case)).toffoli

    small, middle, large = map(toffolis, (12, 24, 48))
    assert large - middle == pytest.approx(2 * (middle - small), rel=0.05 if extra else 0)


@pytest.mark.parametrize(
    "case",
    [
        model([2], [["dirichlet", "neumann"]]),
        model([8], [["neumann", "dirichlet-node"]]),
        model([5], "periodic", r=0.05, courant=[-0.3]),
        model([4, 3], "periodic", r=0.1, courant=[0.2, -0.3], scheme="upwind"),
        model([2, 3, 4, 2], [ROBIN, "periodic", "neumann", "dirichlet"], r=0.125),
        model([11, 7], ["periodic", [ROBIN, "neumann"]], obstacles=BOXES),
        model([8, 8], ["dirichlet", "periodic"], obstacles=BOXES),
        model([5, 4, 3], "periodic", obstacles=[{"low": [0, 0.2, 0.3], "high": [0.4, 0.6, 1]}]),
        model([3, 6], ROBIN, obstacles=[{"mask": np.arange(18).reshape(3, 6) % 6 == 2}]),
        model([2, 8], ["dirichlet", "periodic"], r=0.25, diffusivity=np.arange(16).reshape(2, 8)),
        model([5, 3], "periodic", r=0.01, velocity={"kind": "taylor-green", "speed": 30}),
    ],
)
def test_the_block_is_the_stencil(case):
    assert checked_circuit(case, "lean").check.passed


def test_without_advection_it_is_hermitian():
    case = model([3, 2], [[ROBIN, "dirichlet"], "periodic"])
    circuit = lean(case)
    clean = slice(None, None, 2 ** circuit.qregs[2].size)
    matrix = Operator(circuit.reverse_bits()).data[clean, clean]
    assert_allclose(matrix, matrix.conj().T, atol=1e-14)


def test_a_shear_flow_is_cheap_at_any_length():
    def counts(length):
        walls = [["dirichlet", "neumann"], "neumann"]
        case = model([length, 8], walls, velocity={"kind": "poiseuille", "speed": 1}, dx=0.1)
        return gate_counts(lean(case))

    assert counts(2**40).rotations == counts(8).rotations <= 2 * 7 * 4 * 8
    with pytest.raises(InputError, match="rotations for the lean circuit"):
        lean(model([128, 128], "periodic", velocity={"kind": "taylor-green"}))


@pytest.mark.parametrize(("version", "load"), [(2, qasm2.load), (3, qasm3.load)])
def test_an_export_marches_in_aer(cli, tmp_path, version, load):
    case = load_case("two-ends").replace(steps=3)
    flags = ["--construction", "lean", "--qasm-version", version]
    assert cli("export", "two-ends", "a.qasm", *flags).code == 0
    step = load(tmp_path / "a.qasm")
    assert [register.name for register in step.qregs] == ["ancilla", "field", "work"]
    cells = np.arange(case.start.size) << step.qregs[2].size
    field = marched_in_aer(step, case, cells)
    assert_allclose(field, fd_field(case).ravel(), atol=1e-12)


def test_the_metadata_locates_the_block():
    case = model([4], "dirichlet", method="images")
    for construction in ("paper", "lean"):
        circuit = qverify.circuit(case, construction=construction)
        found = qverify.audit(
            circuit,
            case,
            alpha=circuit.metadata["alpha"],
            ancillas=circuit.metadata["post_selected"],
        )
        assert found.passed


def test_a_wrong_wall_fails_the_block(monkeypatch):
    right = Builder.add
    monkeypatch.setattr(
        Builder, "add", lambda self, name, *q, **k: name == "z" or right(self, name, *q, **k)
    )
    assert list(failed(verify(model([8], "dirichlet")))) == ["lean_block"]


def test_a_work_qubit_left_set_in_a_failed_outcome_alone(monkeypatch):
    right = Builder.circuit

    def untidy(self):
        circuit = right(self)
        circuit.cx(0, circuit.num_qubits - 1)
        return circuit

    monkeypatch.setattr(Builder, "circuit", untidy)
    assert list(failed(verify(model([8], "neumann")))) == ["lean_work_qubits"]


def test_per_gate_noise_favours_the_lean_step():
    case = model([4], "dirichlet", steps=3)
    runs = {
        name: march_noisy(case, "depolarizing", 1e-4, engine="per-gate", construction=name)
        for name in ("paper", "lean")
    }
    assert all(run.trusted for run in runs.values())
    assert runs["paper"].fidelity < runs["lean"].fidelity < 1
    padded = model([3], "neumann", steps=2)
    assert march_noisy(padded, "dephasing", 0, engine="per-gate", construction="lean").passed
    with pytest.raises(InputError, match="per-gate"):
        march_noisy(case, "depolarizing", 1e-4, construction="lean")
