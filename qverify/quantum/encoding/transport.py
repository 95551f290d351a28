"""A Step's terms as sparse matrices."""

import numpy as np
from scipy import sparse

from qverify import operators
from qverify.core.arrays import Sparse
from qverify.core.permutations import identity, signed_permutation
from qverify.quantum.encoding.faces import face_sets
from qverify.quantum.encoding.lcu import Combination
from qverify.quantum.encoding.step import Move, Step
from qverify.quantum.encoding.unitary import Term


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
