"""Turns records into pandas frames, and frames into text in which users' words stay words."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from qverify.core.arrays import UNDERFLOW
from qverify.core.results.sections import SECTIONS
from qverify.core.results.sections.common import CHECK_NUMBERS
from qverify.problem.files.results import Record

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# Markdown's special characters. An underscore between two letters or digits is not one.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|$&~#@]|(?<![^\W_])_|_(?![^\W_])")
_FIELDS = [*CHECK_NUMBERS, *(field for section in SECTIONS.values() for field in section.fields)]
_TITLE_OF = {field.name: field.title for field in _FIELDS if field.title}
_DIGITS_OF = {field.name: field.digits for field in _FIELDS if field.digits}


def table_of(records: Iterable[Record]) -> pd.DataFrame:
    """Return a frame with a row for each record, and a column for each scalar field.

    The cells are Python objects. In a numeric column one missing cell would turn the counts into
    floats, and a count may exceed 64 bits.
    """
    rows = [
        {key: value for key, value in record.items() if not isinstance(value, list | tuple | dict)}
        for record in records
    ]
    return pd.DataFrame(rows, dtype=object)


def checks_table(records: Iterable[Record]) -> pd.DataFrame:
    """Return the records' checks, as checks.csv has them."""
    return _checks(records).drop(columns="applies")


def shown_checks(records: Iterable[Record]) -> pd.DataFrame:
    """Return the records' checks for people, who see "not applicable" apart from "skipped"."""
    table = _checks(records)
    table.loc[~table["applies"].astype(bool), "status"] = "not applicable"
    return table.drop(columns="applies")


def _checks(records: Iterable[Record]) -> pd.DataFrame:
    rows = [
        {**check, "item": record["name"], "check": check["name"]}
        for record in records
        for check in record.get("checks", ())
    ]
    columns = ["item", "check", "status", "value", "tolerance", "detail", "applies"]
    return pd.DataFrame(rows, columns=columns, dtype=object)


def failures(records: Iterable[Record], named: bool = True) -> list[str]:
    """Return a sentence for each failed check. If `named`, it starts with its record's name."""
    checks = checks_table(records).astype({"value": float, "tolerance": float})
    return [
        (f"{row.item}: " if named else "")
        + f"{row.check} failed, {row.value:.3g} > {row.tolerance:.3g}. {row.detail}"
        for row in checks[checks["status"] == "failed"].itertuples()
    ]


def tally(records: Iterable[Record]) -> str:
    """Say how many checks passed, failed and were skipped. Those that do not apply are left out."""
    counts = shown_checks(records)["status"].value_counts()
    skipped = f", {counts['skipped']} skipped" if "skipped" in counts else ""
    return f"{counts.get('passed', 0)} passed, {counts.get('failed', 0)} failed{skipped}"


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table as people see it: as text, with the titles and digits that are declared."""
    columns = {
        name: [cell_text(value, _DIGITS_OF.get(name)) for value in column]
        for name, column in table.items()
    }
    return pd.DataFrame(columns, dtype=object).rename(columns=_TITLE_OF)


def cell_text(value: Any, digits: int | None = None) -> str:
    """Return a value as text. Without `digits`, a float gets six and an integer keeps them all."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) or (digits and isinstance(value, int)):
        return f"{value:.{digits or 6}g}"
    return printable(str(value))


def probability_text(p_c: float | None, log10_p_c: float | None) -> str:
    """Return a probability as text, from its logarithm if the number itself has underflowed."""
    if p_c is None or log10_p_c is None or p_c > UNDERFLOW or not np.isfinite(log10_p_c):
        return cell_text(p_c)
    exponent, fraction = divmod(log10_p_c, 1)
    return f"{10**fraction:.5f}e{int(exponent)}"


def printable(text: str) -> str:
    """Replace the characters that a terminal would obey, or that XML does not allow."""
    return _CONTROL.sub("\ufffd", text)


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Return a table as a CSV file, with its fields' own names and every digit."""
    cells = table.astype(object)  # pandas prints Python's floats faster than it prints NumPy's.
    for name in table.select_dtypes(exclude="number"):
        cells[name] = pd.Series(map(_not_a_formula, table[name]), table.index, dtype=object)
    text: str = cells.to_csv(index=False, lineterminator="\r\n")
    return text.encode(errors="replace")


def _not_a_formula(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def markdown_text(value: Any) -> str:
    """Return a value as one line of text that Markdown shows literally."""
    return _MARKDOWN.sub(r"\\\g<0>", " ".join(cell_text(value).split()))


def markdown_table(table: pd.DataFrame) -> str:
    """Return a table in Markdown, with every cell shown literally."""
    rows = [table.columns, ["---"] * len(table.columns), *table.itertuples(index=False)]
    return "".join(f"| {' | '.join(map(markdown_text, row))} |\n" for row in rows)
