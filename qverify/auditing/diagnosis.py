"""Says what a failed block encodes instead, where a common mistake fits it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, product

import numpy as np
from scipy import sparse

from qverify.arrays import Sparse
from qverify.auditing.by_columns import exact_sample
from qverify.auditing.claim import LOOSEST
from qverify.auditing.evidence import Evidence, Fit
from qverify.auditing.layouts import Layout
from qverify.auditing.targets import Target
from qverify.classical.diagram import first_column
from qverify.errors import InputError
from qverify.problem.case import Case
from qverify.problem.walls import describe

_WALLS = ("periodic", "neumann", "dirichlet", "dirichlet-node")
_MOST_COLUMNS = 0.6  # A compiler that takes all qubits to start in 0 spoils more than this share.
_REVERSED_AXES = "It has the axes in the reverse order: the case's first is the most significant"
_REAL_PART = (
    "Only the block's real part is the target{}. PennyLane's qsvt makes such a block: "
    "average it with its conjugate by one more ancilla."
)
_ZERO_INPUT = (
    "Only column 0 is right, so its compiler may have taken every qubit to start in 0. Pass "
    "qubits_initially_zero=False to Qiskit's transpile, or cancel_qfts=False to Qrisp's compile."
)


def diagnose(evidence: Evidence, target: Target, per_entry: float) -> str | None:
    def holds(fit: Fit) -> bool:
        return fit.residual <= min(per_entry * fit.alpha, LOOSEST * fit.largest)

    if holds(evidence.fit(target)):
        return None
    for description, other in _mistakes(target, evidence):
        if holds(fit := evidence.fit(other)):
            return f"{description} (α = {fit.alpha:.9g})."
    if (block := evidence.block) is None:
        return None
    counted = block[:, target.columns]
    if holds(fit := exact_sample(counted.real, target, evidence.way).fit(target)):
        return _REAL_PART.format(f" (α = {fit.alpha:.9g})")
    misses = abs(
        counted[: target.matrix.shape[0]] * _first_ratio(counted, target)
        - target.matrix[:, target.columns]
    )
    is_wrong = misses.max(axis=0).toarray() > LOOSEST * abs(target.matrix).max()
    is_telling = target.matrix[:, [0]].count_nonzero() > 1 and is_wrong.size > 2
    if is_telling and not is_wrong[0] and is_wrong[1:].mean() > _MOST_COLUMNS:
        return _ZERO_INPUT
    return None


def _first_ratio(block: Sparse, target: Target) -> complex:
    """Of the target to the block, at the largest entry of column 0."""
    wanted = target.matrix[:, target.columns[:1]].toarray().ravel()
    row = int(np.abs(wanted).argmax())
    return complex(wanted[row] / (block[row, 0] or 1))


def _mistakes(target: Target, evidence: Evidence) -> Iterator[tuple[str, Target]]:
    corner = target.corner
    if target.case is not None:
        yield "The block is the target transposed", replace(target, transposed=True)
    elif corner is not None:
        yield "The block is the target's complex conjugate", Target(corner.conj())
        if corner.shape[0] == corner.shape[1]:
            yield "The block is the target transposed", Target(corner.T.tocsr())
            adjoint = Target(corner.conj().T.tocsr())
            yield "The block is the target's adjoint: transposed and conjugated", adjoint
            yield from ((text, Target(matrix)) for text, matrix in _other_corners(corner))
    has_matrix = evidence.block is not None
    if has_matrix and target.matrix.shape[0] == target.columns.size == 2**target.qubits:
        reversal = Layout(target.qubits, tuple(range(target.qubits))[::-1], "little").states()
        reversed_bits = Target(target.matrix[reversal][:, reversal])
        yield "The block is the target bit-reversed: use the other bit order", reversed_bits
    if target.case is not None and not target.lacks_reflections and target.case.varying is None:
        case = target.case
        others = chain(_other_walls(case), _other_axes(case))
        if target.steps is None:
            others = chain(_other_time_step(case, evidence), others)
        yield from ((text, replace(target, case=other)) for text, other in others)


def _other_time_step(case: Case, evidence: Evidence) -> Iterator[tuple[str, Case]]:
    """A step that is k times as long is I + k(A − I). Two entries of a column give k, at any α."""
    column = dict(first_column(case))
    stays = column.pop(0, 0.0)
    row = max(column, key=lambda each: abs(column[each]), default=0)
    found_stays, found_moves = evidence.entry(0, 0), evidence.entry(row, 0)
    if not row or found_stays is None or not found_moves:
        return
    inverse = (found_stays / found_moves * column[row] + 1 - stays).real
    if inverse <= 0:
        return
    r, courant = case.r / inverse, [c / inverse for c in case.courant]
    digits = 6 if abs(inverse - 1) > 1e-4 else 12  # Enough to show the difference.
    text = f"It has r = {r:.{digits}g}, not {case.r:.{digits}g}"
    if any(courant):
        text = f"Its time step is {1 / inverse:.{digits}g} times the case's"
    with suppress(InputError):  # No case has an unstable step.
        yield text, case.with_constant_coefficients(r=r, courant=courant)


def _other_axes(case: Case) -> Iterator[tuple[str, Case]]:
    if len(case.points) > 1 and not case.obstacle_walls:
        keys = {key: getattr(case, key)[::-1] for key in ("points", "boundaries", "courant")}
        turned = case.with_constant_coefficients(**keys, initial=_flat(case))
        yield _REVERSED_AXES, turned


def _flat(case: Case) -> dict[str, object]:
    """A start that suits any walls."""
    axes = len(case.points)
    return {"kind": "box", "low": [0] * axes, "high": [case.dx * max(case.points)] * axes}


def _other_walls(case: Case) -> Iterator[tuple[str, Case]]:
    axes = len(case.points)
    choices = product(_WALLS, repeat=axes) if axes <= 3 else ([w] * axes for w in _WALLS)
    one_changed = (
        [*case.boundaries[:axis], ends, *case.boundaries[axis + 1 :]]
        for axis in range(axes)
        for ends in (*_WALLS, *product(_WALLS[1:], repeat=2))
    )
    seen = {case.boundaries}
    wanted = ", ".join(map(describe, case.boundaries))
    for boundaries in (*one_changed, *choices):
        try:
            other = case.with_constant_coefficients(
                boundaries=list(boundaries), initial=_flat(case)
            )
        except InputError:  # Advection allows no wall on its axis.
            continue
        if other.boundaries not in seen:
            seen.add(other.boundaries)
            found = ", ".join(map(describe, other.boundaries))
            yield f"It has another kind of wall: [{found}], not [{wanted}]", other


def _other_corners(matrix: Sparse) -> Iterator[tuple[str, Sparse]]:
    """For a one-dimensional stencil given as a matrix: its interior, with each kind of wall."""
    size = matrix.shape[0]
    if size < 4 or not matrix[1, 2]:
        return
    side, middle = matrix[1, 2], matrix[1, 1]
    interior = sparse.diags_array([side, middle, side], offsets=[-1, 0, 1], shape=(size, size))
    if abs((interior - matrix).tocsr()[1:-1]).max() > 1e-14 * abs(side):
        return
    ends = np.array([0, size - 1])
    for wall, beta in zip(_WALLS, (1, 1, -1, 0), strict=True):
        places = (ends, ends[::-1] if wall == "periodic" else ends)
        corners = sparse.coo_array(([beta * side] * 2, places), shape=(size, size))
        yield f"It has another kind of wall: {wall}", (interior + corners).tocsr()
