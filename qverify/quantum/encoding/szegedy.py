"""The amplitudes of `encoding = "szegedy"`: a V for each cell, weighted to reach α = ‖|A|‖₂.

For the entry A_ij, V_row prepares √(|A_ij|·q_j/(α·p_i)) at cell i, and V_col prepares
√(|A_ij|·p_i/(α·q_j)) at cell j. The weights p and q cancel in the product, so the block is A/α.
Padding and solid cells are left out: the block is 0 there, since a 1 would force α ≥ 1.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from qverify.core.arrays import UNIT, Array
from qverify.core.errors import InputError
from qverify.problem.case import Case
from qverify.problem.matrix_case import MatrixCase
from qverify.quantum.encoding.perron import schur_weights
from qverify.quantum.encoding.register import Register
from qverify.quantum.encoding.weights import Amplitudes, weights_of

LEAST_ALPHA = 1e-6  # The tolerances suppose entries of order 1, and would hide smaller faults.
# A cell's shares of α sum to 1, less the square of its spare amplitude. Rounding in the weights p
# and q alone can leave a square of this size.
_SHARE_ERROR = 256 * UNIT


def szegedy_amplitudes(case: Case) -> Amplitudes:
    """Return what V_row and V_col prepare in each cell of a case, at the least α.

    Returns:
        `Amplitudes`. `of_rows` and `of_columns` have a row for each term of
        `CellWeights.by_term` and two spare ones, and each row has the register's shape. The signs
        are left out, and are those of `by_term`.

    >>> case = Case(points=[3], r=0.25, steps=1, initial=[1, 0, 0], boundaries=["dirichlet"])
    >>> amplitudes = szegedy_amplitudes(case)
    >>> amplitudes.of_rows.shape, round(amplitudes.alpha, 12)
    ((5, 4), 0.75)
    """
    register = Register.for_case(case, images=False)
    cells = register.cells.reshape(case.points)
    entries = weights_of(case).by_term() * register.is_open
    shifts = [(axis, reach) for axis in reversed(range(cells.ndim)) for reach in (1, -1)]
    by_row = np.zeros((len(entries), register.size))
    by_row[:, cells] = entries
    sources = np.tile(np.arange(register.size), (len(entries), 1))
    sources[1:, cells] = [np.roll(cells, -reach, axis) for axis, reach in shifts]
    found = weighted_amplitudes(by_row, sources, np.ones(register.size))
    shape = (-1, *register.shape)
    return replace(
        found, of_rows=found.of_rows.reshape(shape), of_columns=found.of_columns.reshape(shape)
    )


def weighted_amplitudes(by_row: Array, sources: Array, guess: Array) -> Amplitudes:
    """Return the amplitudes at the least α for any step that is a sum of weighted permutations.

    Term k holds the entry by_row[k, i] in row i and column sources[k, i]. `guess` is a positive
    vector that the step may keep, which saves the search for the weights.
    """
    sizes = np.abs(by_row)
    term, row = np.nonzero(sizes)
    used = np.union1d(row, sources[term, row])
    places = np.searchsorted(used, row), np.searchsorted(used, sources[term, row])
    weights, alpha = np.ones((2, guess.size)), 0.0
    if used.size:
        matrix = sparse.csr_array((sizes[term, row], places), shape=(used.size, used.size))
        del term, row, places
        weights[0, used], weights[1, used], alpha = schur_weights(matrix, guess[used])
    if alpha < LEAST_ALPHA:
        raise InputError(
            f"the step has the norm {alpha:.3g}, so it wipes out any field at once. "
            f'encoding = "szegedy" needs at least {LEAST_ALPHA:g}.'
        )
    tilt = weights[1][sources] / weights[0]
    columns = np.empty_like(sizes)
    np.put_along_axis(columns, sources, sizes / tilt / alpha, axis=1)
    return Amplitudes.from_shares(sizes * tilt / alpha, columns, alpha, None)


def volume_roots(case: MatrixCase) -> Array:
    """Return √Ω, the roots of the cells' volumes relative to the largest."""
    volumes = case.volumes
    return np.ones(case.rows) if volumes is None else np.sqrt(volumes / volumes.max())


def circuit_amplitudes(case: Case) -> Amplitudes:
    """Return the encoding's amplitudes, without the spare ones that are only rounding.

    The root of a rounding error is near 1e-8. Such amplitudes would cost rotations that do nothing,
    and the number of those rotations would differ between machines.
    """

    def tidied(amplitudes: Array) -> Array:
        terms, spare = amplitudes[:-2], amplitudes[-2:]
        return np.concatenate([terms, np.where(spare**2 > _SHARE_ERROR, spare, 0)])

    found = szegedy_amplitudes(case)
    return replace(found, of_rows=tidied(found.of_rows), of_columns=tidied(found.of_columns))
