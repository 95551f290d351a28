"""The observable of a run, from the quantum march and from finite differences."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from qverify.core.arrays import Array
from qverify.core.results.check import Check, measured
from qverify.rounding import sum_error
from qverify.verification.field_checks import FieldDigest


@dataclass(frozen=True)
class Observed:
    """An observable's value on both sides, and the bound on the rounding between them."""

    observable: float
    observable_fd: float
    observable_rounding: float

    @property
    def is_zero(self) -> bool:
        """Whether the value may be rounding alone."""
        return abs(self.observable_fd) <= self.observable_rounding

    @property
    def check(self) -> Check:
        detail = (
            f"{self.observable:.12g} from the quantum march, and {self.observable_fd:.12g} from FD."
        )
        error = abs(self.observable - self.observable_fd)
        return measured("observable", error, self.observable_rounding, detail)

    @property
    def notes(self) -> tuple[str, ...]:
        if not self.is_zero:
            return ()
        return (f"The observable is zero to rounding, which is {self.observable_rounding:.2g}.",)


def observe(weights: Array, quantum: Array, fd: Array, digest: FieldDigest) -> Observed:
    """Take the weighted sum of both sides' final vectors. `digest` is that of the quantum one."""
    rounding = digest.rounding + sum_error(weights.size) * digest.norm
    return Observed(
        float(np.sum(weights * quantum)),
        float(np.sum(weights * fd)),
        float(linalg.norm(weights)) * rounding,
    )
