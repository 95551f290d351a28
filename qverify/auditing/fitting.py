"""Fits α and a phase to a block, exactly or through probes."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qverify.arrays import Array, Sparse
from qverify.auditing.layouts import Layout
from qverify.auditing.subjects import Subject
from qverify.auditing.targets import Target
from qverify.verification.residuals import probes, worst_entry

_LOOSEST = 1e-6


@dataclass(frozen=True, eq=False)
class Sample:
    """block · inputs, where the inputs are the identity's columns (exact) or probes."""

    outputs: Sparse
    inputs: Sparse
    exact: bool


@dataclass(frozen=True)
class Fit:
    """block ≈ scale · target, so α = 1/|scale|. Residuals are in the target's units."""

    scale: complex
    residual: float
    row: int
    column: int
    largest: float  # The largest entry that the residual is measured against.

    @property
    def alpha(self) -> float:
        return 1 / abs(self.scale) if self.scale else math.inf

    @property
    def phase(self) -> float:
        return cmath.phase(self.scale)

    def tolerance(self, per_entry: float) -> float:
        # Capped, or a block of mere rounding would pass with an enormous α.
        return min(per_entry * self.alpha, max(per_entry, _LOOSEST) * self.largest)


def exact_sample(subject: Subject, layout: Layout, target: Target) -> Sample | None:
    subject, states = layout.narrowed(subject)
    columns = subject.columns(states[target.columns])
    if columns is None:
        return None
    inputs = sparse.eye_array(states.size, format="csr")[:, target.columns]
    return Sample(columns[states], inputs, exact=True)


def probe_sample(subject: Subject, layout: Layout, target: Target, count: int) -> Sample:
    subject, states = layout.narrowed(subject)
    inputs = np.zeros((states.size, count))
    inputs[target.columns] = probes(target.columns.size, count)
    outputs = [subject.apply(embedded(subject, states, probe))[states] for probe in inputs.T]
    return Sample(sparse.csr_array(np.array(outputs).T), sparse.csr_array(inputs), exact=False)


def embedded(subject: Subject, states: Array, values: Array) -> Array:
    state = np.zeros(2**subject.qubits)
    state[states] = values
    return state


def fit(sample: Sample, matrix: Sparse) -> Fit:
    """Least squares for the scale; the largest entry for the residual."""
    wanted = matrix @ sample.inputs
    largest = worst_entry(wanted)[0] or 1.0
    unit = wanted / largest
    overlap, norm = (unit.conj().multiply(m).data.sum() for m in (sample.outputs, unit))
    scale = complex(overlap / (norm or 1.0) / largest)
    if abs(scale) * largest < 1e-14:  # Nothing of the target is in the block.
        return Fit(0, *worst_entry(wanted), largest) if norm else Fit(0, math.inf, 0, 0, largest)
    return Fit(scale, *worst_entry(sample.outputs / scale - wanted), largest)
