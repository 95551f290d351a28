"""Says what a failed block encodes instead, where a common mistake fits it."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import sparse

from qverify.arrays import Sparse
from qverify.auditing.fitting import Sample, fit
from qverify.auditing.layouts import Layout
from qverify.auditing.targets import Target, case_target
from qverify.errors import InputError
from qverify.problem.case import Case
from qverify.problem.walls import describe

_WALLS = ("periodic", "neumann", "dirichlet", "dirichlet-node")


def diagnose(sample: Sample, target: Target, per_entry: float) -> str | None:
    for description, matrix in _mistakes(target):
        found = fit(sample, matrix)
        if found.residual <= found.tolerance(per_entry):
            return f"{description} (α = {found.alpha:.9g})."
    return None


def _mistakes(target: Target) -> Iterator[tuple[str, Sparse]]:
    matrix = target.matrix
    yield "The block is the target transposed", matrix.T.tocsr()
    yield "The block is the target's complex conjugate", matrix.conj()
    yield "The block is the target's adjoint: transposed and conjugated", matrix.conj().T.tocsr()
    reversal = Layout(target.qubits, tuple(range(target.qubits)), "little").states()
    yield (
        "The block is the target bit-reversed: use the other bit order",
        matrix[reversal][:, reversal],
    )
    if target.case is None:
        yield from _other_corners(matrix)
    elif not target.note:
        yield from _other_walls(target.case)


def _other_walls(case: Case) -> Iterator[tuple[str, Sparse]]:
    axes = len(case.points)
    choices = product(_WALLS, repeat=axes) if axes <= 3 else ([w] * axes for w in _WALLS)
    one_changed = (
        [*case.boundaries[:axis], wall, *case.boundaries[axis + 1 :]]
        for axis, wall in product(range(axes), _WALLS)
    )
    wanted = ", ".join(map(describe, case.boundaries))
    for boundaries in (*one_changed, *choices):
        try:
            other = case.replace(boundaries=list(boundaries), initial=np.ones(case.points))
        except InputError:  # Advection allows no wall on its axis.
            continue
        found = ", ".join(map(describe, other.boundaries))
        yield f"It has another kind of wall: [{found}], not [{wanted}]", case_target(other).matrix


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
