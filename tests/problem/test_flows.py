"""Velocities and diffusivities, as they are given and refused."""

import re

import numpy as np
import pytest
from helpers import QUICK, check_named, failed
from numpy.testing import assert_allclose

from qverify import Case, InputError, load_case, verify
from qverify.analysis.sweeps.scales import time_keys
from qverify.classical.stencil import assemble
from qverify.verification.flow_notes import flow_notes
from qverify.verification.models import model

CHANNEL = [["dirichlet", "neumann"], "neumann"]
BLOCK = [{"low": [0.3, 0.15], "high": [0.5, 0.3]}]


def faces(case):
    pairs = enumerate(case.equation.flow.faces)
    return [np.broadcast_to(u, case.grid.face_shape(axis)) for axis, u in pairs]


def divergence(case):
    return sum(np.diff(u, axis=axis) for axis, u in enumerate(faces(case))) / case.dx


def test_shear_profiles():
    couette = model([2, 4], "periodic", velocity={"kind": "couette", "speed": 8})
    assert_allclose(faces(couette)[0], [[1, 3, 5, 7]] * 3)
    sideways = {"kind": "poiseuille", "speed": 4, "along": 2, "across": 0}
    u, v, w = faces(model([4, 2, 2], "periodic", velocity=sideways))
    assert_allclose(w[:, 0, 0], [1.75, 3.75, 3.75, 1.75])
    assert not u.any()
    assert not v.any()


@pytest.mark.parametrize("points", [[32, 32], [32, 32, 32]])
def test_the_vortex(points):
    case = model(points, "periodic", dx=2 * np.pi / 32, r=0.1, velocity={"kind": "taylor-green"})
    x, y, *z = case.grid.centres()
    wanted = np.sin(x - case.dx / 2) * np.cos(y) * (np.cos(z[0]) if z else 1)
    assert_allclose(faces(case)[0][:-1], wanted, atol=2e-3)
    assert np.abs(divergence(case)).max() < 1e-13


def test_a_uniform_flow_round_a_ring_is_the_papers_step():
    case = model([8], "periodic", velocity={"kind": "uniform", "value": [4]})
    assert case.has_constant_coefficients
    assert case.courant == pytest.approx([4 * case.dt / case.dx])
    assert model([8], "periodic", diffusivity=np.full(8, 2.0)).has_constant_coefficients


def test_files_are_read_beside_the_case_and_only_once(tmp_path):
    stream = np.outer(*(np.sin(np.pi * np.arange(n + 1) / n) for n in (5, 4))) / 10
    u, v = np.diff(stream, axis=1) * 5, -np.diff(stream, axis=0) * 5
    np.save(tmp_path / "psi.npy", stream)
    np.savez(tmp_path / "flow.npz", u=u, v=v)
    np.savetxt(tmp_path / "d.csv", 1 + np.arange(20).reshape(5, 4), delimiter=",")
    cases = []
    for velocity in (
        'kind = "stream-function", path = "psi.npy"',
        'kind = "faces", paths = ["flow.npz", "flow.npz"], keys = ["u", "v"]',
    ):
        (tmp_path / "a.toml").write_text(
            'points = [5, 4]\nr = 0.2\nsteps = 1\nboundaries = ["neumann", "neumann"]\n'
            'diffusivity = { kind = "file", path = "d.csv" }\n'
            f'velocity = {{ {velocity} }}\ninitial = {{ kind = "mode", index = [1, 1] }}'
        )
        cases.append(load_case(tmp_path / "a.toml"))
    for path in tmp_path.iterdir():
        path.unlink()
    for case in cases:
        assert case.replace() == case
        assert case.dt == pytest.approx(0.2 * 0.2**2 / 20)
        assert_allclose(faces(case)[0], u)
        assert_allclose(faces(case)[1], v)
    assert cases[0] != cases[0].replace(velocity={"kind": "stream-function", "path": -stream})


def test_cell_values_cross_only_the_walls_that_carry_a_net_flow():
    noise = np.random.default_rng(0).normal(0, 0.01, (2, 8, 4))
    given = {"kind": "cells", "paths": [1 + noise[0], noise[1]]}
    case = model([8, 4], CHANNEL, velocity=given)
    u, v = faces(case)
    assert_allclose(u[0], 1 + noise[0, 0])
    assert_allclose(u[1], 1 + noise[0, :2].mean(axis=0))
    assert not v[:, [0, -1]].any()
    assert "low wall of axis 0 and the high wall of axis 0." in case.equation.flow.notes[0]
    closed = case.replace(velocity={**given, "open_walls": [[True, False], False]})
    assert not faces(closed)[0][-1].any()


