"""A block, however it was found."""

from typing import Protocol

from qverify.auditing.blocks.fit import Excerpt, Fit, Operator
from qverify.auditing.blocks.norms import Norm
from qverify.auditing.blocks.target import Target
from qverify.core.arrays import Array
from qverify.core.bounds import Bounds


class Block(Operator, Protocol):
    """The block of an encoding in one layout, as far as it was computed."""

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

    def real_part(self) -> "Block":
        """The block that has the real parts of its entries."""

    def doubt(self, target: Target) -> float:
        """How far the target's own error can move an entry that is compared with this block's."""

    def fit(self, target: Target, scale: complex | None = None) -> Fit:
        """Compares it with the target, at this scale or else at the least-squares one."""

    def ratios(self, target: Target) -> Array:
        """The block's entries divided by the target's, for all of them or for a fair sample."""

    def worst_entry(self, target: Target, fit: Fit) -> tuple[int, complex, complex]:
        """The worst entry's column, α times the block's value there, and the target's."""

    def epsilon(self, target: Target, fit: Fit, limit: float, *, exactly: bool) -> Norm:
        """‖T − α·block‖₂, with enough effort to tell whether it is within the limit.

        With `exactly`, the norm itself is wanted, even where that is slow.
        """

    def excerpt(self, target: Target, fit: Fit) -> Excerpt | None:
        """The entries around the worst, if they are known."""
