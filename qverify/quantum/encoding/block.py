"""A block encoding: a unitary that holds M/α as one of its blocks (Eq. 9 of the paper)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qverify.core.arrays import Array, Sparse
from qverify.core.permutations import qubits_for
from qverify.quantum.encoding import appendix
from qverify.quantum.encoding.appendix import Factor
from qverify.quantum.encoding.banded import BandedW
from qverify.quantum.encoding.lcu import combine
from qverify.quantum.encoding.register import Register
from qverify.quantum.encoding.step import Step
from qverify.quantum.encoding.unitary import Unitary

MOST_ENTRIES = 10_000_000  # A fuller W is never formed. The paper's W on 19 qubits has fewer.
_MOST_OUTCOMES = 16  # With more outcomes, W†W fills in too far to be worth forming.


@dataclass(frozen=True, eq=False, repr=False)
class BlockEncoding:
    """A unitary W that holds a matrix, divided by α, as one of its blocks.

    The ancillas are the most significant qubits. Every matrix here is a SciPy `csr_array`.

    Attributes:
        unitary: W, on all qubits. It does not include the reflection.
        block: The encoded matrix divided by α. It acts on the field qubits, which are the index
            qubits and any image qubits.
        reflection: The reflection R that adds the mirror images, on the field qubits. Without
            images it is the identity.
        factors: The unitaries whose product is W, in the order in which they are applied. Each has
            a `name` and a `matrix`. For a linear combination they are V, each controlled term, and
            V†. Where V depends on the cell, the outer two are V_col and V_row†. A dense dilation
            has the one factor W.
        alpha: The subnormalisation α.
        ancillas: The number of ancillas.
        qubits: The number of all qubits.

    >>> import qverify
    >>> encoding = qverify.encode("neumann-1d")
    >>> encoding.qubits, encoding.ancillas, encoding.unitary.shape
    (7, 2, (128, 128))
    """

    parts: Unitary
    register: Register
    step: Step | None = None  # What the circuits are built from, if W is the LCU of a grid.

    @property
    def alpha(self) -> float:
        return self.parts.alpha

    @property
    def outcomes(self) -> int:
        return self.parts.outcomes

    @property
    def success(self) -> int:
        return self.parts.success

    @property
    def ancillas(self) -> int:
        return qubits_for(self.outcomes)

    @property
    def qubits(self) -> int:
        return self.ancillas + qubits_for(self.parts.size)

    @cached_property
    def block(self) -> Sparse:
        return self.parts.branch(self.success)

    @cached_property
    def reflection(self) -> Sparse:
        return self.register.reflection()

    @cached_property
    def factors(self) -> tuple[Factor, ...]:
        if self.banded is not None:
            whole = slice(0, self.banded.size)
            return tuple(Factor(name, rows(whole)) for name, rows in self.banded.factors())
        if self.parts.terms:
            return tuple(appendix.factors(self.parts.gates()))
        return tuple(Factor(name, sparse.csr_array(w)) for name, w in self.parts.gates())

    @cached_property
    def unitary(self) -> Sparse:
        return appendix.product(self.factors)

    @cached_property
    def banded(self) -> BandedW | None:
        """W in its banded form if W is too large to multiply out, and otherwise None."""
        is_small = self.parts.entries <= MOST_ENTRIES and self.outcomes <= _MOST_OUTCOMES
        return None if is_small or not self.parts.terms else BandedW(self.parts.gates())

    def apply(self, state: Array, *, adjoint: bool = False, overwrite: bool = False) -> Array:
        """Return W·state, or W†·state. With `overwrite`, the state's memory may be reused."""
        if self.banded is not None:
            return self.banded.apply(state if overwrite else state.copy(), adjoint=adjoint)
        return np.asarray((state.conj() @ self.unitary).conj() if adjoint else self.unitary @ state)

    def __repr__(self) -> str:
        return f"BlockEncoding(qubits={self.qubits}, ancillas={self.ancillas}, alpha={self.alpha})"


def lcu(weights: Sequence[complex], unitaries: Sequence[Any]) -> BlockEncoding:
    """Encode a weighted sum of unitaries, as in Eqs. 17 and 18 of the paper.

    Args:
        weights: One number for each unitary. They may be negative, complex or zero.
        unitaries: Dense or sparse matrices. All have the same size, which is a power of two.

    Returns:
        A `BlockEncoding` of the sum, whose α is the sum of the weights' absolute values.

    Raises:
        InputError: The sizes do not fit, or a matrix is not unitary.

    >>> import qverify
    >>> encoding = qverify.lcu([1, -3], [[[1, 0], [0, 1]], [[0, 1], [1, 0]]])
    >>> (encoding.alpha * encoding.block).toarray().round(12)
    array([[ 1., -3.],
           [-3.,  1.]])
    """
    parts = combine(weights, unitaries)
    return BlockEncoding(parts, Register((parts.size,), (0,)))
