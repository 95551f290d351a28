"""A claim, and the rules that give it a verdict."""

from dataclasses import dataclass, replace
from typing import Literal

EXACT = 1e-13  # What counts as equal, for matrices with entries of order 1.

Verdict = Literal["confirmed", "qualified", "not-reproduced", "not-evaluated"]
# "arithmetic": the statement follows from its premises, so only those can be put to a test.
Basis = Literal["computation", "arithmetic"]


@dataclass(frozen=True)
class Claim:
    id: str
    where: str
    statement: str
    published: str
    computed: str
    verdict: Verdict
    basis: Basis = "computation"

    def provided(self, control_holds: object, otherwise: str) -> "Claim":
        """A count or a "no" taken from something that does not work says nothing of the paper."""
        if control_holds:
            return self
        return replace(self, computed=f"the control failed: {otherwise}", verdict="not-evaluated")


def verdict(as_stated: object, with_qualification: object = False) -> Verdict:
    if as_stated:
        return "confirmed"
    return "qualified" if with_qualification else "not-reproduced"


def gap(difference: float) -> str:
    """A difference in words; the digits of a mere rounding error would vary by machine."""
    return "equal to rounding" if difference <= EXACT else f"off by {difference:.3g}"


def identity_claim(id: str, where: str, statement: str, difference: float) -> Claim:
    return Claim(id, where, statement, "an identity", gap(difference), verdict(difference <= EXACT))
