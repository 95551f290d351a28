"""A verifier must be able to fail: each check is tripped by a broken input."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import as_if_large, failed
from scipy import sparse
from scipy.linalg import sqrtm

from qverify import encode, march, operators, verify
from qverify.classical import stencil
from qverify.classical.ghosts import ghost
from qverify.core.results.check import all_hold, measured, skipped
from qverify.problem import grid as grid_module
from qverify.problem.equation import Coefficients
from qverify.quantum.circuits import paper
from qverify.quantum.encoding import appendix, banded, kinds, lcu, step, weights
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.lcu import Combination
from qverify.quantum.encoding.register import Register
from qverify.quantum.simulation import engines, preparation
from qverify.quantum.simulation.march import March, Stepper, run_march
from qverify.verification import circuit_checks, matrix_checks
from qverify.verification.models import model
from qverify.verification.verify import verify_encoding

IMAGES = model([8, 8], ["neumann", "dirichlet"], method="images")
DIRECT = IMAGES.replace(method="direct")
SHIFTED = model([8], {"kind": "dirichlet", "value": 0.5}, method="images")


@pytest.fixture(params=["small", "large"])
def size(request, monkeypatch):
    """Run a test as it is, and again with the methods that a large case takes."""
    if request.param == "large":
        as_if_large(monkeypatch)


at_any_size = pytest.mark.usefixtures("size")


def with_terms(case, changes):
    encoding = encode(case)
    terms = [
        replace(t, **changes[k](t)) if k in changes else t
        for k, t in enumerate(encoding.parts.terms)
    ]
    return failed(verify_encoding(case, replace(encoding, parts=Combination(tuple(terms)))))


def heavier(amount):
    return lambda term: {"weight": term.weight + amount}


def scaled_entry(factor, place=0):
    def change(term):
        matrix = term.unitary.copy()
        matrix.data[place] *= factor
        return {"unitary": matrix}

    return change


@pytest.mark.parametrize("case", [IMAGES, DIRECT])
@at_any_size
def test_a_weight_off_by_1e_9(case):
    failures = with_terms(case, {3: heavier(1e-9)})
    assert "weights do not sum to 1" in failures["alpha_is_one"]
    assert "weight of term 3" in failures["block_equals_fd"]
    assert {"field_error", "p_step", "p_c"} <= failures.keys()


@at_any_size
def test_two_wrong_weights_that_keep_alpha():
    failures = with_terms(DIRECT, {0: heavier(-1e-9), 1: heavier(1e-9)})
    assert "alpha_is_one" not in failures
    assert {"block_equals_fd", "field_error", "p_step", "p_c"} <= failures.keys()


@pytest.mark.parametrize("case", [IMAGES, SHIFTED])
@at_any_size
def test_lopsided_weights_leave_the_image_symmetry(case):
    failures = with_terms(case, {1: heavier(1e-9), 2: heavier(-1e-9)})
    assert "out of the reflected" in failures["block_equals_fd"]
    assert failures.keys() & {"image_qubits_return", "shifted_symmetry"}


def test_a_wrong_field_is_caught_far_below_the_range_of_floats():
    case = model([4], "dirichlet", steps=20_000)
    assert "field_error" in with_terms(case, {0: heavier(-1e-9), 1: heavier(1e-9)})


@at_any_size
def test_a_wrong_corner():
    failures = with_terms(model([8], "neumann"), {2: scaled_entry(-1)})
    assert "(0,) ← (0,) is 0.4, not 0.8" in failures["block_equals_fd"]
    assert "corner" in failures["block_equals_fd"]
    assert "unitary_terms" not in failures


@at_any_size
def test_a_non_unitary_term():
    failures = with_terms(DIRECT, {2: scaled_entry(1 + 1e-9)})
    assert "Term 2 (S2 on axis 1) is not unitary" in failures["unitary_terms"]
    assert "unitary_w" in failures


@at_any_size
def test_lost_probability():
    assert "outcomes_sum_to_one" in with_terms(
        DIRECT, {2: lambda t: {"unitary": t.unitary * (1 - 1e-9)}}
    )


@at_any_size
def test_a_nan_fails():
    assert {"unitary_terms", "block_equals_fd", "field_error"} <= with_terms(
        DIRECT, {2: scaled_entry(np.nan)}
    ).keys()


@at_any_size
def test_a_missing_z(monkeypatch):
    monkeypatch.setattr(operators, "_PAULI_Z", np.eye(2))
    failures = failed(verify(IMAGES))
    assert "Axis 1" in failures["reflection_parity"]
    assert "missing Z" in failures["reflection_parity"]
    assert "the reflection" in failures["circuit_pieces"]


@at_any_size
def test_a_non_unitary_reflection(monkeypatch):
    monkeypatch.setattr(operators, "_HADAMARD", operators._HADAMARD * (1 + 1e-9))
    assert "unitary_reflection" in failed(verify(IMAGES))


@at_any_size
def test_a_non_unitary_v(monkeypatch):
    right = lcu.prepare_matrix
    monkeypatch.setattr(lcu, "prepare_matrix", lambda sizes: right(sizes) * (1 + 1e-9))
    assert {"unitary_v", "unitary_w", "kernel_equals_w"} <= failed(verify(DIRECT)).keys()


@pytest.mark.parametrize(
    "case",
    [
        DIRECT,
        model([8], {"kind": "robin", "h": 3}),
        model([8], "periodic", obstacles=[{"wall": "dirichlet-node", "low": [0], "high": [0.2]}]),
        model([4], "periodic", encoding="pauli"),
    ],
)
@at_any_size
def test_a_spare_ancilla(case):
    encoding = encode(case)
    idle = [replace(encoding.parts.terms[0], weight=0.0)] * encoding.outcomes
    padded = BlockEncoding(Combination((*encoding.parts.terms, *idle)), encoding.register)
    assert "qubit_count" not in failed(verify(case))
    assert "qubit_count" in failed(verify_encoding(case, padded))


@at_any_size
def test_a_broken_kernel(monkeypatch):
    right = engines.lay_out

    def misplanned(terms, lanes):
        plan = right(terms, lanes)
        plan.fixups.factors[:] *= 1 + 1e-9
        return plan

    monkeypatch.setattr(engines, "lay_out", misplanned)
    assert "kernel_equals_w" in failed(verify(DIRECT))
    with pytest.raises(RuntimeError, match="kernel misses W"):
        march(DIRECT)


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda m: {"final": m.final * (1 + 1e-9)}, "final field"),
        (lambda m: {"final": m.final.T}, "final field"),
        (lambda m: {"final": m.final.ravel()}, "final field"),
        (lambda m: {"final": m.final * np.nan}, "final field"),
        (lambda m: {"snapshots": {**m.snapshots, 1: m.snapshots[4]}}, "snapshot at step 1"),
        (lambda m: {"snapshots": {**m.snapshots, 0: -m.snapshots[0]}}, "snapshot at step 0"),
        (lambda m: {"mirrored": abs(m.mirrored)}, "with its images"),
    ],
)
def test_a_wrong_saved_field(monkeypatch, spoil, named):
    def spoilt(*arguments):
        result = run_march(*arguments)
        return replace(result, **spoil(result))

    monkeypatch.setattr(sys.modules[verify.__module__], "run_march", spoilt)
    failures = failed(verify(IMAGES))
    assert list(failures) == ["saved_fields"]
    assert named in failures["saved_fields"]


WALLS = [
    {"kind": "robin", "h": 3, "value": 2},
    {"kind": "neumann", "gradient": 1},
    {"kind": "dirichlet", "value": 2},
    {"kind": "dirichlet-node", "value": 2},
]


def test_a_wrong_beta_in_the_encoding(monkeypatch):
    right = step.wall_beta
    monkeypatch.setattr(step, "wall_beta", lambda wall, dx: right(wall, dx * (1 + 1e-9)))
    assert "block_equals_fd" in failed(verify(model([8], {"kind": "robin", "h": 3})))


@pytest.mark.parametrize("wall", WALLS)
def test_a_wrong_offset_in_the_encoding(monkeypatch, wall):
    right = weights.wall_offset
    monkeypatch.setattr(weights, "wall_offset", lambda wall, dx: -right(wall, dx))
    assert {"particular_solution", "field_error"} <= failed(verify(model([8], wall))).keys()


@pytest.mark.parametrize("part", ["per_edge", "constant"])
@pytest.mark.parametrize("wall", WALLS)
def test_a_wrong_ghost_in_the_referee(monkeypatch, wall, part):
    def wrong(wall, dx):
        right = ghost(wall, dx)
        return replace(right, **{part: getattr(right, part) + 1e-9})

    monkeypatch.setattr(stencil, "ghost", wrong)
    assert "fd_closed_form" in failed(verify(model([8], wall)))


@pytest.mark.parametrize("name", ["sqrt", "qr"])
def test_a_dilation_that_wastes_alpha(name):
    case = model([4], "dirichlet", encoding=name)
    encoding = encode(case)
    alpha = 1.03 * encoding.alpha
    assert alpha < 1
    block = encoding.block.toarray() / 1.03
    rest = sqrtm(np.eye(4) - block @ block)
    whole = sparse.csr_array(np.block([[block, rest], [rest, -block]]))
    wasteful = BlockEncoding(replace(encoding.parts, matrix=whole, alpha=alpha), encoding.register)
    assert list(failed(verify_encoding(case, wasteful))) == ["alpha_is_one"]


@at_any_size
def test_a_block_that_is_wrong_in_the_padding_alone():
    def negated_padding(term):
        return {"unitary": (term.unitary @ sparse.diags_array([1.0, 1, 1, -1])).tocsr()}

    assert list(with_terms(model([3], "neumann"), {1: negated_padding})) == ["block_equals_fd"]


@pytest.mark.parametrize("obstacles", [[], [{"low": [0.4, 0.4], "high": [0.6, 0.6]}]])
def test_a_broken_referee(monkeypatch, obstacles):
    monkeypatch.setattr(stencil, "_at_faces", lambda case, *_: (case.r + 1e-9, 0.0))
    assert "fd_closed_form" in failed(verify(DIRECT.replace(obstacles=obstacles)))


def test_a_wrong_particular_solution(monkeypatch):
    right = preparation.particular_solution
    monkeypatch.setattr(
        preparation, "particular_solution", lambda *a: [p * (1 + 1e-9) for p in right(*a)]
    )
    assert {"particular_solution", "field_error"} <= failed(
        verify(SHIFTED.replace(method="direct"))
    ).keys()


def test_a_march_that_is_never_projected(monkeypatch):
    monkeypatch.setattr(Stepper, "settle", lambda self: self.restart(self.engine.state))
    case = model([16], "dirichlet", method="images", steps=8000)
    assert {"p_step", "p_c", "field_error"} <= failed(verify(case)).keys()


@at_any_size
def test_a_wrong_circuit(monkeypatch):
    monkeypatch.setattr(paper, "_negate", lambda circuit, qubits: None)
    failures = failed(verify(DIRECT))
    assert failures.keys() == {"circuit_pieces", "circuit_block"}
    assert "S2 on axis 1" in failures["circuit_pieces"]


def test_a_term_that_also_acts_at_another_ancilla_value(monkeypatch):
    right = circuit_checks.term_circuit

    def leaky(step, slot):
        circuit = right(step, slot)
        circuit.ccx(0, 1, circuit.num_qubits - 1)  # Values 6 and 7, which no term has.
        return circuit

    monkeypatch.setattr(circuit_checks, "term_circuit", leaky)
    assert list(failed(verify(DIRECT))) == ["circuit_pieces"]


def test_a_wrong_closed_form(monkeypatch):
    right = kinds.hamiltonian_dilation
    monkeypatch.setattr(kinds, "hamiltonian_dilation", lambda m, theta: right(m, theta - 1e-9))
    assert "closed_form_is_exponential" in failed(verify(DIRECT.replace(encoding="hamiltonian")))


@at_any_size
def test_a_non_unitary_dilation():
    case = model([4], "neumann", encoding="sqrt")
    encoding = encode(case)
    matrix = encoding.unitary @ sparse.diags_array([1.0] * 7 + [1 + 1e-9])
    broken = BlockEncoding(replace(encoding.parts, matrix=matrix.tocsr()), encoding.register)
    assert list(failed(verify_encoding(case, broken))) == ["unitary_w"]


@pytest.mark.parametrize("key", ["p_c", "log10_p_c", "p_last", "alpha", "qubits"])
def test_an_expected_value(key):
    right = getattr(verify(DIRECT), key)
    wrong = right + 1 if key == "qubits" else right * (1 + 1e-8)
    assert verify(DIRECT.replace(expected={key: right})).passed
    assert list(failed(verify(DIRECT.replace(expected={key: wrong})))) == [f"expected_{key}"]


def test_skipped_checks_alone_are_no_pass():
    assert not all_hold([skipped("a", "no reason to run")])
    assert not measured("a", float("nan"), 1).passed


@pytest.mark.parametrize(
    "misread", [lambda ends: ends[::-1], lambda ends: (ends[0], replace(ends[1], value=1.0))]
)
def test_a_misread_wall(monkeypatch, misread):
    right = grid_module.parse_ends
    monkeypatch.setattr(grid_module, "parse_ends", lambda given: misread(right(given)))
    assert list(failed(verify(model([4], [["neumann", "dirichlet"]])))) == ["walls_as_given"]


FLOW = model(
    [6, 4],
    [["dirichlet", "neumann"], "neumann"],
    velocity={"kind": "poiseuille", "speed": 3},
    diffusivity=1 + np.arange(24).reshape(6, 4) / 24,
    scheme="upwind",
    r=0.1,
)


def test_a_referee_that_does_not_conserve(monkeypatch):
    right = stencil._at_faces

    def lopsided(case, axis, side, *places):
        r, inflow = right(case, axis, side, *places)
        return r * (1 + 1e-9 * side * (not case.has_constant_coefficients)), inflow

    monkeypatch.setattr(stencil, "_at_faces", lopsided)
    assert "fd_conserves" in failed(verify(FLOW))


@pytest.mark.parametrize(
    ("owner", "name", "wrong"),
    [
        (weights, "_carried_from_below", lambda scheme, courant, *_: 1.0 * (courant > 0)),
        (Coefficients, "r_on_faces", lambda self, *_: np.full((1, 1), self.r.mean())),
    ],
)
@at_any_size
def test_wrong_weights_per_cell(monkeypatch, owner, name, wrong):
    monkeypatch.setattr(owner, name, wrong)
    assert {"block_equals_fd", "field_error", "p_c"} <= failed(verify(FLOW)).keys()


@at_any_size
def test_a_v_per_cell_that_forgets_its_spare_values(monkeypatch):
    monkeypatch.setattr(weights, "_rest", lambda shares: 0 * shares[:1])
    assert {"unitary_v", "unitary_w", "outcomes_sum_to_one"} <= failed(verify(FLOW)).keys()


@at_any_size
def test_a_kernel_that_reads_the_wrong_cells_v(monkeypatch):
    right = engines.interleaved
    monkeypatch.setattr(
        engines, "interleaved", lambda rows, lanes: right(np.roll(rows, 1, axis=1), lanes)
    )
    assert "kernel_equals_w" in failed(verify(FLOW))


@pytest.mark.parametrize("name", ["p_c", "log10_p_c", "p_last"])
def test_a_misreported_probability(monkeypatch, name):
    right = getattr(March, name).fget
    monkeypatch.setattr(March, name, property(lambda self: right(self) * (1 + 1e-9)))
    assert list(failed(verify(model([4], "neumann")))) == ["reported_probabilities"]


@pytest.mark.parametrize("builder", ["with_idle_qubits", "within_identity"])
@pytest.mark.parametrize(("factor", "is_probed"), [(-1, True), (1 + 1e-12, False)])
def test_one_wrong_entry_in_a_factor_that_is_never_multiplied_out(
    monkeypatch, builder, factor, is_probed
):
    if not is_probed:
        # Only the rows' norms are left to notice the fault: they come just before the last probe.
        right = matrix_checks._probed_errors
        monkeypatch.setattr(matrix_checks, "_probed_errors", lambda *w: list(right(*w))[-2:-1])
    build = getattr(banded, builder)

    def faulty(*arguments):
        matrix = build(*arguments)
        matrix.data[matrix.nnz // 3] *= factor
        return matrix

    as_if_large(monkeypatch)
    monkeypatch.setattr(banded, builder, faulty)
    assert list(failed(verify(DIRECT))) == ["unitary_w"]


@pytest.mark.parametrize("place", [0, 137, -1])
def test_one_wrong_sign_is_found_in_any_band(monkeypatch, place):
    as_if_large(monkeypatch)
    failures = with_terms(IMAGES, {3: scaled_entry(-1, place)})
    assert {"block_equals_fd", "circuit_pieces", "circuit_block"} <= failures.keys()
    assert "unitary_w" not in failures


@pytest.mark.parametrize("place", [0, 613, -1])
def test_one_wrong_entry_of_the_reflection_is_found_in_any_band(monkeypatch, place):
    right = Register.reflection

    def wrong(register):
        matrix = right(register)
        matrix.data[place] *= 1 + 1e-9
        return matrix

    as_if_large(monkeypatch)
    monkeypatch.setattr(Register, "reflection", wrong)
    assert {"unitary_reflection", "circuit_pieces", "circuit_block"} <= failed(
        verify(IMAGES)
    ).keys()


def test_a_term_that_is_off_by_less_than_an_audit_resolves():
    """Its circuit has so few gates that the tolerance lies below the diagrams' usual resolution."""
    assert "circuit_pieces" in with_terms(model([2], "neumann"), {1: scaled_entry(1 + 8e-14)})


@at_any_size
def test_a_block_that_is_not_the_sum_of_its_terms(monkeypatch):
    right = Combination.branch
    monkeypatch.setattr(Combination, "branch", lambda *given: right(*given) * (1 + 1e-9))
    assert list(failed(verify(IMAGES))) == ["circuit_block"]


def test_a_large_w_that_is_applied_as_another_unitary(monkeypatch):
    as_if_large(monkeypatch)
    monkeypatch.setattr(banded.BandedW, "apply", lambda _, state, **__: state)
    assert failed(verify(DIRECT)).keys() == {"unitary_w", "kernel_equals_w"}


def test_an_appendix_that_controls_a_term_on_the_wrong_value(monkeypatch):
    right = appendix.controlled
    monkeypatch.setattr(appendix, "controlled", lambda u, k, slots: right(u, k ^ 1, slots))
    assert failed(verify(DIRECT)).keys() == {"block_equals_fd", "kernel_equals_w"}
