"""A block and its target, both as decision diagrams, for grids that no array holds."""

from copy import copy
from dataclasses import replace
from itertools import product

import numpy as np

from qverify.auditing.blocks.fit import Excerpt, Fit, holds_nothing, misalignment, window
from qverify.auditing.blocks.norms import Miss, Norm, diagram_norm
from qverify.auditing.blocks.states import ProductState
from qverify.auditing.blocks.target import Target
from qverify.core import limits
from qverify.core.arrays import Array
from qverify.core.bounds import Bounds, rounded_up
from qverify.core.diagrams.diagram import Diagram
from qverify.core.diagrams.index import Index
from qverify.core.diagrams.matrix import DiagramMatrix
from qverify.core.diagrams.table import TooLargeError

_DRAWN_ENTRIES, _DRAWN_CELLS = 32, 16
_SAMPLED_RATIOS = 201  # Enough to tell a share of the entries to within a few per cent.


def diagram_detail(error: float) -> str:
    """A sentence on a comparison by diagrams."""
    bound = rounded_up(error)
    return f"Every entry, by decision diagrams. All that was rounded away has norm ≤ {bound}."


class DiagramBlock:
    """A `Block` that is a decision diagram. Use it within `deep_recursion`."""

    method = "diagrams"
    matrix = None
    has_entries = True
    notes: tuple[str, ...] = ()

    def __init__(
        self, block: DiagramMatrix, target: Target, disagreement: Bounds, left_in_work: Bounds
    ) -> None:
        self._index = Index(block.diagram.table, block.levels)
        self._found = target.counted_part(block.diagram, self._index)
        self._targets: dict[Target, Diagram] = {}
        self.error = self._found.error
        self.detail = diagram_detail(self.error)
        self.disagreement = disagreement
        self.left_in_work = left_in_work

    def apply(self, vector: Array) -> Array | None:
        try:
            return np.asarray(self._read(self._found).to_sparse(limits.TARGET_ENTRIES) @ vector)
        except TooLargeError:
            return None

    def real_part(self) -> "DiagramBlock":
        real, found = copy(self), self._found
        real._found = 0.5 * (found + found.transposed(conjugate=True).transposed())
        real.error = real._found.error
        real.detail = diagram_detail(real.error)
        return real

    def doubt(self, target: Target) -> float:
        return self._wanted(target).error

    def fit(self, target: Target, scale: complex | None = None) -> Fit:
        wanted, levels = self._wanted(target), set(self._index.levels)
        largest = wanted.largest or 1.0
        unit = (1 / largest) * wanted
        overlap, weight = unit.overlap(self._found, levels), unit.overlap(unit, levels).real
        sine = misalignment(overlap, weight, self._found.column_norm(levels) ** 2)
        if scale is None:
            scale = overlap / largest / (weight or 1.0)
            if holds_nothing(abs(scale) * largest, sine):
                place = self._read(wanted).worst_entry()
                return Fit(0, wanted.largest or np.inf, *place, largest, misalignment=1.0)
        difference = self._difference(target, scale)
        return Fit(scale, difference.diagram.largest, *difference.worst_entry(), largest, sine)

    def ratios(self, target: Target) -> Array:
        wanted = self._read(self._wanted(target))
        places = (
            wanted.draw_entries(_SAMPLED_RATIOS, by_norm=False) if wanted.diagram.weight else []
        )
        return np.array([self.entry(*place) / wanted.entry(*place) for place in places])

    def entry(self, row: int, column: int) -> complex:
        return self._read(self._found).entry(row, column)

    def worst_entry(self, target: Target, fit: Fit) -> tuple[int, complex, complex]:
        wanted = self._read(self._wanted(target)).entry(fit.row, fit.column)
        return fit.column, self.entry(fit.row, fit.column) / fit.divisor, wanted

    def epsilon(self, target: Target, fit: Fit, limit: float, *, exactly: bool) -> Norm:
        difference = self._difference(target, fit.divisor)
        norm = diagram_norm(difference, target.axes, limit)
        if not (norm.image and isinstance(norm.witness, ProductState)):
            return norm
        states = norm.image.vectors, norm.witness.vectors
        wanted = self._read(self._wanted(target)).overlap_with(*states)
        found = (wanted + difference.overlap_with(*states)) * fit.divisor
        return replace(norm, miss=Miss.between(np.array([found]), np.array([wanted])))

    def excerpt(self, target: Target, fit: Fit) -> Excerpt:
        rows, columns = (window(k, 2**target.qubits, _DRAWN_ENTRIES) for k in (fit.row, fit.column))
        block = self._read(self._found).entries(rows, columns) / fit.divisor
        wanted = self._read(self._wanted(target)).entries(rows, columns)
        if target.points is None or (worst := target.cell_at(fit.row)) is None:
            return Excerpt(rows.start, columns.start, block, wanted)
        spans = [
            window(worst[axis], cells, _DRAWN_CELLS if axis < 2 else 1)
            for axis, cells in enumerate(target.points)
        ]
        difference = self._difference(target, fit.divisor)
        errors = [difference.largest_in_row(target.index_of(cell)) for cell in product(*spans)]
        by_cell = np.reshape(errors, [len(span) for span in spans[:2]])
        first_cell = tuple(span.start for span in spans)
        return Excerpt(rows.start, columns.start, block, wanted, first_cell, by_cell)

    def _wanted(self, target: Target) -> Diagram:
        if target not in self._targets:
            self._targets[target] = target.diagram(self._index)
        return self._targets[target]

    def _difference(self, target: Target, scale: complex) -> DiagramMatrix:
        return self._read((1 / scale) * self._found - self._wanted(target))

    def _read(self, diagram: Diagram) -> DiagramMatrix:
        return DiagramMatrix(diagram, self._index.levels)
