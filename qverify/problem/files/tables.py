"""Fits a grid of cells to the points: finds its size line, header, labels and values."""

import math
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qverify.core.arrays import Array
from qverify.core.errors import InputError, shown
from qverify.problem.files.cells import (
    CellRow,
    Sheet,
    counts_up,
    has_decimals,
    is_word,
    split_headings,
    to_numbers,
    usual_width,
)
from qverify.problem.files.coordinates import (
    INDEX_NAME,
    ascending_order,
    axis_letter,
    from_list,
    named_axes,
    positions_in,
    rows_are_axis_one,
    with_one_corner,
)

Points = tuple[int, ...]


class _Fitted(NamedTuple):
    """The values of a table, with its rows along axis 0, and the labels that stood beside them."""

    values: Array
    corner: str = ""
    row_labels: Sequence[str] = ()
    column_labels: Sequence[str] = ()
    warning: str = ""


def fit_table(sheets: list[Sheet], points: Points, source: object, is_field: bool = True) -> Array:
    """Return the values of a table in the shape `points`, or refuse the table.

    `sheets` are the ways to cut one file into cells, and all of those that fit must agree. The
    labels of a field may name its axes, whereas those of a matrix mean nothing.
    """
    fit = _fit_field if is_field else _fit
    fits, refusals = [], []
    for sheet in sheets:
        try:
            fits.append((sheet, fit(sheet, points)))
        except InputError as refusal:
            refusals.append(refusal)
    if not fits:
        raise refusals[0]
    sheet, fitted = fits[0]
    if sheet.refusal:
        raise InputError(sheet.refusal)
    if any(not np.array_equal(fitted.values, other.values) for _, other in fits[1:]):
        raise InputError(
            "its commas may be decimal marks or separate columns. "
            "Put a header such as x,T over the columns, or save it with decimal points."
        )
    for warning in filter(None, (sheet.warning, fitted.warning)):
        warnings.warn(f"{source}: {warning}", stacklevel=2)
    return fitted.values


def split_table(rows: list[CellRow], points: Points) -> tuple[list[CellRow], list[CellRow]]:
    """Return the headings of a table and the rows below them, without any line for its size."""
    headings, rows = split_headings(rows)
    if _starts_with_size(rows, points):
        return split_headings(rows[1:])
    return headings, rows


def wrong_shape(shape: Points, points: Points) -> InputError:
    """Return the error for values of the wrong shape, with a hint at the likely cause."""
    hint = " It looks transposed: rows run along axis 0." if shape == points[::-1] else ""
    if len(shape) == len(points) == 2 and shape == (points[0], points[1] + 1):
        hint = " If one column is an index, it must come first and count 0, 1, 2, …"
    return InputError(f"has shape {shape}, but {points} is needed.{hint}")


def _fit_field(sheet: Sheet, points: Points) -> _Fitted:
    """Fit a table to the grid, with its rows along the axis that its labels name."""
    if len(points) != 2:
        return _fit(sheet, points)
    sheet = replace(sheet, rows=with_one_corner(sheet.rows))
    try:
        fitted = _fit(sheet, points)
    except InputError:
        with suppress(InputError):
            fitted = _fit(sheet, points[::-1])
            if rows_are_axis_one(fitted.corner, fitted.row_labels, fitted.column_labels):
                return _Fitted(fitted.values.T)
        raise
    if named_axes([fitted.corner, *fitted.column_labels], 2):
        raise InputError(
            f"its header names two axes, so it needs a row for each of the {math.prod(points)} "
            f"cells, but it has {points[0]}."
        )
    if not rows_are_axis_one(fitted.corner, fitted.row_labels, fitted.column_labels):
        return fitted
    if points[0] == points[1]:
        return _Fitted(fitted.values.T)
    return fitted._replace(
        warning="its labels say that the rows run along axis 1, but it fits the grid only with "
        f"them along axis 0, and was read so. Check the order of points = {list(points)}."
    )


