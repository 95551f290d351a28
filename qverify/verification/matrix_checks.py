"""Checks of an encoding's matrices: unitarity, α, the block, the reflection and the qubit count."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy

from qverify.classical.referee import Referee
from qverify.core.arrays import UNIT, Array, Sparse
from qverify.core.bands import Rows, over_bands, rows_of
from qverify.core.linalg import PROBES, probes
from qverify.core.residuals import unitarity_error, worst_entry
from qverify.core.results.check import Check, measured, not_applicable
from qverify.quantum.encoding.banded import BandedW
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.dilations import hamiltonian
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.encoding.register import Register
from qverify.rounding import step_error
from qverify.verification.alpha_checks import alpha_checks
from qverify.verification.problem_checks import ProblemChecks
from qverify.verification.size_checks import qubit_check

_POOL = 2**20  # So many normal numbers are drawn for the probes, which is several bands.


def matrix_checks(own: ProblemChecks, referee: Referee, encoding: BlockEncoding) -> Iterator[Check]:
    """Yield the checks of an encoding's matrices, which need no march."""
    tolerance = step_error(encoding)
    yield from unitarity_checks(encoding, tolerance)
    yield from _reflection(own, encoding.register)
    yield from alpha_checks(own, referee, encoding)
    yield _block(own, referee, encoding, tolerance)
    yield qubit_check(referee, encoding, own.image_qubits, own.count_terms())
    if encoding_kind(own.problem).is_exponential:
        generator = hamiltonian(referee.dense_on_register())
        exponential = scipy.linalg.expm(-1j * own.problem.theta * generator)
        error = np.abs(encoding.unitary.toarray() - exponential).max()
        yield measured("closed_form_is_exponential", error, tolerance, "Eq. 13 against Eq. 12.")


def _reflection(own: ProblemChecks, register: Register) -> Iterator[Check]:
    if not register.image_qubits:
        for name in ("unitary_reflection", "reflection_parity"):
            yield not_applicable(name, "there are no images")
        return
    tolerance = (4 * len(register.image_qubits) + 16) * UNIT
    error = unitarity_error(register.reflection())
    yield measured("unitary_reflection", error, tolerance, "R†R − I.")
    yield from own.check_images(register, tolerance)


def _block(
    own: ProblemChecks, referee: Referee, encoding: BlockEncoding, tolerance: float
) -> Check:
    operator = referee.stencil.operator
    block = _block_of_w(encoding)
    block.data *= encoding.alpha
    difference = encoding.register.fold(block) - operator
    error, row, column = worst_entry(difference)
    detail = f"All entries of the {operator.shape[0]:,}-cell operator."
    if not error <= tolerance:
        cells = [
            tuple(map(int, np.unravel_index(i, own.problem.start.shape))) for i in (row, column)
        ]
        found = operator[row, column] + difference[row, column]
        detail = f"Entry {cells[0]} ← {cells[1]} is {found:.12g}, not {operator[row, column]:.12g}."
        detail += _cause(own, encoding, difference, tolerance)
    elif not encoding.register.is_all_field:
        # Noise takes the state into images, padding and solid cells, so the block counts there too.
        found, wanted = rows_of(block), referee.register_rows()
        errors = over_bands(lambda band: worst_entry(found(band) - wanted(band))[0], block.shape[0])
        error = float(np.max([*errors, error]))
        if not error <= tolerance:
            detail = "The block is wrong where it acts out of the reflected or open cells."
    return measured("block_equals_fd", error, tolerance, detail)


def _block_of_w(encoding: BlockEncoding) -> Sparse:
    """Return a new copy of the block, from W itself. `BlockEncoding.block` is worked out apart."""
    if encoding.banded is not None:
        return encoding.banded.block()
    size = encoding.parts.size
    return encoding.unitary[encoding.success * size : (encoding.success + 1) * size, :size]


def _cause(
    own: ProblemChecks, encoding: BlockEncoding, difference: Sparse, tolerance: float
) -> str:
    if encoding_kind(own.problem).is_exponential:
        return " Hamiltonian simulation turns singular values σ into sin(θσ), so A must be unitary."
    if cause := own.why_entries_differ(difference, tolerance):
        return cause
    for k, term in enumerate(encoding.parts.terms):
        folded = encoding.register.fold(term.unitary)
        excess = folded.multiply(difference).sum() / (abs(folded).power(2).sum() or 1.0)
        if worst_entry(difference - excess * folded)[0] <= tolerance:
            return (
                f" The weight of term {k} ({term.name}), or of its mirror, is off by {excess:.3g}."
            )
    return ""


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
        is_repeated = np.array_equal(values[length:], values[:-length])  # As in most bands.
        rows = (values[:length] if is_repeated else values).reshape(-1, length)
        return float(np.abs(np.einsum("ij,ij->i", rows, rows.conj()) - 1).max())
    return float(np.abs(abs(matrix).power(2).sum(axis=1) - 1).max())
