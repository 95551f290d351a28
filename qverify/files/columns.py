"""One quantity from a solver's table, whose rows hold a cell's coordinates and several values."""

import warnings
from dataclasses import replace
from pathlib import Path

from qverify.errors import InputError, shown, unknown
from qverify.files.cells import Row, Sheet, split_headings, to_numbers, usual_width
from qverify.files.coordinates import named_axes


def pick_column(sheets: list[Sheet], key: str, axes: int, path: Path) -> list[Sheet]:
    """The coordinates and the column named `key`. Any other table stays as it is."""
    for sheet in sheets:
        try:
            headings, rows = split_headings(sheet.rows)
        except InputError:
            continue
        # A row of units may follow the names.
        headers = [*(row.cells for row in headings), list(sheet.commented_names)]
        names = next((cells for cells in headers if named_axes(cells, axes)), [])
        coordinates = named_axes(names, axes)
        if coordinates is None or len(names) != usual_width(rows):
            continue
        values = [name for place, name in enumerate(names) if place not in coordinates]
        # Its letter case counts only if it has to, as between t and T.
        alike = [name for name in values if name.casefold() == key.casefold()]
        if len(found := [name for name in alike if name == key] or alike) == 1:
            return [_with_only(sheet, names, rows, [*coordinates, names.index(found[0])])]
        if len(values) > 1 or axes > 1:
            raise unknown("column", key, values)
    warnings.warn(f"{path}: no column is named {shown(key)}. It was not used.", stacklevel=2)
    return sheets


def _with_only(sheet: Sheet, names: list[str], rows: list[Row], kept: list[int]) -> Sheet:
    for row in rows:
        if len(row.cells) != len(names):
            raise InputError(f"{row.place} has {len(row.cells)} values, others have {len(names)}.")
    header, *picked = (
        row._replace(cells=[row.cells[k] for k in kept], origins=tuple(kept))
        for row in (Row(0, names), *rows)
    )
    to_numbers(picked, len(kept), sheet.semicolons)  # Names a hole, which could pass for a layout.
    return replace(sheet, rows=[header, *picked], commented_names=())
