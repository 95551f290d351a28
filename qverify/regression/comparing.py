"""Lines two results up, and judges each difference."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from qverify.files.results import Record, records_of
from qverify.regression.differences import SAME, Difference, Judgement, Pair, number_in, table_in
from qverify.regression.fields import (
    entry_differences,
    fields_file,
    load_fields,
    summary_differences,
)
from qverify.regression.first_release import LATER_CHECKS
from qverify.regression.thresholds import THRESHOLDS, judge_value

Folders = tuple[Path | None, Path | None]  # Where the old and the new results' other files are.
_COLUMNS = ["section", "item", "quantity", "old", "new", "status", "regression", "detail"]
_FLAGS = ("trusted", "p_c_resolved", "exact")
_FAILING = ("failed", "error")
_NEW = Judgement("new")


def long_table(results: Record) -> pd.DataFrame:
    """A row for each compared value."""
    rows = [
        (section, name, quantity, value)
        for (section, name), record in records_of(results).items()
        for quantity, value in _values(record).items()
    ]
    return pd.DataFrame(rows, columns=["section", "item", "quantity", "value"], dtype=object)


def has_content(results: Record) -> bool:
    return any(_values(record) or _checks(record) for record in records_of(results).values())


def compare_results(old: Record, new: Record, folders: Folders = (None, None)) -> pd.DataFrame:
    """A row for each comparison made."""
    rows = [
        {"section": section, "item": name, **vars(found), **asdict(found.judgement)}
        for section, name, found in _differences(old, new, folders)
    ]
    return pd.DataFrame(rows, columns=_COLUMNS, dtype=object).astype({"regression": bool})


def changed_versions(old: Record, new: Record) -> list[Record]:
    before, after = old["versions"], new["versions"]
    names = [name for name in {**before, **after} if before.get(name) != after.get(name)]
    return [{"name": name, "old": before.get(name), "new": after.get(name)} for name in names]


def _differences(
    old: Record, new: Record, folders: Folders
) -> Iterator[tuple[str, str, Difference]]:
    yield "results", "all", _flag("passed", old.get("passed"), new.get("passed"))
    before, after = records_of(old), records_of(new)
    samplers_differ = _samplers(before) != _samplers(after)
    for key in {**before, **after}:
        section, name = key
        if key not in after:
            yield *key, _missing(before[key], _moves_with_a_budget(name, before, after))
        elif key not in before:
            yield *key, _added(after[key])
        else:
            sampled = _is_sampled(before[key]) and _is_sampled(after[key])
            pair = Pair(section, before[key], after[key], sampled and samplers_differ)
            for found in (*_record_differences(pair), *_saved_fields(pair, name, folders)):
                yield section, name, found


def _record_differences(pair: Pair) -> Iterator[Difference]:
    yield _outcome(pair)
    for name in {**pair.old, **pair.new}:
        if name in _FLAGS or name.endswith("_trusted"):
            yield _flag(name, pair.old.get(name), pair.new.get(name))

    old, new = _values(pair.old), _values(pair.new)
    for quantity in {**old, **new}:
        was, now = old.get(quantity), new.get(quantity)
        judgement = judge_value(pair, quantity, was, now) if quantity in old else _NEW
        yield Difference(quantity, was, now, judgement)
    yield from summary_differences(pair)

    old, new = _checks(pair.old), _checks(pair.new)
    for name in {**old, **new}:
        was, now = old.get(name), new.get(name)
        # A later release's check that fails where others failed already tells nothing new.
        is_old_news = was is None and "failed" in old.values() and name in LATER_CHECKS
        judgement = _NEW if is_old_news else _judge_status(pair, was, now)
        yield Difference(f"check {name}", was, now, judgement)


def _saved_fields(pair: Pair, name: str, folders: Folders) -> Iterator[Difference]:
    if pair.section == "cases":
        old, new = (fields_file(folder, name) for folder in folders)
        if old and new:
            yield from entry_differences(pair, load_fields(old), load_fields(new))


def _outcome(pair: Pair) -> Difference:
    old, new = _status(pair.old), _status(pair.new)
    judgement = _judge_status(pair, old, new)
    if not judgement.regression and pair.changed_inputs:
        judgement = Judgement("input changed", detail=pair.moved().detail)
    return Difference("record", old, new, judgement)


def _judge_status(pair: Pair, old: str | None, new: str | None) -> Judgement:
    if old == new:
        return SAME
    if old == "passed" or new in _FAILING:
        return Judgement("stopped passing", True, pair.moved().detail)
    if old in _FAILING and new != "passed":
        return Judgement("gone", True, "It failed, and is no longer measured.")
    return _NEW


def _flag(name: str, old: Any, new: Any) -> Difference:
    """One that held must go on holding. A flag that the old results lack promises nothing."""
    if old is True and new is not True:
        return Difference(name, old, new, Judgement("stopped passing", True))
    return Difference(name, old, new, SAME if old == new else _NEW)


def _missing(record: Record, moves_with_a_budget: bool) -> Difference:
    judgement = Judgement("gone", True)
    if moves_with_a_budget:
        judgement = Judgement("not compared", detail="It is named after the budget's rate.")
    return Difference("record", _status(record), None, judgement)


def _added(record: Record) -> Difference:
    status = _status(record)
    failing = status in _FAILING or "failed" in _checks(record).values()
    return Difference("record", None, status, Judgement("new", failing))


def _moves_with_a_budget(
    name: str, before: dict[tuple[str, str], Record], after: dict[tuple[str, str], Record]
) -> bool:
    """Whether this is the run at a budget's rate, and that rate, which is judged itself, moved."""
    for key, budget in before.items():
        if key[0] == "budget" and key in after and budget.get("rate") != after[key].get("rate"):
            rate = number_in(budget, "rate") or number_in(budget, "lowest")
            if name == f"{key[1]} {rate:.12g}":
                return True
    return False


def _status(record: Record) -> str:
    status = str(record.get("status", "passed" if "passed" in record else "present"))
    return status if record.get("passed", True) is True else "failed"


def _values(record: Record) -> Record:
    lean = {f"lean_{key}": count for key, count in table_in(record, "lean_gates_per_step").items()}
    values = {**table_in(record, "gates_per_step"), **lean, **record}
    return {
        quantity: json.dumps(value) if isinstance(value, list | dict) else value
        for quantity, value in values.items()
        if quantity in THRESHOLDS
    }


def _checks(record: Record) -> dict[str, str]:
    """Each check's status. Of several with one name, one that did not pass counts."""
    statuses: dict[str, str] = {}
    for check in record.get("checks", ()):
        name, status = str(check["name"]), str(check["status"])
        if statuses.get(name, "passed") == "passed" or status == "failed":
            statuses[name] = status
    return statuses


def _is_sampled(record: Record) -> bool:
    return table_in(record, "inputs").get("engine", record.get("engine")) == "trajectories"


def _samplers(records: dict[tuple[str, str], Record]) -> set[str]:
    """One sampler made all of a file's draws, though a budget may not name it."""
    return {str(record["sampler"]) for record in records.values() if "sampler" in record}
