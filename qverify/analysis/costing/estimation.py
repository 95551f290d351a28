"""Amplitude estimation, simulated with seeded coins.

The method is ChebAE, of P. Rall and B. Fuller, "Amplitude estimation from quantum signal
processing", arXiv:2207.08628, with their parameters. A shot of d passes is a coin that shows heads
with the probability P_d(a)². The method keeps an interval for |a|, and takes d as high as it can
while P_d² has no turning point in that interval.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from qverify.core.arrays import Array

LEAST_ERROR = 1e-13  # A double cannot hold a narrower interval around an amplitude of ½.
_SHOTS = 100  # Shots come in such batches until the interval is nearly narrow enough, then singly.
_NEARLY = 8  # The authors' ν.
_GROWTH = 2  # The authors' r: a new d must be more than this many times the last.
_CANDIDATES = np.linspace(1, 0, 64)  # The search for the highest d looks at 64 candidates.


@dataclass(frozen=True, eq=False)
class Estimates:
    """Each trial's estimate of a signed amplitude, and the passes that it took on average."""

    amplitudes: Array
    passes: float  # The passes that find |a|.
    sign_passes: float  # The passes of the Hadamard test.


def estimate_signed(
    amplitude: float, error: float, failure: float, sign_failure: float, trials: int
) -> Estimates:
    """Simulate the estimation of an amplitude to within `error`, sign included.

    ChebAE first finds |a|. It is then run on the Hadamard test, whose amplitude is (1 + a)/2, but
    only until that tells the sign. The two may miss with the chances `failure` and `sign_failure`.
    """
    random = np.random.RandomState(0)  # NumPy promises never to change this generator's stream.
    size, passes = estimate(abs(amplitude), np.full(trials, error), failure, random)
    least = size - error
    shifted, more = estimate(
        (1 + amplitude) / 2, np.maximum(least, error) / 2, sign_failure, random
    )
    signed = 2 * shifted - 1
    # Where |a| may be as small as the error, the Hadamard test's own estimate is good enough.
    found = np.where(least > error, np.copysign(size, signed), signed)
    return Estimates(found, float(passes.mean()), float(more.mean()))


def estimate(
    amplitude: float, errors: Array, failure: float, random: np.random.RandomState
) -> tuple[Array, Array]:
    """Run ChebAE once for each of `errors`. Return each run's estimate and its passes."""
    # Angles are arcsin a, in quarter turns. So P_d² turns at the multiples of 1/d.
    angle = np.arcsin(min(amplitude, 1.0)) / (np.pi / 2)
    stages = np.maximum(1, np.ceil(np.log(1 / (2 * errors)) / np.log(_GROWTH)))
    # ChebAE looks at its interval after every shot, so it can miss more often than it is asked to.
    # We measured 6.3 % for 5 %, and 0.47 % for 0.2 %: an excess of 1.3 and 2.4 times. The chance
    # is divided by 2 and 3.7 there, which is 1.6 times that excess at both points. The form is a
    # fit and no bound, so `readout_coverage` counts the misses of every estimate that is priced.
    failures = failure / max(2, -0.6 * np.log(failure)) / stages
    widest = np.diff(_clopper_pearson(np.array(_SHOTS / 2), _SHOTS, failures), axis=0)[0] / 2
    ends = np.array([np.zeros(errors.size), np.ones(errors.size)])
    degree, (heads, tosses, passes) = np.ones(errors.size), np.zeros((3, errors.size))
    while (on := np.flatnonzero(_width(ends) > 2 * errors)).size:
        higher = _highest_degree(ends[:, on], _GROWTH * degree[on] + 1)
        raised = on[higher > 0]
        degree[raised], heads[raised], tosses[raised] = higher[higher > 0], 0, 0

        d, low, high = degree[on], *ends[:, on]
        rise = np.abs(_heads(d, high) - _heads(d, low))
        is_late = widest[on] * _width(ends[:, on]) < _NEARLY * errors[on] * rise
        shots = np.where(is_late, 1, _SHOTS)
        heads[on] += random.binomial(shots, _heads(d, angle))
        tosses[on] += shots
        passes[on] += shots * d

        branch = np.floor(d * (low + high) / 2)
        within = np.arcsin(np.sqrt(_clopper_pearson(heads[on], tosses[on], failures[on])))
        within /= np.pi / 2
        found = (branch + np.where(branch % 2, 1 - within[::-1], within)) / d
        ends[:, on] = np.clip(found, low, high)
    return np.sin(ends * np.pi / 2).mean(axis=0), passes


def _heads(degree: Array, angle: Array | float) -> Array:
    """Return P_d(a)² for an odd d. For an even d the coin is turned over, to 1 − P_d(a)²."""
    return np.asarray(np.sin(degree * angle * np.pi / 2) ** 2)


def _width(ends: Array) -> Array:
    return np.asarray(np.diff(np.sin(ends * np.pi / 2), axis=0)[0])


def _highest_degree(ends: Array, least: Array) -> Array:
    """Return the highest d from `least` up with no turning point between the ends, or else 0."""
    low, high = ends[:, :, None]
    least, most = least[:, None], np.floor(1 / (high - low))
    degrees = np.floor(least + (most - least) * _CANDIDATES)
    fits = (most >= least) & (np.floor(degrees * low) + 1 >= degrees * high)
    return np.asarray((degrees * fits).max(axis=1))


def _clopper_pearson(heads: Array, tosses: Array | int, failure: Array) -> Array:
    """Return both ends of the exact confidence interval for a coin's chance of heads."""
    tails = tosses - heads
    low = np.where(heads > 0, betaincinv(heads, tails + 1, failure / 2), 0)
    high = np.where(tails > 0, 1 - betaincinv(tails, heads + 1, failure / 2), 1)
    return np.array([low, high])
