"""What every target offers to an audit."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from qverify.auditing.blocks.fit import Fit, Operator, Prediction, Response
from qverify.auditing.blocks.layout import Layout
from qverify.auditing.blocks.norms import Norm, diagram_norm, matrix_norm
from qverify.core.arrays import Array, Sparse
from qverify.core.diagrams.diagram import Diagram
from qverify.core.diagrams.index import Index
from qverify.core.diagrams.matrix import DiagramMatrix
from qverify.core.diagrams.table import NodeTable
from qverify.core.permutations import identity, qubits_for
from qverify.problem.files.results import Record

_MOST_ENTRIES = 64  # Of a column, by which layouts are ranked and ruled out.
_SMALL_QUBITS = 16  # Up to here a target's matrix is as quick to make as its diagram.


class Target(ABC):
    """The matrix T that an encoding should hold in its block.

    A kind of target gives its size and at least one form of itself: `matrix`, `diagram`, or its
    action on vectors, `apply`. Each form comes with a bound on its own error.

    Attributes:
        points: The cells along each axis, if its index runs over a grid.
        walled_axes: The axes that are not periodic.
        has_matrix, has_diagram: Whether that form can be asked for.
        matrix_error: A bound on the 2-norm distance of `matrix` from T.
        is_given_by_entries: Whether its entries were each rounded by whoever saved them.
        is_square: Whether it has as many rows as columns.
        is_time_step: Whether it is near the identity, so that ε is best read beside ‖T − I‖₂.
        lacks_reflections: Whether it is only the doubled grid of a case by images.
    """

    points: tuple[int, ...] | None = None
    walled_axes: tuple[int, ...] = ()
    has_matrix = True
    has_diagram = False
    matrix_error = 0.0
    is_given_by_entries = False
    is_square = True
    is_time_step = False
    lacks_reflections = False

    @property
    def axes(self) -> tuple[int, ...]:
        """The index qubits of each axis. A target with no grid has one axis."""
        return tuple(map(qubits_for, self.points or self.matrix.shape[1:]))

    @property
    def qubits(self) -> int:
        return sum(self.axes)

    @property
    @abstractmethod
    def matrix(self) -> Sparse:
        """The matrix, with a column for every index. Only the rows that it has count."""

    @property
    def entries_per_row(self) -> int:
        """The most entries in a row that were each rounded by whoever saved them."""
        is_saved = self.is_given_by_entries and self.has_matrix
        return int(np.diff(self.matrix.indptr).max()) if is_saved else 0

    @property
    def height(self) -> int:
        """How many rows `matrix` has."""
        return int(2**self.qubits)

    def counted_rows(self, columns: Any) -> Any:
        """Columns of a block, cut to the rows of `matrix`, with 0 in those that do not count."""
        return columns[: self.height]

    @property
    def has_action(self) -> bool:
        """Whether `apply` can be used."""
        return self.has_matrix

    def apply(self, vectors: Array, *, adjoint: bool = False) -> Array:
        """T, or its adjoint, times a vector or the columns of an array."""
        if adjoint:
            return np.asarray((self.matrix.T @ vectors.conj()).conj())
        return np.asarray(self.matrix @ vectors)

    @property
    def action_error(self) -> float:
        """A bound on the error of `apply`, relative to a vector's length."""
        return self.matrix_error

    def as_operator(self) -> sparse.linalg.LinearOperator:
        """The target's action, in the form that SciPy's iterations take."""
        shape, backwards = (self.height, 2**self.qubits), partial(self.apply, adjoint=True)
        return sparse.linalg.LinearOperator(shape, self.apply, backwards, dtype=complex)

    @property
    def columns(self) -> Array:
        """The columns that count. The block may hold anything in the others."""
        return self.cells

    @property
    @abstractmethod
    def inputs(self) -> Record:
        """What `compare` needs, to tell whether two audits had the same target."""

    def diagram(self, index: Index) -> Diagram:
        """The target on these levels. It is 0 in the columns that do not count."""
        raise NotImplementedError

    def counted_part(self, block: Diagram, index: Index) -> Diagram:
        """The block, with 0 wherever it does not count."""
        return block

    @cached_property
    def norm(self) -> Norm:
        """‖T‖₂."""
        if self.is_best_as_diagram:
            return diagram_norm(self._own_diagram, self.axes)
        return matrix_norm(self.matrix)[0].widened(self.matrix_error)

    @property
    def quick_norm(self) -> float | None:
        """‖T‖₂, if it can be had for little work."""
        return None if self.is_best_as_diagram else self.norm.value

    @cached_property
    def filled(self) -> Array:
        """The columns that count and, as far as is known, have a sizeable entry."""
        if not self.has_matrix:
            return self.columns
        largest = abs(self.matrix).max(axis=0).toarray()[self.columns]
        return np.asarray(self.columns[largest >= largest.max() / 4])

    def column(self, column: int) -> dict[int, complex]:
        """The largest entries of a column, by row. There are none if the column does not count."""
        if column not in self._columns_seen:
            self._columns_seen[column] = self._column(column)
        return self._columns_seen[column]

    @cached_property
    def _columns_seen(self) -> dict[int, dict[int, complex]]:
        return {}

    def _column(self, column: int) -> dict[int, complex]:
        if self.is_best_as_diagram:
            return self._own_diagram.column(column, _MOST_ENTRIES)
        if column not in self.columns:
            return {}
        values = self.apply(np.eye(1, 2**self.qubits, column).ravel())
        rows = np.flatnonzero(values)
        rows = rows[np.argsort(-np.abs(values[rows]), kind="stable")[:_MOST_ENTRIES]]
        return {int(row): complex(values[row]) for row in rows}

    @property
    def column_error(self) -> float:
        """A bound on the norm of the error of `column` and of `entries_in`."""
        return self._own_diagram.diagram.error if self.is_best_as_diagram else self.action_error

    def is_symmetric_in(self, bit: int) -> bool:
        """Whether the target is known to stay the same if this index bit and the next exchange."""

        def exchanged(index: Any) -> Any:
            return index ^ ((index >> bit ^ index >> bit + 1) & 1) * (3 << bit)

        if self.column(1 << bit).keys() != set(map(exchanged, self.column(2 << bit))):
            return False
        if self.is_best_as_diagram:
            table, levels = self._own_diagram.diagram.table, list(range(self.qubits))
            index = Index(table, tuple(levels))
            levels[-1 - bit], levels[-2 - bit] = levels[-2 - bit], levels[-1 - bit]
            return not any(
                (part(index) - part(Index(table, levels))).weight
                for part in (self.diagram, partial(self.counted_part, Diagram(table)))
            )
        rows = np.flatnonzero(self.counted_rows(np.ones(2**self.qubits)))
        if not all(np.isin(exchanged(each), each).all() for each in (rows, self.columns)):
            return False
        moved = exchanged(np.arange(2**self.qubits))
        return (
            self.has_matrix
            and not (
                self.matrix[rows][:, self.columns]
                - self.matrix[moved[rows]][:, moved[self.columns]]
            ).count_nonzero()
        )

    def entries_in(self, column: int, rows: Iterable[int]) -> dict[int, complex]:
        """A column's largest entries, and its entries in those of these rows that count."""
        if self.is_best_as_diagram:
            whole = self._own_diagram
            return whole.column(column, _MOST_ENTRIES) | {r: whole.entry(r, column) for r in rows}
        values = self.apply(np.eye(1, 2**self.qubits, column).ravel())
        counts = self.counted_rows(np.ones(2**self.qubits))
        rows = [*np.argsort(-np.abs(values))[:_MOST_ENTRIES].tolist(), *rows]
        return {row: complex(values[row]) for row in rows if row < counts.size and counts[row]}

    def mistakes(self, block: Operator) -> Iterator[tuple[str, "Target"]]:
        """What people often build instead, each with a sentence that says so."""
        yield "The block is the target's complex conjugate", Rearranged(self, conjugate=True)
        if not self.is_square:
            return
        yield "The block is the target transposed", Rearranged(self, transpose=True)
        adjoint = Rearranged(self, transpose=True, conjugate=True)
        yield "The block is the target's adjoint: transposed and conjugated", adjoint
        if len(self.axes) > 1:
            text = "It has the axes in the reverse order: axis 0 should be the most significant"
            yield text, self.with_axes_reversed()
        backwards = Rearranged(self, tuple(reversed(range(self.qubits))))
        yield "The block is the target bit-reversed: use the other bit order", backwards

    def with_axes_reversed(self) -> "Target":
        """The same operator, for an index in which the last axis is the most significant."""
        starts = [sum(self.axes[axis + 1 :]) for axis in range(len(self.axes))]
        places = [s + bit for s, bits in zip(starts, self.axes, strict=True) for bit in range(bits)]
        return Rearranged(self, tuple(places))

    def predict(self, block: Operator, fit: Fit, epsilon: Norm, holds: bool) -> Prediction:
        """What this block would do on the target's own start, if it has one."""
        return Prediction()

    def description(self) -> Prediction:
        """What a reader should know of the target itself, such as its condition number."""
        return Prediction()

    def response(self, block: Operator, fit: Fit) -> Response | None:
        """For a function of a matrix: what the block does to that matrix's eigenvectors."""
        return None

    @cached_property
    def cells(self) -> Array:
        """The index of each cell of the grid, in C order."""
        indices = np.arange(2**self.qubits).reshape([2**bits for bits in self.axes])
        return indices[tuple(map(slice, self.points or indices.shape))].ravel()

    def cell_at(self, index: int) -> tuple[int, ...] | None:
        """An index's coordinates on the grid, if there is one."""
        if self.points is None:
            return None
        coordinates = []
        for bits in reversed(self.axes):
            index, place = divmod(index, 2**bits)
            coordinates.append(place)
        return tuple(reversed(coordinates))

    def index_of(self, cell: Sequence[int]) -> int:
        """The index of the cell with these coordinates."""
        index = 0
        for place, bits in zip(cell, self.axes, strict=True):
            index = index << bits | place
        return index

    def padded(self, operator: Sparse) -> Sparse:
        """An operator on the grid's cells, with empty rows and columns for the other indices."""
        embed = identity(2**self.qubits)[:, self.cells]
        return sparse.csr_array(embed @ operator @ embed.T)

    @property
    def is_best_as_diagram(self) -> bool:
        return self.has_diagram and (self.qubits > _SMALL_QUBITS or not self.has_matrix)

    @cached_property
    def _own_diagram(self) -> DiagramMatrix:
        index = Index(NodeTable(), range(self.qubits))
        return DiagramMatrix(self.diagram(index), index.levels)


