"""Seeded random grids, walls and masks: a right encoding passes every check."""

import os

import numpy as np
from helpers import check_named, failed
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from qverify import Case, InputError, verify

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


@settings(max_examples=int(os.environ.get("QVERIFY_EXAMPLES", 50)))
@given(cases())
def test_every_check_holds(case):
    result = verify(case)
    assert not failed(result)
    for name in ("unitary_terms", "unitary_w", "alpha_is_one", "block_equals_fd", "field_error"):
        assert check_named(result, name).passed


@st.composite
def varying_keys(draw):
    axes, random = draw(st.integers(1, 3)), np.random.default_rng(draw(st.integers(0, 999)))
    points = [draw(st.integers(2, 7)) for _ in range(axes)]
    ends = st.one_of(st.just("periodic"), st.tuples(walls, walls))
    masks = draw(st.lists(walls, max_size=2))
    speed = draw(st.sampled_from([0, 0.1, 3])) * max(points)
    drift = draw(st.sampled_from([0, 2]))
    components = [speed * (drift + random.standard_normal(points)) / 3 for _ in range(axes)]
    return {
        "points": points,
        "r": draw(st.sampled_from([0.01, 0.4])) / (2 * axes),
        "diffusivity": random.random(points) ** 2 * (random.random(points) > 0.1),
        "velocity": {"kind": "cells", "paths": components, "project": draw(st.booleans())},
        "scheme": draw(st.sampled_from(["upwind", "upwind", "central"])),
        "steps": draw(st.sampled_from([1, 30, 700])),
        "boundaries": [draw(ends) for _ in range(axes)],
        "obstacles": [{"wall": wall, "mask": random.random(points) < 0.2} for wall in masks],
        "initial": random.standard_normal(points),
    }


@settings(max_examples=int(os.environ.get("QVERIFY_EXAMPLES", 50)))
@given(varying_keys())
def test_with_any_flow_only_alpha_can_fail(keys):
    try:
        result = verify(Case(**keys))
    except InputError:  # Unstable, or with no way out for the flow.
        assume(False)
    assert failed(result).keys() <= {"alpha_is_one"}
