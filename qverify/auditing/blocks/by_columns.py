"""A block whose columns are known."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from qverify.auditing.blocks.fit import Excerpt, Fit, holds_nothing, misalignment, window
from qverify.auditing.blocks.norms import Miss, Norm, matrix_norm, with_witness
from qverify.auditing.blocks.target import Target
from qverify.core.arrays import UNIT, Array, Sparse, plane_of
from qverify.core.bounds import Bounds
from qverify.core.residuals import worst_entry

_NEGLIGIBLE = 90 * UNIT  # Relative. A target that errs by no more is as good as its floats.


@dataclass(frozen=True, eq=False)
class ColumnBlock:
    """A `Block` that is known by its product with some inputs, here columns of the identity."""

    outputs: Sparse
    inputs: Sparse
    method: str = "columns"
    detail: str = "Every entry, column by column."
    error: float = 0.0
    disagreement: Bounds = field(default_factory=Bounds)
    left_in_work: Bounds = field(default_factory=Bounds)
    notes: tuple[str, ...] = ()
    has_entries = True

    @cached_property
    def matrix(self) -> Sparse | None:
        return sparse.csr_array(self.outputs @ self.inputs.T)

    def wanted(self, target: Target) -> Sparse:
        """What the target makes of the inputs."""
        return sparse.csr_array(target.matrix @ self.inputs)

    def apply(self, vector: Array) -> Array:
        return np.asarray(self.outputs @ (vector @ self.inputs))

    def real_part(self) -> "ColumnBlock":
        return replace(self, outputs=self.outputs.real)  # The inputs are real.

    def doubt(self, target: Target) -> float:
        return target.matrix_error

    def fit(self, target: Target, scale: complex | None = None) -> Fit:
        wanted = self.wanted(target)
        found = target.counted_rows(self.outputs)
        largest = worst_entry(wanted)[0] or 1.0
        unit = sparse.csr_array(wanted / largest)
        overlap = complex(unit.conj().multiply(found).sum())
        weight, own_weight = (float(np.square(np.abs(m.data)).sum()) for m in (unit, found))
        sine = misalignment(overlap, weight, own_weight)
        if scale is None:
            scale = self._least_squares(unit, found) / largest
            if holds_nothing(abs(scale) * largest, sine):
                residual, row, column = worst_entry(wanted)
                return Fit(0, residual or math.inf, row, column, largest, misalignment=1.0)
        return Fit(scale, *worst_entry(found / scale - wanted), largest, sine)

    def _least_squares(self, wanted: Sparse, found: Sparse) -> complex:
        weight = float(np.square(np.abs(wanted.data)).sum())
        return complex(wanted.conj().multiply(found).sum()) / (weight or 1.0)

    def ratios(self, target: Target) -> Array:
        wanted = self.wanted(target).tocoo()
        # An entry that is only rounding has no ratio worth counting.
        counts = np.abs(wanted.data) > 1e-6 * np.abs(wanted.data).max(initial=0)
        if not counts.any():
            return np.zeros(0)
        return np.asarray(
            self.outputs[wanted.row[counts], wanted.col[counts]] / wanted.data[counts]
        )

    def entry(self, row: int, column: int) -> complex | None:
        return None if self.matrix is None else complex(self.matrix[row, column])

    def worst_entry(self, target: Target, fit: Fit) -> tuple[int, complex, complex]:
        column = int(target.columns[fit.column])
        found = self.outputs[fit.row, fit.column] / fit.divisor
        return column, complex(found), complex(target.matrix[fit.row, column])

    def epsilon(self, target: Target, fit: Fit, limit: float, *, exactly: bool) -> Norm:
        difference = self.difference(target, fit)
        error = self.error / abs(fit.divisor) + target.matrix_error
        norm, vector = matrix_norm(difference, limit - error)
        if vector is not None and norm.bounds.lower > limit:
            norm = with_witness(
                norm, self.inputs @ vector, lambda x: difference @ (x @ self.inputs)
            )
        if norm.bounds.lower > limit:
            norm = replace(norm, miss=self._miss(target, difference, vector))
        if (self.method == "diagrams" or target.matrix_error > _NEGLIGIBLE * fit.largest) and (
            error > 1e-3 * norm.figure
        ):
            norm = replace(norm, value=None)  # What was rounded away could change its digits.
        return norm.widened(error)

    def _miss(self, target: Target, difference: Sparse, mixture: Array | None) -> Miss:
        """On this mixture of the inputs, or else on the input that errs most."""
        if mixture is None:
            errors = sparse.linalg.norm(difference, axis=0)
            mixture = np.eye(1, errors.size, int(errors.argmax())).ravel()
        mixture = mixture / np.linalg.norm(self.inputs @ mixture)
        return Miss.between(
            target.counted_rows(self.outputs @ mixture), self.wanted(target) @ mixture
        )

    def excerpt(self, target: Target, fit: Fit) -> Excerpt | None:
        rows = window(fit.row, target.matrix.shape[0])
        columns = window(int(target.columns[fit.column]), int(target.columns.max()) + 1)
        part = slice(rows.start, rows.stop), slice(columns.start, columns.stop)
        block = sparse.csr_array(self.outputs[part[0]] @ self.inputs.T)[:, part[1]].toarray()
        entries = rows.start, columns.start, block / fit.divisor, target.matrix[part].toarray()
        if target.points is None:
            return Excerpt(*entries)
        by_row = abs(self.difference(target, fit)).max(axis=1).toarray()
        by_cell = by_row[target.cells].reshape(target.points)
        cut = tuple(map(int, np.unravel_index(by_cell.argmax(), by_cell.shape)[2:]))
        return Excerpt(*entries, (0, 0, *cut), plane_of(by_cell, cut))

    def difference(self, target: Target, fit: Fit) -> Sparse:
        """α·block − T, times the inputs."""
        found = target.counted_rows(self.outputs)
        return sparse.csr_array(found / fit.divisor - self.wanted(target))


def counted_columns(target: Target) -> Sparse:
    """The columns of the identity at which the target is checked."""
    return sparse.eye_array(2**target.qubits, format="csr")[:, target.columns]
