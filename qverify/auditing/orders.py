"""Rules out every order of a layout's index qubits at once.

Another order only permutes the block's rows and columns, and keeps each index's number of ones. So
what survives such a permutation must already match the target. That decides where single entries
cannot, as for a solver whose entries are all smaller than its ε.
"""

import numpy as np
from scipy import sparse

from qverify.auditing.blocks.norms import Miss
from qverify.auditing.claim import Allowance
from qverify.auditing.comparison import Comparison, Objection
from qverify.auditing.scales import best_left
from qverify.core.arrays import Array, Sparse
from qverify.core.linalg import SMALL_ROWS


def fails_in_every_order(comparison: Comparison) -> bool:
    """Whether the block is shown to fail at every α and phase, in any order of its qubits."""
    block, target, size = comparison.block, comparison.target, 2**comparison.target.qubits
    if block.matrix is None or target.counted_rows(np.ones(size)).sum() < size:
        return False
    if (count := target.columns.size) != size and target.columns.tolist() != [0]:
        return False  # Another order would bring other columns into play.
    found, wanted = block.matrix[:, :count], target.matrix[:, :count]
    allowed = Allowance.of(lambda fit: comparison.tolerances.norm(fit, target), comparison.judged)

    def rule_out(misses: list[Miss]) -> bool:
        objections = [Objection(miss, allowed, block.error, target.matrix_error) for miss in misses]
        return best_left(objections, comparison) is None

    if rule_out(_by_number_of_ones(found, wanted)):
        return True
    if count == 1:  # No order brings two states nearer than that of their amplitudes' sizes.
        sizes = (np.sort(np.abs(state.toarray()).ravel()) for state in (found, wanted))
        return rule_out([Miss.between(*sizes)])
    limit = comparison.tolerances.norm(comparison.judged, target)
    return size <= SMALL_ROWS and rule_out(_by_singular_values(found, wanted, limit))


def _by_number_of_ones(found: Sparse, wanted: Sparse) -> list[Miss]:
    """The errors among the uniform states of all the indices that have so many ones."""
    size, count = found.shape
    ones = np.bitwise_count(np.arange(size))
    states = sparse.csr_array((np.bincount(ones)[ones] ** -0.5, (np.arange(size), ones)))
    sides = ((states.T @ side @ states[:count]).toarray().T for side in (found, wanted))
    return [Miss.between(*pair) for pair in zip(*sides, strict=True)]


def _by_singular_values(found: Sparse, wanted: Sparse, limit: float) -> list[Miss]:
    """By Weyl's inequality, no two singular values of the same rank differ by more than ε.

    The two pairs that bound α most tightly from below and from above are enough.
    """
    ours, theirs = (np.linalg.svd(side.toarray(), compute_uv=False) for side in (found, wanted))
    ours = np.maximum(ours, np.finfo(float).eps * ours[0])
    lowest: Array = (theirs - limit) / ours
    ranks = lowest.argmax(), ((theirs + limit) / ours).argmin()
    return [Miss.between(ours[[rank]], theirs[[rank]]) for rank in ranks]
