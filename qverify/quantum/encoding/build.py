"""From a problem to its block encoding: the terms of its step as sparse matrices."""

import os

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
from qverify.quantum.encoding.cellwise import Cellwise, cellwise_terms
from qverify.quantum.encoding.colouring import as_permutations
from qverify.quantum.encoding.faces import face_sets
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.encoding.lcu import Combination
from qverify.quantum.encoding.register import Register
from qverify.quantum.encoding.step import Move, Step, describe_step
from qverify.quantum.encoding.support import require_encodable
from qverify.quantum.encoding.szegedy import szegedy_amplitudes, volume_roots, weighted_amplitudes
from qverify.quantum.encoding.unitary import Term
from qverify.quantum.encoding.weights import weights_of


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
    require_encodable(problem)
    encoding = sparse_encoding(problem)
    from_dense = encoding_kind(problem).from_dense
    if from_dense is None:
        return encoding
    return BlockEncoding(from_dense(_dense_operator(encoding), problem.theta), encoding.register)


def sparse_encoding(problem: LinearProblem) -> BlockEncoding:
    """Return the LCU of a step, with one V or a V for each cell. Dense encodings start here."""
    if isinstance(problem, MatrixCase):
        return _matrix_encoding(problem)
    assert isinstance(problem, Case)
    step = describe_step(problem)
    if not step.has_v_per_cell:
        return BlockEncoding(transport_terms(step), step.register, step)
    amplitudes = szegedy_amplitudes(problem) if encoding_kind(problem).is_weighted else None
    return BlockEncoding(cellwise_terms(step, weights_of(problem), amplitudes), step.register, step)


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
        # Most terms differ in their columns alone. Sharing the rest saves 3/4 of the memory.
        for part in ("data", "indptr") if terms else ():
            if np.array_equal(first := getattr(terms[0].unitary, part), getattr(matrix, part)):
                setattr(matrix, part, first)
        terms.append(Term(move.name, move.weight, matrix))
    return Combination(tuple(terms))


def term_as_printed(step: Step, move: Move) -> Sparse:
    """Return the paper's operator for a term on its own axis, times the identity on the others."""
    cells = step.register.shape[move.axis]  # An image doubles the grid's cells.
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


def _matrix_encoding(case: MatrixCase) -> BlockEncoding:
    """Build Szegedy's construction for √Ω·A/√Ω, with a term for each colour of the entries."""
    register, roots = Register((case.rows,), (0,)), volume_roots(case)
    entries, sources = as_permutations(case.matrix)
    entries *= roots / roots[sources]
    padding = np.arange(case.rows, register.size, dtype=sources.dtype)
    entries = np.pad(entries, [(0, 0), (0, padding.size)])
    sources = np.hstack([sources, np.tile(padding, (len(sources), 1))])
    # A step that keeps a constant field keeps the roots of the volumes.
    amplitudes = weighted_amplitudes(entries, sources, np.resize(roots, register.size))
    terms = tuple(
        Term(
            f"colour {colour}" if colour else "I",
            float(np.abs(values).max()),
            signed_permutation(sources[colour], np.where(values < 0, -1.0, 1.0)),
        )
        for colour, values in enumerate(entries)
    )
    return BlockEncoding(Cellwise(terms, amplitudes), register)
