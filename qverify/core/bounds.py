"""An interval that holds a norm, and how to write a number that is known only so well."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal

from qverify.core.arrays import UNIT

# The bounds are themselves computed in floating point, as sums and products of positive numbers.
# A chain of 10^7 such operations moves a bound by far less than this share.
_MARGIN = 9e7 * UNIT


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
        """Whether the norm is known to be on one side of the limit. A NaN counts as above."""
        return not self.lower <= limit < self.upper


def rounded_up(bound: float) -> str:
    """An upper bound, rounded up to three digits."""
    return f"{float(Context(3, ROUND_CEILING).create_decimal(bound)):.3g}"


def to_its_digits(value: float, doubt: float, most: int) -> str:
    """A positive value with at most so many digits, and none that this doubt could make false."""
    is_sure = (doubt <= 0.5 * 10.0 ** (Decimal(value).adjusted() - k) for k in range(1, most))
    return f"{value:.{1 + sum(is_sure)}g}"
