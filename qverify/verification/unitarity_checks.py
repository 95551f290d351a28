"""Checks that every term, V, and W itself are unitary."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from qverify.core.arrays import Array, Sparse
from qverify.core.bands import Rows, over_bands
from qverify.core.residuals import PROBES, probes, unitarity_error
from qverify.core.results.check import Check, measured, not_applicable
from qverify.quantum.encoding.block import BlockEncoding

_POOL = 2**20  # Normal numbers, several bands long.


def unitarity_checks(encoding: BlockEncoding, tolerance: float) -> Iterator[Check]:
    """Check that each term, each V and W are unitary. A large W is checked by its factors."""
    parts = encoding.parts
    of_terms = [unitarity_error(term.phased) for term in parts.terms]
    of_v = [unitarity_error(prepare) for prepare in parts.preparations.values()]
    if parts.terms:
        worst = int(np.argmax(of_terms))
        culprit = f" Term {worst} ({parts.terms[worst].name}) is not unitary."
        detail = f"All {len(of_terms)} terms." + ("" if of_terms[worst] <= tolerance else culprit)
        yield measured("unitary_terms", of_terms[worst], tolerance, detail)
        yield measured("unitary_v", np.max(of_v), tolerance, "V†V − I.")
    else:
        for name in ("unitary_terms", "unitary_v"):
            yield not_applicable(name, "a dilation has no terms and no V")
    if encoding.can_multiply_out:
        detail = f"Every entry of W†W − I, on {encoding.qubits} qubits."
        yield measured("unitary_w", unitarity_error(encoding.unitary), tolerance, detail)
        return
    # A factor is V or a term beside an identity, so its U†U − I has the same entries as theirs.
    errors = [*of_terms, *of_v, *_probed_errors(encoding)]
    detail = f"W is too large to multiply out: each factor exactly, and W by {PROBES} probes."
    yield measured("unitary_w", np.max(errors), tolerance, detail)


class _Probe:
    """A seeded vector of normal entries, which need not be kept.

    Each band is a stretch of one pool of numbers, from a random place. Drawing every entry anew
    would take longer than applying W.
    """

    def __init__(self, pool: Array, seed: int) -> None:
        self._pool = pool
        self._seed = seed

    def write(self, state: Array) -> None:
        over_bands(lambda band: np.copyto(state[band], self._band(band)), state.size)

    def error_in(self, state: Array) -> float:
        """Return the largest entry of state − probe, relative to the pool's largest."""
        errors = over_bands(lambda band: np.abs(state[band] - self._band(band)).max(), state.size)
        return float(np.max(errors) / np.abs(self._pool).max())

    def _band(self, band: slice) -> Array:
        height = band.stop - band.start
        first = np.random.default_rng([self._seed, band.start]).integers(self._pool.size - height)
        return self._pool[first : first + height]


def _probed_errors(encoding: BlockEncoding) -> Iterator[float]:
    """Yield the error in W†Wg = g for each probe g.

    `apply` never forms the factors, so one more probe passes through every entry of those instead.
    """
    dtype = np.result_type(*(term.phased.dtype for term in encoding.parts.terms))
    state, pool = np.empty(2**encoding.qubits, dtype), probes(_POOL, 1).ravel()
    for seed in range(PROBES + 1):
        probe = _Probe(pool, seed)
        probe.write(state)
        if seed < PROBES:
            state = encoding.apply(state, overwrite=True)
        else:
            state, of_rows = _through_the_factors(encoding, state)
            yield of_rows
        state = encoding.apply_adjoint(state, overwrite=True)
        yield probe.error_in(state)


def _through_the_factors(encoding: BlockEncoding, state: Array) -> tuple[Array, float]:
    """Return W·state by the factors, and how far the norm of any of their rows is from 1."""

    def multiply(rows: Rows, source: Array, target: Array, band: slice) -> float:
        matrix = rows(band)
        target[band] = matrix @ source
        return _row_norm_error(matrix)

    spare, errors = np.empty_like(state), []
    for _, rows in encoding.parts.factors():
        errors += over_bands(partial(multiply, rows, state, spare), state.size)
        state, spare = spare, state
    return state, float(np.max(errors))


def _row_norm_error(matrix: Sparse) -> float:
    """Return the largest |‖row‖² − 1|. It shows a slightly wrong entry, which a probe might not."""
    values, length = matrix.data, matrix.indptr[1]
    if length and (np.diff(matrix.indptr) == length).all():
        is_repeated = np.array_equal(values[length:], values[:-length])  # Most bands are.
        rows = (values[:length] if is_repeated else values).reshape(-1, length)
        return float(np.abs(np.einsum("ij,ij->i", rows, rows.conj()) - 1).max())
    return float(np.abs(abs(matrix).power(2).sum(axis=1) - 1).max())
