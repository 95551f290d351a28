"""Checks that every term, V, and W itself are unitary."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from qverify.arrays import Array
from qverify.bands import Rows, over_bands
from qverify.encoding.block import BlockEncoding
from qverify.residuals import PROBES, unitarity_error
from qverify.results.check import Check, measured, not_applicable

_LARGEST = 2**15  # Of the entries of a probe, which have 16 bits.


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


def _probed_errors(encoding: BlockEncoding) -> Iterator[float]:
    """Yield the error in W†Wg = g for each probe g.

    `apply` never forms the factors, so one more probe passes through every entry of those instead.
    """
    dtype = np.result_type(*(term.phased.dtype for term in encoding.parts.terms))
    state = np.empty(2**encoding.qubits, dtype)
    for seed in range(PROBES + 1):
        over_bands(partial(_draw, seed, state), state.size)
        if seed < PROBES:
            state = encoding.apply(state, overwrite=True)
        else:
            state = _through_the_factors(encoding, state)
        state = encoding.apply_adjoint(state, overwrite=True)
        yield np.max(over_bands(partial(_error, seed, state), state.size))


def _through_the_factors(encoding: BlockEncoding, state: Array) -> Array:
    def multiply(rows: Rows, source: Array, target: Array, band: slice) -> None:
        target[band] = rows(band) @ source

    spare = np.empty_like(state)
    for _, rows in encoding.parts.factors():
        over_bands(partial(multiply, rows, state, spare), state.size)
        state, spare = spare, state
    return state


def _probe(seed: int, band: slice) -> Array:
    """Return a band of a probe, which is drawn again when needed so that it need not be kept.

    Its entries are uniform between ±_LARGEST, and never 0. Errors are measured against the largest
    entry, so normal entries, which mostly lie far below theirs, would show a fault less clearly.
    """
    count = band.stop - band.start
    bits = np.random.PCG64([seed, band.start]).random_raw(-(-count // 4))
    return np.asarray(bits.view(np.int16)[:count] + 0.5)


def _draw(seed: int, state: Array, band: slice) -> None:
    state[band] = _probe(seed, band)


def _error(seed: int, state: Array, band: slice) -> float:
    return float(np.abs(state[band] - _probe(seed, band)).max() / _LARGEST)
