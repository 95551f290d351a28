"""Closed-form eigenmodes of the second difference along one axis.

Mode k is cos(θ(j + ½) − δ_low), with eigenvalue 2cos θ − 2. A wall's ghost rule fixes its phase,
tan δ = (1 − β)/(1 + β) · cot(θ/2), and both walls together fix θ: nθ − δ_low − δ_high = kπ.
"""

import numpy as np

from qverify.problem.arrays import Array
from qverify.problem.walls import Ends


def mode_angles(ends: Ends, points: int, dx: float, index: Array) -> Array:
    """θ of the modes numbered `index`; 0 is the slowest."""
    if ends is None:
        return 2 * np.pi * index / points
    low, high = (wall.beta(dx) for wall in ends)
    if abs(low) == abs(high) == 1:
        return np.pi * (index + (2 - low - high) / 4) / points
    # Bisection, not a SciPy solver: it finds all roots at once, each in a known bracket.
    below, above = np.pi * index / points, np.pi * (index + 1) / points
    for _ in range(100):
        middle = (below + above) / 2
        over = points * middle - _phase(low, middle) - _phase(high, middle) > np.pi * index
        below, above = np.where(over, below, middle), np.where(over, middle, above)
    return below


def mode_shape(ends: Ends, points: int, dx: float, index: int) -> Array:
    angle = mode_angles(ends, points, dx, np.array([index]))
    phase = 0.0 if ends is None else _phase(ends[0].beta(dx), angle)
    if ends is None and 2 * index == points:
        phase = np.pi / 2  # The cosine vanishes at every cell centre.
    return np.asarray(np.cos(angle * (np.arange(points) + 0.5) - phase))


def _phase(beta: float, angle: Array) -> Array:
    return np.asarray(np.arctan2((1 - beta) * np.cos(angle / 2), (1 + beta) * np.sin(angle / 2)))
