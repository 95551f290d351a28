"""Classical preparation: from a start field to the register's first state.

A source, or walls with offsets, make the problem affine, which no block encoding is. So a
particular solution is set aside and only the rest is marched.
"""

import math
from dataclasses import dataclass

import numpy as np

from qverify.core import limits
from qverify.core.arrays import Array
from qverify.core.errors import InputError
from qverify.problem.linear import LinearProblem
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.simulation.steady import particular_solution

TRANSIENT_ONLY = (
    "p_c describes the transient only. Any source and the walls' values are handled classically: a "
    "particular solution for them was set aside, and added back."
)


@dataclass(frozen=True, eq=False)
class Preparation:
    """The register's first state, and what turns a later state back into the field.

    φ^t = gain · α^t · state^t[cells] + particular + t · drift, with state^t unnormalised.
    """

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


def prepare(problem: LinearProblem, encoding: BlockEncoding) -> Preparation:
    """Turn a problem's start into a unit state, after setting any particular solution aside."""
    register = encoding.register
    field = problem.start_vector
    shift = register.shift
    particular = drift = None
    if problem.is_affine and not shift:
        particular, drift = particular_solution(problem)
        field = field - particular
    state = register.embedding @ (field - shift) + shift / register.image_scale
    if np.abs(state).max() < 1 / limits.MAGNITUDE:
        cause = "the start is already the steady state"
        if drift is not None and drift.any():
            cause = "this start only changes at a constant rate, which is handled classically"
        raise InputError(
            f"initial: {cause}, so nothing is left to march. Start from another field."
        )
    norm = math.sqrt(np.square(state).sum())
    return Preparation(state / norm, norm * register.image_scale, shift, particular, drift)
