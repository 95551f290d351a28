"""The rules that give a claim its verdict, and the controls that a verdict rests on."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qverify.core.arrays import UNIT, Array
from qverify.core.results.sections.others import PaperClaim, Verdict
from qverify.problem.case import Case
from qverify.quantum.simulation.march import March, march
from qverify.verification.measures import fd_field

EXACT = 900 * UNIT  # About 1e-13. It counts as equal, for matrices with entries of order 1.

NOT_FD = "a march does not give FD's field"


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


def distance(left: Array, right: Array) -> float:
    """Return the largest difference between the entries of two arrays."""
    return float(np.abs(left - right).max())


def worst(differences: Iterable[float]) -> float:
    """Return the largest value, or NaN if there is one, which the built-in max can pass over."""
    return float(np.max(list(differences)))


@dataclass(frozen=True, eq=False)
class CheckedMarch:
    """A march, with the distance of its last field from that of finite differences."""

    case: Case
    result: March
    error: float

    @property
    def works(self) -> bool:
        return self.error <= EXACT * self.case.steps  # Rounding adds up over the steps.


def checked_march(case: Case) -> CheckedMarch:
    """March a case, and measure how far it ends from finite differences."""
    result = march(case)
    return CheckedMarch(case, result, distance(result.final, fd_field(case)))
