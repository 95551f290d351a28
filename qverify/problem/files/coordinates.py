"""Puts values in their cells by the coordinates and the labels that a table gives them."""

import math
import re
from collections.abc import Sequence

import numpy as np

from qverify.core.arrays import Array
from qverify.core.errors import InputError, shown
from qverify.problem.files.cells import NUMBER, CellRow, is_word, to_number

_SAME_POSITION = 1e-9  # Of the axis's length: 0.1 + 0.2 and 0.3 are one position.
# How far, in cells, a position may lie from even spacing: always, and if it has few decimals.
_SPACING_TOLERANCE = 0.01
_ROUNDED_TOLERANCE = 0.1

_LABELLED_POSITION = re.compile(rf"(?:\w+ ?= ?)?({NUMBER.pattern})(?: ?[cmµnk]?m)?")
_AXIS_NAME = re.compile(r"([xyzijk])(?!.vel)(?:[ _/(\[].*|-coord.*)?|Points[:_]([012])", re.I)
# Such names are surely coordinates, whereas x_flux is one only if there is no better.
_PLAIN_AXIS = re.compile(r"[xyzijk](?: ?[(\[].*|[ _-]?coord.*)?|Points[:_][012]", re.I)
INDEX_NAME = re.compile(r"|#|index|idx|id|row|cell|(cell|node)number|n[or]?\.?|unnamed: 0", re.I)
NAME_THE_AXES = "Call the columns of coordinates x, y, z, in the order of the axes."
# An axis's letter that stands alone, as in "Y [m]", "y\x" or "pos_y". J is a unit in "[J]".
_LETTER = r"(?<![^\W_])([xyzi]|(?<![(\[])j(?![)\]]))(?![^\W_])"
_ACROSS = rf"{_LETTER} ?(?:→|->)"
_AXIS_NUMBERS = {"x": 0, "y": 1, "z": 2, "i": 0, "j": 1}
_CORNER = r"Write x\y in the corner if its rows run along axis 0, or y\x if along axis 1."


def positions_in(labels: list[str]) -> Array | None:
    """Return the numbers in labels such as 0.1, x=0.1 or 0.1 m, or None if one has no number."""
    matches = [match for label in labels if (match := _LABELLED_POSITION.fullmatch(label))]
    if not labels or len(matches) < len(labels):
        return None
    return np.array([to_number(match[1]) for match in matches])


def ascending_order(positions: Array, what: str) -> Array:
    """Return the order that sorts these positions, which must be distinct and evenly spaced."""
    levels, cells = _levels(positions, what)
    if len(levels) < len(positions):
        raise InputError(f"{what} has {levels[np.bincount(cells).argmax()]:g} more than once.")
    _require_even(levels, what)
    return np.argsort(cells)


def axis_letter(name: str) -> str:
    """Return the x of a name such as X, x (m) or ParaView's Points:0, and "" for other names."""
    match = _AXIS_NAME.fullmatch(name)
    if match is None:
        return ""
    return match[1].lower() if match[1] else "xyz"[int(match[2])]


def axis_letters(names: list[str]) -> list[str]:
    """Return the axis that each column stands for, or "". Beside x, x_flux stands for none."""
    plain = {axis_letter(name) for name in names if _PLAIN_AXIS.fullmatch(name)}
    return [
        axis_letter(name) if _PLAIN_AXIS.fullmatch(name) or axis_letter(name) not in plain else ""
        for name in names
    ]


def named_axes(names: list[str], axes: int) -> list[int] | None:
    """Return the columns that a header calls x, y, z or i, j, k, in that order, or else None."""
    letters = axis_letters(names)
    for alphabet in ("xyz", "ijk"):
        found = [letters.index(letter) for letter in alphabet if letters.count(letter) == 1]
        # A lone column y or z may as well hold the values.
        if len(found) >= axes and (letters.count(alphabet[0]) == 1 or len(found) == axes > 1):
            return found[:axes]
    return None


def from_list(
    table: Array, rows: list[CellRow], names: list[str], points: tuple[int, ...]
) -> tuple[Array, str]:
    """Return the field that rows of coordinates and a value describe, and any warning about it.

    Unless the header names the axes, the coordinates come first. Values that vary linearly would
    pass for coordinates, so such a header is doubted if the list can be read in a second way.
    """
    if axes := named_axes(names, len(points)):
        return _place_values(table, rows, axes, points), ""
    columns = list(range(len(points) + 1))
    field = _place_values(table, rows, columns[:-1], points)
    for column, name in enumerate(names[:-1]):
        if not (axis_letter(name) or INDEX_NAME.fullmatch(name) or NUMBER.fullmatch(name)):
            exchanged = [columns[-1] if other == column else other for other in columns[:-1]]
            try:
                _place_values(table, rows, exchanged, points)
            except InputError:
                continue
            doubt = f"either {shown(name)} or {shown(names[-1])} could hold the values."
            if axis_letter(names[-1]):
                raise InputError(f"{doubt} {NAME_THE_AXES}")
            return field, f"{doubt} The last column was taken. {NAME_THE_AXES}"
    return field, ""