@pytest.mark.parametrize(("points", "walls"), [([16, 8], CHANNEL), ([6, 5, 4], "periodic")])
def test_projection_removes_exactly_a_gradient(points, walls):
    clean = model(points, walls, r=0.05, velocity={"kind": "couette", "speed": 1})
    potential = np.random.default_rng(0).normal(0, 0.1, points)
    spoilt = []
    for axis, u in enumerate(faces(clean)):
        widths = [(k == axis,) * 2 for k in range(len(points))]
        padded = np.pad(potential, np.array(widths, int), "wrap" if walls == "periodic" else "edge")
        spoilt.append(u + np.diff(padded, axis=axis))
    case = clean.replace(velocity={"kind": "faces", "paths": spoilt, "project": True})
    for found, wanted in zip(faces(case), faces(clean), strict=True):
        assert_allclose(found, wanted, atol=1e-14)
    given, kept = (np.concatenate([u.ravel() for u in flow]) for flow in (spoilt, faces(clean)))
    change = np.linalg.norm(given - kept) / np.linalg.norm(given)
    assert case.equation.flow.projection_change == pytest.approx(change)


def test_projection_goes_round_obstacles_and_keeps_the_inlet():
    velocity = {"kind": "poiseuille", "speed": 1, "project": True}
    case = model([16, 8], CHANNEL, obstacles=BLOCK, velocity=velocity)
    u, v = faces(case)
    solid = case.solid != 0
    assert not any(side[solid].any() for side in (u[1:], u[:-1], v[:, 1:], v[:, :-1]))
    assert np.abs(divergence(case)).max() < 1e-13
    assert_allclose(u[0], faces(case.replace(obstacles=[]))[0][0])


@pytest.mark.parametrize("scheme", ["central", "upwind"])
def test_the_largest_stable_dt_is_named(scheme):
    diffusivity = np.full((8, 4), 0.01)
    keys = {"r": None, "diffusivity": diffusivity, "scheme": scheme}
    u = np.zeros((9, 4))
    u[5:7, 2] = 30
    keys["velocity"] = {"kind": "faces", "paths": [u, np.zeros((8, 5))]}
    with pytest.raises(InputError, match=r"cell \(\d, 2\)") as refusal:
        model([8, 4], "neumann", dt=0.1, **keys)
    largest = float(re.search(r"would do is (.*)\.$", str(refusal.value))[1])
    wanted = 2 * 0.01 / 30**2 if scheme == "central" else 1 / (4 * 0.64 + 30 * 8)
    assert largest == pytest.approx(wanted, rel=1e-5)
    assert model([8, 4], "neumann", dt=largest, **keys).dt == largest
    with pytest.raises(InputError):
        model([8, 4], "neumann", dt=largest * 1.0001, **keys)


ONES = np.ones((8, 4))
RAMP = np.arange(9)[:, None] * np.ones(4)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"diffusivity": ONES - 2 * np.eye(8, 4, -3)}, r"cell \(3, 0\) is -1.*negative"),
        ({"diffusivity": ONES * np.inf}, "finite"),
        ({"diffusivity": -1}, "diffusivity = -1"),
        ({"diffusivity": 0}, "Give dt"),
        ({"diffusivity": RAMP}, r"cells: has shape \(9, 4\), but \(8, 4\)"),
        ({"diffusivity": {"kind": "boxes", "background": 1, "boxes": [{}]}}, r"boxes\[0\].*'low'"),
        ({"velocity": {"kind": "stream-function", "path": ONES}}, r"corners.*\(9, 5\)"),
        ({"velocity": {"kind": "faces", "paths": [RAMP, ONES]}}, r"faces across axis 1.*\(8, 5\)"),
        ({"velocity": {"kind": "cells", "paths": [RAMP, ONES]}}, r"the cells.*\(8, 4\)"),
        ({"velocity": {"kind": "cells", "paths": [ONES]}}, "paths"),
        (
            {"velocity": {"kind": "cells", "paths": [ONES, ONES], "open_walls": [1, 2]}},
            "true, false",
        ),
        ({"velocity": {"kind": "vortex"}}, "taylor-green"),
        ({"velocity": {"kind": "couette", "speed": 1, "across": 0}}, "two different axes"),
        ({"velocity": [1, 0], "courant": [0, 0]}, "Keep one"),
        ({"velocity": [1, 0], "r": 0}, "'dt' is missing"),
        ({"velocity": [1, 0], "r": 0, "dt": 0.01}, "No dt will do"),
        ({"velocity": [1, 0], "obstacles": BLOCK}, "project = true"),
        (
            {
                "velocity": {"kind": "uniform", "value": [1, 0], "project": True},
                "obstacles": [{"low": [0.4, 0], "high": [0.6, 1]}],
            },
            "no other opening",
        ),
        (
            {
                "velocity": {"kind": "faces", "paths": [RAMP, np.zeros((8, 5))]},
                "boundaries": ["periodic", "neumann"],
            },
            r"does not match.*0 on face \(0, 0\), and 8 opposite",
        ),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        model([8, 4], CHANNEL, **keys)


