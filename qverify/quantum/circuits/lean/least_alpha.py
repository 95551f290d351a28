"""The amplitudes that a circuit at the least α prepares."""

from dataclasses import replace

import numpy as np

from qverify.core.arrays import Array
from qverify.problem.case import Case
from qverify.quantum.encoding.szegedy import szegedy_amplitudes
from qverify.quantum.encoding.weights import Amplitudes

_ROUNDING = 2.0**-45  # Of the weights, as it shows in what a cell's shares lack of 1.


def circuit_amplitudes(case: Case) -> Amplitudes:
    """Return the encoding's amplitudes, without the spare ones that are only rounding.

    The root of a rounding error is near 1e-8. It would cost rotations that do nothing, and their
    number would differ between machines.
    """

    def tidied(amplitudes: Array) -> Array:
        terms, spare = amplitudes[:-2], amplitudes[-2:]
        return np.concatenate([terms, np.where(spare**2 > _ROUNDING, spare, 0)])

    found = szegedy_amplitudes(case)
    return replace(found, of_rows=tidied(found.of_rows), of_columns=tidied(found.of_columns))
