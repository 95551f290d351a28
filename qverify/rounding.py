"""The rounding-error model from which every tolerance follows (docs/explanation/method.md)."""

import math

import numpy as np
from scipy import sparse

from qverify.classical.referee import Referee, referee_of
from qverify.core.arrays import UNIT, Array, Sparse
from qverify.problem.linear import LinearProblem
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.simulation.march import PROJECTION_DECAY, PROJECTION_INTERVAL

ABOVE_THE_NORM = 2**11 * UNIT  # The share by which the least α may exceed ‖|A|‖₂.
RESOLVED = 1e-3  # Past this relative error bound, a state's norm says nothing about the method.
SECOND_ORDER_MARGIN = 1.1  # This covers the bounds' higher orders, up to RESOLVED.
P_C_PER_STATE_ERROR = 2 * SECOND_ORDER_MARGIN  # p_c is the square of a norm.
_LEAST_NORM = 1e-3  # A smaller ‖A‖₂ is raised to this, which keeps the bound's logarithms small.
_TIGHT = 1e-9  # A relative bound below this is not worth a second march.
BELOW_ROUNDING = (
    "The start may have decayed below the rounding in slower modes, so p_c may describe that "
    "rounding."
)


def step_error(encoding: BlockEncoding) -> float:
    """Return one step's relative error, on both sides together: (4m + 16)·u for m summands."""
    summands = len(encoding.parts.terms) or encoding.parts.size  # A dilation is dense.
    return (4 * summands + 16) * UNIT * max(1.0, encoding.alpha)


def least_alpha_error(encoding: BlockEncoding) -> float:
    """Return how far α may lie from the referee's ‖|A|‖₂.

    The weights come from a shift that is up to 2⁻⁴² above the norm, and α lies below that shift.
    """
    return ABOVE_THE_NORM * encoding.alpha + step_error(encoding)


def sum_error(size: int) -> float:
    """Return the relative error of a ratio of two squared norms, each summed in runs of 512."""
    return (1024 + size / 512) * UNIT


def error_growth(referee: Referee, encoding: BlockEncoding) -> float:
    """Return a bound on the factor by which one step magnifies an error in the register."""
    if encoding.register.shift:  # The register then holds a constant, which never decays.
        return 1.0
    return referee.error_growth(rounds_locally=not encoding_kind(referee.problem).is_dense)


def log_accumulated(log_norms: Array, operator_norm: float, per_step: float) -> Array:
    """Return log E_t, for E_{t+1} = ‖A‖₂·E_t + per_step·norm_t and E_0 = per_step·norm_0."""
    log_decay = np.arange(log_norms.size) * math.log(max(operator_norm, _LEAST_NORM))
    added = np.concatenate([log_norms[:1], log_norms[:-1]]) + math.log(per_step)
    return np.asarray(np.logaddexp.accumulate(added - log_decay) + log_decay)


def tightened(
    referee: Referee,
    log_bound: Array,
    log_norms: Array,
    field: Array,
    per_step: float,
    floor: float = 0,
) -> Array:
    """Return `log_bound`, lowered where a bound that follows `field` cell by cell is smaller.

    The bound by cells needs a sparse encoding, since a dense one rounds across all cells.
    """
    problem = referee.problem
    is_tight = log_bound[-1] < log_norms[-1] + math.log(_TIGHT)
    if is_tight or not referee.norm_may_be_loose or encoding_kind(problem).is_dense:
        return log_bound
    operator = referee.stencil.operator
    return np.fmin(log_bound, log_entrywise_error(operator, field, problem.steps, per_step, floor))


def marched_error(
    problem: LinearProblem,
    encoding: BlockEncoding,
    log_p_c: Array,
    per_step: float,
    state: Array | None = None,
) -> Array:
    """Return a bound on the state's relative error after each step, from a march's own p_c.

    Give the first `state` only if `per_step` is rounding, which stays within a cell's stencil.
    """
    log_norms = np.append(0, log_p_c) / 2 + np.arange(problem.steps + 1) * math.log(encoding.alpha)
    referee = referee_of(problem)
    growth = error_growth(referee, encoding)
    with np.errstate(invalid="ignore", over="ignore"):
        log_bound = log_accumulated(log_norms, growth, per_step * encoding.alpha)
        if state is not None:
            log_bound = tightened(
                referee, log_bound, log_norms, state[encoding.register.cells], per_step
            )
        return np.asarray(np.exp(log_bound - log_norms)[1:])


def log_leak(log_norms: Array, per_step: float) -> Array:
    """Return the log of the error outside the sector, which stays until it is projected away."""
    steps = np.minimum(np.arange(1, log_norms.size + 1), PROJECTION_INTERVAL)
    before = np.concatenate([log_norms[:1], log_norms[:-1]])
    return np.asarray(before + np.log(PROJECTION_DECAY * steps * per_step))


def log_entrywise_error(
    operator: Sparse, field: Array, steps: int, per_step: float, floor: float = 0.0
) -> Array:
    """Return log ‖e^t‖₂ from step 0, for e^{t+1} = |A|·e^t + per_step·(⟨|φ^t|⟩ + floor).

    ⟨·⟩ is the mean over a cell's stencil: a weight is rounded by a part of 1, not of itself.
    A flow can carry a field, and its rounding, out of the domain far faster than ‖A‖₂ shrinks
    them. A bound from ‖A‖₂ alone would then soon exceed the field itself.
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
