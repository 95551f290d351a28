"""A matrix that is built or read by bands equals the one that NumPy gives whole."""

from functools import reduce
from itertools import combinations

import numpy as np
import pytest
from helpers import as_if_large
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import block_diag

from qverify import operators
from qverify.core.bands import stacked
from qverify.core.diagrams.from_sparse import diagram_of
from qverify.core.diagrams.index import Index
from qverify.core.diagrams.matrix import DiagramMatrix
from qverify.core.diagrams.table import NodeTable
from qverify.core.permutations import kron, kron_rows, with_idle_qubits, within_identity
from qverify.core.residuals import unitarity_error

UNEVEN = np.array([[0, 2.0, 0, 0], [3, 4, 0, 5], [0, 0, 0, 0], [0, 0, 6, 7]])
EVERY_BAND = [slice(*ends) for ends in combinations(range(13), 2)]


def scattered(size, dtype=float):
    return sparse.random_array((size, size), density=0.05, format="csr", dtype=dtype, rng=0)


def test_every_band_of_a_factor():
    widened = np.kron(UNEVEN, np.eye(3))
    controlled = block_diag(np.eye(3), 1j * UNEVEN, np.eye(5))
    for band in EVERY_BAND:
        assert_array_equal(with_idle_qubits(UNEVEN, 3, band).toarray(), widened[band])
        found = within_identity(sparse.csr_array(1j * UNEVEN), 3, 12, band)
        assert_array_equal(found.toarray(), controlled[band])


@pytest.mark.parametrize("middle", [sparse.csr_array(UNEVEN), 1j * operators.s0(4)])
@pytest.mark.parametrize("height", [1, 8, 32, 128])
def test_bands_of_a_kronecker_product(monkeypatch, middle, height):
    as_if_large(monkeypatch)
    factors = [operators.odd_reflection(4), middle, operators.even_reflection(2)]
    wanted = reduce(np.kron, [factor.toarray() for factor in factors])
    assert_array_equal(kron(*factors).toarray(), wanted)
    for start in range(0, 128, max(height, 9 * (height == 1))):
        band = slice(start, start + height)
        assert_array_equal(kron_rows(factors, band).toarray(), wanted[band])


def test_stacked_bands(monkeypatch):
    as_if_large(monkeypatch)
    matrix = scattered(150, complex)
    found = stacked(lambda band: matrix[band], 150, matrix.nnz + 9)
    assert_array_equal(found.toarray(), matrix.toarray())


@pytest.mark.parametrize(("factor", "error"), [(0, 1), (2, 3), (1j, 0), (np.nan, np.nan)])
def test_a_wrong_column_in_the_last_band(monkeypatch, factor, error):
    as_if_large(monkeypatch)
    matrix = operators.even_reflection(128) @ sparse.diags_array(np.append(np.ones(255), factor))
    assert_allclose(unitarity_error(sparse.csr_array(matrix)), error, atol=1e-14)


@pytest.mark.parametrize(
    "matrix",
    [
        scattered(32),
        scattered(64, complex),
        kron(operators.odd_reflection(4), operators.s2(8, low=-1)),
        sparse.csr_array((8, 8)),
        sparse.csr_array(([1.0, 2.0, 3.0], [1, 1, 0], [0, 2, 3]), shape=(2, 2)),  # Stored twice.
    ],
)
def test_the_diagram_of_a_sparse_matrix(matrix):
    levels = range(3, 2 * matrix.shape[0].bit_length(), 2)
    found = DiagramMatrix(diagram_of(matrix, Index(NodeTable(), levels)), levels)
    assert_allclose(found.to_sparse().toarray(), matrix.toarray(), atol=1e-15)
