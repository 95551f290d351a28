"""A case that gives its own matrix: its march, its α, and faults that must trip its checks."""

import pickle

import numpy as np
import pytest
from helpers import as_if_large, check_named, failed
from hypothesis import given, settings
from hypothesis import strategies as st
from meshes import by_products, heat_keys
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from skfem import MeshLine, MeshTet, MeshTri

from qverify import Case, InputError, audit, cost, encode, march, march_noisy, verify
from qverify.core import limits
from qverify.core.linalg import norm_by_sums
from qverify.problem.matrix_case import MatrixCase
from qverify.quantum.encoding import build
from qverify.quantum.encoding.colouring import as_permutations
from qverify.quantum.simulation.engines import KernelEngine, error_against_w
from qverify.verification.verify import verify_encoding

DISK = Case(**heat_keys(MeshTri.init_circle(2)))
COLD = Case(**heat_keys(MeshTri.init_circle(2), cold=True))


@pytest.mark.parametrize(
    ("cold", "rows", "alpha", "unweighted"),
    [(False, 545, 1.0, 1.139857), (True, 481, 0.996617222365, 1.036822)],
)
def test_the_reference_disk(cold, rows, alpha, unweighted):
    keys = heat_keys(MeshTri.init_circle(4), 0.0005859375, cold)
    kept = np.flatnonzero(keys["matrix"].diagonal())
    smaller = {key: keys[key][kept] for key in ("volumes", "initial")}
    case = Case(**keys | smaller | {"matrix": keys["matrix"][kept][:, kept]})
    result = verify(case)
    assert not failed(result)
    assert (case.rows, len(encode(case).parts.terms)) == (rows, 7)
    assert result.alpha == pytest.approx(alpha, abs=1e-12)
    assert encode(Case(**keys)).alpha == pytest.approx(alpha, abs=1e-12)
    assert norm_by_sums(abs(case.matrix)) == pytest.approx(unweighted, abs=1e-6)


@pytest.mark.parametrize("encoding", ["szegedy", "sqrt", "qr"])
@pytest.mark.parametrize("heating", [None, np.linspace(0, 3, 41)])
@pytest.mark.parametrize("case", [DISK, COLD], ids=["insulated", "cold"])
def test_the_field_is_the_plain_product(case, heating, encoding):
    case = case.replace(source=heating, encoding=encoding)
    result = verify(case)
    assert not failed(result)
    assert_allclose(result.march.final, by_products(case), rtol=1e-11, atol=1e-13)
    assert result.transient_only == (heating is not None)


def test_p_c_is_the_decay_of_the_norm_weighted_by_volume_in_any_unit():
    kept = DISK.volumes @ by_products(DISK) ** 2 / (DISK.volumes @ DISK.start**2)
    assert march(DISK).p_c == pytest.approx(kept, rel=1e-12)
    assert march(DISK.replace(volumes=1e-90 * DISK.volumes)).p_c == pytest.approx(kept, rel=1e-12)


@settings(max_examples=25)
@given(st.integers(2, 24), st.floats(0.05, 1), st.integers(0, 1000))
def test_any_matrix_is_encoded_at_the_norm_of_its_sizes(size, density, seed):
    random = np.random.default_rng(seed)
    matrix = random.standard_normal((size, size)) * (random.random((size, size)) < density)
    matrix[0, 1] = 1
    volumes = 10 ** random.uniform(-2, 2, size)
    least = np.linalg.norm(abs(matrix) * np.sqrt(volumes[:, None] / volumes), 2)
    case = Case(matrix=0.9 * matrix / least, volumes=volumes, initial=random.random(size), steps=4)
    result = verify(case, engine="sparse")
    assert not failed(result)
    assert result.alpha == pytest.approx(0.9, abs=1e-12)


@pytest.mark.parametrize("density", [0, 0.01, 0.1, 1])
def test_colouring_takes_as_many_permutations_as_the_longest_row_or_column(density):
    matrix = sparse.random_array((60, 60), density=density, rng=0).toarray()
    entries, sources = as_permutations(sparse.csr_array(matrix))
    rebuilt, between = np.zeros((60, 60)), (matrix != 0) & ~np.eye(60, dtype=bool)
    np.add.at(rebuilt, (np.arange(60), sources), entries)
    assert_array_equal(rebuilt, matrix)
    assert (np.sort(sources) == np.arange(60)).all()
    assert len(sources) == 1 + max(between.sum(axis=0).max(), between.sum(axis=1).max())


@pytest.mark.parametrize(("lanes", "threads"), [(4, 1), (8, 2)])
def test_the_kernel_gathers_a_shuffled_mesh(lanes, threads):
    keys = heat_keys(MeshTet().refined(4))
    order = np.random.default_rng(0).permutation(keys["initial"].size)
    matrix = keys["matrix"][order][:, order]
    encoding = encode(Case(**keys | {"matrix": matrix, "volumes": keys["volumes"][order]}))
    engine = KernelEngine(encoding.parts, lanes=lanes, threads=threads)
    assert error_against_w(encoding, engine) < 1e-13


