"""These functions give the paper's shifts, swaps and reflections along one axis.

`qverify.encode` builds its terms and its reflection from these functions. Equation numbers are
those of Bengoechea, Over and Rung, arXiv:2511.04271.
"""

import math

import numpy as np

from qverify.core import limits
from qverify.core.arrays import Sparse
from qverify.core.errors import InputError, shown
from qverify.core.permutations import identity, kron, qubits_for, signed_permutation

__all__ = ["even_reflection", "odd_reflection", "s0", "s1", "s2"]

_HADAMARD = np.array([[1.0, 1.0], [1.0, -1.0]]) * math.sqrt(0.5)
_PAULI_Z = np.diag([1.0, -1.0])


def s0(cells: int) -> Sparse:
    """Return the cyclic shift S₀ of Eq. 5, for which (S₀φ)[j] = φ[j + 1].

    The periodic step is (1 − 2r)·I + r·(S₀ + S₀†), which is Eq. 4.

    Args:
        cells: The number of cells on the axis, at least 2.

    Returns:
        A `csr_array` of shape (cells, cells).

    >>> import qverify
    >>> print(qverify.operators.s0(4).toarray())
    [[0. 1. 0. 0.]
     [0. 0. 1. 0.]
     [0. 0. 0. 1.]
     [1. 0. 0. 0.]]
    """
    _require_cells(cells)
    return signed_permutation((np.arange(cells) + 1) % cells)


def s1(cells: int) -> Sparse:
    """Return S₁ = I ⊗ X of Eq. 27, which swaps cell 0 with 1, 2 with 3, and so on.

    Args:
        cells: The number of cells on the axis, which must be even.

    Returns:
        A `csr_array` of shape (cells, cells).

    >>> import qverify
    >>> print(qverify.operators.s1(4).toarray())
    [[0. 1. 0. 0.]
     [1. 0. 0. 0.]
     [0. 0. 0. 1.]
     [0. 0. 1. 0.]]
    """
    _require_cells(cells, even=True)
    return signed_permutation(np.arange(cells) ^ 1)


def s2(cells: int, *, low: int = 1, high: int = 1) -> Sparse:
    """Return S₂ of Eq. 28, which swaps cell 1 with 2, 3 with 4, and so on.

    The two cells at the walls stay where they are. The step between walls is
    (1 − 2r)·I + r·(S₁ + S₂), which is Eq. 26.

    Args:
        cells: The number of cells on the axis, which must be even.
        low: The first entry of the diagonal. It is 1 for a Neumann wall, as in the paper, and −1
            for a Dirichlet wall.
        high: The last entry of the diagonal, with the same meaning.

    Returns:
        A `csr_array` of shape (cells, cells).

    >>> import qverify
    >>> print(qverify.operators.s2(4, high=-1).toarray())
    [[ 1.  0.  0.  0.]
     [ 0.  0.  1.  0.]
     [ 0.  1.  0.  0.]
     [ 0.  0.  0. -1.]]
    """
    _require_cells(cells, even=True)
    if low not in (1, -1) or high not in (1, -1):
        raise InputError(f"low = {shown(low)} and high = {shown(high)}, but each must be 1 or −1.")
    sources, signs = np.arange(cells), np.ones(cells)
    sources[1:-1:2] += 1
    sources[2:-1:2] -= 1
    signs[0], signs[-1] = low, high
    return signed_permutation(sources, signs)


def even_reflection(cells: int) -> Sparse:
    """Return the reflection R of Sec. III E that makes Neumann walls.

    It takes |0⟩|φ⟩ to (φ, reversed φ)/√2. Its circuit is an H on the image qubit, and then a CNOT
    from that to each index qubit.

    Args:
        cells: The number of cells on the axis, which must be a power of two.

    Returns:
        A `csr_array` of shape (2·cells, 2·cells). The image qubit is the most significant.

    >>> import qverify
    >>> print((qverify.operators.even_reflection(2).toarray() * 2**0.5).round(12))
    [[ 1.  0.  1.  0.]
     [ 0.  1.  0.  1.]
     [ 0.  1.  0. -1.]
     [ 1.  0. -1.  0.]]
    """
    return _reflection(cells, _HADAMARD)


def odd_reflection(cells: int) -> Sparse:
    """Return the reflection R of Sec. III E that makes Dirichlet walls.

    It takes |0⟩|φ⟩ to (φ, −reversed φ)/√2. Its circuit is that of the even reflection, with a Z on
    the image qubit after the H.

    Args:
        cells: The number of cells on the axis, which must be a power of two.

    Returns:
        A `csr_array` of shape (2·cells, 2·cells). The image qubit is the most significant.

    >>> import qverify
    >>> print((qverify.operators.odd_reflection(2).toarray() * 2**0.5).round(12))
    [[ 1.  0.  1.  0.]
     [ 0.  1.  0.  1.]
     [ 0. -1.  0.  1.]
     [-1.  0.  1.  0.]]
    """
    return _reflection(cells, _PAULI_Z @ _HADAMARD)


def _reflection(cells: int, on_image_qubit: np.ndarray) -> Sparse:
    _require_cells(cells)
    if cells != 2 ** qubits_for(int(cells)):
        raise InputError(f"cells = {cells}, but a reflection needs a power of two.")
    # Together the CNOTs flip every index bit of the image, which reverses it.
    indices = np.arange(cells)
    cnots = signed_permutation(np.concatenate([indices, cells + indices[::-1]]))
    return cnots @ kron(on_image_qubit, identity(cells))


def _require_cells(cells: int, even: bool = False) -> None:
    if not isinstance(cells, int | np.integer) or cells < 2 or (even and cells % 2):
        kind = "an even" if even else "a whole"
        raise InputError(f"cells = {shown(cells)}, but it must be {kind} number, at least 2.")
    limits.require_at_most(cells, 2**limits.QUBITS, "cells", "Use fewer.")
