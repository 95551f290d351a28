"""The fields that a run saves and draws: their check, and their digest for `compare`."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from qverify.core.arrays import UNDERFLOW, UNIT, Array
from qverify.core.results.check import Check, measured
from qverify.quantum.simulation.march import March
from qverify.rounding import sum_error
from qverify.verification.fd_march import FdMarch
from qverify.verification.march_checks import RoundingBounds
from qverify.verification.problem_checks import ProblemChecks

_PROJECTIONS = 8  # Saved baselines hold this many projections, so the number cannot change.


@dataclass(frozen=True)
class FieldDigest:
    """A few numbers for a baseline, which change when any cell of the field does."""

    norm: float
    projections: list[float]  # Onto fixed random directions.
    rounding: float  # The bound on the norm of the field's error.


def digest_field(field: Array, bounds: RoundingBounds) -> FieldDigest:
    """Reduce a field to its norm and its projections onto fixed random directions."""
    random = np.random.RandomState(0)  # NumPy promises never to change this generator's stream.
    projections = []
    for _ in range(_PROJECTIONS):
        direction = random.standard_normal(field.size)
        projections.append(float(field.ravel() @ direction / _norm(direction)))
    return FieldDigest(_norm(field), projections, _tolerance(field, bounds.log_field[-1]))


def saved_fields_check(
    own: ProblemChecks, march: March, fd: FdMarch, bounds: RoundingBounds
) -> Check:
    """Hold the fields that are saved or drawn against finite differences."""
    problem = own.problem

    def as_vector(field: Array | None) -> Array | None:
        if field is None or field.shape != problem.start.shape:
            return None
        return problem.as_vector(field)

    last = problem.steps
    pairs = [("the final field", last, as_vector(march.final), fd.snapshots[last])]
    for step, wanted in fd.snapshots.items():
        found = as_vector(march.snapshots.get(step))
        pairs.append((f"the snapshot at step {step:,}", step, found, wanted))
    if own.image_qubits:
        step = march.mirrored_step
        name = f"the register with its images at step {step:,}"
        pairs.append((name, step, march.mirrored, own.with_images(fd.snapshots[step])))

    checks = []
    for name, step, found, field in pairs:
        error = math.inf if found is None or found.shape != field.shape else _norm(found - field)
        copies = math.sqrt(field.size / problem.start.size)
        tolerance = copies * _tolerance(field, bounds.log_field[step])
        detail = f"The {len(pairs)} fields that are saved or drawn; nearest its bound is {name}."
        checks.append(measured("saved_fields", error, tolerance, detail))
    ratios = [(check.value or 0.0) / (check.tolerance or 1.0) for check in checks]
    return checks[int(np.argmax(ratios))]


def _tolerance(field: Array, log_bound: float) -> float:
    """The march's bound, and the rounding of the exponent that brings a field back to scale."""
    size = _norm(field) + UNDERFLOW
    with np.errstate(over="ignore"):  # A step with α > 1 may take the field past a float's range.
        return float(np.exp(log_bound)) + 4 * UNIT * abs(math.log(size)) * size + UNDERFLOW


def _norm(field: Array) -> float:
    """Return the 2-norm. The field is scaled first, or the squares of a tiny one would vanish."""
    sizes = np.abs(field)
    largest = float(sizes.max())
    return largest * float(np.linalg.norm(sizes / largest)) if 0 < largest < math.inf else largest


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
    """Take the weighted sum of both sides' final vectors. `digest` is the quantum field's."""
    rounding = digest.rounding + sum_error(weights.size) * digest.norm
    return Observed(
        float(np.sum(weights * quantum)),
        float(np.sum(weights * fd)),
        float(linalg.norm(weights)) * rounding,
    )