def test_a_shear_flow_needs_no_array_of_the_grids_size():
    keys = {"boundaries": ["periodic", "neumann"], "initial": {"kind": "mode", "index": [1, 1]}}
    case = Case(
        points=[2**40, 16], r=0.1, steps=1, velocity={"kind": "couette", "speed": 1}, **keys
    )
    assert case.equation.coefficients.courant[0].shape == (1, 16)


def test_a_sweep_varies_a_flow_and_keeps_its_materials(cli):
    varied = ["--vary=velocity.speed=0.5,1", "--vary=steps=20", "--workers=1"]
    slow, fast = cli("sweep", "heated-channel", *varied, *QUICK).json["sweep"]
    assert (slow["inputs"]["velocity"]["speed"], fast["status"]) == (0.5, "passed")
    assert slow["p_c"] != fast["p_c"]
    wall = load_case("two-materials")
    assert wall.replace(
        **time_keys(wall, {"dt": wall.dt / 2})
    ).equation.coefficients.r.min() == pytest.approx(0.005)


def test_a_solvers_table_gives_each_component_by_its_name(tmp_path):
    u, v = np.random.default_rng(0).random((2, 4, 3))
    rows = [f"{v[i, j]},{j},wall,{i},{u[i, j]}" for j in range(3) for i in range(4)]
    path = tmp_path / "flow.csv"
    path.write_text("\n".join(["V,y,zone,x,u", "m/s,m,name,m,m/s", *rows]))

    def flow(**given):
        return model([4, 3], "periodic", velocity={"kind": "cells", **given})

    assert flow(paths=[path, path], keys=["u", "v"]) == flow(paths=[u, v])
    with pytest.raises(InputError, match="unknown column 'w'"):
        flow(paths=[path, path], keys=["u", "w"])
    with pytest.raises(InputError, match="line 3, column 3 is 'wall'"):
        flow(paths=[path, path], keys=["u", "zone"])
    path.write_text(path.read_text().replace("wall", "0").replace("m/s,m,name,m,m/s\n", ""))
    with pytest.raises(InputError, match="Name one as its key"):
        flow(paths=[path, path])


def test_a_uniform_flow_through_an_obstacle_is_no_constant_step():
    faces = {"kind": "faces", "paths": [np.full((9, 8), 20.0), np.zeros((8, 9))]}
    speck = [{"low": [0.55, 0.55], "high": [0.57, 0.57]}]
    result = verify(model([8, 8], "periodic", r=0.1, steps=5, obstacles=speck, velocity=faces))
    assert set(failed(result)) <= {"alpha_is_one"}
    assert any("crosses an obstacle" in note for note in result.notes)
    assert "crosses an obstacle" in check_named(result, "alpha_is_one").detail


def test_transposed_cell_values_get_a_warning():
    x, y = np.meshgrid(*[np.pi * (np.arange(8) + 0.5) / 8] * 2, indexing="ij")
    u, v = np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)
    for paths, is_suspect in (([u, v], False), ([u.T, v.T], True)):
        given = {"kind": "cells", "paths": paths, "project": True, "open_walls": [False, False]}
        notes = flow_notes(model([8, 8], "neumann", velocity=given))
        assert any("WARNING" in note for note in notes) is is_suspect


def test_a_new_dt_leaves_the_digests_of_the_data_alone():
    diffusivity = np.random.default_rng(0).uniform(0.01, 0.02, (4, 4))
    keys = {"diffusivity": diffusivity, "velocity": {"kind": "taylor-green"}, "scheme": "upwind"}
    old, new = (model([4, 4], "periodic", r=None, dt=dt, **keys).inputs for dt in (0.01, 0.011))
    assert {key for key in old if old[key] != new[key]} == {"r", "dt"}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"diffusivity": "d.npy"}, 'a file is given as { kind = "file"'),
        ({"velocity": (ONES, ONES)}, "arrays go in"),
        ({"r": None, "diffusivity": 0.1}, "the key 'dt' is missing"),
    ],
)
def test_a_refusal_shows_the_right_form(keys, cause):
    with pytest.raises(InputError, match=cause):
        model([8, 4], "periodic", **keys)


def test_keys_are_no_case():
    with pytest.raises(InputError, match="it must be a Case"):
        verify({"points": [4]})


def test_another_operator_needs_no_start():
    start = np.arange(12.0).reshape(4, 3)  # It fits no other grid.
    case = model([4, 3], "dirichlet", diffusivity=1 + start, initial=start)
    ring = case.with_constant_coefficients(r=0.25, points=[3], boundaries=[None], courant=[0.1])
    wanted = [[0.5, 0.2, 0.3], [0.3, 0.5, 0.2], [0.2, 0.3, 0.5]]
    assert np.allclose(assemble(ring).operator.toarray(), wanted, rtol=0, atol=1e-15)
    with pytest.raises(InputError, match="axis 0 has walls"):
        case.with_constant_coefficients(courant=[0.1, 0])
