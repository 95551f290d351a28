"""Tells whether a unitary block-encodes a target."""

import cmath
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any

from qverify.auditing.as_written import with_shortcuts_examined
from qverify.auditing.blocks.fit import FAR, Prediction, agreed_scale
from qverify.auditing.blocks.outcomes import on_vector
from qverify.auditing.blocks.target import Target
from qverify.auditing.claim import Claim, Tolerances
from qverify.auditing.comparison import Comparison
from qverify.auditing.diagnosis import Diagnosis, known_mistake, plain_diagnosis
from qverify.auditing.layouts import StatedLayout
from qverify.auditing.notes import (
    WITHOUT_REFLECTIONS,
    conditions,
    figure_notes,
    relative_to_step,
)
from qverify.auditing.result import Audit
from qverify.auditing.search import Attempt, Search
from qverify.auditing.subjects import as_subject
from qverify.auditing.targets.matrices import PlacedTarget
from qverify.auditing.targets.reading import as_targets, vector_for
from qverify.core.arrays import Array, digest
from qverify.core.diagrams.table import TooLargeError, deep_recursion
from qverify.core.errors import InputError
from qverify.core.results.check import measured, skipped

NO_LAYOUT = "No layout came close, so it encodes something else."
_NAME_THE_LAYOUT = "To see its entries in the layout that you meant, give --system or --ancillas."


def audit(
    encoding: Any,
    target: Any,
    *,
    alpha: float | Decimal | None = None,
    system: Sequence[int] | None = None,
    ancillas: Sequence[int] | None = None,
    bit_order: str | None = None,
    strict_phase: bool = False,
    tolerance: float | None = None,
    epsilon: float | None = None,
    steps: int | None = None,
    continuous: bool = False,
    post_select: Mapping[int, int] | None = None,
    real_part: bool = False,
    rows: Sequence[int] | None = None,
    columns: Sequence[int] | None = None,
    apply_to: Any = None,
) -> Audit:
    """Check that α times a block of `encoding` equals `target` (docs/how-to/audits.md).

    Args:
        encoding: The unitary to check. It may be a path, OpenQASM text, an array, a `Qobj`, a
            `BlockEncoding`, a circuit of Qiskit's or Cirq's, or an operator or tape of PennyLane's.
        target: What it should encode. That may be a matrix of any shape, a state as a vector, a
            case, the path of one of those or of a stencil, or a result of `qverify.targets`.
        alpha: The α that is claimed. Without it, any α may pass.
        system: The target's index qubits, the most significant first. No other layout is tried.
        ancillas: The qubits that are post-selected on 0. By default, they are searched for.
        bit_order: "big" if the first system qubit is the most significant, and otherwise "little".
        strict_phase: Whether a global phase fails the audit.
        tolerance: The error allowed in an entry of the unitary. By default, only rounding is.
        epsilon: With this, the audit passes if ‖target − α·block‖₂ is no larger, whatever single
            entries are.
        steps: With this, the target is that many of a case's steps, A^N, and not one.
        continuous: Whether the target is exp(N(A − I)), which has no error from time steps.
        post_select: The value in which some ancillas must end, as in `{3: 1}`. Others end in 0.
        real_part: Whether only the block's real part counts, as it does after a QSVT.
        rows, columns: Where the target's rows and columns lie in the unitary, if they are not its
            first. They count over `system` if it is given, and otherwise over all qubits but the
            `ancillas`, in an order that is searched for.
        apply_to: A right-hand side or a start, or its path. The audit then also reports the error
            and the probability of success on that vector.

    Returns:
        An `Audit`, which is true only if it passed.

    Raises:
        InputError: A file cannot be read in full, the sizes do not match, the problem is too large,
            or the encoding is shown neither to pass nor to fail.

    >>> import qverify
    >>> step = qverify.circuit("neumann-1d", construction="lean")
    >>> result = qverify.audit(step, "neumann-1d")
    >>> result.passed, round(result.alpha, 12)
    (True, 1.0)
    """
    claim = Claim(alpha, tolerance, epsilon, strict_phase)
    try:
        with deep_recursion():
            subject = as_subject(encoding)
            user = StatedLayout(
                system, ancillas, bit_order, {} if post_select is None else post_select
            )
            user.require_valid(subject.qubits)
            targets = as_targets(target, steps, continuous)
            if rows is not None or columns is not None:
                width = user.index_qubits(subject.qubits)
                targets = [PlacedTarget(targets[0], rows, columns, width)]
            if not targets[0].qubits:
                raise InputError("the target is a single number, but it needs at least two rows.")
            vector = None if apply_to is None else vector_for(targets[0], apply_to)
            claim.require_meaning(targets[0])
            subject = subject.flipped(user.ends_in_one) if user.ends_in_one else subject
            tolerances = Tolerances(claim, subject.real_part() if real_part else subject)
            result = _verdict(tolerances, targets, user, vector)
            asked = {
                "ends_in_one": list(user.ends_in_one),
                "real_part": bool(real_part),
                "apply_to": None if vector is None else digest(vector),
            }
            return replace(result, inputs=result.inputs | {k: v for k, v in asked.items() if v})
    except TooLargeError:
        cause = "comparing the block with the target outgrew the diagrams' budget"
    except MemoryError:
        cause = "the audit ran out of memory"
    raise InputError(f"{cause}, so there is no verdict. Audit a smaller instance.")


