"""Inverses, exponentials and polynomials: their values, their own errors, and audits of them."""

from fractions import Fraction
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, dilation, failed, only_by
from hidden_faults import change_of_basis, lean, phase_on_one_vector
from numpy.polynomial import Chebyshev, Legendre, Polynomial
from qiskit import QuantumCircuit
from scipy import linalg, sparse

from qverify import InputError, audit, circuit, encode
from qverify.auditing.blocks.target import Rearranged
from qverify.auditing.targets.functions import FunctionTarget
from qverify.core import limits
from qverify.core.diagrams.index import Index
from qverify.core.diagrams.matrix import DiagramMatrix
from qverify.core.diagrams.table import NodeTable
from qverify.targets import exponential, inverse, polynomial, stencil
from qverify.verification.models import model

LAPLACIAN = stencil([-1, 2, -1], [8], ["dirichlet-node"])
L = 2 * np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1)
ARGUMENTS = {
    "waves": stencil([-0.2, 0.5, -0.2], [6], ["dirichlet"]),
    "a flow": stencil([-0.1, 0.5, 0.2j], [7], ["neumann"]),
    "a sum over axes": stencil(
        [[0, -0.1, 0], [0.1j, 0.6, 0.2], [0, 0.1, 0]], [3, 4], ["neumann"] * 2
    ),
    "two axes": stencil(
        np.arange(9).reshape(3, 3) / 80 + np.diag([0, 0.4, 0]), [3, 3], ["neumann"] * 2
    ),
}


def by_eigenvalues(function, matrix):
    values, vectors = np.linalg.eig(matrix)
    return (vectors * function(values)) @ np.linalg.inv(vectors)


def of_polynomial(given):
    return lambda a: polynomial(a, given), lambda m: by_eigenvalues(given, m)


FUNCTIONS = {
    "inverse": (inverse, np.linalg.inv),
    "exponential": (lambda a: exponential(a, -1 + 3j), lambda m: linalg.expm((-1 + 3j) * m)),
    "power": of_polynomial(Polynomial.basis(5)),
    "polynomial": of_polynomial(Polynomial([1, 0, -2j, 0.5], domain=[0, 1])),
    "chebyshev": of_polynomial(Chebyshev([0.1, 1, 0, -0.5, 0.25j, 1], domain=[-1, 2])),
    "legendre": of_polynomial(Legendre([1, 2j, 3, 4])),
    "nested": (
        lambda a: exponential(inverse(polynomial(a, Polynomial([1, 0, 1]))), -1j),
        lambda m: linalg.expm(-1j * np.linalg.inv(np.eye(len(m)) + m @ m)),
    ),
}


def forms(target):
    """Each form of a target as a dense matrix, with the bound on its error."""
    whole = np.eye(2**target.qubits)
    yield target.matrix.toarray(), target.matrix_error
    yield target.apply(whole), target.action_error
    yield (
        target.apply(whole[: target.height, : target.height], adjoint=True).conj().T,
        target.action_error,
    )
    if target.has_diagram:
        index = Index(NodeTable(), range(target.qubits))
        diagram = target.diagram(index)
        yield DiagramMatrix(diagram, index.levels).to_sparse().toarray(), diagram.error


def without_matrices(monkeypatch):
    def refuse(_):
        raise AssertionError("A target's matrix was formed.")

    refusing = cached_property(refuse)
    refusing.__set_name__(FunctionTarget, "matrix")
    monkeypatch.setattr(FunctionTarget, "matrix", refusing)


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("argument", ARGUMENTS)
def test_every_form_has_the_right_value(argument, function):
    given, (ours, reference) = ARGUMENTS[argument], FUNCTIONS[function]
    wanted = given.padded(sparse.csr_array(reference(given.on_cells.toarray()))).toarray()
    for found, error in forms(ours(given)):
        assert found == pytest.approx(wanted, abs=1e-11)
        assert 0 < error < 1e-10


