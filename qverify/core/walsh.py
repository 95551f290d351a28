"""The Walsh–Hadamard transform, which links a multiplexed rotation's angles to its gates'."""

import numpy as np

from qverify.core.arrays import Array


def walsh_transform(values: Array) -> Array:
    """out[j] = Σ_k ±values[k], with a minus where j and k share an odd number of bits.

    >>> walsh_transform(np.array([1, 2, 3, 4]))
    array([10, -2, -4,  0])
    """
    for _ in range(values.size.bit_length() - 1):
        values = np.concatenate([values[::2] + values[1::2], values[::2] - values[1::2]])
    return values
