"""Seeded random grids, walls and masks: a right encoding passes every check."""

import numpy as np
from helpers import check_named, failed
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from qverify import Case, verify

values = st.sampled_from([0, 0, 0.5, -3, 100])
walls = st.one_of(
    st.builds(dict, kind=st.just("neumann"), gradient=values),
    st.builds(dict, kind=st.sampled_from(["dirichlet", "dirichlet-node"]), value=values),
    st.builds(dict, kind=st.just("robin"), h=st.sampled_from([0, 0.01, 3, 1e4]), value=values),
)


@st.composite
def cases(draw):
    axes, by_images = draw(st.integers(1, 3)), draw(st.booleans())
    random = np.random.default_rng(draw(st.integers(0, 999)))
    if by_images:
        points = [2 ** draw(st.integers(1, 3)) for _ in range(axes)]
        held = {"kind": "dirichlet", "value": draw(values)}
        ends = st.sampled_from(["periodic", "neumann", held])
    else:
        points = [draw(st.integers(2, 9)) for _ in range(axes)]
        ends = st.one_of(st.just("periodic"), st.tuples(walls, walls))
    boundaries = [draw(ends) for _ in range(axes)]
    masks = [] if by_images else draw(st.lists(walls, max_size=2))
    obstacles = [{"wall": wall, "mask": random.random(points) < 0.2} for wall in masks]
    assume(not masks or not np.any([obstacle["mask"] for obstacle in obstacles], axis=0).all())
    r = draw(st.sampled_from([0.01, 0.5, 0.77, 1])) / (2 * axes)
    flowing = [entry == "periodic" and not masks for entry in boundaries]
    return Case(
        points=points,
        r=r,
        steps=draw(st.sampled_from([1, 30, 700])),
        method="images" if by_images else "direct",
        boundaries=boundaries,
        obstacles=obstacles,
        courant=[flows * r * random.uniform(-1, 1) for flows in flowing],
        initial=random.standard_normal(points),
    )


@settings(max_examples=200)
@given(cases())
def test_every_check_holds(case):
    result = verify(case)
    assert not failed(result)
    for name in ("unitary_terms", "unitary_w", "alpha_is_one", "block_equals_fd", "field_error"):
        assert check_named(result, name).passed
