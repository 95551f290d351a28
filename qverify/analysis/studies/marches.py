"""What the rows of several parts take from a verified march."""

from qverify.core.arrays import Array
from qverify.core.results.check import Check
from qverify.verification.verify import Verification

_OF_THE_MARCH = ("field_error", "saved_fields", "p_step", "p_c")


def march_checks(result: Verification) -> tuple[Check, ...]:
    """Return the checks of the march against FD. Without them a p_c of 0 would converge too."""
    return tuple(check for check in result.checks if check.name in _OF_THE_MARCH)


def success_curve(result: Verification) -> dict[str, Array]:
    """Return the columns that draw log₁₀ p_c against the step."""
    return {"step": result.history["step"], "log10_p_c": result.history["log10_p_c"]}
