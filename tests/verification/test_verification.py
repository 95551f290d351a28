"""Right runs pass, and give the reference values."""

import tracemalloc

import numpy as np
import pytest
from helpers import as_if_large, check_named, failed
from numpy.testing import assert_allclose

from qverify import InputError, load_case, march, verify
from qverify.classical.spectrum import largest_moduli
from qverify.classical.stencil import assemble
from qverify.problem.casefiles import shipped_cases
from qverify.verification.models import model

HELD = {"kind": "dirichlet", "value": 0.5}


@pytest.mark.parametrize("name", shipped_cases())
def test_shipped_case(name):
    result = verify(name)
    assert result.passed, failed(result)
    assert result.engine == "kernel"


@pytest.mark.parametrize(
    ("wall", "p_c"), [("dirichlet-node", 5.5165876057e-12), ("periodic", 3.1415894088e-02)]
)
def test_reference_values(wall, p_c):
    case = load_case("neumann-direct").replace(boundaries=[wall, wall])
    assert march(case).p_c == pytest.approx(p_c, rel=1e-10, abs=0)


def test_direct_dirichlet_gives_the_field_of_the_images():
    images, direct = (march(model([16, 8], "dirichlet", method=m)) for m in ("images", "direct"))
    assert_allclose(direct.final, images.final, atol=1e-14)


def test_a_long_dirichlet_run_stays_in_its_sector():
    result = verify(model([16], "dirichlet", method="images", steps=60_000))
    assert result.passed
    assert_allclose(result.march.p_step[1000:], 0.984687297, atol=1e-9)
    assert result.p_c == 0
    assert result.log10_p_c == pytest.approx(60_000 * np.log10(0.984687297), abs=1)
    assert result.p_c_resolved


@pytest.mark.parametrize("method", ["images", "direct"])
@pytest.mark.parametrize("wall", ["neumann", "dirichlet", "periodic"])
@pytest.mark.parametrize("r", [0.2, 0.25, 0.5])
@pytest.mark.parametrize("index", [1, 4])
def test_a_start_in_one_mode_never_fails(method, wall, r, index):
    start = {"kind": "mode", "index": [index]}
    result = verify(model([8], wall, method=method, r=r, steps=3000, initial=start))
    assert result.passed, failed(result)


def test_a_sunken_start_is_reported():
    result = verify(model([16], "neumann", steps=500, initial={"kind": "mode", "index": [12]}))
    assert not result.p_c_resolved
    assert "decayed below the rounding" in result.notes[0]
    assert "only" in check_named(result, "p_c").detail


def test_an_annihilated_start():
    result = verify(model([4], "periodic", r=0.25, initial=[1, -1, 1, -1]))
    assert result.passed, failed(result)
    assert result.p_c < 1e-30


@pytest.mark.parametrize("axes", [1, 2, 3, 4])
def test_r_at_its_bound(axes):
    assert verify(model([4] * axes, "dirichlet", method="images", r=1 / (2 * axes))).passed


@pytest.mark.parametrize("amplitude", [1e-90, 1e90])
def test_extreme_amplitudes(amplitude):
    case = model([8], "dirichlet", steps=2000)
    result = verify(case.replace(initial=case.start * amplitude))
    assert result.passed
    assert result.log10_p_c == pytest.approx(march(case).log10_p_c)


def test_the_shifted_register_keeps_p_c():
    case = model([8, 8], [HELD, "neumann"], method="images", steps=3000)
    result = verify(case)
    assert result.passed
    assert result.p_c == pytest.approx(16 / (16 + np.square(case.start - 0.5).sum()), rel=1e-10)
    assert check_named(result, "image_qubits_return").status == "skipped"
    assert not check_named(result, "image_qubits_return").passed


def test_a_cold_start_between_two_values_reaches_the_linear_profile():
    walls = [["dirichlet", {"kind": "dirichlet", "value": 2}]]
    result = verify(model([8], walls, steps=2000, initial=np.zeros(8)))
    assert result.passed
    assert_allclose(result.march.final, (np.arange(8) + 0.5) / 4, atol=1e-13)
    assert "transient only" in result.notes[0]


@pytest.mark.parametrize("points", [[12], [6, 5], [6, 5, 4]])
def test_a_net_flux_adds_heat_at_its_rate(points):
    walls = [["neumann", {"kind": "neumann", "gradient": 3}]] + ["neumann"] * (len(points) - 1)
    case = model(points, walls, steps=400)
    result = verify(case)
    gained = case.steps * case.r * 3 * case.dx * np.prod(points[1:])
    assert result.passed, failed(result)
    assert result.march.final.sum() == pytest.approx(case.start.sum() + gained, rel=1e-12)


