"""Joins two results, quantity by quantity, and judges each difference."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from qverify.analysis.regression.differences import (
    NEW,
    SAME,
    Difference,
    Judgement,
    Kind,
    Pair,
    number_in,
    table_in,
)
from qverify.analysis.regression.fields import (
    entry_differences,
    fields_file,
    load_fields,
    summary_differences,
)
from qverify.analysis.regression.older_baselines import excuse_check
from qverify.analysis.regression.quantities import (
    KEYS,
    check_statuses,
    quantities_of,
    record_status,
)
from qverify.analysis.regression.thresholds import judge_value
from qverify.core.results.rules import Within
from qverify.problem.files.results import Record, records_of, release_of

Folders = tuple[Path | None, Path | None]  # Where the old and the new results' other files are.
_Records = dict[tuple[str, str], Record]
_COLUMNS = [*KEYS, "old", "new", "status", "regression", "detail"]
_FAILING = ("failed", "error")
_NO_RULE = Judgement("not compared", detail="This version of qverify has no rule for it.")


def compare_results(old: Record, new: Record, folders: Folders = (None, None)) -> pd.DataFrame:
    """Return a table with a row for each comparison, whether or not it found a difference."""
    was, now = old.get("passed"), new.get("passed")
    rows = [_row("results", "all", "flag", Difference("passed", was, now, _judge_flag(was, now)))]
    before, after = records_of(old), records_of(new)
    samplers_differ = _samplers(before) != _samplers(after)
    release = release_of(old)
    for key in before | after:  # The old order is kept, and what was added comes last.
        section, item = key
        if key not in after:
            rows.append(_row(section, item, "record", _missing(key, before, after)))
        elif key not in before:
            rows.append(_row(section, item, "record", _added(after[key])))
        else:
            sampled = _is_sampled(before[key]) and _is_sampled(after[key])
            pair = Pair(section, before[key], after[key], release, sampled and samplers_differ)
            rows += [_row(section, item, *found) for found in _differences(pair)]
            for found in _field_differences(pair, item, folders):
                rows.append(_row(section, item, "field", found))
    return pd.DataFrame(rows, columns=_COLUMNS, dtype=object).astype({"regression": bool})


def changed_versions(old: Record, new: Record) -> list[Record]:
    """Return a record for each library whose version differs between two results."""
    before, after = old["versions"], new["versions"]
    names = [name for name in {**before, **after} if before.get(name) != after.get(name)]
    return [{"name": name, "old": before.get(name), "new": after.get(name)} for name in names]


def _row(section: str, item: str, kind: str, found: Difference) -> Record:
    return {"section": section, "item": item, "kind": kind, **vars(found), **vars(found.judgement)}


def _differences(pair: Pair) -> Iterator[tuple[Kind, Difference]]:
    """Judge each quantity that either side has. An undeclared one is listed only if it changed."""
    before, after = (
        {(kind, name): (value, rule) for kind, name, value, rule in quantities_of(pair.section, r)}
        for r in (pair.old, pair.new)
    )
    for kind, name in before | after:
        (old, rule), (new, _) = (side.get((kind, name), (None, None)) for side in (before, after))
        if kind == "record":
            yield kind, Difference(name, old, new, _judge_record(pair, old, new))
        elif kind == "check":
            excuse = None if old == new else excuse_check(pair, name, old)
            judgement = excuse or _judge_status(pair, old, new)
            yield kind, Difference(f"check {name}", old, new, judgement)
        elif kind == "flag":
            yield kind, Difference(name, old, new, _judge_flag(old, new))
        elif isinstance(rule, Within):
            yield kind, Difference(name, old, new, judge_value(pair, name, rule, old, new))
        elif kind == "value":
            yield kind, Difference(name, old, new, NEW)
        elif old != new:
            yield kind, Difference(name, old, new, _NO_RULE)


def _field_differences(pair: Pair, item: str, folders: Folders) -> Iterator[Difference]:
    yield from summary_differences(pair)
    if pair.section == "cases":
        old, new = (fields_file(folder, item) for folder in folders)
        if old and new:
            yield from entry_differences(pair, load_fields(old), load_fields(new))


def _judge_record(pair: Pair, old: str | None, new: str | None) -> Judgement:
    judgement = _judge_status(pair, old, new)
    if not judgement.regression and pair.changed_inputs:
        return Judgement("input changed", detail=pair.moved().detail)
    return judgement


def _judge_status(pair: Pair, old: str | None, new: str | None) -> Judgement:
    if old == new:
        return SAME
    if old == "passed" or new in _FAILING:
        return Judgement("stopped passing", True, pair.moved().detail)
    if old in _FAILING and new != "passed":
        return Judgement("gone", True, "It failed, and is no longer measured.")
    return NEW


def _judge_flag(old: Any, new: Any) -> Judgement:
    if old is True and new is not True:
        return Judgement("stopped passing", True)
    return SAME if old == new else NEW


def _missing(key: tuple[str, str], before: _Records, after: _Records) -> Difference:
    judgement = Judgement("gone", True)
    if _moves_with_a_budget(key[1], before, after):
        judgement = Judgement("not compared", detail="It is named after the budget's rate.")
    return Difference("record", record_status(before[key]), None, judgement)


def _added(record: Record) -> Difference:
    status = record_status(record)
    failing = status in _FAILING or "failed" in check_statuses(record).values()
    return Difference("record", None, status, Judgement("new", failing))


def _moves_with_a_budget(name: str, before: _Records, after: _Records) -> bool:
    """Return whether this is the run at a budget's rate, and that rate moved.

    The rate is part of such a run's name. The move itself is judged in the budget's own record.
    """
    for key, budget in before.items():
        if key[0] == "budget" and key in after and budget.get("rate") != after[key].get("rate"):
            rate = number_in(budget, "rate") or number_in(budget, "lowest")
            if name == f"{key[1]} {rate:.12g}":
                return True
    return False


def _is_sampled(record: Record) -> bool:
    return table_in(record, "inputs").get("engine", record.get("engine")) == "trajectories"


def _samplers(records: _Records) -> set[str]:
    """Return the samplers that a file names. One sampler made all the file's draws."""
    return {str(record["sampler"]) for record in records.values() if "sampler" in record}