@pytest.mark.parametrize("wall", ["dirichlet-node", ["neumann", "dirichlet-node"]], ids=str)
@pytest.mark.parametrize("function", ["inverse", "power", "chebyshev", "exponential"])
def test_bounds_hold_against_rational_arithmetic(wall, function):
    given = stencil([-0.3, 0.6, -0.3] if function == "inverse" else [0.3, 0.4, 0.3], [8], [wall])
    exact = np.vectorize(Fraction, otypes=[object])
    a, one = exact(given.matrix.toarray()), exact(np.eye(8))
    if function == "inverse":  # Newton's iteration doubles the digits.
        target, wanted = inverse(given), exact(np.linalg.inv(given.matrix.toarray()))
        wanted = wanted @ (2 * one - a @ wanted)
    elif function == "power":
        target, wanted = polynomial(given, Polynomial.basis(32)), np.linalg.matrix_power(a, 32)
    elif function == "chebyshev":
        target, wanted = polynomial(given, Chebyshev.basis(32)), a
        for _ in range(5):
            wanted = 2 * wanted @ wanted - one
    else:
        target, wanted = exponential(given, -3), one
        for k in range(34, 0, -1):
            wanted = one - 3 * a @ wanted / k
    for found, error in forms(target):
        assert np.linalg.norm((exact(found.real) - wanted).astype(float), 2) <= error < 1e-9


def test_a_rearranged_targets_action_is_its_matrix():
    given = exponential(ARGUMENTS["a flow"], 1j)
    for options in ({"transpose": True}, {"conjugate": True}, {"places": (1, 2, 0)}):
        matrix, *others = (found for found, _ in forms(Rearranged(given, **options)))
        assert all(np.allclose(other, matrix) for other in others)


def ring(size, weights):
    return stencil(weights, [size], ["periodic"]).on_cells


@pytest.mark.parametrize("kind", ["regular", "two null vectors", "a flow", "dominant and wide"])
def test_sparse_solvers(monkeypatch, kind):
    monkeypatch.setattr("qverify.auditing.targets.operands.SMALL_ROWS", 8)
    monkeypatch.setattr(limits, "BANDWIDTH", 64)
    matrix = {
        "regular": ring(100, [-1, 2.1, -1j]),
        "two null vectors": sparse.block_diag([ring(50, [-1, 2, -1]), ring(50, [-2, 4, -2])]),
        "a flow": stencil([-1, 2.02, -1.02], [100], ["neumann"]).on_cells,
        "dominant and wide": sparse.random_array((100, 100), density=0.05, rng=0)
        + sparse.diags_array(np.linspace(8, 9j + 8, 100)),
    }[kind]
    target, dense = inverse(matrix, pseudo=True), matrix.toarray()
    wanted = np.linalg.pinv(dense, 1e-12)
    for found, error in forms(target):
        assert np.linalg.norm(found[:, :100] - wanted, 2) - 1e-14 <= error < 1e-6  # NumPy errs too.
    condition = np.linalg.norm(dense, 2) * np.linalg.norm(wanted, 2)
    assert target.condition_number == pytest.approx(condition, rel=1e-2)
    if kind in ("two null vectors", "a flow"):
        with pytest.raises(InputError, match="singular"):
            inverse(matrix)


@pytest.mark.parametrize("form", [lambda target: target, lambda target: target.matrix])
def test_a_singular_matrix_is_inverted_only_if_that_is_asked_for(form):
    given = stencil([-1, 2, -1], [8], ["neumann"])
    with pytest.raises(InputError, match=r"singular.*dimension 1.*--pseudo-inverse"):
        inverse(form(given))
    wanted = np.linalg.pinv(given.matrix.toarray())
    assert audit(dilation(wanted / 10), inverse(form(given), pseudo=True), alpha=10)
    assert not audit(dilation((wanted + 1e-9) / 10), inverse(form(given), pseudo=True))


def test_modes_that_sink_into_rounding_are_no_null_space():
    with pytest.raises(InputError, match="with no gap"):
        inverse(stencil([1, -4, 6, -4, 1], [2**16], ["dirichlet"]), pseudo=True)


def test_a_solvers_figures(cli):
    wanted, source = np.linalg.inv(L), np.arange(8.0)
    built = wanted + 0.01 * np.eye(8)
    np.save("u.npy", dilation(built / 10))
    np.savetxt("a.txt", L)
    np.savetxt("b.txt", source)
    command = (
        "audit",
        "u.npy",
        "--target",
        "a.txt",
        "--inverse",
        "--alpha",
        10,
        "--apply-to",
        "b.txt",
    )
    found = cli(*command, "--epsilon", 0.011, "--json").json["audit"]
    assert Path("reports/audit/report.html").read_text("utf-8").count("eigenvectors v") >= 1
    norm, ours, right = np.linalg.norm, built @ source, wanted @ source
    assert (found["passed"], found["epsilon"]) == (True, pytest.approx(0.01))
    assert found["condition_number"] == pytest.approx(np.linalg.cond(L))
    assert found["algorithm_error"] == pytest.approx(norm(ours - right) / norm(right))
    assert found["state_error"] == pytest.approx(norm(ours / norm(ours) - right / norm(right)))
    assert found["p_success"] == pytest.approx((norm(ours) / 10 / norm(source)) ** 2)
    assert cli(*command, "--epsilon", 0.009, *QUICK).code == 1


