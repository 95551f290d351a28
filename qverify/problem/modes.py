"""Closed-form eigenmodes of the second difference along one axis.

Mode k is cos(θ(j + ½) − δ_low), with eigenvalue 2cos θ − 2. Each wall's condition fixes its phase
δ, and both walls together fix θ: nθ − δ_low − δ_high = kπ.
"""

import numpy as np

from qverify.core.arrays import Array
from qverify.problem.walls import Ends, Wall

_BISECTIONS = 100  # A bracket of π/n then shrinks to far below the rounding of any θ.


def mode_angles(ends: Ends, points: int, dx: float, index: Array) -> Array:
    """Return θ for the modes numbered `index`, of which 0 is the slowest."""
    if ends is None:
        return 2 * np.pi * index / points
    lengths = [wall.extrapolation_length(dx) for wall in ends]
    if set(lengths) <= {0, np.inf}:  # The phases are then π/2 or 0, whatever θ is.
        return np.pi * (index + lengths.count(0) / 2) / points
    # Bisection, not a SciPy solver: it finds all roots at once, each in a known bracket.
    below = np.pi * index / points
    above = np.pi * (index + 1) / points
    for _ in range(_BISECTIONS):
        middle = (below + above) / 2
        over = points * middle - sum(_phase(wall, dx, middle) for wall in ends) > np.pi * index
        below = np.where(over, below, middle)
        above = np.where(over, middle, above)
    return below


def mode_shape(ends: Ends, points: int, dx: float, index: int) -> Array:
    """Return the values of one mode at the centres of an axis's cells."""
    angle = mode_angles(ends, points, dx, np.array([index]))
    phase = 0.0 if ends is None else _phase(ends[0], dx, angle)
    if ends is None and 2 * index == points:
        phase = np.pi / 2  # The cosine vanishes at every cell centre.
    return np.asarray(np.cos(angle * (np.arange(points) + 0.5) - phase))


def _phase(wall: Wall, dx: float, angle: Array) -> Array | float:
    """Return the δ for which the line through the edge cell and the ghost meets the condition."""
    length = wall.extrapolation_length(dx)
    if length == 0:
        return np.pi / 2
    # On the face the cosine has the mean cos δ·cos(θ/2), and the step 2·sin δ·sin(θ/2).
    return np.asarray(np.arctan2(np.cos(angle / 2) / length, 2 * np.sin(angle / 2)))
