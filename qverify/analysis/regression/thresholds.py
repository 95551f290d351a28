"""Judges one value by the rule that its field declares."""

import math
from typing import Any

from qverify.analysis.regression.differences import NEW, SAME, Judgement, Pair, is_number, number_in
from qverify.analysis.regression.older_baselines import excuse_value
from qverify.analysis.regression.unresolved import judge_unresolved
from qverify.core.results.rules import Within
from qverify.problem.files.results import Record

# Two 95 % intervals fail to meet now and then. Stretched so, they reach about six standard errors.
_INTERVAL_STRETCH = 3
_NO_WIDTH = 1e-12  # Relative. So narrow an interval only says that no draw held an error.
_OTHER_DRAWS = "The two come from different samplers"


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
    """Return how far an estimate's interval reaches from it, or None if it cannot be relied on."""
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
