"""A claim, and the rule that gives it a verdict."""

from dataclasses import dataclass

EXACT = 1e-13  # What counts as equal, for matrices with entries of order 1.


@dataclass(frozen=True)
class Claim:
    id: str
    where: str
    statement: str
    published: str
    computed: str
    verdict: str


def verdict(as_stated: object, with_qualification: object = False) -> str:
    if as_stated:
        return "confirmed"
    return "qualified" if with_qualification else "not-reproduced"


def gap(difference: float) -> str:
    """A difference in words; the digits of a mere rounding error would vary by machine."""
    return "equal to rounding" if difference <= EXACT else f"off by {difference:.3g}"


def identity_claim(id: str, where: str, statement: str, difference: float) -> Claim:
    return Claim(id, where, statement, "an identity", gap(difference), verdict(difference <= EXACT))
