"""An upper bound on a 2-norm from products with vectors, with a known chance of being wrong.

Lanczos's recurrence for E†E makes unit vectors p_k(E†E)·v, for known polynomials p_k. If v has the
component γ along the leading singular vector, then |γ·p_k(σ²)| ≤ 1. For a random v, γ is seldom
tiny, and so σ² lies below the point at which p_k reaches 1/γ (van Dorsselaer, Hochstenbach and
van der Vorst's probabilistic bound).
"""

import hashlib
import math
from typing import Any

import numpy as np
import scipy
from scipy import sparse

from qverify.core.arrays import UNIT
from qverify.core.bounds import Bounds
from qverify.core.linalg import probes

CHANCE = 1e-14  # For a complex Gaussian v of length 1 in n dimensions, P(|γ| < δ) ≤ nδ².
_MOST_STEPS = 1500  # At 2^20 rows, they decide a norm that is 0.005 % below the limit.
_STEP_ERROR = 90 * UNIT  # Of one Lanczos step, relative to the largest eigenvalue.


def certified(operator: Any, known: Bounds, limit: float) -> Bounds:
    """Sharpen bounds on an operator's norm until they tell whether it is within `limit`."""
    operator = sparse.linalg.aslinearoperator(operator) / limit
    size = operator.shape[1]
    # Seeded by the operator, so that none can be built to avoid the start.
    seed = hashlib.sha256((operator @ probes(size, 1).ravel()).tobytes()).digest()
    vector = np.random.default_rng(list(seed)).standard_normal(2 * size).view(complex)
    vector /= np.linalg.norm(vector)
    earlier, most = np.zeros_like(vector), math.sqrt(size / CHANCE)
    diagonal: list[float] = []
    beside: list[float] = []
    for _ in range(_MOST_STEPS):
        image = operator @ vector
        diagonal.append(float(np.vdot(image, image).real))
        later = operator.rmatvec(image) - diagonal[-1] * vector
        later -= beside[-1] * earlier if beside else 0
        # A longer divisor leaves a shorter vector, for which the bound still holds.
        beside.append(max(float(np.linalg.norm(later)), _STEP_ERROR * max(diagonal), 1e-300))
        ritz = scipy.linalg.eigvalsh_tridiagonal(diagonal, beside[:-1])
        upper = limit * math.sqrt(_where_it_reaches(ritz, math.log(most) + np.log(beside).sum()))
        lower = max(known.lower, limit * math.sqrt(max(0.0, ritz[-1])) * (1 - 1e-9))
        known = Bounds(lower, max(lower, min(known.upper, upper)))
        if known.decides(limit):
            break
        earlier, vector = vector, later / beside[-1]
    return known


def _where_it_reaches(roots: Any, logarithm: float) -> float:
    """The point past the last root at which Π(t − root) has this logarithm, or one just above."""
    gaps = roots[-1] - roots
    low, high = -700.0, logarithm / len(roots)  # Logarithms of the distance from that root.
    for _ in range(50):
        middle = (low + high) / 2
        is_past = np.log(gaps + math.exp(middle)).sum() >= logarithm
        low, high = (low, middle) if is_past else (middle, high)
    return max(0.0, float(roots[-1])) * (1 + 1e-9) + math.exp(high)
