"""The paper's 17- and 15-qubit marches, by each contender."""

from functools import partial

import contenders
import numpy as np
import pytest

from qverify import encode, load_case
from qverify.quantum.simulation.preparation import prepare
from qverify.verification.models import model

STEPS = 1000
CONTENDERS = {
    "kernel": partial(contenders.ours, engine="kernel"),
    "literal product": partial(contenders.ours, engine="sparse"),
    "Qulacs": contenders.with_qulacs,
    "Aer": contenders.with_aer,
    "plain FD": contenders.finite_differences,
}


@pytest.mark.parametrize("contender", CONTENDERS)
@pytest.mark.parametrize("name", ["neumann-images", "neumann-direct"])
def test_march(benchmark, name, contender):
    case = load_case(name).replace(steps=STEPS)
    encoding = encode(case)
    start = prepare(case, encoding)
    march = CONTENDERS[contender](case, encoding, start)
    wanted, found = contenders.finite_differences(case, encoding, start)(), march()
    difference = found / np.linalg.norm(found) - wanted / np.linalg.norm(wanted)
    assert np.linalg.norm(difference) < 1e-11
    benchmark.extra_info |= {"name": f"{encoding.qubits}-qubit march, {contender}", "steps": STEPS}
    benchmark.pedantic(march, rounds=25 if contender in ("kernel", "plain FD") else 2)


@pytest.mark.parametrize("points", [64, 512])
@pytest.mark.parametrize("coefficients", ["constant", "varying"])
def test_kernel_with_a_v_per_cell(benchmark, coefficients, points):
    steps = STEPS * 64 // points
    velocity = {"kind": "taylor-green"} if coefficients == "varying" else None
    case = model([points, points], "periodic", steps=steps, velocity=velocity)
    encoding = encode(case)
    march = contenders.ours(case, encoding, prepare(case, encoding), "kernel")
    assert np.allclose(march(), contenders.finite_differences(case, encoding, None)(), atol=1e-12)
    benchmark.extra_info |= {"name": f"{points}² march, {coefficients}", "steps": steps}
    benchmark.pedantic(march, rounds=15)
