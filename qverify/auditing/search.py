"""Finds a layout in which a subject's block passes, or shows that there is none."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qverify.auditing.blocks.fit import FAR, Fit
from qverify.auditing.blocks.layout import Layout
from qverify.auditing.blocks.methods import TooCostlyError
from qverify.auditing.blocks.target import Target
from qverify.auditing.claim import Tolerances
from qverify.auditing.clues import Clues, Placing, TooManyLayoutsError
from qverify.auditing.comparison import Comparison
from qverify.auditing.layouts import Hints, LayoutChoices, StatedLayout
from qverify.auditing.likeness import Unlikeness, likely_flags, unlikeness
from qverify.auditing.orders import fails_in_every_order
from qverify.auditing.scales import UndecidedError, at_best_scale
from qverify.core.errors import InputError

_SAME = 1e-6  # For misalignments: a hundred times their rounding, which is 1e-8 as they are roots.
_NEAR = 0.1  # A misalignment. A wrong layout moves whole entries, and seldom comes this near.
_UNKNOWN = Unlikeness(0.0, False)
_FEW_QUBITS = 10  # Up to here an attempt takes milliseconds, so every usual layout is tried.
_MOST_ATTEMPTS, _MOST_SMALL_ATTEMPTS = 24, 240
_QUICK_ATTEMPTS = 4  # If more layouts survive, it is quicker to rule out all orders at once.
_MOST_COSTLY = 3  # Layouts in which the block is out of reach. Each takes seconds to give up.
# The shares of the budgets for a layout after one that was out of reach, and for a layout that is
# examined only in case it shows a failure better.
_EFFORT_AFTER_NO_BLOCK, _EFFORT_TO_SHOW = 0.3, 0.1


class Attempt(NamedTuple):
    """One layout, and how the block in it compares with the target."""

    layout: Layout
    comparison: Comparison
    unlikeness: Unlikeness

    @property
    def is_alike(self) -> bool:
        """Whether the block is at all like the target, as after one wrong gate."""
        return self.unlikeness.is_alike or self.comparison.fitted.misalignment <= FAR


@dataclass(frozen=True)
class _Candidate:
    target: Target
    layout: Layout


class Search:
    """The layouts of one audit.

    Attributes:
        contradicts_file: Whether the file states a layout of another size, so that none can pass.
        attempts: The layouts in which a block was found, the best first.
        doubt: If no attempt passes, why it is not shown that no layout would.
    """

    def __init__(self, tolerances: Tolerances, targets: list[Target], user: StatedLayout) -> None:
        self._tolerances, self._user, subject = tolerances, user, tolerances.subject
        self._clues = {target: Clues(tolerances, target) for target in targets}
        self._choices, self.contradicts_file = _choices(
            subject.qubits, subject.hints, targets, user
        )
        self._usual = [_Candidate(t, each) for t, c in self._choices.items() for each in c.usual]
        self._is_small = subject.qubits - len(subject.hints.idle) <= _FEW_QUBITS
        self._tried: set[tuple[Target, tuple[int, ...]]] = set()
        self._open: dict[_Candidate, str] = {}  # Why each is undecided.
        self._costly = 0
        self._first: _Candidate | None = None
        self._nearest: Fit | None = None  # The best aligned so far, even if it was undecided.
        self.attempts: list[Attempt] = []
        self.doubt: str | None = None

    @property
    def passes(self) -> bool:
        return bool(self.attempts) and _passes(self.attempts[0])

    def run(self) -> "Search":
        """Try the usual layouts, and then all others. Raises `InputError` if no block is found."""
        self.try_usual()
        if not (self.passes or self._is_settled):
            if not (self._is_small or self._is_in_its_layout):
                self._attempt(self._usual[0], to_show=True)  # A usual mistake may explain it.
            were_searched = [self._try_all(target) for target in self._choices]
            undecided = next((each for each in self._open if not self._rules_out(each)), None)
            if undecided or not all(were_searched):
                self.doubt = self._other_layouts()
            # The reason that matters is that of the likeliest layout.
            if undecided and not (self._is_in_its_layout and undecided != self._first):
                self.doubt = self._open[undecided]
        if not self.attempts:
            raise InputError(next(iter(self._open.values())))
        return self

    def try_usual(self) -> None:
        """Try the likeliest of the usual layouts, and then those that no entry rules out."""
        usual = self._usual
        fitting = [c for c, unlike in self._ranked(usual, first_only=True) if unlike.score < _SAME]
        for group in (fitting, usual):
            if ranked := [candidate for candidate, _ in self._ranked(group)]:
                self._attempt(ranked[0], to_show=self._has_entries and self._rules_out(ranked[0]))
            if self._is_settled:
                return
        for candidate in ranked:
            if _key(candidate) in self._tried:
                continue
            if not self._rules_out(candidate):
                if not self._is_hopeless(candidate):
                    self._attempt(candidate)
            elif self._is_small and not self.passes:
                self._attempt(candidate, to_show=True)
            if self._is_settled:
                return

    def likely_flags(self) -> list[int]:
        """The ancillas that may have been meant to end in 1, the likeliest first."""
        sines = [
            (sine, qubit)
            for target, choices in self._choices.items()
            for qubit, sine in likely_flags(self._tolerances.subject, target, choices.usual).items()
            if self._is_small or sine < _NEAR
        ]
        qubits = dict.fromkeys(q for _, q in sorted(sines) if q not in self._user.post_select)
        return list(qubits)[: 4 if self._is_small else 1]

    def _try_all(self, target: Target) -> bool:
        """Try every layout that no entry rules out. Returns whether that was done."""
        choices, clues = self._choices[target], self._clues[target]
        if self.passes or self.contradicts_file or choices.pool is None:
            return True
        if self.attempts and self.attempts[0].comparison.target is target:
            clues.prepare_for(self.attempts[0].layout)
        return (
            self._try_systems(target, choices.pool, quickly=True)
            or self._fails_in_every_order(target, choices.pool)
            or self._try_systems(target, choices.pool, quickly=False)
        )

    def _try_systems(self, target: Target, pool: list[int], *, quickly: bool) -> bool:
        choices, clues, tried = self._choices[target], self._clues[target], len(self._tried)
        order = self._user.bit_order and self._user.orders[0]
        try:
            for system in clues.systems(pool, order, self._nearest, quickly=quickly):
                if (layout := choices.layout_of(system, self._tolerances.subject.idle)) is None:
                    continue
                candidate = _Candidate(target, layout)
                is_enough = quickly and len(self._tried) >= tried + _QUICK_ATTEMPTS
                if is_enough or self._is_hopeless(candidate) or not self._attempt(candidate):
                    return False
                if self.passes:
                    return True
        except TooManyLayoutsError:
            return False
        guess = choices.layout_of(_completed(clues.furthest, pool, target.qubits))
        if guess and self.attempts and not guess.is_unusual:
            candidate = _Candidate(target, guess)
            if self._unlikeness(candidate).score < self.attempts[0].unlikeness.score:
                self._attempt(candidate, to_show=True)
        return True

    def _fails_in_every_order(self, target: Target, pool: list[int]) -> bool:
        """Whether only the nearest layout's qubits could be the system, and every order fails."""
        if not self.attempts or self.attempts[0].comparison.target is not target:
            return False
        layout, comparison, _ = self.attempts[0]
        if not fails_in_every_order(comparison):
            return False
        if len(pool) > target.qubits:
            pool = list(self._clues[target].possible_qubits(pool, self._nearest))
        if is_shown := set(pool) <= set(layout.system):
            self._open = {c: why for c, why in self._open.items() if c.target is not target}
        return is_shown

    def _attempt(self, candidate: _Candidate, *, to_show: bool = False) -> bool:
        """Find the block in one more layout. Returns False if the budgets have run out."""
        if _key(candidate) in self._tried:
            return True
        most = _MOST_SMALL_ATTEMPTS if self._is_small else _MOST_ATTEMPTS
        if self._costly >= _MOST_COSTLY or len(self._tried) >= most:
            self._open.setdefault(candidate, self._other_layouts())
            return False
        self._tried.add(_key(candidate))
        self._first = self._first or candidate
        effort = _EFFORT_AFTER_NO_BLOCK if self._costly else 1.0
        if self._has_entries and (to_show or self._is_in_its_layout):
            effort = _EFFORT_TO_SHOW
        tolerances, target = self._tolerances, candidate.target
        question = ""
        try:
            for block in tolerances.subject.blocks(candidate.layout, target, effort):
                self._costly += not block.has_entries
                comparison = Comparison(tolerances, target, block, block.fit(target))
                fits = filter(None, (self._nearest, comparison.fitted))
                self._nearest = min(fits, key=lambda fit: fit.misalignment)
                if question and not comparison.fitted.scale:
                    continue  # This method has rounded away the tiny block that an earlier one saw.
                if not (to_show and self._rules_out(candidate)):
                    comparison = at_best_scale(comparison)
                if not (question := _question(comparison)):
                    unlike = self._unlikeness(candidate) if comparison.has_failed else _UNKNOWN
                    self._keep(Attempt(candidate.layout, comparison, unlike))
                    return True
        except (TooCostlyError, UndecidedError) as refusal:
            self._costly += 1
            question = str(refusal)
        self._open[candidate] = question
        return True

    def _keep(self, attempt: Attempt) -> None:
        def distance(each: Attempt) -> tuple[float, ...]:
            fit = each.comparison.fitted
            score, is_unusual = self._rank(each.layout, each.unlikeness)
            worst = np.nan_to_num(fit.residual / fit.largest, nan=np.inf)
            return not _passes(each), score, round(fit.misalignment / _SAME), is_unusual, worst

        ranked = sorted([*self.attempts, attempt], key=distance)
        self.attempts = ranked[: 8 if self._is_small else 2]  # Each holds a block.

    def _ranked(
        self, candidates: list[_Candidate], *, first_only: bool = False
    ) -> list[tuple[_Candidate, Unlikeness]]:
        known = dict.fromkeys(candidates, _UNKNOWN)
        for target in self._choices if len(candidates) > 1 else ():
            own = [candidate for candidate in candidates if candidate.target is target]
            layouts = [candidate.layout for candidate in own]
            found = unlikeness(self._tolerances.subject, target, layouts, first_only=first_only)
            known |= dict(zip(own, found or (), strict=False))
        return sorted(known.items(), key=lambda pair: self._rank(pair[0].layout, pair[1]))

    def _rank(self, layout: Layout, unlike: Unlikeness) -> tuple[int, bool]:
        """Among layouts that are equally wrong, the library's usual bit order comes first."""
        score = round(unlike.score / _SAME)
        return score, bool(score) and layout.bit_order != self._tolerances.subject.hints.habit

    def _unlikeness(self, candidate: _Candidate) -> Unlikeness:
        if len(self._usual) == 1 and self._choices[candidate.target].pool is None:
            return _UNKNOWN  # There is nothing to choose.
        found = unlikeness(self._tolerances.subject, candidate.target, [candidate.layout])
        return found[0] if found else _UNKNOWN

    def _is_hopeless(self, candidate: _Candidate) -> bool:
        """Whether a layout is left undecided, as no entry speaks for it and another is very near.

        A work qubit in the system blows a diagram up, so such an attempt would take long.
        """
        if self._is_small or not (self._clues[candidate.target].is_blind and self.attempts):
            return False
        nearest = self.attempts[0]
        is_near = nearest.comparison.fitted.misalignment < _NEAR
        is_other = (
            candidate.layout.is_unusual or candidate.layout.ancillas != nearest.layout.ancillas
        )
        if is_near and is_other:
            self._open.setdefault(candidate, self._other_layouts())
        return is_near and is_other

    def _rules_out(self, candidate: _Candidate) -> bool:
        return self._clues[candidate.target].rule_out(candidate.layout, self._nearest)

    @property
    def _is_settled(self) -> bool:
        """A loose tolerance may admit a wrong layout too, so only an exact match ends the search.

        If that match is near enough but has another α or phase, a worse layout must not hide it.
        """
        if not self.attempts:
            return False
        best, is_loose = self.attempts[0].comparison, self._tolerances.claim.is_approximate
        return best.has_exact_entries and (self.passes or (is_loose and best.block_holds))

    @property
    def _has_entries(self) -> bool:
        return any(attempt.comparison.block.has_entries for attempt in self.attempts)

    @property
    def _is_in_its_layout(self) -> bool:
        return bool(self.attempts) and self.attempts[0].is_alike

    def _other_layouts(self) -> str:
        if not self.attempts:
            return "there is no verdict, because no layout that was tried gave one. Give --system."
        layout = self.attempts[0].layout
        return (
            f"there is no verdict. The block fails with {layout}, but not every other layout "
            "could be ruled out. To judge it in that one, give --system "
            f"{' '.join(map(str, layout.system))}."
        )


