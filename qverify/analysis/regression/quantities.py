"""Turns saved results into a table with a row for each quantity that `compare` looks at."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from qverify.analysis.regression.differences import Kind, is_number, table_in
from qverify.core.results.rules import STAYS_TRUE, Rule, Within
from qverify.core.results.schema import Field
from qverify.core.results.sections import SECTIONS
from qverify.problem.files.results import Record, records_of

Quantity = tuple[Kind, str, Any, Rule | None]
KEYS = ["section", "item", "kind", "quantity"]


def quantities(results: Record) -> pd.DataFrame:
    """Return a table of each record's status, values, flags and checks.

    The columns in `KEYS` identify a row. The others are its `value` and its declared `rule`.
    """
    rows = [
        (section, item, *quantity)
        for (section, item), record in records_of(results).items()
        for quantity in quantities_of(section, record)
    ]
    return pd.DataFrame(rows, columns=[*KEYS, "value", "rule"], dtype=object)


def has_content(results: Record) -> bool:
    """Return whether the results hold a value or a check, so that something could regress."""
    return bool(quantities(results)["kind"].isin(["value", "check"]).any())


def record_status(record: Record) -> str:
    """Return a record's status. One that has neither `status` nor `passed` is just "present"."""
    if record.get("passed", True) is not True:
        return "failed"
    return str(record.get("status", "passed" if "passed" in record else "present"))


def check_statuses(record: Record) -> dict[str, str]:
    """Return each check's status. Of several checks with one name, the worst counts."""
    statuses: dict[str, str] = {}
    for check in record.get("checks", ()):
        name = str(check["name"])
        if statuses.get(name, "passed") == "passed" or check["status"] == "failed":
            statuses[name] = str(check["status"])
    return statuses


def quantities_of(section: str, record: Record) -> Iterator[Quantity]:
    """Yield the kind, name, value and declared rule of each of a record's quantities."""
    yield "record", "record", record_status(record), None
    declared = SECTIONS[section].by_name if section in SECTIONS else {}
    for name, value in record.items():
        field = declared.get(name)
        if field is None or not field.parts:
            yield from _by_rule(name, value, field)
            continue
        names = {part.name: quantity for quantity, part in field.parts.items()}
        for key, count in table_in(record, name).items():
            quantity = names.get(key, f"{name}.{key}")
            yield from _by_rule(quantity, count, field.parts.get(quantity))
    for name, status in check_statuses(record).items():
        yield "check", name, status, None


def _by_rule(quantity: str, value: Any, field: Field | None) -> Iterator[Quantity]:
    """Yield the quantity, unless its rule leaves it out or leaves it to other code."""
    cell = json.dumps(value) if isinstance(value, list | dict) else value
    if field is None:
        if _holds_a_number(value):
            yield "undeclared", quantity, cell, None
    elif isinstance(field.rule, Within):
        yield "value", quantity, cell, field.rule
    elif field.rule is STAYS_TRUE:
        yield "flag", quantity, cell, field.rule


def _holds_a_number(value: Any) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    return any(map(_holds_a_number, value)) if isinstance(value, list) else is_number(value)
