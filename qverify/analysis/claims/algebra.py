"""Claims about the LCU's algebra: its decompositions, its blocks, and steps in a row."""

from collections.abc import Iterator
from math import sqrt

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import unitary_group

from qverify.analysis.claims.claim import EXACT, distance, gap, identity_claim, verdict, worst
from qverify.core.residuals import unitarity_error
from qverify.core.results.sections.others import PaperClaim
from qverify.quantum.encoding.block import lcu
from qverify.verification.measures import EncodedStep, fd_operator
from qverify.verification.models import model

_CELLS = 8
_R = 0.2


def decompositions() -> Iterator[PaperClaim]:
    """Hold Eqs. 4 and 26, written out here, against the stencil and against the encoding."""
    identity = np.eye(_CELLS)
    flip = np.array([[0, 1], [1, 0]])
    s0 = np.roll(identity, 1, axis=1)
    s1 = np.kron(np.eye(_CELLS // 2), flip)
    s2 = block_diag(np.eye(1), np.kron(np.eye(_CELLS // 2 - 1), flip), np.eye(1))
    rows = [
        ("eq-4", "Eq. 4", "periodic", "S₀ and S₀†", s0 + s0.T),
        ("eq-26", "Eq. 26", "neumann", "S₁ and S₂", s1 + s2),
    ]
    for id, where, wall, names, pair in rows:
        case = model([_CELLS], wall, r=_R)
        printed = (1 - 2 * _R) * (identity + _R / (1 - 2 * _R) * pair)
        ours = (fd_operator(case), EncodedStep.of(case).block)
        difference = worst(distance(printed, matrix.toarray()) for matrix in ours)
        statement = f"The {wall} step is a weighted sum of I, {names}."
        yield identity_claim(id, where, statement, difference)


def lcu_blocks() -> Iterator[PaperClaim]:
    """Check Eqs. 21–24 and the appendix, with random unitaries and unequal weights."""
    size = 4
    weights = (1.0, 0.7, 0.4, 0.2)
    unitaries = list(unitary_group.rvs(size, size=len(weights), random_state=0))
    k0, k1, k2, k3 = weights
    u0, u1, u2, u3 = unitaries
    total = sum(weights)
    without_1 = k0 + k2 + k3
    outer = k0 + k3
    printed = [
        (k0 * u0 + k1 * u1 + k2 * u2 + k3 * u3) / total,
        (sqrt(k1 * without_1) * u1 - sqrt(k1 / without_1) * (k2 * u2 + k3 * u3 + k0 * u0)) / total,
        sqrt(k2 / (without_1 * total)) * (sqrt(outer) * u2 - (k3 * u3 + k0 * u0) / sqrt(outer)),
        sqrt(k0 * k3 / (outer * total)) * (u3 - u0),
    ]
    step = lcu(weights, unitaries).unitary.toarray()
    for outcome, block in enumerate(printed):
        number = 21 + outcome
        found = step[size * outcome : size * (outcome + 1), :size]
        statement = f"The block for the ancilla outcome {outcome:02b} has the printed form."
        yield identity_claim(f"eq-{number}", f"Eq. {number}", statement, distance(block, found))

    # W is `appendix.product` of the appendix's factors, so the printed Eq. 21 judges that product.
    difference = worst([distance(step[:size, :size], printed[0]), unitarity_error(step)])
    statement = "The product Ṽ†Ũ₃Ũ₂Ũ₁Ũ₀Ṽ takes one step where the ancillas read 00."
    yield identity_claim("appendix-product", "Appendix", statement, difference)


def repeated_steps() -> Iterator[PaperClaim]:
    """Check whether two steps equal A², with and without post-selection between them."""
    cells = 4
    case = model([cells], "periodic", r=_R)
    wanted = np.linalg.matrix_power(fd_operator(case).toarray(), 2)
    step = EncodedStep.of(case).encoding.unitary.toarray()
    block = step[:cells, :cells]
    unmeasured = distance((step @ step)[:cells, :cells], wanted)
    selected = distance(block @ block, wanted)
    yield PaperClaim(
        "repeated-uc",
        "Sec. V",
        "N steps amount to N applications of SELECT (U_c).",
        "equivalent",
        f"{cells} cells, 2 steps: {gap(selected)} with post-selection between them, "
        f"{gap(unmeasured)} without",
        verdict(unmeasured <= EXACT and selected <= EXACT, selected <= EXACT),
    )
