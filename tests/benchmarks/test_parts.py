"""Building W, its unitarity check, the noise engines and the audit."""

import pytest
from plain_qutip import plain_noisy_march

from qverify import audit, encode, load_case, march_noisy
from qverify.analysis.noise.engines.channels import named_channel
from qverify.core.residuals import unitarity_error
from qverify.quantum.circuits.export import export_step
from qverify.quantum.simulation.preparation import prepare

PAPER = load_case("neumann-images")
SMALL = PAPER.replace(points=[8, 8], steps=2)


def test_building_w(benchmark):
    benchmark.extra_info["name"] = "building W, 17 qubits"
    assert benchmark.pedantic(lambda: encode(PAPER).unitary, rounds=5).shape == (2**17, 2**17)


def test_unitarity_check(benchmark):
    benchmark.extra_info["name"] = "unitarity of W, 17 qubits"
    assert benchmark.pedantic(unitarity_error, (encode(PAPER).unitary,), rounds=5) < 4e-15


@pytest.mark.parametrize("engine", ["exact engine", "whole-register QuTiP"])
def test_exact_noise(benchmark, engine):
    encoding, kraus = encode(SMALL), named_channel("depolarizing", 1e-3).kraus
    state = prepare(SMALL, encoding).state
    runs = {
        "exact engine": lambda: march_noisy(SMALL, "depolarizing", 1e-3, engine="exact").p_c,
        "whole-register QuTiP": lambda: plain_noisy_march(encoding, state, kraus, SMALL.steps)[0],
    }
    wanted = runs["exact engine"]()
    benchmark.extra_info |= {"name": f"11-qubit noise, {engine}", "steps": SMALL.steps}
    p_c = benchmark.pedantic(runs[engine], rounds=9 if engine == "exact engine" else 1)
    assert p_c == pytest.approx(wanted, rel=1e-12)


def test_trajectories(benchmark):
    count = 20
    benchmark.extra_info |= {"name": "17-qubit noise, trajectories", "steps": PAPER.steps * count}
    options = {"trajectories": count}
    result = benchmark.pedantic(march_noisy, (PAPER, "depolarizing", 1e-6), options, rounds=2)
    assert result.engine == "trajectories"


@pytest.mark.parametrize("version", [2, 3])
def test_audit(benchmark, tmp_path, version):
    path = tmp_path / "step.qasm"
    path.write_bytes(export_step(PAPER, ".qasm", version).content)
    benchmark.extra_info["name"] = f"audit of the 17-qubit step, OpenQASM {version}"
    assert benchmark.pedantic(audit, (path, PAPER), rounds=2).passed
