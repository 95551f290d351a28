"""Reads one numeric variable of a MATLAB file, through SciPy.

SciPy's compiled reader trusts the types and sizes that a file declares, so a damaged file can crash
the process or exhaust its memory. It is therefore given one variable, whose framing was checked.
"""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from qverify.core import limits
from qverify.core.arrays import Array, Sparse
from qverify.core.errors import InputError, shown
from qverify.problem.files.choice import choose
from qverify.problem.files.text import read_bytes

# The layout of versions 5 to 7: a header, then elements that each start with a type and a size.
_HEADER_BYTES, _TAG_BYTES = 128, 8
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13)
_SPARSE_CLASS, _OBJECT_CLASS, _NUMERIC_CLASSES = 5, 17, range(5, 16)
_COMPLEX_FLAG = 0x800
_MOST_PARTS = 7  # Flags, shape, name, two of indices, real and imaginary values.

_DAMAGE = (
    ValueError,
    TypeError,
    LookupError,
    ArithmeticError,
    OSError,
    Warning,
    struct.error,
    zlib.error,
)
_SAVE_AGAIN = "Save it with save('name.mat', 'variable', '-v7')."


class _Element(NamedTuple):
    type: int
    data: memoryview


def read_variable(path: Path, key: str | None) -> Array | Sparse:
    """Read the variable named `key`, or else the only numeric one. A sparse one stays sparse."""
    raw = read_bytes(path, limits.ARRAY_FILE_BYTES)
    try:
        with warnings.catch_warnings():
            # SciPy only warns of some data that it may have misread.
            warnings.simplefilter("error", UserWarning)
            warnings.simplefilter("error", RuntimeWarning)
            variable: Array | Sparse = _read_variable(raw, key)
            return variable
    except InputError:
        raise
    except (*_DAMAGE, scipy.io.matlab.MatReadError) as error:
        raise InputError(f"is not a readable MATLAB file ({error}). {_SAVE_AGAIN}") from None


def _read_variable(raw: bytes, key: str | None) -> Any:
    stream: Any = io.BytesIO(raw)
    version, _ = scipy.io.matlab.matfile_version(stream)
    if version == 2:
        raise InputError(f"is a MATLAB 7.3 (HDF5) file, which is not read. {_SAVE_AGAIN}")
    if version == 0:  # Version 4, whose reader is plain Python.
        loaded = _load(raw)
        is_numeric = {name: value.dtype.kind in "iufc" for name, value in loaded.items()}
        return loaded[_choose(is_numeric, key)]

    header = raw[:_HEADER_BYTES]
    order = "<" if header.endswith(b"IM") else ">"
    variables = dict(_variables(memoryview(raw)[_HEADER_BYTES:], order))
    name = _choose({name: data is not None for name, data in variables.items()}, key)
    data = variables[name] or b""
    alone = header + struct.pack(f"{order}II", _MATRIX, len(data)) + data
    variable = _load(alone)[name]
    if not isinstance(variable, np.ndarray):
        variable.check_format(full_check=True)
        if np.any(np.diff(variable.indptr) < 0):  # SciPy skips this if there are no entries.
            raise ValueError("its columns are out of order")
    return variable


def _load(content: bytes) -> dict[str, Any]:
    stream: Any = io.BytesIO(content)
    return dict(scipy.io.loadmat(stream, spmatrix=False))


def _choose(is_numeric: dict[str, bool], key: str | None) -> str:
    numeric = [name for name in is_numeric if is_numeric[name]]
    remedy = "Save the array itself, outside any struct, cell or table."
    if key is None and not numeric:
        raise InputError(f"holds no numeric variable. {remedy}")
    if key in is_numeric and key not in numeric:
        raise InputError(f"variable {shown(key)} is no numeric array. {remedy}")
    return choose("numeric variable", numeric, key)


def _variables(body: memoryview, order: str) -> Iterator[tuple[str, memoryview | None]]:
    """Each variable's name, and its unpacked bytes if it is numeric."""
    unpacked_bytes = 0
    for element in _elements(body, order):
        if element.type == _COMPRESSED:
            unpacked = _inflate(element.data, order, unpacked_bytes)
            unpacked_bytes += len(unpacked)
            (element,) = islice(_elements(memoryview(unpacked), order), 1)
        if element.type != _MATRIX:
            raise ValueError(f"an element of type {element.type} stands in place of a variable")
        parts = list(islice(_elements(element.data, order), _MOST_PARTS))
        flags, _ = struct.unpack(f"{order}II", parts[0].data)
        kind = flags & 0xFF
        name = bytes(parts[1 if kind == _OBJECT_CLASS else 2].data).decode("latin-1")
        if kind in _NUMERIC_CLASSES:
            arrays = (3 if kind == _SPARSE_CLASS else 1) + bool(flags & _COMPLEX_FLAG)
            if len(parts) != 3 + arrays or any(x.type not in _NUMBER_TYPES for x in parts[3:]):
                raise ValueError(f"variable {shown(name)} is damaged")
        if name:  # MATLAB keeps its own records in a variable without a name.
            yield name, element.data if kind in _NUMERIC_CLASSES else None


def _elements(data: memoryview, order: str) -> Iterator[_Element]:
    while len(data):
        kind, size = struct.unpack_from(f"{order}II", data)
        if small_size := kind >> 16:  # Up to four bytes are kept within the tag.
            yield _Element(kind & 0xFFFF, data[4:_TAG_BYTES][:small_size])
            data = data[_TAG_BYTES:]
            continue
        if _TAG_BYTES + size > len(data):
            raise ValueError("it is cut short")
        yield _Element(kind, data[_TAG_BYTES : _TAG_BYTES + size])
        padding = 0 if kind == _COMPRESSED else -size % _TAG_BYTES
        data = data[_TAG_BYTES + size + padding :]


def _inflate(packed: memoryview, order: str, unpacked_bytes: int) -> bytes:
    """A compressed element, unpacked no further than its own tag declares."""
    tag = zlib.decompressobj().decompress(packed, _TAG_BYTES)
    _, size = struct.unpack(f"{order}II", tag)
    limits.require_at_most(
        unpacked_bytes + size,
        limits.ARRAY_FILE_BYTES,
        "bytes unpacked",
        "Save only what is needed.",
    )
    limits.require_memory(4 * size, "unpacking it", "Save only what is needed.")
    inflater = zlib.decompressobj()
    unpacked = inflater.decompress(packed, size + 2 * _TAG_BYTES)  # With room for padding.
    if not inflater.eof:  # Only at the end is the checksum tested.
        raise ValueError("a compressed variable does not end where it should")
    return unpacked