def _fit(sheet: Sheet, points: Points) -> _Fitted:
    headings, rows = split_table(sheet.rows, points)
    used = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    left, right = min(used), max(used) + 1
    rows = [row.columns(left, right) for row in rows]
    header = headings[-1].columns(left, right) if headings else None

    if header and axis_letter(header.first) and any(headings[-1].cells[right:]) and right == 1:
        raise InputError(f"holds the coordinates {shown(header.first)}, but no values beside them.")

    # One axis may be saved as a column or as a row.
    in_a_row = len(points) == 1 and len(rows) < points[0] <= right - left
    if sheet.may_split_numbers and len(points) == 1 and not in_a_row:
        raise InputError("two columns of whole numbers need a header such as x,T.")
    columns = points[-1] if len(points) > 1 or in_a_row else 1
    shape = (math.prod(points) // columns, columns)
    if _starts_with_numeric_header(rows, shape, points, headed=header is not None):
        header, rows = rows[0], rows[1:]
    width = usual_width(rows)
    if header and len(header.cells) == columns == width - 1:  # As R writes it, with no corner.
        header = header._replace(cells=["", *header.cells])
    if header and len(header.cells) != width:
        header = None  # A title.

    names = header.cells if header else list(sheet.commented_names)
    if not in_a_row and (listed := _as_list(rows, names, sheet, points)) is not None:
        return listed
    if len(points) > 2:
        raise InputError(
            f"points has {len(points)} axes, so each row needs {len(points)} coordinates and a "
            f"value, not {width} cells. Use .npy or .mat, or name a column as its key."
        )
    labelled = []
    corner = ""
    if _has_index(rows, header, columns):
        corner = names[0] if len(names) == width else ""
        labelled = [row.columns(0, 1) for row in rows]
        rows = [row.columns(1) for row in rows]
        header = header.columns(1) if header else None
    labels = [row.first for row in labelled]
    is_doubtful = not (axis_letter(corner) or INDEX_NAME.fullmatch(corner))
    if in_a_row and is_doubtful and any(map(axis_letter, labels)):
        raise InputError(
            f"the row {shown(labels[0])} seems to hold the coordinates, and {shown(corner)} the "
            "values. Put the coordinates first, and call them x."
        )

    width = points[-1] if any(len(row.cells) == points[-1] for row in rows) else usual_width(rows)
    table = to_numbers(rows, width, sheet.semicolons)
    if table.squeeze().shape != points:
        if len(table) == math.prod(points) and named_axes(names, len(points)):
            raise InputError(f"has the columns {', '.join(names)}. Name one as its key.")
        hint = ""
        if headings and (len(table) + 1, width) == shape:
            cells = shown(headings[-1].filled[:3])[1:-1]
            hint = f" {headings[-1].place.capitalize()} ({cells}) was taken as a header."
        raise InputError(f"{wrong_shape(table.shape, points)}{hint}")
    values = _in_order(table, labelled, header).reshape(points)
    return _Fitted(values, corner, labels, header.cells if header else [""] * width)


def _in_order(table: Array, labelled: list[CellRow], header: CellRow | None) -> Array:
    """The table with its rows and columns sorted by their coordinates, where they have any."""
    index = [row.first for row in labelled]
    if (positions := positions_in(index)) is not None:
        table = table[ascending_order(positions, labelled[0].column_name(0))]
    elif not all(is_word(label) for label in index):
        to_numbers(labelled, 1, semicolons=False)  # Names the coordinate that is no number.
    if header and (positions := positions_in(header.cells)) is not None:
        table = table[:, ascending_order(positions, header.place)]
    return table


def _starts_with_size(rows: list[CellRow], points: Points) -> bool:
    """Whether the first row states the shape, as Fortran and C programs often write it."""
    first, rest = rows[0], rows[1:]
    if not rest or not all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in first.filled):
        return False
    if rest[-1].first and not first.first:  # A header with an empty corner.
        return False
    size = tuple(int(cell) for cell in first.filled)
    below = (len(rest), len(rest[-1].filled))
    stands_out = len(size) != below[1]
    if size != points and not (size == below and size in ((*points, 1), (1, *points))):
        if stands_out and size in (below, below[::-1]):
            raise InputError(f"{first.place} gives the size {size}, but {points} is needed.")
        return False
    if stands_out:
        return True
    if len(rest) != points[0]:
        return False
    if not any(has_decimals([row]) for row in rest):
        raise InputError(f"{first.place} may be the size or one row too many. Remove it.")
    return True


