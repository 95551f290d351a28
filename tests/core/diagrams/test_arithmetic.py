"""Diagrams' arithmetic against NumPy's. The resolution is coarse, so that rounding matters."""

from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qverify.auditing.blocks.simulators.gate_diagram import gate_diagram
from qverify.core.bounds import Bounds, rounded_up
from qverify.core.diagrams import table as table_module
from qverify.core.diagrams.diagram import Diagram, product
from qverify.core.diagrams.index import Index
from qverify.core.diagrams.matrix import DiagramMatrix
from qverify.core.diagrams.nodes import IDENTITY, nodes_from
from qverify.core.diagrams.table import NodeTable, TooLargeError
from qverify.core.diagrams.weights import distance, plus, special, times
from qverify.core.gates import Gate
from qverify.core.linalg import entry_bounds, matrix_bounds

LEVELS = range(4)


def dense(diagram, levels=LEVELS):
    return DiagramMatrix(diagram, levels).to_sparse().toarray()


def norm(matrix):
    return np.linalg.norm(matrix, 2)


def of(table, matrix):
    return gate_diagram(table, Gate(matrix, tuple(LEVELS)), dict(enumerate(LEVELS)))


def sample(draw):
    """Dense, a Kronecker product, or sparse; with entries that nearly agree."""
    near = 1 + draw.uniform(-0.02, 0.02, (16, 16))
    match draw.integers(4):
        case 0:
            return draw.choice([1, -1, 0.3, 0.6j], (16, 16)) * near
        case 1:
            return reduce(np.kron, draw.choice([1, 0.99, -1, 0.51j], (4, 2, 2)))
        case 2:
            return 3 * near
    return np.roll(np.diag(near[0]), draw.integers(16), 0) * 0.2


def assert_bounded(diagram, exact):
    assert norm(dense(diagram) - exact) <= diagram.error + 1e-13 * norm(exact)
    assert norm(dense(diagram)) <= min(diagram.norm, diagram.norm_by_sums()) * (1 + 1e-13)
    assert diagram.column_norm(LEVELS) <= norm(dense(diagram)) * (1 + 1e-13)
    for node in nodes_from(diagram.node):
        assert norm(dense(Diagram(diagram.table, 1.0, node))) <= node.norm * (1 + 1e-13)


@pytest.mark.parametrize("seed", range(40))
def test_no_operation_errs_by_more_than_its_bound(seed):
    draw = np.random.default_rng(seed)
    table = NodeTable(resolution=draw.choice([1e-13, 3e-3, 3e-2]))
    a, b = sample(draw), sample(draw)
    first, second = of(table, a), of(table, b)
    assert_bounded(first, a)
    assert_bounded(first @ second, a @ b)
    # From the matrices as they were stored, so that no inherited error hides an operation's own.
    a, b, first, second = dense(first), dense(second), first.with_error(0), second.with_error(0)
    assert_bounded(first + second, a + b)
    assert_bounded(first - 0.98 * first, 0.02 * a)
    assert_bounded(first - 1.01j * second, a - 1.01j * b)
    assert_bounded(first @ second, a @ b)
    assert_bounded(first.transposed(), a.T)
    assert_bounded(first.transposed(conjugate=True), a.conj().T)
    level, small = draw.integers(4), np.array([[1, 1.02], [0.99, -1.01]])
    gate = Diagram.on_qubit(table, level, small.ravel()).with_error(0)
    assert_bounded(gate @ first, dense(gate) @ a)
    assert_bounded(first @ gate, a @ dense(gate))
    kept = a.reshape(8, 2, 8, 2)[:, 1, :, 0]
    assert_bounded(first.block({3: 2}), np.kron(kept, np.eye(2)))
    assert IDENTITY.norm == 1


def test_errors_of_the_operands_are_passed_on():
    table = NodeTable()
    first, second = (2 * Diagram(table)).with_error(0.5), (3 * Diagram(table)).with_error(0.25)
    assert (first @ second).error == pytest.approx(2.5 * 3.25 - 6)
    assert (first - 2 * second).error == 1
    assert ((0 * first).with_error(0.5) @ second).error == pytest.approx(0.5 * 3.25)
    assert first.block({0: 1}).error == first.transposed().error == 0.5


