"""Matrices of any shape, from files or from arrays."""

import bz2
import gzip
import io
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from qverify import limits
from qverify.arrays import Array, Sparse
from qverify.errors import InputError, unknown
from qverify.files.cells import Sheet, counts_up, is_word, split_headings, usual_width
from qverify.files.delimited import cut_text
from qverify.files.matlab_files import read_variable
from qverify.files.matrix_market import parse_matrix_market, require_matrix_shape
from qverify.files.numpy_files import pick_array, read_arrays
from qverify.files.tables import fit_table
from qverify.files.text import read_bytes, read_text
from qverify.files.workbooks import read_sheet

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
MATRIX_SUFFIXES = (
    ".mtx",
    ".mtx.gz",
    ".mtx.bz2",
    ".npz",
    ".npy",
    ".mat",
    ".xlsx",
    ".xlsm",
    *TABLE_SUFFIXES,
)
_COMMENT_LENGTH = 4000


def suffix_of(path: Path) -> str:
    """In lower case, and with the one before it if the file is compressed."""
    suffixes = [suffix.lower() for suffix in path.suffixes]
    return "".join(suffixes[-2:] if path.suffix.lower() in (".gz", ".bz2") else suffixes[-1:])


def read_matrix(path: Path) -> tuple[Sparse, str]:
    """The matrix in a file, and the comment that came with it."""
    suffix = suffix_of(path)
    if suffix not in MATRIX_SUFFIXES:
        raise unknown("file type", suffix, MATRIX_SUFFIXES)
    if suffix.startswith(".mtx"):
        text = read_text(path, limits.ARRAY_FILE_BYTES) if suffix == ".mtx" else _unpacked(path)
        return as_matrix(parse_matrix_market(text)), text[:_COMMENT_LENGTH]
    if suffix == ".mat":
        return as_matrix(read_variable(path, None)), ""
    if suffix in (".xlsx", ".xlsm"):
        return as_matrix(_from_table([read_sheet(path, None)[1]], path)), ""
    if suffix in TABLE_SUFFIXES:
        return as_matrix(_from_text(read_text(path, limits.TABLE_FILE_BYTES), path)), ""
    arrays = read_arrays(path)
    if "format" in arrays and "shape" in arrays:
        return as_matrix(_load_sparse(path, arrays["shape"])), str(arrays.get("layout", ""))
    return as_matrix(pick_array(arrays, None)), ""


def _unpacked(path: Path) -> str:
    packed = io.BytesIO(read_bytes(path, limits.ARRAY_FILE_BYTES))
    try:
        with gzip.open(packed) if path.suffix.lower() == ".gz" else bz2.open(packed) as stream:
            raw = stream.read(limits.ARRAY_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be unpacked ({error}).") from None
    limits.require_at_most(
        len(raw), limits.ARRAY_FILE_BYTES, "bytes or more, unpacked", "Use a smaller one."
    )
    return raw.decode("utf-8-sig", errors="replace").replace("\r", "")


def _from_text(text: str, path: Path) -> Array:
    body = re.sub(r"(?m)^\s*[#%].*", "", text)
    if not re.search(r"\d[ij]\b", body):
        return _from_table(cut_text(text), path)
    try:  # Complex numbers, as NumPy and MATLAB write them.
        lines = re.sub(r"[,;()]", " ", re.sub(r"(?<=\d)i\b", "j", body)).splitlines()
        return np.loadtxt(lines, dtype=complex, ndmin=2)
    except ValueError as error:
        raise InputError(f"is not a table of complex numbers such as 1+2j ({error}).") from None


def _from_table(sheets: list[Sheet], path: Path) -> Array:
    """No grid gives the shape, so it is the table's own, less any labels of rows and columns."""
    sheet = max(sheets, key=lambda each: usual_width(each.rows) > 1)
    headings, rows = split_headings(sheet.rows)
    first, width = rows[0], max(len(row.filled) for row in rows)
    labels = [row.first for row in rows]
    if not first.first and counts_up(first.cells[1:]):  # As pandas writes it, with its index.
        shape = (len(rows) - 1, len(first.cells) - 1)
    elif all(map(is_word, labels)) or (headings and not headings[-1].first and counts_up(labels)):
        shape = (len(rows), width - 1)
    elif len(rows) == width + 1 and (counts_up(first.cells) or first.filled == [str(width)] * 2):
        shape = (width, width)  # Under the columns' numbers, or its size.
    elif first.filled == [str(len(rows) - 1), str(width)] and width != 2:
        shape = (len(rows) - 1, width)
    else:
        shape = (len(rows), width)
    if min(shape) < 2:
        raise InputError(f"holds {shape[0]} × {shape[1]} numbers, which is no matrix.")
    return fit_table([sheet], shape, path)


def as_matrix(values: Any) -> Sparse:
    """A finite CSR array."""
    if not sparse.issparse(values):
        try:
            values = np.asarray(values)
        except ValueError:
            raise InputError("its rows differ in length.") from None
    if values.dtype.kind not in "biufc":
        raise InputError(f"holds values of type {values.dtype}, but a matrix of numbers is needed.")
    require_matrix_shape(values.shape)
    matrix = sparse.coo_array(values.astype(complex if values.dtype.kind == "c" else float))
    if (faulty := np.flatnonzero(~(np.abs(matrix.data) <= limits.MAGNITUDE))).size:
        first = faulty[0]
        raise InputError(
            f"entry ({matrix.row[first]}, {matrix.col[first]}) is {matrix.data[first]}, "
            f"but every entry must be finite and at most {limits.MAGNITUDE:g} in size."
        )
    return matrix.tocsr()


def _load_sparse(path: Path, shape: Array) -> Any:
    if shape.dtype.kind not in "iu" or shape.ndim != 1:
        raise InputError("is not a sparse matrix as scipy.sparse.save_npz writes it.")
    require_matrix_shape(tuple(shape.tolist()))
    try:
        matrix = sparse.load_npz(path)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # Bad indices would crash SciPy's C++ later.
    except (ValueError, TypeError, KeyError, AttributeError, NotImplementedError) as error:
        raise InputError(f"is not a valid sparse matrix ({error}).") from None
    return matrix
