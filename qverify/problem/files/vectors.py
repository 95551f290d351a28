"""A value for each row of a matrix. Unlike a field on a grid, it is never sorted by coordinates."""

import os
from dataclasses import replace
from pathlib import Path

from qverify.core import limits
from qverify.core.arrays import Array
from qverify.core.errors import InputError, located, shown, unknown
from qverify.problem.files.cells import Sheet, counts_up, usual_width
from qverify.problem.files.choice import choose
from qverify.problem.files.delimited import cut_text
from qverify.problem.files.fields import as_field, as_numbers, read_field
from qverify.problem.files.matrices import TABLE_SUFFIXES
from qverify.problem.files.numpy_files import pick_array, read_arrays
from qverify.problem.files.solver_formats import refuse_solver_format
from qverify.problem.files.tables import fit_table, split_table
from qverify.problem.files.text import read_text
from qverify.problem.files.vtk_files import VTK_SUFFIXES, arrays_in_vtk
from qverify.problem.files.workbooks import WORKBOOK_SUFFIXES, read_sheet

_SUFFIXES = (".npy", ".npz", ".mat", *VTK_SUFFIXES, *WORKBOOK_SUFFIXES, *TABLE_SUFFIXES)


def vector_from(source: object, size: int, key: str | None = None) -> Array:
    """Return `size` values from an array, or from a file in the order in which it has them.

    `key` picks an array, variable, sheet or column.
    """
    if not isinstance(source, str | os.PathLike):
        values = as_numbers(source)
        if values.size != size:
            raise InputError(f"has {values.size:,} values, but the matrix has {size:,} rows.")
        return as_field(values, (size,))
    path = Path(source)
    if path.suffix.lower() == ".mat":
        return read_field(path, (size,), key)
    with located(path):
        return vector_from(_read(path, size, key), size)


def _read(path: Path, size: int, key: str | None) -> Array:
    suffix = path.suffix.lower()
    if suffix in TABLE_SUFFIXES or suffix not in _SUFFIXES:
        refuse_solver_format(path)
    if suffix not in _SUFFIXES:
        raise unknown("file type", suffix, _SUFFIXES)
    if suffix in (".npy", ".npz"):
        return pick_array(read_arrays(path), key)
    if suffix in VTK_SUFFIXES:
        arrays = arrays_in_vtk(path)
        found = [values for _, values in arrays[choose("array", arrays, key)].values()]
        return min(found, key=lambda values: values.size != size)
    if suffix in WORKBOOK_SUFFIXES:
        sheets, key = [read_sheet(path, key)[1]], None
    else:
        sheets = cut_text(read_text(path, limits.TABLE_FILE_BYTES))
    columns, refusals = [], []
    for sheet in sheets:
        try:
            columns.append(_one_column(sheet, size, key))
        except InputError as refusal:
            refusals.append(refusal)
    if not columns:
        raise refusals[0]
    return fit_table(columns, (size,), path)


def _one_column(sheet: Sheet, size: int, key: str | None) -> Sheet:
    headings, rows = split_table(sheet.rows, (size,))
    width = usual_width(rows)
    if key is None:
        is_indexed = width == 2 and counts_up([row.first for row in rows])
        if min(width, len(rows)) > 1 and not is_indexed:
            raise InputError(f"has {width} columns. Save one alone, or name it as the key.")
        return sheet
    headers = [*(row.cells for row in headings), list(sheet.commented_names)]
    names = next((cells for cells in headers if len(cells) == width and key in cells), None)
    if names is None:
        raise unknown("column", key, filter(None, headers[0]))
    if names.count(key) > 1:
        raise InputError(f"{names.count(key)} columns are named {shown(key)}. Rename all but one.")
    if ragged := [row for row in rows if len(row.cells) != width]:
        raise InputError(f"{ragged[0].place} has {len(ragged[0].cells)} values, others {width}.")
    picked = [row.columns(names.index(key), names.index(key) + 1) for row in rows]
    return replace(sheet, rows=picked, commented_names=(), may_split_numbers=False)
