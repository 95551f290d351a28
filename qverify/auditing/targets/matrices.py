"""A target that is given entry by entry."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qverify.auditing.blocks.fit import Operator
from qverify.auditing.blocks.target import Target
from qverify.auditing.targets.rounded import NOISE
from qverify.auditing.targets.stencils import USUAL_WALLS, StencilTarget
from qverify.core import limits
from qverify.core.arrays import Array, Sparse, digest
from qverify.core.errors import InputError, shown
from qverify.core.permutations import qubits_for
from qverify.problem.files.results import Record
from qverify.problem.grid import Grid
from qverify.problem.walls import parse_ends

_WIDEST_REACH = 4  # Of a stencil that is recognised in a matrix. That is eighth order.


class MatrixTarget(Target):
    """A matrix of any shape, which should be the block's top-left corner. A state is a column."""

    is_given_by_entries = True

    def __init__(self, corner: Sparse) -> None:
        if not corner.count_nonzero():
            raise InputError("is all zero, so no α can be fitted.")
        self._corner = corner
        self.is_square = corner.shape[0] == corner.shape[1]

    def __repr__(self) -> str:
        return f"a {self._corner.shape[0]} × {self._corner.shape[1]} matrix"

    @cached_property
    def matrix(self) -> Sparse:
        corner = self._corner
        shape = corner.shape[0], 2 ** qubits_for(max(corner.shape))
        return sparse.csr_array((corner.data, corner.indices, corner.indptr), shape=shape)

    @property
    def height(self) -> int:
        return self._corner.shape[0]

    @property
    def columns(self) -> Array:
        return np.arange(self._corner.shape[1])

    @property
    def inputs(self) -> Record:
        self.matrix.sort_indices()
        parts = (self.matrix.data, self.matrix.indices)
        return {"target": "".join(digest(part + 0j)[:8] for part in parts)}

    def mistakes(self, block: Operator) -> Iterator[tuple[str, Target]]:
        yield from super().mistakes(block)
        yield from self._other_walls()

    def _other_walls(self) -> Iterator[tuple[str, Target]]:
        """If the matrix is a stencil on a line, away from the ends, try it with each usual wall."""
        matrix, size = self._corner, self.height
        if size < 4 or not self.is_square:
            return
        middle = matrix[[size // 2]].toarray().ravel()
        reach = int(np.abs(np.flatnonzero(middle) - size // 2).max(initial=0))
        if not 0 < reach <= min(_WIDEST_REACH, (size - 2) // 2):
            return
        weights, ring = middle[size // 2 - reach : size // 2 + reach + 1], Grid((size,), 1, (None,))
        inside = (StencilTarget(weights, ring).on_cells - matrix)[reach:-reach]
        if abs(inside).max() > NOISE * np.abs(weights).max():
            return
        for wall in USUAL_WALLS:
            other = StencilTarget(weights, replace(ring, boundaries=(parse_ends(wall),)))
            yield f"It has another kind of wall: {wall}", MatrixTarget(other.on_cells)


class PlacedTarget(Target):
    """Another target, at any rows and columns of a block on so many index qubits."""

    is_square = False

    def __init__(self, original: Target, rows: Any, columns: Any, qubits: int) -> None:
        if not original.has_matrix:
            raise InputError("rows and columns need a target that is small enough to be formed.")
        kept = original.columns if original.is_square else np.arange(original.height)
        self._entries = original.matrix[kept][:, original.columns].tocoo()
        self._original = original
        remedy = "Give the ancillas, or the system."
        limits.require_at_most(qubits, qubits_for(limits.CELLS), "qubits for rows", remedy)
        self._qubits, size = qubits, 2**qubits
        self._rows = _indices("rows", rows, self._entries.shape[0], size)
        self._columns = _indices("columns", columns, self._entries.shape[1], size)
        self.is_given_by_entries = original.is_given_by_entries
        self.matrix_error = original.matrix_error

    @property
    def axes(self) -> tuple[int, ...]:
        return (self._qubits,)

    @cached_property
    def matrix(self) -> Sparse:
        entries = self._entries
        places = self._rows[entries.row], self._columns[entries.col]
        return sparse.csr_array((entries.data, places), shape=(self.height, self.height))

    @property
    def columns(self) -> Array:
        return self._columns

    @property
    def inputs(self) -> Record:
        places = {"rows": digest(self._rows), "columns": digest(self._columns)}
        return {**self._original.inputs, **places}

    def counted_rows(self, columns: Any) -> Any:
        counts = np.isin(np.arange(self.height), self._rows)
        return sparse.diags_array(counts * 1.0, format="csr") @ columns

    def mistakes(self, block: Operator) -> Iterator[tuple[str, Target]]:
        return iter(())


def _indices(name: str, given: Sequence[int] | None, count: int, size: int) -> Array:
    given = range(count) if given is None else given
    is_list = isinstance(given, Collection) and all(
        isinstance(k, int | np.integer) and not isinstance(k, bool) and 0 <= k < size for k in given
    )
    if not is_list or len(given) != count or len(set(given)) != count:
        raise InputError(
            f"{name} = {shown(given)}, but the target has {count} {name}, so it must be a list of "
            f"{count} distinct whole numbers from 0 to {size - 1}."
        )
    return np.array(list(given), dtype=np.int64)
