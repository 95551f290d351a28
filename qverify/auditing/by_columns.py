"""A block whose columns are known, or its action on a few probes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qverify.arrays import Sparse, plane_of
from qverify.auditing.evidence import NOTHING, Excerpt, Fit, Norm, sine_of, window
from qverify.auditing.targets import Target
from qverify.classical.spectrum import norm_bound
from qverify.verification.residuals import probes, worst_entry

_DENSE_ROWS = 1024
_NEGLIGIBLE = 1e-10  # Of a large matrix's norm: a bound this small needs no iteration.
_NORM_TOLERANCE, _NORM_RESTARTS = 1e-3, 50


@dataclass(frozen=True, eq=False)
class Sample:
    """`Evidence`: block · inputs, where the inputs are the identity's columns."""

    outputs: Sparse
    inputs: Sparse
    way: str
    detail: str
    disagreement: float = 0.0

    @cached_property
    def block(self) -> Sparse | None:
        return sparse.csr_array(self.outputs @ self.inputs.T)

    def fit(self, target: Target, scale: complex | None = None) -> Fit:
        wanted = sparse.csr_array(target.matrix @ self.inputs)
        found = self.outputs[: wanted.shape[0]]
        largest = worst_entry(wanted)[0] or 1.0
        unit = sparse.csr_array(wanted / largest)
        overlap = complex(unit.conj().multiply(found).sum())
        weight, own_weight = (float(np.square(np.abs(m.data)).sum()) for m in (unit, found))
        if scale is None:
            scale = overlap / largest / (weight or 1.0)
            if abs(scale) * largest < NOTHING:
                residual, row, column = worst_entry(wanted)
                return Fit(0, residual or math.inf, row, column, largest, sine=1.0)
        sine = sine_of(overlap, weight, own_weight)
        return Fit(scale, *worst_entry(found / scale - wanted), largest, sine)

    def entry(self, row: int, column: int) -> complex | None:
        return None if (block := self.block) is None else complex(block[row, column])

    def worst_entry(self, target: Target, fit: Fit) -> tuple[int, complex, complex]:
        column = int(target.columns[fit.column])
        found = self.outputs[fit.row, fit.column] / fit.divisor
        return column, complex(found), complex(target.matrix[fit.row, column])

    def miss_norm(self, target: Target, fit: Fit, insist: bool) -> Norm | None:
        return two_norm(self._miss(target, fit))

    def change(self, target: Target) -> tuple[float, Norm]:
        matrix = target.matrix
        change = sparse.csr_array(matrix - sparse.eye_array(*matrix.shape))[:, target.columns]
        return worst_entry(change)[0], two_norm(change)

    def excerpt(self, target: Target, fit: Fit) -> Excerpt | None:
        rows = window(fit.row, target.matrix.shape[0])
        columns = window(int(target.columns[fit.column]), int(target.columns.max()) + 1)
        part = slice(rows.start, rows.stop), slice(columns.start, columns.stop)
        block = sparse.csr_array(self.outputs[part[0]] @ self.inputs.T)[:, part[1]].toarray()
        entries = rows.start, columns.start, block / fit.divisor, target.matrix[part].toarray()
        if target.case is None:
            return Excerpt(*entries)
        by_row = abs(self._miss(target, fit)).max(axis=1).toarray()
        by_cell = by_row[target.cells].reshape(target.case.points)
        cut = tuple(map(int, np.unravel_index(by_cell.argmax(), by_cell.shape)[2:]))
        return Excerpt(*entries, (0, 0, *cut), plane_of(by_cell, cut))

    def _miss(self, target: Target, fit: Fit) -> Sparse:
        wanted = target.matrix @ self.inputs
        return sparse.csr_array(self.outputs[: wanted.shape[0]] / fit.divisor - wanted)


def exact_sample(
    columns: Sparse, target: Target, way: str, disagreement: float = 0.0, detail: str = ""
) -> Sample:
    """`columns` are the block's that count."""
    inputs = sparse.eye_array(columns.shape[0], format="csr")[:, target.columns]
    return Sample(columns, inputs, way, detail or "Every entry, column by column.", disagreement)


def two_norm(matrix: Sparse) -> Norm:
    if max(matrix.shape) <= _DENSE_ROWS or min(matrix.shape) < 3:
        return Norm(float(np.linalg.norm(matrix.toarray(), 2)))
    bound = norm_bound(matrix)
    found = None if bound < _NEGLIGIBLE else iterated_norm(matrix, worst_entry(matrix)[0], bound)
    return found or Norm(bound, is_bound=True)


def iterated_norm(operator: Any, least: float, most: float = math.inf) -> Norm | None:
    """Of an operator whose norm is known to lie between these. None if it does not settle."""
    # ARPACK's tolerance is relative only for values near 1. It approaches the norm from below.
    unit = least or 1.0
    scaled, start = operator / unit, probes(min(operator.shape), 1).ravel()
    options: dict[str, Any] = {"tol": _NORM_TOLERANCE**0.5, "maxiter": _NORM_RESTARTS, "v0": start}
    try:
        value = float(sparse.linalg.svds(scaled, 1, return_singular_vectors=False, **options)[0])
    except sparse.linalg.ArpackNoConvergence:
        return None
    except sparse.linalg.ArpackError:
        # It fails on multiples of a unitary, for which any vector will do.
        vector = probes(operator.shape[1], 1).ravel()
        value = float(np.linalg.norm(scaled @ vector) / np.linalg.norm(vector))
    norm = max(least, unit * value)
    return Norm(norm, slack=max(0.0, min(_NORM_TOLERANCE * norm, most - norm)))
