"""A Check: one measured value held against one tolerance."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from qverify.core.bounds import Bounds

Status = Literal["passed", "failed", "skipped"]


@dataclass(frozen=True)
class Check:
    """One measured value, held against one tolerance.

    Attributes:
        name: The check's name, which is also the one that results.json saves.
        value: What was measured, or None if the check was skipped.
        tolerance: The largest value that passes, or None if the check was skipped.
        status: It is "passed", "failed" or "skipped".
        passed: Whether the check was measured and held. A skipped check has not passed.
        detail: What was measured in words, or why the check was skipped.

    >>> import qverify
    >>> result = qverify.audit([[0, 1], [1, 0]], [[0, 1], [1, 0]], alpha=2)
    >>> [check.name for check in result.checks if check.status == "failed"]
    ['alpha_as_claimed']
    """

    name: str
    value: float | None
    tolerance: float | None
    status: Status
    detail: str = ""
    applies: bool = True  # False if the check was skipped for having nothing to check.

    @property
    def passed(self) -> bool:
        """Whether the check was measured and held. A skipped check has not passed."""
        return self.status == "passed"

    def __str__(self) -> str:
        numbers = "" if self.value is None else f" {self.value:.3g} (at most {self.tolerance:.3g})."
        return f"{self.name} {self.status}:{numbers} {self.detail}".strip()


def measured(name: str, value: float, tolerance: float, detail: str = "") -> Check:
    """Return a check that passes if the value is at most the tolerance. NaN fails."""
    status: Status = "passed" if value <= tolerance else "failed"
    return Check(name, float(value), float(tolerance), status, detail)


def within(name: str, bounds: Bounds, tolerance: float, detail: str = "") -> Check:
    """Return a check of a value that is known only between bounds.

    It passes on the upper bound and fails on the lower. If neither decides, it is skipped.
    """
    if not bounds.decides(tolerance):
        return skipped(
            name,
            f"it lies between {bounds.lower:.3g} and {bounds.upper:.3g}, which is too loose to "
            f"tell whether it is within {tolerance:.3g}",
        )
    value = bounds.lower if bounds.lower > tolerance else bounds.upper
    return measured(name, value, tolerance, detail)


def skipped(name: str, reason: str) -> Check:
    """Return a check that applies, but could not be run for this reason."""
    return Check(name, None, None, "skipped", reason[0].upper() + reason[1:] + ".")


def not_applicable(name: str, reason: str) -> Check:
    """Return a check with nothing to measure. It is saved as skipped, but not counted as missed."""
    return Check(name, None, None, "skipped", f"Not applicable: {reason}.", applies=False)


def all_hold(checks: Iterable[Check]) -> bool:
    """Return whether at least one check was measured, and none failed."""
    statuses = {check.status for check in checks}
    return "failed" not in statuses and "passed" in statuses
