"""The PDE's own solution on a ring, after many steps."""

import numpy as np

from qverify.core.arrays import Array
from qverify.problem.case import Case


def solution_on_a_ring(case: Case, steps: int) -> Array | None:
    """Return the PDE's solution by Fourier series, or None unless all is periodic and constant."""
    if any(case.boundaries) or not case.is_separable:
        return None
    rate: Array = np.zeros((), dtype=complex)
    for cells, courant in zip(case.points, case.courant, strict=True):
        angle = 2 * np.pi * np.fft.fftfreq(cells)
        rate = np.add.outer(rate, -case.r * angle**2 - 1j * courant * angle)
    return np.fft.ifftn(np.fft.fftn(case.start) * np.exp(steps * rate)).real.ravel()
