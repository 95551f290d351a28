"""A user's own matrix: the kernel against the literal product, and a million cells' memory."""

import json
import subprocess
import sys
import time

import contenders
import numpy as np
import pytest
from meshes import by_products, heat_keys
from processes import peak_mb
from skfem import MeshTri

from qverify import Case, encode, verify
from qverify.quantum.simulation.preparation import prepare

ENGINES = {"kernel": "kernel", "literal product": "sparse"}


@pytest.mark.parametrize("contender", ENGINES)
@pytest.mark.parametrize(("refinements", "steps"), [(4, 2000), (6, 200), (8, 50)])
@pytest.mark.benchmark(timer=time.process_time)
def test_march(benchmark, refinements, steps, contender):
    case = Case(**heat_keys(MeshTri.init_circle(refinements), cold=True, steps=steps))
    encoding = encode(case)
    march = contenders.ours(case, encoding, prepare(case, encoding), ENGINES[contender])
    assert np.allclose(march()[: case.rows], by_products(case), rtol=0, atol=1e-12)
    benchmark.extra_info |= {"name": f"mesh of {case.rows:,} nodes, {contender}", "steps": steps}
    benchmark.pedantic(march, rounds=15 if contender == "kernel" else 2)


def test_a_million_cells(benchmark):
    command = [sys.executable, "-c", "import test_meshes; test_meshes.in_this_process()"]
    command[-1] = f"import sys; sys.path[:0] = {sys.path!r}; {command[-1]}"
    output = benchmark.pedantic(subprocess.check_output, (command,), rounds=1)
    benchmark.extra_info |= {"name": "verify, a mesh of a million nodes", **json.loads(output)}
    assert benchmark.extra_info.pop("held")


def in_this_process(refinements=10):
    """A cold rhombus with 7 entries in a row. Its 1,025² nodes need the most padding."""
    square = MeshTri().refined(refinements)
    rhombus = MeshTri(np.array([[1, 0.5], [0, 0.75**0.5]]) @ square.p, square.t)
    case = Case(**heat_keys(rhombus, cold=True, steps=100))
    began = time.process_time()
    result = verify(case)
    figures = {"seconds": time.process_time() - began, "peak_mb": peak_mb(), "steps": case.steps}
    print(json.dumps({**figures, "qubits": result.qubits, "held": result.passed}))