class Rearranged(Target):
    """Another target, transposed, conjugated or with its index bits moved: a usual mistake.

    `places` says where each bit of the original's index goes, counting from the most significant.
    """

    def __init__(
        self,
        original: Target,
        places: tuple[int, ...] | None = None,
        *,
        transpose: bool = False,
        conjugate: bool = False,
    ) -> None:
        self._original = original
        self._places = places or tuple(range(original.qubits))
        self._transpose = transpose
        self._conjugate = conjugate

    @property
    def axes(self) -> tuple[int, ...]:
        return (self._original.qubits,)

    @property
    def inputs(self) -> Record:
        return self._original.inputs

    @property
    def height(self) -> int:
        return self._original.height

    @property
    def matrix_error(self) -> float:  # type: ignore[override]
        return self._original.matrix_error

    @property
    def action_error(self) -> float:
        return self._original.action_error

    def apply(self, vectors: Array, *, adjoint: bool = False) -> Array:
        states = Layout(self.qubits, self._places).states()
        conjugate = np.conj if self._conjugate != self._transpose else np.asarray
        whole = np.zeros((states.size, *vectors.shape[1:]), dtype=complex)
        whole[: len(vectors)] = conjugate(vectors)
        if adjoint != self._transpose:
            found = self._original.apply(whole[states][: self.height], adjoint=True)
        else:
            found = self._original.apply(whole[states])
        whole[:] = 0
        whole[states[: len(found)]] = conjugate(found)
        return whole if adjoint else whole[: self.height]

    @cached_property
    def matrix(self) -> Sparse:
        size, rows = 2**self.qubits, self._original.matrix.shape[0]
        move = identity(size)[:, Layout(self.qubits, self._places).states()]
        matrix = move[:, :rows] @ self._original.matrix @ move.T
        matrix = matrix.T if self._transpose else matrix
        return sparse.csr_array(matrix.conj() if self._conjugate else matrix)[:rows]

    def diagram(self, index: Index) -> Diagram:
        moved = Index(index.table, [index.levels[place] for place in self._places])
        diagram = self._original.diagram(moved)
        if self._conjugate:
            diagram = diagram.transposed(conjugate=True)
        return diagram.transposed() if self._transpose != self._conjugate else diagram
