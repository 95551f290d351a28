"""A power, a polynomial or the exponential of a target, in whichever form an audit needs."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from qverify.auditing.blocks.fit import Operator
from qverify.auditing.blocks.target import Target
from qverify.auditing.targets.functions import FunctionTarget, finite_or_infinite
from qverify.auditing.targets.rounded import NOISE, Rounded
from qverify.auditing.targets.series import Exponential, Polynomial, Series
from qverify.core import limits
from qverify.core.arrays import UNDERFLOW, Array, inner_cell
from qverify.core.diagrams.diagram import Diagram, product
from qverify.core.diagrams.index import Index
from qverify.core.diagrams.table import TooLargeError, deep_recursion
from qverify.core.errors import InputError
from qverify.core.permutations import identity
from qverify.problem.files.results import Record

_MOST_PRODUCTS = 2000  # Past so many products with a vector, a small target's matrix is quicker.
_DIAGNOSED_DEGREE = 4  # Each usual mistake takes a diagram of its own.
_LOOSE_BOUND = 1e3  # A matrix's error follows its powers' true growth, and not a bound on it.
_DIAGRAM_WORK = 1_500_000  # Nodes, which take about ten seconds to make.
_SHORT_DIAGRAM_WORK = 300_000  # Where probes can step in, a diagram is given up sooner.
_MOST_REACH = 256  # A column's entries are counted only so far, since each is a path to follow.


class SeriesTarget(FunctionTarget):
    """A power, a polynomial or the exponential of another target."""

    def __init__(self, argument: Target, series: Series) -> None:
        super().__init__(argument)
        self.series = series
        with deep_recursion(), np.errstate(all="ignore"):
            self._degree = series.degree(self.operand.enclosure)
            inner = argument.whole_degree if isinstance(argument, SeriesTarget) else 1
            self.whole_degree: int = self._degree * inner  # In the innermost matrix.
            self.has_diagram = argument.has_diagram and self._diagram_fits()
            self.has_matrix = self._matrix_fits()
            largest = self._largest()
        if not UNDERFLOW < largest <= limits.MAGNITUDE:
            raise InputError(
                f"the function's values are {'all zero, or ' * (largest < 1)}out of a float's "
                "range. Take a shorter time, or fewer steps."
            )

    def __repr__(self) -> str:
        return f"the {next(iter(self.series.inputs))} of {self.argument!r}"

    @property
    def inputs(self) -> Record:
        return self._inputs_with(self.series.inputs)

    def of_numbers(self, numbers: Array) -> Array:
        return self.series(numbers)

    def of_other(self, argument: Target) -> FunctionTarget:
        return SeriesTarget(argument, self.series)

    def mistakes(self, block: Operator) -> Iterator[tuple[str, Target]]:
        if self._is_small and not self.is_time_step:
            negated = SeriesTarget(self.argument, Polynomial(np.array([0.0, -1.0]), False))
            with suppress(InputError):
                yield "It is that function of −A, with the opposite sign", self.of_other(negated)
        yield from super().mistakes(block)

    @cached_property
    def bound(self) -> float:
        return finite_or_infinite(self.series.bound(self.operand.enclosure))

    @property
    def products(self) -> int:
        if self._wave_error is not None:
            return 1
        inner = self.argument.products if isinstance(self.argument, FunctionTarget) else 1
        return self._degree * inner

    def diagram(self, index: Index) -> Diagram:
        if factors := self._factors_by_axis:
            axes = zip(factors, index.split(self.axes), strict=True)
            return product(index.table, [factor.diagram(axis) for factor, axis in axes][::-1])
        work = _SHORT_DIAGRAM_WORK if self.has_action else _DIAGRAM_WORK
        factor = Rounded.of(self.argument.diagram(index)).at_most(self.operand.enclosure.norm)
        one = Rounded.of(self.counted_part(Diagram(index.table), index)).at_most(1.0)
        with index.table.spending_at_most(work), np.errstate(all="ignore"):
            found = self.series.of(factor.__matmul__, self.operand.enclosure, one)
        diagram: Diagram = found.value.with_error(finite_or_infinite(found.error))
        return diagram

    @property
    def _is_quick_to_rearrange(self) -> bool:
        is_short = self.is_best_as_diagram and self.whole_degree <= _DIAGNOSED_DEGREE
        return is_short or super()._is_quick_to_rearrange

    @cached_property
    def _factors_by_axis(self) -> list["SeriesTarget"]:
        """The exponential of a sum over the axes is a product, whose diagram is far quicker."""
        stencil, series = self.operand.stencil, self.series
        parts = stencil.by_axis if stencil and len(self.axes) > 1 else []
        if not isinstance(series, Exponential) or not all(part.weights.any() for part in parts):
            return []
        shifts = [series.shift] + [0.0] * (len(parts) - 1)
        with suppress(InputError):
            factors = [
                SeriesTarget(part, Exponential(series.time, shift))
                for part, shift in zip(parts, shifts, strict=False)
            ]
            return factors if all(factor.has_diagram for factor in factors) else []
        return []

    @cached_property
    def _matrix(self) -> Rounded:
        where, one = self.operand.enclosure, Rounded(identity(self.operand.size))
        with np.errstate(all="ignore"):
            return self.series.of(self.operand.matrix.at_most(where.norm).__matmul__, where, one)

    @cached_property
    def _wave_error(self) -> float | None:
        """The error of applying the function to the argument's waves, if it has any."""
        if (waves := self.operand.waves) is None:
            return None
        error = self.series.sensitivity(self.operand.enclosure, waves.error)
        return None if error is None else error + waves.rounding * self.bound

    def _times(self, vectors: Rounded, adjoint: bool) -> Rounded:
        if self._wave_error is not None and (waves := self.operand.waves) is not None:
            values = self.series(waves.values)
            image = waves.times(values.conj() if adjoint else values, vectors.value)
            return Rounded(image, self.bound * vectors.norm, self._wave_error * vectors.norm, True)
        is_hard = self.products > _MOST_PRODUCTS or self.bound > _LOOSE_BOUND
        if is_hard and self.operand.size <= limits.DENSE_TARGET_ROWS:
            whole = self._adjoint_matrix if adjoint else self._matrix
            return whole @ vectors

        def times(x: Rounded) -> Rounded:
            if not adjoint:
                return self.operand.times(x, False)
            return _conjugate(self.operand.times(_conjugate(x), True))

        # f(A)† is the conjugate of f of A's transpose, which has the same enclosure as A.
        found = self.series.of(
            times, self.operand.enclosure, _conjugate(vectors) if adjoint else vectors
        )
        return _conjugate(found) if adjoint else found

    @cached_property
    def _adjoint_matrix(self) -> Rounded:
        return self._matrix.adjoint()

    def _diagram_fits(self) -> bool:
        """Whether a diagram is worth having, and can be made within its budget."""
        is_low = self.whole_degree ** (len(self.axes) + 1) <= limits.DIAGRAM_DEGREE**2
        if not (
            self.whole_degree <= 8 * limits.DIAGRAM_DEGREE and (is_low or self._factors_by_axis)
        ):
            return False
        if self.argument.is_best_as_diagram:
            try:
                _ = self._own_diagram
            except TooLargeError:
                return False
        return True

    def _matrix_fits(self) -> bool:
        if not self.has_action:
            if not self.has_diagram:
                raise InputError(
                    f"the function takes a polynomial of degree {self.whole_degree:.6g}, which is "
                    "too high for a diagram, and no array holds the grid. Use a lower degree, a "
                    "shorter time or fewer points."
                )
            return False
        size = self.operand.size
        if size <= limits.DENSE_TARGET_ROWS:
            return True
        if self.has_diagram and self.argument.is_best_as_diagram:
            reach = len(self._own_diagram.column(int(self.columns[inner_cell(size)]), _MOST_REACH))
        else:
            work, remedy = size * self.products, "Use a lower degree, time or number of points."
            limits.require_at_most(work, limits.ACTION_WORK, "rows times products", remedy)
            column = np.abs(self._samples.value[:, 0])
            reach = int(np.count_nonzero(column > NOISE * np.linalg.norm(column)))
        return self.argument.has_matrix and size * reach <= limits.TARGET_ENTRIES

    def _largest(self) -> float:
        if self.has_diagram and self.argument.is_best_as_diagram:
            return self._own_diagram.diagram.largest
        return float(np.abs(self._samples.value).max())


def _conjugate(vectors: Rounded) -> Rounded:
    return Rounded(vectors.value.conj(), vectors.norm, vectors.error, is_action=True)
