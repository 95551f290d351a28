"""From a problem to its block encoding."""

import os
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from qverify import operators
from qverify.core.arrays import Array, Sparse
from qverify.core.permutations import identity, signed_permutation
from qverify.problem.case import Case
from qverify.problem.casefiles import as_problem
from qverify.problem.linear import LinearProblem
from qverify.problem.matrix_case import MatrixCase
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.cellwise import cellwise_terms
from qverify.quantum.encoding.encoder import _LOST_IN_ROUNDING, Encoder, SteadySystem, encoder_of
from qverify.quantum.encoding.faces import face_sets
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.encoding.lcu import Combination
from qverify.quantum.encoding.matrix_encoder import MatrixEncoder
from qverify.quantum.encoding.step import Move, Step, describe_step
from qverify.quantum.encoding.support import require_encodable
from qverify.quantum.encoding.szegedy import szegedy_amplitudes
from qverify.quantum.encoding.unitary import Term
from qverify.quantum.encoding.weights import weights_of

encoder_of.register(MatrixCase, MatrixEncoder)


def encode(case: LinearProblem | str | os.PathLike[str]) -> BlockEncoding:
    """Build the block encoding of one time step, as sparse matrices.

    Args:
        case: A case, the path of a case file, or the name of a shipped case.

    Returns:
        A `BlockEncoding`, built as the case's `method` and `encoding` say.

    Raises:
        InputError: The method cannot take the case, or its matrices would not fit in memory.

    >>> import qverify
    >>> encoding = qverify.encode(qverify.load_case("neumann-1d").replace(points=[4], r=0.2))
    >>> print((encoding.alpha * encoding.block).toarray().round(12))
    [[0.8 0.2 0.  0. ]
     [0.2 0.6 0.2 0. ]
     [0.  0.2 0.6 0.2]
     [0.  0.  0.2 0.8]]
    """
    problem = as_problem(case)
    encoder = encoder_of(problem)
    encoder.require_encodable()
    encoding = encoder.sparse_encoding()
    from_dense = encoding_kind(problem).from_dense
    if from_dense is None:
        return encoding
    return BlockEncoding(from_dense(_dense_operator(encoding), problem.theta), encoding.register)


def _dense_operator(encoding: BlockEncoding) -> Array:
    """Return M on the whole field register. An LCU's own sum has less rounding than its block."""
    if isinstance(parts := encoding.parts, Combination):
        return np.asarray(sum(term.weight * term.unitary.toarray() for term in parts.terms))
    return np.asarray(encoding.alpha * encoding.block.toarray())


def transport_terms(step: Step) -> Combination:
    """Build the LCU of a step in which all cells share one V."""
    build = term_by_faces if step.register.has_inert_states else term_as_printed
    terms: list[Term] = []
    for move in step.moves:
        matrix = build(step, move)
        # Most terms differ in their columns alone. Sharing the rest saves three quarters of each.
        for part in ("data", "indptr") if terms else ():
            if np.array_equal(first := getattr(terms[0].unitary, part), getattr(matrix, part)):
                setattr(matrix, part, first)
        terms.append(Term(move.name, move.weight, matrix))
    return Combination(tuple(terms))


def term_as_printed(step: Step, move: Move) -> Sparse:
    """Return the paper's operator for a term on its own axis, times the identity on the others."""
    cells = step.register.shape[move.axis]  # With an image, twice the grid's.
    match move.operator:
        case "S0":
            operator = operators.s0(cells)
        case "S0†":
            operator = sparse.csr_array(operators.s0(cells).T)
        case "S1":
            operator = operators.s1(cells)
        case "S2":
            low, high = move.wall_signs
            operator = operators.s2(cells, low=low, high=high)
        case _:
            operator = identity(cells)
    return step.register.along(move.axis, operator)


def term_by_faces(step: Step, move: Move) -> Sparse:
    """Return the matrix of a term by the face rule, which also takes obstacles and padding."""
    register, axis = step.register, move.axis
    if move.operator == "I":
        return identity(register.size)
    is_periodic = step.axes[axis].end_betas is None
    first, second = face_sets(register.solid, axis, is_periodic, len(step.obstacle_betas))
    faces = first if move.operator in ("S0", "S1") else second

    cells = register.cells.reshape(register.points)
    above, below = np.roll(cells, -1, axis), np.roll(cells, 1, axis)
    sources, signs = np.arange(register.size), np.ones(register.size)
    sources[cells] = np.select([faces.reach > 0, faces.reach < 0], [above, below], cells)
    signs[cells] = np.array([1, *move.wall_signs])[faces.wall]
    return signed_permutation(sources, signs)


@encoder_of.register(Case)
class GridEncoder(Encoder):
    """The paper's LCU of shifts and swaps, with one V or with a V for each cell."""

    def __init__(self, case: Case) -> None:
        self.case = case

    def require_encodable(self) -> None:
        require_encodable(self.case)

    def qubits(self) -> int:
        return describe_step(self.case).layout.qubits

    def sparse_encoding(self) -> BlockEncoding:
        step = describe_step(self.case)
        if step.has_v_per_cell:
            is_weighted = encoding_kind(self.case).is_weighted
            amplitudes = szegedy_amplitudes(self.case) if is_weighted else None
            parts = cellwise_terms(step, weights_of(self.case), amplitudes)
            return BlockEncoding(parts, step.register, step)
        return BlockEncoding(transport_terms(step), step.register, step)

    def steady_system(self) -> SteadySystem:
        case, encoding = self.case, self.sparse_encoding()
        operator = encoding.register.fold(encoding.alpha * encoding.block)
        if case.has_constant_coefficients and not case.has_source:
            # The solution is uniform along any advected axis, so the symmetric part has it too.
            operator = sparse.csr_array((operator + operator.T) / 2)
        key = "source" if case.has_source else "boundaries"
        refusal = " ".join([f"{key}: {_LOST_IN_ROUNDING}", *self._remedies()])
        source = weights_of(case).source + case.dt * case.heating
        return SteadySystem(operator, source.ravel(), len(case.points), refusal)

    def _remedies(self) -> Iterator[str]:
        """Yield those ways to a smaller steady state that the case leaves open."""
        case = self.case
        if any(1 < wall.extrapolation_length(case.dx) < np.inf for wall in case.walls):
            yield "Where a wall nearly insulates, as with an h near 0, use a neumann wall."
        if case.equation.flow is not None:
            yield "Where the flow enters, give the wall a value."
            if case.equation.flow.unprojected is None:
                yield "If it runs into a dead end, set project = true."
        if case.has_varying_diffusivity:
            yield "Where a diffusivity is nearly 0, make it 0."