def _verdict(
    tolerances: Tolerances, targets: list[Target], user: StatedLayout, vector: Array | None
) -> Audit:
    search = Search(tolerances, targets, user).run()
    attempt, mistake = search.attempts[0], None
    if not attempt.comparison.block_holds:
        attempt, mistake = _as_it_was_meant(search.attempts)
    result = _result(attempt, targets[0], vector, mistake, search.contradicts_file)
    if result.passed:
        return result
    if result.diagnosis is None or result.diagnosis.startswith(NO_LAYOUT):
        flag = _flag(search.likely_flags(), tolerances, targets, user)
        result = replace(result, diagnosis=flag or result.diagnosis)
    if search.doubt and result.checks[0].passed:  # What is not unitary fails in every layout.
        is_lost = result.diagnosis is None or result.diagnosis.startswith(NO_LAYOUT)
        raise InputError(search.doubt + ("" if is_lost else f" {result.diagnosis}"))
    return result


def _flag(
    qubits: list[int], tolerances: Tolerances, targets: list[Target], user: StatedLayout
) -> str | None:
    """Says so if the audit would have passed with one of these ancillas post-selected on 1."""
    for qubit in qubits:
        other = replace(tolerances, subject=tolerances.subject.flipped([qubit]))
        stated = replace(user, post_select={**user.post_select, qubit: 1})
        with suppress(InputError, TooLargeError):
            search = Search(other, targets, stated)
            search.try_usual()
            if search.passes:
                return (
                    f"The target is the block in which qubit {qubit} ends in 1 (α = "
                    f"{search.attempts[0].comparison.judged.alpha:.9g}). If that is meant, give "
                    f"--post-select {qubit}=1."
                )
    return None


def _as_it_was_meant(attempts: list[Attempt]) -> tuple[Attempt, Diagnosis | None]:
    """The failure at the scale of its mistake or of its right entries, which shows it best."""
    attempt, mistake = _diagnosed(attempts)
    comparison = attempt.comparison
    scale = mistake.scale if mistake else None
    if scale is None and not comparison.has_exact_entries:
        scale = agreed_scale(comparison.block.ratios(comparison.target))
    if scale and (at_scale := comparison.at_scale(scale)).has_failed:
        return attempt._replace(comparison=at_scale), mistake
    claim = comparison.tolerances.claim
    if claim.alpha is not None and not claim.is_approximate and not comparison.has_exact_entries:
        phase = 0.0 if claim.strict_phase else comparison.fitted.phase
        claimed = replace(comparison, chosen=cmath.rect(1 / float(claim.alpha), phase))
        attempt = attempt._replace(comparison=claimed if claimed.has_failed else comparison)
    # With no ancilla and no stated layout, only the order of the qubits was open.
    has_choice = bool(attempt.layout.ancillas) and not attempt.layout.source
    if not mistake and not attempt.is_alike and has_choice:
        mistake = Diagnosis(f"{NO_LAYOUT} {_NAME_THE_LAYOUT}", 0)
    elif not (mistake or attempt.comparison.judged.scale):
        mistake = Diagnosis("The block has no part along the target, so no α fits.", 0)
    return attempt, mistake


