"""Whole commands, beside the same from release 0.2.0.

The two take turns, round by round, so that both meet the machine's slow and fast spells.
"""

import subprocess

import pytest
from processes import ENDINGS, measure, python_of

from qverify import load_case
from qverify.quantum.circuits.export import export_step

JOBS = {
    "main job": ("run", 4),
    "23 qubits": ("run 23.toml --no-report", 2),
    "25 qubits, 100 steps": ("run 25.toml --no-report", 3),
    "27 qubits, 100 steps": ("run 27.toml --no-report", 1),
    "small run": ("run neumann-1d --no-report", 6),
    "small audit": ("audit step.qasm --target neumann-1d --no-report", 6),
}
GRIDS = {23: (512, 1000), 25: (1024, 100), 27: (2048, 100), 29: (4096, 100)}  # Points, and steps.
TURNS = [(job, turn) for job, (_, rounds) in JOBS.items() for turn in range(rounds)]
# The engine alone: 32 steps a call, and the best of many calls.
TIME_A_STEP = """
import timeit, qverify
try:
    from qverify.quantum.simulation.engines import choose_engine
except ImportError:  # The release has no rooms.
    from qverify.simulation.engines import choose_engine
engine = choose_engine(qverify.encode(qverify.load_case("neumann-images")))
print(min(timeit.repeat(lambda: engine.advance(32, 0.0), number=1, repeat=1000)) / 32)
"""


def write_inputs(folder):
    for qubits, (points, steps) in GRIDS.items():
        (folder / f"{qubits}.toml").write_text(
            f'points = [{points}, {points}]\nr = 0.2\nsteps = {steps}\nmethod = "images"\n'
            'boundaries = ["neumann", "dirichlet"]\n'
            'initial = { kind = "gaussian", center = [0.25, 0.25], sharpness = 200 }\n'
        )
    (folder / "step.qasm").write_bytes(export_step(load_case("neumann-1d"), ".qasm").content)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(("job", "turn"), TURNS)
def test_job(benchmark, tmp_path, job, turn, ending):
    write_inputs(tmp_path)
    command = [*python_of(ending), "-m", "qverify", *JOBS[job][0].split()]
    measure(benchmark, job + ending, command, tmp_path, with_memory=turn == 0)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("turn", range(3))
def test_a_step(benchmark, tmp_path, turn, ending):
    command = [*python_of(ending), "-c", TIME_A_STEP]
    seconds = float(benchmark.pedantic(subprocess.check_output, (command,), {"cwd": tmp_path}))
    benchmark.extra_info |= {"name": f"17-qubit step{ending}", "seconds": seconds, "steps": 1}


def test_the_largest_case(benchmark, tmp_path):
    """It is refused on a machine with too little memory."""
    write_inputs(tmp_path)
    command = [*python_of(""), "-m", "qverify", "run", "29.toml", "--no-report"]
    measure(benchmark, "29 qubits, 100 steps", command, tmp_path)
