"""The matrices, against small ones written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import expm
from scipy.stats import unitary_group

from qverify import InputError, encode, lcu
from qverify.core.residuals import unitarity_error
from qverify.quantum.encoding import dilations
from qverify.quantum.encoding.lcu import prepare_matrix
from qverify.verification.models import model

S0 = np.array([[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0]])
S1 = np.array([[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]])
S2 = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])


def terms_of(case):
    return [term.unitary.toarray() for term in encode(case).parts.terms]


def test_periodic_terms_are_the_shifts():
    assert_array_equal(terms_of(model([4], "periodic")), [np.eye(4), S0, S0.T])


def test_direct_terms_are_the_swaps_with_a_sign_for_each_wall():
    assert_array_equal(terms_of(model([4], "neumann")), [np.eye(4), S1, S2])
    assert_array_equal(terms_of(model([4], [["neumann", "dirichlet"]]))[2], S2 * [1, 1, 1, -1])


def test_the_last_axis_comes_first():
    terms = terms_of(model([4, 2], "periodic"))
    assert_array_equal(terms[1], np.kron(np.eye(4), [[0, 1], [1, 0]]))
    assert_array_equal(terms[3], np.kron(S0, np.eye(2)))


def test_two_different_partial_walls_take_three_signed_permutations():
    encoding = encode(model([4], [["dirichlet-node", {"kind": "robin", "h": 3}]]))
    assert encoding.outcomes == 1 + 1 + 3
    assert encoding.alpha == pytest.approx(1, abs=1e-15)


@pytest.mark.parametrize("weights", [[1, 2, 3, 4], [0.6, 0.2, 0.2, 0], [1, 0, 2, 1]])
def test_v_is_gram_schmidt(weights):
    columns = np.eye(4)
    columns[:, 0] = np.sqrt(np.array(weights) / sum(weights))
    basis, triangle = np.linalg.qr(columns)
    assert_allclose(prepare_matrix(weights), basis * np.sign(np.diag(triangle)), atol=1e-15)


def test_v_has_its_limit_where_the_first_weight_is_zero():
    assert_allclose(prepare_matrix([0, 1, 1]), prepare_matrix([1e-30, 1, 1]), atol=1e-14)
    assert unitarity_error(prepare_matrix([0, 1, 1])) < 1e-15


@pytest.mark.parametrize("weights", [[2], [1, -2], [0, 1j, -0.5, 0, 1 + 1j], [0, 0, 3]])
def test_lcu_of_any_weights(weights):
    unitaries = [unitary_group.rvs(4, random_state=k) for k in range(len(weights))]
    encoding = lcu(weights, unitaries)
    wanted = sum(weight * unitary for weight, unitary in zip(weights, unitaries, strict=True))
    assert isinstance(encoding.unitary, sparse.csr_array)
    assert encoding.alpha == pytest.approx(np.abs(weights).sum())
    assert unitarity_error(encoding.unitary) < 1e-14
    assert_allclose(encoding.alpha * encoding.unitary.toarray()[:4, :4], wanted, atol=1e-14)
    assert_allclose(encoding.alpha * encoding.block.toarray(), wanted, atol=1e-14)


@pytest.mark.parametrize(
    ("weights", "unitaries", "cause"),
    [
        ([0], [np.eye(2)], "not all zero"),
        ([np.nan], [np.eye(2)], "finite"),
        ([1, 1], [np.eye(2)], "same number"),
        ([1, 1], [np.eye(2), np.eye(4)], "one size"),
        ([1], [np.eye(3)], "power of two"),
        ([1], [2 * np.eye(2)], "not unitary"),
    ],
)
def test_lcu_refuses(weights, unitaries, cause):
    with pytest.raises(InputError, match=cause):
        lcu(weights, unitaries)


@pytest.mark.parametrize("dilate", [dilations.square_root_dilation, dilations.qr_completion])
def test_dilations_of_a_general_matrix(dilate):
    matrix = np.random.default_rng(1).standard_normal((4, 4, 2)) @ [1, 1j]
    dilation = dilate(matrix)
    assert unitarity_error(dilation.matrix) < 1e-14
    assert dilation.alpha == pytest.approx(np.linalg.norm(matrix, 2))
    assert_allclose(dilation.alpha * dilation.branch(0).toarray(), matrix, atol=1e-14)


def test_qr_completion_is_seeded():
    first, again, other = (dilations.qr_completion(S0 + S1, s).matrix.toarray() for s in (0, 0, 1))
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_hamiltonian_block_is_lower_left():
    dilation = dilations.hamiltonian_dilation(S0, 0.7)
    whole = dilation.matrix.toarray()
    assert_allclose(whole, expm(-0.7j * dilations.hamiltonian(S0)), atol=1e-15)
    assert_allclose(dilation.alpha * whole[4:, :4], S0, atol=1e-15)
