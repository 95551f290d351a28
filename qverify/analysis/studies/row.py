"""What the rows of every part have in common."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from qverify.core.arrays import Array
from qverify.core.results.base import Result
from qverify.core.results.check import Check
from qverify.verification.verify import Verification

_OF_THE_MARCH = ("field_error", "saved_fields", "p_step", "p_c")


@dataclass(frozen=True, eq=False, kw_only=True)
class StudyRow(Result):
    """One row of a study's table, with the checks behind it and any curve to draw."""

    name: str
    checks: tuple[Check, ...]
    curve: Mapping[str, Array] = field(default_factory=dict)  # The columns of a line to plot.

    def record(self) -> dict[str, Any]:
        """The row in results.json. Curves go to CSV and figures instead."""
        names = [item.name for item in fields(self) if item.name not in ("checks", "curve")]
        record = {name: getattr(self, name) for name in names}
        return {**record, "checks": [asdict(check) for check in self.checks]}


def march_checks(result: Verification) -> tuple[Check, ...]:
    """Return the checks of the march against FD. Without them a p_c of 0 would converge too."""
    return tuple(check for check in result.checks if check.name in _OF_THE_MARCH)


def success_curve(result: Verification) -> dict[str, Array]:
    """Return the columns that draw log₁₀ p_c against the step."""
    return {"step": result.history["step"], "log10_p_c": result.history["log10_p_c"]}
