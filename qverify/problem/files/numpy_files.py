"""Reads .npy and .npz files without unpickling, and without trusting their declared sizes."""

import io
import math
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from qverify.core import limits
from qverify.core.arrays import Array
from qverify.core.errors import InputError
from qverify.problem.files.choice import choose
from qverify.problem.files.text import require_file

_HEADER_BYTES = 2**16  # More than NumPy accepts.

# What NumPy's header parser and zipfile raise on damaged files.
_DAMAGE = (
    ValueError,
    TypeError,
    OSError,
    EOFError,
    RuntimeError,
    SyntaxError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def read_arrays(path: Path) -> dict[str, Array]:
    """Return every array in a file by name. The one array of a .npy file has the name ""."""
    require_file(path, limits.ARRAY_FILE_BYTES)
    try:
        with path.open("rb") as stream:
            if stream.read(2) != b"PK":
                return {"": _read_array(stream, path.stat().st_size)}
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            unpacked = sum(member.file_size for member in members)
            limits.require_at_most(
                unpacked, limits.ARRAY_FILE_BYTES, "bytes unpacked", "Save only what is needed."
            )
            arrays = {}
            for member in members:
                with archive.open(member) as packed:
                    name = member.filename.removesuffix(".npy")
                    arrays[name] = _read_array(packed, member.file_size)
            return arrays
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"is not a readable NumPy file ({error}).") from None


def _read_array(stream: IO[bytes], size: int) -> Array:
    stream.seek(0)
    # NumPy would allocate whatever length the header declares for itself.
    head = io.BytesIO(stream.read(_HEADER_BYTES))
    old = npy.read_magic(head) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(head)
    if dtype.hasobject:
        raise InputError("holds pickled objects, which are never loaded. Save plain numbers.")
    if math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise InputError(f"declares shape {shape} but holds only {size:,} bytes. Save it again.")
    stream.seek(0)
    return np.asarray(npy.read_array(stream, allow_pickle=False))


def pick_array(arrays: dict[str, Array], key: str | None) -> Array:
    """Return the array named `key`, or else the only one."""
    return arrays[choose("array", arrays, key)]
