"""The dense encodings of Sec. III C of the paper. Each takes α = ‖M‖₂ and one ancilla."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qverify.core.arrays import Array, Sparse
from qverify.quantum.encoding.appendix import LcuGate


@dataclass(frozen=True, eq=False)
class Dilation:
    """A `Unitary` with one ancilla, given as one dense matrix."""

    matrix: Sparse
    alpha: float
    success: int = 0
    outcomes = 2
    terms = ()
    mixing = None

    @property
    def preparations(self) -> dict[str, Array]:
        return {}

    @property
    def size(self) -> int:
        return int(self.matrix.shape[0]) // 2

    @property
    def entries(self) -> int:
        return int(self.matrix.nnz)

    def branch(self, outcome: int) -> Sparse:
        return self.matrix[outcome * self.size : (outcome + 1) * self.size, : self.size]

    def gates(self) -> list[LcuGate]:
        return [LcuGate("W", self.matrix)]


def square_root_dilation(operator: Array) -> Dilation:
    """[[M, √(I − MM†)], [√(I − M†M), −M†]]: Eq. 10 in the form that is unitary for any M."""
    norm, left, values, right = _scaled_svd(operator)
    scaled, rest = operator / norm, _complement(values)
    blocks = [
        [scaled, (left * rest) @ left.conj().T],
        [(right * rest) @ right.conj().T, -scaled.conj().T],
    ]
    return Dilation(sparse.csr_array(np.block(blocks)), norm)


def qr_completion(operator: Array, seed: int = 0) -> Dilation:
    """[[sM, G], [F, W]] with F†F = I − s²M†M, completed by QR of random columns (Eq. 11)."""
    norm, _, values, right = _scaled_svd(operator)
    given = np.vstack([operator / norm, _complement(values)[:, None] * right.conj().T])
    random = np.random.default_rng(seed).standard_normal(given.shape)
    basis, _ = np.linalg.qr(np.hstack([given, random]))
    return Dilation(sparse.csr_array(np.hstack([given, basis[:, len(operator) :]])), norm)


def hamiltonian_dilation(operator: Array, theta: float) -> Dilation:
    """exp(−iHθ) in the closed form of Eq. 13. Its lower-left block is u·sin(θσ)·v†.

    That is sin θ · M/‖M‖₂ where M is a multiple of a unitary, so α = ‖M‖₂/sin θ.
    """
    norm, left, values, right = _scaled_svd(operator)
    cosine = np.cos(theta * values)
    block = (left * np.sin(theta * values)) @ right.conj().T
    blocks = [
        [(right * cosine) @ right.conj().T, -block.conj().T],
        [block, (left * cosine) @ left.conj().T],
    ]
    return Dilation(sparse.csr_array(np.block(blocks)), norm / math.sin(theta), success=1)


def hamiltonian(operator: Array) -> Array:
    """Return the Hamiltonian H of the paper's Eq. 12, for the operator M/‖M‖₂."""
    scaled = operator / np.linalg.norm(operator, 2)
    zero = np.zeros(operator.shape)
    return np.block([[zero, -1j * scaled.conj().T], [1j * scaled, zero]])


def _scaled_svd(operator: Array) -> tuple[float, Array, Array, Array]:
    """‖M‖₂, and u, σ, v of M/‖M‖₂."""
    left, values, right_adjoint = np.linalg.svd(operator)
    norm = float(values[0]) or 1.0
    return norm, left, values / norm, right_adjoint.conj().T


def _complement(values: Array) -> Array:
    # One SVD for both roots: sqrtm of I − M†M loses half its digits where σ is near 1.
    return np.asarray(np.sqrt((1 - values) * (1 + values)))
