"""Checks that every term, V, and W itself are unitary."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from qverify.core.arrays import Array, Sparse
from qverify.core.bands import Rows, over_bands
from qverify.core.residuals import PROBES, probes, unitarity_error
from qverify.core.results.check import Check, measured, not_applicable
from qverify.quantum.encoding.banded import BandedW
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
    if encoding.banded is None:
        detail = f"Every entry of W†W − I, on {encoding.qubits} qubits."
        yield measured("unitary_w", unitarity_error(encoding.unitary), tolerance, detail)
        return
    # A factor is V or a term beside an identity, so its U†U − I has the same entries as theirs.
    dtype = np.result_type(*(term.phased.dtype for term in parts.terms))
    errors = [*of_terms, *of_v, *_probed_errors(encoding.banded, dtype)]
    detail = f"W is too large to multiply out: each factor exactly, and W by {PROBES} probes."
    yield measured("unitary_w", np.max(errors), tolerance, detail)


def _probed_errors(w: BandedW, dtype: np.dtype[Any]) -> Iterator[float]:
    """Yield the error in W†Wg = g for each probe g, relative to the largest entry of any probe.

    `apply` never forms the factors, so one more probe passes through all their entries instead.
    """
    state, pool = np.empty(w.size, dtype), probes(_POOL, 1).ravel()

    def probe(seed: int, band: slice) -> Array:
        """Cut a band of g from the pool, since drawing g would take longer than applying W."""
        height = band.stop - band.start
        first = np.random.default_rng([seed, band.start]).integers(pool.size - height)
        return pool[first : first + height]

    def write(seed: int, band: slice) -> None:
        state[band] = probe(seed, band)

    def error(seed: int, band: slice) -> float:
        return float(np.abs(state[band] - probe(seed, band)).max())

    for seed in range(PROBES + 1):
        over_bands(partial(write, seed), w.size)
        if seed < PROBES:
            state = w.apply(state)
        else:
            state, of_rows = _through_the_factors(w, state)
            yield of_rows
        state = w.apply(state, adjoint=True)
        yield float(np.max(over_bands(partial(error, seed), w.size)) / np.abs(pool).max())


def _through_the_factors(w: BandedW, state: Array) -> tuple[Array, float]:
    """Return W·state by the factors, and how far the norm of any of their rows is from 1."""

    def multiply(rows: Rows, source: Array, target: Array, band: slice) -> float:
        matrix = rows(band)
        target[band] = matrix @ source
        return _row_norm_error(matrix)

    spare, errors = np.empty_like(state), []
    for _, rows in w.factors():
        errors += over_bands(partial(multiply, rows, state, spare), state.size)
        state, spare = spare, state
    return state, float(np.max(errors))


def _row_norm_error(matrix: Sparse) -> float:
    """Return the largest |‖row‖² − 1|, which shows a slightly wrong entry that a probe may miss."""
    values, length = matrix.data, matrix.indptr[1]
    if length and (np.diff(matrix.indptr) == length).all():
        is_repeated = np.array_equal(values[length:], values[:-length])  # Most bands are.
        rows = (values[:length] if is_repeated else values).reshape(-1, length)
        return float(np.abs(np.einsum("ij,ij->i", rows, rows.conj()) - 1).max())
    return float(np.abs(abs(matrix).power(2).sum(axis=1) - 1).max())
