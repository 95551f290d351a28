"""Marches with a velocity or a diffusivity that varies in space."""

import json

import numpy as np
import pytest
from helpers import QUICK, check_named, failed
from numpy.testing import assert_allclose
from scipy.sparse import eye_array
from scipy.sparse.linalg import spsolve

from qverify import Case, audit, encode, load_case, march, march_noisy, verify
from qverify.classical import spectrum
from qverify.classical.stencil import assemble
from qverify.quantum.simulation.engines import KernelEngine
from qverify.quantum.simulation.kernel import plain_cell_step
from qverify.verification.measures import fd_field
from qverify.verification.models import model

HOT = {"kind": "dirichlet", "value": 1.0}
CHANNEL = [["dirichlet", "neumann"], "neumann"]
EDDY = model([4, 4], "neumann", steps=10, velocity={"kind": "taylor-green", "periods": 0.5})


def test_the_upwind_reference_value():
    assert march(load_case("taylor-green").replace(scheme="upwind")).p_c == pytest.approx(
        6.6666889778e-01, rel=1e-10
    )


def test_two_materials_settle_to_two_resistances_in_series():
    case = model([8], [[HOT, "dirichlet"]], diffusivity=[4] * 4 + [1] * 4, r=0.5, steps=4000)
    (x,) = case.grid.centres()
    flux = 1 / (0.5 / 4 + 0.5 / 1)
    assert_allclose(march(case).final, np.where(x < 0.5, 1 - flux * x / 4, flux * (1 - x)))


