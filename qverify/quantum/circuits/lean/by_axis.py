"""A step near the least α whose V depends on one index at a time, and so has few rotations.

With constant coefficients and no obstacle, A = Σ_a s_a·A_a. Here A_a is a step along axis a alone,
with r/s_a in place of r, and the shares s_a sum to 1. Each A_a is encoded at its own least α_a, and
an LCU over the axes then has α = Σ_a s_a·α_a.

The ancillas are the number of the axis, two qubits that read up, down, stay or spare, and a sink.
"""

import math
from contextlib import ExitStack

import numpy as np

from qverify.core import limits
from qverify.core.arrays import Array
from qverify.core.permutations import qubits_for
from qverify.problem.case import Case
from qverify.quantum.circuits.lean.builder import Bit, Builder, equal_to
from qverify.quantum.circuits.lean.moves import cross
from qverify.quantum.circuits.lean.rotations import prepare_amplitudes
from qverify.quantum.encoding.szegedy import circuit_amplitudes
from qverify.quantum.encoding.weights import weights_of

_ROTATIONS_PER_CELL = 6  # V_col and V_row each take three rotations for four amplitudes.


def by_axis_circuit(case: Case) -> tuple[Builder, float]:
    """Return the circuit that encodes a box's step axis by axis, and its α."""
    choosing, bits = qubits_for(len(case.points)), qubits_for(max(case.points))
    limits.require_at_most(
        _ROTATIONS_PER_CELL * 2 ** (choosing + bits),
        limits.ROTATIONS,
        "rotations for the circuit that goes axis by axis",
        "Use fewer points.",
    )
    weights, tables = np.zeros(2**choosing), []
    for axis, share in enumerate(_shares(case)):
        alpha, table = _one_axis(case, axis, share)
        weights[axis] = share * alpha
        tables.append(np.tile(table, 2**bits // table.shape[-1]))
    # An axis that is never chosen repeats the first, so that like axes share their rotations.
    tables += tables[:1] * (2**choosing - len(tables))
    of_columns, of_rows = np.stack(tables, axis=2)

    builder = Builder(choosing + 3, case.points)
    *chosen, stays, direction, sink = builder.ancillas
    prepare_amplitudes(builder, chosen, np.sqrt(weights))
    _rotate(builder, of_columns)
    for axis, ends in enumerate(case.boundaries):
        index = builder.axes[axis]
        # No weight reaches through a wall, so there the particle may as well wrap round.
        ring = case.points[axis] if ends is None else 2 ** len(index)
        with builder.all_of([*equal_to(chosen, axis), Bit(stays, 0)]) as moves:
            cross(builder, index, moves, direction, ring)
    builder.flip(sink, Bit(stays), Bit(direction))  # The spare value must not reach the block.
    _rotate(builder, of_rows, inverse=True)
    prepare_amplitudes(builder, chosen, np.sqrt(weights), inverse=True)
    return builder, math.fsum(weights)


def _shares(case: Case) -> list[float]:
    """Share the step out by what leaves a cell along each axis, so no A_a takes too much."""
    leaving = [2 * case.r + (abs(c) if case.scheme == "upwind" else 0) for c in case.courant]
    return [amount / math.fsum(leaving) for amount in leaving]


def _one_axis(case: Case, axis: int, share: float) -> tuple[float, Array]:
    """Return α_a, and what V_col and V_row prepare in each cell for up, down, stay and spare."""
    cells = case.points[axis]
    if not share:
        return 0.0, np.ones((2, 4, 1))
    line = Case(
        points=[cells],
        dx=case.dx,
        r=case.r / share,
        courant=[case.courant[axis] / share],
        scheme=case.scheme,
        boundaries=[case.boundaries[axis] or "periodic"],
        continuous=True,  # A part of a step need not be stable by itself.
        steps=1,
        initial=np.ones(cells),
    )
    found = circuit_amplitudes(line)
    of_rows = found.of_rows.copy()
    of_rows[:3, :cells] *= np.where(weights_of(line).by_term() < 0, -1, 1)
    # Those rows are: stay, from above, from below, V_col's spare value and V_row's.
    return found.alpha, np.array([found.of_columns[[2, 1, 0, 3]], of_rows[[2, 1, 0, 4]]])


def _rotate(builder: Builder, amplitudes: Array, inverse: bool = False) -> None:
    """Prepare amplitudes[:, axis, cell], from a copy of the chosen axis's index in work qubits."""
    *chosen, stays, direction, _ = builder.ancillas
    with ExitStack() as held:
        copy = builder.axes[0]
        first = builder.written
        if chosen:
            width = max(map(len, builder.axes))
            copy = [held.enter_context(builder.work_qubit()) for _ in range(width)]
            for axis, index in enumerate(builder.axes):
                with builder.all_of(equal_to(chosen, axis)) as is_chosen:
                    for bit, target in zip(index[::-1], copy[::-1], strict=False):
                        builder.flip(target, is_chosen, Bit(bit))
        last = builder.written
        prepare_amplitudes(builder, [stays, direction], amplitudes, [*chosen, *copy], inverse)
        builder.undo(first, last)
