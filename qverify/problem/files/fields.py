"""Values per cell, from an array or a file, checked against the grid."""

import os
from pathlib import Path

import numpy as np

from qverify.core import limits
from qverify.core.arrays import Array, first_position
from qverify.core.errors import InputError, located
from qverify.problem.files.choice import no_vector
from qverify.problem.files.columns import pick_column
from qverify.problem.files.delimited import cut_text
from qverify.problem.files.matlab_files import read_variable
from qverify.problem.files.numpy_files import pick_array, read_arrays
from qverify.problem.files.solver_formats import refuse_solver_format
from qverify.problem.files.tables import fit_table, wrong_shape
from qverify.problem.files.tecplot import tecplot_sheet
from qverify.problem.files.text import read_text
from qverify.problem.files.vtk_files import VTK_SUFFIXES, read_vtk
from qverify.problem.files.workbooks import WORKBOOK_SUFFIXES, read_sheet

_NOT_READ = (".xls", ".xlsb", ".ods", ".pkl", ".pickle")
_WITHOUT_VECTORS = (".npy", ".npz", ".mat", *WORKBOOK_SUFFIXES)


def field_from(
    source: object, points: tuple[int, ...], key: str | None = None, along: int | None = None
) -> Array:
    """Return the values of a field from a file, or from an array that stands in for one."""
    if isinstance(source, str | os.PathLike):
        return read_field(Path(source), points, key, along)
    return as_field(source, points)


def read_field(
    path: Path, points: tuple[int, ...], key: str | None, along: int | None = None
) -> Array:
    """Read a field of the shape `points`. `key` picks an array, variable, sheet or column.

    With `along`, `key` names a vector, whose component along that axis of the grid is read.
    """
    with located(path):
        return as_field(_read_values(path, points, key, along), points)


def _read_values(path: Path, points: tuple[int, ...], key: str | None, along: int | None) -> Array:
    suffix = path.suffix.lower()
    if suffix in _NOT_READ:
        raise InputError(f"{suffix} files are not read. Save it as .csv, .xlsx, .mat or .npy.")
    if along is not None and len(points) > 1 and suffix in _WITHOUT_VECTORS:
        raise no_vector(key)
    if suffix in (".npy", ".npz"):
        return pick_array(read_arrays(path), key)
    if suffix == ".mat":
        variable = read_variable(path, key)
        # The shape comes first, since a small sparse matrix may be vast when dense.
        if tuple(size for size in variable.shape if size != 1) != points:
            raise wrong_shape(variable.shape, points)
        return variable if isinstance(variable, np.ndarray) else np.asarray(variable.toarray())
    if suffix in WORKBOOK_SUFFIXES:
        name, sheet = read_sheet(path, key)
        with located(f"sheet {name!r}"):
            return fit_table([sheet], points, path)
    if suffix in VTK_SUFFIXES:
        return read_vtk(path, points, key, along)
    refuse_solver_format(path)
    text = read_text(path, limits.TABLE_FILE_BYTES)
    sheets = [zone] if (zone := tecplot_sheet(text)) else cut_text(text)
    if key is not None:
        sheets = pick_column(sheets, key, points, path, along)
    return fit_table(sheets, points, path)


def as_numbers(values: object) -> Array:
    """Convert values to an array, and refuse ragged rows and anything but numbers."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError("its rows differ in length.") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"holds values of type {array.dtype}, but numbers are needed.")
    return array


def as_field(values: object, points: tuple[int, ...]) -> Array:
    """Return a copy of `values` in the grid's shape, and refuse any that is not real and finite."""
    field = as_numbers(values)
    if field.squeeze().shape != points:
        raise wrong_shape(field.shape, points)
    field = field.reshape(points)
    if position := first_position(~(np.abs(field.astype(complex)) <= limits.MAGNITUDE)):
        raise InputError(
            f"cell {position} is {field[position]}, but every value must be finite "
            f"and at most {limits.MAGNITUDE:g} in size."
        )
    if np.iscomplexobj(field) and (position := first_position(field.imag != 0)):
        raise InputError(f"cell {position} is {field[position]}, but a field must be real.")
    return np.array(field.real, dtype=float, order="C")
