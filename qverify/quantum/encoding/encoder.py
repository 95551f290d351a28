"""The quantum side of a linear problem: its sparse block encoding, and its steady state."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import singledispatch

import numpy as np
from scipy import sparse

from qverify.core.arrays import Array, Sparse
from qverify.problem.case import Case
from qverify.problem.linear import LinearProblem
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.cellwise import cellwise_terms
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.encoding.step import describe_step
from qverify.quantum.encoding.support import require_encodable
from qverify.quantum.encoding.szegedy import szegedy_amplitudes
from qverify.quantum.encoding.transport import transport_terms
from qverify.quantum.encoding.weights import weights_of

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


@encoder_of.register(Case)
class GridEncoder(Encoder):
    """The paper's LCU of shifts and swaps, with one V or with a V for each cell."""

    def __init__(self, case: Case) -> None:
        self.case = case

    def require_encodable(self) -> None:
        require_encodable(self.case)

    def qubits(self) -> int:
        return describe_step(self.case).layout.qubits

    def sparse_encoding(self) -> BlockEncoding:
        step = describe_step(self.case)
        if step.has_v_per_cell:
            is_weighted = encoding_kind(self.case).is_weighted
            amplitudes = szegedy_amplitudes(self.case) if is_weighted else None
            parts = cellwise_terms(step, weights_of(self.case), amplitudes)
            return BlockEncoding(parts, step.register, step)
        return BlockEncoding(transport_terms(step), step.register, step)

    def steady_system(self) -> SteadySystem:
        case, encoding = self.case, self.sparse_encoding()
        operator = encoding.register.fold(encoding.alpha * encoding.block)
        if case.has_constant_coefficients and not case.has_source:
            # The solution is uniform along any advected axis, so the symmetric part has it too.
            operator = sparse.csr_array((operator + operator.T) / 2)
        key = "source" if case.has_source else "boundaries"
        refusal = " ".join([f"{key}: {_LOST_IN_ROUNDING}", *self._remedies()])
        source = weights_of(case).source + case.dt * case.heating
        return SteadySystem(operator, source.ravel(), len(case.points), refusal)

    def _remedies(self) -> Iterator[str]:
        """Yield those ways to a smaller steady state that the case leaves open."""
        case = self.case
        if any(1 < wall.extrapolation_length(case.dx) < np.inf for wall in case.walls):
            yield "Where a wall nearly insulates, as with an h near 0, use a neumann wall."
        if case.equation.flow is not None:
            yield "Where the flow enters, give the wall a value."
            if case.equation.flow.unprojected is None:
                yield "If it runs into a dead end, set project = true."
        if case.has_varying_diffusivity:
            yield "Where a diffusivity is nearly 0, make it 0."
