"""Claims about the LCU: its decompositions, blocks, weights and bounds."""

from collections.abc import Iterator
from functools import reduce
from math import sqrt

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import unitary_group

from qverify.classical.stencil import assemble
from qverify.encoding.block import lcu
from qverify.encoding.build import encode
from qverify.encoding.lcu import prepare_matrix
from qverify.problem.arrays import Array
from qverify.verification.claims.claim import EXACT, Claim, gap, identity_claim, verdict
from qverify.verification.models import model

_N, _R = 8, 0.2
_I = np.eye(_N)
_S0 = np.roll(_I, 1, axis=1)


def _distance(left: Array, right: Array) -> float:
    return float(np.abs(left - right).max())


def decompositions() -> Iterator[Claim]:
    """The paper's matrices, written out here, against the stencil and against the encoding."""
    flip = np.array([[0, 1], [1, 0]])
    s1, s2 = np.kron(np.eye(_N // 2), flip), block_diag(1, np.kron(np.eye(_N // 2 - 1), flip), 1)
    rows = [
        ("eq-4", "Eq. 4", "periodic", "S₀ and S₀†", _S0 + _S0.T),
        ("eq-26", "Eq. 26", "neumann", "S₁ and S₂", s1 + s2),
    ]
    for id, where, wall, names, pair in rows:
        case, printed = model([_N], wall, r=_R), (1 - 2 * _R) * (_I + _R / (1 - 2 * _R) * pair)
        ours = (assemble(case).operator, encode(case).block)
        difference = max(_distance(printed, matrix.toarray()) for matrix in ours)
        statement = f"The {wall} step is a weighted sum of I, {names}."
        yield identity_claim(id, where, statement, difference)


def lcu_blocks() -> Iterator[Claim]:
    weights = k0, k1, k2, k3 = 1.0, 0.7, 0.4, 0.2
    unitaries = u0, u1, u2, u3 = unitary_group.rvs(4, size=4, random_state=0)
    total, without_1, outer = sum(weights), k0 + k2 + k3, k0 + k3
    printed = [
        (k0 * u0 + k1 * u1 + k2 * u2 + k3 * u3) / total,
        (sqrt(k1 * without_1) * u1 - sqrt(k1 / without_1) * (k2 * u2 + k3 * u3 + k0 * u0)) / total,
        sqrt(k2 / (without_1 * total)) * (sqrt(outer) * u2 - (k3 * u3 + k0 * u0) / sqrt(outer)),
        sqrt(k0 * k3 / (outer * total)) * (u3 - u0),
    ]
    step = lcu(weights, unitaries).unitary.toarray()
    for outcome, block in enumerate(printed):
        number, difference = 21 + outcome, _distance(block, step[4 * outcome : 4 * outcome + 4, :4])
        statement = f"The block for the ancilla outcome {outcome:02b} has the printed form."
        yield identity_claim(f"eq-{number}", f"Eq. {number}", statement, difference)

    prepare, idle = np.kron(prepare_matrix(weights), np.eye(4)), np.eye(4)
    controlled = [
        block_diag(*(unitaries[k] if slot == k else idle for slot in range(4))) for k in range(4)
    ]
    product = reduce(np.matmul, [prepare.T, *controlled[::-1], prepare])
    difference = max(_distance(product, step), _distance(product[:4, :4], printed[0]))
    statement = "The product Ṽ†Ũ₃Ũ₂Ũ₁Ũ₀Ṽ takes one step where the ancillas read 00."
    yield identity_claim("appendix-product", "Appendix", statement, difference)


def weights_and_bounds() -> Iterator[Claim]:
    cases = [
        model([4] * axes, wall, method=method, r=share / (2 * axes))
        for axes in (1, 2, 3)
        for share in (0.3, 1.0)
        for wall, method in (("periodic", "direct"), ("neumann", "direct"), ("dirichlet", "images"))
    ]
    worst = max(abs(encode(case).alpha - 1) for case in cases)
    computed = f"{gap(worst)} in {len(cases)} cases, d = 1 to 3"
    statement = "The LCU encodes the step without subnormalisation."
    yield Claim("alpha-is-one", "Sec. III D", statement, "α = 1", computed, verdict(worst <= EXACT))

    def alpha(axes: int, share: float) -> float:
        r = share / (2 * axes)
        return lcu([1 - 2 * axes * r, *[r] * (2 * axes)], [_I] * (2 * axes + 1)).alpha

    at, past = ([alpha(axes, share) for axes in (1, 2, 3)] for share in (1.0, 1.01))
    yield Claim(
        "bound-on-r",
        "Sec. III D",
        "The weights are non-negative, so that α = 1, up to a bound on r.",
        "r ≤ 1/(2d)",
        f"α = {max(at):.6g} at the bound and {min(past):.6g} at 1 % past it, d = 1 to 3",
        verdict(max(at) - 1 <= EXACT < min(past) - 1),
    )

    half, beyond = (np.linalg.norm(_I + r * (_S0 + _S0.T - 2 * _I), 2) for r in (0.5, 0.6))
    yield Claim(
        "stability",
        "Sec. II",
        "Convergence requires r below one.",
        "r < 1",
        f"necessary, not sufficient: in 1-D ‖A‖₂ = {half:.3g} at r = 0.5 and {beyond:.3g} at 0.6",
        verdict(beyond <= 1 + EXACT, half <= 1 + EXACT),
    )


def repeated_steps() -> Iterator[Claim]:
    case = model([4], "periodic", r=_R)
    encoding, wanted = encode(case), np.linalg.matrix_power(assemble(case).operator.toarray(), 2)
    unmeasured = _distance((encoding.unitary @ encoding.unitary).toarray()[:4, :4], wanted)
    selected = _distance((encoding.block @ encoding.block).toarray(), wanted)
    yield Claim(
        "repeated-uc",
        "Sec. V",
        "N_t steps amount to N_t applications of U_c.",
        "equivalent",
        f"4 cells, 2 steps: {gap(selected)} with post-selection between them, "
        f"{gap(unmeasured)} without",
        verdict(unmeasured <= EXACT, selected <= EXACT),
    )
