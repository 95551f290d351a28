"""The p_c that an audited block would reach, if it marched a case."""

import math
from dataclasses import asdict, dataclass

import numpy as np

from qverify.auditing.blocks.fit import Fit, Prediction
from qverify.core.arrays import Array, Sparse
from qverify.core.errors import InputError
from qverify.problem.case import Case
from qverify.problem.casefiles import AnyCase
from qverify.problem.walls import Wall
from qverify.quantum.encoding.build import encode
from qverify.quantum.encoding.register import Register
from qverify.quantum.simulation.engines import choose_engine
from qverify.quantum.simulation.march import run_march
from qverify.quantum.simulation.preparation import TRANSIENT_ONLY, prepare
from qverify.rounding import (
    BELOW_ROUNDING,
    P_C_PER_STATE_ERROR,
    RESOLVED,
    marched_error,
    step_error,
)

_NOT_IN_THE_CIRCUIT = (
    "Any source, and the walls' values and gradients, are not in the circuit, as a block is "
    "linear, and so they were not checked."
)


@dataclass(frozen=True)
class Success:
    """`intrinsic` is what the exact step would reach from the same start, with α = 1."""

    p_c: float
    log10_p_c: float
    p_c_intrinsic: float
    log10_p_c_intrinsic: float
    p_c_resolved: bool
    p_c_rounding: float


def success_probability(
    case: AnyCase, block: Sparse | None, fit: Fit, epsilon: float, *, on_doubled_grid: bool
) -> Prediction:
    """The p_c of a block that is within `epsilon` of the case's step, if p_c can be told."""
    notes = [_NOT_IN_THE_CIRCUIT] if case.is_affine else []
    if isinstance(case, Case) and not case.grid.fits_in_arrays:
        return Prediction({}, [*notes, "No p_c is given: a grid of this size cannot be marched."])
    case = case.replace(encoding="lcu" if isinstance(case, Case) else "szegedy")
    if isinstance(case, Case) and Register.for_case(case).shift and not on_doubled_grid:
        # Only the doubled register can hold the walls' constant. This block marches the field.
        if not case.start.any():
            return Prediction({}, [*notes, "The start is 0, so this block alone has no p_c."])
        notes.append("Its p_c is for the case's start between walls held at 0.")
        case = _with_cold_walls(case)
    elif case.is_affine and case.method == "direct":
        notes.append(TRANSIENT_ONLY)

    try:
        ours = encode(case)
        start = prepare(case, ours)
    except InputError as refusal:
        notes.append(f"No p_c is given, as the case cannot be marched: {refusal}")
        return Prediction({}, notes)
    marched = run_march(case, ours, start, choose_engine(ours))
    intrinsic = marched.log10_p_c + 2 * case.steps * math.log10(ours.alpha)
    reached = intrinsic - 2 * case.steps * math.log10(fit.alpha)

    def relative_error(per_step: float, state: Array | None = None) -> float:
        errors = marched_error(case, ours, marched.log_p_c, per_step, state)
        return P_C_PER_STATE_ERROR * float(errors[-1])

    rounding = relative_error(step_error(ours), start.state)
    if not rounding < RESOLVED:
        notes.append(BELOW_ROUNDING)
    elif not relative_error(step_error(ours) + epsilon) < RESOLVED:
        # The exact step's p_c is then no guide to this block's.
        if block is None:
            notes.append("No p_c is given: the block's error could add up to change it.")
            return Prediction({}, notes)
        state = start.state
        if not on_doubled_grid and ours.register.image_qubits:
            state = ours.register.embedding.T @ state
        reached = _log10_p_c(block, state, case.steps)
    reached = min(0.0, reached)
    headline = (
        f"Over {case.steps:,} steps it would reach p_c = 10^{reached:.6g}; "
        f"at α = 1 the exact step's is 10^{intrinsic:.6g}."
    )
    resolved = bool(rounding < RESOLVED)
    success = Success(
        10**reached, reached, 10 ** min(intrinsic, 300), intrinsic, resolved, rounding
    )
    return Prediction(asdict(success), [headline, *notes])


def _with_cold_walls(case: Case) -> Case:
    cold = [ends and [Wall(wall.kind) for wall in ends] for ends in case.boundaries]
    return case.replace(boundaries=cold)


def _log10_p_c(block: Sparse, state: Array, steps: int) -> float:
    total = 0.0
    for _ in range(steps):
        state = block @ state
        norm = float(np.linalg.norm(state))
        if norm == 0:
            return -math.inf
        state = state / norm
        total += 2 * math.log10(norm)
    return total
