"""The values that `compare` holds, and how far each may move."""

import math
from dataclasses import dataclass
from typing import Any

from qverify.files.results import Record
from qverify.regression.differences import SAME, Judgement, Pair, is_number, number_in
from qverify.regression.first_release import why_changed
from qverify.regression.unresolved import judge_unresolved


@dataclass(frozen=True)
class Threshold:
    relative: float = 0.0
    absolute: float = 0.0
    rise_only: bool = False
    of_the_state: bool = False  # It shares the march's rounding, and its sampling error.


_PROBABILITY = Threshold(1e-8, 1e-300, of_the_state=True)
_WEIGHT = Threshold(1e-8, 1e-10, of_the_state=True)
_LOGARITHM = Threshold(1e-12, 5e-9, of_the_state=True)
_ANGLE = Threshold(absolute=1e-8)
_TIMING = Threshold(1.0, rise_only=True)  # On a shared machine even ratios vary nearly twofold.
_COUNTS = ("qubits", "ancillas", "terms", "toffoli", "toffoli_per_run", "expected_order")
_COUNTS_OF_LEAN = ("lean_toffoli", "lean_qubits")
_COSTS = (
    *("steps_per_attempt", "expected_steps", "log10_expected_steps", "expected_toffolis"),
    *("expected_t_gates", "operations"),
)
_WORDS = ("verdict", "outcome", "bit_order", "transient_only")
_ERRORS = ("max_error", "residual", "epsilon", "field_error", "relative_field_error")
THRESHOLDS = {
    **dict.fromkeys(("p_c", "p_c_intrinsic", "p_c_coarsest", "p_last"), _PROBABILITY),
    **dict.fromkeys(("log10_p_c", "log10_p_c_intrinsic", "plain_log10_p_c"), _LOGARITHM),
    **dict.fromkeys(("fidelity", "purity", "leak"), _WEIGHT),
    **dict.fromkeys(("alpha", "plain_alpha", "norm", "p_step_limit", "limit"), Threshold(1e-10)),
    **dict.fromkeys((*_COUNTS, *_COUNTS_OF_LEAN, *_WORDS), Threshold()),
    **dict.fromkeys(_ERRORS, Threshold(100, 1e-10, rise_only=True)),
    **dict.fromkeys(("encoding_error", "finest_error"), Threshold(1e-6, 1e-11)),
    **dict.fromkeys(("time_ratio", "memory_ratio"), _TIMING),
    "spectral_gap": Threshold(1e-8, 1e-9),
    **dict.fromkeys(("divergence_as_given", "projection_change"), Threshold(1e-6, 1e-9)),
    **dict.fromkeys(_COSTS, Threshold(1e-6)),
    "order": Threshold(absolute=1e-4),
    "phase": _ANGLE,
    "rate": Threshold(0.02),
}

# Two 95 % intervals fail to meet now and then. Stretched so, they reach about six standard errors.
_INTERVAL_STRETCH = 3
_NO_WIDTH = 1e-12  # Relative. So narrow an interval only says that no draw held an error.
_OTHER_DRAWS = "The two come from different samplers"


def judge_value(pair: Pair, quantity: str, old: Any, new: Any) -> Judgement:
    threshold = THRESHOLDS[quantity]
    judgement = _against_threshold(pair, threshold, old, new)
    if not judgement.regression or pair.changed_inputs:
        return judgement  # Neither sampling nor rounding excuses a value whose inputs changed.
    if quantity not in pair.new:
        return judgement
    if reason := why_changed(pair.old, quantity, old, new):
        return Judgement("new", detail=reason)
    is_budget_rate = pair.section == "budget" and quantity == "rate"
    if pair.other_draws and (threshold.of_the_state or is_budget_rate):
        return _against_intervals(pair, quantity, old, new)
    if threshold.of_the_state and pair.old.get("p_c_resolved") is False:
        return judge_unresolved(pair, quantity)
    return judgement


def _against_threshold(pair: Pair, threshold: Threshold, old: Any, new: Any) -> Judgement:
    if not (is_number(old) and is_number(new)):
        return SAME if old == new else pair.moved()
    allowed = threshold.absolute + threshold.relative * abs(old)
    if threshold.of_the_state and pair.old.get("p_c_resolved") is not False:
        scale = 1 if threshold is _LOGARITHM else abs(old)
        allowed = max(allowed, number_in(pair.old, "p_c_rounding") * scale)
    change = float(new) - float(old)
    if threshold is _ANGLE and math.isfinite(change):
        change = math.remainder(change, math.tau)
    return pair.within(max(change, 0) if threshold.rise_only else change, allowed)


def _against_intervals(pair: Pair, quantity: str, old: Any, new: Any) -> Judgement:
    old_reach, new_reach = _reach(pair.old, quantity), _reach(pair.new, quantity)
    if old_reach is None or new_reach is None or not (is_number(old) and is_number(new)):
        return Judgement("not compared", detail=f"{_OTHER_DRAWS}, without two trusted intervals.")
    allowed = _INTERVAL_STRETCH * (old_reach + new_reach)
    return pair.within(new - old, allowed, f"{_OTHER_DRAWS}, and their intervals lie far apart.")


def _reach(record: Record, quantity: str) -> float | None:
    """From an estimate to the farther end of its interval; None without one to rely on."""
    name = quantity.removeprefix("log10_")
    value, interval = record.get(name), record.get(f"{name}_interval")
    if record.get(f"{name}_trusted", record.get("trusted")) is False:
        return None
    if not (is_number(value) and isinstance(interval, list) and all(map(is_number, interval))):
        return None
    reach: float = max((abs(end - value) for end in interval), default=0.0)
    if reach <= _NO_WIDTH * abs(value):
        return None
    if name == quantity:
        return reach
    if min(value, *interval) <= 0:
        return None
    return max(abs(math.log10(end) - math.log10(value)) for end in interval)
