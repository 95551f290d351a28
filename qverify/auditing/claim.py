"""What is claimed of an encoding, and the tolerances that follow.

docs/explanation/proof.md derives them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple, SupportsFloat

from qverify.auditing.blocks.fit import Fit
from qverify.auditing.blocks.target import Target
from qverify.auditing.subjects import Subject
from qverify.core import limits
from qverify.core.errors import InputError, shown
from qverify.core.gates import gate_error, gate_norm_error
from qverify.core.results.check import Check, measured

_FILE_ERROR = 1e-11  # Allows for angles and entries printed to 12 or 13 digits.
_TEN_DIGITS = 1e-10  # A matrix saved with as many passes by default, as angles do.
_MOST_FOR_DIGITS = 1e-7  # A million roundings of the tenth digit, with random signs.
# Shares of the target's size. Without such caps, mere rounding would pass with an enormous α.
_LOOSEST, _LOOSEST_IF_ASKED = 1e-6, 0.5
# A tolerance counts in full for a free α of up to 100 times the largest entry, or up to 1 % of it.
_FREE_ALPHA, _TIGHTEST_CAP = 100, 0.01
# Errors of single entries add up along a row. So many may have one sign: more than a row of a
# usual stencil has.
_ENTRIES_THAT_ADD_UP = 16
_ROUNDED_ALPHA_DIGITS = 5  # With fewer, as in 1.2, an α is taken to be exact.
_RANDOM_SIGNS = 1.5  # N × N errors that are spread evenly up to ±1 have a norm of 1.15·√N.


@dataclass(frozen=True)
class Claim:
    """The options of an audit that say how near the block must come, and at which α."""

    alpha: float | Decimal | None = None
    tolerance: float | None = None
    epsilon: float | None = None
    strict_phase: bool = False

    def __post_init__(self) -> None:
        for name in ("alpha", "tolerance", "epsilon"):
            value = getattr(self, name)
            if not isinstance(value, SupportsFloat | None):
                raise InputError(f"{name} = {shown(value)}, but it must be a number.")
            if value is not None and not 0 < float(value) < math.inf:
                raise InputError(f"{name} = {value}, but it must be positive and finite.")

    @property
    def is_approximate(self) -> bool:
        return self.tolerance is not None or self.epsilon is not None

    @property
    def alpha_rounding(self) -> float:
        """An α written to five digits or more, such as 6.324555, is held to its last digit."""
        written = self.alpha
        if not isinstance(written, Decimal):
            written = Decimal(repr(float(written or 0))).normalize()
        _, digits, exponent = written.as_tuple()
        is_rounded = len(digits) >= _ROUNDED_ALPHA_DIGITS and int(exponent) < 0
        return 0.5 * 10.0 ** int(exponent) if is_rounded else 0.0

    def require_meaning(self, target: Target) -> None:
        """Raises `InputError` if a block of zeros would meet the claim's ε."""
        if self.epsilon is None:
            return
        first_column = math.hypot(*map(abs, target.column(0).values()))
        if self.epsilon >= first_column and self.epsilon >= target.norm.bounds.lower * (1 - 1e-9):
            raise InputError(
                f"epsilon = {self.epsilon:g}, but the target's own norm ‖T‖₂ is {target.norm}, so "
                "a block of zeros would pass. Give an epsilon well below that."
            )


class Allowance(NamedTuple):
    """A tolerance at any α: it is at most `per_alpha`·α, and at most `most`."""

    per_alpha: float
    most: float

    @classmethod
    def of(cls, tolerance: Callable[[Fit], float], fit: Fit) -> "Allowance":
        """Every tolerance grows in proportion to α up to a cap, or else is constant."""
        far = limits.MAGNITUDE
        least, most = (replace(fit, scale=factor / fit.largest) for factor in (far, 1 / far))
        return cls(tolerance(least) / least.alpha, tolerance(most))


