"""How a block measures against a target: its scale, its worst entry, and what it would do."""

import cmath
import math
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from qverify.core.arrays import UNIT, Array, Sparse

FAR = 0.5  # A misalignment. The identity comes this near a heat step, so past it nothing is alike.
_ROUND_OFF = 90 * UNIT  # What is left in a block whose entries should have cancelled.
_DRAWN_ROWS = 64
_SAME_RATIO = 1e-6  # Relative. Entries that were saved with seven digits still agree.
_MOST_RATIOS = 601  # Ratios are compared in pairs. A prime does not keep step with a stencil.
_AGREEING_SHARE = 0.25  # A fault in an adder can leave only the diagonal, a third of the entries.


@dataclass(frozen=True)
class Fit:
    """The block is near `scale` times the target, so α = 1/|scale|.

    Attributes:
        residual: The largest entry of block/scale − target.
        row, column: Where that entry is.
        largest: The target's largest entry.
        misalignment: The sine of the angle between block and target, as long vectors. It is 0 if
            they are proportional, and 1 at worst.
    """

    scale: complex
    residual: float
    row: int
    column: int
    largest: float
    misalignment: float

    @property
    def alpha(self) -> float:
        return 1 / abs(self.scale) if self.scale else math.inf

    @property
    def phase(self) -> float:
        return cmath.phase(self.scale)

    @property
    def divisor(self) -> complex:
        """The scale, or 1 for a block that has no part along the target and so has no scale."""
        return self.scale or 1


@dataclass(frozen=True, eq=False)
class Excerpt:
    """What is drawn: the entries, and the cells of one plane, around the worst entry."""

    first_row: int
    first_column: int
    block: Array  # Times α.
    target: Array
    first_cell: tuple[int, ...] = ()
    cell_errors: Array | None = None  # The largest in each cell's row.


@dataclass(frozen=True)
class Prediction:
    """What a block would do on a start: fields to save, and sentences on them."""

    values: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def beside(self, other: "Prediction") -> "Prediction":
        """Both together."""
        return Prediction(self.values | other.values, self.notes + other.notes)


@dataclass(frozen=True, eq=False)
class Response:
    """What a block does to eigenvectors of a matrix A, beside the function f that was meant.

    Attributes:
        eigenvalues, found, wanted: For each eigenvector v: μ, v†·α·block·v, and f(μ).
        curve, on_curve: Points across the spectrum, and f at those.
        is_fitted: Whether `found` was fitted to probes, and so is only an estimate.
    """

    eigenvalues: Array
    found: Array
    wanted: Array
    curve: Array
    on_curve: Array
    is_fitted: bool


class Operator(Protocol):
    """What a target may ask of a block, to diagnose it or to predict what it would do."""

    @property
    def method(self) -> str:
        """How it was found: "columns", "diagrams" or "probes"."""

    @property
    def matrix(self) -> Sparse | None:
        """The block itself, if it is known and fits in memory."""

    def apply(self, vector: Array) -> Array | None:
        """The block times a vector that is 0 in columns that do not count, if that is known."""

    def entry(self, row: int, column: int) -> complex | None:
        """One of the block's entries, if that is known."""


def holds_nothing(size: float, sine: float) -> bool:
    """Whether a block's part along the target, whose largest entry has this size, is round-off.

    A block that is tiny but like the target has a huge α, and does hold the target.
    """
    return not size or (size < _ROUND_OFF and sine > FAR)


def agreed_scale(ratios: Array) -> complex | None:
    """The commonest ratio of block to target, if too many entries share it for that to be chance.

    An entry that the block lacks has the ratio 0, which says nothing of the scale.
    """
    sample = ratios[np.linspace(0, ratios.size - 1, min(ratios.size, _MOST_RATIOS)).astype(int)]
    present = sample[np.abs(sample) > _SAME_RATIO * np.abs(sample).max(initial=0)]
    agree = np.abs(present - present[:, None]) <= _SAME_RATIO * np.abs(present)
    most = agree.sum(axis=0).max(initial=0)
    if most < max(2 if sample.size < 4 else 3, _AGREEING_SHARE * sample.size):
        return None
    shared = present[agree[:, agree.sum(axis=0) == most][:, 0]]
    return complex(np.median(shared.real), np.median(shared.imag))


def misalignment(overlap: complex, target_weight: float, block_weight: float) -> float:
    """The sine of the angle between two vectors, from their inner product and squared norms."""
    return math.sqrt(max(0.0, 1 - abs(overlap) ** 2 / (target_weight * block_weight or 1)))


def window(middle: int, size: int, most: int = _DRAWN_ROWS) -> range:
    """At most so many indices below `size`, as nearly centred on `middle` as can be."""
    first = max(0, min(middle - most // 2, size - most))
    return range(first, min(size, first + most))
