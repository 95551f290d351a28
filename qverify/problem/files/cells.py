"""A grid of cells, as text and workbooks both give it, and what a cell or a row may mean."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qverify.core.arrays import Array
from qverify.core.errors import InputError, shown

NUMBER = re.compile(r"[+-]?(\d++([.,]\d*+)?|[.,]\d++)([eEdD][+-]?\d++)?", re.ASCII)
SPREADSHEET_ERROR = re.compile(r"#([¡¿]?[A-ZÄÖÜÉ/]+0?[!?]|N/[ABD]|NV|DIV/0|GETTING_DATA)")
UNCOMPUTED = "(formula without a value)"

# What programs write in place of a number.
_NO_VALUE = re.compile(
    r"(?i:[+-]?(nan(\(\w*\))?|inf|infinity|∞|1\.#\w+)|n/a|null|none|missing)|NA|<NA>|Err:\d+"
)
_STARTS_AS_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,' ]*")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TRUTH = {"true": "1", "false": "0"}


class CellRow(NamedTuple):
    """One row of a table as text, which remembers its place in the file for error messages."""

    line: int
    cells: list[str]
    skipped: int = 0  # Columns dropped on the left.
    unit: str = "line"  # A workbook has rows.
    origins: tuple[int, ...] = ()  # Where the file has its cells, if only some were picked.

    def column_name(self, column: int) -> str:
        """Name a column by its number in the file, whatever has been dropped since."""
        place = self.skipped + column
        return f"column {(self.origins[place] if self.origins else place) + 1}"

    @property
    def place(self) -> str:
        return f"{self.unit} {self.line}"

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def first(self) -> str:
        return self.cells[0] if self.cells else ""

    def columns(self, start: int, stop: int | None = None) -> "CellRow":
        return self._replace(cells=self.cells[start:stop], skipped=self.skipped + start)


@dataclass(frozen=True)
class Sheet:
    """One way to split a file into cells. Empty rows and comments are left out."""

    rows: list[CellRow]
    commented_names: tuple[str, ...] = ()  # Column names, which may stand in a comment.
    semicolons: bool = False
    may_split_numbers: bool = False  # Cut at commas that may be decimal marks.
    refusal: str = ""  # Why this cut must not be used, even if it has the right shape.
    warning: str = ""  # What to tell the user if this cut is used.


def tidy(cell: str) -> str:
    """Strip a cell, and write its minus sign, TRUE or FALSE as Python reads numbers."""
    cell = cell.strip().replace("\u2212", "-")
    return _TRUTH.get(cell.lower(), cell)


def is_word(cell: str) -> bool:
    """Whether a cell is a name, and not a number, a misspelt number or a failed one."""
    patterns = (NUMBER, _STARTS_AS_NUMBER, SPREADSHEET_ERROR, _NO_VALUE)
    return cell not in ("", UNCOMPUTED) and not any(kind.fullmatch(cell) for kind in patterns)


def counts_up(cells: list[str]) -> bool:
    """Return whether the cells read 0, 1, 2, … or 1, 2, 3, …"""
    return bool(cells) and any(
        cells == [str(number) for number in range(first, first + len(cells))] for first in (0, 1)
    )


def is_heading(filled: list[str]) -> bool:
    """Return whether these cells are a title, column names, or a name and column numbers."""
    if not filled:
        return True
    words = sum(is_word(cell) for cell in filled)
    return is_word(filled[0]) and (words > 1 or len(filled) == 1 or counts_up(filled[1:]))


def split_headings(rows: list[CellRow]) -> tuple[list[CellRow], list[CellRow]]:
    """Return the rows of titles and names on top of a table, and the rows below them."""
    for start, row in enumerate(rows):
        filled = row.filled
        # "Run 3" is a title, unless the table too has a label and one value in each row.
        numbered_title = len(filled) == 2 and len(rows[-1].filled) != 2 and is_word(filled[0])
        if not (is_heading(filled) or numbered_title):
            return rows[:start], rows[start:]
    raise InputError("holds no row of numbers.")


def has_decimals(rows: list[CellRow]) -> bool:
    """Return whether each row has a decimal mark somewhere."""
    return bool(rows) and all(re.search("[.,]", "".join(row.cells)) for row in rows)


def usual_width(rows: list[CellRow]) -> int:
    """Return the most common number of cells in a row."""
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def to_number(cell: str) -> float:
    """Convert a cell, which may have a decimal comma or Fortran's exponent D."""
    return float(cell.lower().replace(",", ".").replace("d", "e"))


def to_numbers(rows: list[CellRow], width: int, semicolons: bool) -> Array:
    """Convert the rows to an array of this width, and refuse any cell that is not a number."""
    values = []
    for row in rows:
        if any(row.cells[width:]):
            raise InputError(f"{row.place} has {len(row.cells)} values, others have {width}.")
        for column in range(width):
            cell = row.cells[column] if column < len(row.cells) else ""
            if not NUMBER.fullmatch(cell):
                raise InputError(f"{row.place}, {row.column_name(column)} {_fault(cell)}")
            values.append(to_number(cell))
    _require_plain_marks(rows, semicolons)
    return np.array(values).reshape(len(rows), width)


def _fault(cell: str) -> str:
    if cell == UNCOMPUTED:
        return (
            "is a formula whose value was never saved. "
            "Open the workbook in a spreadsheet program, recalculate it and save it."
        )
    return f"is {shown(cell) if cell else 'empty'}, but every cell needs a finite number."


def _require_plain_marks(rows: list[CellRow], semicolons: bool) -> None:
    """Refuse a file in which 1,234 or 1.234 could be a thousand times larger."""
    commas, points = (
        [(row, cell) for row in rows for cell in row.cells if mark in cell] for mark in ",."
    )
    # Semicolons go with decimal commas, so there it is the points that may group digits.
    doubtful = points if semicolons else commas
    grouped = all(_THOUSANDS.fullmatch(cell) for _, cell in doubtful)
    if doubtful and (grouped or (commas and points)):
        row, cell = doubtful[0]
        raise InputError(
            f"{row.place}: the mark in {shown(cell)} may be a decimal mark or group thousands. "
            "Save the file with commas between cells, decimal points and no grouping."
        )