@pytest.mark.parametrize(("scheme", "order"), [("central", 2), ("upwind", 1)])
def test_the_referee_converges_to_a_manufactured_solution(scheme, order):
    """Its source is whatever makes φ steady, found by differentiating the formulas finely."""

    def phi(x, y):
        return (2 + np.sin(2 * np.pi * x)) * np.sin(np.pi * y)

    def psi(x, y):
        return y + np.cos(2 * np.pi * x) * np.sin(np.pi * y) ** 2

    def diffusivity(x, y):
        return 1 + 0.5 * np.cos(2 * np.pi * x) * y

    def slope(f, axis, h=1e-4):
        dx, dy = h * np.eye(2)[axis]
        return lambda x, y: (f(x + dx, y + dy) - f(x - dx, y - dy)) / (2 * h)

    def flux(axis):
        speed, sign = slope(psi, 1 - axis), (1, -1)[axis]
        return lambda *x: sign * speed(*x) * phi(*x) - diffusivity(*x) * slope(phi, axis)(*x)

    errors = []
    for n in (64, 128):
        x, corners = np.ix_(*[(np.arange(n) + 0.5) / n] * 2), np.ix_(*[np.arange(n + 1) / n] * 2)
        velocity = {"kind": "stream-function", "path": psi(*corners)}
        keys = {"diffusivity": diffusivity(*x), "velocity": velocity, "scheme": scheme, "r": 0.1}
        case = model([n, n], ["periodic", "dirichlet"], **keys)
        source = case.dt * (slope(flux(0), 0)(*x) + slope(flux(1), 1)(*x))
        steady = spsolve(eye_array(n * n, format="csr") - assemble(case).operator, source.ravel())
        errors.append(np.abs(steady - phi(*x).ravel()).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


def test_a_flushed_channel_stays_resolved():
    case = model([16], CHANNEL[:1], velocity=[40], scheme="upwind", r=0.1, steps=600)
    result = verify(case)
    assert result.passed
    assert result.p_c < 1e-40
    assert result.p_c_resolved
    assert result.p_c_rounding < 1e-10
    wanted = (fd_field(case) ** 2).sum() / (case.start**2).sum()
    assert result.p_c == pytest.approx(wanted, rel=1e-12, abs=0)


@pytest.mark.parametrize("dense_cells", [1024, 4])
def test_the_norm_of_a_flow_is_not_its_largest_eigenvalue(monkeypatch, dense_cells):
    monkeypatch.setattr(spectrum, "SMALL_ROWS", dense_cells)
    case = model([16, 4], CHANNEL, velocity=[20, 0], r=0.1, steps=dense_cells)
    operator = assemble(case).operator.toarray()
    assert spectrum.largest_moduli(case)[0] == pytest.approx(np.linalg.norm(operator, 2), rel=1e-9)
    assert np.abs(np.linalg.eigvals(operator)).max() < np.linalg.norm(operator, 2) - 0.01


def test_a_flux_into_a_stream_with_no_held_wall_drifts():
    flux = {"kind": "neumann", "gradient": 1}
    result = verify(model([16, 4], ["neumann", flux], velocity=[20, 0], r=0.1, steps=300))
    assert list(failed(result)) == ["alpha_is_one"]
    assert "Give an inlet a dirichlet wall" in failed(result)["alpha_is_one"]
    assert check_named(result, "particular_solution").passed


def test_negative_central_weights_fail_alpha_and_name_the_remedy():
    case = model([8, 8], "periodic", r=0.02, velocity={"kind": "taylor-green", "speed": 40})
    (detail,) = failed(verify(case)).values()
    assert 'scheme = "upwind", or a finer grid' in detail
    assert verify(case.replace(scheme="upwind")).passed


def test_a_divergence_is_priced_and_projection_removes_it():
    noise = np.random.default_rng(0).normal(0, 0.01, (2, 8, 8))
    velocity = {"kind": "cells", "paths": [1 + noise[0], noise[1]]}
    raw = verify(model([8, 8], "periodic", velocity=velocity))
    assert list(failed(raw)) == ["alpha_is_one"]
    assert f"α = 1 + {raw.alpha - 1:.3g}" in raw.notes[0]
    projected = verify(raw.case.replace(velocity={**velocity, "project": True}))
    assert projected.passed
    assert projected.alpha == 1
    assert projected.record()["divergence"] < 1e-13 < projected.record()["divergence_as_given"]
    assert "Projection changed the velocity by 0." in projected.notes[0]


@pytest.mark.parametrize("lanes", [4, 8])
@pytest.mark.parametrize("points", [[5, 3], [3, 2, 3]])
def test_the_kernel_is_its_plain_statement(points, lanes):
    random = np.random.default_rng(0)
    velocity = {"kind": "cells", "paths": random.normal(size=(len(points), *points))}
    parts = encode(model(points, "dirichlet", velocity=velocity, r=0.1)).parts
    engine, state = KernelEngine(parts, lanes=lanes), random.normal(size=parts.size)
    engine.state[:] = state
    norms, _ = engine.advance(1, 0.0)
    kept, wanted = plain_cell_step(parts.mixing, [term.unitary for term in parts.terms], state)
    assert_allclose(engine.state, kept, atol=1e-15)
    assert_allclose(norms[0], wanted, rtol=1e-13)
    of_branches = [np.square(parts.branch(b) @ state).sum() for b in range(parts.outcomes)]
    assert_allclose(of_branches, wanted, rtol=1e-13)


def robin_pins(count):
    walls = ({"kind": "robin", "h": 1 + k} for k in range(count))
    pins = [
        {"wall": wall, "low": [(k // 5 * 3 + 1.5) / 16, (k % 5 * 3 + 1.5) / 16]}
        for k, wall in enumerate(walls)
    ]
    return model([16, 16], "neumann", steps=5, obstacles=[{**p, "high": p["low"]} for p in pins])


def test_many_robin_walls_share_one_prepare_per_cell_and_few_keep_their_terms(cli, tmp_path):
    assert encode(robin_pins(2)).outcomes == 1 + 4 * 3
    result = verify(robin_pins(25))
    assert (result.passed, result.qubits, result.engine) == (True, 11, "kernel")
    new = result.record()
    old = {**new, "qubits": 15, "ancillas": 7}
    for saved, code in ((old, 1), ({k: v for k, v in old.items() if k != "prepare_per_cell"}, 0)):
        for name, record in (("old", saved), ("new", new)):
            (tmp_path / name).write_text(json.dumps({"schema": 1, "cases": [record]}))
        assert cli("compare", "old", "new", *QUICK).code == code


@pytest.mark.parametrize("name", ["sqrt", "qr"])
def test_dense_encodings_take_a_flow(name):
    assert verify(EDDY.replace(encoding=name)).passed


def test_noise_takes_a_flow():
    exact = march_noisy(EDDY, "amplitude-damping", 1e-3)
    sampled = march_noisy(EDDY, "amplitude-damping", 1e-3, engine="trajectories")
    assert exact.trusted
    assert sampled.passed
    assert 1 - sampled.fidelity == pytest.approx(1 - exact.fidelity, rel=0.2)


def test_an_exported_flow_audits_against_its_case_and_no_other(cli):
    assert cli("export", "hot-block", "step.npz").code == 0
    case = load_case("hot-block").replace(steps=20)
    assert audit("step.npz", case).record()["p_c"] == pytest.approx(march(case).p_c)
    assert not audit(encode(EDDY), EDDY.replace(scheme="upwind"))


def test_a_field_that_grows_past_the_range_of_its_squares_fails_on_alpha_alone():
    into_a_wall = {"kind": "faces", "paths": [np.array([60.0, 0, 0])]}
    keys = {"velocity": into_a_wall, "scheme": "upwind", "r": 0.2, "steps": 700}
    case = Case(points=[2], boundaries=["neumann"], initial=[1, 2], **keys)
    assert list(failed(verify(case))) == ["alpha_is_one"]
