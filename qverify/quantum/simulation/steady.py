"""A particular solution of φ ← Aφ + b: a steady state p, which may drift by d in each step.

That solution comes from the encoding's own block, so finite differences are free to judge it.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from qverify.core.arrays import UNIT, Array, Sparse
from qverify.core.errors import InputError
from qverify.core.linalg import REFINEMENTS, effective_axes, solver
from qverify.problem.case import Case
from qverify.problem.linear import LinearProblem
from qverify.problem.matrix_case import MatrixCase
from qverify.quantum.encoding.build import sparse_encoding
from qverify.quantum.encoding.szegedy import volume_roots
from qverify.quantum.encoding.weights import weights_of

_MOST_CANCELLATION = 1e8  # Keeps the bound on the field's relative error near 1e-6 at the worst.
_NO_LOSS = 32 * UNIT  # A row or column of I − A with a smaller sum is taken to sum to 0.
# Adding this share of its largest entry makes I − A regular, and leaves its null vectors dominant.
_REGULARISATION = 1e-8
_LOST_IN_ROUNDING = (
    "the steady state is so much larger than the field that the field would be lost in its "
    "rounding. Something enters a region that it can hardly leave."
)


def particular_solution(problem: LinearProblem) -> tuple[Array, Array]:
    """Return a steady state p and its drift d per step, with Ap + b = p + d and Ad = d.

    The drift is 0 except in floating regions, where I − A is singular.
    """
    operator, source, axes = steady_system(problem)
    loss = sparse.csr_array(sparse.eye_array(source.size) - operator)
    # Rounding in a velocity must not join a stagnant cell to the stream, or I − A is singular.
    loss.data[np.abs(loss.data) <= _NO_LOSS] = 0
    loss.eliminate_zeros()
    try:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            particular, drift = _solve(loss, source, axes)
            size = np.linalg.norm(particular)
    except RuntimeError:
        raise InputError(" ".join(_refusal(problem))) from None
    # The field is the difference of two terms this large, whose rounding adds up over the steps.
    field_bound = np.linalg.norm(problem.start) + problem.steps * np.linalg.norm(source)
    if not problem.steps * size <= _MOST_CANCELLATION * field_bound:
        raise InputError(" ".join(_refusal(problem)))
    shape = problem.start.shape
    return problem.as_vector(particular.reshape(shape)), problem.as_vector(drift.reshape(shape))


def steady_system(problem: LinearProblem) -> tuple[Sparse, Array, int]:
    """Return the quantum side's A and b in physical units, and the number of the domain's axes."""
    encoding = sparse_encoding(problem)
    operator = encoding.register.fold(encoding.alpha * encoding.block)
    if isinstance(problem, MatrixCase):
        roots = volume_roots(problem)
        unscaled = sparse.diags_array(1 / roots) @ operator @ sparse.diags_array(roots)
        return sparse.csr_array(unscaled), problem.dt * problem.source, effective_axes(operator)
    assert isinstance(problem, Case)
    if problem.has_constant_coefficients and not problem.has_source:
        # The solution is uniform along any advected axis, so A's symmetric part has it too.
        operator = sparse.csr_array((operator + operator.T) / 2)
    source = weights_of(problem).source + problem.dt * problem.heating
    return operator, source.ravel(), len(problem.points)


def _refusal(case: LinearProblem) -> Iterator[str]:
    """Say that the steady state is too large, and yield each remedy that the case leaves open."""
    if not isinstance(case, Case):
        yield _LOST_IN_ROUNDING
        return
    yield f"{'source' if case.has_source else 'boundaries'}: {_LOST_IN_ROUNDING}"
    if any(1 < wall.extrapolation_length(case.dx) < np.inf for wall in case.walls):
        yield "Where a wall nearly insulates, as with an h near 0, use a neumann wall."
    if case.equation.flow is not None:
        yield "Where the flow enters, give the wall a value."
        if case.equation.flow.unprojected is None:
            yield "If it runs into a dead end, set project = true."
    if case.has_varying_diffusivity:
        yield "Where a diffusivity is nearly 0, make it 0."


def _solve(loss: Sparse, source: Array, axes: int) -> tuple[Array, Array]:
    """A region floats if it keeps its total, or keeps a constant: I − A is then singular there."""
    _, region = sparse.csgraph.connected_components(loss, directed=False)
    loses = [np.bincount(region, np.abs(loss.sum(axis=axis)) > _NO_LOSS) > 0 for axis in (0, 1)]
    floating = ~(loses[0] & loses[1])[region]
    # A region that keeps both has constant null vectors. With a flow it may keep only one.
    has_uneven_null_vectors = bool((loses[0] != loses[1]).any())
    scale = float(np.abs(loss.diagonal()[floating]).max(initial=0)) or 1.0

    # A floating region's level is free; pinning one of its cells makes the matrix regular.
    weight = _null_weight(loss, scale, axes) if has_uneven_null_vectors else np.ones(region.size)
    order = np.argsort(-weight, kind="stable")
    pins = np.zeros(region.size)
    pins[order[np.unique(region[order], return_index=True)[1]]] = scale
    pins *= floating
    pinned = sparse.csr_array(loss + sparse.diags_array(pins))
    solve = solver(pinned, axes)
    right = left = floating.astype(float)
    if has_uneven_null_vectors:
        right = _solve_with_refinement(pinned, pins, axes)
        left = _solve_with_refinement(sparse.csr_array(pinned.T), pins, axes)

    def along_null(values: Array, measure: Array) -> Array:
        """The multiple of the right null vector to which `measure` gives the same total."""
        norms = np.bincount(region, measure * right)
        return np.asarray(
            (np.bincount(region, measure * values) / np.where(norms, norms, 1))[region] * right
        )

    particular, drift = np.zeros(region.size), np.zeros(region.size)
    for _ in range(REFINEMENTS):
        residual = source - drift - loss @ particular
        drift += along_null(residual, left)
        particular += solve(residual - along_null(residual, left))
        particular -= along_null(particular, right)  # Of all solutions, the smallest.
    return particular, drift


def _null_weight(loss: Sparse, scale: float, axes: int) -> Array:
    """Return a weight that is large where both null vectors are. Only there can a pin hold."""
    regularised = sparse.csr_array(loss + _REGULARISATION * scale * sparse.eye_array(loss.shape[0]))
    ones = np.ones(loss.shape[0])
    right = solver(regularised, axes)(ones)
    left = solver(sparse.csr_array(regularised.T), axes)(ones)
    return np.asarray(np.abs(right * left))


def _solve_with_refinement(matrix: Sparse, right_side: Array, axes: int) -> Array:
    solve, solution = solver(matrix, axes), np.zeros(right_side.size)
    for _ in range(REFINEMENTS):
        solution += solve(right_side - matrix @ solution)
    return solution
