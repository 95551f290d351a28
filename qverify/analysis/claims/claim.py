"""A claim, and the rules that give it a verdict."""

from dataclasses import dataclass, replace
from typing import Literal

EXACT = 1e-13  # What counts as equal, for matrices with entries of order 1.

Verdict = Literal["confirmed", "qualified", "not-reproduced", "not-evaluated"]
# "arithmetic": the statement follows from its premises, so only those can be put to a test.
Basis = Literal["computation", "arithmetic"]


@dataclass(frozen=True)
class PaperClaim:
    """One statement of the paper, with what was published, what we computed, and the verdict."""

    id: str
    where: str
    statement: str
    published: str
    computed: str
    verdict: Verdict
    basis: Basis = "computation"

    def provided(self, control_holds: object, otherwise: str) -> "PaperClaim":
        """Return the claim, or withdraw its verdict if the thing measured did not work."""
        if control_holds:
            return self
        return replace(self, computed=f"the control failed: {otherwise}", verdict="not-evaluated")


def verdict(as_stated: object, with_qualification: object = False) -> Verdict:
    """Return the verdict on a statement that holds as stated, with a qualification, or not."""
    if as_stated:
        return "confirmed"
    return "qualified" if with_qualification else "not-reproduced"


def gap(difference: float) -> str:
    """Put a difference into words. The digits of a mere rounding error would vary by machine."""
    return "equal up to rounding" if difference <= EXACT else f"off by {difference:.3g}"


def identity_claim(id: str, where: str, statement: str, difference: float) -> PaperClaim:
    """Return the claim that two matrices are equal, given their largest difference."""
    return PaperClaim(
        id, where, statement, "an identity", gap(difference), verdict(difference <= EXACT)
    )
