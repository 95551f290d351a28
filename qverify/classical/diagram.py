"""The finite-difference step as a decision diagram, with no array of the grid's size.

It takes constant coefficients, any walls, padding and box obstacles.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from qverify.classical.ghosts import ghost
from qverify.classical.stencil import assemble
from qverify.diagrams.matrix import MatrixDiagram
from qverify.diagrams.space import ONE, ZERO, Diagram, Space, scaled
from qverify.permutations import qubits_for
from qverify.problem.case import Case

Levels = Sequence[int]  # Of an index's bits, the most significant first.


def has_diagram(case: Case) -> bool:
    return case.varying is None and case.obstacles.boxes is not None


def stencil_diagram(case: Case, like: MatrixDiagram) -> MatrixDiagram:
    """A, over the same bits as `like`. Each open cell gains a share of (neighbour − itself)."""
    space = like.space
    rows, columns = _by_axis(case, like.row_levels), _by_axis(case, like.column_levels)
    same = [_equal(space, row, column) for row, column in zip(rows, columns, strict=True)]
    is_open = _open_cells(space, case, rows)
    total, diagonal = ZERO, ONE
    for axis, cells in enumerate(case.points):
        row, column = rows[axis], columns[axis]
        for side in (-1, 1):
            inflow = -side * case.courant[axis]
            share = case.r + (max(inflow, 0.0) if case.scheme == "upwind" else inflow / 2)
            edge, opposite = (0, cells - 1) if side < 0 else (cells - 1, 0)
            at_edge = _within(space, row, edge, edge + 1)
            blocked, per_edge = _obstacles_ahead(space, case, rows, axis, side)
            if (ends := case.boundaries[axis]) is not None:
                blocked = space.choose(at_edge, ONE, blocked)
                outer = ghost(ends[side > 0], case.dx).per_edge
                per_edge = space.choose(at_edge, scaled(ONE, outer), per_edge)
            diagonal = space.add(diagonal, scaled(space.subtract(per_edge, ONE), share))

            next_to = _follows(space, column, row) if side > 0 else _follows(space, row, column)
            neighbour = space.choose(
                at_edge, _within(space, column, opposite, opposite + 1), next_to
            )
            link = [
                neighbour,
                space.subtract(ONE, blocked),
                is_open,
                *same[:axis],
                *same[axis + 1 :],
            ]
            total = space.add(total, scaled(space.product(link), share))
    return like.like(space.add(total, space.product([diagonal, is_open, *same])))


def first_column(case: Case) -> Iterator[tuple[int, complex]]:
    """Its rows and entries if no obstacle is near, from a grid of a few cells."""
    few = [min(cells, 3) for cells in case.points]
    small = case.with_constant_coefficients(
        points=few, dx=case.dx, initial=np.ones(few), obstacles=[]
    )
    column = assemble(small).operator[:, [0]].toarray().reshape(few)
    for place in np.argwhere(column).tolist():
        row = 0
        for k, cells in zip(place, case.points, strict=True):
            cell = cells - 1 if k == 2 else k  # The third is the neighbour round the edge.
            row = row * 2 ** qubits_for(cells) + cell
        yield row, column[tuple(place)]


def open_columns(case: Case, like: MatrixDiagram) -> MatrixDiagram:
    """1 in the columns of open cells, else 0."""
    return like.like(_open_cells(like.space, case, _by_axis(case, like.column_levels)))


def identity_diagram(like: MatrixDiagram) -> MatrixDiagram:
    return replace(like, diagram=_equal(like.space, like.row_levels, like.column_levels))


def _by_axis(case: Case, levels: Levels) -> list[Levels]:
    found, first = [], 0
    for cells in case.points:
        found.append(levels[first : first + (cells - 1).bit_length()])
        first += len(found[-1])
    return found


def _open_cells(space: Space, case: Case, index: list[Levels]) -> Diagram:
    in_grid = [_within(space, bits, 0, n) for bits, n in zip(index, case.points, strict=True)]
    solid, _ = _obstacles_ahead(space, case, index, axis=0, side=0)
    return space.product([*in_grid, space.subtract(ONE, solid)])


def _obstacles_ahead(
    space: Space, case: Case, index: list[Levels], axis: int, side: int
) -> tuple[Diagram, Diagram]:
    """Whether the cell to that side, round the ring, is solid; and its ghost per edge value."""
    blocked, per_edge, cells = ZERO, ZERO, case.points[axis]
    for label, box in case.obstacles.boxes or ():
        inside = [
            _within(space, *bounds) for bounds in zip(index, box.starts, box.stops, strict=True)
        ]
        start, stop = box.starts[axis] - side, box.stops[axis] - side
        inside[axis] = ZERO
        for turn in (-cells, 0, cells):
            part = _within(space, index[axis], max(start + turn, 0), min(stop + turn, cells))
            inside[axis] = space.add(inside[axis], part)
        covered = space.product(inside)
        beta = ghost(case.obstacle_walls[label - 1], case.dx).per_edge
        blocked = space.choose(covered, ONE, blocked)
        per_edge = space.choose(covered, scaled(ONE, beta), per_edge)
    return blocked, per_edge


def _within(space: Space, index: Levels, start: int, stop: int) -> Diagram:
    if start >= stop:
        return ZERO
    return space.subtract(_below(space, index, stop), _below(space, index, start))


def _below(space: Space, index: Levels, bound: int) -> Diagram:
    """The highest bit in which the index and the bound differ decides."""
    if bound >> len(index):
        return ONE
    holds = ZERO
    for place, level in enumerate(reversed(index)):
        if bound >> place & 1:
            holds = space.choose(space.bit(level), holds, ONE)
        else:
            holds = space.product([space.bit(level, 0), holds])
    return holds


def _equal(space: Space, first: Levels, second: Levels) -> Diagram:
    pairs = sorted(zip(first, second, strict=True), reverse=True)
    return space.product(
        space.choose(space.bit(a), space.bit(b), space.bit(b, 0)) for a, b in pairs
    )


def _follows(space: Space, later: Levels, earlier: Levels) -> Diagram:
    """later = earlier + 1: below the bit that turns from 0 to 1, all turn from 1 to 0."""
    follows, all_carry = ZERO, ONE
    for new, old in zip(reversed(later), reversed(earlier), strict=True):
        turns_on = space.product([space.bit(new), space.bit(old, 0), all_carry])
        follows = space.add(turns_on, space.product([_equal(space, [new], [old]), follows]))
        all_carry = space.product([space.bit(new, 0), space.bit(old), all_carry])
    return follows
