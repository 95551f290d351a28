"""Signed permutations: the shifts and swaps that every term is made of."""

import numpy as np
from scipy import sparse

from qverify.arrays import Array, Sparse


def signed_permutation(sources: Array, signs: Array | float = 1.0) -> Sparse:
    """The matrix whose output j is signs[j] · input[sources[j]].

    >>> signed_permutation(np.array([1, 0]), np.array([1, -1])).toarray()
    array([[ 0.,  1.],
           [-1.,  0.]])
    """
    size = sources.size
    entries = np.ones(size) * signs
    rows = np.arange(size + 1, dtype=np.int32)
    return sparse.csr_array((entries, sources.astype(np.int32), rows), shape=(size, size))


def identity(size: int) -> Sparse:
    return signed_permutation(np.arange(size))


def kron(*factors: Array | Sparse) -> Sparse:
    product = sparse.csr_array(factors[0])
    for factor in factors[1:]:
        # Without a format SciPy may choose BSR, which stores zeros.
        product = sparse.kron(product, sparse.csr_array(factor), format="csr")
    return product


def qubits_for(states: int) -> int:
    """The fewest qubits that have this many basis states."""
    return (states - 1).bit_length()
