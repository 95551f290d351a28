"""Tells whether a unitary block-encodes a target."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any

from qverify.arrays import Array
from qverify.auditing.as_written import with_shortcuts_examined
from qverify.auditing.claim import Claim, Tolerances
from qverify.auditing.comparison import Comparison
from qverify.auditing.diagnosis import Diagnosis, known_mistake, plain_diagnosis
from qverify.auditing.layouts import Statement
from qverify.auditing.notes import (
    NO_LAYOUT,
    WITHOUT_REFLECTIONS,
    conditions,
    figure_notes,
    relative_to_step,
)
from qverify.auditing.readouts import RealPart
from qverify.auditing.result import Audit
from qverify.auditing.search import FAR, Attempt, likely_flags, search
from qverify.auditing.subjects import as_subject
from qverify.blocks.block import agreed_scale
from qverify.blocks.outcomes import Prediction, on_vector
from qverify.blocks.target import Target
from qverify.diagrams.table import TooLargeError, deep_recursion
from qverify.errors import InputError
from qverify.files.fields import digest
from qverify.results.check import Check, measured, skipped
from qverify.targets.matrices import PlacedTarget
from qverify.targets.reading import as_targets, vector_for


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
        alpha: The α that is claimed. Without it, α is fitted by least squares.
        system: The target's index qubits, the most significant first. No other layout is tried.
        ancillas: The qubits that are post-selected on 0. By default, the usual layouts are tried.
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
            ancillas.
        apply_to: A right-hand side or a start, or its path. The audit then also reports the error
            and the probability of success on that vector.

    Returns:
        An `Audit`, which is true only if it passed.

    Raises:
        InputError: A file cannot be read in full, the sizes do not match, the problem is too large,
            or rounding leaves the verdict open.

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
            user = Statement(
                system, ancillas, bit_order, {} if post_select is None else post_select
            )
            user.require_valid(subject.qubits)
            targets = as_targets(target, steps, continuous)
            if rows is not None or columns is not None:
                user = user.with_system(subject.qubits)
                targets = [PlacedTarget(targets[0], rows, columns, len(user.system or ()))]
            if not targets[0].qubits:
                raise InputError("the target is a single number, but it needs at least two rows.")
            vector = None if apply_to is None else vector_for(targets[0], apply_to)
            claim.require_meaning(targets[0])
            subject = subject.flipped(user.ends_in_one) if user.ends_in_one else subject
            tolerances = Tolerances(claim, RealPart(subject) if real_part else subject)
            result = _verdict(search(tolerances, targets, user), targets[0], vector)
            if not result.passed and (flag := _flag(result, tolerances, targets, user)):
                result = replace(result, diagnosis=flag)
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


def _flag(
    failed: Audit, tolerances: Tolerances, targets: list[Target], user: Statement
) -> str | None:
    """Says so if the audit would have passed with one more ancilla post-selected on 1."""
    if failed.diagnosis not in (None, NO_LAYOUT):
        return None
    for qubit in likely_flags(tolerances.subject, targets, user):
        other = replace(tolerances, subject=tolerances.subject.flipped([qubit]))
        stated = replace(user, post_select={**user.post_select, qubit: 1})
        with suppress(InputError, TooLargeError):
            if (found := _decided(search(other, targets, stated)[0]).comparison).block_holds:
                return (
                    f"The target is the block in which qubit {qubit} ends in 1 (α = "
                    f"{found.fitted.alpha:.9g}). If that is meant, give --post-select {qubit}=1."
                )
    return None


def _verdict(attempts: list[Attempt], given: Target, vector: Array | None) -> Audit:
    attempt = _decided(attempts[0])
    if not attempt.comparison.has_failed or attempt.comparison.block_holds:
        return _result(attempt, given, vector, None)
    attempt, mistake = _diagnosed([attempt, *attempts[1:]])
    comparison = attempt.comparison
    scale = mistake.scale if mistake else None
    if scale is None and not comparison.has_exact_entries:
        scale = agreed_scale(comparison.block.ratios(comparison.target))
    if scale and (at_scale := comparison.at_scale(scale)).open_question is None:
        return _result(replace(attempt, comparison=at_scale), given, vector, mistake)
    is_lost = comparison.fitted.misalignment > FAR and attempt.layout.source is None
    return _result(attempt, given, vector, mistake, is_lost=is_lost)


def _decided(attempt: Attempt) -> Attempt:
    """The attempt, by the first method whose rounding does not leave the verdict open."""
    comparison = attempt.comparison
    while (question := comparison.open_question) is not None:
        if (block := next(attempt.other_methods, None)) is None:
            own = comparison.targets_error
            cause = f" The target itself is known only to within {own:.3g}." if own else ""
            raise InputError(
                f"there is no verdict, because the check {question.name} cannot be decided. "
                f"{question.detail}{cause} Audit a smaller instance, or allow more with "
                "--epsilon."
            )
        comparison = replace(comparison, block=block, fitted=block.fit(comparison.target))
    return replace(attempt, comparison=comparison)


def _diagnosed(attempts: list[Attempt]) -> tuple[Attempt, Diagnosis | None]:
    """The nearest attempt. Only if even that is far can a usual mistake favour another."""
    nearest = attempts[0]
    for attempt in attempts if nearest.comparison.fitted.misalignment > FAR else [nearest]:
        mistake = known_mistake(attempt.comparison, attempt.layout)
        if mistake and attempt.comparison.has_failed:
            return attempt, mistake
    return nearest, None


def _result(
    attempt: Attempt,
    given: Target,
    vector: Array | None,
    mistake: Diagnosis | None,
    is_lost: bool = False,
) -> Audit:
    """`is_lost` says that no layout came close, so that α and ε would mean nothing."""
    comparison, layout = attempt.comparison, attempt.layout
    target, block, fitted = comparison.target, comparison.block, comparison.fitted
    claim, subject = comparison.tolerances.claim, comparison.tolerances.subject
    unitary = _unitary_check(comparison.tolerances)
    checks = [unitary, *comparison.checks]
    if target.lacks_reflections:
        checks.append(skipped("walls", "they come from reflections, which it does not include"))
    diagnosis = mistake.text if mistake and comparison.has_failed else None
    diagnosis = diagnosis or plain_diagnosis(comparison, None if unitary.passed else unitary.value)
    if attempt.contradicts_file:
        diagnosis = (
            f"The file states a layout that does not have the target's {given.qubits} index "
            "qubits. If the file is wrong about that, give --system or --ancillas."
        )
        checks.append(measured("layout_as_stated", 1, 0, "The layouts' sizes differ."))

    notes, relative, prediction = [], None, Prediction()
    if not is_lost:
        relative = relative_to_step(comparison)
        holds = comparison.block_holds
        prediction = target.description().beside(_prediction(comparison, given, vector))
        notes.append(f"{'Matched' if holds else 'Nearest'} layout: {layout}.")
        notes += figure_notes(comparison, relative)
    if target.lacks_reflections:
        notes.append(WITHOUT_REFLECTIONS)
    claimed = None if claim.alpha is None else float(claim.alpha)
    norm = None if is_lost else target.quick_norm
    # Where no entry is wrong, the first corner shows more than whichever was rounded most.
    drawn = replace(fitted, row=0, column=0) if comparison.has_exact_entries else comparison.judged
    result = Audit(
        checks=tuple(checks),
        alpha=math.nan if is_lost else fitted.alpha,
        phase=math.nan if is_lost else fitted.phase,
        residual=comparison.judged.residual,
        epsilon=None if is_lost else comparison.epsilon.figure,
        ancillas=tuple(layout.ancillas),
        bit_order=layout.bit_order,
        diagnosis=diagnosis or (NO_LAYOUT if is_lost else None),
        notes=(*notes, *subject.notes, *block.notes, *prediction.notes),
        epsilon_is_bound=not is_lost and comparison.epsilon.value is None,
        epsilon_relative_to_step=relative,
        qubits=subject.qubits,
        claimed_alpha=claimed,
        alpha_over_norm=fitted.alpha / norm if norm else None,
        checked_by=block.method,
        worst_entry=comparison.worst_entry,
        inputs={**given.inputs, "claimed_alpha": claimed},
        layout=str(layout),
        witness=comparison.witness,
        conditions=tuple(conditions(comparison, layout)),
        prediction=prediction.values,
        excerpt=block.excerpt(target, drawn),
        response=None if is_lost else target.response(block, comparison.judged),
        entry_tolerance=comparison.tolerances.entry(comparison.judged),
        method_detail=block.detail,
    )
    return with_shortcuts_examined(result, comparison, layout)


def _prediction(comparison: Comparison, given: Target, vector: Array | None) -> Prediction:
    """On the user's vector, and else on the target's own start."""
    target, block, fit = comparison.target, comparison.block, comparison.judged
    if vector is None or target is not given:
        return target.predict(block, fit, comparison.epsilon, comparison.block_holds)
    return on_vector(block.apply(vector), target, vector, fit.scale)


def _unitary_check(tolerances: Tolerances) -> Check:
    error, growth, how = tolerances.subject.unitarity()
    return measured("unitary", error, tolerances.unitarity(growth), how)
