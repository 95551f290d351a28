"""A verifier must be able to fail: each check is tripped by a broken input."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import failed
from scipy import sparse

from qverify import encode, verify
from qverify.circuits import step
from qverify.classical import stencil
from qverify.encoding import block, build, lcu, register
from qverify.encoding.block import BlockEncoding
from qverify.encoding.lcu import Combination
from qverify.simulation import engines, preparation
from qverify.simulation.march import Stepper
from qverify.verification import circuit_checks
from qverify.verification.check import all_hold, measured, skipped
from qverify.verification.models import model
from qverify.verification.verify import verify_encoding

IMAGES = model([8, 8], ["neumann", "dirichlet"], method="images")
DIRECT = IMAGES.replace(method="direct")
SHIFTED = model([8], {"kind": "dirichlet", "value": 0.5}, method="images")


def with_terms(case, changes):
    encoding = encode(case)
    terms = [
        replace(t, **changes[k](t)) if k in changes else t
        for k, t in enumerate(encoding.parts.terms)
    ]
    return failed(
        verify_encoding(case, BlockEncoding(Combination(tuple(terms)), encoding.register))
    )


def heavier(amount):
    return lambda term: {"weight": term.weight + amount}


def scaled_entry(factor):
    def change(term):
        matrix = term.unitary.copy()
        matrix.data[0] *= factor
        return {"unitary": matrix}

    return change


@pytest.mark.parametrize("case", [IMAGES, DIRECT])
def test_a_weight_off_by_1e_9(case):
    failures = with_terms(case, {3: heavier(1e-9)})
    assert "weights do not sum to 1" in failures["alpha_is_one"]
    assert "weight of term 3" in failures["block_equals_fd"]
    assert {"field_error", "p_step", "p_c"} <= failures.keys()


def test_two_wrong_weights_that_keep_alpha():
    failures = with_terms(DIRECT, {0: heavier(-1e-9), 1: heavier(1e-9)})
    assert "alpha_is_one" not in failures
    assert {"block_equals_fd", "field_error", "p_step", "p_c"} <= failures.keys()


@pytest.mark.parametrize("case", [IMAGES, SHIFTED])
def test_lopsided_weights_leave_the_image_symmetry(case):
    failures = with_terms(case, {1: heavier(1e-9), 2: heavier(-1e-9)})
    assert "out of the reflected" in failures["block_equals_fd"]
    assert failures.keys() & {"image_qubits_return", "shifted_symmetry"}


def test_a_wrong_field_is_caught_far_below_the_range_of_floats():
    case = model([4], "dirichlet", steps=20_000)
    assert "field_error" in with_terms(case, {0: heavier(-1e-9), 1: heavier(1e-9)})


def test_a_wrong_corner():
    failures = with_terms(model([8], "neumann"), {2: scaled_entry(-1)})
    assert "(0,) ← (0,) is 0.4, not 0.8" in failures["block_equals_fd"]
    assert "corner" in failures["block_equals_fd"]
    assert "unitary_terms" not in failures


@pytest.mark.parametrize("most_entries", [block.MOST_ENTRIES, 10])
def test_a_non_unitary_term(monkeypatch, most_entries):
    monkeypatch.setattr(block, "MOST_ENTRIES", most_entries)
    failures = with_terms(DIRECT, {2: scaled_entry(1 + 1e-9)})
    assert "Term 2 (S2 on axis 1) is not unitary" in failures["unitary_terms"]
    assert "unitary_w" in failures


def test_lost_probability():
    assert "outcomes_sum_to_one" in with_terms(
        DIRECT, {2: lambda t: {"unitary": t.unitary * (1 - 1e-9)}}
    )


def test_a_nan_fails():
    assert {"unitary_terms", "block_equals_fd", "field_error"} <= with_terms(
        DIRECT, {2: scaled_entry(np.nan)}
    ).keys()


def test_a_missing_z(monkeypatch):
    monkeypatch.setattr(register, "_PAULI_Z", np.eye(2))
    failures = failed(verify(IMAGES))
    assert "Axis 1" in failures["reflection_parity"]
    assert "missing Z" in failures["reflection_parity"]
    assert "the reflection" in failures["circuit_pieces"]


def test_a_non_unitary_reflection(monkeypatch):
    monkeypatch.setattr(register, "_HADAMARD", register._HADAMARD * (1 + 1e-9))
    assert "unitary_reflection" in failed(verify(IMAGES))


def test_a_non_unitary_v(monkeypatch):
    right = lcu.prepare_matrix
    monkeypatch.setattr(lcu, "prepare_matrix", lambda weights: right(weights) * (1 + 1e-9))
    assert {"unitary_v", "unitary_w", "kernel_equals_w"} <= failed(verify(DIRECT)).keys()


def test_a_spare_ancilla():
    encoding = encode(DIRECT)
    idle = replace(encoding.parts.terms[0], weight=0.0)
    padded = BlockEncoding(Combination((*encoding.parts.terms, *[idle] * 4)), encoding.register)
    assert list(failed(verify_encoding(DIRECT, padded))) == ["qubit_count"]


def test_a_broken_kernel(monkeypatch):
    right = engines._plan_packets

    def misplanned(combination):
        plan = right(combination)
        plan[3][:] *= 1 + 1e-9
        return plan

    monkeypatch.setattr(engines, "_plan_packets", misplanned)
    assert "kernel_equals_w" in failed(verify(DIRECT))


@pytest.mark.parametrize("obstacles", [[], [{"low": [0.4, 0.4], "high": [0.6, 0.6]}]])
def test_a_broken_referee(monkeypatch, obstacles):
    monkeypatch.setattr(stencil, "_share", lambda case, axis, side: case.r + 1e-9)
    assert "fd_closed_form" in failed(verify(DIRECT.replace(obstacles=obstacles)))


def test_a_wrong_particular_solution(monkeypatch):
    right = preparation._particular_solution
    monkeypatch.setattr(
        preparation, "_particular_solution", lambda *a: [p * (1 + 1e-9) for p in right(*a)]
    )
    assert {"particular_solution", "field_error"} <= failed(
        verify(SHIFTED.replace(method="direct"))
    ).keys()


def test_a_march_that_is_never_projected(monkeypatch):
    monkeypatch.setattr(Stepper, "settle", lambda self: self.restart(self.engine.state))
    case = model([16], "dirichlet", method="images", steps=8000)
    assert {"p_step", "p_c", "field_error"} <= failed(verify(case)).keys()


def test_a_wrong_circuit(monkeypatch):
    monkeypatch.setattr(step, "_negate", lambda circuit, qubits: None)
    failures = failed(verify(DIRECT))
    assert failures.keys() == {"circuit_pieces", "circuit_block"}
    assert "S2 on axis 1" in failures["circuit_pieces"]


def test_a_wrong_circuit_is_caught_on_sampled_columns(monkeypatch):
    monkeypatch.setattr(circuit_checks, "_ALL_COLUMNS", 16)
    monkeypatch.setattr(circuit_checks, "_SAMPLE", 32)
    assert verify(DIRECT).passed
    monkeypatch.setattr(step, "_negate", lambda circuit, qubits: None)
    assert "seeded columns" in failed(verify(DIRECT))["circuit_block"]


def test_a_wrong_closed_form(monkeypatch):
    right = build.hamiltonian_dilation
    monkeypatch.setattr(build, "hamiltonian_dilation", lambda m, theta: right(m, theta - 1e-9))
    assert "closed_form_is_exponential" in failed(verify(DIRECT.replace(encoding="hamiltonian")))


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