def test_the_longest_row_that_is_allowed_runs_in_the_kernel():
    def star(entries):
        matrix = np.eye(entries) / 2
        matrix[0, 1:] = matrix[1:, 0] = 1 / 128
        return Case(matrix=matrix, initial=np.arange(entries), steps=3)

    result = verify(star(limits.ROW_ENTRIES))
    assert (result.passed, result.engine, result.ancillas) == (True, "kernel", 6)
    with pytest.raises(InputError, match=r"63 entries in row 0, .* but the limit is 62"):
        verify(star(limits.ROW_ENTRIES + 1))


@pytest.mark.parametrize("growth", [1.02, 1.05])
def test_a_graded_mesh_whose_top_eigenvalues_crowd_together(growth):
    nodes = np.cumsum(growth ** np.arange(400))
    assert not failed(verify(Case(**heat_keys(MeshLine(nodes / nodes[-1]), cold=True))))


def test_the_top_eigenvalues_may_crowd_together_far_below_the_row_sums():
    line = sparse.diags_array([0.125, 0.25, 0.125], offsets=[-1, 0, 1], shape=(3000, 3000))
    matrix = sparse.block_diag([line, [[0.3, 0.27], [0.27, 0]]])
    result = verify(Case(matrix=matrix, initial=np.ones(3002), steps=3))
    assert not failed(result)
    assert result.alpha == pytest.approx(0.25 + 0.25 * np.cos(np.pi / 3001), abs=1e-13)


def test_the_bound_on_rounding_decays_with_a_cold_field():
    result = verify(COLD.replace(steps=2000))
    assert not failed(result)
    assert result.p_c_resolved
    assert result.history["error_bound"][-1] < 1e-10 * np.linalg.norm(result.march.final) < 1e-50


def with_entry(case, row, column, change):
    matrix = case.matrix.toarray()
    matrix[row, column] += change
    matrix[row, row] -= change * (row != column)
    return case.replace(matrix=matrix)


def held_by_identity_rows():
    matrix, wall = DISK.matrix.toarray(), COLD.matrix.diagonal() == 0
    matrix[wall] = np.eye(41)[wall]
    return DISK.replace(matrix=matrix)


TOO_LONG = DISK.replace(matrix=2 * DISK.matrix - sparse.eye_array(41))
CAUSES = {
    "The volumes may be missing": (DISK.replace(volumes=None), DISK.matrix.sum(axis=0).argmax()),
    "The step is too long": (TOO_LONG, DISK.matrix.diagonal().argmin()),
    "negative entry -0.01 in column 30": (with_entry(DISK, 7, 30, -0.01), 7),
    "a constant field grows": (with_entry(DISK, 9, 9, 0.1), 9),
    "Are these the matrix's volumes": (DISK.replace(volumes=DISK.volumes[::-1]), None),
    "rows of the identity": (held_by_identity_rows(), None),
    "save 17 digits": (DISK.replace(matrix=DISK.matrix.toarray().round(6) * (1 + 1e-6)), None),
}


@pytest.mark.parametrize("cause", CAUSES)
def test_it_says_why_alpha_exceeds_one_and_names_the_worst_row(cause):
    case, row = CAUSES[cause]
    failures = failed(verify(case))
    assert list(failures) == ["alpha_is_one"]
    assert cause in failures["alpha_is_one"]
    assert row is None or f"row {row} " in failures["alpha_is_one"].lower()
    for other in set(list(CAUSES)[:3]) - {cause}:
        assert other not in failures["alpha_is_one"]


def test_a_step_that_blows_up_fails():
    with np.errstate(all="ignore"):
        assert "alpha_is_one" in failed(verify(DISK.replace(matrix=1e5 * DISK.matrix, steps=300)))


@pytest.mark.parametrize("scale", [1e-20, 1e90])
def test_a_matrix_on_a_scale_at_which_no_tolerance_means_anything_is_refused(scale):
    with pytest.raises(InputError, match="largest entry"):
        verify(DISK.replace(matrix=scale * DISK.matrix))


WRONG = {
    "transposed": COLD.replace(matrix=COLD.matrix.T),
    "without volumes": COLD.replace(volumes=None),
    "one entry": with_entry(COLD, 0, 0, 1e-12),
    "scaled, which leaves W as it is": COLD.replace(matrix=COLD.matrix * (1 - 1e-11)),
}


@pytest.mark.parametrize("fault", WRONG)
def test_the_encoding_of_another_matrix_fails(fault):
    assert "block_equals_fd" in failed(verify_encoding(COLD, encode(WRONG[fault])))


def test_a_register_that_is_scaled_by_the_volumes_and_not_their_roots_fails(monkeypatch):
    monkeypatch.setattr(MatrixCase, "_roots", property(lambda case: case.volumes))
    assert {"block_equals_fd", "field_error"} <= failed(verify(DISK.replace())).keys()


def test_needless_colours_fail_the_count_of_qubits(monkeypatch):
    def doubled(matrix):
        entries, sources = as_permutations(matrix)
        return np.tile(entries / 2, (3, 1)) * 2 / 3, np.tile(sources, (3, 1))

    monkeypatch.setattr(build, "as_permutations", doubled)
    assert list(failed(verify(DISK))) == ["qubit_count"]


