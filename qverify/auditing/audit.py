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
from qverify.auditing.success import success_probability
from qverify.auditing.targets import Target, as_targets
from qverify.errors import InputError
from qverify.files.fields import digest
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


@dataclass(frozen=True, eq=False)
class Audit:
    """The verdict on someone's encoding; `print` it for the whole story.

    The public attributes are `passed`, `checks`, `alpha` (as fitted), `phase`, `residual`,
    `ancillas`, `bit_order`, `diagnosis` and `notes`.
    """

    checks: tuple[Check, ...] = field(repr=False)
    alpha: float
    phase: float
    residual: float
    ancillas: tuple[int, ...]
    bit_order: str
    diagnosis: str | None
    notes: tuple[str, ...] = field(repr=False)
    extras: dict[str, Any] = field(repr=False)

    @property
    def passed(self) -> bool:
        return all_hold(self.checks)

    @property
    def caveat(self) -> str:
        unchecked = any(check.name == "walls" for check in self.checks)
        return ", but ONLY between reflections that it lacks" if unchecked else ""

    def __bool__(self) -> bool:
        return self.passed  # Or `assert audit(...)` could never fail.

    def record(self) -> dict[str, Any]:
        fields = asdict(self)
        return {"name": "audit", "passed": self.passed, **fields.pop("extras"), **fields}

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

    `encoding` is a path, an array, a Qobj or a QuantumCircuit; `target` is a matrix or a case.
    Without `ancillas` (qubit numbers) and `bit_order` ("big" or "little"), usual layouts are tried.
    `tolerance` bounds the error of an entry of the unitary.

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
        **worst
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
    extras = {
        "qubits": subject.qubits,
        "claimed_alpha": claimed,
        "alpha_over_norm": found.alpha / norm,
        "exact": sample.exact,
        "worst_entry": worst,
        "inputs": {"target": _fingerprint(targets[0]), "claimed_alpha": claimed},
    }
    if (case := targets[0].case) is not None and block.passed:
        success, remarks = success_probability(case, best.target, sample, found)
        extras |= {} if success is None else asdict(success)
        notes += remarks
    return Audit(
        tuple(checks),
        found.alpha,
        found.phase,
        found.residual,
        tuple(best.layout.ancillas),
        best.layout.bit_order,
        diagnosis,
        tuple(filter(None, notes)),
        extras,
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


def _worst_entry(subject: Subject, attempt: _Attempt, found: Fit, exact: bool) -> dict[str, Any]:
    target, (subject, states) = attempt.target, attempt.layout.narrowed(subject)
    row = subject.apply(embedded(subject, states[[found.row]], np.ones(1)), adjoint=True).conj()
    actual = row[states[target.columns]] / (found.scale or 1)
    wanted = target.matrix[[found.row]].toarray().ravel()[target.columns]
    column = found.column if exact else worst_entry((actual - wanted)[None])[2]
    rounded = (
        np.round(v[column] / found.largest, 14) * found.largest + 0 for v in (actual, wanted)
    )
    texts = [f"{value if value.imag else value.real:.12g}" for value in rounded]
    position = {"row": found.row, "column": int(target.columns[column])}
    return {**position, "found": texts[0], "target": texts[1]}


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