def _diagnosed(attempts: list[Attempt]) -> tuple[Attempt, Diagnosis | None]:
    """The nearest attempt, unless a usual mistake explains another that is no further off."""
    nearest = attempts[0]
    sine = nearest.comparison.fitted.misalignment
    for attempt in (a for a in attempts if sine > FAR or a.comparison.fitted.misalignment <= sine):
        mistake = known_mistake(attempt.comparison, attempt.layout)
        if mistake:
            return attempt, mistake
    return nearest, None


def _result(
    attempt: Attempt,
    given: Target,
    vector: Array | None,
    mistake: Diagnosis | None,
    contradicts_file: bool,
) -> Audit:
    is_lost = mistake is not None and not mistake.scale  # Then α and ε would mean nothing.
    comparison, layout = attempt.comparison, attempt.layout
    target, block, judged = comparison.target, comparison.block, comparison.judged
    claim, subject = comparison.tolerances.claim, comparison.tolerances.subject
    unitary = comparison.tolerances.unitary_check()
    checks = [unitary, *comparison.checks]
    if target.lacks_reflections:
        checks.append(skipped("walls", "they come from reflections, which it does not include"))
    diagnosis = mistake.text if mistake else plain_diagnosis(comparison, unitary)
    if contradicts_file:
        diagnosis = (
            f"The file states a layout that does not have the target's {given.qubits} index "
            "qubits. If the file is wrong about that, give --system or --ancillas."
        )
        checks.append(measured("layout_as_stated", 1, 0, "The layouts' sizes differ."))

    notes = [f"{'Matched' if comparison.block_holds else 'Nearest'} layout: {layout}."]
    relative, prediction = None, Prediction()
    if not is_lost:
        relative = relative_to_step(comparison)
        prediction = target.description().beside(_prediction(comparison, given, vector))
        notes += figure_notes(comparison, relative)
    if target.lacks_reflections:
        notes.append(WITHOUT_REFLECTIONS)
    claimed = None if claim.alpha is None else float(claim.alpha)
    norm = None if is_lost else target.quick_norm
    # Where no entry is wrong, the first corner shows more than whichever was rounded most.
    drawn = replace(judged, row=0, column=0) if comparison.has_exact_entries else judged
    result = Audit(
        checks=tuple(checks),
        alpha=math.nan if is_lost else judged.alpha,
        phase=math.nan if is_lost else judged.phase,
        residual=judged.residual,
        fitted_alpha=comparison.fitted.alpha,
        epsilon=None if is_lost else comparison.epsilon.figure,
        ancillas=tuple(layout.ancillas),
        bit_order=layout.bit_order,
        diagnosis=diagnosis,
        notes=(*notes, *subject.notes, *block.notes, *prediction.notes),
        epsilon_is_bound=not is_lost and comparison.epsilon.value is None,
        epsilon_relative_to_step=relative,
        qubits=subject.qubits,
        claimed_alpha=claimed,
        alpha_over_norm=judged.alpha / norm if norm else None,
        checked_by=block.method,
        worst_entry=comparison.worst_entry,
        inputs={**given.inputs, "claimed_alpha": claimed},
        layout=str(layout),
        witness=comparison.witness,
        conditions=tuple(conditions(comparison, layout)),
        prediction=prediction.values,
        excerpt=block.excerpt(target, drawn),
        response=None if is_lost else target.response(block, judged),
        entry_tolerance=comparison.tolerances.entry(judged),
        method_detail=block.detail,
    )
    return with_shortcuts_examined(result, comparison, layout)


def _prediction(comparison: Comparison, given: Target, vector: Array | None) -> Prediction:
    """On the user's vector, and else on the target's own start."""
    target, block, fit = comparison.target, comparison.block, comparison.judged
    if vector is None or target is not given:
        return target.predict(block, fit, comparison.epsilon, comparison.block_holds)
    return on_vector(block.apply(vector), target, vector, fit.scale)
