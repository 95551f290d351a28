"""The linear combination of unitaries: ⟨0|V† U_c V|0⟩ = Σ κ_k U_k / α (Sec. III D of the paper)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial, reduce
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from qverify.core.arrays import Array, Sparse
from qverify.core.bands import Rows, over_bands, rows_of, stacked
from qverify.core.errors import InputError
from qverify.core.permutations import identity, qubits_for, with_idle_qubits, within_identity
from qverify.quantum.encoding.unitary import Mixing, Term

# Past so many multiplications OpenBLAS starts threads, which fight with those that call it.
_UNTHREADED_PRODUCT = 2**18
_MOST_NON_UNITARITY = 1e-10  # Of a user's matrices, which may have been saved with few digits.


def prepare_matrix(magnitudes: Sequence[float]) -> Array:
    """Return V, by Gram–Schmidt on (√(κ/α), e₁, e₂, …), padded to a power of two.

    The closed form is used because it has exact zeros, and a limit when κ₀ = 0.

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
        # V|0⟩ has norm 1 only to rounding. That bias would add up over the steps, so it is
        # divided out of the kept branch, in exact arithmetic.
        squares = [Fraction(amplitude) ** 2 for amplitude in self.prepare[:count, 0].tolist()]
        total = sum(squares)
        coefficients[0] = [float(square / total) for square in squares]
        return np.asarray(coefficients)

    def branch(self, outcome: int) -> Sparse:
        """Ã_b, which the register undergoes when the ancillas read b (Eqs. 21–24)."""
        return weighted_sum(self.coefficients[outcome], self.terms)

    def factors(self) -> Iterator[tuple[str, Rows]]:
        """Ṽ, each Ũ_k and Ṽ†, in the order of application (the paper's appendix)."""
        yield "V", partial(with_idle_qubits, self.prepare, self.size)
        yield from controlled_terms(self.terms, len(self.prepare))
        yield "V†", partial(with_idle_qubits, self.prepare.T, self.size)


def controlled_terms(terms: Sequence[Term], slots: int) -> Iterator[tuple[str, Rows]]:
    """Yield each Ũ_k, which applies term k where the ancillas read k, and nothing elsewhere."""
    for slot, term in enumerate(terms):
        size = term.unitary.shape[0]
        yield term.name, partial(within_identity, term.phased, slot * size, slots * size)


def weighted_sum(weights: Array, terms: Sequence[Term]) -> Sparse:
    """Return Σ weights[k] · U_k, where each U_k has the phase of its own weight."""
    size = terms[0].unitary.shape[0]
    pairs = [(weight, term.phased) for weight, term in zip(weights, terms, strict=True) if weight]

    def rows(band: slice) -> Sparse:
        parts = [weight * rows_of(unitary)(band) for weight, unitary in pairs]
        return reduce(add, parts) if parts else sparse.csr_array((band.stop - band.start, size))

    return stacked(rows, size, sum(unitary.nnz for _, unitary in pairs))


def apply_lcu(prepare: Array, unitaries: Sequence[Any], state: Array, overwrite: bool) -> Array:
    """Ṽ† Ũ_{m−1} … Ũ₀ Ṽ · state. V mixes the ancillas' values, and U_k acts where they read k."""
    dtype = np.result_type(state.dtype, *(unitary.dtype for unitary in unitaries))
    given = state.reshape(len(prepare), -1)
    size = given.shape[1]
    by_slot = given if overwrite and dtype == state.dtype else np.empty(given.shape, dtype)

    def mix(matrix: Array, source: Array, cells: slice) -> None:
        width = max(1, _UNTHREADED_PRODUCT // matrix.size)
        for start in range(cells.start, cells.stop, width):
            piece = slice(start, min(start + width, cells.stop))
            by_slot[:, piece] = matrix @ source[:, piece]

    def select(some: slice) -> None:
        for part, unitary in zip(by_slot[some], unitaries[some], strict=True):
            part[:] = unitary @ part

    over_bands(partial(mix, prepare, given), size)
    over_bands(select, len(unitaries), states_per_row=size)
    over_bands(partial(mix, prepare.T, by_slot), size)
    return by_slot.ravel()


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
