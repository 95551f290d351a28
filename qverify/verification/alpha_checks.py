"""Checks of α against 1 and against the least that is possible, and what any excess costs."""

import math
from collections.abc import Iterator

import numpy as np

from qverify.classical.referee import Referee
from qverify.core.results.check import Check, measured
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.rounding import least_alpha_error, step_error
from qverify.verification.problem_checks import ProblemChecks

_NOTABLE_DECADES = 3  # A note points to the least α where it would raise p_c by more than this.


def alpha_checks(own: ProblemChecks, referee: Referee, encoding: BlockEncoding) -> Iterator[Check]:
    """Check that α is 1 or the least that its kind can reach, and in no case above 1."""
    alpha, steps, kind = encoding.alpha, own.problem.steps, encoding_kind(own.problem)
    tolerance, error, detail = step_error(encoding), abs(alpha - 1), f"α = {alpha:.12g}."
    if kind.is_dilation:
        least = float(np.linalg.norm(referee.dense_on_register(), 2))
        if least < 1 - tolerance:  # A dense dilation can do better than 1, and so it must.
            detail += f" The stencil has ‖A‖₂ = {least:.12g}, which is optimal."
            yield measured("alpha_is_one", abs(alpha - least), tolerance, detail)
            return
    if kind.is_weighted:
        tolerance, error = least_alpha_error(encoding), float(np.maximum(alpha - 1, 0))
        detail += " It may lie below 1." if alpha < 1 else ""
    if error > tolerance:
        if not kind.is_dense:
            detail += own.why_alpha_is_not_one(encoding, referee.stencil.operator)
        detail += f" Over {steps:,} steps that multiplies p_c by {_factor(1 / alpha, steps)}."
    yield measured("alpha_is_one", error, tolerance, detail)
    if kind.is_weighted:
        least = referee.norm_of_sizes
        detail = f"α = {alpha:.15g}, and the referee finds ‖|A|‖₂ = {least:.15g}."
        yield measured("alpha_is_least", abs(alpha - least), tolerance, detail)


def alpha_notes(referee: Referee, encoding: BlockEncoding, log10_p_c: float) -> Iterator[str]:
    """Say what α costs in p_c, where a smaller one is possible."""
    alpha, steps = encoding.alpha, referee.problem.steps
    if encoding_kind(referee.problem).is_weighted:
        if referee.stencil.operator.min() < -step_error(encoding):
            yield _negative_entries(alpha, referee.norm(), steps, least_alpha_error(encoding))
        return

    def gains_much(least: float) -> bool:
        return least > 0 and 2 * steps * math.log10(alpha / least) > _NOTABLE_DECADES

    # No α takes p_c above 1, and ‖A‖₂ ≤ ‖|A|‖₂. Those two tests mostly spare the eigensolve.
    may_gain = -math.inf < log10_p_c < -_NOTABLE_DECADES and gains_much(referee.norm())
    if may_gain and gains_much(least := referee.norm_of_sizes):
        yield (
            f'α = {alpha:.12g} is above ‖|A|‖₂ = {least:.12g}, which encoding = "szegedy" reaches. '
            f"Over {steps:,} steps that would multiply p_c by {_factor(alpha / least, steps)}."
        )


def _negative_entries(alpha: float, norm: float, steps: int, rounding: float) -> str:
    if alpha - norm <= rounding:
        return "A has negative entries, but α = ‖|A|‖₂ is ‖A‖₂ to rounding, so they cost nothing."
    log_kept = 2 * steps * math.log(norm / alpha)
    cost = f"lowers p_c by {-100 * math.expm1(log_kept):.3g} %"
    if log_kept < -1:
        cost = f"multiplies p_c by {_factor(norm / alpha, steps)}"
    return (
        f"A has negative entries, so α = ‖|A|‖₂ is {alpha - norm:.3g} above ‖A‖₂ = {norm:.12g}, "
        f"the least α of any encoding. Over {steps:,} steps that {cost}."
    )


def _factor(ratio: float, steps: int) -> str:
    """Return ratio^(2·steps) as text, which may lie outside the range of a float."""
    decades = 2 * steps * math.log10(ratio)
    return f"{10**decades:.6g}" if abs(decades) < 1 else f"10^{decades:.4g}"
