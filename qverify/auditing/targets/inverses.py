"""The inverse of a target, which is applied by solving with it."""

import math
from functools import cached_property

import numpy as np

from qverify.auditing.blocks.fit import Prediction
from qverify.auditing.blocks.norms import Norm
from qverify.auditing.blocks.target import Target
from qverify.auditing.targets.functions import FunctionTarget
from qverify.auditing.targets.rounded import Rounded
from qverify.auditing.targets.solvers import solver_for
from qverify.core import limits
from qverify.core.arrays import Array
from qverify.core.bounds import Bounds
from qverify.core.errors import InputError
from qverify.problem.files.results import Record


class InverseTarget(FunctionTarget):
    """A⁻¹. With `pseudo`, a singular A is inverted on its range."""

    def __init__(self, argument: Target, pseudo: bool) -> None:
        super().__init__(argument)
        if not argument.has_action:
            raise InputError(
                "an inverse has no small diagram, so it needs vectors of the grid's size, and the "
                f"limit for those is {limits.CELLS:,} cells. Use fewer points."
            )
        self.pseudo = pseudo
        self._solver = solver = solver_for(self.operand)
        if solver.nullity and not pseudo:
            raise InputError(
                f"the matrix is singular, to rounding: its null space has dimension "
                f"{solver.nullity}. To invert it on its range, give --pseudo-inverse, or "
                "pseudo=True in Python."
            )
        if not 1 / limits.MAGNITUDE <= solver.least <= limits.MAGNITUDE:
            raise InputError("the inverse is out of a float's range.")
        self.has_matrix = self.operand.size <= limits.DENSE_INVERSE_ROWS

    def __repr__(self) -> str:
        return f"the inverse of {self.argument!r}"

    @property
    def inputs(self) -> Record:
        return self._inputs_with({"inverse": self.pseudo})

    def of_numbers(self, numbers: Array) -> Array:
        is_kept = np.abs(numbers) > self._solver.least / 2
        return np.where(is_kept, 1 / np.where(is_kept, numbers, 1), 0)

    def of_other(self, argument: Target) -> FunctionTarget:
        return InverseTarget(argument, self.pseudo)

    @property
    def bound(self) -> float:
        return 1 / self._solver.least + self._solver.error

    @property
    def products(self) -> int:
        return 30  # A solve with LU factors takes as long as 24 products on 512² cells.

    @cached_property
    def norm(self) -> Norm:
        value = 1 / self._solver.least
        doubt = self._solver.precision * value
        return Norm(Bounds(value, value + doubt), value, doubt).widened(self._solver.error)

    @property
    def quick_norm(self) -> float | None:
        return self.norm.value

    @cached_property
    def _condition(self) -> tuple[float, float]:
        solver = self._solver
        return solver.largest / solver.least, 2 * solver.precision + solver.error * solver.least

    def description(self) -> Prediction:
        if not (count := self._solver.nullity):
            return super().description()
        note = f"That is on its range. The target is 0 on a null space of dimension {count}."
        return super().description().beside(Prediction({}, [note]))

    def _times(self, vectors: Rounded, adjoint: bool) -> Rounded:
        found = self._solver.solve(vectors.value, adjoint)
        return Rounded(found, self.bound * vectors.norm, self._solver.error * vectors.norm, True)

    @cached_property
    def _matrix(self) -> Rounded:
        """The computed inverse X. X − A⁻¹ = A⁻¹(AX − I) may give a tighter bound on its error."""
        size, solver = self.operand.size, self._solver
        found = solver.solve(np.eye(size), False)
        # Apart from the shared error, each column has an error of its own.
        error = solver.shared + math.sqrt(size) * (solver.error - solver.shared)
        if not solver.nullity and self.argument.has_matrix:
            product = self.operand.matrix @ Rounded.of(found)
            residual = Rounded.of(product.value - np.eye(size), product.error).norm
            if residual < 0.5:
                error = min(error, Rounded.of(found).norm * residual / (1 - residual))
        return Rounded(found, self.bound, error)
