"""A block encoding: a unitary that holds M/α as one of its blocks (Eq. 9 of the paper)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qverify.encoding.lcu import Combination, combine
from qverify.encoding.permutations import qubits_for
from qverify.encoding.register import Register
from qverify.problem.arrays import Array, Sparse

MOST_ENTRIES = 10_000_000  # Past this W is applied factor by factor; 19 qubits are within it.


@dataclass(frozen=True, eq=False)
class Dilation:
    """A unitary on one ancilla that is given whole, not as a product."""

    matrix: Sparse
    alpha: float
    outcome: int = 0  # The ancilla value that selects the block.

    @property
    def size(self) -> int:
        return int(self.matrix.shape[0]) // 2

    def branch(self, outcome: int) -> Sparse:
        return self.matrix[outcome * self.size : (outcome + 1) * self.size, : self.size]

    def factors(self) -> Iterator[tuple[str, Sparse]]:
        yield "W", self.matrix


@dataclass(frozen=True, eq=False)
class BlockEncoding:
    """One step W, with `alpha * block` the encoded operator. The ancillas come first.

    The public attributes are `unitary`, `block`, `alpha`, `ancillas` and `qubits`.
    """

    parts: Combination | Dilation = field(repr=False)
    register: Register = field(repr=False)

    @property
    def alpha(self) -> float:
        return self.parts.alpha

    @property
    def outcomes(self) -> int:
        """How many ancilla values can occur."""
        return len(self.parts.terms) if isinstance(self.parts, Combination) else 2

    @property
    def success(self) -> int:
        """The ancilla value that is post-selected."""
        return 0 if isinstance(self.parts, Combination) else self.parts.outcome

    @property
    def ancillas(self) -> int:
        return qubits_for(self.outcomes)

    @property
    def qubits(self) -> int:
        return self.ancillas + qubits_for(self.parts.size)

    @cached_property
    def block(self) -> Sparse:
        """The post-selected block of W, on the whole working register, images included."""
        return self.parts.branch(self.success)

    @cached_property
    def factors(self) -> list[tuple[str, Sparse]]:
        return list(self.parts.factors())

    @cached_property
    def unitary(self) -> Sparse:
        """W, the product of the factors. It does not include the reflection."""
        product = self.factors[0][1]
        for _, factor in self.factors[1:]:
            product = factor @ product
        return sparse.csr_array(product)

    @property
    def unitary_entries(self) -> int:
        """An upper bound on the entries of W, found without forming it."""
        if isinstance(self.parts, Dilation):
            return int(self.parts.matrix.nnz)
        per_block = min(sum(term.unitary.nnz for term in self.parts.terms), self.parts.size**2)
        return int(self.outcomes**2 * per_block)

    @property
    def can_multiply_out(self) -> bool:
        return self.unitary_entries <= MOST_ENTRIES and self.outcomes <= 16

    def apply(self, states: Array) -> Array:
        """W · states, as literal sparse products."""
        if self.can_multiply_out:
            return np.asarray(self.unitary @ states)
        for _, factor in self.factors:
            states = factor @ states
        return states

    def __repr__(self) -> str:
        return f"BlockEncoding(qubits={self.qubits}, ancillas={self.ancillas}, alpha={self.alpha})"


def lcu(weights: Sequence[complex], unitaries: Sequence[Any]) -> BlockEncoding:
    """Encode Σ weights[k] · unitaries[k]. Weights may be negative, complex or zero.

    >>> encoding = lcu([1, -3], [[[1, 0], [0, 1]], [[0, 1], [1, 0]]])
    >>> (encoding.alpha * encoding.block).toarray().round(12)
    array([[ 1., -3.],
           [-3.,  1.]])
    """
    parts = combine(weights, unitaries)
    return BlockEncoding(parts, Register((parts.size,), (0,), np.ones(parts.size, dtype=bool)))