def _starts_with_numeric_header(
    rows: list[CellRow], shape: Points, points: Points, headed: bool
) -> bool:
    """Whether the first row numbers the columns or gives their coordinates."""
    if len(rows) < 2:
        return False
    (height, columns), first, rest = shape, rows[0].cells, rows[1:]
    corner = rows[0].first
    if corner == "" and counts_up(first[1:]):
        return True
    # An empty or named corner is a bad value only if the table has the right shape with this row.
    is_named = is_word(corner) and not is_word(rest[0].first) and len(first) == usual_width(rest)
    if (corner == "" or is_named) and columns > 1 and (len(rows), usual_width(rows)) != shape:
        if positions_in(first[1:]) is None:
            to_numbers([rows[0].columns(1)], len(first) - 1, semicolons=False)  # Names the fault.
        return True
    if len(points) > 1 and len(rest) == math.prod(points) and counts_up(first):
        return True  # Over a list of coordinates and values.
    if len(rest) != height:
        if not headed and columns > 2 and counts_up(first) and has_decimals(rest):
            raise InputError(
                f"{rows[0].place} looks like a header of column numbers, and without it the file "
                f"has {len(rest)} rows, not {height}. If it is data, write 0.0 for 0."
            )
        return False
    if columns == 1:
        if first == ["0"] and not headed and not has_decimals(rest):
            raise InputError(f"{rows[0].place}: 0 may be a header or one value too many.")
        return first == ["0"]
    if counts_up(first):
        return True
    # A pivot's corner may be a name or left out. A number there may be a value of a larger grid.
    named = is_word(corner) and (height == 1 or not is_word(rest[0].first))
    coordinates = first[1:] if named else first
    return len(coordinates) == columns == usual_width(rest) - 1 and (
        positions_in(coordinates) is not None
    )


def _as_list(rows: list[CellRow], names: list[str], sheet: Sheet, points: Points) -> _Fitted | None:
    """The field, if each row holds one cell's coordinates and value; None for another layout."""
    axes, width = len(points), usual_width(rows)
    names = names if len(names) == width else []
    if width == axes + 2 and names and INDEX_NAME.fullmatch(names[0]):
        rows = [row.columns(1) for row in rows]
        names = names[1:]
        width = width - 1
    labels = [row.first for row in rows]
    if width != axes + 1 or all(is_word(label) for label in labels):
        return None
    if axes == 2 and len(rows) <= points[0] + 1:
        return None
    # Any two numbers are evenly spaced, so they do not show that they are coordinates.
    if points == (2,) and not names and not counts_up(labels):
        return None
    if axes == 1 and named_axes(names, axes) == [1]:
        if INDEX_NAME.fullmatch(names[0]):
            names = []  # After an index, the one column left holds the values, whatever its name.
        elif counts_up(labels):
            raise InputError(
                f"column {shown(names[0])} may be an index or the values. "
                "Put the coordinates first, and call them x."
            )
    table = to_numbers(rows, width, sheet.semicolons)
    try:
        values, warning = from_list(table, rows, names, points)
    except InputError as fault:
        if named_axes(names, axes):
            raise
        raise InputError(
            f"{wrong_shape(table.shape, points)} Read as coordinates and a value, {fault}"
        ) from None
    return _Fitted(values, warning=warning)


def _has_index(rows: list[CellRow], header: CellRow | None, columns: int) -> bool:
    """Whether the first column labels the rows."""
    labels = [row.first for row in rows]
    width = max(len(row.cells) for row in rows)
    plain_labels = counts_up(labels) or all(is_word(label) for label in labels)
    if plain_labels and width == columns + 1:
        return True
    if header is None or width < 2:
        return False
    # The signs below mark an index even if dropping that column spoils the shape.
    corner = header.first
    if positions_in([corner]) is None and positions_in(header.cells[1:]) is not None:
        return True
    announced = bool(INDEX_NAME.fullmatch(corner) or axis_letter(corner))
    if plain_labels:
        return corner == "" or (announced and len(rows) > 2 and has_decimals(rows))
    return announced and width == columns + 1 and positions_in(labels) is not None
