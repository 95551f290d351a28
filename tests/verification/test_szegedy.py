"""The encoding at the least α: its reference values, and faults that must trip its checks."""

import numpy as np
import pytest
from helpers import check_named, failed
from numpy.testing import assert_allclose
from scipy import sparse

from qverify import Case, InputError, encode, load_case, march, march_noisy, verify
from qverify.classical.norms import spectral_norm
from qverify.quantum.encoding import perron, szegedy
from qverify.quantum.simulation.engines import SparseEngine
from qverify.quantum.simulation.kernel import plain_cell_step
from qverify.verification.measures import fd_operator
from qverify.verification.models import model
from qverify.verification.verify import verify_encoding

COLD = model([12, 10], "dirichlet", encoding="szegedy")


def sizes_norm(case):
    return np.linalg.norm(abs(fd_operator(case)).toarray(), 2)


@pytest.mark.parametrize(
    ("name", "changes", "alpha", "p_c"),
    [
        ("dirichlet-images", {}, 0.999036365855, 2.9902605264e-02),
        ("mixed-images", {}, 0.999518182482, 3.0650521422e-02),
        (
            "dirichlet-direct",
            {"boundaries": [{"kind": "robin", "h": 3}] * 2},
            0.999618557472,
            3.4496053874e-02,
        ),
    ],
)
def test_the_papers_runs_at_the_least_alpha(name, changes, alpha, p_c):
    case = load_case(name).replace(encoding="szegedy", **changes)
    assert encode(case).alpha == pytest.approx(alpha, abs=1e-12)
    assert march(case).p_c == pytest.approx(p_c, rel=1e-9)


@pytest.mark.parametrize(
    "name",
    ["advection-upwind", "heated-channel", "hot-block", "mixed-3d", "net-flux", "obstacles",
     "padded", "shifted-dirichlet", "taylor-green", "two-materials"],
)  # fmt: skip
def test_every_kind_of_case_verifies(name):
    result = verify(load_case(name).replace(encoding="szegedy", steps=20))
    assert not failed(result)
    assert check_named(result, "alpha_is_least").passed
    assert check_named(result, "kernel_equals_w").passed


def test_disconnected_parts_share_the_largest_norm():
    divider = {"low": [0.3, 0], "high": [0.42, 1], "wall": "dirichlet"}
    case = COLD.replace(obstacles=[divider])
    assert sparse.csgraph.connected_components(fd_operator(case))[0] > 2
    result = verify(case)
    assert not failed(result)
    assert result.alpha == pytest.approx(sizes_norm(case), abs=1e-13)


def test_weights_are_found_where_the_singular_vector_underflows():
    diagonal = np.full(3000, 0.1)
    diagonal[0] = 0.9  # The top vector falls by a factor of 80 from each cell to the next.
    sizes = sparse.diags_array([0.01, diagonal, 0.02], offsets=[-1, 0, 1], shape=(3000, 3000))
    weights = perron.schur_weights(sizes.tocsr(), np.ones(3000))
    assert min(weights.p.min(), weights.q.min()) > 0
    assert weights.alpha == pytest.approx(np.linalg.norm(sizes.toarray()[:60, :60], 2), abs=1e-13)


def test_iteration_finds_the_alpha_that_factors_do(monkeypatch):
    sizes = abs(fd_operator(model([9, 8, 7], "dirichlet")))
    wanted = np.linalg.norm(sizes.toarray(), 2)
    monkeypatch.setattr(perron, "effective_axes", lambda _: 3)
    assert perron.schur_weights(sizes, np.ones(504)).alpha == pytest.approx(wanted, abs=2.0**-42)


@pytest.mark.parametrize("kind", ["general", "symmetric", "negative definite"])
def test_the_referees_norm_is_that_of_a_dense_svd(kind):
    matrix = sparse.random_array((300, 300), density=0.02, rng=1, format="csr")
    matrix.data -= 0.3
    if kind != "general":
        matrix = matrix + matrix.T - (kind != "symmetric") * 5 * sparse.eye_array(300)
    assert spectral_norm(matrix) == pytest.approx(np.linalg.norm(matrix.toarray(), 2), rel=1e-14)


