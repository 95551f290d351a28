"""Claims about the other block encodings of Sec. III C."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm

from qverify.classical.spectrum import largest_moduli
from qverify.encoding.build import register_operator
from qverify.encoding.dilations import (
    hamiltonian,
    hamiltonian_dilation,
    qr_completion,
    square_root_dilation,
)
from qverify.problem.arrays import Array
from qverify.simulation.march import march
from qverify.verification.claims.claim import EXACT, Claim, gap, identity_claim, verdict
from qverify.verification.models import model
from qverify.verification.residuals import unitarity_error


def other_encodings() -> Iterator[Claim]:
    heat = register_operator(model([4], "neumann"))
    upwind = register_operator(model([4], "periodic", r=0, courant=[0.3], scheme="upwind"))
    hermitian, general = (unitarity_error(_as_printed(matrix)) for matrix in (heat, upwind))
    amended = unitarity_error(square_root_dilation(upwind).matrix)
    yield Claim(
        "eq-10",
        "Eq. 10",
        "The square-root dilation is unitary.",
        "U†U = I",
        f"4 cells: {gap(hermitian)} for heat, which is Hermitian; {gap(general)} for upwind; "
        f"{gap(amended)} for upwind with √(I − MM†) and −M† on the right",
        verdict(general <= EXACT, max(hermitian, amended) <= EXACT),
    )

    completed = qr_completion(upwind)
    miss = np.abs(completed.alpha * completed.branch(0) - upwind).max()
    statement = "QR completes sM and F to a unitary."
    yield identity_claim("eq-11", "Eq. 11", statement, max(miss, unitarity_error(completed.matrix)))

    closed_form = hamiltonian_dilation(upwind, 1.0).matrix.toarray()
    miss = np.abs(closed_form - expm(-1j * hamiltonian(upwind))).max()
    yield identity_claim("eq-13", "Eq. 13", "exp(−iHθ) has the printed closed form.", miss)

    def block(matrix: Array) -> Array:
        return np.asarray(hamiltonian_dilation(matrix, math.pi / 2).branch(1).toarray())

    shift = np.roll(np.eye(4), 1, axis=1)
    for_unitary, for_heat = (np.abs(block(m) - m).max() for m in (shift, heat))
    slow = largest_moduli(model([64, 64], "dirichlet"))[0] ** 2
    encoded = block(np.diag([1, slow]))[1, 1]
    yield Claim(
        "eq-12-14",
        "Eqs. 12–14",
        "Hamiltonian simulation at θ = π/2 block-encodes M.",
        "the block is M",
        f"the block is u·sin(θσ)·v†. 4 cells: {gap(for_unitary)} for a unitary M, "
        f"{gap(for_heat)} for heat. An eigenvalue of {slow:.6f} becomes {encoded:.6f}",
        verdict(for_heat <= EXACT, for_unitary <= EXACT),
    )

    case = model([8], "neumann", steps=200)
    intrinsic, pauli = march(case), march(case.replace(encoding="pauli"))
    yield Claim(
        "alpha-above-one",
        "Sec. III C",
        "With α > 1 the cumulative success probability quickly vanishes.",
        "p_c → 0",
        f"8 cells, 200 steps: p_c = 10^{pauli.log10_p_c:.1f} by Pauli terms, "
        f"{intrinsic.p_c:.3f} with α = 1",
        verdict(pauli.p_c < 1e-9 * intrinsic.p_c),
    )


def _as_printed(matrix: Array) -> Array:
    whole, size = square_root_dilation(matrix).matrix.toarray(), len(matrix)
    scaled, root = whole[:size, :size], whole[size:, :size]
    return np.block([[scaled, root], [root, -scaled]])