def test_a_block_is_dropped_for_its_norm_and_not_for_its_entries():
    table = NodeTable(resolution=1e-3)
    ones = product(table, (Diagram.on_qubit(table, level, [1] * 4) for level in (3, 2, 1)))
    corner = Diagram.on_qubit(table, 0, [0, 5e-4, 0, 0])
    assert dense(Diagram(table) + corner @ ones)[0, 8] == pytest.approx(5e-4)
    dropped = Diagram(table) + corner
    assert (dropped.node, dropped.error) == (IDENTITY, pytest.approx(5e-4))


@pytest.mark.parametrize("seed", range(5))
def test_the_error_of_each_product_and_sum_of_weights(seed):
    def exact(z):
        return Fraction(z.real), Fraction(z.imag)

    for a, b in np.random.default_rng(seed).normal(size=(200, 2, 2)).view(complex)[..., 0].tolist():
        (p, q), (r, s) = exact(a), exact(b)
        for (found, error), wanted in (
            (times(a, b), (p * r - q * s, p * s + q * r)),
            (plus(a, b), (p + r, q + s)),
        ):
            assert sum((x - y) ** 2 for x, y in zip(exact(found), wanted, strict=True)) <= error**2
        assert distance(a, b) >= abs(a - b)


def test_clifford_and_t_weights_have_no_error():
    root, eighth = special(-1, 0), special(0, 1)
    assert eighth == pytest.approx(np.exp(0.25j * np.pi), abs=2e-16)
    assert times(root, root) == (0.5, 0)
    assert times(eighth, eighth) == (1j, 0)
    assert plus(eighth, 1j * eighth) == (special(1, 2), 0)
    assert plus(root, 0.25)[1] > 0  # The floats add exactly, but `root` stands for √½.


@pytest.mark.parametrize("levels", [[0, 1, 2], [2, 0, 1]])
def test_shifts_mirrors_and_ranges(levels):
    index, rows = Index(NodeTable(), levels), np.arange(8)[:, None]
    for k in range(-9, 18):
        assert_array_equal(dense(index.shift(k), levels), np.eye(8, k=k))
        assert_array_equal(dense(index.mirror(k), levels), rows + rows.T == k)
        inside = (rows.ravel() >= k) & (rows.ravel() < k + 3)
        assert_array_equal(dense(index.within(k, k + 3), levels), np.diag(inside))


def test_reading_entries():
    matrix = np.kron(np.kron([[0.5, 0], [0.25j, 0.1]], np.eye(2)), np.arange(16).reshape(4, 4))
    read = DiagramMatrix(of(NodeTable(), matrix), LEVELS)
    assert_allclose(read.entries(range(16), range(16)), matrix, atol=1e-14)
    assert abs(matrix[read.worst_entry()]) == 7.5
    assert_allclose([read.largest_in_row(row) for row in range(16)], abs(matrix).max(axis=1))
    assert read.column(1, 16) == pytest.approx({k: z for k, z in enumerate(matrix[:, 1]) if z})
    assert all(matrix[place] for place in read.draw_entries(50, by_norm=False))
    with pytest.raises(TooLargeError):
        read.to_sparse(np.count_nonzero(matrix) - 1)


def test_a_table_keeps_to_the_memory_that_is_available(monkeypatch):
    monkeypatch.setattr(table_module, "available_memory", lambda: 2**20)
    gate = Gate(np.random.default_rng(0).normal(size=(128, 128)), tuple(range(7)))
    with pytest.raises(TooLargeError):
        gate_diagram(NodeTable(), gate, dict(enumerate(range(7))))


@pytest.mark.parametrize("seed", range(12))
def test_bounds_from_entries(seed):
    matrix = sample(np.random.default_rng(seed))
    rows, columns = np.nonzero(matrix)
    for bounds in (matrix_bounds(matrix), entry_bounds(rows << 40, columns, matrix[rows, columns])):
        assert bounds.lower == pytest.approx(np.linalg.norm(matrix, axis=0).max())
        assert norm(matrix) <= bounds.upper * (1 + 1e-12)


def test_bounds_widen_outwards():
    wide = Bounds(3, 4).widened(1)
    assert 2 - 1e-6 < wide.lower < 2 < 5 < wide.upper < 5 + 1e-6
    assert Bounds(1, 2).then(Bounds(3, 4)) == Bounds(3, 6)
    assert [Bounds(1, 2).decides(limit) for limit in (0.9, 1, 1.9, 2)] == [True, False, False, True]
    assert rounded_up(1.2301e-9) == "1.24e-09"
