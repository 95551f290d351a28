"""Audits at full size, and against the number of qubits beside other ways to check a circuit."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import only_by
from mqt import qcec
from processes import ENDINGS, measure, python_of
from qiskit import qasm3, transpile
from qiskit.quantum_info import Operator

from qverify import audit, circuit
from qverify.problem.casefiles import load_case
from qverify.quantum.circuits.export import export_step
from qverify.verification.models import model

AUDIT = [sys.executable, "-m", "qverify", "audit", "--no-report"]
SLOW_PAULI = Path(__file__).parents[3] / "shared/faults/audit/slow-pauli-lcu"
QCEC_SECONDS = 10
# Index qubits per axis, for each way.
SIZES = {
    "diagrams": (2, 3, 5, 7, 10, 15, 30, 60),
    "probes": (2, 3, 5, 7),
    "Qiskit's Operator": (1, 2),
    "MQT QCEC": (2, 3, 5, 7, 10, 15, 30),
}


def to_cx_and_u(step):
    return transpile(step, basis_gates=["cx", "u"], qubits_initially_zero=False, seed_transpiler=0)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("form", ["paper", "lean", "lean, transpiled"])
@pytest.mark.parametrize("turn", range(3))
def test_full_size(benchmark, tmp_path, turn, form, ending):
    python = python_of(ending)
    (tmp_path / "case.toml").write_text(
        f'points = [{2**30}, {2**30}]\nr = 0.2\nsteps = 1\nboundaries = ["neumann", "dirichlet"]\n'
        'initial = { kind = "gaussian", center = [0.25, 0.25], sharpness = 200 }\n'
    )
    case = load_case(tmp_path / "case.toml")
    if form == "lean, transpiled":
        text = qasm3.dumps(to_cx_and_u(circuit(case, construction="lean"))).encode()
    else:
        text = export_step(case, ".qasm", construction=form).content
    (tmp_path / "step.qasm").write_bytes(text)
    command = [*python, *AUDIT[1:], "step.qasm", "--target", "case.toml"]
    measure(
        benchmark, f"audit of 2⁶⁰ cells, {form}{ending}", command, tmp_path, with_memory=turn == 0
    )


def test_a_pauli_lcu(benchmark, tmp_path):
    if not SLOW_PAULI.is_dir():
        pytest.skip("other tools' circuits are not part of the project: ../shared is absent")
    subprocess.run([sys.executable, SLOW_PAULI / "make.py"], cwd=tmp_path, check=True)
    command = [*AUDIT, "lcu.qasm", "--target", "target.npz"]
    measure(benchmark, "audit of a Pauli LCU", command, tmp_path)


@pytest.mark.parametrize(("way", "bits"), [(way, n) for way, sizes in SIZES.items() for n in sizes])
def test_against_qubits(benchmark, monkeypatch, way, bits):
    """On the lean step. Operator only forms the matrix, and QCEC has no stencil to compare with."""
    case = model([2**bits] * 2, ["neumann", "dirichlet"])
    step = circuit(case, construction="lean")
    benchmark.extra_info |= {"name": f"{way}, {2 * bits} index qubits", "qubits": step.num_qubits}
    if way == "Qiskit's Operator":
        matrix = benchmark.pedantic(Operator, (step,)).data
        assert np.linalg.norm(matrix[:, 0]) == pytest.approx(1)
    elif way == "MQT QCEC":
        options = {"timeout": QCEC_SECONDS}
        verdict = benchmark.pedantic(qcec.verify, (step, to_cx_and_u(step)), options).equivalence
        benchmark.extra_info["verdict"] = verdict.name
        assert verdict.name != "not_equivalent"
    else:
        only_by(monkeypatch, way)
        assert benchmark.pedantic(audit, (step, case)).checked_by == way
