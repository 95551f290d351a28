"""A norm that was found by iteration passes a limit only on a certified bound."""

import numpy as np
import pytest
from scipy import sparse

from qverify.auditing.blocks.certificates import certified
from qverify.auditing.blocks.norms import iterated_norm
from qverify.core.bounds import Bounds
from qverify.core.linalg import probes


def with_singular_values(values):
    """Its sums along rows are 1.4 times its norm, so they decide nothing."""
    return sparse.csr_array(sparse.kron([[0.6, 0.8], [-0.8, 0.6]], sparse.diags_array(values)))


def test_a_singular_vector_that_avoids_the_iterations_start_is_found():
    size = 2**14
    values = np.random.default_rng(0).uniform(0, 2, size).clip(0, 1)
    values[np.abs(probes(size, 1)).argmin()] = 1.005
    matrix, known = sparse.diags_array(values), Bounds(0, np.inf)
    assert iterated_norm(matrix, known, np.inf)[0].value < 1.001  # It alone misses that vector.
    assert iterated_norm(matrix, known, 1.002)[0].bounds.lower > 1.002
    assert 1.005 <= iterated_norm(matrix, known, 1.01)[0].bounds.upper <= 1.01


@pytest.mark.parametrize("values", [[1.0] * 50, [0.0] * 49 + [1], np.linspace(0, 1, 2000)])
@pytest.mark.parametrize("limit", [0.999, 1.001, 30])
def test_the_bounds_hold_the_norm_and_decide(values, limit):
    bounds = certified(with_singular_values(values), Bounds(0, np.inf), limit)
    assert bounds.lower <= 1 <= bounds.upper
    assert bounds.decides(limit)