def _place_values(
    table: Array, rows: list[CellRow], axes: list[int], points: tuple[int, ...]
) -> Array:
    """Put each row's value in the cell that its coordinates, in the columns `axes`, point to."""
    (value_column,) = set(range(len(points) + 1)) - set(axes)
    levels, indices = [], []
    for axis, column in enumerate(axes):
        what = rows[0].column_name(column)
        positions, index = _levels(table[:, column], what)
        levels.append(positions)
        indices.append(index)
        if len(positions) > points[axis] or len(positions) < points[axis] < len(rows):
            raise _miscounted(what, len(positions), axis, points)

    def coordinates_of(cell: int) -> str:
        index = np.unravel_index(cell, points)
        return "(" + ", ".join(f"{x[i]:g}" for x, i in zip(levels, index, strict=True)) + ")"

    cells = np.ravel_multi_index(indices, points)
    counts = np.bincount(cells, minlength=math.prod(points))
    if counts.max() > 1:
        cell = int(counts.argmax())
        first, second = (rows[row].place for row in np.flatnonzero(cells == cell)[:2])
        raise InputError(f"{first} and {second} both give the value at {coordinates_of(cell)}.")
    for axis, column in enumerate(axes):
        what = rows[0].column_name(column)
        if len(levels[axis]) != points[axis]:
            raise _miscounted(what, len(levels[axis]), axis, points)
        _require_even(levels[axis], what)
    if counts.min() == 0:
        raise InputError(f"no row gives the value at {coordinates_of(int(counts.argmin()))}.")
    return np.asarray(table[np.argsort(cells), value_column].reshape(points))


def _miscounted(what: str, count: int, axis: int, points: tuple[int, ...]) -> InputError:
    return InputError(f"{what} has {count} coordinates, but axis {axis} needs {points[axis]}.")


def _levels(positions: Array, what: str) -> tuple[Array, Array]:
    """The distinct positions in rising order, and which of them each position is."""
    length = float(positions.max()) - float(positions.min())
    if not math.isfinite(length):
        raise InputError(f"{what} has a coordinate that is not finite.")
    ordered = np.sort(positions)
    levels = ordered[np.append(True, np.diff(ordered) > _SAME_POSITION * length)]
    return levels, np.searchsorted(levels, positions, side="right") - 1


def _require_even(levels: Array, what: str) -> None:
    if len(levels) < 3:
        return
    even, step = np.linspace(levels[0], levels[-1], len(levels), retstep=True)
    rounding = min(_last_decimal(levels), _ROUNDED_TOLERANCE * step)
    tolerance = max(_SPACING_TOLERANCE * step, rounding)
    if np.abs(levels - even).max() > tolerance:
        gaps = np.diff(levels)
        narrow, wide = (f"{levels[i]:g} to {levels[i + 1]:g}" for i in np.argsort(gaps)[[0, -1]])
        raise InputError(
            f"the coordinates in {what} are not evenly spaced: they go from {narrow}, "
            f"but from {wide}. Interpolate the values onto the grid's cells."
        )


def _last_decimal(levels: Array) -> float:
    """The unit to which the positions seem rounded; 0 for whole numbers, which are exact."""
    for decimals in range(10):
        if all(round(level, decimals) == level for level in levels.tolist()):
            return 10.0**-decimals if decimals else 0.0
    return 0.0


def with_one_corner(rows: list[CellRow]) -> list[CellRow]:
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
            f"columns another. Use plain numbers as labels. {_CORNER}"
        )
    if of_rows and of_columns:
        return min(of_rows) > min(of_columns)
    if named == [2] and len(row_labels) == len(column_labels):
        raise InputError(f"its corner {shown(corner)} may name the rows or the values. {_CORNER}")
    return of_columns == {0} or bool(of_rows - {0})


def _axes_in(pattern: str, text: str) -> list[int]:
    return [_AXIS_NUMBERS[letter.lower()] for letter in re.findall(pattern, text, re.I)]


def _axis_of_labels(labels: Sequence[str], separator: str) -> set[int]:
    """Return the axes that labels such as y=0.1 name, provided that each of them names one."""
    matches = [re.match(f"([xyzij]){separator}{NUMBER.pattern}", text, re.I) for text in labels]
    if not all(matches):
        return set()
    return {_AXIS_NUMBERS[match[1].lower()] for match in matches if match}
