"""A Step: one time step's encoding, described without arrays.

The matrices (build.py) and the circuits (circuits/) are both made from a Step, by separate code, so
that comparing the two means something.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from qverify.core import limits
from qverify.core.errors import InputError
from qverify.core.permutations import qubits_for
from qverify.problem.case import Case
from qverify.problem.walls import describe
from qverify.quantum.encoding.faces import face_sets
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.encoding.register import Register, dirichlet_values
from qverify.quantum.encoding.walls import wall_beta


@dataclass(frozen=True)
class Axis:
    """The weights with which a cell takes from its two neighbours along one axis, and its walls."""

    from_above: float
    from_below: float
    end_betas: tuple[float, float] | None  # The low and the high wall's β, or None on a ring.


@dataclass(frozen=True)
class Move:
    """One term of the LCU, which is a weight times one of the paper's operators along one axis."""

    name: str
    weight: float
    operator: str = "I"  # Or S0, S0†, S1 or S2.
    axis: int = 0
    # A cell that meets a wall stays, with this sign. The walls are in the order of faces.py.
    wall_signs: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class QubitLayout:
    """How many ancillas, field qubits and work qubits a step has, in that order.

    Work qubits are 0 before and after the step.
    """

    ancillas: int
    field: Register  # The image and index qubits.
    work: int = 0

    @property
    def qubits(self) -> int:
        return self.ancillas + self.field.qubits + self.work


@dataclass(frozen=True, eq=False)
class Step:
    """The encoding of one time step, described without any array of the grid's size.

    `moves` are the terms of the LCU, with the identity first, and V prepares the square roots of
    their |weights|. If `has_v_per_cell`, V instead prepares each cell's own weights, which
    `encoding.weights` computes.
    """

    register: Register
    axes: tuple[Axis, ...]
    obstacle_betas: tuple[float, ...]
    moves: tuple[Move, ...]
    has_v_per_cell: bool = False

    @property
    def outcomes(self) -> int:
        """The number of ancilla values in use. A V for each cell needs two spare ones."""
        return len(self.moves) + (2 if self.has_v_per_cell else 0)

    @property
    def layout(self) -> QubitLayout:
        return QubitLayout(qubits_for(self.outcomes), self.register)

    @property
    def alpha(self) -> float:
        """The subnormalisation α = Σ|weights|, which holds only if all cells share one V."""
        return math.fsum(abs(move.weight) for move in self.moves)


def describe_step(case: Case) -> Step:
    """Describe a case's LCU: the identity, then a pair of terms for each axis from the last.

    Weights are the paper's κ times 1 − 2dr, so they stay finite at r = 1/(2d).
    """
    if case.continuous:
        raise InputError(
            "continuous = true, so there is no step. Only `audit --continuous` takes it."
        )
    if case.method == "images" and (reason := why_not_images(case)):
        raise InputError(f'method = "images" cannot encode {reason}. Use method = "direct".')
    register = Register.for_case(case)
    axes = tuple(_describe_axis(case, axis) for axis in range(len(case.points)))
    obstacle_betas = tuple(wall_beta(wall, case.dx) for wall in case.obstacle_walls)
    per_cell = Step(register, axes, obstacle_betas, _shifts(len(axes)), has_v_per_cell=True)
    if not case.has_constant_coefficients or encoding_kind(case).is_weighted:
        return per_cell
    stay = 1 - 2 * len(axes) * case.r
    if case.scheme == "upwind":
        stay = max(0.0, stay - math.fsum(map(abs, case.courant)))
    moves = [Move("I", stay)]
    for number in reversed(range(len(axes))):
        axis = axes[number]
        if axis.end_betas is None or register.parities[number]:
            operators, betas = ("S0", "S0†"), obstacle_betas
        else:
            operators, betas = ("S1", "S2"), obstacle_betas + axis.end_betas
        weights = (axis.from_above, axis.from_below)
        splits = _partial_betas(case, number, betas)
        for operator, weight, partial in zip(operators, weights, splits, strict=True):
            moves += _split(operator, number, weight, betas, partial)
        if len(moves) > limits.LCU_TERMS:
            return per_cell
    return Step(register, axes, obstacle_betas, tuple(moves))


def _shifts(axes: int) -> tuple[Move, ...]:
    """The moves of a step whose V holds all the weights."""
    pairs = product(reversed(range(axes)), ("S0", "S0†"))
    shifts = (Move(f"{operator} on axis {axis}", 1.0, operator, axis) for axis, operator in pairs)
    return (Move("I", 1.0), *shifts)


def _describe_axis(case: Case, axis: int) -> Axis:
    ends, c = case.boundaries[axis], case.courant[axis]
    betas = None if ends is None else (wall_beta(ends[0], case.dx), wall_beta(ends[1], case.dx))
    if case.scheme == "upwind":
        return Axis(case.r + max(-c, 0.0), case.r + max(c, 0.0), betas)
    if case.points[axis] == 2 and abs(c) > 2 * case.r:
        # Both neighbours are the same cell, so ∓c/2 cancel, and no weight need be negative.
        return Axis(case.r, case.r, betas)
    return Axis(case.r - c / 2, case.r + c / 2, betas)


def _partial_betas(case: Case, axis: int, betas: tuple[float, ...]) -> list[set[float]]:
    """For each of an axis's two sets of faces, the β inside (−1, 1) that its cells meet."""
    if all(abs(beta) == 1 for beta in betas):
        return [set(), set()]
    solid = case.obstacles.shrunk_labels()
    is_periodic = case.boundaries[axis] is None
    found = []
    for faces in face_sets(solid, axis, is_periodic, len(case.obstacle_walls)):
        met = {betas[number - 1] for number in np.unique(faces.wall) if number}
        found.append(met - {1.0, -1.0})
    return found


def _split(
    operator: str, axis: int, weight: float, betas: tuple[float, ...], partial: set[float]
) -> Iterator[Move]:
    """Signed permutations whose convex combination has each wall's β in place of a sign.

    A threshold sweeps from −1 to 1, and a wall's sign is + while its β lies above the threshold.
    """
    levels = pairwise(sorted({-1.0, 1.0, *partial}))
    for part, (below, above) in enumerate(levels, start=1):
        name = f"{operator} on axis {axis}" + (f", part {part}" if partial else "")
        signs = tuple(1 if beta > below else -1 for beta in betas)
        yield Move(name, weight * ((above - below) / 2), operator, axis, signs)


def why_not_images(case: Case) -> str | None:
    """Name what the method of images cannot encode in a case, or return None if it can."""
    if not case.has_constant_coefficients:
        return "a diffusivity or a velocity that varies in space, or a flow through a wall"
    if case.obstacle_walls:
        return "obstacles"
    if case.has_source:
        return "a source"
    if Register.for_case(case).is_padded:
        return f"points = {list(case.points)}: it needs a power of two on each axis"
    for axis, ends in enumerate(case.boundaries):
        if ends is None:
            continue
        entry = f"boundaries[{axis}] = {describe(ends)}"
        betas = {wall_beta(wall, case.dx) for wall in ends}
        if not betas <= {1, -1}:
            return f"{entry}: a mirror gives only neumann or dirichlet"
        if len(betas) > 1:
            return f"{entry}: both ends of an axis must be of one kind"
        if betas == {1} and not all(wall.is_homogeneous for wall in ends):
            return f"{entry}: a mirror gives only a zero gradient"
    values = dirichlet_values(case)
    return f"the Dirichlet values {values}: all must be equal" if len(values) > 1 else None
