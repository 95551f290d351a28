"""One quantity from a solver's table, whose rows hold a cell's coordinates and several values."""

import math
import re
import warnings
from dataclasses import replace
from pathlib import Path

from qverify.core.errors import InputError, shown, unknown
from qverify.problem.files.cells import CellRow, Sheet, is_word, to_numbers, usual_width
from qverify.problem.files.choice import no_vector
from qverify.problem.files.coordinates import INDEX_NAME, NAME_THE_AXES, axis_letters, named_axes
from qverify.problem.files.tables import Points, split_table

_UNIT_AND_TIME = re.compile(r" ?[(\[].*| @ .*")  # As in "u (m/s) @ t=0".


def pick_column(
    sheets: list[Sheet], key: str, points: Points, path: Path, along: int | None = None
) -> list[Sheet]:
    """Reduce a table with a row for each cell to its coordinates and the column named `key`.

    Such a table is refused if it has no column of that name. A table that is laid out as the grid
    holds a single field, so there is nothing to pick, and it is returned with a warning.
    `along` is an axis of the grid. With it, the key U also finds that one of U:0, U:1 and U:2
    which points along the axis.
    """
    refusals, needs_vector = [], along is not None and len(points) > 1
    for sheet in sheets:
        try:
            headings, rows = split_table(sheet.rows, points)
        except InputError:
            continue
        width = usual_width(rows)
        # A row of units may follow the names.
        headers = [*(row.cells for row in headings), list(sheet.commented_names)]
        headers = [cells for cells in headers if len(cells) == width and any(map(is_word, cells))]
        has_row_per_cell = len(rows) >= math.prod(points)
        for names in headers:
            is_list = has_row_per_cell or named_axes(names, len(points))
            if not is_list:
                continue
            axes = _axes_of_slice(names, rows, len(points)) or named_axes(names, len(points))
            column = None if along is None or not axes else _component(key, names, axes[along])
            if column is None and not needs_vector:
                column = _column_named(key, names)
            if column is not None:
                coordinates = _coordinates(names, axes, column, len(points))
                return [_with_only(sheet, rows, width, [*coordinates, column])]
        if has_row_per_cell and headers:
            refusals.append(unknown("column", key, filter(None, headers[0])))
        elif has_row_per_cell and width > 1 and sheet is sheets[0]:
            remedy = "Put a header such as x,T over them, or remove the key."
            refusals.append(InputError(f"key = {shown(key)}, but no column has a name. {remedy}"))
        elif len(points) == 1 and len(rows) > 1 and key == rows[0].first:
            remedy = "Put the coordinates in the first row, and the values below them."
            refusals.append(InputError(f"key = {shown(key)} names the first row. {remedy}"))
    if needs_vector:
        raise no_vector(key)
    if refusals:
        raise refusals[0]
    warnings.warn(f"{path}: no column is named {shown(key)}. It was not used.", stacklevel=2)
    return sheets


def _column_named(key: str, names: list[str]) -> int | None:
    """Find a column by its name. Its unit, letter case and hyphens count only if they have to."""
    bare = [_UNIT_AND_TIME.sub("", name) for name in names]
    for spell in (str.strip, str.casefold, _loosely):
        for spelt in (names, bare):
            found = [place for place, name in enumerate(spelt) if spell(name) == spell(key)]
            if len(found) > 1:
                full = ", ".join(shown(names[place]) for place in found[:4])
                raise InputError(
                    f"{len(found)} columns are named {shown(key)} ({full}). "
                    "Give a full name as the key, or rename all but one."
                )
            if found:
                return found[0]
    return None


def _loosely(name: str) -> str:
    return re.sub(r"[-_ ]+", " ", name.strip().casefold())


def _component(key: str, names: list[str], axis_column: int) -> int | None:
    """Find the component of a vector along an axis, which ParaView calls U:0 or U_0 for x."""
    direction = "xyzijk".index(axis_letters(names)[axis_column]) % 3
    spellings = (f"{key}:{direction}", f"{key}_{direction}")
    return next((place for place, name in enumerate(names) if name in spellings), None)


def _axes_of_slice(names: list[str], rows: list[CellRow], axes: int) -> list[int] | None:
    """Return those of the columns x, y and z that vary, if the others hold one position."""
    letters = axis_letters(names)
    named = [letters.index(letter) for letter in "xyz" if letters.count(letter) == 1]
    full = [row.cells for row in rows if len(row.cells) == len(names)]
    varying = [column for column in named if len({cells[column] for cells in full}) > 1]
    return varying if len(varying) == axes < len(named) and "x" in letters else None


def _coordinates(
    names: list[str], named: list[int] | None, value_column: int, axes: int
) -> list[int]:
    """Return the columns that are named as axes, or else all that are left beside the values."""
    others = [place for place in range(len(names)) if place != value_column]
    if named and value_column not in named:
        return named
    if axes == 1 and not others:
        return []
    has_index = bool(INDEX_NAME.fullmatch(names[0])) and value_column != 0
    if named and not (has_index and len(names) == 2):
        raise InputError(f"key = {shown(names[value_column])} names a coordinate, not the values.")
    if has_index and len(others) == axes + 1:
        return others[1:]
    if len(others) != axes:
        raise InputError(
            f"has the columns {', '.join(names)}, and points needs {axes} of them as coordinates. "
            + NAME_THE_AXES
        )
    return others


def _with_only(sheet: Sheet, rows: list[CellRow], width: int, kept: list[int]) -> Sheet:
    """Keep these columns, the last of which holds the values, under a header that says so."""
    picked = []
    for row in rows:
        if len(row.cells) != width:
            raise InputError(f"{row.place} has {len(row.cells)} values, others have {width}.")
        picked.append(row._replace(cells=[row.cells[k] for k in kept], origins=tuple(kept)))
    to_numbers(picked, len(kept), sheet.semicolons)  # Names a hole, which could pass for a layout.
    axes = len(kept) - 1
    names = [*"xyz"[:axes], *["index"] * (axes - 3), "value"]
    header = CellRow(0, names, origins=tuple(kept))
    return replace(sheet, rows=[header, *picked], commented_names=(), may_split_numbers=False)
