"""Matrices from Matrix Market, .npy and .npz files, or from arrays."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import mmread

from qverify import limits
from qverify.arrays import Array, Sparse
from qverify.errors import InputError, one_of, shown, unknown
from qverify.files.numpy_files import pick_array, read_arrays
from qverify.files.text import read_text

MATRIX_SUFFIXES = (".mtx", ".npz", ".npy")

_INDEX = r"\d{1,10}+"
_REAL = r"[+-]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+"
_VALUES = {
    "real": [_REAL],
    "double": [_REAL],
    "integer": [r"[+-]?+\d{1,18}+"],
    "complex": [_REAL, _REAL],
    "pattern": [],
}
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


def read_matrix(path: Path) -> tuple[Sparse, str]:
    """The matrix in a file, and the comment that came with it."""
    suffix = path.suffix.lower()
    if suffix not in MATRIX_SUFFIXES:
        raise unknown("file type", suffix, MATRIX_SUFFIXES)
    if suffix == ".mtx":
        text = read_text(path, limits.ARRAY_FILE_BYTES)
        return as_matrix(_parse_matrix_market(text)), text[:4000]
    arrays = read_arrays(path)
    if "format" in arrays and "shape" in arrays:
        return as_matrix(_load_sparse(path, arrays["shape"])), str(arrays.get("layout", ""))
    return as_matrix(pick_array(arrays, None)), ""


def as_matrix(values: Any) -> Sparse:
    """A finite, square CSR array whose side is a power of two."""
    if not sparse.issparse(values):
        try:
            values = np.asarray(values)
        except ValueError:
            raise InputError("its rows differ in length.") from None
    if values.dtype.kind not in "biufc":
        raise InputError(f"holds values of type {values.dtype}, but a matrix of numbers is needed.")
    _require_register_shape(values.shape)
    matrix = sparse.coo_array(values.astype(complex if values.dtype.kind == "c" else float))
    if (faulty := np.flatnonzero(~(np.abs(matrix.data) <= limits.MAGNITUDE))).size:
        first = faulty[0]
        raise InputError(
            f"entry ({matrix.row[first]}, {matrix.col[first]}) is {matrix.data[first]}, "
            f"but every entry must be finite and at most {limits.MAGNITUDE:g} in size."
        )
    return matrix.tocsr()


def _require_register_shape(shape: tuple[int, ...]) -> None:
    limits.require_at_most(max(shape, default=0), 2**limits.QUBITS, "rows", "Use a smaller one.")
    if len(shape) != 2 or shape[0] != shape[1] or shape[0].bit_count() != 1 or shape[0] < 2:
        raise InputError(
            f"has shape {shape}, but it must be square, with a power of two as its size."
        )
    limits.require_memory(64 * shape[0], f"a matrix of {shape[0]:,} rows", "Use a smaller one.")


def _load_sparse(path: Path, shape: Array) -> Any:
    if shape.dtype.kind not in "iu" or shape.ndim != 1:
        raise InputError("is not a sparse matrix as scipy.sparse.save_npz writes it.")
    _require_register_shape(tuple(shape.tolist()))
    try:
        matrix = sparse.load_npz(path)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # Bad indices would crash SciPy's C++ later.
    except (ValueError, TypeError, KeyError, AttributeError, NotImplementedError) as error:
        raise InputError(f"is not a valid sparse matrix ({error}).") from None
    return matrix


def _parse_matrix_market(text: str) -> Any:
    """SciPy reads "0,5" as 0 and allocates what a header declares, so the text is vetted first."""
    banner = text.lstrip().partition("\n")[0][:200].lower().split()
    if len(banner) != 5 or banner[0].lstrip("%") != "matrixmarket" or banner[1] != "matrix":
        raise InputError("must begin like '%%MatrixMarket matrix coordinate real general'.")
    form = one_of("format", banner[2], ("coordinate", "array"))
    field = one_of("field", banner[3], _VALUES)
    symmetry = one_of("symmetry", banner[4], _SYMMETRIES)
    is_list = form == "coordinate"
    text = re.sub(r"%[^\n]*", "", text).replace("D", "e").replace("d", "e")
    sizes = re.match(
        r"\s*+" + r"[ \t]+".join([r"(\d{1,30})"] * (3 if is_list else 2)) + r"[ \t]*$", text, re.M
    )
    if sizes is None or (field == "pattern" and not is_list):
        wanted = "rows, columns and entries" if is_list else "rows and columns, then values"
        raise InputError(f"its first line after the comments must give the {wanted}.")
    rows, columns, *declared = map(int, sizes.groups())
    _require_register_shape((rows, columns))

    indices = [_INDEX, _INDEX] if is_list else []
    entry = r"[ \t]++".join(indices + _VALUES[field])
    faulty = re.compile(rf"^(?![ \t]*+(?:{entry})?+[ \t]*+$).+", re.M | re.ASCII)
    if fault := faulty.search(text, sizes.end() + 1):
        line = text.count("\n", 0, fault.start()) + 1
        raise InputError(
            f"line {line}: {shown(fault[0])} is no {field} {form} entry. "
            "Numbers must be finite, with decimal points."
        )
    body = re.sub(r"\n\s+", "\n", text[sizes.end() :]).strip()
    found = body.count("\n") + bool(body)
    triangle = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    wanted_entries = declared[0] if is_list else rows * rows if symmetry == "general" else triangle
    if found != wanted_entries:
        raise InputError(f"declares {wanted_entries:,} entries but holds {found:,}.")
    body = re.sub(r"(?<![eE])\+", "", body)
    header = f"%%MatrixMarket matrix {form} {field} {symmetry}\n{' '.join(sizes.groups())}\n"
    try:
        matrix = mmread(io.BytesIO(f"{header}{body}\n".encode()), spmatrix=False)
    except (ValueError, OverflowError) as error:
        reason = re.sub(r"^Line \d+: ", "", str(error))
        raise InputError(f"is not valid Matrix Market (indices start at 1): {reason}") from None
    is_triangle = isinstance(matrix, sparse.coo_array) and symmetry != "general"
    if is_triangle and sparse.csr_array(matrix).nnz < sparse.coo_array(matrix).nnz:
        raise InputError(f"is {symmetry} but lists an entry twice. Give one triangle only.")
    return matrix
