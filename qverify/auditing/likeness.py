"""Tells from a few columns which layout a circuit was meant to have, even if it is wrong.

Nothing here decides a verdict. It only chooses what is tried first, and how a failure is shown.
"""

import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qverify.auditing.blocks.fit import FAR, misalignment
from qverify.auditing.blocks.images import Image
from qverify.auditing.blocks.layout import Layout
from qverify.auditing.blocks.target import Target
from qverify.auditing.subjects import Subject
from qverify.core.arrays import Array

_RANDOM_COLUMNS = 4  # More did not find the layout more often, with one fault in an adder.
_FITS = 1e-6  # A hundred times the rounding of a misalignment, which is a square root.
_SOME_ENTRIES = 0.92  # The misalignment of two columns that share a sixth of their entries.


class Unlikeness(NamedTuple):
    """How far a block is from the target on a few columns.

    A wrong gate often flips the same qubits in all of a column's entries. So each column is also
    compared with those flips undone, as far as its largest entry shows them.

    Attributes:
        score: From 0, for a multiple of the target, to 4. All but a column's largest
            entry count twice, since a step's diagonal is right in any layout where little moves.
        is_alike: Whether the two are alike, at least once the flips are undone.
    """

    score: float
    is_alike: bool


def unlikeness(
    subject: Subject, target: Target, layouts: Sequence[Layout], *, first_only: bool = False
) -> list[Unlikeness] | None:
    """The unlikeness in each layout, by the first column if others cost too much, or else None."""
    columns = [0] if first_only or subject.measures else _columns(target)
    starts = [layout.state(column) for layout in layouts for column in columns]
    images = [each for each in subject.images(starts, if_cheap=len(columns) > 1) if each]
    if len(images) < len(starts):
        return None if len(columns) == 1 else unlikeness(subject, target, layouts, first_only=True)
    entries = [target.column(column) for column in columns]
    wanted = np.array([value for column in entries for value in column.values()])
    is_lesser = np.array([place > 0 for column in entries for place in range(len(column))])
    if not wanted.size:
        return [Unlikeness(0, False)] * len(layouts)
    results, waiting = [], iter(images)
    for layout in layouts:
        pairs = zip(entries, waiting, strict=False)
        found = np.hstack([_amplitudes(image, layout, column) for column, image in pairs])
        whole = [_sine(wanted, each) for each in found]
        lesser = [_sine(wanted[is_lesser], each[is_lesser]) for each in found]
        # Where the block fits as it is, a larger amplitude outside it must not count against it.
        score = float(np.square([whole, lesser]).sum()) if whole[0] > _FITS else 0.0
        sizes = _sine(np.abs(wanted[is_lesser]), np.abs(found[1][is_lesser]))
        is_flipped = bool(is_lesser.any()) and whole[1] <= FAR and sizes <= _SOME_ENTRIES
        results.append(Unlikeness(score, whole[0] <= FAR or is_flipped))
    return results


def likely_flags(subject: Subject, target: Target, layouts: Sequence[Layout]) -> dict[int, float]:
    """The ancillas at whose 1 the first column is like the target's, with the sine between them."""
    image, column = subject.images([0])[0], target.column(0)
    wanted, found = np.array(list(column.values())), dict[int, float]()
    for layout in layouts if image and column else ():
        states = [layout.state(row) for row in column]
        for qubit in set(layout.ancillas) - set(layout.ends_in_one):
            if image and image.amplitude(states[0] | 1 << qubit):
                at_one = np.array([image.amplitude(state | 1 << qubit) for state in states])
                found[qubit] = min(found.get(qubit, 1.0), _sine(wanted, at_one))
    return {qubit: sine for qubit, sine in found.items() if sine < FAR}


def _columns(target: Target) -> list[int]:
    draw, qubits = random.Random(0), target.qubits
    columns = [0, 2**qubits - 1, *(draw.getrandbits(qubits) for _ in range(_RANDOM_COLUMNS))]
    if not target.is_best_as_diagram:
        columns = [int(target.filled[column % target.filled.size]) for column in columns]
    elif target.points:
        columns = [_onto_grid(target, target.points, column) for column in columns]
    return list(dict.fromkeys(columns))


def _onto_grid(target: Target, points: Sequence[int], index: int) -> int:
    """Shrink each axis to the grid's cells, since the columns that pad it say nothing."""
    axes = zip(target.cell_at(index) or (), points, target.axes, strict=True)
    return target.index_of([place * cells >> bits for place, cells, bits in axes])


def _amplitudes(image: Image, layout: Layout, column: dict[int, complex]) -> Array:
    """The amplitudes without and with flips undone. The target's largest row comes first."""
    states = [layout.state(row) for row in column]
    found = np.array([image.amplitude(state) for state in states])
    flips = image.peak ^ states[0] if states and image.peak is not None else 0
    # A right column may have a larger amplitude outside the block, which is then no flip.
    is_right = len(column) > 1 and _sine(np.array(list(column.values())), found) <= _FITS
    if is_right or all(flips >> qubit & 1 for qubit in layout.system):  # No gate flips all bits.
        flips = 0
    return np.array([found, [image.amplitude(state ^ flips) for state in states]])


def _sine(wanted: Array, found: Array) -> float:
    if not wanted.size:
        return 0.0
    wanted = wanted / np.abs(wanted).max()
    weights = (float(np.vdot(vector, vector).real) for vector in (wanted, found))
    return misalignment(np.vdot(wanted, found), *weights)
