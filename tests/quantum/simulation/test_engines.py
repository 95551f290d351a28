import os
import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import pytest
from helpers import write_case
from numpy.testing import assert_allclose, assert_array_equal

from qverify import InputError, encode, lcu, march, verify
from qverify.core.permutations import signed_permutation
from qverify.quantum.simulation.engines import KernelEngine, SparseEngine, choose_engine
from qverify.quantum.simulation.kernel import compiled_march, plain_step
from qverify.verification.models import model

both_widths = pytest.mark.parametrize("lanes", [4, 8])


def test_both_engines_agree():
    case = model([6, 8], [["neumann", {"kind": "robin", "h": 2}], "periodic"], steps=300)
    kernel, literal = march(case, engine="kernel"), march(case, engine="sparse")
    assert_allclose(kernel.final, literal.final, atol=1e-14)
    assert_allclose(kernel.p_fail, literal.p_fail, rtol=1e-10)


@both_widths
def test_a_whole_verification_at_either_width(monkeypatch, lanes):
    host_lanes = Mock(return_value=lanes)
    monkeypatch.setattr("qverify.quantum.simulation.jit.host_lanes", host_lanes)
    case = model([16, 8], ["neumann", "dirichlet"], steps=30, method="images")
    assert verify(case, engine="kernel").passed
    assert host_lanes.called


def test_terms_that_the_kernel_cannot_take_go_to_the_sparse_engine():
    encoding = lcu([1, 1j], [np.eye(2), np.array([[1, 1], [1, -1]]) / 2**0.5])
    assert isinstance(choose_engine(encoding), SparseEngine)
    with pytest.raises(InputError, match="sparse engine"):
        choose_engine(encoding, "kernel")


@both_widths
def test_threads_do_not_change_a_bit(lanes):
    encoding, results = encode(model([64, 64], "dirichlet", method="images")), []
    for threads in (1, 3):
        engine = KernelEngine(encoding.parts, threads=threads, lanes=lanes)
        engine.state[:] = np.random.default_rng(0).random(engine.state.size)
        results.append((engine.advance(7, 0.0)[0], engine.state))
    for one, many in zip(*results, strict=True):
        assert_array_equal(one, many)


@pytest.fixture(params=["check_jit_execution", "parse_assembly", "get_host_cpu_features"])
def broken_compiler(request, monkeypatch):
    def fail(*_):
        raise OSError("the very reason")

    compiled_march.cache_clear()
    monkeypatch.setattr(f"llvmlite.binding.{request.param}", fail)


@pytest.mark.usefixtures("broken_compiler")
def test_where_the_kernel_cannot_be_compiled_it_warns_and_runs_another_way():
    case = model([8], "neumann")
    with pytest.warns(RuntimeWarning, match="the very reason.*slower"):
        result = verify(case)
    assert (result.passed, result.engine) == (True, "sparse")
    with pytest.raises(InputError, match=r"the very reason.*sparse engine"):
        march(case, engine="kernel")


@pytest.mark.parametrize("broken_compiler", ["parse_assembly"], indirect=True)
def test_trajectories_run_without_the_kernel_too(cli, broken_compiler):
    flags = "--channel dephasing --rate 0.01 --engine trajectories --trajectories 20"
    run = cli("noise", write_case("a.toml"), *flags.split(), "--no-report")
    assert run.code == 0
    assert run.err.count("the very reason") == 1


def test_a_command_runs_without_llvmlite_and_warns_once(tmp_path):
    program = """
import importlib.metadata as metadata, sys
sys.modules["llvmlite"] = None
version = metadata.version
metadata.version = lambda name: version("no such package" if name == "llvmlite" else name)
from qverify.app.cli.main import main
sys.exit(main())
"""
    case = write_case(tmp_path / "a.toml")
    command = [sys.executable, "-c", program, "run", case, case, "--no-report", "--out", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0
    (warning,) = run.stderr.splitlines()
    assert "llvmlite" in warning


@pytest.mark.parametrize("typed_pointers", ["0", "1"])
def test_the_kernel_compiles_in_both_of_llvmlites_pointer_modes(typed_pointers):
    program = "import qverify; print(qverify.march('neumann-1d', engine='kernel').p_c)"
    environment = {**os.environ, "LLVMLITE_ENABLE_IR_LAYER_TYPED_POINTERS": typed_pointers}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment)
    assert float(printed) == pytest.approx(march("neumann-1d", engine="sparse").p_c, rel=1e-11)


@both_widths
def test_the_kept_branch_alone_with_damping(lanes):
    parts = encode(model([7, 5], "neumann")).parts
    state, damping = np.random.default_rng(0).random((2, parts.size))
    engine = KernelEngine(parts, kept_only=True, damping=damping, lanes=lanes)
    engine.state[:] = state
    norms, _ = engine.advance(1, 0.0)
    kept, _ = plain_step(parts.coefficients, [term.phased for term in parts.terms], state)
    assert_allclose(engine.state, damping * kept, atol=1e-14)
    assert_allclose(norms, [[np.square(damping * kept).sum()]], rtol=1e-13)


def assert_plain(parts, cells, lanes, threads=1):
    engine = KernelEngine(parts, threads=threads, lanes=lanes)
    engine.state[:] = state = np.random.default_rng(0).standard_normal(parts.size)
    for norms, field in zip(*engine.advance(3, 0.0, cells), strict=True):
        state, wanted = plain_step(parts.coefficients, [t.phased for t in parts.terms], state)
        assert_allclose(field, state[cells], atol=1e-14)
        assert_allclose(norms, wanted, rtol=1e-13)
    assert_allclose(engine.state, state, atol=1e-14)


@both_widths
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("points", [[2], [7, 5], [64, 40], [300, 37], [1024, 4], [5000]])
def test_the_kernel_is_its_plain_statement(points, threads, lanes):
    encoding = encode(model(points, [["dirichlet", {"kind": "robin", "h": 2}]] * len(points)))
    assert_plain(encoding.parts, encoding.register.cells, lanes, threads)


@both_widths
def test_the_kernel_takes_any_signed_permutation(lanes):
    random, states = np.random.default_rng(1), np.arange(2**13)
    within_groups = [(states // n * n + random.permutation(n)[states % n]) for n in (4, 8, 16)]
    orders = [random.permutation(states), states[::-1], np.roll(states ^ 1, 3), *within_groups]
    signs = [random.choice([1, -1], states.size, p=[0.99, 0.01]) for _ in orders]
    terms = list(map(signed_permutation, orders, signs))
    cells = np.flatnonzero(random.random(states.size) < 0.9)
    assert_plain(lcu(random.random(len(terms)), terms).parts, cells, lanes)
