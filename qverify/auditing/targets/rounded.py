"""Arithmetic on vectors, matrices and diagrams that carries a bound on its own error along."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from qverify.core import limits
from qverify.core.arrays import DENSE_SHARE, UNIT
from qverify.core.diagrams.diagram import Diagram
from qverify.core.linalg import matrix_bounds

NOISE = 90 * UNIT  # Relative to the largest. A smaller entry or singular value may be a rounded 0.
_DROPPED = UNIT / 64  # Relative to the norm. Such entries would only fill a matrix in.
_BYTES_PER_ENTRY = 100  # With the copies that a product and its bound on rounding make.


@dataclass(frozen=True, eq=False)
class Rounded:
    """A computed stand-in for a matrix. It supports +, @ and products with a number.

    Attributes:
        value: An array, a sparse matrix or a `Diagram`. With `is_action`, the matrix's product
            with some vectors, and both bounds are then relative to a vector's length.
        norm: A bound on the 2-norm of the exact matrix.
        error: A bound on the 2-norm of the distance from the exact matrix.
    """

    value: Any
    norm: float = 1.0
    error: float = 0.0
    is_action: bool = False

    @classmethod
    def of(cls, matrix: Any, error: float = 0.0) -> "Rounded":
        """A matrix or a diagram that is within `error` of the exact one."""
        return cls(matrix)._result(matrix, math.inf, error, lambda: 0.0)

    def at_most(self, norm: float) -> "Rounded":
        """Lower the bound on the norm, where the exact matrix is known to have at most this one."""
        return self if self.norm <= norm else replace(self, norm=norm)

    def as_exact(self) -> "Rounded":
        """The computed matrix, taken for the exact one."""
        return replace(self, norm=self.norm + self.error, error=0.0)

    def adjoint(self) -> "Rounded":
        """The adjoint of an array or a sparse matrix."""
        turned = self.value.conj().T
        return replace(self, value=turned if isinstance(turned, np.ndarray) else turned.tocsr())

    def then(self, linear: "Times", bound: float) -> "Rounded":
        """Apply a linear map of norm at most `bound`, which is then all that old errors grow by."""
        image = linear(self.as_exact())
        norm = min(bound * self.norm, image.norm + bound * self.error)
        return replace(image, norm=norm, error=image.error + bound * self.error)

    def __add__(self, other: "Rounded") -> "Rounded":
        return self._result(
            self.value + other.value,
            self.norm + other.norm,
            self.error + other.error,
            lambda: UNIT * (self.moduli + other.moduli),
        )

    def __rmul__(self, factor: complex) -> "Rounded":
        if factor == 1:
            return self
        size = abs(factor)
        value = (factor if factor.imag else factor.real) * self.value
        # The factor itself may have been rounded once or twice.
        units = 0 if factor in (-1, 2) else 5
        return self._result(
            value, size * self.norm, size * self.error, lambda: units * UNIT * size * self.moduli
        )

    def __matmul__(self, other: "Rounded") -> "Rounded":
        inherited = self.error * (other.norm + other.error) + self.norm * other.error
        left, right = self.value, other.value
        if sparse.issparse(left) and sparse.issparse(right):
            left, right = _ready_for_product(left, right)
        return other._result(
            left @ right,
            self.norm * other.norm,
            inherited,
            lambda: self._product_rounding * other.moduli,
        )

    @cached_property
    def moduli(self) -> float:
        """A bound on the 2-norm of the matrix of the entries' moduli."""
        return self.norm + self.error if self.is_action else matrix_bounds(self.value).upper

    @cached_property
    def _product_rounding(self) -> float:
        matrix = self.value
        terms = (matrix != 0).sum(axis=1)
        return (int(terms.max()) + 2) * UNIT * self.moduli

    def _result(
        self, value: Any, norm: float, inherited: float, rounding: Callable[[], float]
    ) -> "Rounded":
        if self.is_action:
            return Rounded(value, norm, inherited + rounding(), is_action=True)
        if isinstance(value, Diagram):  # A diagram has counted its own rounding.
            error = inherited + value.error
            return Rounded(value.with_error(0), min(norm, value.norm + error), error)
        error, moduli = inherited + rounding(), matrix_bounds(value).upper
        norm = min(norm, moduli + error)
        if not isinstance(value, np.ndarray) and math.isfinite(moduli):
            is_tiny = np.abs(value.data) < _DROPPED * min(norm, moduli) / value.shape[0] ** 0.5
            if is_tiny.any():
                tiny = value.copy()
                tiny.data[~is_tiny] = 0
                value, error = value - tiny, error + matrix_bounds(tiny).upper
        result = Rounded(value, norm, error)
        result.__dict__["moduli"] = moduli  # This bound is costly, and known already.
        return result


Times: TypeAlias = Callable[[Rounded], Rounded]  # Multiplies by some matrix, from the left.


def _ready_for_product(left: Any, right: Any) -> tuple[Any, Any]:
    size = left.shape[0]
    if size <= limits.DENSE_TARGET_ROWS and min(left.nnz, right.nnz) > DENSE_SHARE * size**2:
        return left.toarray(), right.toarray()
    if size > limits.DENSE_TARGET_ROWS:
        remedy = "Use fewer points or a lower degree."
        limits.require_at_most(right.nnz, 2 * limits.TARGET_ENTRIES, "entries in it", remedy)
        limits.require_memory(_BYTES_PER_ENTRY * right.nnz, "the target's matrix", remedy)
    return left, right