def test_a_steady_state_that_would_swamp_the_field_is_refused():
    def case(h):
        return model([8], [[{"kind": "neumann", "gradient": 1}, {"kind": "robin", "h": h}]])

    assert verify(case(1e-4)).max_error < 1e-8
    with pytest.raises(InputError, match="lost in its rounding"):
        verify(case(1e-11))
    assert verify(case(1e-13)).max_error < 1e-12  # It loses less than rounding does.


def test_an_insulated_wall_across_the_domain_lets_nothing_through():
    mask = np.zeros((9, 4))
    mask[4] = 1
    start = {"kind": "box", "low": [0, 0], "high": [0.3, 1]}
    case = model([9, 4], "neumann", obstacles=[{"mask": mask}], initial=start, steps=500)
    final = march(case).final
    assert not final[4:].any()
    assert_allclose(final[:4], 0.75)


@pytest.mark.parametrize("scheme", ["central", "upwind"])
def test_advection_moves_the_spot_downstream(scheme):
    case = model([64], "periodic", courant=[0.2], scheme=scheme, steps=80)
    assert march(case).final.argmax() - case.start.argmax() in (16, 17)


def test_a_negative_weight_fails_the_alpha_check_alone():
    result = verify(model([16], "periodic", r=0.05, courant=[0.3], steps=100))
    assert not result
    assert result.alpha == pytest.approx(1.2)
    assert list(failed(result)) == ["alpha_is_one"]
    assert "10^-15.84" in failed(result)["alpha_is_one"]


@pytest.mark.parametrize("points", [[8], [3, 5]])
@pytest.mark.parametrize("wall", ["neumann", "dirichlet", HELD])
@pytest.mark.parametrize(
    ("name", "failures"), [("sqrt", set()), ("qr", set()), ("pauli", {"alpha_is_one"})]
)
def test_other_encodings(points, wall, name, failures):
    assert set(failed(verify(model(points, wall, encoding=name)))) == failures


def test_hamiltonian_simulation_is_exact_for_a_shift_and_not_for_heat():
    shift = model([8], "periodic", r=0, courant=[1], scheme="upwind", encoding="hamiltonian")
    assert verify(shift).passed
    assert list(failed(verify(shift.replace(theta=1)))) == ["alpha_is_one"]
    heat = verify(model([8], "neumann", encoding="hamiltonian"))
    assert "sin(θσ)" in failed(heat)["block_equals_fd"]
    assert check_named(heat, "closed_form_is_exponential").passed


@pytest.mark.parametrize(
    "case",
    [
        model([8, 4], "dirichlet", method="images"),
        model([2, 4, 8], ["neumann", "periodic", "dirichlet"], method="images"),
        model([11, 7], [{"kind": "robin", "h": 3}, "periodic"], courant=[0, 0.1]),
        model([4, 4], "periodic", courant=[0.1, 0], encoding="pauli"),
        model([12, 8], "dirichlet", encoding="szegedy"),
    ],
)
def test_a_large_case_gets_the_same_checks_and_the_same_result(monkeypatch, case):
    small = verify(case, engine="sparse")
    as_if_large(monkeypatch)
    result = verify(case, engine="sparse")
    assert [(c.name, c.status) for c in result.checks] == [(c.name, c.status) for c in small.checks]
    assert check_named(result, "block_equals_fd").passed
    assert result.p_c == pytest.approx(small.p_c, rel=1e-12)
    assert "probes" in check_named(result, "unitary_w").detail


@pytest.mark.parametrize("points", [[40, 30], [12, 11, 10]])
def test_the_iterative_spectrum_agrees_with_the_dense_one(points):
    axes = len(points)
    block = [{"wall": "dirichlet", "low": [0.4] * axes, "high": [0.5] * axes}]
    case = model(points, "neumann", r=1 / (2 * axes), obstacles=block)
    moduli = np.sort(np.abs(np.linalg.eigvalsh(assemble(case).operator.toarray())))
    assert_allclose(largest_moduli(case), moduli[:-3:-1], atol=1e-9)


def test_memory_does_not_grow_with_the_steps():
    peaks = []
    for steps in (10, 1000, 10_000):
        tracemalloc.start()
        verify(model([30, 30], "neumann", steps=steps))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 9000 * 400  # A field per step would be 7,200 bytes.


def test_a_sealed_pocket_that_starts_empty_does_not_hide_p_c():
    keys = {"steps": 4000, "initial": {"kind": "box", "low": [0], "high": [0.3]}}
    sealed = [{"low": [0.5], "high": [0.56]}]
    result = verify(model([16], [["dirichlet", "neumann"]], obstacles=sealed, **keys))
    alone = march(model([8], [["dirichlet", "neumann"]], dx=1 / 16, **keys))
    assert result.passed
    assert result.p_c_resolved
    assert result.p_c == pytest.approx(alone.p_c, rel=1e-10, abs=0)