@dataclass(frozen=True, eq=False)
class Tolerances:
    """How far an encoding may be from its claim. Those of a `Fit` are in the target's units."""

    claim: Claim
    subject: Subject

    @property
    def arithmetic(self) -> float:
        """What rounding can do to an entry of the unitary, if all digits were saved."""
        return _FILE_ERROR + gate_error(self.subject.gates)

    @property
    def digits(self) -> float:
        """How far an entry of the unitary may be off because the file has only about ten digits."""
        saved = self.subject.rounding
        if self.subject.gates:  # Many such angles must not make room for a wrong one.
            return min(saved, _MOST_FOR_DIGITS)
        return saved if saved <= _TEN_DIGITS else 0.0

    @property
    def rounding(self) -> float:
        """What rounding can do to an entry of the unitary, in all."""
        return self.arithmetic + self.digits

    def rounding_in_norm(self, target: Target) -> float:
        """What rounding can do to the block's norm. Errors of entries add up along a row."""
        if not self.subject.gates:
            return _ENTRIES_THAT_ADD_UP * self.rounding
        of_files = _FILE_ERROR * (_ENTRIES_THAT_ADD_UP if target.is_given_by_entries else 1)
        return of_files + self.digits + gate_norm_error(self.subject.gates)

    def unitary_check(self) -> Check:
        """Of each entry of U†U − I. `tolerance` admits a matrix's few digits, and nothing more."""
        error, growth, how = self.subject.unitarity()
        admitted = min(self.subject.rounding, self.claim.tolerance or 0)
        return measured(
            "unitary", error, self.arithmetic + growth * max(self.digits, admitted), how
        )

    def exact_entry(self, fit: Fit) -> float:
        """Of an entry, where only rounding is allowed."""
        return _at_alpha(self.rounding, fit)

    def exact_norm(self, fit: Fit, target: Target) -> float:
        """Of ε, where only rounding is allowed."""
        allowed = self.rounding_in_norm(target)
        return min(allowed * fit.alpha, _ENTRIES_THAT_ADD_UP * _at_alpha(allowed, fit))

    def entry(self, fit: Fit) -> float:
        """Of an entry, under the claim."""
        if (asked := self.claim.tolerance) is None:
            return self.exact_entry(fit)
        if self.claim.alpha is not None:
            return asked * float(self.claim.alpha)
        # A block that is smaller than the tolerance must not pass for whatever is half like it.
        share = min(_LOOSEST_IF_ASKED, max(_TIGHTEST_CAP, _FREE_ALPHA * asked))
        return min(asked * fit.alpha, share * fit.largest)

    def norm(self, fit: Fit, target: Target) -> float:
        """Of ε, under the claim."""
        if self.claim.epsilon is not None:
            return self.claim.epsilon
        if self.claim.tolerance is None:
            return self.exact_norm(fit, target)
        per_row = max(self.subject.entries_per_row, target.entries_per_row)
        allowed = max(_ENTRIES_THAT_ADD_UP, _RANDOM_SIGNS * math.sqrt(per_row)) * self.entry(fit)
        if allowed > _LOOSEST_IF_ASKED * max(map(abs, target.column(0).values()), default=0):
            allowed = min(allowed, _LOOSEST_IF_ASKED * target.norm.bounds.lower)
        return max(allowed, self.exact_norm(fit, target))

    def alpha_and_phase(self, fitted: Fit) -> float:
        """Of the fitted α, relative to itself, and of the phase.

        The part of an approximate block's error that lies along the target moves the fit and
        cannot be seen. It is allowed to be twice the part that can.
        """
        rounding = self.exact_entry(fitted) / fitted.largest
        if not self.claim.is_approximate:
            return rounding
        seen = fitted.residual / fitted.largest
        # The misalignment is a square root, so it is itself uncertain by 1e-8.
        return rounding + 2 * (max(seen, fitted.misalignment) if seen > _LOOSEST else seen)


def _at_alpha(allowed: float, fit: Fit) -> float:
    return min(allowed * fit.alpha, max(allowed, _LOOSEST) * fit.largest)
