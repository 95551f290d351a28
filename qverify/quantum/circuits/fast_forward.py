"""Many steps in one circuit, by quantum fast-forwarding (Apers and Sarlette, arXiv:1804.02321).

For symmetric A, A^N = Σ_l q_l·P_l(A), with the Chebyshev polynomials P_l, and q_l the chance that a
coin walk of N steps ends at distance l. Reflecting the ancillas between W and W† gives the P_l(A).
The q_l fall off past l ≈ √N, so that an LCU over l can stop there.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import replace

import numpy as np

from qverify.core.arrays import Array
from qverify.core.permutations import qubits_for
from qverify.problem.case import Case
from qverify.problem.linear import LinearProblem
from qverify.quantum.circuits.lean.builder import Bit, Builder, equal_to
from qverify.quantum.circuits.lean.rotations import prepare_amplitudes
from qverify.quantum.circuits.step import StepCircuit


def why_not_symmetric(problem: LinearProblem) -> str | None:
    """Return why a problem cannot be fast-forwarded, or None if its step is symmetric."""
    if problem.is_symmetric:
        return None
    if isinstance(problem, Case):
        return "it needs a symmetric step, and a flow makes this one unsymmetric"
    return "it needs a symmetric step, and this matrix, scaled by any volumes, is not symmetric"


def walk_chances(steps: int, degree: int) -> Array:
    """q_l for l up to the degree. Only those l that have the parity of N occur.

    >>> walk_chances(4, 4).round(3)
    array([0.375, 0.5  , 0.125])
    """
    distances = np.arange(steps % 2, degree + 1, 2)
    from scipy.stats import binom  # This import takes most of a second, which an audit is spared.

    return np.asarray(binom.pmf((steps + distances) // 2, steps, 0.5) * np.where(distances, 2, 1))


def degree_bound(steps: int, log_tail: float) -> int:
    """Return a degree past which the q_l sum to at most exp(log_tail), by Hoeffding's bound."""
    degree = min(steps, math.ceil(math.sqrt(2 * steps * (math.log(2) - log_tail))))
    return degree + (steps - degree) % 2


def fast_forward(step: StepCircuit, steps: int, degree: int) -> StepCircuit:
    """Return one circuit for many steps, whose block is Σ q_l·P_l(A/α) / Σ q_l."""
    summed = chebyshev_sum(step, walk_chances(steps, degree), steps % 2)
    return replace(summed, alpha=summed.alpha * step.alpha**steps)


def chebyshev_sum(
    step: StepCircuit, weights: Array, parity: int, *, overhead_only: bool = False
) -> StepCircuit:
    """Return a circuit whose block is Σ weights[j]·P_{2j + parity}(A/α) / Σ|weights|.

    The ancillas are a counter that holds j, a flag, and the step's own. Only the reflections are
    controlled: without them, W† undoes W. With `overhead_only`, W itself is left out, so that the
    remaining gates can be counted.
    """
    own = step.layout
    counter = list(range(max(1, qubits_for(weights.size))))
    flag, first = len(counter), len(counter) + 1
    builder = Builder(first + own.ancillas, own.field.shape)
    at_zero = equal_to(builder.ancillas[first:], 0)
    padded = np.pad(weights, (0, 2 ** len(counter) - weights.size))
    amplitudes = np.sqrt(np.abs(padded))
    prepare_amplitudes(builder, counter, np.sign(padded) * amplitudes)
    builder.add("x", flag)
    with ExitStack() as held:
        work = [held.enter_context(builder.work_qubit()) for _ in range(own.work)]
        wires = [*range(first, first + own.ancillas + own.field.qubits), *work]
        applied = step.circuit.copy_empty_like() if overhead_only else step.circuit
        for value, is_reached in enumerate(_each_value(builder, counter, weights.size)):
            builder.flip(flag, is_reached)  # The flag stays 1 while the counter is higher.
            if value < weights.size - 1:
                start = builder.written
                builder.include(applied, wires)
                end = builder.written
                builder.negate(Bit(flag), *at_zero)
                builder.undo(start, end)
                builder.negate(Bit(flag), *at_zero)
        if parity:
            builder.include(applied, wires)
    prepare_amplitudes(builder, counter, amplitudes, inverse=True)
    return StepCircuit.written_by(builder, own.field, float(np.abs(weights).sum()))


def _each_value(
    builder: Builder, bits: Sequence[int], count: int, above: Bit | None = None
) -> Iterator[Bit]:
    """Yield a condition for each of the first `count` values. Neighbours share their ANDs."""
    if not bits:
        assert above is not None
        yield above
        return
    half = 2 ** (len(bits) - 1)
    for value, share in enumerate((min(count, half), count - half)):
        if share > 0:
            own = Bit(bits[0], value)
            with nullcontext(own) if above is None else builder.both(above, own) as holds:
                yield from _each_value(builder, bits[1:], share, holds)
