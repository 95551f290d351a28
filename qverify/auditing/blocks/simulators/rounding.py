"""What floating point can do to a gate's matrix, and to a product with it."""

import math

import numpy as np

from qverify.core.arrays import UNIT
from qverify.core.gates import PAULI_X, Gate

# What is left where amplitudes should cancel is a few units, and seldom more than 36. Smaller
# amplitudes are dropped to keep matrices sparse, and their norm is counted as an error.
ROUND_OFF = 36 * UNIT


def product_error(gate: Gate, columns: int) -> float:
    """A bound, in the 2-norm, on the rounding of a gate and of its product with unit columns.

    With k entries in a row, the moduli of a unitary's entries make a matrix of norm at most √k.
    Each entry is taken to be right to 4 units, and each sum in the product to k + 2.
    """
    if gate.matrix is PAULI_X:
        return gate.error
    is_entry = gate.matrix != 0
    per_row = int(is_entry.sum(axis=-1).max())
    entries = gate.matrix[is_entry]
    if per_row == 1 and np.all((entries.real * entries.imag == 0) & (np.abs(entries) == 1)):
        return gate.error  # It only permutes, and multiplies by ±1 or ±i.
    return gate.error + UNIT * math.sqrt(per_row) * (4 + (per_row + 2) * math.sqrt(columns))
