"""The qubits that a problem should need, counted from the problem and never from its encoding."""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from qverify.classical.ghosts import ghost
from qverify.classical.referee import Referee
from qverify.core import limits
from qverify.core.arrays import UNIT, Array
from qverify.core.results.check import Check, measured
from qverify.problem.case import Case
from qverify.problem.walls import Wall
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.kinds import encoding_kind


def qubit_check(referee: Referee, encoding: BlockEncoding, images: int, sparse_terms: int) -> Check:
    """Check W's qubits against those that the field, its images and the terms should take."""
    problem, kind = referee.problem, encoding_kind(referee.problem)
    index = sum(math.ceil(math.log2(n)) for n in problem.start.shape)
    terms = sparse_terms
    if kind.is_dilation:
        terms = 2  # The block, and the rest.
    elif kind.is_dense:
        terms = _pauli_strings(referee.dense_on_register())
    wanted = index + images + math.ceil(math.log2(terms))
    of_w = math.log2(encoding.banded.size if encoding.banded else encoding.unitary.shape[0])
    error = max(abs(of_w - wanted), abs(encoding.qubits - wanted))
    detail = f"{index} index + {images} image + ⌈log₂ {terms}⌉ ancilla qubits; W has {of_w:g}."
    return measured("qubit_count", error, 0, detail)


def terms_on_grid(case: Case) -> int:
    """Return the number of ancilla values that the LCU of a case should use."""
    # The identity, and a term per set of faces, which each β inside (−1, 1) splits once more.
    terms, per_cell = 1, 2 * len(case.points) + 3  # A V for each cell: the shifts, and two spares.
    if not case.has_constant_coefficients or encoding_kind(case).is_weighted:
        return per_cell
    for axis in range(len(case.points)):
        for walls in _walls_by_face_set(case, axis):
            betas = {ghost(wall, case.dx).per_edge for wall in walls}
            terms += 1 + sum(abs(beta) < 1 for beta in betas)
    return terms if terms <= limits.LCU_TERMS else per_cell


def _walls_by_face_set(case: Case, axis: int) -> Iterator[list[Wall]]:
    """The walls that open cells meet at the even faces of an axis, then those at the odd ones."""
    walls = list(case.obstacle_walls)
    lines = np.moveaxis(case.solid, axis, -1).reshape(-1, case.points[axis])
    if (ends := case.boundaries[axis]) is not None:
        walls += ends
        low, high = (np.full((len(lines), 1), label) for label in (len(walls) - 1, len(walls)))
        lines = np.hstack([low, lines, high])
    else:  # A ring is cut open at its first solid cell, which then stands at both ends.
        places = lines.argmax(axis=1)[:, None] + np.arange(case.points[axis] + 1)
        lines = np.take_along_axis(lines, places % case.points[axis], axis=1)
    below, above = lines[:, :-1], lines[:, 1:]
    at_face = np.where((below == 0) | (above == 0), below + above, 0)
    for parity in (0, 1):
        yield [walls[label - 1] for label in np.unique(at_face[:, parity::2]) if label]


def _pauli_strings(operator: Array) -> int:
    """A string with the X part x lives on the entries (j, j xor x), as a Walsh function."""
    rows = np.arange(len(operator))
    bands = np.array([operator[rows, rows ^ x] for x in rows])
    weights = bands @ scipy.linalg.hadamard(len(operator)) / len(operator)
    return max(1, int((np.abs(weights) > 8 * UNIT * np.abs(operator).max()).sum()))
