"""What a step must do to a whole field register, worked out from the stencil and the case."""

from functools import reduce
from operator import add

import numpy as np
from scipy import sparse

from qverify.classical.ghosts import ghost
from qverify.classical.stencil import assemble
from qverify.core.arrays import Array, Sparse
from qverify.core.bands import Rows
from qverify.core.permutations import identity, kron_rows
from qverify.problem.case import Case
from qverify.problem.discretisation import Discretisation


def mirrored_axes(case: Case) -> list[int]:
    """Return the axes that the method of images doubles, which are those with walls."""
    return list(case.grid.walled_axes) if case.method == "images" else []


def with_images(case: Case, field: Array) -> Array:
    """Return the field beside its even (Neumann) or odd (Dirichlet) image on each mirrored axis."""
    for axis, ends in enumerate(case.boundaries):
        if ends is not None and case.method == "images":
            image = ghost(ends[0], case.dx).per_edge * np.flip(field, axis)
            field = np.concatenate([field, image], axis)
    return field


def doubled_step(case: Case) -> Discretisation:
    """Return the periodic step on the doubled grid, on which the method of images runs."""
    mirrored = mirrored_axes(case)
    points = [2 * n if axis in mirrored else n for axis, n in enumerate(case.points)]
    return case.with_constant_coefficients(points=points, boundaries=[None] * len(points))


def on_register(operator: Sparse, is_open: Array, elsewhere: float = 1.0) -> Sparse:
    """Return A on the open cells of a register, and `elsewhere`·I on padding and solid cells.

    `is_open` has the field's shape, each axis of which is padded to a power of two.
    """
    shape = [1 << (n - 1).bit_length() for n in is_open.shape]
    states = np.arange(np.prod(shape)).reshape(shape)
    cells = states[tuple(slice(n) for n in is_open.shape)]
    inert = np.full(states.size, elsewhere)
    inert[cells[is_open]] = 0
    entries = operator.tocoo()
    places = cells.ravel()[entries.row], cells.ravel()[entries.col]
    placed = sparse.csr_array((entries.data, places), shape=(states.size, states.size))
    return sparse.csr_array(placed + sparse.diags_array(inert))


def periodic_rows(torus: Discretisation) -> Rows:
    """Return A as I plus each axis's own change, since a doubled grid may be too large to label."""
    identities, changes = [identity(cells) for cells in torus.points], []
    for axis, (cells, courant) in enumerate(zip(torus.points, torus.courant, strict=True)):
        ring = torus.with_constant_coefficients(
            points=[cells], boundaries=[None], courant=[courant]
        )
        along = assemble(ring).operator - identities[axis]
        changes.append([*identities[:axis], along, *identities[axis + 1 :]])
    return lambda band: reduce(add, (kron_rows(part, band) for part in (*changes, identities)))
