"""Says what a failed block is instead. A diagnosis is given only after it has been checked."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import scipy
from scipy import sparse

from qverify.auditing.blocks.block import Block
from qverify.auditing.blocks.fit import agreed_scale
from qverify.auditing.blocks.layout import Layout
from qverify.auditing.blocks.target import Target
from qverify.auditing.comparison import Comparison
from qverify.core.arrays import Sparse
from qverify.core.diagrams.table import TooLargeError
from qverify.core.permutations import qubits_for
from qverify.core.residuals import worst_entry
from qverify.core.results.check import Check

_FEW_DIGITS = 1e-5  # A relative error that is small enough for a tolerance to be worth naming.
_REAL_PART = (
    "Only the block's real part is the target (α = {:.9g}). PennyLane's qsvt makes such a block: "
    "give --real-part, or average it with its conjugate by one more ancilla."
)
_BORROWED = (
    "The target leaves that qubit alone, so the circuit uses it as a work qubit. Qiskit's "
    "transpile does that unless it is given qubits_initially_zero=False."
)
_NO_FOURIER = (
    "Only column 0 is right, because Hadamard gates stand in place of a Fourier transform at the "
    "start. Qrisp's compile does that unless it is given cancel_qfts=False."
)
_MOST_FOURIER_QUBITS = 10  # The test for that takes dense matrices.


@dataclass(frozen=True)
class Diagnosis:
    """What a block is, and the multiple of the target that it was meant to be, or else 0."""

    text: str
    scale: complex


def known_mistake(comparison: Comparison, layout: Layout) -> Diagnosis | None:
    """A usual mistake that the block matches to rounding, in every entry and in norm."""
    block, target = comparison.block, comparison.target
    if comparison.has_exact_entries or not block.has_entries:
        return None

    def exact_scale(found: Block, wanted: Target) -> complex | None:
        other = Comparison(comparison.tolerances, wanted, found, found.fit(wanted))
        return other.fitted.scale if other.is_exact else None

    with suppress(TooLargeError):
        for description, other in target.mistakes(block):
            if scale := exact_scale(block, other):
                return Diagnosis(f"{description} (α = {1 / abs(scale):.9g}).", scale)
        if not comparison.tolerances.subject.measures:
            real = block.real_part()
            part = Comparison(comparison.tolerances, target, real, real.fit(target), False)
            if part.block_holds or part.is_exact:
                return Diagnosis(_REAL_PART.format(part.fitted.alpha), part.fitted.scale)
    if block.matrix is None:
        return None
    found, wanted = (
        m[:, target.columns] for m in (target.counted_rows(block.matrix), target.matrix)
    )
    return _right_only_from_zero(comparison, layout, found, wanted) or _right_magnitudes(
        comparison, found, wanted
    )


def plain_diagnosis(comparison: Comparison, unitary: Check) -> str | None:
    """What can be said where no usual mistake fits."""
    claim, fitted = comparison.tolerances.claim, comparison.fitted
    failed = {check.name for check in comparison.checks if check.status == "failed"}
    if "outcomes_agree" in failed:
        return (
            "A measurement's outcomes give different operators: a correction is missing or wrong."
        )
    if claim.alpha is not None and failed - {"global_phase"} and comparison.is_exact:
        at_any_alpha = replace(comparison.tolerances, claim=replace(claim, alpha=None))
        if not replace(comparison, tolerances=at_any_alpha, chosen=None).has_failed:
            return (
                f"Wrong α: the block is right, but with α = {fitted.alpha:.9g}, not {claim.alpha}."
            )
    if failed == {"global_phase"} and has_opposite_sign(comparison):
        return "The block is the target with the opposite sign."
    if failed == {"epsilon"} and comparison.has_exact_entries and not claim.is_approximate:
        return "Every entry is within the tolerance, but their errors add up."
    if claim.is_approximate or (unitary.passed and "block_equals_target" not in failed):
        return None
    return _enough_tolerance(comparison)


def _enough_tolerance(comparison: Comparison) -> str | None:
    """Names a small tolerance with which the audit would pass, if there is one."""
    tolerances, fitted = comparison.tolerances, comparison.fitted
    needed = max(2 * fitted.residual / fitted.alpha, tolerances.subject.rounding)
    if not (needed and fitted.residual < _FEW_DIGITS * fitted.largest and needed < _FEW_DIGITS):
        return None
    tolerance = float(f"1e{math.ceil(math.log10(needed))}")
    looser = replace(tolerances, claim=replace(tolerances.claim, tolerance=tolerance))
    other = replace(comparison, tolerances=looser, chosen=None)
    if other.has_failed or other.open_question or not looser.unitary_check().passed:
        return None
    return f"It is close. To allow errors of that size, give a tolerance of {tolerance:g}."


def has_opposite_sign(comparison: Comparison) -> bool:
    """Whether the block's global phase is π."""
    fitted = comparison.fitted
    return np.pi - abs(fitted.phase) <= comparison.tolerances.alpha_and_phase(fitted)


