"""What the referee knows of a linear problem: its step, and how that step magnifies an error."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import sparse

from qverify.classical.norms import spectral_norm
from qverify.classical.register import doubled_step, mirrored_axes, on_register, periodic_rows
from qverify.classical.spectrum import largest_moduli, reached_modulus
from qverify.classical.stencil import Stencil, assemble
from qverify.core.arrays import Array
from qverify.core.bands import Rows, rows_of
from qverify.core.linalg import norm_by_sums
from qverify.core.permutations import qubits_for
from qverify.problem.case import Case
from qverify.problem.keys import WEIGHTED
from qverify.problem.linear import LinearProblem
from qverify.problem.matrix_case import MatrixCase


class Referee(ABC):
    """The classical side of one problem. A kind need only assemble its step.

    The other members work for any sparse matrix. A kind overrides those that it knows better.
    """

    # Whether ‖A‖₂ can overstate the growth of an error, so that a bound by entries is worth trying.
    norm_may_be_loose = True

    def __init__(self, problem: LinearProblem) -> None:
        self.problem = problem

    @abstractmethod
    def assemble(self) -> Stencil:
        """Return A and b for the vectors of `LinearProblem.as_vector`, without the encoding."""

    @cached_property
    def stencil(self) -> Stencil:
        """The step, assembled once."""
        return self.assemble()

    def norm(self) -> float:
        """Return ‖A‖₂."""
        return self._signed_norm if self.stencil.operator.min() < 0 else self.norm_of_sizes

    @cached_property
    def norm_of_sizes(self) -> float:
        """‖|A|‖₂, the norm of the matrix of the entries' sizes."""
        return spectral_norm(abs(self.stencil.operator), self._constant)

    @cached_property
    def _signed_norm(self) -> float:
        return spectral_norm(self.stencil.operator, self._constant)

    @property
    def _constant(self) -> Array:
        """The vector of a field that is 1 everywhere, which many steps keep."""
        return self.problem.as_vector(np.ones(self.problem.start.shape))

    @property
    def _on_unused_states(self) -> float:
        """What a step multiplies padding and solid cells by. The least α leaves them out."""
        return 0.0 if self.problem.encoding == WEIGHTED else 1.0

    def error_growth(self, rounds_locally: bool) -> float:
        """Return a bound on the factor by which one step magnifies a rounding error.

        `rounds_locally` says that a cell's rounding comes from its neighbours' values alone.
        """
        bound = norm_by_sums(abs(self.stencil.operator), self._constant)
        if self.problem.encoding == WEIGHTED:  # The check of α has found this norm already.
            bound = self.norm_of_sizes
        # The cheap bound will do, unless its excess over 1 would compound to a factor of e.
        return bound if self.problem.steps * (bound - 1) < 1 else self.norm()

    def register_rows(self) -> Rows:
        """Return the matrix that a step must apply to the whole field register, by its rows."""
        return rows_of(on_register(self.stencil.operator, self._is_open, self._on_unused_states))

    def dense_on_register(self) -> Array:
        """Return the whole matrix of `register_rows`, for a small problem."""
        return self.register_rows()(slice(0, self._register_size)).toarray()

    @property
    def _is_open(self) -> Array:
        return np.ones(self.problem.start.shape, dtype=bool)

    @property
    def _register_size(self) -> int:
        return 1 << sum(qubits_for(cells) for cells in self.problem.start.shape)


def referee_of(problem: LinearProblem) -> Referee:
    """Return the referee of the problem's kind."""
    if isinstance(problem, MatrixCase):
        return MatrixReferee(problem)
    assert isinstance(problem, Case)
    return GridReferee(problem)


class GridReferee(Referee):
    """Finite differences with ghost cells, and closed forms where the coefficients are constant."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.case = case
        self.norm_may_be_loose = not case.has_constant_coefficients

    def assemble(self) -> Stencil:
        return assemble(self.case)

    def norm(self) -> float:
        return largest_moduli(self.case)[0]

    def error_growth(self, rounds_locally: bool) -> float:
        if not self.case.has_constant_coefficients:
            return super().error_growth(rounds_locally)
        if self.case.obstacle_walls and rounds_locally:  # A sealed pocket that starts at 0 stays 0.
            return reached_modulus(self.case)
        return self.norm()

    def register_rows(self) -> Rows:
        if mirrored_axes(self.case):
            return periodic_rows(doubled_step(self.case))
        return super().register_rows()

    @property
    def _is_open(self) -> Array:
        return np.asarray(self.case.solid == 0)

    @property
    def _register_size(self) -> int:
        return super()._register_size << len(mirrored_axes(self.case))


class MatrixReferee(Referee):
    """The plain product with the case's own matrix, on the field in physical units."""

    _on_unused_states = 0.0  # The dense encodings start from the sparse one's block.

    def __init__(self, case: MatrixCase) -> None:
        super().__init__(case)
        self.case = case

    def assemble(self) -> Stencil:
        case, ones = self.case, np.ones(self.case.rows)
        scale, unscale = (sparse.diags_array(f(ones)) for f in (case.as_vector, case.as_field))
        product = sparse.linalg.LinearOperator(
            case.matrix.shape, lambda x: case.as_vector(case.matrix @ case.as_field(x)), dtype=float
        )
        operator = sparse.csr_array(scale @ case.matrix @ unscale)
        return Stencil(operator, case.as_vector(case.dt * case.source), product=product)
