"""The Pauli decomposition of a real operator, as an LCU."""

import numpy as np
import scipy

from qverify.core import limits
from qverify.core.arrays import UNIT, Array
from qverify.core.permutations import qubits_for, signed_permutation
from qverify.quantum.encoding.lcu import Combination
from qverify.quantum.encoding.unitary import Term


def pauli_terms(operator: Array) -> Combination:
    """Write an operator as the LCU M = Σ c[z, x] Z^z X^x of Pauli strings.

    Taking ZX = iY for Y keeps every term real, and α the same.

    >>> [(term.name, term.weight) for term in pauli_terms(np.array([[1, 2], [2, 0]])).terms]
    [('I', 0.5), ('X', 2.0), ('Z', 0.5)]
    """
    size = len(operator)
    states, signs = np.arange(size), scipy.linalg.hadamard(size)
    weights = signs @ operator[states[:, None], states[:, None] ^ states] / size
    rounding = 8 * UNIT * np.abs(operator).max()
    strings = np.argwhere(np.abs(weights) > rounding).tolist() or [[0, 0]]
    limits.require_at_most(
        len(strings), limits.PAULI_TERMS, "Pauli terms", 'Use fewer points, or encoding = "lcu".'
    )
    return Combination(
        tuple(
            Term(_label(z, x, size), float(weights[z, x]), signed_permutation(states ^ x, signs[z]))
            for z, x in strings
        )
    )


def _label(z: int, x: int, size: int) -> str:
    bits = reversed(range(qubits_for(size)))
    return "".join("IXZY"[2 * (z >> bit & 1) + (x >> bit & 1)] for bit in bits)