def test_the_response_is_the_blocks_own():
    result = audit(
        dilation(np.linalg.inv(L + 0.1 * np.eye(8)) / 10), inverse(LAPLACIAN), alpha=10, epsilon=5
    )
    values = np.linalg.eigvalsh(L)
    assert result.response.eigenvalues == pytest.approx(values)
    assert result.response.found == pytest.approx(1 / (values + 0.1))
    assert result.response.wanted == pytest.approx(1 / values)


@pytest.mark.parametrize(
    ("flags", "wanted"),
    [
        (["--exponential", "-0.5j"], linalg.expm(-0.5j * L)),
        (["--polynomial", "1", "-1e-1", "--inverse"], np.linalg.inv(np.eye(8) - 0.1 * L)),
        (["--inverse", "--polynomial", "1", "-1e-1"], np.eye(8) - 0.1 * np.linalg.inv(L)),
        (["--chebyshev", "0", "0", "0.05"], 0.05 * (2 * L @ L - np.eye(8))),
    ],
)
def test_flags_apply_in_their_order(cli, flags, wanted):
    np.save("u.npy", dilation(wanted / 2))
    np.save("a.npy", L)
    assert cli("audit", "u.npy", "--target", "a.npy", *flags, "--alpha", 2, *QUICK).code == 0


def test_mistakes_inside_a_function_are_named():
    other = stencil([-1, 2, -1], [8], ["dirichlet"]).matrix.toarray()
    assert (
        "wall: [dirichlet]"
        in audit(dilation(np.linalg.inv(other) / 9), inverse(LAPLACIAN)).diagnosis
    )
    assert "opposite sign" in audit(linalg.expm(1j * L), exponential(LAPLACIAN, -1j)).diagnosis


def test_an_ill_conditioned_solve_gives_no_verdict():
    matrix = linalg.hilbert(8)
    exact = linalg.invhilbert(8)
    built = dilation(exact / 1e10)
    with pytest.raises(InputError, match="no verdict"):
        audit(built, inverse(matrix), alpha=1e10)
    assert audit(built, inverse(matrix), alpha=1e10, epsilon=1e7)
    assert not audit(built, inverse(matrix + 1e-10 * np.eye(8)))


def with_phase_on_the_mean(step, system, angle):
    """Off by angle/N in each entry, and by the angle in norm."""
    wrong = QuantumCircuit(step.num_qubits)
    wrong.h(system)
    wrong.x(system)
    wrong.mcp(angle, system[:-1], system[-1])
    wrong.x(system)
    wrong.h(system)
    return wrong.compose(step)


def shift_rotations(bits, angle):
    """exp(−i·angle·X) on the lowest bit, and then on the pairs (1, 2), (3, 4) and so on."""
    up, pairs = QuantumCircuit(bits), QuantumCircuit(bits)
    for bit in range(bits - 1, 0, -1):
        up.mcx(list(range(bit)), bit)
    up.x(0)
    pairs.rx(2 * angle, 0)
    return pairs.compose(up.inverse()).compose(pairs).compose(up)


def test_a_short_exponential_at_full_size():
    step, target = (
        shift_rotations(30, 0.01),
        exponential(stencil([1, 0, 1], [2**30], ["periodic"]), -0.01j),
    )
    result = audit(step, target, alpha=1, epsilon=3e-4, bit_order="little")
    assert (result.passed, result.checked_by) == (True, "diagrams")
    assert not audit(step, target, alpha=1, epsilon=3e-5, bit_order="little")


@pytest.mark.parametrize("options", [{}, {"real_part": True}, {"epsilon": 1e-7}], ids=str)
def test_an_error_that_hides_from_every_entry_fails_against_a_polynomial(options):
    case = model([2**24], "periodic")
    target = polynomial(stencil([-1, 2, -1], [2**24], ["periodic"]), Polynomial([1, -case.r]))
    step, basis = lean(case), change_of_basis("hadamard", 24)
    options = options | {"system": range(step.qregs[0].size, step.qregs[0].size + 24)}
    assert audit(step, target, **options)
    wrong = audit(
        phase_on_one_vector(step, basis, 5e-3 if "real_part" in options else 1e-5),
        target,
        **options,
    )
    assert list(failed(wrong)) == ["epsilon"]
    assert "uniform state" in wrong.witness


