"""Designs a Chebyshev sum for (x/λ)^N on [−λ, λ] that stays small beyond λ.

Where no eigenvalue of A lies beyond λ, that sum applies A^N without its decay λ^N. Its weights have
both signs, and the sum of their moduli is the α of the LCU. The design knows nothing of the start.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft, linalg

from qverify.core.arrays import Array

_SHAPES = 48  # The polynomials in l from which the weights' envelope is made.
# The degrees that are tried, as multiples of the usual one.
_LENGTHS = (0.7, 0.85, 1.0, 1.25, 1.6, 2.0, 3.0)
_RIDGES = 2.0 ** np.arange(-12, 6, 0.5)  # The ridges tried, as multiples of the tolerance.
_DEPENDENT = 1e-7  # Shapes this near to the others' span differ between machines, and are dropped.
_POINTS_PER_DEGREE = 8
_BETWEEN_POINTS = 0.95  # With 8 points a degree, the error between points is at most 2 % larger.
_FITTED_POINTS = 600  # About six angles for each of the shapes' cosines and sines.


def usual_degree(steps: int, bound: float, tolerance: float) -> float:
    """Return about the degree that a filter needs: some for its cut-off, and some for x^N."""
    digits = math.log(2 / tolerance)
    return steps * math.tan(math.acos(bound)) * digits / 2 + math.sqrt(steps * digits)


def filter_weights(steps: int, bound: float, tolerance: float) -> Array | None:
    """Return the weights of a filter that is within `tolerance` of (x/bound)^steps.

    The weights belong to the Chebyshev polynomials whose degree has the parity of `steps`. Of the
    filters tried, this one has the least degree times α. Return None if none was good enough.

    >>> weights = filter_weights(200, 0.98, 1e-4)
    >>> round(float(np.cos(2 * np.arange(weights.size) * math.acos(0.98)) @ weights), 3)
    1.0
    >>> f"{np.abs(weights).sum():.1g} against {0.98**-200:.0f} for fast-forwarding"
    '3 against 57 for fast-forwarding'
    """
    best, least = None, math.inf
    for length in _LENGTHS:
        degree = max(2, math.ceil(length * usual_degree(steps, bound, tolerance)))
        weights = next(_fits(steps, bound, tolerance, degree), None)
        work = math.inf if weights is None else weights.size * float(np.abs(weights).sum())
        if best is not None and work >= least:
            break
        best, least = weights, work
    return best


def _fits(steps: int, bound: float, tolerance: float, degree: int) -> Iterator[Array]:
    """Yield the least-squares fits of one degree that are good enough, the most damped first.

    With x = cos θ the sum is a cosine series. Its fit on θ ≥ arccos λ is damped by a ridge, which
    keeps the weights small. The weights oscillate as cos(l·arccos λ), under a smooth envelope.
    """
    edge, degrees = math.acos(bound), np.arange(steps % 2, degree + 1, 2)
    envelopes = np.polynomial.chebyshev.chebvander(2 * degrees / degree - 1, _SHAPES)
    waves = [wave(degrees * edge)[:, None] * envelopes for wave in (np.cos, np.sin)]
    basis = linalg.orth(np.hstack(waves), rcond=_DEPENDENT)

    def wanted(angles: Array) -> Array:
        return np.asarray((np.cos(angles) / bound) ** steps)

    # The error is largest at the edge, so the points crowd there.
    angles = edge + (np.pi / 2 - edge) * np.linspace(0, 1, _FITTED_POINTS) ** 3
    parts = np.array_split(angles, 1 + degrees.size // _FITTED_POINTS)  # To save memory.
    at_angles = np.vstack([np.cos(np.outer(part, degrees)) @ basis for part in parts])
    left, sizes, right = linalg.svd(at_angles, full_matrices=False)
    projected = left.T @ wanted(angles)

    count = fft.next_fast_len(_POINTS_PER_DEGREE * degree)
    tested = (np.arange(count) + 0.5) * np.pi / count
    inside = (edge <= tested) & (tested <= np.pi / 2)
    exact = wanted(tested[inside])
    for ridge in tolerance * math.sqrt(degrees.size * _FITTED_POINTS) * _RIDGES[::-1]:
        amounts = right.T @ (projected * sizes / (sizes**2 + ridge**2))
        if np.abs(at_angles @ amounts - wanted(angles)).max() > tolerance:
            continue
        weights = basis @ amounts
        series = np.zeros(count)
        series[degrees] = weights / np.where(degrees, 2, 1)
        errors = np.append(fft.dct(series, 3)[inside] - exact, np.cos(degrees * edge) @ weights - 1)
        if np.abs(errors).max() <= _BETWEEN_POINTS * tolerance:
            yield weights
