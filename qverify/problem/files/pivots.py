"""Finds out from a table's labels which of the grid's axes its rows run along."""

import re
from collections.abc import Sequence

from qverify.core.errors import InputError, shown
from qverify.problem.files.cells import NUMBER, Row, is_word
from qverify.problem.files.coordinates import axis_letter, positions_in

# An axis's letter that stands alone, as in "Y [m]", "y\x" or "pos_y". J is a unit in "[J]".
_LETTER = r"(?<![^\W_])([xyzi]|(?<![(\[])j(?![)\]]))(?![^\W_])"
_ACROSS = rf"{_LETTER} ?(?:→|->)"
_AXIS_NUMBERS = {"x": 0, "y": 1, "z": 2, "i": 0, "j": 1}
_REMEDY = r"Write x\y in the corner if its rows run along axis 0, or y\x if along axis 1."


def with_one_corner(rows: list[Row]) -> list[Row]:
    r"""Return the rows with pandas's two lines of axis names joined into a corner such as y\x.

    pandas may write the name of the columns in the corner, and that of the rows on a line below.
    """
    for number, row in enumerate(rows[:-2]):
        if row.first and not is_word(row.first):
            break
        below = rows[number + 1]
        holds_positions = len(row.cells) > 2 and positions_in(row.cells[1:]) is not None
        is_lone_name = is_word(below.first) and len(below.filled) == 1
        if holds_positions and is_lone_name and len(rows[number + 2].cells) == len(row.cells):
            header = row._replace(cells=[f"{below.first}\\{row.first}", *row.cells[1:]])
            return [*rows[:number], header, *rows[number + 2 :]]
    return rows


def rows_are_axis_one(corner: str, row_labels: Sequence[str], column_labels: Sequence[str]) -> bool:
    r"""Return whether the labels of a table say that its rows run along axis 1.

    The corner names the rows first and the columns second, as in y or y\x. Labels such as x=0.1
    name their own axis. A table that names no axis has its rows along axis 0.
    """
    # In z(x, y), the letter before the bracket names the values.
    plain = re.sub(rf"{_ACROSS}|^\w+(?=\(\w ?, ?\w\))", "", corner, flags=re.I)
    named = _axes_in(_LETTER, plain) or _axes_in(_LETTER, axis_letter(plain))
    of_rows = {*named[:1], *_axis_of_labels(row_labels, "[ _=]*")}
    # Columns need the equals sign, since R calls those of any table X1, X2 and so on.
    of_columns = {*named[1:2], *_axes_in(_ACROSS, corner), *_axis_of_labels(column_labels, " ?= ?")}
    if len(of_rows) > 1 or len(of_columns) > 1 or of_rows & of_columns:
        raise InputError(
            f"its corner {shown(corner)} and its labels do not give the rows one axis and the "
            f"columns another. Use plain numbers as labels. {_REMEDY}"
        )
    if of_rows and of_columns:
        return min(of_rows) > min(of_columns)
    if named == [2] and len(row_labels) == len(column_labels):
        raise InputError(f"its corner {shown(corner)} may name the rows or the values. {_REMEDY}")
    return of_columns == {0} or bool(of_rows - {0})


def _axes_in(pattern: str, text: str) -> list[int]:
    return [_AXIS_NUMBERS[letter.lower()] for letter in re.findall(pattern, text, re.I)]


def _axis_of_labels(labels: Sequence[str], separator: str) -> set[int]:
    """Return the axes that labels such as y=0.1 name, provided that each of them names one."""
    matches = [re.match(f"([xyzij]){separator}{NUMBER.pattern}", text, re.I) for text in labels]
    if not all(matches):
        return set()
    return {_AXIS_NUMBERS[match[1].lower()] for match in matches if match}
