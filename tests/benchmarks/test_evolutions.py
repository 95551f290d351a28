"""Audits against an exponential. Each runs beside release 0.2.0."""

import pytest
from processes import ENDINGS, measure, python_of
from qiskit import QuantumCircuit, qpy

TORUS = """points = [64, 64]
r = 0
steps = 1
boundaries = ["periodic", "periodic"]
courant = [0.1, 0.1]
continuous = true
initial = { kind = "gaussian", center = [0.5, 0.5], sharpness = 30 }
"""


def product_formula(steps):
    """Advection along each axis: the exact flow within pairs of cells, then within the others."""
    up, pairs = QuantumCircuit(6), QuantumCircuit(6)
    for bit in range(5, 0, -1):
        up.mcx(list(range(bit)), bit)
    up.x(0)
    pairs.ry(0.1, 0)
    along = pairs.compose(up.inverse()).compose(pairs).compose(up)
    step, whole = along.tensor(along), QuantumCircuit(12)
    for _ in range(steps):
        whole.compose(step, inplace=True)
    return whole


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(
    ("name", "steps", "epsilon"), [("an exponential", 1, 0.01), ("200 steps", 200, 0.5)]
)
def test_an_exponential(benchmark, tmp_path, name, steps, epsilon, ending):
    (tmp_path / "torus.toml").write_text(TORUS)
    with (tmp_path / "steps.qpy").open("wb") as file:
        qpy.dump(product_formula(steps), file)
    command = [*python_of(ending), "-m", "qverify", "audit"]
    command += ["steps.qpy", "--target", "torus.toml", "--steps", steps, "--continuous"]
    command += ["--alpha", 1, "--epsilon", epsilon, "--no-report"]
    measure(benchmark, f"audit of {name}{ending}", command, tmp_path)
