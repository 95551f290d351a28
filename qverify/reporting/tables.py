"""Records as pandas tables, and tables as text in which users' words stay words."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_json

from qverify.arrays import UNDERFLOW
from qverify.files.results import Record
from qverify.verification.check import shown_status

_LONG_TABLE = 1000
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_MARKDOWN = re.compile(r"[\\`*\[\]<>|$&~#@]|(?<![^\W_])_|_(?![^\W_])")


def table_of(records: Iterable[Record], columns: Sequence[str] | None = None) -> pd.DataFrame:
    """The records' scalar fields; with `columns`, those of them that any record has."""
    rows = [
        {key: value for key, value in record.items() if not isinstance(value, list | tuple | dict)}
        for record in records
    ]
    table = pd.DataFrame(rows, dtype=object)  # Or a missing cell would turn counts into floats.
    return table if columns is None else table[[name for name in columns if name in table]]


def checks_table(records: Iterable[Record]) -> pd.DataFrame:
    rows = [
        {"item": record["name"], "check": check["name"], **check}
        for record in records
        for check in record.get("checks", ())
    ]
    return pd.DataFrame(rows, columns=["item", "check", "status", "value", "tolerance", "detail"])


def failures(records: Iterable[Record]) -> list[str]:
    failed = checks_table(records).query("status == 'failed'")
    return [
        f"{row.item}: {row.check} failed, {row.value:.3g} > {row.tolerance:.3g}. {row.detail}"
        for row in failed.itertuples()
    ]


def tally(records: Iterable[Record]) -> str:
    """Checks that do not apply are not counted: none of them was missed."""
    checks = checks_table(records)
    counts = Counter(map(shown_status, checks["status"], checks["detail"]))
    missed = f", {counts['skipped']} skipped" if counts["skipped"] else ""
    return f"{counts['passed']} passed, {counts['failed']} failed{missed}"


def probability_text(p_c: float | None, log10_p_c: float | None) -> str:
    """From its logarithm where the number itself has underflowed."""
    if p_c is None or log10_p_c is None or p_c > UNDERFLOW or not np.isfinite(log10_p_c):
        return cell_text(p_c)
    return f"{10 ** (log10_p_c % 1):.5f}e{int(log10_p_c // 1)}"


def cell_text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.6g}"
    return "" if value is None else printable(str(value))


def printable(text: str) -> str:
    return _CONTROL.sub("\ufffd", text)


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if len(table) > _LONG_TABLE and all(dtype.kind in "if" for dtype in table.dtypes):
        return csv_bytes(table.head(0)) + _rows_of_numbers(table)

    def as_text(value: Any) -> Any:
        is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if is_formula else value

    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe[name] = pd.Series([as_text(value) for value in table[name]], table.index, object)
    return str(safe.to_csv(index=False, lineterminator="\r\n")).encode(errors="replace")


def _rows_of_numbers(table: pd.DataFrame) -> bytes:
    """Pydantic's JSON writer prints every digit too, and ten times as fast as Python does."""
    rows = list(zip(*(table[name].tolist() for name in table), strict=True))
    text = to_json(rows, inf_nan_mode="constants")[2:-2].replace(b"],[", b"\r\n")
    return text.replace(b"NaN", b"").replace(b"Infinity", b"inf") + b"\r\n"


def markdown_text(value: Any) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", " ".join(cell_text(value).split()))


def markdown_table(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "".join(f"| {' | '.join(map(markdown_text, row))} |\n" for row in rows)
