"""Checks of an encoding's matrices: unitarity, α, the block, the reflection and the qubit count."""

from collections.abc import Iterator

import numpy as np
import scipy

from qverify.classical.referee import Referee
from qverify.core.arrays import UNIT, Sparse
from qverify.core.bands import over_bands, rows_of
from qverify.core.residuals import unitarity_error, worst_entry
from qverify.core.results.check import Check, measured, not_applicable
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.dilations import hamiltonian
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.encoding.register import Register
from qverify.rounding import step_error
from qverify.verification.alpha_checks import alpha_checks
from qverify.verification.problem_checks import ProblemChecks
from qverify.verification.size_checks import qubit_check
from qverify.verification.unitarity_checks import unitarity_checks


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
