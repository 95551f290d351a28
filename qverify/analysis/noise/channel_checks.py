"""Checks of a one-qubit channel, by its action on the Bloch vector."""

import math
from collections.abc import Iterator

import numpy as np

from qverify.analysis.noise.engines.channels import CHANNEL_TOLERANCE, Channel, channel_defects
from qverify.core.arrays import Array
from qverify.core.results.check import Check, measured

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def channel_checks(channel: Channel) -> Iterator[Check]:
    """Yield the checks that a channel is physical, and is the one that its name says."""
    negativity, trace_error = channel_defects(channel.superoperator)
    detail = "The most negative eigenvalue of its Choi matrix."
    yield measured("channel_completely_positive", negativity, CHANNEL_TOLERANCE, detail)
    yield measured("channel_trace_preserving", trace_error, CHANNEL_TOLERANCE, "ΣK†K − I.")

    by_kraus = _bloch_map(
        [np.sum([k @ p @ k.conj().T for k in channel.kraus], axis=0) for p in _PAULIS]
    )
    stacked = [channel.superoperator.full() @ pauli.ravel("F") for pauli in _PAULIS]
    by_superoperator = _bloch_map([column.reshape(2, 2, order="F") for column in stacked])
    if channel.rate is None:
        error = np.abs(by_kraus - by_superoperator).max()
        detail = "Its Kraus operators against its superoperator."
    else:
        error = np.abs([by_kraus, by_superoperator] - _definition(channel, channel.rate)).max()
        detail = "Its Kraus operators and superoperator against its action on the Bloch vector."
    yield measured("channel_matches_definition", error, 4 * CHANNEL_TOLERANCE, detail)


def _bloch_map(images: list[Array]) -> Array:
    """Return the matrix that acts on (1, x, y, z), from the images of I, X, Y and Z."""
    return np.asarray(np.einsum("aij,bji->ab", _PAULIS, images) / 2)


def _definition(channel: Channel, p: float) -> Array:
    """Return the matrix by which a named channel at rate p acts on (1, x, y, z)."""
    if channel.name == "depolarizing":
        return np.diag([1.0] + [1 - 4 * p / 3] * 3)
    if channel.name == "dephasing":
        return np.diag([1, 1 - 2 * p, 1 - 2 * p, 1])
    if channel.name in ("bit-flip", "readout"):
        return np.diag([1, 1, 1 - 2 * p, 1 - 2 * p])
    # z relaxes towards +1 as exp(−τ/T1) = 1 − p, and x and y decay as exp(−τ/T2).
    if channel.t2_over_t1 is None:
        coherence = math.sqrt(1 - p)
    else:
        coherence = math.exp(math.log1p(-p) / channel.t2_over_t1)
    relaxation = np.diag([1, coherence, coherence, 1 - p])
    relaxation[3, 0] = p
    return relaxation
