"""Tells whether a unitary block-encodes a target."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from qverify.auditing.diagnosis import diagnose
from qverify.auditing.fitting import (
    Fit,
    Sample,
    embedded,
    exact_sample,
    fit,
    probe_sample,
)
from qverify.auditing.layouts import Layout, candidate_layouts
from qverify.auditing.subjects import Subject, as_subject
from qverify.auditing.success import Success, success_probability
from qverify.auditing.targets import Target, as_targets
from qverify.errors import InputError
from qverify.files.fields import digest
from qverify.files.results import Record
from qverify.verification.check import Check, all_hold, measured, skipped
from qverify.verification.residuals import worst_entry
from qverify.verification.rounding import gate_error

_FILE_ERROR = 1e-11  # Allows for angles and entries printed to 12 or 13 digits.
_PROBES = 8
# An entry off by k tolerances passes one probe with probability below 0.8/k. One probe is spent
# on fitting α.
_CONFIDENCE = (
    f"{_PROBES} seeded probes: an entry off by 100 times the tolerance escapes them with "
    f"probability below {0.008 ** (_PROBES - 1):.0e}."
)


@dataclass(frozen=True)
class WorstEntry:
    row: int
    column: int
    found: str  # As text, since it may be complex.
    target: str


@dataclass(frozen=True, eq=False)
class Audit:
    """The verdict on someone's encoding; `print` it for the whole story.

    Attributes:
        passed, checks: As for a `Verification`.
        alpha, phase: As fitted: the block is e^{i·phase} · target / α.
        residual: The largest entry of α·block − target.
        ancillas, bit_order: The layout that matched, or came nearest.
        diagnosis: What a failed block encodes instead, if that was found.
        notes: What else a reader should know.
    """

    checks: tuple[Check, ...] = field(repr=False)
    alpha: float
    phase: float
    residual: float
    ancillas: tuple[int, ...]
    bit_order: str
    diagnosis: str | None
    notes: tuple[str, ...] = field(repr=False)
    qubits: int = field(repr=False)
    claimed_alpha: float | None = field(repr=False)
    alpha_over_norm: float = field(repr=False)
    exact: bool = field(repr=False)
    worst_entry: WorstEntry = field(repr=False)
    target_fingerprint: Record | str = field(repr=False)
    success: Success | None = field(repr=False)

    @property
    def passed(self) -> bool:
        return all_hold(self.checks)

    @property
    def caveat(self) -> str:
        unchecked = any(check.name == "walls" for check in self.checks)
        return ", but ONLY between reflections that it lacks" if unchecked else ""

    def __bool__(self) -> bool:
        return self.passed  # Or `assert audit(...)` could never fail.

    def record(self) -> Record:
        fields = asdict(self)
        inputs = {"target": fields.pop("target_fingerprint"), "claimed_alpha": self.claimed_alpha}
        success = fields.pop("success") or {}
        return {"name": "audit", "passed": self.passed, **fields, "inputs": inputs, **success}

    def __str__(self) -> str:
        verdict = (
            f"encodes the target{self.caveat}" if self.passed else "does NOT encode the target"
        )
        lines = [f"This {verdict}.", self.diagnosis, *map(str, self.checks), *self.notes]
        return "\n".join(filter(None, lines))


class _Attempt(NamedTuple):
    target: Target
    layout: Layout
    sample: Sample


def audit(
    encoding: Any,
    target: Any,
    *,
    alpha: float | Decimal | None = None,
    ancillas: Sequence[int] | None = None,
    bit_order: str | None = None,
    strict_phase: bool = False,
    tolerance: float | None = None,
) -> Audit:
    """Check that α times a block of `encoding` is `target`.

    Args:
        encoding: A path, an array, a `Qobj`, a `QuantumCircuit` or a `BlockEncoding`.
        target: A matrix, a case, or the path of either.
        alpha: The α that is claimed. Without it, any α passes.
        ancillas: The qubits that are post-selected on 0. By default, usual layouts are tried.
        bit_order: "big" if the first system qubit is the most significant, else "little".
        strict_phase: Whether a global phase fails.
        tolerance: The error allowed in an entry of the unitary.

    Returns:
        An `Audit`, which is true only if it passed.

    Raises:
        InputError: A file cannot be read in full, or the sizes do not match.

    >>> audit([[0.6, 0, 0.8, 0], [0, 0.6, 0, 0.8], [0.8, 0, -0.6, 0], [0, 0.8, 0, -0.6]],
    ...       [[3, 0], [0, 3]]).alpha
    5.0
    """
    for name, value in (("alpha", alpha), ("tolerance", tolerance)):
        if value is not None and not 0 < float(value) < math.inf:
            raise InputError(f"{name} = {value}, but it must be positive and finite.")
    claimed = None if alpha is None else float(alpha)
    subject, targets = as_subject(encoding), as_targets(target)
    per_entry = tolerance or _FILE_ERROR + gate_error(subject.gates)
    best, diagnosis = _search(subject, targets, ancillas, bit_order, per_entry)
    sample = exact_sample(subject, best.layout, best.target)
    sample = sample or probe_sample(subject, best.layout, best.target, _PROBES)
    found = fit(sample, best.target.matrix)
    worst = _worst_entry(subject, best, found, sample.exact)

    detail = "Every entry." if sample.exact else _CONFIDENCE
    detail += " The worst, ({row}, {column}), is {found} where the target has {target}.".format(
        **asdict(worst)
    )
    block = measured("block_equals_target", found.residual, found.tolerance(per_entry), detail)
    error, how = subject.unitarity()
    checks = [measured("unitary", error, per_entry, how), block]
    if best.target.note:
        checks.append(skipped("walls", "they come from reflections, which it does not include"))
    precision = found.tolerance(per_entry) / found.largest
    if alpha is not None:
        checks.append(_claim(alpha, found.alpha, precision))
        if block.passed and not checks[-1].passed:
            diagnosis = f"Wrong α: the block is right, but with α = {found.alpha:.9g}, not {alpha}."
    if strict_phase:
        checks.append(measured("global_phase", abs(found.phase), precision, "In radians."))
    miss = max(error, found.residual / found.largest)
    if not diagnosis and not all_hold(checks[:2]) and miss < 1e-5:
        diagnosis = "It is close. If its numbers were saved with few digits, give a tolerance."

    norm = best.target.norm()
    notes = [
        f"{'Matched' if block.passed else 'Nearest'} layout: {best.layout}.",
        f"α = {found.alpha:.9g}, which is {found.alpha / norm:.6g} times ‖T‖₂.",
        best.target.note,
    ]
    if block.passed and abs(found.phase) > precision:
        notes.append(f"The block has a global phase of {found.phase:.6g} rad.")
    success = None
    if (case := targets[0].case) is not None and block.passed:
        success, remarks = success_probability(case, best.target, sample, found)
        notes += remarks
    return Audit(
        checks=tuple(checks),
        alpha=found.alpha,
        phase=found.phase,
        residual=found.residual,
        ancillas=tuple(best.layout.ancillas),
        bit_order=best.layout.bit_order,
        diagnosis=diagnosis,
        notes=tuple(filter(None, notes)),
        qubits=subject.qubits,
        claimed_alpha=claimed,
        alpha_over_norm=found.alpha / norm,
        exact=sample.exact,
        worst_entry=worst,
        target_fingerprint=_fingerprint(targets[0]),
        success=success,
    )


def _search(
    subject: Subject,
    targets: list[Target],
    ancillas: Sequence[int] | None,
    bit_order: str | None,
    per_entry: float,
) -> tuple[_Attempt, str | None]:
    """The first layout that probes fit; else one that a known mistake fits, or the nearest."""
    misses = []
    for target in targets:
        for layout in candidate_layouts(subject, target, ancillas, bit_order):
            attempt = _Attempt(target, layout, probe_sample(subject, layout, target, 2))
            found = fit(attempt.sample, target.matrix)
            if found.residual <= 10 * found.tolerance(per_entry):
                return attempt, None
            misses.append((found.residual / found.largest, attempt))
    if not misses:
        spare = "" if ancillas is None else f", {len(ancillas)} of them ancillas"
        raise InputError(
            f"the sizes do not match: the encoding has {subject.qubits} qubits{spare}, "
            f"but the target's {2 ** targets[0].qubits} rows need {targets[0].qubits}."
        )
    for _, attempt in misses:
        if diagnosis := diagnose(attempt.sample, attempt.target, 10 * per_entry):
            return attempt, diagnosis
    return min(misses, key=lambda miss: miss[0])[1], None


def _worst_entry(subject: Subject, attempt: _Attempt, found: Fit, exact: bool) -> WorstEntry:
    target, (subject, states) = attempt.target, attempt.layout.narrowed(subject)
    row = subject.apply(embedded(subject, states[[found.row]], np.ones(1)), adjoint=True).conj()
    actual = row[states[target.columns]] / (found.scale or 1)
    wanted = target.matrix[[found.row]].toarray().ravel()[target.columns]
    column = found.column if exact else worst_entry((actual - wanted)[None])[2]
    rounded = (
        np.round(v[column] / found.largest, 14) * found.largest + 0 for v in (actual, wanted)
    )
    texts = [f"{value if value.imag else value.real:.12g}" for value in rounded]
    return WorstEntry(found.row, int(target.columns[column]), *texts)


def _claim(written: float | Decimal, fitted: float, precision: float) -> Check:
    """An α written to five digits or more, such as 6.324555, is held to its last digit."""
    claimed = float(written)
    decimal = written if isinstance(written, Decimal) else Decimal(repr(claimed)).normalize()
    _, digits, exponent = decimal.as_tuple()
    is_rounded = len(digits) >= 5 and int(exponent) < 0
    tolerance = precision * claimed + (0.5 * 10.0 ** int(exponent) if is_rounded else 0.0)
    detail = f"Claimed {written}, fitted {fitted:.12g}."
    return measured("alpha_as_claimed", abs(fitted - claimed), tolerance, detail)


def _fingerprint(target: Target) -> Any:
    if target.case is not None:
        return target.case.inputs
    target.matrix.sort_indices()
    return "".join(digest(getattr(target.matrix, part) + 0j)[:8] for part in ("data", "indices"))
