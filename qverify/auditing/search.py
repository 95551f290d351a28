"""Finds the layout under which a subject's block is the target, or comes nearest to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qverify.auditing.claim import LOOSEST, Judge
from qverify.auditing.diagnosis import diagnose
from qverify.auditing.evidence import Evidence, Fit, sine_of
from qverify.auditing.layouts import Layout, candidate_layouts
from qverify.auditing.subjects import Amplitude, Subject
from qverify.auditing.targets import Target
from qverify.auditing.ways import TooCostlyError
from qverify.classical.diagram import first_column
from qverify.errors import InputError

_FEW_QUBITS = 10  # Up to here every layout is tried.
_MOST_ATTEMPTS, _MOST_ENTRIES = 24, 64
_FURTHER_EFFORT = 0.1  # Once one layout has been examined, others get a share of the budgets.
_SAME_SINE, _NEAR_SINE = 1e-6, 1e-3
FAR_SINE = 0.5  # Of the angle between block and target, past which a layout means nothing.
_MOST_DIAGNOSED = 8


@dataclass(frozen=True, eq=False)
class Attempt:
    target: Target
    layout: Layout
    evidence: Evidence
    fit: Fit
    first_sine: float  # As its candidate's `sine`.


@dataclass(frozen=True, eq=False)
class _Candidate:
    target: Target
    layout: Layout
    sine: float = 0.0  # Between its first column and the target's. 0 where that is not known.

    @property
    def is_ruled_out(self) -> bool:
        """The target's first column is found as if there were no obstacle."""
        case = self.target.case
        return self.sine > _SAME_SINE and not (case and case.obstacle_walls)


def search(
    judge: Judge, targets: list[Target], ancillas: Sequence[int] | None, bit_order: str | None
) -> tuple[Attempt, str | None]:
    """The first layout that fits; else one that a known mistake fits; else the nearest."""
    subject = judge.subject
    attempts: list[Attempt] = []
    refusals: dict[_Candidate, TooCostlyError] = {}
    for candidate in _worth_trying(subject, targets, ancillas, bit_order):
        target, layout = candidate.target, candidate.layout
        if any(_settles_system(attempt, candidate) for attempt in attempts):
            continue
        effort = _FURTHER_EFFORT if attempts or refusals else 1.0
        try:
            evidence = subject.examine(layout, target, effort)
        except TooCostlyError as refusal:
            refusals[candidate] = refusal
            continue
        attempts.append(Attempt(target, layout, evidence, evidence.fit(target), candidate.sine))
        # A loose tolerance may admit a wrong layout too, so then the nearest is sought.
        exact = min(judge.rounding * attempts[-1].fit.alpha, LOOSEST * attempts[-1].fit.largest)
        if attempts[-1].fit.residual <= exact and evidence.disagreement <= judge.rounding:
            return attempts[-1], None
    if not attempts:
        raise next(iter(refusals.values()))
    nearest = min(attempts, key=lambda each: _distance(each.fit))
    for candidate, unexamined in refusals.items():
        # A failure under other layouts says nothing of one that might have passed.
        might_pass = judge.claim.is_approximate or not candidate.is_ruled_out
        if might_pass and nearest.fit.sine > _NEAR_SINE:
            raise unexamined
    if nearest.evidence.disagreement > judge.rounding:
        return nearest, None
    if judge.claim.is_approximate:
        return nearest, diagnose(nearest.evidence, nearest.target, judge.recognisable)
    for attempt in sorted(attempts, key=lambda each: _distance(each.fit))[:_MOST_DIAGNOSED]:
        if diagnosis := diagnose(attempt.evidence, attempt.target, judge.recognisable):
            return attempt, diagnosis
    return nearest, None


def _settles_system(earlier: Attempt, later: _Candidate) -> bool:
    """Whether to pass over other system qubits: a work qubit among them blows a diagram up."""
    if later.layout.ancillas == earlier.layout.ancillas or len(later.layout.system) <= _FEW_QUBITS:
        return False
    is_no_better = later.is_ruled_out and later.sine >= earlier.first_sine - _SAME_SINE
    return earlier.fit.sine < (FAR_SINE if is_no_better else _NEAR_SINE)


def _distance(fit: Fit) -> tuple[float, float]:
    return round(fit.sine, 6), fit.residual / fit.largest


def _worth_trying(
    subject: Subject, targets: list[Target], ancillas: Sequence[int] | None, bit_order: str | None
) -> list[_Candidate]:
    """Those under which the first column fits best. That is one run of the circuit for them all."""
    hints = subject.hints
    candidates = [
        _Candidate(target, layout)
        for target in targets
        for layout in candidate_layouts(subject.qubits, hints, target, ancillas, bit_order)
    ]
    if not candidates:
        spare = "" if ancillas is None else f", {len(ancillas)} of them ancillas"
        raise InputError(
            f"the sizes do not match: the encoding has {subject.qubits} qubits{spare}, "
            f"but the target's index needs {targets[0].qubits}."
        )
    amplitude = subject.first_column() if len(candidates) > 1 else None
    if amplitude is None:
        return candidates[:_MOST_ATTEMPTS]
    columns = {target: _first_column(target) for target in targets}
    candidates = [
        replace(each, sine=_sine(amplitude, each.layout, columns[each.target]))
        for each in candidates
    ]
    least = min(each.sine for each in candidates)
    best = [each for each in candidates if each.sine <= 2 * least + _SAME_SINE]
    if least > _SAME_SINE:  # None fits, so it may be the first column that is wrong.
        best = [candidates[0], *(each for each in best[:4] if each is not candidates[0])]
    if subject.qubits - len(hints.idle) <= _FEW_QUBITS:
        return best + [each for each in candidates if each not in best][: 4 * _MOST_ATTEMPTS]
    return best[:_MOST_ATTEMPTS]


def _first_column(target: Target) -> dict[int, complex]:
    """Its largest entries, by row."""
    if target.case is not None and target.has_diagram:
        return dict(first_column(target.case))
    column = target.matrix[:, [0]].toarray().ravel()
    rows = np.argsort(-np.abs(column), kind="stable")[:_MOST_ENTRIES]
    return {int(row): complex(column[row]) for row in rows}


def _sine(amplitude: Amplitude, layout: Layout, column: dict[int, complex]) -> float:
    wanted = np.array(list(column.values()))
    found = np.array([amplitude(layout.ones(row)) for row in column])
    if not wanted.any():
        return 0.0
    wanted = wanted / np.abs(wanted).max()
    return sine_of(np.vdot(wanted, found), *(float(np.vdot(v, v).real) for v in (wanted, found)))
