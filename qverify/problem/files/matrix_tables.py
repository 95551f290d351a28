"""A matrix from a table. No grid gives its shape, so a doubtful header or label is refused."""

import re
import warnings
from pathlib import Path

import numpy as np

from qverify.core.arrays import Array
from qverify.core.errors import InputError, shown
from qverify.problem.files.cells import Row, Sheet, counts_up, is_word, split_headings, usual_width
from qverify.problem.files.delimited import cut_text
from qverify.problem.files.tables import fit_table

_FORMULA = re.compile(r"^[-+(.\d√]|\b(sqrt|pi|π)\b|[*/]\s*\d")  # Such as 1/2, -r or sqrt(2).


def matrix_from_text(text: str, path: Path) -> Array:
    """Read a real or complex matrix from delimited text."""
    body = re.sub(r"(?m)^\s*[#%].*", "", text)
    if not re.search(r"\d[ij]\b", body):
        return matrix_from_table(cut_text(text), path)
    if re.search(r"\d,\d", body) and re.search(r";|[\dij)][ \t]+[(\d+-]", body):
        raise InputError("its commas may be decimal marks. Write complex numbers as 0.5+2j.")
    try:  # Complex numbers, as NumPy and MATLAB write them.
        lines = re.sub(r"[,;()]", " ", re.sub(r"(?<=\d)i\b", "j", body)).splitlines()
        return np.loadtxt(lines, dtype=complex, ndmin=2)
    except ValueError as error:
        raise InputError(f"is not a table of complex numbers such as 1+2j ({error}).") from None


def matrix_from_table(sheets: list[Sheet], path: Path) -> Array:
    """Read a matrix whose shape is the table's own, less any labels of rows and columns."""
    sheet = max(sheets, key=lambda each: usual_width(each.rows) > 1)
    headings, rows = split_headings(sheet.rows)
    first, width = rows[0], max(len(row.filled) for row in rows)
    labels = [row.first for row in rows]
    for row in (*(each for each in headings if len(each.filled) >= width), *rows):
        _refuse_formulas(row)
    if not first.first and counts_up(first.cells[1:]):  # As pandas writes it, with its index.
        shape = (len(rows) - 1, len(first.cells) - 1)
    elif all(map(is_word, labels)) or (headings and not headings[-1].first and counts_up(labels)):
        shape = (len(rows), width - 1)
    elif first.filled == [str(len(rows) - 1), str(width)] and width != 2:  # Under its size.
        shape = (len(rows) - 1, width)
    elif len(rows) == width + 1 and (counts_up(first.cells) or first.filled == [str(width)] * 2):
        _require_to_stand_out(first, rows[1:], path)  # The columns' numbers, or the size.
        shape = (width, width)
    else:
        shape = (len(rows), width)
    if shape[0] < 2 or shape[1] < 1:
        raise InputError(f"holds {shape[0]} × {shape[1]} numbers, which is no matrix.")
    return fit_table([sheet], shape if shape[1] > 1 else shape[:1], path, is_field=False)


def _refuse_formulas(row: Row) -> None:
    """They would pass for names, and be dropped."""
    for column, cell in enumerate(row.cells, start=1):
        if is_word(cell) and _FORMULA.search(cell):
            raise InputError(
                f"{row.place}, column {column} is {shown(cell)}. Write it as a decimal number or, "
                "if it is a label, remove it."
            )


def _require_to_stand_out(header: Row, rows: list[Row], path: Path) -> None:
    """A row of whole numbers is a header only over cells that all have decimals."""
    remedy = "If it is data, give its numbers decimals."
    if not all(re.search("[.,eE]", cell) for row in rows for cell in row.filled):
        raise InputError(f"{header.place} may be a header or a row. {remedy} If not, remove it.")
    warnings.warn(f"{path}: {header.place} was taken as a header. {remedy}", stacklevel=2)
