"""A target that is a function of another. It is known by its action on vectors."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from qverify.auditing.blocks.by_columns import ColumnBlock
from qverify.auditing.blocks.fit import Fit, Operator, Prediction, Response
from qverify.auditing.blocks.norms import Norm, iterated_norm
from qverify.auditing.blocks.target import Rearranged, Target
from qverify.auditing.targets.operands import Operand
from qverify.auditing.targets.rounded import NOISE, Rounded
from qverify.core import limits
from qverify.core.arrays import Array, Sparse, inner_cell
from qverify.core.bounds import Bounds, to_its_digits
from qverify.core.diagrams.diagram import Diagram
from qverify.core.diagrams.index import Index
from qverify.core.errors import InputError
from qverify.core.linalg import QUICK_ROWS, probes
from qverify.core.permutations import identity
from qverify.problem.files.results import Record

_DRAWN_NUMBERS = 2**24  # Eigenvectors times their length, which take under a second to make.
_MOST_MODES, _CURVE_POINTS = 128, 400  # A figure cannot show more marks, or a smoother curve.


class FunctionTarget(Target):
    """f(A), on the grid of A. Its error counts the truncation of series, and all rounding."""

    def __init__(self, argument: Target) -> None:
        self.operand = Operand(argument)
        self.argument = argument
        self.points = argument.points
        self.walled_axes = argument.walled_axes
        self.is_given_by_entries = argument.is_given_by_entries
        self.lacks_reflections = argument.lacks_reflections

    @abstractmethod
    def of_numbers(self, numbers: Array) -> Array:
        """The function of each of these numbers."""

    @abstractmethod
    def of_other(self, argument: Target) -> "FunctionTarget":
        """The same function of another target."""

    @abstractmethod
    def _times(self, vectors: Rounded, adjoint: bool) -> Rounded:
        """As `times`, for vectors that have no error yet."""

    @property
    @abstractmethod
    def bound(self) -> float:
        """A bound on ‖f(A)‖₂."""

    @property
    @abstractmethod
    def _matrix(self) -> Rounded:
        """The matrix on the cells that count."""

    @property
    @abstractmethod
    def products(self) -> int:
        """About how many products with a sparse matrix one action takes."""

    def _inputs_with(self, function: Record) -> Record:
        inner = self.argument.inputs
        return {**inner, "functions": [*inner.get("functions", ()), function]}

    def times(self, vectors: Rounded, adjoint: bool) -> Rounded:
        """f(A), or its adjoint, times vectors on the cells that count."""
        with np.errstate(all="ignore"):
            return vectors.then(partial(self._times, adjoint=adjoint), self.bound)

    @property
    def axes(self) -> tuple[int, ...]:
        return self.argument.axes

    @property
    def height(self) -> int:
        return self.argument.height

    @property
    def columns(self) -> Array:
        return self.argument.columns

    @property
    def has_action(self) -> bool:
        return self.argument.has_action

    @cached_property
    def filled(self) -> Array:
        """Those of the argument, since the function's own matrix may take minutes to form."""
        return self.argument.filled

    def counted_part(self, block: Diagram, index: Index) -> Diagram:
        return self.argument.counted_part(block, index)

    def apply(self, vectors: Array, *, adjoint: bool = False) -> Array:
        counted = vectors[self.columns].reshape(self.columns.size, -1)
        found = self.times(Rounded(counted, is_action=True), adjoint).value
        whole = np.zeros((2**self.qubits if adjoint else self.height, found.shape[1]), found.dtype)
        whole[self.columns] = found
        return whole.reshape(-1, *vectors.shape[1:])

    @cached_property
    def action_error(self) -> float:
        return finite_or_infinite(self._samples.error)

    @cached_property
    def matrix(self) -> Sparse:
        embed = identity(2**self.qubits)[:, self.columns]
        found = sparse.csr_array(self._matrix.value)
        if self.columns.size == 2**self.qubits:
            return found
        return sparse.csr_array(embed @ found @ embed.T)[: self.height]

    @cached_property
    def matrix_error(self) -> float:  # type: ignore[override]
        return finite_or_infinite(self._matrix.error)

    @cached_property
    def norm(self) -> Norm:
        if (waves := self.operand.waves) is not None:
            value = float(np.abs(self.of_numbers(waves.values)).max())
            return Norm(Bounds(value, value).widened(self.action_error), value)
        if self.has_matrix or self.is_best_as_diagram:
            return super().norm
        seen = float(np.linalg.norm(self._samples.value, axis=0).max())
        found = iterated_norm(self.as_operator(), Bounds(seen, self.bound), math.inf)[0]
        return found.widened(self.action_error)

    @property
    def quick_norm(self) -> float | None:
        is_quick = self.operand.waves is not None or (self.has_action and self.has_matrix)
        return self.norm.value if is_quick else None

    @property
    def condition_number(self) -> float | None:
        """The condition number of the inverted matrix, or else of the argument, if it is cheap."""
        return self._condition[0] if self._condition else None

    @cached_property
    def _condition(self) -> tuple[float, float] | None:
        """The condition number, and its relative error."""
        if isinstance(self.argument, FunctionTarget):
            return self.argument._condition
        if (waves := self.operand.waves) is not None:
            sizes, floor = np.abs(waves.values), waves.error
        elif self.operand.is_small:
            sizes = np.linalg.svd(self.operand.matrix.value.toarray(), compute_uv=False)
            floor = NOISE * sizes.max()
        else:
            return None
        least = float(sizes.min())
        return (float(sizes.max()) / least, floor / least) if least > floor else None

    def mistakes(self, block: Operator) -> Iterator[tuple[str, Target]]:
        if self._is_quick_to_rearrange:
            yield from super().mistakes(block)
        if not self._is_small:
            return
        yield "The block is the matrix itself, and not the function of it", self.argument
        for text, other in self.argument.mistakes(block):
            if not isinstance(other, Rearranged):  # Rearrangements of f(A) have been tried.
                with suppress(InputError):  # Another wall may make the matrix singular.
                    yield text, self.of_other(other)

    def description(self) -> Prediction:
        if self._condition is None:
            return Prediction()
        condition, relative = self._condition
        figure = to_its_digits(condition, relative * condition, 6)
        about = "a condition number of about" if relative > 1e-6 else "the condition number"
        note = f"The matrix has {about} {figure}."
        return Prediction({"condition_number": condition}, [note])

    def response(self, block: Operator, fit: Fit) -> Response | None:
        """v†·α·block·v for eigenvectors v of the innermost matrix, if its eigenvalues are real."""
        chain: list[FunctionTarget] = [self]
        while isinstance(chain[0].argument, FunctionTarget):
            chain.insert(0, chain[0].argument)
        if not isinstance(block, ColumnBlock) or (basis := chain[0].operand.eigenbasis) is None:
            return None
        values = basis.values.real
        if np.abs(basis.values.imag).max() > basis.error:
            return None
        count = min(values.size, _MOST_MODES, max(16, _DRAWN_NUMBERS // values.size))
        order = np.argsort(values, kind="stable")
        modes = order[np.unique(np.linspace(0, values.size - 1, count).round().astype(int))]
        inputs, outputs = (part[self.columns].T for part in (block.inputs, block.outputs))
        found = []
        for mode in modes:
            vector = basis.combine((np.arange(values.size) == mode)[:, None] * 1.0).ravel().conj()
            sent = inputs @ vector  # For probes, the ratio is fitted to them by least squares.
            found.append(np.vdot(sent, outputs @ vector) / np.vdot(sent, sent))
        curve = np.union1d(np.linspace(values.min(), values.max(), _CURVE_POINTS), values[modes])
        wanted = [curve, values[modes]]
        with np.errstate(all="ignore"):
            for function in chain:
                wanted = [function.of_numbers(part) for part in wanted]
        is_fitted = block.method == "probes"
        responses = np.array(found) / fit.divisor
        return Response(values[modes], responses, wanted[1], curve, wanted[0], is_fitted)

    @property
    def _is_quick_to_rearrange(self) -> bool:
        return not self.is_best_as_diagram and self.columns.size <= limits.DENSE_TARGET_ROWS

    @property
    def _is_small(self) -> bool:
        # Each mistake takes a function of its own, so only small matrices are tried.
        return self.operand.is_small and self.operand.size <= QUICK_ROWS

    @cached_property
    def _samples(self) -> Rounded:
        """The images of two unit vectors: a cell's near the middle, and a random one."""
        size = self.operand.size
        vectors = np.hstack([np.arange(size)[:, None] == inner_cell(size), probes(size, 1)])
        return self.times(Rounded(vectors / np.linalg.norm(vectors, axis=0), is_action=True), False)


def finite_or_infinite(bound: float) -> float:
    """A bound that overflowed may have become NaN, which would fail a right block."""
    return bound if math.isfinite(bound) else math.inf
