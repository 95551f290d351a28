"""The quantum side of a linear problem: its sparse block encoding, and its steady state."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import singledispatch

from qverify.core.arrays import Array, Sparse
from qverify.problem.linear import LinearProblem
from qverify.quantum.encoding.block import BlockEncoding

_LOST_IN_ROUNDING = (
    "the steady state is so much larger than the field that the field would be lost in its "
    "rounding. Something enters a region that it can hardly leave."
)


@dataclass(frozen=True, eq=False)
class SteadySystem:
    """A and b as the quantum side has them, for the flattened field in physical units."""

    operator: Sparse
    source: Array
    axes: int = 2  # Of the domain. Beyond 2, a large system is solved by iteration.
    refusal: str = _LOST_IN_ROUNDING  # The message, should the steady state be too large.


class Encoder(ABC):
    """Builds the matrices of one problem. It never sees the referee."""

    @abstractmethod
    def require_encodable(self) -> None:
        """Raise `InputError` if the encoding, or a march with it, would pass a limit."""

    def qubits(self) -> int:
        """Return the qubits of the sparse encoding. A kind should count them, and not build it."""
        return self.sparse_encoding().qubits

    @abstractmethod
    def sparse_encoding(self) -> BlockEncoding:
        """Return the step as a sparse block encoding. The dense ones start from its block."""

    @abstractmethod
    def steady_system(self) -> SteadySystem:
        """Return the system from which an affine problem's particular solution is solved."""


@singledispatch
def encoder_of(problem: LinearProblem) -> Encoder:
    """Return the `Encoder` that is registered for the problem's kind."""
    raise TypeError(f"No Encoder is registered for {type(problem).__name__}.")