def _key(candidate: _Candidate) -> tuple[Target, tuple[int, ...]]:
    return candidate.target, candidate.layout.system


def _passes(attempt: Attempt) -> bool:
    return not attempt.comparison.has_failed


def _question(comparison: Comparison) -> str:
    """Why rounding leaves the verdict open, if it does."""
    if (check := comparison.open_question) is None:
        return ""
    own = comparison.targets_error
    cause = f" The target itself is known only to within {own:.3g}." if 0 < own < np.inf else ""
    return (
        f"there is no verdict, because the check {check.name} cannot be decided. "
        f"{check.detail}{cause} Audit a smaller instance, or allow more with --epsilon."
    )


def _completed(placing: Placing, pool: list[int], bits: int) -> tuple[int, ...]:
    """A system that begins with this placing, and goes on as regularly as it can."""
    placing = dict(placing)
    for bit in sorted(set(range(bits)) - set(placing)):
        last = placing.get(bit - 1, pool[-1])
        expected = 2 * last - placing.get(bit - 2, last)
        free = (qubit for qubit in pool if qubit not in placing.values())
        placing[bit] = min((abs(qubit - expected), qubit) for qubit in free)[1]
    return tuple(placing[bit] for bit in reversed(range(bits)))


def _choices(
    qubits: int, hints: Hints, targets: list[Target], user: StatedLayout
) -> tuple[dict[Target, LayoutChoices], bool]:
    """The layouts of each target that has any, and whether they go against what the file states."""

    def fitting(hints: Hints) -> dict[Target, LayoutChoices]:
        found = {target: LayoutChoices(qubits, hints, target, user) for target in targets}
        return {target: choices for target, choices in found.items() if choices.usual}

    discarded, stated = set(hints.discarded), fitting(hints)
    found = stated or fitting(replace(hints, stated=StatedLayout()))
    if discarded & set(user.post_select) or (discarded and not found):
        raise InputError(
            f"qubit {min(discarded & set(user.post_select) or discarded)} is measured, corrected "
            "for and left as it came out. Such a qubit can neither be post-selected nor hold the "
            f"target's index, which needs {targets[0].qubits} of the others."
        )
    if found:
        return found, not stated
    given = "" if user.ancillas is None else f", {len(user.ancillas)} of them ancillas"
    given = given if user.system is None else f", {len(user.system)} of them in system"
    given += f", {len(user.post_select)} post-selected" if user.post_select else ""
    raise InputError(
        f"the sizes do not match: the encoding has {qubits} qubits{given}, "
        f"but the target's index needs {targets[0].qubits}."
    )
