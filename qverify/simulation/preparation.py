"""Classical preparation: from a start field to the register's first state.

Walls with offsets make the problem affine, which no block encoding is. So a particular solution is
set aside and only the rest is marched. It is solved from the encoding's own block, which leaves
finite differences free to judge it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg, splu

from qverify import limits
from qverify.arrays import Array, Sparse
from qverify.encoding.block import BlockEncoding
from qverify.encoding.faces import face_sets
from qverify.encoding.register import Register
from qverify.encoding.step import describe_step, register_shift
from qverify.encoding.transport import transport_terms
from qverify.encoding.walls import wall_beta, wall_offset
from qverify.errors import InputError
from qverify.problem.case import Case

_MOST_CANCELLATION = 1e8  # Keeps the bound on the field's relative error near 1e-6 at the worst.
_LOST_IN_ROUNDING = (
    "boundaries: the steady state is so much larger than the field that the field would be lost "
    "in its rounding. Where a Robin h is nearly 0, use a neumann wall."
)


@dataclass(frozen=True, eq=False)
class Preparation:
    """φ^t = gain · α^t · state^t[cells] + particular + t · drift, with state^t unnormalised."""

    state: Array
    gain: float
    shift: float = 0.0  # The constant that the register itself holds, with images.
    particular: Array | None = None
    drift: Array | None = None

    def set_aside(self, steps: Array) -> Array | float:
        """The part of the field that is not in the register, a row per step."""
        if self.particular is None or self.drift is None:
            return 0.0
        return np.asarray(self.particular + np.outer(steps, self.drift))


def prepare(case: Case, encoding: BlockEncoding) -> Preparation:
    register, field, shift = encoding.register, case.start.ravel(), register_shift(case)
    particular = drift = None
    if case.has_offsets and not shift:
        particular, drift = _particular_solution(case, register)
        field = field - particular
    state = register.embedding @ (field - shift) + shift / register.image_scale
    if np.abs(state).max() < 1 / limits.MAGNITUDE:
        raise InputError(
            "initial: the start is already the steady state, so nothing is left to march. "
            "Start from another field."
        )
    norm = math.sqrt(np.square(state).sum())
    return Preparation(state / norm, norm * register.image_scale, shift, particular, drift)


def _particular_solution(case: Case, register: Register) -> tuple[Array, Array]:
    """p and d such that p + t·d obeys the walls. d is 0 except in regions that have no sink."""
    cells = register.cells
    source, sink = _from_walls(case, register)
    shifts = transport_terms(describe_step(case))
    step = register.fold(shifts.alpha * shifts.branch(0))
    # The solution is uniform along any advected axis, so the symmetric part has the same one.
    loss = (sparse.eye_array(cells.size) - (step + step.T) / 2).tocsr()
    _, region = connected_components(loss, directed=False)
    floating = np.bincount(region, weights=sink) == 0

    def floating_mean(values: Array) -> Array:
        means = np.bincount(region, weights=values) / np.bincount(region)
        return np.asarray((means * floating)[region])

    # A floating region's level is free; pinning one of its cells makes the matrix regular.
    pins = np.zeros(cells.size)
    pins[np.unique(region, return_index=True)[1][floating]] = case.r
    solve = _solver(loss + sparse.diags_array(pins), len(case.points))
    particular, drift = np.zeros(cells.size), np.zeros(cells.size)
    for _ in range(3):  # Iterative refinement brings the residual down to rounding.
        residual = source - drift - loss @ particular
        drift += floating_mean(residual)
        particular += solve(residual - floating_mean(residual))
        particular -= floating_mean(particular)
    # The field is the difference of two terms this large, whose rounding adds up over the steps.
    reach = np.linalg.norm(case.start) + case.steps * np.linalg.norm(source)
    if not case.steps * np.linalg.norm(particular) <= _MOST_CANCELLATION * reach:
        raise InputError(_LOST_IN_ROUNDING)
    return particular, drift


def _from_walls(case: Case, register: Register) -> tuple[Array, Array]:
    """Per cell: what the walls add in a step, and whether it is solid or loses to a wall."""
    source, sink = np.zeros(case.points), ~register.is_open
    for axis, ends in enumerate(case.boundaries):
        walls = [*case.obstacle_walls, *(ends or ())]
        offsets = np.array([0.0, *(wall_offset(wall, case.dx) for wall in walls)])
        betas = np.array([1.0, *(wall_beta(wall, case.dx) for wall in walls)])
        for faces in face_sets(register.solid, axis, ends is None, len(case.obstacle_walls)):
            source += case.r * offsets[faces.wall]
            sink |= betas[faces.wall] < 1
    return source.ravel(), sink.ravel()


def _solver(matrix: Sparse, axes: int) -> Callable[[Array], Array]:
    if axes > 2:  # LU fills in too much there.
        return lambda right: np.asarray(cg(matrix, right, rtol=1e-10)[0])
    try:
        factors = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A")
    except RuntimeError:
        raise InputError(_LOST_IN_ROUNDING) from None
    return lambda right: np.asarray(factors.solve(right))
