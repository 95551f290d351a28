"""Matrices of any shape, from files or from arrays."""

import bz2
import gzip
import io
import re
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from qverify.core import limits
from qverify.core.arrays import Array, Sparse
from qverify.core.errors import InputError, shown, unknown
from qverify.problem.files.cells import (
    CellRow,
    Sheet,
    counts_up,
    is_word,
    split_headings,
    usual_width,
)
from qverify.problem.files.delimited import cut_text
from qverify.problem.files.fields import as_numbers
from qverify.problem.files.matlab_files import read_variable
from qverify.problem.files.matrix_market import parse_matrix_market, require_matrix_shape
from qverify.problem.files.numpy_files import pick_array, read_arrays
from qverify.problem.files.tables import fit_table
from qverify.problem.files.text import read_bytes, read_text
from qverify.problem.files.workbooks import WORKBOOK_SUFFIXES, read_sheet

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_MARKET_SUFFIXES = (".mtx", ".mtx.gz", ".mtx.bz2")
MATRIX_SUFFIXES = (*_MARKET_SUFFIXES, ".npz", ".npy", ".mat", *WORKBOOK_SUFFIXES, *TABLE_SUFFIXES)
_COMMENT_LENGTH = 4000  # Enough for the header that states a layout.
_FORMULA = re.compile(r"^[-+(.\d√]|\b(sqrt|pi|π)\b|[*/]\s*\d")  # Such as 1/2, -r or sqrt(2).


def suffix_of(path: Path) -> str:
    """Return a file's suffix in lower case, with the one before it if the file is compressed."""
    suffixes = [suffix.lower() for suffix in path.suffixes]
    return "".join(suffixes[-2:] if path.suffix.lower() in (".gz", ".bz2") else suffixes[-1:])


def read_matrix(path: Path) -> tuple[Sparse, str]:
    """Return the matrix in a file, and the comment that came with it."""
    suffix = suffix_of(path)
    if suffix not in MATRIX_SUFFIXES:
        raise unknown("file type", suffix, MATRIX_SUFFIXES)
    if suffix in _MARKET_SUFFIXES:
        text = read_text(path, limits.ARRAY_FILE_BYTES) if suffix == ".mtx" else _unpacked(path)
        return as_matrix(parse_matrix_market(text)), text[:_COMMENT_LENGTH]
    if suffix == ".mat":
        return as_matrix(read_variable(path, None)), ""
    if suffix in WORKBOOK_SUFFIXES:
        return as_matrix(_matrix_from_table([read_sheet(path, None)[1]], path)), ""
    if suffix in TABLE_SUFFIXES:
        return as_matrix(_matrix_from_text(read_text(path, limits.TABLE_FILE_BYTES), path)), ""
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


def as_matrix(values: Any) -> Sparse:
    """Convert a matrix, or a vector as a column, to a CSR array. Entries must be finite."""
    values = values if sparse.issparse(values) else as_numbers(values)
    values = values.reshape((-1, 1)) if values.ndim == 1 and values.size else values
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


def _matrix_from_text(text: str, path: Path) -> Array:
    """Read a real or complex matrix from delimited text."""
    body = re.sub(r"(?m)^\s*[#%].*", "", text)
    if not re.search(r"\d[ij]\b", body):
        return _matrix_from_table(cut_text(text), path)
    if re.search(r"\d,\d", body) and re.search(r";|[\dij)][ \t]+[(\d+-]", body):
        raise InputError("its commas may be decimal marks. Write complex numbers as 0.5+2j.")
    try:  # Complex numbers, as NumPy and MATLAB write them.
        lines = re.sub(r"[,;()]", " ", re.sub(r"(?<=\d)i\b", "j", body)).splitlines()
        return np.loadtxt(lines, dtype=complex, ndmin=2)
    except ValueError as error:
        raise InputError(f"is not a table of complex numbers such as 1+2j ({error}).") from None


def _matrix_from_table(sheets: list[Sheet], path: Path) -> Array:
    """Read a matrix whose shape is the table's own, less any labels of rows and columns.

    No grid gives the shape, so a doubtful header or label is refused.
    """
    sheet = max(sheets, key=lambda each: usual_width(each.rows) > 1)
    headings, rows = split_headings(sheet.rows)
    first, width = rows[0], max(len(row.filled) for row in rows)
    labels = [row.first for row in rows]
    for row in (*(each for each in headings if len(each.filled) >= width), *rows):
        _refuse_formulas(row)
    if not first.first and counts_up(first.cells[1:]):  # As pandas writes it, with its index.
        shape = (len(rows) - 1, len(first.cells) - 1)
    elif all(map(is_word, labels)) or (headings and not headings[-1].first and counts_up(labels)):
        shape = (len(rows), width - 1)
    elif first.filled == [str(len(rows) - 1), str(width)] and width != 2:  # Under its size.
        shape = (len(rows) - 1, width)
    elif len(rows) == width + 1 and (counts_up(first.cells) or first.filled == [str(width)] * 2):
        _require_to_stand_out(first, rows[1:], path)  # The columns' numbers, or the size.
        shape = (width, width)
    else:
        shape = (len(rows), width)
    if shape[0] < 2 or shape[1] < 1:
        raise InputError(f"holds {shape[0]} × {shape[1]} numbers, which is no matrix.")
    return fit_table([sheet], shape if shape[1] > 1 else shape[:1], path, is_field=False)


def _refuse_formulas(row: CellRow) -> None:
    """A formula would pass for a name, and be dropped."""
    for column, cell in enumerate(row.cells, start=1):
        if is_word(cell) and _FORMULA.search(cell):
            raise InputError(
                f"{row.place}, column {column} is {shown(cell)}. Write it as a decimal number or, "
                "if it is a label, remove it."
            )


def _require_to_stand_out(header: CellRow, rows: list[CellRow], path: Path) -> None:
    """A row of whole numbers is a header only over cells that all have decimals."""
    remedy = "If it is data, give its numbers decimals."
    if not all(re.search("[.,eE]", cell) for row in rows for cell in row.filled):
        raise InputError(f"{header.place} may be a header or a row. {remedy} If not, remove it.")
    warnings.warn(f"{path}: {header.place} was taken as a header. {remedy}", stacklevel=2)
