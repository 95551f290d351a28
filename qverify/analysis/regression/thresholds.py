"""Judges one value by the rule that its field declares (docs/reference/compare.md).

A p_c that is not resolved may move as far as rounding could move it. Rounding takes a run over by
seeding a mode that decays more slowly than the start does. So rounding stays below a floor, and as
it raises p_c it raises the last step's p^t too.
"""

import math
from dataclasses import dataclass
from typing import Any

from qverify.analysis.regression.differences import (
    NEW,
    SAME,
    Judgement,
    Pair,
    is_number,
    number_in,
    table_in,
)
from qverify.analysis.regression.older_baselines import excuse_value
from qverify.core.arrays import UNDERFLOW, UNIT
from qverify.core.results.rules import Within
from qverify.problem.files.results import Record

# Two 95 % intervals fail to meet now and then. Stretched so, they reach about six standard errors.
_INTERVAL_STRETCH = 3
_NO_WIDTH = 9000 * UNIT  # A smaller relative width only says that no draw held an error.
_OTHER_DRAWS = "The two come from different samplers"
_STEP_ERROR = 9000 * UNIT  # Above `rounding.step_error` for the largest encoding that runs.
_REAL_SHARE = -12  # log10 of a share of the start that rounding, at about 1e-30, cannot give.
_ANNIHILATED = _STEP_ERROR  # A step that leaves less of the state may leave only its own rounding.
_LUCKY_DECADES = 12  # Two roundings in one mode differ by more about once in a million runs.
_MIXED_DECADES = 1  # The most that rounding adds to p_c while the start's own mode still leads.

_MAY_BE_ROUNDING = Judgement(
    "not compared", detail="p_c is not resolved, and rounding could do this."
)
_TOO_FAR = "p_c is not resolved, but rounding cannot move it so far."


def judge_value(pair: Pair, quantity: str, rule: Within, old: Any, new: Any) -> Judgement:
    """Judge a value that the old record has. `new` is None if the new record lacks it."""
    judgement = _against_threshold(pair, rule, old, new)
    if not judgement.regression or pair.changed_inputs:
        return judgement  # Neither sampling nor rounding excuses a value whose inputs changed.
    if excuse := excuse_value(pair, quantity, old, new):
        return excuse
    if quantity not in pair.new:
        return judgement
    is_budget_rate = pair.section == "budget" and quantity == "rate"
    if pair.samplers_differ and (rule.from_march or is_budget_rate):
        return _against_intervals(pair, quantity, old, new)
    if rule.from_march and pair.old.get("p_c_resolved") is False:
        return judge_unresolved(pair, quantity)
    return judgement


def _against_threshold(pair: Pair, rule: Within, old: Any, new: Any) -> Judgement:
    if old is None and new is not None and not rule.strict_null:
        return NEW
    if not (is_number(old) and is_number(new)):
        return SAME if old == new else pair.moved()
    allowed = max(rule.absolute + rule.relative * abs(old), number_in(pair.old, rule.rounding))
    if rule.from_march and pair.old.get("p_c_resolved") is not False:
        size = 1 if rule.scale == "logarithm" else abs(old)
        allowed = max(allowed, number_in(pair.old, "p_c_rounding") * size)
    change = new - old  # Counts stay integers, since a float cannot hold a large one exactly.
    if not is_number(change):
        return pair.moved()
    if rule.scale == "angle":
        change = math.remainder(change, math.tau)
    return pair.within(max(change, 0) if rule.rise_only else change, allowed)


def _against_intervals(pair: Pair, quantity: str, old: Any, new: Any) -> Judgement:
    old_width, new_width = _half_width(pair.old, quantity), _half_width(pair.new, quantity)
    if old_width is None or new_width is None or not (is_number(old) and is_number(new)):
        return Judgement("not compared", detail=f"{_OTHER_DRAWS}, without two trusted intervals.")
    allowed = _INTERVAL_STRETCH * (old_width + new_width)
    return pair.within(new - old, allowed, f"{_OTHER_DRAWS}, and their intervals lie far apart.")


