"""Lines two results up, and judges each difference."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeGuard

import pandas as pd

from qverify.reporting.report import Record
from qverify.reporting.results import records_of


@dataclass(frozen=True)
class Threshold:
    relative: float = 0.0
    absolute: float = 0.0
    rise_only: bool = False
    rounds_with_p_c: bool = False  # Widened to the run's own bound on rounding, if that is larger.


_PROBABILITY = Threshold(1e-8, 1e-300, rounds_with_p_c=True)
_WEIGHT = Threshold(1e-8, 1e-10, rounds_with_p_c=True)
_LOGARITHM = Threshold(1e-12, 5e-9, rounds_with_p_c=True)
_TIMING = Threshold(1.0, rise_only=True)  # On a shared machine even ratios vary nearly twofold.
THRESHOLDS = {
    **dict.fromkeys(("p_c", "p_c_intrinsic", "p_last"), _PROBABILITY),
    **dict.fromkeys(("log10_p_c", "log10_p_c_intrinsic"), _LOGARITHM),
    **dict.fromkeys(("fidelity", "purity", "leak"), _WEIGHT),
    **dict.fromkeys(("alpha", "norm", "p_step_limit"), Threshold(1e-10)),
    **dict.fromkeys(("qubits", "ancillas", "terms", "toffoli", "verdict"), Threshold()),
    **dict.fromkeys(("max_error", "residual"), Threshold(100, 1e-10, rise_only=True)),
    **dict.fromkeys(("time_ratio", "memory_ratio"), _TIMING),
    "spectral_gap": Threshold(1e-8, 1e-9),
    "order": Threshold(absolute=1e-4),
    "encoding_error": Threshold(1e-6, 1e-11),
    "rate": Threshold(0.02),
}
_KEYS = ["section", "item", "quantity"]
_COLUMNS = [*_KEYS, "old", "new", "status", "regression", "detail"]


def long_table(results: Record) -> pd.DataFrame:
    """A row for each record's presence, each compared quantity and each check."""
    rows = [
        (section, name, quantity, value)
        for (section, name), record in records_of(results).items()
        for quantity, value in _quantities(record)
    ]
    return pd.DataFrame(rows, columns=[*_KEYS, "value"], dtype=object)


def compare_results(old: Record, new: Record) -> pd.DataFrame:
    before, after = records_of(old), records_of(new)
    tables = [
        long_table(results).rename(columns={"value": side})
        for side, results in (("old", old), ("new", new))
    ]
    rows = []
    for row in pd.merge(*tables, "outer", _KEYS, indicator="found").itertuples():
        key = (row.section, row.item)
        was, now = (None if pd.isna(value) else value for value in (row.old, row.new))
        if key in before and key in after:
            judgement = _judge(row.quantity, was, now, row.found, before[key], after[key])
        elif row.quantity == "record":
            failing = now in ("failed", "error")
            judgement = ("gone", True, "") if key in before else ("new", failing, "")
        else:
            continue
        rows.append((*key, row.quantity, was, now, *judgement))
    return pd.DataFrame(rows, columns=_COLUMNS, dtype=object).astype({"regression": bool})


def changed_versions(old: Record, new: Record) -> list[Record]:
    before, after = old["versions"], new["versions"]
    names = [name for name in {**before, **after} if before.get(name) != after.get(name)]
    return [{"name": name, "old": before.get(name), "new": after.get(name)} for name in names]


def _quantities(record: Record) -> Iterator[tuple[str, Any]]:
    if "passed" in record:
        yield "record", "passed" if record["passed"] is True else "failed"
    else:
        yield "record", str(record.get("status", "present"))
    values = {**_table(record.get("gates_per_step")), **record}
    for quantity in THRESHOLDS:
        if quantity in values and not isinstance(values[quantity], list | dict):
            yield quantity, values[quantity]
    for check in record.get("checks", ()):
        yield f"check {check['name']}", str(check["status"])


def _judge(
    quantity: str, old: Any, new: Any, found: str, before: Record, after: Record
) -> tuple[str, bool, str]:
    """The status, whether it is a regression, and why."""
    inputs = _table(before.get("inputs")), _table(after.get("inputs"))
    # A key that only one side has came with another release, and is no change of the user's.
    changed = ", ".join(
        key for key in inputs[0] if inputs[0][key] != inputs[1].get(key, inputs[0][key])
    )
    because = f"Changed inputs: {changed}." if changed else ""
    if quantity not in THRESHOLDS:
        if old != new and (old == "passed" or new in ("failed", "error")):
            return "stopped passing", True, because
        if quantity == "record" and changed:
            return "input changed", False, because
        return "same" if old == new else "new", False, ""
    if found == "right_only":
        return "new", False, ""
    threshold = THRESHOLDS[quantity]
    if (
        threshold.rounds_with_p_c
        and before.get("p_c_resolved") is after.get("p_c_resolved") is False
    ):
        return "not compared", False, "It is rounding, in both results."
    if _is_number(old) and _is_number(new):
        allowed = threshold.absolute + threshold.relative * abs(old)
        if threshold.rounds_with_p_c and _is_number(rounding := before.get("p_c_rounding")):
            allowed = max(allowed, rounding * (1 if threshold is _LOGARITHM else abs(old)))
        drifted = (new - old if threshold.rise_only else abs(new - old)) > allowed
        because = f"Moved by {new - old:+.3g}; {allowed:.3g} is allowed. {because}".strip()
    else:
        drifted = old != new
    if not drifted:
        return "same", False, ""
    return "input changed" if changed else "drifted", True, because


def _is_number(value: Any) -> TypeGuard[float]:
    return isinstance(value, int | float) and abs(value) < 1e308


def _table(value: Any) -> Record:
    return value if isinstance(value, dict) else {}
