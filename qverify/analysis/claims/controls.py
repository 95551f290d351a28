"""Distances, and marches that carry the evidence that they worked."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qverify.analysis.claims.claim import EXACT
from qverify.core.arrays import Array
from qverify.problem.case import Case
from qverify.quantum.simulation.march import March, march
from qverify.verification.measures import fd_field

NOT_FD = "a march does not give FD's field"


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
    error: float  # The largest difference between its last field and FD's.

    @property
    def works(self) -> bool:
        return self.error <= EXACT * self.case.steps  # Rounding adds up over the steps.


def checked_march(case: Case) -> CheckedMarch:
    """March a case, and measure how far it ends from finite differences."""
    result = march(case)
    return CheckedMarch(case, result, distance(result.final, fd_field(case)))