def test_one_step_by_images_is_the_step():
    case = model([4], "dirichlet", method="images")
    assert "ONLY between reflections" in str(audit(encode(case), case, steps=1))
    assert "It has r = 0.1," in audit(circuit(case.replace(r=0.1)), case, steps=1).diagnosis


def test_steps_at_full_size():
    case = model([2**30], "dirichlet")
    step = circuit(case, construction="lean")
    assert audit(step, case, steps=1, alpha=1)
    assert not audit(step, case, steps=2)
    assert audit(step, polynomial(case, Chebyshev([0, 2])), alpha=2)
    with pytest.raises(InputError, match="too high for a diagram"):
        audit(step, case, steps=10**6)
    with pytest.raises(InputError, match="an inverse has no small diagram"):
        inverse(case)


@pytest.mark.parametrize("bits", [14, pytest.param(20, marks=pytest.mark.slow)])
def test_an_inverse_is_probed_without_its_matrix(monkeypatch, bits):
    """Its circuit is the product of one rotation on each qubit, and so is the matrix."""
    without_matrices(monkeypatch)
    turn = np.array([[np.cos(0.2), np.sin(0.2)], [-np.sin(0.2), np.cos(0.2)]])
    target = inverse(sparse.kron(sparse.eye_array(2 ** (bits - 2)), np.kron(turn, turn)))
    built = QuantumCircuit(bits)
    built.ry(0.4, [0, 1])
    layout = {"system": range(bits - 1, -1, -1), "alpha": 1}
    result = audit(built, target, **layout, apply_to=np.ones(2**bits))
    assert (result.passed, result.checked_by, result.exact) == (True, "probes", False)
    assert "with probability below" in str(result)
    assert result.record()["p_success"] == pytest.approx(1)
    hidden = with_phase_on_the_mean(built, list(range(bits)), 3e-10)
    assert list(failed(audit(hidden, target, **layout))) == ["epsilon"]


def test_a_matrix_is_probed_against_a_target_that_has_none(monkeypatch):
    without_matrices(monkeypatch)
    target = inverse(stencil([0, 0, 1], [2**13], ["periodic"]))
    assert audit(ring(2**13, [1, 0, 0]), target, alpha=1).checked_by == "probes"
    assert audit(ring(2**13, [1, 0, 0]), target, alpha=1, tolerance=1e-6)
    assert audit(ring(2**13, [0, 0, 1]), inverse(target), alpha=1)
    assert not audit(ring(2**13, [0, 0, 1]), target, ancillas=[], bit_order="big")


@pytest.mark.parametrize("way", ["columns", "diagrams", "probes"])
def test_a_targets_own_error_counts_against_epsilon(monkeypatch, way):
    only_by(monkeypatch, way)
    case = model([8], "dirichlet")
    assert audit(circuit(case), polynomial(case, Polynomial([0, 2])), epsilon=1e-9)
    # This is 2A as well, but through terms of 1e9 that cancel.
    blurred = polynomial(polynomial(case, Polynomial([1e9, 2])), Polynomial([-1e9, 1]))
    with pytest.raises(InputError, match="no verdict"):
        audit(circuit(case), blurred, epsilon=1e-9)
    with pytest.raises(InputError, match="no verdict"):
        audit(circuit(case), blurred)
    assert audit(circuit(case), blurred, epsilon=1e-3)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: inverse(np.ones((2, 3))), "needs a square one"),
        (lambda: audit(np.eye(2), [2.0]), "a single number"),
        (lambda: exponential(L, "soon"), "time = 'soon'"),
        (lambda: exponential(L, 1e3), "out of a float's range"),
        (lambda: exponential(L, -1e5), "all zero"),
        (lambda: polynomial(L, [1, 2]), "object of numpy.polynomial"),
        (lambda: polynomial(L, Polynomial([0, 0])), "polynomial is 0"),
        (lambda: polynomial(L, Polynomial([0, np.inf])), "coefficient 1"),
        (lambda: audit(np.eye(8), inverse(L), steps=2), "need a case"),
        (lambda: audit(np.eye(8), inverse(L), epsilon=9), "block of zeros would pass"),
        (lambda: audit(np.eye(8), L, apply_to=np.ones(7)), r"needs \(8,\)"),
        (lambda: audit(np.eye(8), L, apply_to=np.zeros(8)), "not be 0 everywhere"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(InputError, match=words):
        make()
