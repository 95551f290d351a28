"""The public matrices are those that the encoding is made of."""

from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qverify import InputError, encode, operators
from qverify.quantum.encoding.build import term_as_printed, term_by_faces
from qverify.quantum.encoding.step import describe_step
from qverify.verification.models import model


@pytest.mark.parametrize(
    "walls",
    [
        "periodic",
        ["neumann", "dirichlet"],
        [["dirichlet", "neumann"], ["dirichlet-node", {"kind": "robin", "h": 3}]],
    ],
)
def test_the_face_rule_gives_the_papers_operators(walls):
    step = describe_step(model([4, 8], walls))
    for move in step.moves:
        assert_array_equal(
            term_by_faces(step, move).toarray(), term_as_printed(step, move).toarray()
        )


def test_the_factors_are_v_the_controlled_operators_and_v_again():
    encoding = encode(model([4], [["neumann", "dirichlet"]]))
    names, matrices = zip(*encoding.factors, strict=True)
    assert names == ("V", "I", "S1 on axis 0", "S2 on axis 0", "V†")
    assert_array_equal(matrices[2][4:8, 4:8].toarray(), operators.s1(4).toarray())
    assert_array_equal(matrices[3][8:12, 8:12].toarray(), operators.s2(4, high=-1).toarray())
    product = reduce(lambda done, factor: factor @ done, matrices)
    assert_allclose(product.toarray(), encoding.unitary.toarray(), atol=1e-15)


def test_the_reflection_is_one_per_axis():
    encoding = encode(model([2, 4], ["neumann", "dirichlet"], method="images"))
    even, odd = operators.even_reflection(2), operators.odd_reflection(4)
    assert_array_equal(encoding.reflection.toarray(), np.kron(even.toarray(), odd.toarray()))
    assert_array_equal(encode(model([4], "neumann")).reflection.toarray(), np.eye(4))


def test_reflections_mirror_a_field():
    state = np.array([1.0, 2, 3, 4, 0, 0, 0, 0]) * 2**0.5
    assert_allclose(operators.even_reflection(4) @ state, [1, 2, 3, 4, 4, 3, 2, 1])
    assert_allclose(operators.odd_reflection(4) @ state, [1, 2, 3, 4, -4, -3, -2, -1])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: operators.s0(1), "at least 2"),
        (lambda: operators.s0(4.0), "whole number"),
        (lambda: operators.s0(2**40), "limit"),
        (lambda: operators.s1(5), "even"),
        (lambda: operators.s2(4, low=0), "1 or −1"),
        (lambda: operators.odd_reflection(6), "power of two"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
