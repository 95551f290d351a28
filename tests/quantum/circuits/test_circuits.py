"""Circuits and exports, against stock Qiskit."""

import numpy as np
import pytest
from helpers import check_named, write_case
from in_aer import marched_in_aer
from numpy.testing import assert_allclose
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator
from scipy import sparse
from scipy.io import mmread

from qverify import encode, load_case, verify
from qverify.auditing.blocks.simulators.columns import sparse_columns
from qverify.auditing.blocks.simulators.fusion import fuse
from qverify.auditing.readers.qasm.reader import parse_qasm
from qverify.auditing.readers.qiskit.circuits import gate_list
from qverify.classical.stencil import assemble, march_fields
from qverify.core.gates import apply_dense
from qverify.quantum.circuits.counts import transpiled_counts
from qverify.quantum.circuits.export import export_step, step_matrix
from qverify.quantum.circuits.paper import paper_circuit
from qverify.verification.models import model

CASES = [
    model([2], [["dirichlet", "neumann"]]),
    model([8], "dirichlet", method="images", r=0.5),
    model([4, 2], ["neumann", "dirichlet"], method="images"),
    model([4, 4], [["neumann", {"kind": "robin", "h": 3}], "dirichlet"]),
    model([8], "periodic", r=0.05, courant=[0.3]),
    model([2, 2, 4], ["periodic", "neumann", "dirichlet"]),
]
LOADERS = {2: qasm2.loads, 3: qasm3.loads}


def big_endian(circuit):
    return Operator(circuit.reverse_bits()).data


def matrix_of(gates):
    return apply_dense(gates.gates, gates.qubits, np.eye(2**gates.qubits))


@pytest.mark.parametrize("case", CASES)
def test_the_step_is_the_whole_matrix(case):
    encoding = encode(case)
    assert_allclose(
        big_endian(paper_circuit(encoding.step)), step_matrix(encoding).toarray(), atol=1e-13
    )


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("case", CASES[:5])
def test_exports_load_in_stock_qiskit(case, version):
    encoding = encode(case)
    text = export_step(case, ".qasm", version).content.decode()
    assert f"alpha = {encoding.alpha!r}" in text
    assert_allclose(big_endian(LOADERS[version](text)), step_matrix(encoding).toarray(), atol=1e-12)


@pytest.mark.parametrize("version", [2, 3])
def test_an_export_marches_in_aer(cli, tmp_path, version):
    case = load_case(write_case(tmp_path / "a.toml", ("steps = 20", "steps = 5")))
    assert cli("export", "a.toml", "a.qasm", "--qasm-version", version).code == 0
    step = LOADERS[version]((tmp_path / "a.qasm").read_text())
    field = marched_in_aer(step, case, encode(case).register.cells)
    wanted = march_fields(assemble(case).operator, case.start.ravel(), case.steps)[-1]
    assert_allclose(field, wanted, atol=1e-11)


@pytest.mark.parametrize(
    ("suffix", "load"),
    [(".npz", sparse.load_npz), (".mtx", lambda path: mmread(path, spmatrix=False))],
)
def test_matrix_exports_load_in_scipy(cli, tmp_path, suffix, load):
    assert cli("export", "dirichlet-1d", f"a{suffix}").code == 0
    wanted = assemble(load_case("dirichlet-1d")).operator.toarray()
    assert_allclose(load(tmp_path / f"a{suffix}").toarray()[:8, :8], wanted, atol=1e-15)


@pytest.mark.parametrize(("name", "reason"), [("obstacles", "bstacles"), ("padded", "padded")])
def test_where_there_is_no_circuit(cli, name, reason):
    check = check_named(verify(load_case(name).replace(steps=1)), "circuit_block")
    assert check.status == "skipped"
    assert reason in check.detail
    run = cli("export", name, "a.qasm")
    assert run.code == 2
    assert "--construction lean" in run.err


def test_gate_counts():
    small, large = (
        transpiled_counts(paper_circuit(encode(model([n], "periodic")).step)) for n in (4, 64)
    )
    assert small.toffoli == 2 * (1 + 3)  # Each shift has an X with 2 and one with 3 controls.
    assert all(getattr(small, key) < getattr(large, key) for key in ("cx", "depth", "toffoli"))


@pytest.mark.parametrize("seed", range(12))
def test_random_circuits_by_every_route(seed):
    circuit = random_circuit(6, 6, seed=seed)
    wanted, gates = big_endian(circuit), gate_list(circuit)
    assert_allclose(matrix_of(gates), wanted, atol=1e-13)
    for version in (gates.gates, list(fuse(gates.gates))):
        assert_allclose(
            sparse_columns(version, 6, np.arange(64)).at(np.arange(64)).toarray(),
            wanted,
            atol=1e-13,
        )
    for dump in (qasm2.dumps, qasm3.dumps):
        found = matrix_of(parse_qasm(dump(circuit)))
        phase = np.vdot(found, wanted) / 64  # Qiskit's writers drop it.
        assert_allclose(found * phase, wanted, atol=1e-12)


def test_composite_and_controlled_qiskit_gates():
    inner = QuantumCircuit(2, global_phase=0.3)
    inner.h(0)
    inner.cu(0.1, 0.2, 0.3, 0.4, 0, 1)
    circuit = QuantumCircuit(4, global_phase=1)
    circuit.append(inner.to_gate().control(2, ctrl_state=1, annotated=False), [3, 0, 2, 1])
    circuit.append(library.CUGate(0.1, 0.2, 0.3, 0.4).control(1, annotated=False), [0, 1, 2])
    circuit.append(library.RYGate(0.3).control(2, annotated=True), [1, 2, 3])
    circuit.append(library.StatePreparation([0.6, 0, 0, 0.8]), [2, 0])
    circuit.append(library.DiagonalGate([1, 1j]), [1])
    circuit.mcx([0, 3, 2], 1, ctrl_state=5)
    assert_allclose(matrix_of(gate_list(circuit)), big_endian(circuit), atol=1e-13)
