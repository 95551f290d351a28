"""Matrix Market text, vetted and then read by SciPy."""

import io
import re
from typing import Any

import scipy
from scipy import sparse

from qverify.core import limits
from qverify.core.errors import InputError, one_of, shown

_INDEX = r"\d{1,10}+"
_REAL = r"[+-]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+"
_VALUES = {
    "real": [_REAL],
    "double": [_REAL],
    "integer": [r"[+-]?+\d{1,18}+"],
    "unsigned-integer": [r"\+?+\d{1,20}+"],
    "complex": [_REAL, _REAL],
    "pattern": [],
}
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


def require_matrix_shape(shape: tuple[int, ...]) -> None:
    """Refuse a shape that is not that of a matrix, or that passes the limits."""
    limits.require_at_most(max(shape, default=0), 2**limits.QUBITS, "rows", "Use a smaller one.")
    if len(shape) != 2 or not min(shape):
        raise InputError(f"has shape {shape}, but a matrix needs rows and columns.")
    limits.require_memory(64 * max(shape), f"a matrix of {shape[0]:,} rows", "Use a smaller one.")


def parse_matrix_market(text: str) -> Any:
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
    require_matrix_shape((rows, columns))
    if rows != columns and symmetry != "general":
        raise InputError(f"is {symmetry}, but has {rows} rows and {columns} columns.")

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
    wanted_entries = (
        declared[0] if is_list else rows * columns if symmetry == "general" else triangle
    )
    if found != wanted_entries:
        raise InputError(f"declares {wanted_entries:,} entries but holds {found:,}.")
    body = re.sub(r"(?<![eE])\+", "", body)
    field = "real" if field == "unsigned-integer" else field
    header = f"%%MatrixMarket matrix {form} {field} {symmetry}\n{' '.join(sizes.groups())}\n"
    try:
        matrix = scipy.io.mmread(io.BytesIO(f"{header}{body}\n".encode()), spmatrix=False)
    except (ValueError, OverflowError) as error:
        reason = re.sub(r"^Line \d+: ", "", str(error))
        raise InputError(f"is not valid Matrix Market (indices start at 1): {reason}") from None
    is_triangle = isinstance(matrix, sparse.coo_array) and symmetry != "general"
    if is_triangle and sparse.csr_array(matrix).nnz < sparse.coo_array(matrix).nnz:
        raise InputError(f"is {symmetry} but lists an entry twice. Give one triangle only.")
    return matrix
