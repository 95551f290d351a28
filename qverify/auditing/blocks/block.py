"""A block, however it was found, and how it measures against a target."""

import cmath
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from qverify.auditing.blocks.norms import Norm
from qverify.core.arrays import Array, Sparse
from qverify.core.bounds import Bounds

if TYPE_CHECKING:
    from qverify.auditing.blocks.target import Target

FAR = 0.5  # A misalignment. The identity comes this near a heat step, so past it nothing is alike.
_ROUND_OFF = 1e-14  # What is left in a block whose entries should have cancelled.
_DRAWN_ROWS = 64
_SAME_RATIO = 1e-6  # Relative. Entries that were saved with seven digits still agree.
_MOST_RATIOS = 601  # They are compared in pairs. A prime, so as not to keep step with a stencil.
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


class Block(Protocol):
    """The block of an encoding in one layout, as far as it was computed."""

    @property
    def method(self) -> str:
        """How it was found: "columns", "diagrams" or "probes"."""

    @property
    def detail(self) -> str:
        """A sentence on what was compared, and how surely."""

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on anything that was taken on trust in finding it."""

    @property
    def has_entries(self) -> bool:
        """Whether its worst entry can be named."""

    @property
    def error(self) -> float:
        """A bound on the 2-norm of all that was rounded away in finding it."""

    @property
    def disagreement(self) -> Bounds:
        """How far the outcomes of measurements are from leaving one and the same state."""

    @property
    def left_in_work(self) -> Bounds:
        """The norm of the part that ends with a work qubit at 1, whatever the ancillas read."""

    @property
    def matrix(self) -> Sparse | None:
        """The block itself, if it is known and fits in memory."""

    def apply(self, vector: Array) -> Array | None:
        """Its product with a vector that is 0 where columns do not count, if that can be had."""

    def real_part(self) -> "Block":
        """The block that has the real parts of its entries."""

    def doubt(self, target: "Target") -> float:
        """How far the target's own error can move an entry that is compared with this block's."""

    def fit(self, target: "Target", scale: complex | None = None) -> Fit:
        """Compares it with the target, at this scale or else at the least-squares one."""

    def ratios(self, target: "Target") -> Array:
        """Its entries divided by the target's, for all of those or for a fair sample."""

    def entry(self, row: int, column: int) -> complex | None:
        """One of its entries, if that is known."""

    def worst_entry(self, target: "Target", fit: Fit) -> tuple[int, complex, complex]:
        """The worst entry's column, α times the block's value there, and the target's."""

    def epsilon(self, target: "Target", fit: Fit, limit: float, *, exactly: bool) -> Norm:
        """‖T − α·block‖₂, with enough effort to tell whether it is within the limit.

        With `exactly`, the norm itself is wanted, even where that is slow.
        """

    def excerpt(self, target: "Target", fit: Fit) -> Excerpt | None:
        """The entries around the worst, if they are known."""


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