@pytest.mark.parametrize("fault", [None, "V_row", "apply"])
def test_a_w_that_is_too_large_to_multiply_out_is_checked_in_bands(monkeypatch, fault):
    as_if_large(monkeypatch)
    encoding = encode(COLD)
    if fault == "V_row":
        encoding.parts.preparations["V_row"].data[-1] *= 1 + 1e-12  # In the last band.
    elif fault == "apply":  # Unitary and its own inverse, but not the product of the factors.
        monkeypatch.setattr(type(encoding.banded), "apply", lambda _, state, **__: state)
    wanted = {None: set(), "V_row": {"unitary_v", "unitary_w"}}
    failures = failed(verify_encoding(COLD, encoding)).keys()
    assert failures == wanted.get(fault, {"unitary_w", "kernel_equals_w"})


def test_it_says_what_does_not_apply():
    result = verify(DISK)
    for name in ("circuit_block", "lean_block", "fd_closed_form"):
        assert not check_named(result, name).applies
    assert "no circuit" in result.notes[0]


@pytest.mark.parametrize("engine", ["exact", "trajectories"])
def test_it_is_marched_under_noise(engine):
    noisy = march_noisy(COLD, "depolarizing", 1e-3, engine=engine, trajectories=20)
    assert noisy.passed
    assert 0.5 < noisy.fidelity < 0.999


def test_it_is_costed_in_steps():
    result = cost(COLD, error=1e-3)
    assert result.passed
    assert "fast_forward_field" in {check.name for check in result.checks}
    assert all(row.expected_t_gates is None for row in result.rows)
    rows = [(row.strategy, row.construction) for row in result.rows]
    assert rows == [("march", "none"), ("fast-forward", "none")]
    said = " ".join(result.notes)
    assert "Only the applications of W are counted" in said
    assert "were built" not in said


@pytest.mark.parametrize(("scale", "failures"), [(0.5, set()), (2, {"alpha_is_one"})])
def test_a_field_past_the_range_of_a_float_is_costed_as_at_any_other_scale(scale, failures):
    case = Case(matrix=[[0.8, 0.2], [0.2, 0.8]], initial=[1, 0], steps=1200)
    scaled = cost(case.replace(matrix=scale * case.matrix), error=1e-3)
    assert {check.name for check in scaled.checks if check.status == "failed"} == failures
    steps = [row.expected_steps for row in cost(case, error=1e-3).rows]
    assert [row.expected_steps for row in scaled.rows] == pytest.approx(steps)


def test_an_unsymmetric_matrix_is_not_blamed_on_a_flow():
    result = cost(Case(matrix=[[0.5, 0.1], [0.4, 0.5]], initial=[1, 0], steps=3), error=1e-3)
    assert result.notes[0].startswith("No cost is given for fast-forward: ")
    assert "this matrix, scaled by any volumes, is not symmetric" in result.notes[0]


def test_a_start_that_the_first_step_wipes_out_is_verified():
    result = verify(Case(matrix=[[0, 0.3], [0, 0]], initial=[1, 0], steps=2))
    assert not failed(result)
    assert result.p_c == 0
    assert not result.march.final.any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("engine", ["exact", "trajectories"])
def test_noise_outlives_a_field_that_has_left_the_domain(engine):
    case = Case(matrix=np.eye(4, k=1), initial=[0, 1, 0, 0], steps=3)
    noisy = march_noisy(case, "depolarizing", 1e-3, engine=engine, trajectories=20)
    assert noisy.passed
    assert not noisy.trusted
    assert np.isnan(noisy.fidelity)


def test_a_field_that_only_rises_is_not_called_steady():
    with pytest.raises(InputError, match="only changes at a constant rate"):
        verify(Case(matrix=np.eye(2), initial=[0, 0], source=[1, 1], dt=1, steps=3))


def test_a_subclass_of_case_keeps_its_own_arguments():
    class Rod(Case):
        def __init__(self, cells, mesh):
            start = {"kind": "mode", "index": [1]}
            super().__init__(points=[cells], r=0.2, steps=3, boundaries=["neumann"], initial=start)

    assert Rod(4, mesh="fine").points == (4,)


def test_an_audit_wants_the_step_scaled_by_the_volumes():
    encoding = encode(COLD)
    result = audit(encoding.unitary, COLD)
    assert result.passed
    assert result.record()["p_c"] == pytest.approx(march(COLD).p_c, rel=1e-9)
    unscaled = audit(encode(COLD.replace(volumes=None)).unitary, COLD)
    assert not unscaled.passed
    assert "√Ω·A/√Ω" in str(unscaled.record())


def test_it_survives_pickling_and_later_changes_to_the_users_arrays():
    keys = heat_keys(MeshTri.init_circle(2))
    case = Case(**keys)
    for array in (keys["matrix"].data, keys["volumes"], keys["initial"]):
        array[0] *= 2
    assert pickle.loads(pickle.dumps(case)).inputs == DISK.inputs
