"""Fields saved as text by NumPy, MATLAB, pandas or a spreadsheet.

Guessing one dialect would risk a silent misread. So each is tried, and the file is accepted only
if those that fit the grid agree.
"""

import csv
import math
import re
from collections import Counter
from itertools import dropwhile
from typing import NamedTuple

import numpy as np

from qverify.problem.arrays import Array
from qverify.problem.errors import InputError, shown

_DELIMITERS = (";", "\t", ",", "|", " ")
_NUMBER = re.compile(r"[+-]?((\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?|nan|inf)", re.I | re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_STARTS_AS_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,' ]*$")
_TRUTH = {"true": "1", "false": "0"}


class _Row(NamedTuple):
    line: int
    cells: list[str]
    skipped: int = 0  # Columns dropped on the left, so that messages count as the file does.


def parse_table(text: str, points: tuple[int, ...]) -> Array:
    if len(points) > 2:
        raise InputError(f"text has two axes at most, but points has {len(points)}. Use .npy.")
    lines = [
        (number, line)
        for number, line in enumerate(text.replace("\u2212", "-").split("\n"), start=1)
        if line.strip(' \t,;|"') and not re.match(r"\s*(#(?![A-Z/]+[!?0]|N/A)|%|sep=.$)", line)
    ]
    if not lines:
        raise InputError("holds no numbers.")
    readings, refusals = [], []
    for delimiter in _likely_delimiters([line for _, line in lines]):
        try:
            rows = [_Row(number, _split(line, delimiter, number)) for number, line in lines]
            readings.append(_numbers(_body(rows, points), points, delimiter))
        except InputError as refusal:
            refusals.append(refusal)
    if not readings:
        raise refusals[0]
    if any(not np.array_equal(readings[0], other) for other in readings[1:]):
        raise InputError(
            f"line {lines[-1][0]}: the comma in {shown(lines[-1][1])} may be a decimal mark or "
            "follow an index. Add a header row, or save it with decimal points."
        )
    return readings[0]


def wrong_shape(shape: tuple[int, ...], points: tuple[int, ...]) -> InputError:
    hint = " It looks transposed: rows run along axis 0." if shape == points[::-1] else ""
    if len(shape) == 2 and shape == (points[0], points[-1] + 1):
        hint = " If one column is an index, it must come first and count 0, 1, 2, …"
    return InputError(f"has shape {shape}, but points = {list(points)}.{hint}")


def _likely_delimiters(lines: list[str]) -> list[str]:
    """Those on most lines, and a space, which also reads a single column."""
    likely = [d for d in _DELIMITERS if d == " " or 2 * sum(d in x for x in lines) >= len(lines)]
    # Under a header such as "x,T", a comma on every line separates columns.
    if all("," in line for line in lines) and _is_heading(lines[0].split(",")):
        likely.remove(" ")
    return likely


def _split(line: str, delimiter: str, number: int) -> list[str]:
    if delimiter == " ":
        cells = [cell.strip('"') for cell in line.split()]
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"line {number}: {error}.") from None
    return [_TRUTH.get(cell.strip().lower(), cell.strip()) for cell in cells]


def _body(rows: list[_Row], points: tuple[int, ...]) -> list[_Row]:
    """The rows without titles, header, index and empty margins."""
    body = list(dropwhile(lambda row: _is_heading(row.cells), rows))
    headed = len(body) < len(rows)
    blank_corner = headed and rows[-len(body) - 1].cells[:1] == [""]
    rows = body
    if not rows:
        raise InputError("holds no row of numbers.")
    used = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    left, right = min(used), max(used) + 1
    rows = [_Row(row.line, row.cells[left:right], left) for row in rows]

    columns = points[1] if len(points) == 2 else 1
    if len(points) == 1 and right - left >= points[0] and len(rows) < points[0]:
        columns = points[0]
    height = math.prod(points) // columns
    first = rows[0].cells
    if len(rows) > 1 and first[0] == "" and _counts_up(first[1:]):
        rows, blank_corner = rows[1:], True
    elif _counts_up(first) and len(rows) == height + 1 and (columns > 1 or first == ["0"]):
        if columns == 1 and not headed and not _has_decimals(rows[1:]):
            raise InputError(f"line {rows[0].line}: 0 may be a header or one value too many.")
        rows, headed = rows[1:], True
    elif not headed and columns > 2 and _counts_up(first) and _has_decimals(rows[1:]):
        raise InputError(
            f"line {rows[0].line} looks like a header of column numbers, and without it the file "
            f"has {len(rows) - 1} rows, not {height}. If it is data, write 0.0 for 0."
        )

    labels = [row.cells[0] if row.cells else "" for row in rows]
    if _counts_up(labels) or all(cell and not _looks_numeric(cell) for cell in labels):
        indexed = right - left == columns + 1
        # These mark an index even if dropping it spoils the shape.
        marked = (blank_corner and left == 0) or (headed and len(rows) > 2 and _has_decimals(rows))
        if indexed or (marked and right - left > 1):
            rows = [_Row(row.line, row.cells[1:], left + 1) for row in rows]
    return rows


def _looks_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _STARTS_AS_NUMBER.match(cell))


def _is_heading(cells: list[str]) -> bool:
    """A title, column names, or column numbers after the name of the index."""
    filled = [cell for cell in cells if cell]
    if not any(_looks_numeric(cell) for cell in filled):
        return True
    words = sum(not _looks_numeric(cell) for cell in filled)
    return not _looks_numeric(filled[0]) and (words > 1 or _counts_up(filled[1:]))


def _counts_up(cells: list[str]) -> bool:
    return bool(cells) and any(
        cells == [str(number) for number in range(first, first + len(cells))] for first in (0, 1)
    )


def _has_decimals(rows: list[_Row]) -> bool:
    return bool(rows) and all(re.search("[.,]", "".join(row.cells)) for row in rows)


def _numbers(rows: list[_Row], points: tuple[int, ...], delimiter: str) -> Array:
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    if points[-1] in {len(row.cells) for row in rows}:
        width = points[-1]
    values = []
    for row in rows:
        if any(row.cells[width:]):
            raise InputError(f"line {row.line} has {len(row.cells)} values, others have {width}.")
        for column, cell in enumerate([*row.cells, *[""] * (width - len(row.cells))][:width]):
            if not _NUMBER.fullmatch(cell) or cell[-1].isalpha():
                fault = f"is {shown(cell)}" if cell else "is empty"
                raise InputError(
                    f"line {row.line}, column {row.skipped + column + 1} {fault}, "
                    "but every cell needs a finite number."
                )
            values.append(float(cell.lower().replace(",", ".").replace("d", "e")))
    table = np.array(values).reshape(len(rows), width)
    if table.squeeze().shape != points:
        raise wrong_shape(table.shape, points)
    _require_plain_marks(rows, delimiter)
    return table.reshape(points)


def _require_plain_marks(rows: list[_Row], delimiter: str) -> None:
    """Refuse a file in which 1,234 or 1.234 could be a thousand times larger."""
    commas, points = (
        [(row.line, cell) for row in rows for cell in row.cells if mark in cell] for mark in ",."
    )
    # Semicolons go with decimal commas, so there it is the points that may group digits.
    doubtful = points if delimiter == ";" else commas
    grouped = all(_THOUSANDS.fullmatch(cell) for _, cell in doubtful)
    if doubtful and (grouped or (commas and points)):
        line, cell = doubtful[0]
        raise InputError(
            f"line {line}: the mark in {cell!r} may be a decimal mark or group thousands. "
            "Save the file with commas between cells, decimal points and no grouping."
        )
