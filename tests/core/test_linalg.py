"""The referee and the quantum side share these routines, so each is held against NumPy's."""

import numpy as np
import pytest
from scipy import sparse

from qverify.core import linalg

SIZE = 300


def random_matrix(seed=0):
    generator = np.random.default_rng(seed)
    return generator.standard_normal((SIZE, SIZE)) * (generator.random((SIZE, SIZE)) < 0.02)


def symmetric_within_norm_1():
    matrix = random_matrix() + random_matrix().T
    return matrix / np.linalg.norm(matrix, 2)


def test_the_sums_are_the_1_norm_and_the_infinity_norm():
    matrix, weights = random_matrix(), np.linspace(1, 2, SIZE)
    sizes = sparse.csr_array(abs(matrix))
    plain = np.linalg.norm(matrix, 1) * np.linalg.norm(matrix, np.inf)
    assert linalg.norm_by_sums(sizes) ** 2 == pytest.approx(plain, rel=1e-14)
    ratios = np.outer(1 / weights, weights)
    weighted = np.linalg.norm(matrix / ratios, 1) * np.linalg.norm(matrix * ratios, np.inf)
    assert linalg.norm_by_sums(sizes, weights) ** 2 == pytest.approx(weighted, rel=1e-14)


@pytest.mark.parametrize("adjoint", [False, True])
@pytest.mark.parametrize("shift", [5, 5 + 1j])
def test_lu_solves_with_a_matrix_or_its_adjoint(shift, adjoint):
    matrix = random_matrix() + shift * np.eye(SIZE)
    right = (random_matrix(1) + 1j * random_matrix(2))[:, :3]
    wanted = np.linalg.solve(matrix.conj().T if adjoint else matrix, right)
    found = linalg.lu_solver(sparse.csr_array(matrix))(right, adjoint)
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-13)


@pytest.mark.parametrize("axes", [2, 3])
def test_a_solver_by_factors_or_by_iteration(axes):
    matrix, right = 2 * np.eye(SIZE) - symmetric_within_norm_1(), np.linspace(-1, 1, SIZE)
    found = linalg.solver(sparse.csr_array(matrix), axes)(right)
    np.testing.assert_allclose(found, np.linalg.solve(matrix, right), rtol=0, atol=1e-9)


@pytest.mark.parametrize("axes", [2, 3])
def test_the_top_of_a_spectrum(axes):
    matrix = symmetric_within_norm_1()
    values, vectors = np.linalg.eigh(matrix)
    found = linalg.top_eigenvalues(sparse.csr_array(matrix), 2, axes)
    np.testing.assert_allclose(found, values[-2:], rtol=1e-9)
    vector, _ = linalg.top_eigenvector(sparse.csr_array(matrix), np.ones(SIZE), axes)
    assert abs(vector @ vectors[:, -1]) == pytest.approx(1, rel=1e-13)


def test_the_top_singular_vector_reaches_the_norm():
    matrix = random_matrix() + 1j * random_matrix(1)
    vector = linalg.top_singular_vector(sparse.csr_array(matrix), 1e-12)
    assert np.linalg.norm(matrix @ vector) == pytest.approx(np.linalg.norm(matrix, 2), rel=1e-12)
