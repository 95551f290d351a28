"""A block and a stencil, both as decision diagrams, for grids that no array holds."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from qverify.auditing.evidence import NOTHING, Excerpt, Fit, Norm, sine_of, window
from qverify.auditing.targets import Target
from qverify.classical.diagram import identity_diagram, open_columns
from qverify.diagrams.matrix import MatrixDiagram
from qverify.diagrams.space import scaled
from qverify.permutations import qubits_for

_DRAWN_ENTRIES, _DRAWN_CELLS = 32, 16


def diagram_detail(block: MatrixDiagram) -> str:
    space = block.space
    return (
        f"Every entry, by decision diagrams. Weights within {space.resolution:.0e} of one another "
        f"were merged, and none moved by more than {space.largest_move:.0e}."
    )


@dataclass(frozen=True, eq=False)
class Diagrams:
    """`Evidence`. Use it within `deep_recursion`."""

    found: MatrixDiagram  # 0 outside the columns of open cells.
    disagreement: float
    way = "diagrams"
    block = None
    _stencils: dict[Target, MatrixDiagram] = field(default_factory=dict)

    @classmethod
    def of(cls, block: MatrixDiagram, target: Target, disagreement: float) -> "Diagrams":
        assert target.case is not None
        counted = block.space.product([block.diagram, open_columns(target.case, block).diagram])
        return cls(block.like(counted), disagreement)

    @property
    def detail(self) -> str:
        return diagram_detail(self.found)

    def stencil(self, target: Target) -> MatrixDiagram:
        if target not in self._stencils:
            self._stencils[target] = target.diagram(self.found)
        return self._stencils[target]

    def fit(self, target: Target, scale: complex | None = None) -> Fit:
        wanted = self.stencil(target)
        overlap, weight = wanted.overlap(self.found), wanted.overlap(wanted).real
        if scale is None:
            scale = overlap / (weight or 1.0)
            if abs(scale) * wanted.largest < NOTHING:
                largest = wanted.largest
                return Fit(0, largest or np.inf, *wanted.worst_entry(), largest or 1, sine=1.0)
        miss = self._miss(target, scale)
        sine = sine_of(overlap, weight, self.found.overlap(self.found).real)
        return Fit(scale, miss.largest, *miss.worst_entry(), wanted.largest, sine)

    def entry(self, row: int, column: int) -> complex:
        return self.found.entry(row, column)

    def worst_entry(self, target: Target, fit: Fit) -> tuple[int, complex, complex]:
        found = self.found.entry(fit.row, fit.column) / fit.divisor
        return fit.column, complex(found), complex(self.stencil(target).entry(fit.row, fit.column))

    def miss_norm(self, target: Target, fit: Fit, insist: bool) -> Norm:
        return Norm(self._miss(target, fit.divisor).norm_bound(), is_bound=True)

    def change(self, target: Target) -> tuple[float, Norm]:
        assert target.case is not None
        space, stencil = self.found.space, self.stencil(target)
        idle = space.product(
            [identity_diagram(stencil).diagram, open_columns(target.case, stencil).diagram]
        )
        change = stencil.like(space.subtract(stencil.diagram, idle))
        return change.largest, Norm(change.norm_bound(), is_bound=True)

    def excerpt(self, target: Target, fit: Fit) -> Excerpt:
        assert target.case is not None
        rows, columns = (window(k, 2**target.qubits, _DRAWN_ENTRIES) for k in (fit.row, fit.column))
        block, wanted = (m.entries(rows, columns) for m in (self.found, self.stencil(target)))
        worst, points = target.cell_at(fit.row) or (), target.case.points
        spans = [window(worst[k], n, _DRAWN_CELLS if k < 2 else 1) for k, n in enumerate(points)]
        miss, errors = self._miss(target, fit.divisor), []
        for cell in product(*spans):
            bits = "".join(f"{k:0{qubits_for(n)}b}" for k, n in zip(cell, points, strict=True))
            row = dict(zip(miss.row_levels, map(int, bits), strict=True))
            errors.append(abs(miss.space.fixed(miss.diagram, row)[0]))
        by_cell = np.reshape(errors, [len(span) for span in spans[:2]])
        first_cell = tuple(span.start for span in spans)
        return Excerpt(rows.start, columns.start, block / fit.divisor, wanted, first_cell, by_cell)

    def _miss(self, target: Target, scale: complex) -> MatrixDiagram:
        found = scaled(self.found.diagram, 1 / scale)
        return self.found.like(self.found.space.subtract(found, self.stencil(target).diagram))
