"""Why the α of a case's own matrix exceeds 1."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from qverify.core.arrays import UNIT, Array, Sparse
from qverify.problem.matrix_case import MatrixCase

_SUM_ERROR = 900 * UNIT  # A sum that exceeds 1 by less may be rounding, and is not named.
_FEW_DIGITS = 1e-5  # A smaller excess may come from a file with too few digits.


def why_matrix_needs_alpha(case: MatrixCase, alpha: float) -> str:
    """Return sentences, each after a space, on how the case's matrix forces α above 1."""
    causes = list(_causes(case.matrix, case.volumes))
    if not causes:
        return " The matrix allows α = 1, so the fault is the encoding's."
    if alpha - 1 < _FEW_DIGITS:
        causes.append("So small an excess may be rounding in a file: save 17 digits.")
    return "".join(f" {cause}" for cause in causes) + " Rows count from 0."


def between_cells(matrix: Sparse) -> Sparse:
    """Return a matrix without its diagonal."""
    return sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))


def _causes(matrix: Sparse, volumes: Array | None) -> Iterator[str]:
    """Yield each way in which A breaks the conditions for α ≤ 1, with the worst row.

    The conditions are that no entry is negative, and that neither a constant nor Σ volume·φ grows.
    """
    weights = np.ones(matrix.shape[0]) if volumes is None else volumes
    sizes, diagonal = abs(matrix), matrix.diagonal()
    is_over = np.maximum(sizes.sum(axis=1), weights @ sizes / weights) > 1 + _SUM_ERROR
    if (stays := np.where(is_over, diagonal, 0)).min() < -_SUM_ERROR:
        row = int(stays.argmin())
        yield (
            f"The step is too long: row {row} has {stays[row]:.6g} on its diagonal. With the time "
            f"step divided by {1 - stays[row]:.6g} or more, no diagonal entry is negative."
        )
    between = between_cells(matrix).tocoo()
    if between.data.min(initial=0) < -_SUM_ERROR:
        worst = between.data.argmin()
        yield (
            f"Row {between.row[worst]} has the negative entry {between.data[worst]:.3g} in column "
            f"{between.col[worst]}. Obtuse triangles, elements of higher order, and central "
            "differences of a fast flow give such entries."
        )
    taken, given = matrix.sum(axis=1), weights @ matrix / weights
    if taken.max() > 1 + _SUM_ERROR:
        yield f"Row {taken.argmax()} sums to {_near_one(taken.max())}, so a constant field grows."
    if given.max() > 1 + _SUM_ERROR:
        row = int(given.argmax())
        is_held = diagonal[row] == 1 and matrix[[row]].nnz == 1
        yield _too_much_given(row, given[row], is_held, volumes is not None, taken.max())


def _too_much_given(row: int, total: float, is_held: bool, has_volumes: bool, taken: float) -> str:
    gives = f"row {row} passes on {_near_one(total)} times what it holds"
    if is_held:
        return (
            f"A wall seems to be held by rows of the identity: {gives}. Make its rows and columns "
            "0, and put any value of the wall into source."
        )
    if has_volumes:
        return f"The step does not conserve Σ volume·φ: {gives}. Are these the matrix's volumes?"
    if taken > 1 + _SUM_ERROR:
        return f"The total grows too: {gives}."
    return f"The volumes may be missing: {gives}. If the cells differ in size, give volumes."


def _near_one(value: float) -> str:
    return f"{value:.6g}" if value - 1 > 1e-4 else f"1 + {value - 1:.2g}"
