"""The array types used throughout, the unit roundoff, and small functions of arrays."""

import hashlib
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, sparray

Array: TypeAlias = NDArray[Any]
if TYPE_CHECKING:  # Older SciPy has the type parameters in its stubs alone.
    Sparse: TypeAlias = csr_array[Any, tuple[int, int]]
    Matrix: TypeAlias = Array | sparray[Any, Any]  # Dense, or sparse in any format.
else:
    Sparse = csr_array
    Matrix = Array | sparray

UNIT = 2.0**-53  # The unit roundoff u of a double.
UNDERFLOW = 1e-300  # Near the smallest float, below which a number has few digits or reads 0.
DENSE_SHARE = 1 / 16  # A matrix with more of its entries stored multiplies faster as a dense one.


def index_type(*counts: int) -> type[np.int32] | type[np.int64]:
    """The narrowest type that SciPy takes for the indices of so many rows or entries."""
    return np.int32 if max(counts) < 2**31 else np.int64


def plane_of(values: Array, cut: tuple[int, ...]) -> Array:
    """The first two axes, where the others have these indices."""
    for index in cut:
        values = values[:, :, index]
    return values


def squared_norm(state: Array) -> float:
    """The sum of the squared moduli of a state's amplitudes."""
    # Pairwise summation: the error of BLAS's dot grows with the length.
    return float(np.square(np.abs(state) if np.iscomplexobj(state) else state).sum())


def first_position(faulty: Array) -> tuple[int, ...] | None:
    """Return the index of the first true entry, or None if there is none."""
    if not faulty.any():
        return None
    return tuple(int(i) for i in np.unravel_index(faulty.argmax(), faulty.shape))


def digest(values: Array) -> str:
    """Return a short hash of an array. Adding 0 gives −0.0 the same bytes as 0.0."""
    return hashlib.sha256(np.ascontiguousarray(values + 0).tobytes()).hexdigest()[:16]


def inner_cell(cells: int) -> int:
    """Return a flat index that lies away from a grid's walls, as the middle one need not.

    In binary 5/9 is 0.100011100011…, so no axis of more than three bits has them all alike.
    """
    return cells * 5 // 9
