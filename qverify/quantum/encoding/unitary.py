"""What every kind of encoding offers: an LCU, one with a V for each cell, or a dense dilation."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from qverify.core.arrays import Array, Sparse
from qverify.quantum.encoding.appendix import LcuGate


@dataclass(frozen=True, eq=False)
class Term:
    """One unitary of a linear combination, with its name and its weight."""

    name: str
    weight: complex
    unitary: Sparse

    @cached_property
    def phased(self) -> Sparse:
        """The unitary with the sign or phase of its weight, since V holds only |weight|."""
        phase = self.weight / abs(self.weight) if self.weight else 1
        return self.unitary if phase == 1 else self.unitary * phase


@dataclass(frozen=True, eq=False)
class Mixing:
    """How the terms make up the branches, in the form that the kernel runs.

    With one V, Ã_b = Σ_k coefficients[b, k] · (term k). With a V for each cell, `per_cell` holds
    V_row's amplitude for each term, then V_col's spare one and V_row's. The only coefficient is
    then the factor that turns V_row's amplitude for an entry of A into V_col's. If no one factor
    does, `arriving` holds for each term the amplitude of V_col that it brings to each cell, times
    the term's sign there.
    """

    coefficients: Array
    per_cell: Array | None = None
    arriving: Array | None = None


class Unitary(Protocol):
    """A unitary W on ancillas and a field register, with M/α as one of its blocks."""

    @property
    def alpha(self) -> float: ...

    @property
    def size(self) -> int:
        """Basis states of the field register."""

    @property
    def outcomes(self) -> int:
        """How many ancilla values can occur."""

    @property
    def success(self) -> int:
        """The ancilla value that is post-selected."""

    @property
    def terms(self) -> tuple[Term, ...]:
        """The unitaries among which the ancillas select. A dilation has none."""

    @property
    def preparations(self) -> Mapping[str, Array | Sparse]:
        """Each V, by name. A dilation has none."""

    @property
    def mixing(self) -> Mixing | None:
        """How the terms make up the branches. A dilation has None."""

    @property
    def entries(self) -> int:
        """An upper bound on the entries of W, found without forming W."""

    def branch(self, outcome: int) -> Sparse:
        """Ã_b, which the register undergoes when the ancillas read b."""

    def gates(self) -> list[LcuGate]:
        """V, each term and V†, in the order of application. A dilation has the one gate W."""
