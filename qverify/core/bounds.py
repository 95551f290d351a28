"""Bounds on the 2-norm of a matrix, from below and from above."""

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any

import numpy as np

from qverify.core.arrays import Array, Sparse

# The bounds are themselves computed in floating point, as sums and products of positive numbers.
# A chain of 10^7 such operations moves one by less than this share.
_MARGIN = 1e-8
_BINS = 2**20 - 3  # A prime, so that indices which differ in their high bits fall apart.


@dataclass(frozen=True)
class Bounds:
    """An interval that holds a norm."""

    lower: float = 0.0
    upper: float = 0.0

    def widened(self, error: float) -> "Bounds":
        """The bounds for any matrix that is within `error` of this one, in norm."""
        lower = max(0.0, self.lower * (1 - _MARGIN) - error * (1 + _MARGIN))
        return Bounds(lower, (self.upper + error) * (1 + _MARGIN))

    def then(self, other: "Bounds") -> "Bounds":
        """For two errors in turn: the larger is at least this large, and together they add up."""
        return Bounds(max(self.lower, other.lower), self.upper + other.upper)

    def decides(self, limit: float) -> bool:
        """Whether the norm is known to be on one side of the limit. A NaN counts as above it."""
        return not self.lower <= limit < self.upper


def rounded_up(bound: float) -> str:
    """An upper bound to three digits, such that it still is one."""
    return f"{float(Context(3, ROUND_CEILING).create_decimal(bound)):.3g}"


def to_its_digits(value: float, doubt: float, most: int) -> str:
    """A positive value with at most so many digits, and none that this doubt could make false."""
    is_sure = (doubt <= 0.5 * 10.0 ** (Decimal(value).adjusted() - k) for k in range(1, most))
    return f"{value:.{1 + sum(is_sure)}g}"


def matrix_bounds(matrix: Array | Sparse) -> Bounds:
    """From below by the longest column, and from above by √(RC) and by the Frobenius norm.

    R and C are the largest sums of moduli along a row and down a column.
    """
    sizes: Any = abs(matrix)
    if not (largest := float(sizes.max()) if sizes.size else 0.0):
        return Bounds()
    sizes = sizes / largest  # Squares of very small entries would vanish.
    columns = (sizes * sizes).sum(axis=0)
    by_sums = sizes.sum(axis=0).max() * sizes.sum(axis=1).max()
    upper = min(by_sums, columns.sum())
    return Bounds(largest * math.sqrt(columns.max()), largest * math.sqrt(upper))


def entry_bounds(rows: Array, columns: Array, values: Array) -> Bounds:
    """As `matrix_bounds`, for a list of entries whose rows may be too many to number."""
    if not (kept := np.flatnonzero(values)).size:
        return Bounds()
    sizes = np.abs(values[kept])
    squares = np.bincount(columns[kept], sizes**2)
    # Rows that share a bin are added up, which can only raise the bound.
    row_sum = np.bincount(rows[kept] % min(_BINS, 16 * kept.size + 1), sizes).max()
    upper = min(row_sum * np.bincount(columns[kept], sizes).max(), squares.sum())
    return Bounds(math.sqrt(squares.max()), math.sqrt(upper))
