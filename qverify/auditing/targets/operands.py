"""A square target, as the matrix A that a function is taken of."""

from functools import cached_property
from typing import Any

import numpy as np

from qverify.auditing.blocks.target import Target
from qverify.auditing.targets.cases import StepTarget
from qverify.auditing.targets.eigenbases import Eigenbasis, of_hermitian
from qverify.auditing.targets.rounded import Rounded
from qverify.auditing.targets.series import Enclosure
from qverify.auditing.targets.stencils import StencilTarget
from qverify.core.arrays import UNIT, Sparse
from qverify.core.diagrams.diagram import Diagram
from qverify.core.diagrams.index import Index
from qverify.core.diagrams.table import NodeTable, deep_recursion
from qverify.core.errors import InputError
from qverify.core.linalg import SMALL_ROWS

_SKEW = 9000 * UNIT  # Rounding may leave a Hermitian matrix this far from its adjoint.


class Operand:
    """A target on the cells that count: without padding, and without solid cells."""

    def __init__(self, target: Target) -> None:
        if not target.is_square:
            raise InputError("a function of a matrix needs a square one, and this one is not.")
        self.target = target
        stencil = target.stencil if isinstance(target, StepTarget) else target
        self.stencil = stencil if isinstance(stencil, StencilTarget) else None

    @property
    def size(self) -> int:
        return int(self.target.columns.size)

    @property
    def is_small(self) -> bool:
        return not self.target.is_best_as_diagram and self.size <= SMALL_ROWS

    @cached_property
    def matrix(self) -> Rounded:
        matrix, counted = self.target.matrix, self.target.columns
        if counted.size < matrix.shape[1]:
            matrix = matrix[counted][:, counted]
        return Rounded.of(matrix, self.target.matrix_error)

    @property
    def waves(self) -> Eigenbasis | None:
        """The eigenvectors that a stencil has in closed form, if it does."""
        return None if self.stencil is None else self.stencil.eigenbasis

    @cached_property
    def eigenbasis(self) -> Eigenbasis | None:
        """A stencil's waves, or else the eigenvectors of a small Hermitian matrix."""
        if self.waves is not None or not self.is_small:
            return self.waves
        matrix = self.matrix.value.toarray()
        is_hermitian = np.abs(matrix - matrix.conj().T).max() <= _SKEW * np.abs(matrix).max()
        return of_hermitian(matrix) if is_hermitian else None

    def times(self, vectors: Rounded, adjoint: bool) -> Rounded:
        """A, or its adjoint, times some vectors."""
        if (own := getattr(self.target, "times", None)) is not None:
            product: Rounded = own(vectors, adjoint)
            return product
        return (self._adjoint if adjoint else self.matrix) @ vectors

    @cached_property
    def enclosure(self) -> Enclosure:
        """Enclose A by its eigenvalues where they are cheap, and else by sums along its rows."""
        target = self.target
        if (waves := self.waves) is not None:
            values = waves.values
            parts = [(part.min(), part.max()) for part in (values.real, values.imag)]
            return _enclosure(parts, np.abs(values).max(), waves.error)
        if target.is_best_as_diagram:
            return _of_diagram(target)
        if not target.has_matrix:
            bound: float = getattr(target, "bound")  # noqa: B009
            return _enclosure([(-bound, bound)] * 2, bound, 0.0)
        matrix, error = self.matrix.value, self.matrix.error
        halves = (matrix + matrix.conj().T) / 2, (matrix - matrix.conj().T) / 2j
        parts, norm = [_discs(half) for half in halves], self.matrix.norm
        if self.is_small:
            slack = 4 * self.size * UNIT * norm  # For LAPACK's own rounding.
            norm = min(norm, float(np.linalg.norm(matrix.toarray(), 2)) + slack + error)
            for k, half in enumerate(halves):
                values = np.linalg.eigvalsh(half.toarray())
                parts[k] = max(parts[k][0], values[0] - slack), min(parts[k][1], values[-1] + slack)
        return _enclosure(parts, norm, error + 4 * UNIT * norm)

    @cached_property
    def _adjoint(self) -> Rounded:
        return self.matrix.adjoint()


def _discs(hermitian: Sparse) -> tuple[float, float]:
    """Gershgorin's interval for the eigenvalues."""
    diagonal = hermitian.diagonal().real
    radii = abs(hermitian).sum(axis=1) - np.abs(diagonal)
    return float((diagonal - radii).min()), float((diagonal + radii).max())


@deep_recursion()
def _of_diagram(target: Target) -> Enclosure:
    """Enclose A about its mean diagonal entry, since a diagram bounds row sums only from above."""
    index = Index(NodeTable(), range(target.qubits))
    whole, levels = target.diagram(index), set(index.levels)
    one = target.counted_part(Diagram(index.table), index)
    mean = one.overlap(whole, levels) / one.overlap(one, levels)
    centred = whole - mean * one
    parts = []
    for sign, middle in ((1, mean.real), (-1, mean.imag)):
        half = 0.5 * (centred + sign * centred.transposed(conjugate=True))
        radius = half.norm_by_sums() + half.error
        parts.append((middle - radius, middle + radius))
    return _enclosure(parts, whole.norm_by_sums() + whole.error, 0.0)


def _enclosure(parts: list[Any], norm: Any, error: float) -> Enclosure:
    """`parts` has the intervals of the real and the imaginary part. One of 0 to 0 is exact."""
    real, imaginary = (
        (max(low, -norm) - error, min(high, norm) + error) if low or high else (0.0, 0.0)
        for low, high in parts
    )
    low, high = (complex(*pair) for pair in zip(real, imaginary, strict=True))
    return Enclosure(low, high, float(norm + error))
