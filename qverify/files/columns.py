"""One quantity from a solver's table, whose rows hold a cell's coordinates and several values."""

import warnings
from dataclasses import replace
from pathlib import Path

from qverify.errors import InputError, shown, unknown
from qverify.files.cells import Row, Sheet, split_headings, usual_width
from qverify.files.coordinates import named_axes


def pick_column(sheets: list[Sheet], key: str, axes: int, path: Path) -> list[Sheet]:
    """The coordinates and the column named `key`. Any other table stays as it is."""
    for sheet in sheets:
        try:
            headings, rows = split_headings(sheet.rows)
        except InputError:
            continue
        names = headings[-1].cells if headings else list(sheet.commented_names)
        coordinates = named_axes(names, axes)
        if coordinates is None or len(names) != usual_width(rows):
            continue
        values = [name for place, name in enumerate(names) if place not in coordinates]
        if values.count(key) == 1:
            return [_with_only(sheet, names, rows, [*coordinates, names.index(key)])]
        if len(values) > 1 or axes > 1:
            raise unknown("column", key, values)
    warnings.warn(f"{path}: no column is named {shown(key)}. It was not used.", stacklevel=2)
    return sheets


def _with_only(sheet: Sheet, names: list[str], rows: list[Row], kept: list[int]) -> Sheet:
    for row in rows:
        if len(row.cells) != len(names):
            raise InputError(f"{row.place} has {len(row.cells)} values, others have {len(names)}.")
    whole = [Row(0, names), *rows]
    picked = [
        row._replace(cells=[row.cells[k] for k in kept], origins=tuple(kept)) for row in whole
    ]
    return replace(sheet, rows=picked, commented_names=())