def _right_only_from_zero(
    comparison: Comparison, layout: Layout, found: Sparse, wanted: Sparse
) -> Diagnosis | None:
    """A compiler that takes qubits to start in 0 may borrow one, or simplify the first gates."""
    block, target = comparison.block, comparison.target
    row = int(np.abs(wanted[:, [0]].toarray()).argmax())
    if not (wanted[row, 0] and found[row, 0]):
        return None
    fit = block.fit(target, complex(found[row, 0] / wanted[row, 0]))
    allowed = comparison.tolerances.exact_entry(fit)
    is_right = abs(sparse.csr_array(found / fit.scale - wanted)).max(axis=0).toarray() <= allowed
    if is_right.all() or not is_right[0] or is_right.size <= 2:
        return None
    if _lacks_a_fourier_transform(found * (1 / fit.scale), wanted, allowed):
        return Diagnosis(_NO_FOURIER, fit.scale)
    for place, qubit in enumerate(reversed(layout.system)):
        if is_right[target.columns >> place & 1 == 0].all() and _leaves_alone(target, place):
            return Diagnosis(
                f"{is_right.sum():,} of {is_right.size:,} columns are right, among them all in "
                f"which qubit {qubit} starts in 0. {_BORROWED}",
                fit.scale,
            )
    return None


def _lacks_a_fourier_transform(found: Sparse, wanted: Sparse, allowed: float) -> bool:
    """Whether found·H·F is the target, for a Fourier transform F of either sign and bit order."""
    size = found.shape[1]
    if size.bit_count() != 1 or size > 2**_MOST_FOURIER_QUBITS:
        return False
    qubits, undone = qubits_for(size), found @ scipy.linalg.hadamard(size) / size
    orders = (np.arange(size), Layout(qubits, tuple(reversed(range(qubits)))).states())
    fourier = scipy.linalg.dft(size)
    return any(
        np.abs(undone @ transform[rows][:, columns] - wanted).max() <= allowed
        for transform in (fourier, fourier.conj())
        for rows, columns in product(orders, repeat=2)
    )


def _right_magnitudes(comparison: Comparison, found: Sparse, wanted: Sparse) -> Diagnosis | None:
    fitted, size = comparison.fitted, float(abs(found).max() / abs(wanted).max())
    if not size or fitted.residual < _FEW_DIGITS * fitted.largest:
        return None
    allowed = comparison.tolerances.exact_entry(replace(fitted, scale=size))
    if worst_entry(abs(found) / size - abs(wanted))[0] > allowed:
        return None
    ratios = comparison.block.ratios(comparison.target)
    turns = ratios / np.abs(ratios)
    turn = agreed_scale(turns) or turns[0]
    what = "signs" if np.abs((turns / turn).imag).max() < _FEW_DIGITS else "phases"
    text = (
        f"The magnitudes of its entries are right, but their {what} are not (α = {1 / size:.9g})."
    )
    return Diagnosis(text, size * turn)


def _leaves_alone(target: Target, place: int) -> bool:
    """Whether the target is the identity on the index bit of value 2^place."""
    matrix = target.matrix
    if matrix.shape[0] != target.columns.size or matrix.shape[0] != matrix.shape[1]:
        return False
    has_bit = np.arange(matrix.shape[0]) >> place & 1 == 1
    low = matrix[~has_bit][:, ~has_bit]
    order = np.argsort(has_bit, kind="stable")
    difference = matrix[order][:, order] - sparse.block_diag([low, low], format="csr")
    return bool(abs(difference).max() <= 1e-12 * abs(matrix).max())
