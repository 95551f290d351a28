"""The appendix against dense NumPy, and its banded twin against the appendix."""

import numpy as np
import pytest
from helpers import as_if_large
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from scipy.stats import unitary_group

from qverify import encode, lcu
from qverify.analysis.claims.algebra import lcu_blocks
from qverify.quantum.encoding import appendix
from qverify.quantum.encoding.lcu import prepare_matrix
from qverify.verification.models import model

UNITARIES = list(unitary_group.rvs(4, size=3, random_state=0))
ENCODINGS = {
    "images": lambda: encode(model([4, 8], ["neumann", "dirichlet"], method="images")),
    "direct": lambda: encode(model([6, 5], [{"kind": "robin", "h": 3}, "periodic"])),
    "a V for each cell": lambda: encode(model([6, 4], "dirichlet", encoding="szegedy")),
    "pauli": lambda: encode(model([4], "neumann", encoding="pauli")),
    "complex": lambda: lcu([0.5, -0.3, 0.2j], UNITARIES),
}


def test_the_factors_are_those_that_the_paper_prints():
    (u0, u1, u2), i, v = UNITARIES, np.eye(4), prepare_matrix([0.5, 0.3, 0.2])
    controlled = [block_diag(u0, i, i, i), block_diag(i, u1, i, i), block_diag(i, i, u2, i)]
    printed = [np.kron(v, i), *controlled, np.kron(v.T, i)]
    encoding = lcu([0.5, 0.3, 0.2], UNITARIES)
    for (_, matrix), wanted in zip(encoding.factors, printed, strict=True):
        assert_allclose(matrix.toarray(), wanted, atol=1e-15)
    assert_allclose(encoding.unitary.toarray(), np.linalg.multi_dot(printed[::-1]), atol=1e-15)


def test_no_zero_is_stored_where_scipy_would_choose_blocks():
    encoding = encode(model([2], "dirichlet", method="images"))
    widened = appendix.widened(prepare_matrix([0.6, 0.2, 0.2]), 2)
    reflection = appendix.reflection([encoding.reflection] * 2)
    for matrix in (widened, reflection, *(factor.matrix for factor in encoding.factors)):
        assert matrix.format == "csr"
        assert matrix.data.all()


@pytest.mark.parametrize("build", ENCODINGS.values(), ids=ENCODINGS)
def test_the_banded_twin(monkeypatch, build):
    plain = build()
    assert plain.banded is None
    w, reflection, size = plain.unitary.toarray(), plain.reflection, plain.parts.size
    as_if_large(monkeypatch)
    large = build()
    for found, wanted in zip(large.factors, plain.factors, strict=True):
        assert found.name == wanted.name
        assert_array_equal(found.matrix.toarray(), wanted.matrix.toarray())
    assert_array_equal(large.reflection.toarray(), reflection.toarray())
    assert_allclose(large.banded.block().toarray(), w[:size, :size], atol=1e-15)
    state = np.random.default_rng(0).standard_normal(len(w))
    assert_allclose(large.apply(state), w @ state, atol=1e-14)
    assert_allclose(large.apply(state, adjoint=True), w.conj().T @ state, atol=1e-14)


def test_the_claim_on_the_appendix_can_fail(monkeypatch):
    right = list(lcu_blocks())[-1]
    monkeypatch.setattr(appendix, "controlled", lambda u, k, n, c=appendix.controlled: c(u, 0, n))
    wrong = list(lcu_blocks())[-1]
    assert (right.id, right.verdict) == ("appendix-product", "confirmed")
    assert wrong.verdict != "confirmed"
