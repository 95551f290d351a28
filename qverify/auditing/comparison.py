"""Holds one block against one target, and gives the checks."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qverify.auditing.blocks.block import Block
from qverify.auditing.blocks.fit import Fit
from qverify.auditing.blocks.norms import Miss, Norm
from qverify.auditing.blocks.target import Target
from qverify.auditing.claim import Allowance, Tolerances
from qverify.auditing.result import WorstEntry
from qverify.core.bounds import Bounds
from qverify.core.results.check import Check, measured, not_applicable, skipped, within


class Objection(NamedTuple):
    """An input on which a block errs, with the error that is allowed and the two sides' doubts."""

    miss: Miss
    allowed: Allowance
    blocks_error: float
    targets_error: float


@dataclass(frozen=True, eq=False)
class Comparison:
    """A block beside a target.

    Attributes:
        fitted: The fit at the α and phase that the block is found to have.
        is_shown: Whether its ε is reported, so that the value is worth more work than a verdict.
        chosen: The scale at which errors are measured, if a search has chosen one.
    """

    tolerances: Tolerances
    target: Target
    block: Block
    fitted: Fit
    is_shown: bool = True
    chosen: complex | None = None

    def at_scale(self, scale: complex) -> "Comparison":
        """The same, with the block taken to be this multiple of the target."""
        return replace(self, fitted=self.block.fit(self.target, scale), chosen=None)

    @cached_property
    def judged(self) -> Fit:
        """The fit at which errors are measured. An approximate claim names its own α and phase."""
        claim, fitted = self.tolerances.claim, self.fitted
        if self.chosen:
            return self.block.fit(self.target, self.chosen)
        alpha = fitted.alpha if claim.alpha is None else float(claim.alpha)
        is_named = claim.alpha is not None or claim.strict_phase
        if not (claim.is_approximate and is_named and math.isfinite(alpha)):
            return fitted
        phase = 0.0 if claim.strict_phase else fitted.phase
        return self.block.fit(self.target, cmath.rect(1 / alpha, phase))

    @cached_property
    def epsilon(self) -> Norm:
        """‖T − α·block‖₂."""
        limit = self.tolerances.norm(self.judged, self.target)
        is_asked = self.tolerances.claim.epsilon is not None and self.is_shown
        norm = self.block.epsilon(self.target, self.judged, limit, exactly=is_asked)
        # If a measurement's outcomes differ, the value is that of one, but the bound covers all.
        return replace(norm, value=None) if self.block.disagreement.lower else norm

    @cached_property
    def block_checks(self) -> tuple[Check, Check]:
        """Of its worst entry, and of its norm."""
        entries = self._entry_check()
        if entries.status == "failed" and self.tolerances.claim.epsilon is None:
            return entries, not_applicable("epsilon", "an entry is wrong already")
        return entries, self._norm_check()

    @cached_property
    def checks(self) -> tuple[Check, ...]:
        return (*self.block_checks, *self._other_checks())

    @property
    def block_holds(self) -> bool:
        """Whether the block is shown to be as near the target as is claimed."""
        return all(check.passed or not check.applies for check in self.block_checks)

    @property
    def has_failed(self) -> bool:
        return any(check.status == "failed" for check in self.checks)

    @property
    def open_question(self) -> Check | None:
        """A check that rounding left undecided, if the verdict hangs on it."""
        # Outcomes that may differ leave the block in doubt too, so they are named first.
        checks = sorted(self.checks, key=lambda check: check.name != "outcomes_agree")
        undecided = (c for c in checks if c.status == "skipped" and c.applies)
        return None if self.has_failed else next(undecided, None)

    @cached_property
    def has_exact_entries(self) -> bool:
        """Whether every entry is right to rounding, whatever is claimed."""
        return self.fitted.residual <= self.tolerances.exact_entry(self.fitted)

    @cached_property
    def is_exact(self) -> bool:
        """Whether the block is shown to be the target to rounding, whatever is claimed."""
        if not self.has_exact_entries:
            return False
        limit = self.tolerances.exact_norm(self.fitted, self.target)
        epsilon = self.block.epsilon(self.target, self.fitted, limit, exactly=False)
        return epsilon.bounds.upper <= limit

    @cached_property
    def worst_entry(self) -> WorstEntry | None:
        if not self.block.has_entries:
            return None
        fit, target = self.judged, self.target
        column, *values = self._worst_values
        # Adding 0 turns the −0 that rounding may leave into 0.
        rounded = (np.round(value / fit.largest, 14) * fit.largest + 0 for value in values)
        found, wanted = (f"{value if value.imag else value.real:.12g}" for value in rounded)
        cells = target.cell_at(fit.row), target.cell_at(column)
        return WorstEntry(fit.row, column, found, wanted, *cells)

    @property
    def witness(self) -> str | None:
        """In words, a state on which the block is shown to err by too much."""
        has_one = self.block_checks[1].status == "failed" and self.epsilon.witness
        return str(self.epsilon.witness) if has_one else None

    def objections(self) -> Iterator[Objection]:
        """What the failed checks of the block say of every other α and phase."""
        tolerances, target, fit = self.tolerances, self.target, self.judged
        entries, norm = self.block_checks
        if entries.status == "failed":
            _, found, wanted = self._worst_values
            miss = Miss.between(np.array([found * fit.divisor]), np.array([wanted]))
            allowed = Allowance.of(tolerances.entry, fit)
            yield Objection(miss, allowed, self.block.error, self.block.doubt(target))
        if norm.status == "failed" and self.epsilon.miss:
            allowed = Allowance.of(lambda other: tolerances.norm(other, target), fit)
            if self.block.has_entries:
                yield Objection(self.epsilon.miss, allowed, self.block.error, self.targets_error)
            else:  # Trial states have taken their errors off already.
                yield Objection(self.epsilon.miss, allowed, 0.0, 0.0)

    @property
    def _is_capped(self) -> bool:
        """Whether α is so large that the tolerance no longer makes room for rounding."""
        tolerances, fit = self.tolerances, self.judged
        return tolerances.exact_entry(fit) < 0.999 * tolerances.rounding / abs(fit.divisor)

    def _entry_check(self) -> Check:
        name, claim, fit = "block_equals_target", self.tolerances.claim, self.judged
        if claim.epsilon is not None and claim.tolerance is None:
            return not_applicable(name, "the test is of ε instead")
        if not self.block.has_entries:
            return skipped(name, self.block.detail.rstrip("."))
        allowed = self.tolerances.entry(fit)
        doubt = self.block.error / abs(fit.divisor) + self._targets_doubt
        is_only_rounding = self.block.error <= self.tolerances.rounding_in_norm(self.target)
        is_only_rounding &= not (
            self._targets_doubt or (self._is_capped and fit.residual > allowed)
        )
        if not is_only_rounding and abs(fit.residual - allowed) <= doubt:
            return skipped(name, f"what was rounded away may move an entry by {doubt:.3g}")
        if allowed < fit.residual <= allowed + self.block.doubt(self.target):
            return skipped(name, "the target's own error may be all that an entry is off by")
        detail = f"{self.block.detail} {self.worst_entry}"
        if fit.residual <= allowed or self.block.method != "probes":
            return measured(name, fit.residual, allowed, detail)
        # An entry of a probe's image is a sum over a whole row, which may exceed every entry.
        _, found, wanted = self._worst_values
        if abs(found - wanted) > allowed:
            return measured(name, abs(found - wanted), allowed, detail)
        epsilon = self.block.epsilon(self.target, fit, allowed, exactly=False)
        return within(name, Bounds(abs(found - wanted), epsilon.bounds.upper), allowed, detail)

    @cached_property
    def _worst_values(self) -> tuple[int, complex, complex]:
        return self.block.worst_entry(self.target, self.judged)

    @property
    def targets_error(self) -> float:
        """A bound on the norm of the target's own error, in the form that this block meets."""
        is_probed = self.block.method == "probes"
        return self.target.action_error if is_probed else self.block.doubt(self.target)

    @cached_property
    def _targets_doubt(self) -> float:
        """How far the target's own error can move an entry, if that is more than rounding."""
        is_rounding = self.targets_error <= self.tolerances.exact_norm(self.fitted, self.target)
        return 0.0 if is_rounding else self.block.doubt(self.target)

    def _norm_check(self) -> Check:
        epsilon, limit = self.epsilon, self.tolerances.norm(self.judged, self.target)
        detail = "An upper bound on ‖T − α·block‖₂."
        if epsilon.bounds.lower > limit:
            detail = "A lower bound on ‖T − α·block‖₂."
            if epsilon.witness:
                detail += f" It errs by at least {epsilon.witness_norm:.3g} on {epsilon.witness}."
        return within("epsilon", epsilon.bounds, limit, detail)

    def _other_checks(self) -> Iterator[Check]:
        tolerances, claim, fitted = self.tolerances, self.tolerances.claim, self.fitted
        if tolerances.subject.measures:
            detail = "Each outcome of a measurement leaves the same state, up to a factor."
            limit = tolerances.rounding_in_norm(self.target)
            yield within("outcomes_agree", self.block.disagreement, limit, detail)
            if self.block.disagreement.lower > limit:
                return  # There is no one block, so it has no α and no phase.
        if not self.block.has_entries:
            return
        fitted = self.judged if self.block_holds and not claim.is_approximate else fitted
        precision = tolerances.alpha_and_phase(fitted)
        if not claim.is_approximate:  # A doubt that matters here leaves ε undecided as well.
            doubt = self.block.error / abs(fitted.divisor) + self._targets_doubt
            precision += doubt / fitted.largest
        if claim.alpha is not None and claim.epsilon is None:  # Or ε is measured at that α.
            claimed = float(claim.alpha)
            check = measured(
                "alpha_as_claimed",
                abs(fitted.alpha - claimed),
                precision * claimed + claim.alpha_rounding,
                f"Claimed {claim.alpha}, fitted {fitted.alpha:.12g}.",
            )
            if not check.passed and self._error_explains(claimed):
                check = replace(check, detail=f"{check.detail} The block's error may be the cause.")
            yield check
        if claim.strict_phase:
            yield measured("global_phase", abs(fitted.phase), precision, "In radians.")

    def _error_explains(self, alpha: float) -> bool:
        """Whether the block is wrong by enough to pull the fit away from a right α."""
        fitted = self.fitted
        pull = fitted.residual / fitted.largest + fitted.misalignment
        return not self.has_exact_entries and abs(alpha / fitted.alpha - 1) <= pull
