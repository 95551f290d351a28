"""The lean step for masks, varying coefficients and the least α, in which V depends on the cell.

The ancillas read 2·(the axis) + t for a move. Then follow "stay", and the two spare values.
"""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from qverify.core import limits
from qverify.core.arrays import Array
from qverify.core.permutations import qubits_for
from qverify.problem.case import Case
from qverify.problem.equation import Coefficients
from qverify.quantum.circuits.lean.builder import Bit, Builder, equal_to
from qverify.quantum.circuits.lean.moves import cross
from qverify.quantum.circuits.lean.rotations import prepare_amplitudes
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.encoding.szegedy import circuit_amplitudes
from qverify.quantum.encoding.weights import CellWeights, cell_weights

_FIRST_INNER_LAST = 3  # Along an axis on which nothing varies, only these cells differ.


def multiplexed_circuit(case: Case) -> tuple[Builder, float]:
    """Return the lean circuit of a step whose weights depend on the cell, and its α."""
    axes = len(case.points)
    is_weighted = encoding_kind(case).is_weighted  # Szegedy's weights may vary along every axis.
    varies = [True] * axes if is_weighted else _varying_axes(case)
    ancillas = qubits_for(2 * axes + 3)
    selectors = 0
    for cells, varying, ends in zip(case.points, varies, case.boundaries, strict=True):
        if varying:
            selectors += qubits_for(cells)
        elif ends is not None:
            selectors += 2  # Whether the cell is the first, and whether it is the last.
    remedy = "Use fewer points along the axes on which the mask or the coefficients vary."
    if is_weighted:
        remedy = "Use fewer points" + (", or --construction axes." if case.is_separable else ".")
    rotations = 2 * (2**ancillas - 1) * 2**selectors
    limits.require_at_most(rotations, limits.ROTATIONS, "rotations for the lean circuit", remedy)

    weights = _weights_on_fewest_cells(case, varies)
    shape = [
        2 ** qubits_for(n) if varying else n
        for n, varying in zip(weights.stay.shape, varies, strict=True)
    ]
    amplitudes = circuit_amplitudes(case) if is_weighted else weights.amplitudes(tuple(shape))
    signed_rows = amplitudes.of_rows.copy()
    signed_rows[: 2 * axes + 1, *map(slice, weights.stay.shape)] *= np.where(
        weights.by_term() < 0, -1, 1
    )

    builder = Builder(ancillas, case.points)
    _rotate(builder, case, varies, amplitudes.of_columns)
    *axis_qubits, direction = builder.ancillas
    for axis, ends in enumerate(case.boundaries):
        bits = builder.axes[axis]
        # No weight reaches through a wall, so there the particle may as well wrap round.
        ring = case.points[axis] if ends is None else 2 ** len(bits)
        with builder.all_of(equal_to(axis_qubits, axis)) as moves:
            cross(builder, bits, moves, direction, ring)
    _rotate(builder, case, varies, signed_rows, inverse=True)
    return builder, amplitudes.alpha


def _varying_axes(case: Case) -> list[bool]:
    coefficients = case.equation.coefficients
    arrays = [coefficients.r, *coefficients.courant]
    if case.obstacle_walls:
        arrays.append(case.solid)
    return [
        any(np.ptp(array, axis=axis).any() for array in arrays) for axis in range(len(case.points))
    ]


def _weights_on_fewest_cells(case: Case, varies: list[bool]) -> CellWeights:
    kept = tuple(slice(None) if varying else slice(1) for varying in varies)
    pairs = zip(case.points, varies, strict=True)
    points = tuple(n if varying else min(n, _FIRST_INNER_LAST) for n, varying in pairs)
    solid = case.solid[kept] if case.obstacle_walls else np.zeros((), dtype=int)
    coefficients = case.equation.coefficients
    courant = tuple(component[kept] for component in coefficients.courant)
    equation = replace(case.equation, varying=Coefficients(coefficients.r[kept], courant))
    grid = replace(case.grid, points=points)
    return cell_weights(grid, equation, np.broadcast_to(solid, points), case.obstacle_walls)


def _rotate(
    builder: Builder, case: Case, varies: list[bool], amplitudes: Array, inverse: bool = False
) -> None:
    """Prepare each cell's amplitudes on the ancillas."""
    axes = len(varies)
    # The terms are the identity, then from above and from below for each axis from the last.
    order = [*range(2 * axes, 0, -1), 0, 2 * axes + 1, 2 * axes + 2]
    table = np.zeros((2 ** len(builder.ancillas), *amplitudes.shape[1:]))
    table[: len(order)] = amplitudes[order]
    with ExitStack() as held:
        selectors: list[Bit] = []
        for axis, bits in enumerate(builder.axes):
            if varies[axis]:
                selectors += map(Bit, bits)
            elif case.boundaries[axis] is None:
                table = table.take([0], axis + 1)
            else:  # Two flags say whether this is the first cell or the last.
                for cell in (0, case.points[axis] - 1):
                    selectors.append(held.enter_context(builder.flag(equal_to(bits, cell))))
                table = table.take([1, -1, 0, 0], axis + 1)
        prepare_amplitudes(
            builder, builder.ancillas, table, [bit.qubit for bit in selectors], inverse
        )
