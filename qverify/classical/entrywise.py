"""A bound on rounding that follows the field from cell to cell.

A flow can carry a field out of the domain far faster than ‖A‖₂ shrinks it, and it carries the
rounding out too. A bound from ‖A‖₂ alone would soon exceed the field itself.
"""

import math

import numpy as np
from scipy import sparse

from qverify.core.arrays import Array, Sparse


def log_entrywise_error(
    operator: Sparse, field: Array, steps: int, per_step: float, floor: float = 0.0
) -> Array:
    """Return log ‖e^t‖₂ from step 0, for e^{t+1} = |A|·e^t + per_step·(⟨|φ^t|⟩ + floor).

    ⟨·⟩ is the mean over a cell's stencil: a weight is rounded by a part of 1, not of itself.
    """
    sizes = abs(operator)
    links = sparse.csr_array((np.ones(sizes.nnz), sizes.indices, sizes.indptr), shape=sizes.shape)
    mean = per_step / max(1, np.diff(links.indptr).max()) * links
    error = per_step * (np.abs(field) + floor)
    logs, log_scale = np.empty(steps + 1), 0.0
    for step in range(steps + 1):
        size = float(np.linalg.norm(error))
        if size == 0:
            logs[step:] = -np.inf
            break
        logs[step] = log_scale = log_scale + math.log(size)
        field, error, floor = field / size, error / size, floor / size
        field, error = operator @ field, sizes @ error + mean @ np.abs(field) + per_step * floor
    return logs
