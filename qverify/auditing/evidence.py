"""What is known of a block, however it was found, and how it measures against a target."""

import cmath
import math
from dataclasses import dataclass
from typing import Protocol

from qverify.arrays import Array, Sparse
from qverify.auditing.targets import Target

NOTHING = 1e-14  # A block whose part along the target is smaller holds none of it.
EXCERPT = 64  # Rows and columns that are drawn.


@dataclass(frozen=True)
class Fit:
    """block ≈ scale · target, so α = 1/|scale|. Residuals are in the target's units."""

    scale: complex
    residual: float
    row: int
    column: int
    largest: float  # The largest entry that the residual is measured against.
    sine: float  # Of the angle between block and target, as vectors: 0 if they match, 1 at worst.

    @property
    def alpha(self) -> float:
        return 1 / abs(self.scale) if self.scale else math.inf

    @property
    def phase(self) -> float:
        return cmath.phase(self.scale)

    @property
    def divisor(self) -> complex:
        """It takes the block to the target's units. One that holds none of it stays as it is."""
        return self.scale or 1


@dataclass(frozen=True)
class Norm:
    value: float
    is_bound: bool = False  # Then the 2-norm is at most `value`.
    slack: float = 0.0  # How much larger the 2-norm may be, where it was found by iteration.


@dataclass(frozen=True, eq=False)
class Excerpt:
    """What is drawn: the entries, and the cells of one plane, around the worst entry."""

    first_row: int
    first_column: int
    block: Array  # Times α.
    target: Array
    first_cell: tuple[int, ...] = ()
    cell_errors: Array | None = None  # The largest in each cell's row.


class Evidence(Protocol):
    @property
    def way(self) -> str:
        """One of "columns", "diagrams" and "probes"."""

    @property
    def detail(self) -> str:
        """What was compared, and how surely."""

    @property
    def disagreement(self) -> float:
        """Between the outcomes of any measurement."""

    @property
    def block(self) -> Sparse | None:
        """If it is known, and fits in a matrix."""

    def fit(self, target: Target, scale: complex | None = None) -> Fit:
        """By least squares, unless the scale is given."""

    def entry(self, row: int, column: int) -> complex | None:
        """Of the block, if it is known."""

    def worst_entry(self, target: Target, fit: Fit) -> tuple[int, complex, complex]:
        """Its column, α times the block's entry, and the target's."""

    def miss_norm(self, target: Target, fit: Fit, insist: bool) -> Norm | None:
        """ε = ‖T − α·block‖₂. Unless `insist`, None where that is costly."""

    def change(self, target: Target) -> tuple[float, Norm]:
        """The largest entry of T − I, and its norm."""

    def excerpt(self, target: Target, fit: Fit) -> Excerpt | None: ...


def sine_of(overlap: complex, target_weight: float, block_weight: float) -> float:
    return math.sqrt(max(0.0, 1 - abs(overlap) ** 2 / (target_weight * block_weight or 1)))


def window(middle: int, size: int, most: int = EXCERPT) -> range:
    first = max(0, min(middle - most // 2, size - most))
    return range(first, min(size, first + most))
