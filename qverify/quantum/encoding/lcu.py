"""The linear combination of unitaries: ⟨0|V† U_c V|0⟩ = Σ κ_k U_k / α (Sec. III D of the paper)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qverify.core.arrays import Array, Sparse
from qverify.core.errors import InputError
from qverify.core.permutations import identity, qubits_for
from qverify.quantum.encoding.appendix import LcuGate
from qverify.quantum.encoding.banded import weighted_sum
from qverify.quantum.encoding.unitary import Mixing, Term

_MOST_NON_UNITARITY = 1e-10  # A user's matrices may have been saved with only twelve digits.


def prepare_matrix(magnitudes: Sequence[float]) -> Array:
    """Return V (Eq. 19), by Gram–Schmidt on (√(κ/α), e₁, e₂, …), padded to a power of two.

    The closed form has exact zeros, and a limit when κ₀ = 0.

    >>> prepare_matrix([0.36, 0.64])
    array([[ 0.6, -0.8],
           [ 0.8,  0.6]])
    """
    shares = np.array(magnitudes) / math.fsum(magnitudes)
    amplitudes = np.sqrt(shares)
    prepare = np.eye(2 ** qubits_for(len(shares)))
    prepare[: len(shares), 0] = amplitudes
    for j in np.flatnonzero(shares[1:]) + 1:
        rest = [0, *range(j + 1, len(shares))]
        tail = math.fsum(shares[rest])
        direction = amplitudes[rest] / math.sqrt(tail) if tail else np.eye(len(rest))[0]
        prepare[j, j] = math.sqrt(tail / (tail + shares[j]))
        prepare[rest, j] = -math.sqrt(shares[j] / (tail + shares[j])) * direction
    return prepare


@dataclass(frozen=True, eq=False)
class Combination:
    """A linear combination of unitaries, W = Ṽ† Ũ_{m−1} … Ũ₀ Ṽ, that follows `Unitary`."""

    terms: tuple[Term, ...]
    success = 0

    @property
    def outcomes(self) -> int:
        return len(self.terms)

    @property
    def preparations(self) -> dict[str, Array]:
        return {"V": self.prepare}

    @property
    def mixing(self) -> Mixing:
        return Mixing(self.coefficients)

    @property
    def entries(self) -> int:
        per_block = min(sum(term.unitary.nnz for term in self.terms), self.size**2)
        return self.outcomes**2 * per_block

    @property
    def alpha(self) -> float:
        return math.fsum(abs(term.weight) for term in self.terms)

    @cached_property
    def prepare(self) -> Array:
        return prepare_matrix([abs(term.weight) for term in self.terms])

    @property
    def size(self) -> int:
        return int(self.terms[0].unitary.shape[0])

    @cached_property
    def coefficients(self) -> Array:
        """C, with Ã_b = Σ_k C[b, k] U_k. Outcomes past the last term never occur."""
        count = len(self.terms)
        coefficients = self.prepare[:count, :count].T * self.prepare[:count, 0]
        # V|0⟩ has norm 1 only to rounding. That bias would add up over the steps, so the kept
        # branch is divided by that norm, in exact arithmetic.
        squares = [Fraction(amplitude) ** 2 for amplitude in self.prepare[:count, 0].tolist()]
        total = sum(squares)
        coefficients[0] = [float(square / total) for square in squares]
        return np.asarray(coefficients)

    def branch(self, outcome: int) -> Sparse:
        """Ã_b, which the register undergoes when the ancillas read b (Eqs. 21–24)."""
        return weighted_sum(self.coefficients[outcome], [term.phased for term in self.terms])

    def gates(self) -> list[LcuGate]:
        terms = [LcuGate(term.name, term.phased) for term in self.terms]
        return [LcuGate("V", self.prepare), *terms, LcuGate("V†", self.prepare.T)]


def combine(weights: Sequence[complex], unitaries: Sequence[Any]) -> Combination:
    """Check a user's weights and unitary matrices, and return their linear combination."""
    if len(weights) != len(unitaries) or len(weights) == 0:
        raise InputError(
            f"weights has {len(weights)} entries and unitaries {len(unitaries)}, "
            "but they need the same number, at least 1."
        )
    numbers = np.asarray(weights)
    if numbers.dtype.kind not in "iufc" or not np.isfinite(numbers).all() or not numbers.any():
        raise InputError(f"weights = {list(weights)}, but they must be finite and not all zero.")
    matrices = [sparse.csr_array(unitary) * 1.0 for unitary in unitaries]
    size = 2 ** qubits_for(matrices[0].shape[0])
    for k, matrix in enumerate(matrices):
        if matrix.shape != (size, size):
            raise InputError(
                f"unitaries[{k}] has shape {matrix.shape}, "
                "but all must be square, of one size, and that a power of two."
            )
        error = abs(matrix.conj().T @ matrix - identity(size)).max()
        if not error <= _MOST_NON_UNITARITY:
            raise InputError(f"unitaries[{k}] is not unitary: U†U − I reaches {error:.3g}.")
    pairs = enumerate(zip(numbers.tolist(), matrices, strict=True))
    return Combination(tuple(Term(f"U{k}", weight, matrix) for k, (weight, matrix) in pairs))
