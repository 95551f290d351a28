"""Whole commands, beside the same from the first release."""

import os
import sys

import pytest
from processes import measure

from qverify import load_case
from qverify.circuits.export import export_step

FIRST_RELEASE = "QVERIFY_FIRST_RELEASE"  # A Python that has it installed. The nox session sets it.
JOBS = {
    "main job": ("run", 2),
    "23 qubits": ("run large.toml --no-report", 1),
    "small run": ("run neumann-1d --no-report", 3),
    "small audit": ("audit step.qasm --target neumann-1d --no-report", 3),
}


def case_file(path, points, steps):
    path.write_text(
        f'points = [{points}, {points}]\nr = 0.2\nsteps = {steps}\nmethod = "images"\n'
        'boundaries = ["neumann", "dirichlet"]\n'
        'initial = { kind = "gaussian", center = [0.25, 0.25], sharpness = 200 }\n'
    )


@pytest.mark.parametrize("is_first", [True, False], ids=["first", "today"])
@pytest.mark.parametrize("job", JOBS)
def test_job(benchmark, tmp_path, job, is_first):
    if is_first and FIRST_RELEASE not in os.environ:
        pytest.skip(f"{FIRST_RELEASE} is not set")
    case_file(tmp_path / "large.toml", 512, 1000)
    (tmp_path / "step.qasm").write_bytes(export_step(load_case("neumann-1d"), ".qasm").content)
    python = os.environ[FIRST_RELEASE] if is_first else sys.executable
    arguments, rounds = JOBS[job]
    name = f"{job}, first release" if is_first else job
    measure(benchmark, name, [python, "-m", "qverify", *arguments.split()], tmp_path, rounds)


def test_the_largest_case(benchmark, tmp_path):
    case_file(tmp_path / "largest.toml", 2048, 100)
    command = [sys.executable, "-m", "qverify", "run", "largest.toml", "--no-report"]
    measure(benchmark, "27 qubits, 100 steps", command, tmp_path)
