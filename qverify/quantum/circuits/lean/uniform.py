"""The lean step for constant coefficients, with any walls, padding and box obstacles.

Its ancillas are one per axis ("move along it"), the direction t, and, if some |β| < 1, one that a
wall can absorb the particle into.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import pairwise

import numpy as np

from qverify.core.arrays import Array
from qverify.problem.obstacles import Obstacles
from qverify.quantum.circuits.lean.builder import Bit, Builder, equal_to
from qverify.quantum.circuits.lean.moves import at_faces, cross, walk
from qverify.quantum.encoding.step import Axis, Step

Patch = tuple[range, ...]  # A part of the cross-section: the cells on each of the other axes.


def uniform_circuit(step: Step) -> tuple[Builder, float]:
    """Return the lean circuit of a step with constant coefficients, and its α."""
    writer = _Writer(step)
    return writer.write(), writer.alpha


class _Writer:
    def __init__(self, step: Step) -> None:
        self.step, self.points = step, step.register.points
        betas = [*step.obstacle_betas, *(b for axis in step.axes for b in axis.end_betas or ())]
        count = len(step.axes)
        absorbs = any(abs(beta) < 1 for beta in betas)
        self.builder = Builder(count + (2 if absorbs else 1), self.points)
        self.direction, self.sink = count, count + 1
        # The particle carries a cell's value away: going up, it arrives from below.
        self.totals = [abs(axis.from_below) + abs(axis.from_above) for axis in step.axes]
        self.stay = max(0.0, 1 - math.fsum(a.from_below + a.from_above for a in step.axes))
        self.alpha = math.fsum([self.stay, *self.totals])

    def write(self) -> Builder:
        self._choose_axis()
        self._choose_direction()
        gates_of_v = self.builder.written
        for number, axis in enumerate(self.step.axes):
            self._move_along(number, axis)
        if all(axis.from_above == axis.from_below for axis in self.step.axes):
            self.builder.add("x", self.direction)  # Turning round makes W Hermitian.
        self.builder.undo(0, gates_of_v)
        return self.builder

    def _choose_axis(self) -> None:
        """Set at most one axis's ancilla. Each axis passes the later axes' weight to the next."""
        builder, totals = self.builder, self.totals
        builder.ry(0, 2 * _angle(self.stay, math.fsum(totals)))
        for axis in range(1, len(totals)):
            # The next qubit is still 0, so its controlled rotation takes only one CX.
            tilt = math.pi / 2 - _angle(totals[axis - 1], math.fsum(totals[axis:]))
            builder.ry(axis, tilt)
            builder.add("cx", axis - 1, axis)
            builder.ry(axis, -tilt)
            builder.add("cx", axis, axis - 1)

    def _choose_direction(self) -> None:
        self.builder.add("h", self.direction)
        for number, axis in enumerate(self.step.axes):
            if axis.from_above != axis.from_below:
                bias = _angle(abs(axis.from_below), abs(axis.from_above)) - math.pi / 4
                for half in (bias, -bias):
                    self.builder.ry(self.direction, half)
                    self.builder.add("cx", number, self.direction)

    def _move_along(self, number: int, axis: Axis) -> None:
        builder, moves, cells = self.builder, Bit(number), self.points[number]
        bits = builder.axes[number]
        self._sign(moves, axis.from_below < 0, axis.from_above < 0)
        obstacles = self.step.register.obstacles
        faces = {} if obstacles is None else closed_faces(obstacles, number)
        if not faces and axis.end_betas is None:
            cross(builder, bits, moves, self.direction, cells)
        elif not faces and axis.end_betas is not None and cells == 2 ** len(bits):
            low, high = axis.end_betas
            walk(builder, bits, moves, self.direction, lambda *both: self._bounce(both, high, low))
        else:
            # Cross every face, and then cross back over the closed ones.
            with at_faces(builder, bits, self.direction, None if axis.end_betas else cells):
                self._close_ends(number, axis)
                for patch, labelled in faces.items():
                    with self._within(number, patch) as inside:
                        for face, label in labelled:
                            beta = self.step.obstacle_betas[label - 1]
                            self._bounce((inside, *equal_to(bits, face)), beta, beta)
                builder.flip(self.direction, moves)
            builder.flip(self.direction, moves)

    def _close_ends(self, number: int, axis: Axis) -> None:
        if axis.end_betas is not None:
            bits, (low, high) = self.builder.axes[number], axis.end_betas
            # Without padding, the two walls are the two sides of one face.
            for face in sorted({self.points[number] - 1, 2 ** len(bits) - 1}):
                self._bounce((Bit(number), *equal_to(bits, face)), high, low)

    @contextmanager
    def _within(self, number: int, patch: Patch) -> Iterator[Bit]:
        """Whether the particle moves along this axis, with its other indices in the patch."""
        builder, conditions = self.builder, [Bit(number)]
        others = [axis for axis in range(len(self.points)) if axis != number]
        with ExitStack() as held:
            for axis, cells in zip(others, patch, strict=True):
                bounds = [(cells.start, 1)] if cells.start else []
                bounds += [(cells.stop, 0)] if cells.stop < self.points[axis] else []
                for bound, wanted in bounds:
                    reached = held.enter_context(builder.at_least(builder.axes[axis], bound))
                    conditions.append(reached if wanted else reached.negated)
            yield held.enter_context(builder.all_of(conditions))

    def _bounce(self, conditions: tuple[Bit, ...], going_up: float, going_down: float) -> None:
        """Where the conditions hold, multiply by the β that the particle meets, and flip t."""
        builder, direction = self.builder, self.direction
        if going_up == going_down == 1:
            builder.flip(direction, *conditions)
        elif going_up == going_down == -1:  # ZXZ = −X.
            builder.add("z", direction)
            builder.flip(direction, *conditions)
            builder.add("z", direction)
        else:
            with builder.all_of(conditions) as meets:
                if abs(going_up) == abs(going_down) == 1:
                    self._sign(meets, going_up < 0, going_down < 0)
                else:
                    self._absorb(meets, math.acos(going_up), math.acos(going_down))
                builder.flip(direction, meets)

    def _sign(self, when: Bit, going_up: bool, going_down: bool) -> None:
        for value, is_negative in enumerate((going_up, going_down)):
            if is_negative:
                with self.builder.as_ones(when, Bit(self.direction, value)):
                    self.builder.add("cz", when.qubit, self.direction)

    def _absorb(self, when: Bit, up_angle: float, down_angle: float) -> None:
        """Ry(θ)·Z·Ry(−θ) on the sink, a reflection that leaves cos θ = β in its 0."""
        builder = self.builder
        mean, half_gap = (up_angle + down_angle) / 2, (up_angle - down_angle) / 2
        first = builder.written
        builder.ry(self.sink, -mean)
        if half_gap:
            builder.add("cx", self.direction, self.sink)
            builder.ry(self.sink, -half_gap)
            builder.add("cx", self.direction, self.sink)
        last = builder.written
        with builder.as_ones(when):
            builder.add("cz", when.qubit, self.sink)
        builder.undo(first, last)


def _angle(first: float, second: float) -> float:
    """θ with cos²θ to sin²θ as `first` is to `second`."""
    return math.atan2(math.sqrt(second), math.sqrt(first))


def closed_faces(obstacles: Obstacles, axis: int) -> dict[Patch, list[tuple[int, int]]]:
    """Return each patch's faces across the axis, once each, with their walls' labels.

    Face f lies between cells f and f + 1. A face between two solid cells is left open, since no
    field reaches it.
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
    """Yield boxes of one label each. Equal neighbouring layers share their boxes."""
    if not cuts:
        if labels:
            yield (), int(labels)
        return
    differs = (labels[1:] != labels[:-1]).any(axis=tuple(range(1, labels.ndim)))
    for start, stop in pairwise([0, *(np.flatnonzero(differs) + 1).tolist(), len(labels)]):
        for rest, label in _patches(labels[start], cuts[1:]):
            yield (range(cuts[0][start], cuts[0][stop]), *rest), label
