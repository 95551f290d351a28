"""Chebyshev sums, carried out with the encoding's own matrices. They never see the referee."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qverify.core.arrays import Array
from qverify.quantum.encoding.block import BlockEncoding


@dataclass(eq=False)
class ChebyshevSum:
    """Σ weights[j]·P_{2j + parity}(A/α)·ψ, which stands for (A/scale)^N·ψ.

    Attributes:
        goal, allowed: The sum is cut off once it is within `allowed` of the goal, if there is one.
        state: The sum so far.
    """

    weights: Array
    parity: int
    scale: float
    state: Array
    goal: Array | None = None
    allowed: float = 0.0

    def __post_init__(self) -> None:
        self.planned_degree = self.degree  # Before the sum is cut off.

    @property
    def degree(self) -> int:
        return 2 * (self.weights.size - 1) + self.parity

    @property
    def alpha(self) -> float:
        """The α of the sum's LCU."""
        return float(np.abs(self.weights).sum())

    @property
    def p_success(self) -> float:
        return float(np.linalg.norm(self.state) / self.alpha) ** 2

    def add(self, degree: int, term: Array) -> None:
        """Add the term of this degree, and cut the sum off there if it has reached its goal."""
        self.state = self.state + self.weights[degree // 2] * term
        if degree and self.goal is not None:
            is_near = np.linalg.norm(self.state - self.goal) <= self.allowed
            self.weights = self.weights[: degree // 2 + 1] if is_near else self.weights


def carry_out(
    sums: Sequence[ChebyshevSum], encoding: BlockEncoding, state: Array, shrink: float
) -> None:
    """Add up all these sums, from one run of applications of W."""
    for degree, term in enumerate(chebyshev_states(encoding, state, shrink)):
        unfinished = [each for each in sums if degree <= each.degree]
        if not unfinished:
            return
        for each in unfinished:
            if degree % 2 == each.parity:
                each.add(degree, term)


def chebyshev_states(encoding: BlockEncoding, state: Array, shrink: float = 1) -> Iterator[Array]:
    """Yield P_0(A/α)·ψ, P_1(A/α)·ψ, …, each read off the register after one more W or W†.

    A circuit whose block is `shrink` times the encoding's has no W here, so its terms come
    from Chebyshev's recurrence with that block.
    """
    if shrink != 1:
        block = shrink * encoding.block
        before, now = state, block @ state
        while True:
            yield before
            before, now = now, 2 * (block @ now) - before
    whole = np.pad(state, (0, 2**encoding.qubits - state.size))
    while True:
        for adjoint in (False, True):
            yield whole[: state.size]
            whole = encoding.apply(whole, adjoint=adjoint)
            whole[state.size :] *= -1
