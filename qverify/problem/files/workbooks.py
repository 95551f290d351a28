"""Reads one sheet of an Excel workbook as a grid of cells, through openpyxl."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qverify.core import limits
from qverify.core.errors import InputError, shown
from qverify.problem.files.cells import UNCOMPUTED, CellRow, Sheet, is_word, tidy
from qverify.problem.files.choice import choose
from qverify.problem.files.text import read_bytes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_LAST_ROW = 2**20  # Excel's own limit.
_SMALLER = "Save the sheet alone, or as .npy."
# Libraries that cannot calculate store 0 for every formula, and set this flag.
_RECALCULATE = re.compile(rb'fullCalcOnLoad="(1|true)"')


def read_sheet(path: Path, key: str | None) -> tuple[str, Sheet]:
    """Return the name and the cells of the sheet `key`, or else of the only one with values."""
    raw = read_bytes(path, limits.TABLE_FILE_BYTES)
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise InputError(
            "reading a workbook needs openpyxl. Install qverify with its xlsx extra "
            "(pip install '.[xlsx]' in its folder), or save the sheet as .csv."
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The warnings concern styles, and never values.
            stale = _inspect_archive(raw)
            # openpyxl gives either the formulas or their saved values.
            values, formulas = (
                load_workbook(io.BytesIO(raw), read_only=True, data_only=saved, keep_links=False)
                for saved in (True, False)
            )
            name = _choose(formulas, key)
            return name, Sheet(_rows(values[name], formulas[name], stale))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # On damaged files, openpyxl raises nearly every kind.
        raise InputError(
            f"is not a readable workbook ({shown(str(error))}). "
            "Save it again as .xlsx without a password, or as .csv."
        ) from None


def _inspect_archive(raw: bytes) -> bool:
    """Refuse a workbook that unpacks too large; say whether it asks to be recalculated."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.require_at_most(unpacked, limits.TABLE_FILE_BYTES, "bytes unpacked", _SMALLER)
        stale = False
        for member in archive.infolist():
            # Reading in bounded steps tests each part's declared size and checksum.
            with archive.open(member) as part:
                content = part.read(member.file_size + 1)
            if member.filename.endswith("workbook.xml") and _RECALCULATE.search(content):
                stale = True
        return stale


def _choose(workbook: Any, key: str | None) -> str:
    names: list[str] = [sheet.title for sheet in workbook.worksheets]
    if key is None:
        names = [name for name in names if _holds_values(workbook[name])]
        if not names:
            raise InputError("holds no numbers.")
    return choose("sheet", names, key)


def _holds_values(sheet: Any) -> bool:
    return any(_is_value(cell) for row in _cells(sheet) for cell in row)


def _is_value(cell: Any) -> bool:
    text = "" if cell.value is None else tidy(str(cell.value))
    return cell.data_type == "f" or (text != "" and not is_word(text))


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs declare a wrong range, which would crop the table.
    count = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        count += len(row)
        limits.require_at_most(count, limits.CELLS, "cells in the sheet", _SMALLER)
        limits.require_at_most(number, _LAST_ROW, "rows in the sheet", _SMALLER)
        yield row


def _rows(values: Any, formulas: Any, stale: bool) -> list[CellRow]:
    rows = []
    pairs = zip(_cells(values), _cells(formulas), strict=True)
    for number, (saved, written) in enumerate(pairs, start=1):
        cells = [_text(*cell, stale) for cell in zip(saved, written, strict=True)]
        if any(cells):
            rows.append(CellRow(number, cells, unit="row"))
    # A row ends at its last stored cell, which may be an empty one with a style.
    width = max((i + 1 for row in rows for i, cell in enumerate(row.cells) if cell), default=0)
    limits.require_at_most(width * len(rows), limits.CELLS, "cells in the sheet", _SMALLER)
    return [row._replace(cells=(row.cells + [""] * width)[:width]) for row in rows]


def _text(saved: Any, written: Any, stale: bool) -> str:
    """A cell as text. A number keeps all its digits, whatever format the sheet shows it in."""
    if written.data_type == "f":
        gives_empty_text = saved.data_type == "str"
        if (saved.value is None and not gives_empty_text) or (stale and saved.value == 0):
            return UNCOMPUTED
    return "" if saved.value is None else tidy(str(saved.value))