def test_a_valid_encoding_with_poor_weights_fails_only_the_checks_of_alpha(monkeypatch):
    def slightly_off(sizes, guess):
        p, q, _ = perron.schur_weights(sizes, guess)
        q[0] *= 1 + 1e-10  # One small entry, in a corner.
        return perron._balanced(sizes, p, q)

    monkeypatch.setattr(szegedy, "schur_weights", slightly_off)
    assert list(failed(verify(COLD))) == ["alpha_is_least", "axes_block"]


def test_an_alpha_that_the_weights_do_not_reach_is_not_unitary(monkeypatch):
    def boastful(sizes, guess):
        return perron.schur_weights(sizes, guess)._replace(p=guess, q=guess)

    monkeypatch.setattr(szegedy, "schur_weights", boastful)
    assert {"unitary_v", "unitary_w"} <= failed(verify(COLD)).keys()


def test_the_encoding_at_alpha_one_does_not_pass_for_it():
    assert "alpha_is_least" in failed(verify_encoding(COLD, encode(COLD.replace(encoding="lcu"))))


def test_an_alpha_above_one_fails_and_says_why():
    result = verify(model([16], "periodic", r=0.05, courant=[0.3], encoding="szegedy"))
    assert list(failed(result)) == ["alpha_is_one"]
    assert "negative weight" in failed(result)["alpha_is_one"]


def test_the_cost_of_negative_entries_is_reported():
    case = COLD.replace(r=0.22)
    excess = sizes_norm(case) - np.linalg.norm(fd_operator(case).toarray(), 2)
    assert excess > 1e-9
    assert any(f"is {excess:.3g} above ‖A‖₂" in note for note in verify(case).notes)
    assert not verify(COLD.replace(r=0.1)).notes


@pytest.mark.parametrize(("steps", "is_noted"), [(60, False), (150, True)])
def test_a_note_points_to_it_where_alpha_one_loses_a_factor_of_1000(steps, is_noted):
    least = COLD.replace(steps=steps)
    plain = verify(least.replace(encoding="lcu"))
    decades = march(least).log10_p_c - plain.log10_p_c
    assert (decades > 3) == is_noted
    assert (
        any(f"10^{decades:.4g}" in note and "szegedy" in note for note in plain.notes) == is_noted
    )


def test_a_field_that_falls_below_the_range_of_a_float_still_verifies():
    result = verify(model([2], "dirichlet", r=0.3, steps=2000, encoding="szegedy"))
    assert not failed(result)


def test_a_step_of_zero_is_refused():
    case = model([2], "dirichlet", r=0.25, encoding="szegedy")
    with pytest.raises(InputError, match="wipes out"):
        encode(case.replace(obstacles=[{"low": [0.5], "high": [1], "wall": "dirichlet"}]))


def test_the_plain_step_is_w():
    encoding = encode(COLD.replace(r=0.25))
    parts, literal = encoding.parts, SparseEngine(encoding)
    state = literal.state[:] = np.random.default_rng(0).standard_normal(parts.size)
    kept, norms = plain_cell_step(parts.mixing, [term.unitary for term in parts.terms], state)
    assert_allclose(norms, literal.advance(1, 0.0)[0][0, : parts.outcomes], rtol=1e-12, atol=1e-20)
    assert_allclose(kept, literal.state, atol=1e-14)


def test_it_is_marched_under_noise():
    case = model([6], "dirichlet", encoding="szegedy")
    quiet, noisy = (march_noisy(case, "depolarizing", rate) for rate in (0, 1e-3))
    assert quiet.passed
    assert noisy.passed
    assert quiet.p_c == pytest.approx(march(case).p_c, rel=1e-10)


@pytest.mark.parametrize("amplitude", [1e-90, 1e90])
def test_a_start_of_any_size_passes(amplitude):
    start = {"kind": "gaussian", "center": [0.25], "sharpness": 50, "amplitude": amplitude}
    keys = {"points": [8], "r": 0.2, "steps": 40, "boundaries": ["dirichlet"]}
    assert not failed(verify(Case(**keys, initial=start, encoding="szegedy")))
