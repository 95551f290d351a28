import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qverify import InputError, encode, lcu, march, verify
from qverify.permutations import signed_permutation
from qverify.simulation.engines import KernelEngine, SparseEngine, choose_engine
from qverify.simulation.kernel import plain_step
from qverify.verification.models import model


def test_both_engines_agree():
    case = model([6, 8], [["neumann", {"kind": "robin", "h": 2}], "periodic"], steps=300)
    kernel, literal = march(case, engine="kernel"), march(case, engine="sparse")
    assert_allclose(kernel.final, literal.final, atol=1e-14)
    assert_allclose(kernel.p_fail, literal.p_fail, rtol=1e-10)


def test_terms_that_the_kernel_cannot_take_go_to_the_sparse_engine():
    encoding = lcu([1, 1j], [np.eye(2), np.array([[1, 1], [1, -1]]) / 2**0.5])
    assert isinstance(choose_engine(encoding), SparseEngine)
    with pytest.raises(InputError, match="sparse engine"):
        choose_engine(encoding, "kernel")


def test_threads_do_not_change_a_bit():
    encoding, results = encode(model([64, 64], "dirichlet", method="images")), []
    for threads in (1, 3):
        engine = KernelEngine(encoding.parts, threads=threads)
        engine.state[:] = np.random.default_rng(0).random(engine.state.size)
        results.append((engine.advance(7, 0.0)[0], engine.state))
    for one, many in zip(*results, strict=True):
        assert_array_equal(one, many)


def test_where_nothing_may_be_compiled_it_runs_another_way(monkeypatch):
    def forbid():
        raise PermissionError

    monkeypatch.setattr("llvmlite.binding.check_jit_execution", forbid)
    result = verify(model([8], "neumann"))
    assert (result.passed, result.engine) == (True, "sparse")


def assert_plain(parts, cells, threads=1):
    engine = KernelEngine(parts, threads=threads)
    engine.state[:] = state = np.random.default_rng(0).standard_normal(parts.size)
    for norms, field in zip(*engine.advance(3, 0.0, cells), strict=True):
        state, wanted = plain_step(parts.coefficients, [t.phased for t in parts.terms], state)
        assert_allclose(field, state[cells], atol=1e-14)
        assert_allclose(norms, wanted, rtol=1e-13)
    assert_allclose(engine.state, state, atol=1e-14)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("points", [[2], [7, 5], [64, 40], [300, 37], [1024, 4], [5000]])
def test_the_kernel_is_its_plain_statement(points, threads):
    encoding = encode(model(points, [["dirichlet", {"kind": "robin", "h": 2}]] * len(points)))
    assert_plain(encoding.parts, encoding.register.cells, threads)


def test_the_kernel_takes_any_signed_permutation():
    random, states = np.random.default_rng(1), np.arange(2**13)
    within_groups = [(states // n * n + random.permutation(n)[states % n]) for n in (4, 8, 16)]
    orders = [random.permutation(states), states[::-1], np.roll(states ^ 1, 3), *within_groups]
    signs = [random.choice([1, -1], states.size, p=[0.99, 0.01]) for _ in orders]
    terms = list(map(signed_permutation, orders, signs))
    cells = np.flatnonzero(random.random(states.size) < 0.9)
    assert_plain(lcu(random.random(len(terms)), terms).parts, cells)
