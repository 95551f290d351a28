"""The faces at which open cells meet box obstacles, as a few boxes themselves."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from qverify.core.arrays import Array
from qverify.problem.obstacles import Obstacles

Patch = tuple[range, ...]  # A part of the cross-section: the cells on each of the other axes.


def closed_faces(obstacles: Obstacles, axis: int) -> dict[Patch, list[tuple[int, int]]]:
    """For each patch, its faces across the axis and their walls' labels. No face is there twice.

    Face f lies between cells f and f + 1. One between two solid cells is left open, as nothing
    depends on it.
    """
    cuts, labels = obstacles.pieces_between_cuts()
    layers = np.moveaxis(labels, axis, 0)
    other_cuts = cuts[:axis] + cuts[axis + 1 :]
    is_periodic = obstacles.grid.boundaries[axis] is None
    found = defaultdict(list)
    for number in range(len(layers) if is_periodic else len(layers) - 1):
        below, above = layers[number], layers[(number + 1) % len(layers)]
        walls = np.where((below == 0) | (above == 0), below + above, 0)
        for patch, label in _patches(walls, other_cuts):
            found[patch].append((cuts[axis][number + 1] - 1, label))
    return found


def _patches(labels: Array, cuts: list[list[int]]) -> Iterator[tuple[Patch, int]]:
    """Boxes of one label each. Equal neighbouring layers share theirs."""
    if not cuts:
        if labels:
            yield (), int(labels)
        return
    differs = (labels[1:] != labels[:-1]).any(axis=tuple(range(1, labels.ndim)))
    for start, stop in pairwise([0, *(np.flatnonzero(differs) + 1).tolist(), len(labels)]):
        for rest, label in _patches(labels[start], cuts[1:]):
            yield (range(cuts[0][start], cuts[0][stop]), *rest), label
