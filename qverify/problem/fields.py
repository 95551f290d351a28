"""Values per cell, from an array or a file, checked against the grid."""

import hashlib
from pathlib import Path

import numpy as np

from qverify.problem import limits
from qverify.problem.arrays import Array
from qverify.problem.errors import InputError, located
from qverify.problem.numpy_files import pick_array, read_arrays
from qverify.problem.tables import parse_table, wrong_shape
from qverify.problem.text import read_text

_NOT_TEXT = (".xlsx", ".xls", ".ods", ".mat", ".pkl", ".pickle", ".h5")


def read_field(path: Path, points: tuple[int, ...], key: str | None) -> Array:
    with located(path):
        suffix = path.suffix.lower()
        if suffix in _NOT_TEXT:
            raise InputError(f"{suffix} files are not read. Save it as .csv, .npy or .npz.")
        if suffix in (".npy", ".npz"):
            return as_field(pick_array(read_arrays(path), key), points)
        return as_field(parse_table(read_text(path, limits.TABLE_FILE_BYTES), points), points)


def as_field(values: object, points: tuple[int, ...]) -> Array:
    """A real, finite copy of `values`, shaped as the grid."""
    try:
        field = np.asarray(values)
    except ValueError:
        raise InputError("its rows differ in length.") from None
    if field.dtype.kind not in "biufc":
        raise InputError(f"holds values of type {field.dtype}, but numbers are needed.")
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


def first_position(faulty: Array) -> tuple[int, ...] | None:
    if not faulty.any():
        return None
    return tuple(int(i) for i in np.unravel_index(faulty.argmax(), faulty.shape))


def digest(values: Array) -> str:
    return hashlib.sha256(np.ascontiguousarray(values + 0).tobytes()).hexdigest()[:16]
