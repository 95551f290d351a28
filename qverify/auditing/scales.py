"""Looks for an α and a phase at which a block passes, or shows that there are none.

Write z = α·exp(−i·phase). Wherever z·block fails, it does so on some input, and the error on that
one input is known for every z. Each failure thus rules out a region of z. The next z to be tried is
the best that remains, until one passes or none is left.
"""

import math
from dataclasses import replace

import numpy as np

from qverify.auditing.blocks.by_probes import ProbedBlock, probed
from qverify.auditing.comparison import Comparison, Objection
from qverify.core.arrays import UNIT, Array
from qverify.core.errors import InputError

_MOST_TRIES = 24  # Two or three are usual. More are needed only within a hair of the tolerance.
_MOST_CELLS = 2**10  # More are left only where the least error is within a hair of the tolerance.
_LEAST_ALPHA = 1e-3  # Relative to the target's largest entry. A unitary's entries are at most 1.
_CLEAR_OF_ROUNDING = 100  # A free α must leave the block this many times its own error.


class UndecidedError(InputError):
    """A block is shown neither to pass nor to fail."""


def at_best_scale(first: Comparison) -> Comparison:
    """A comparison in which the block does not fail, or else `first`, if it fails at every scale.

    Raises:
        UndecidedError: Neither was found.
    """
    claim = first.tolerances.claim
    failed = {check.name for check in first.checks if check.status == "failed"}
    # An approximate claim's α and phase have checks of their own, which no choice here changes.
    is_fixed = claim.is_approximate and (
        first.block_holds or (claim.alpha is not None and claim.strict_phase)
    )
    if not failed or "outcomes_agree" in failed or is_fixed:
        return first
    objections = list(first.objections())
    tried = first
    for _ in range(_MOST_TRIES):
        if (best := best_left(objections, first)) is None:
            return first
        if tried.chosen == 1 / best:  # The last failure ruled nothing more out.
            break
        tried = replace(first, chosen=1 / best)
        if isinstance(first.block, ProbedBlock) and not _block_fails(tried):
            tried = replace(tried, block=probed(first.block.operator, first.target, 1 / best))
        if not _block_fails(tried):
            return tried
        objections += tried.objections()
    raise UndecidedError(
        "there is no verdict, because at its best α and phase the block's error is too near the "
        "tolerance to tell. Give --alpha, or another tolerance."
    )


def _block_fails(comparison: Comparison) -> bool:
    return any(check.status == "failed" for check in comparison.block_checks)


def _alphas(comparison: Comparison) -> tuple[float, float]:
    """The least and the greatest α that the claim allows."""
    claim, fitted, block = comparison.tolerances.claim, comparison.fitted, comparison.block
    if claim.alpha is not None:
        rounding = 0.0 if claim.is_approximate else claim.alpha_rounding
        return float(claim.alpha) - rounding, float(claim.alpha) + rounding
    error = max(UNIT, block.error if block.has_entries else 0.0)
    clear = max(fitted.largest / _CLEAR_OF_ROUNDING / error, 2 / abs(fitted.divisor))
    return min(_LEAST_ALPHA * fitted.largest, fitted.alpha / 2), clear


def best_left(objections: list[Objection], comparison: Comparison) -> complex | None:
    """The z that the objections fault least, or None if they rule every z out.

    The plane of log z is cut into cells, which are halved until each is ruled out or one is best.
    """
    low, high = map(math.log, _alphas(comparison))
    turn = 0.0 if comparison.tolerances.claim.strict_phase else math.pi
    centres, width = np.array([(low + high) / 2 + 0j]), (high - low) / 2
    if not objections:  # Only the claimed α or phase failed, so start from the nearest that is not.
        fitted = comparison.fitted
        alpha = min(max(fitted.alpha, math.exp(low)), math.exp(high))
        return complex(alpha * np.exp(-1j * fitted.phase * bool(turn)))
    while True:
        excess, least, doubted = _excesses(objections, np.exp(centres), width, turn)
        if not (is_left := doubted <= 0).any():
            return None
        best = np.flatnonzero(is_left)[excess[is_left].argmin()]
        if excess[best] <= 0:  # Only a cell that could be better by a twentieth is worth more work.
            is_left &= least < 1.05 * excess[best]
        if not 0 < is_left.sum() <= _MOST_CELLS or max(width, turn) < 16 * UNIT:
            return complex(np.exp(centres[best]))
        if width > turn:
            step: complex = (width := width / 2)
        else:
            step = 1j * (turn := turn / 2)
        centres = np.concatenate(
            [centres[is_left] - step, centres[is_left] + step, centres[[best]]]
        )


def _excesses(objections: list[Objection], centres: Array, width: float, turn: float) -> Array:
    """By how much the worst objection exceeds what is allowed.

    The three rows are for each cell's centre, for the best point that the cell could hold, and for
    that point with the benefit of all doubt. The cells reach `width` in log α and `turn` in phase.
    """
    alphas = np.abs(centres)
    greatest, radii = alphas * math.exp(width), alphas * (math.expm1(width) + turn)
    rows = []
    for miss, allowed, blocks_error, targets_error in objections:
        distances = np.abs(centres - miss.best)
        nearest = np.maximum(distances - radii, alphas * math.exp(-width) - abs(miss.best)).clip(0)
        at_centre = np.hypot(miss.size * distances, miss.least)
        at_best = np.hypot(miss.size * nearest, miss.least)
        at_centre -= np.minimum(allowed.per_alpha * alphas, allowed.most)
        at_best -= np.minimum(allowed.per_alpha * greatest, allowed.most)
        rows.append([at_centre, at_best, at_best - blocks_error * greatest - targets_error])
    return np.asarray(np.max(rows, axis=0))
