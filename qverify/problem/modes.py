"""Closed-form eigenmodes of the second difference along one axis.

Mode k is cos(θ(j + ½) − δ_low), with eigenvalue 2cos θ − 2. Each wall's condition fixes its phase
δ, and both walls together fix θ: nθ − δ_low − δ_high = kπ.
"""

import numpy as np

from qverify.arrays import Array
from qverify.problem.walls import Ends, Wall

_FIXED_PHASES = {"neumann": 0.0, "dirichlet": 0.5}  # In units of π.
_BISECTIONS = 100


def mode_angles(ends: Ends, points: int, dx: float, index: Array) -> Array:
    """θ of the modes numbered `index`; 0 is the slowest."""
    if ends is None:
        return 2 * np.pi * index / points
    low, high = ends
    if low.kind in _FIXED_PHASES and high.kind in _FIXED_PHASES:
        return np.pi * (index + _FIXED_PHASES[low.kind] + _FIXED_PHASES[high.kind]) / points
    # Bisection, not a SciPy solver: it finds all roots at once, each in a known bracket.
    below, above = np.pi * index / points, np.pi * (index + 1) / points
    for _ in range(_BISECTIONS):
        middle = (below + above) / 2
        over = points * middle - _phase(low, dx, middle) - _phase(high, dx, middle) > np.pi * index
        below, above = np.where(over, below, middle), np.where(over, middle, above)
    return below


def mode_shape(ends: Ends, points: int, dx: float, index: int) -> Array:
    angle = mode_angles(ends, points, dx, np.array([index]))
    phase = 0.0 if ends is None else _phase(ends[0], dx, angle)
    if ends is None and 2 * index == points:
        phase = np.pi / 2  # The cosine vanishes at every cell centre.
    return np.asarray(np.cos(angle * (np.arange(points) + 0.5) - phase))


def _phase(wall: Wall, dx: float, angle: Array) -> Array:
    if wall.kind in _FIXED_PHASES:
        return np.full(angle.shape, np.pi * _FIXED_PHASES[wall.kind])
    if wall.kind == "dirichlet-node":  # The cosine's zero lies half a cell outside.
        return (np.pi - angle) / 2
    # Robin. On the face the cosine has the mean cos δ·cos(θ/2), and the step 2·sin δ·sin(θ/2).
    return np.asarray(np.arctan2(wall.h * dx * np.cos(angle / 2), 2 * np.sin(angle / 2)))
