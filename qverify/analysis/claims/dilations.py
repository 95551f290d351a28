"""Claims about the other block encodings of Sec. III C."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm

from qverify.analysis.claims.claim import (
    EXACT,
    NOT_FD,
    checked_march,
    distance,
    gap,
    identity_claim,
    verdict,
    worst,
)
from qverify.classical.spectrum import largest_moduli
from qverify.core.arrays import Array
from qverify.core.residuals import unitarity_error
from qverify.core.results.sections.others import PaperClaim
from qverify.quantum.encoding.dilations import (
    hamiltonian,
    hamiltonian_dilation,
    qr_completion,
    square_root_dilation,
)
from qverify.verification.measures import EncodedStep, fd_operator
from qverify.verification.models import model

_CELLS = 4
_VANISHED = 1e-9  # Our choice of a vanished p_c, as a share of the p_c that α = 1 gives.


def other_encodings() -> Iterator[PaperClaim]:
    """Judge the claims about the dilations, Hamiltonian simulation and the Pauli sum."""
    # Both steps have ‖A‖₂ = 1, so no scaling stands between A and a block.
    heat = fd_operator(model([_CELLS], "neumann")).toarray()
    flow = model([_CELLS], "periodic", r=0, courant=[0.3], scheme="upwind")
    upwind = fd_operator(flow).toarray()
    yield _square_root(heat, upwind)

    completed = qr_completion(upwind)
    block = completed.alpha * completed.branch(0).toarray()
    error = worst([distance(block, upwind), unitarity_error(completed.matrix)])
    yield identity_claim("eq-11", "Eq. 11", "QR completes the scaled matrix to a unitary.", error)

    closed_form = hamiltonian_dilation(upwind, 1.0).matrix.toarray()
    error = distance(closed_form, expm(-1j * hamiltonian(upwind)))
    yield identity_claim("eq-13", "Eq. 13", "exp(−iHθ) has the printed closed form.", error)

    yield _hamiltonian_block(heat)
    yield _alpha_above_one()


def _square_root(heat: Array, upwind: Array) -> PaperClaim:
    hermitian = unitarity_error(_as_printed(heat))
    general = unitarity_error(_as_printed(upwind))
    amended = unitarity_error(square_root_dilation(upwind).matrix)
    return PaperClaim(
        "eq-10",
        "Eq. 10",
        "The square-root dilation is unitary.",
        "U†U = I",
        f"{_CELLS} cells: {gap(hermitian)} for heat, which is Hermitian; {gap(general)} for "
        f"upwind; {gap(amended)} for upwind with √(I − AA†) and −A† on the right",
        verdict(worst([hermitian, general]) <= EXACT, worst([hermitian, amended]) <= EXACT),
    )


def _as_printed(matrix: Array) -> Array:
    """Eq. 10, with the dilation's own √(I − A†A)."""
    size = len(matrix)
    root = square_root_dilation(matrix).matrix.toarray()[size:, :size]
    return np.block([[matrix, root], [root, -matrix]])


def _hamiltonian_block(heat: Array) -> PaperClaim:
    def block(matrix: Array) -> Array:
        return np.asarray(hamiltonian_dilation(matrix, math.pi / 2).branch(1).toarray())

    shift = np.roll(np.eye(_CELLS), 1, axis=1)
    for_unitary = distance(block(shift), shift)
    for_heat = distance(block(heat), heat)
    left, values, right = np.linalg.svd(heat)
    from_sine = distance(block(heat), (left * np.sin(math.pi / 2 * values)) @ right)
    slow = largest_moduli(model([64, 64], "dirichlet"))[0] ** 2
    encoded = block(np.diag([1, slow]))[1, 1]
    return PaperClaim(
        "eq-12-14",
        "Eqs. 12–14",
        "Hamiltonian simulation at θ = π/2 block-encodes A.",
        "the block is A",
        f"{_CELLS} cells: {gap(for_unitary)} for a unitary A, {gap(for_heat)} for heat, whose "
        f"singular values σ become sin(θσ) ({gap(from_sine)}). An eigenvalue of {slow:.6f} becomes "
        f"{encoded:.6f}",
        verdict(worst([for_unitary, for_heat]) <= EXACT, worst([for_unitary, from_sine]) <= EXACT),
    )


def _alpha_above_one() -> PaperClaim:
    case = model([8], "neumann", steps=200)
    shifts = checked_march(case)
    pauli = checked_march(case.replace(encoding="pauli"))
    alpha = EncodedStep.of(pauli.case).encoding.alpha
    return PaperClaim(
        "alpha-above-one",
        "Sec. III C",
        "With α > 1 the cumulative success probability quickly vanishes.",
        "p_c → 0",
        f"8 cells, 200 steps to the same field: p_c = 10^{pauli.result.log10_p_c:.1f} by Pauli "
        f"terms, with α = {alpha:.3g}; {shifts.result.p_c:.3f} by the paper's LCU",
        verdict(alpha > 1 and pauli.result.p_c < _VANISHED * shifts.result.p_c),
    ).provided(shifts.works and pauli.works, NOT_FD)