def _half_width(record: Record, quantity: str) -> float | None:
    """Return how far an interval reaches from its estimate, or None if that is not reliable."""
    name = "p_c" if quantity == "log10_p_c" else quantity
    value, interval = record.get(name), record.get(f"{name}_interval")
    if record.get(f"{name}_trusted", record.get("trusted")) is False:
        return None
    if not (is_number(value) and isinstance(interval, list) and all(map(is_number, interval))):
        return None
    width: float = max((abs(end - value) for end in interval), default=0.0)
    if width <= _NO_WIDTH * abs(value):
        return None
    if name == quantity:
        return width
    if min(value, *interval) <= 0:
        return None
    return max(abs(math.log10(end) - math.log10(value)) for end in interval)


@dataclass(frozen=True)
class _SavedMarch:
    """What one record says of its march."""

    steps: float
    log_p_c: float  # All logarithms are to base 10.
    log_p_last: float  # NaN unless the march is noiseless and its state lives to the end.
    relative_rounding: float

    @property
    def amplitude(self) -> float:
        return float(10 ** (self.log_p_c / 2))

    @property
    def floor(self) -> float:
        """The most that rounding can add to √p_c."""
        return max(self.steps * _STEP_ERROR, self.relative_rounding * self.amplitude)

    @property
    def log_share(self) -> float:
        """log₁₀(p_c / p_last^steps): the start's share in the mode that leads at the end."""
        return self.log_p_c - self.steps * self.log_p_last

    @property
    def is_real(self) -> bool:
        """Whether the mode that leads at the end came from the start, not from rounding."""
        return self.log_share > _REAL_SHARE

    @property
    def relative_error(self) -> float:
        """The relative error that rounding gives the leading mode's weight, if it is real."""
        return float(self.steps * _STEP_ERROR * 10 ** (-self.log_share / 2))


def judge_unresolved(pair: Pair, quantity: str) -> Judgement:
    """Judge a value past its usual threshold, where p_c is unresolved and no input changed."""
    if quantity in ("p_c", "log10_p_c"):
        old, new = _run(pair.old, quantity), _run(pair.new, quantity)
        return _MAY_BE_ROUNDING if _p_c_could_be_rounding(old, new) else pair.moved(_TOO_FAR)
    if quantity == "p_last":
        old, new = _run(pair.old, "log10_p_c"), _run(pair.new, "log10_p_c")
        if old.is_real:
            # A mode that moves p^t must hold that much of the state, which shows in p_c.
            allowed = math.log(10) * abs(new.log_p_c - old.log_p_c) + old.relative_error
            change = number_in(pair.new, quantity) - number_in(pair.old, quantity)
            if abs(change) > 2 * allowed:
                return pair.moved(_TOO_FAR)
    return _MAY_BE_ROUNDING


def _p_c_could_be_rounding(old: _SavedMarch, new: _SavedMarch) -> bool:
    if abs(new.amplitude - old.amplitude) > 2 * old.floor:
        return False
    low, high = sorted((old, new), key=lambda run: run.log_p_c)
    decades = high.log_p_c - low.log_p_c
    from_slower_mode = old.steps * abs(high.log_p_last - low.log_p_last)
    if not math.isfinite(decades + from_slower_mode):
        return True
    if high.is_real:
        return decades <= min(from_slower_mode, _MIXED_DECADES) + high.relative_error
    return decades <= from_slower_mode + (low.relative_error if low.is_real else _LUCKY_DECADES)


def _run(record: Record, quantity: str) -> _SavedMarch:
    inputs = table_in(record, "inputs")
    steps = number_in(inputs, "steps") or number_in(table_in(inputs, "target"), "steps", 1.0)
    log_p_c = number_in(record, "log10_p_c", -math.inf)
    if quantity == "p_c" and (p_c := number_in(record, "p_c")) > UNDERFLOW:
        log_p_c = math.log10(p_c)
    p_last, noiseless = number_in(record, "p_last"), "fidelity" not in record
    log_p_last = math.log10(p_last) if noiseless and p_last > _ANNIHILATED else math.nan
    # No probability exceeds 1; the cap keeps a damaged one from overflowing.
    return _SavedMarch(steps, min(log_p_c, 1.0), log_p_last, number_in(record, "p_c_rounding"))
