"""Eigenvalues and eigenmodes of the finite-difference operator."""

import math
from functools import lru_cache, reduce

import numpy as np
from scipy import sparse

from qverify.classical.norms import spectral_norm
from qverify.classical.stencil import assemble
from qverify.core.arrays import Array, Sparse
from qverify.core.linalg import SMALL_ROWS, top_eigenvalues
from qverify.problem.case import Case
from qverify.problem.discretisation import Discretisation
from qverify.problem.modes import mode_angles, mode_shape


def eigenpair(pde: Discretisation, indices: tuple[int, ...]) -> tuple[complex, Array]:
    """Return a closed-form eigenvalue and flattened eigenvector of a case without obstacles."""
    eigenvalue, shapes = complex(1), []
    for axis, (ends, points) in enumerate(zip(pde.boundaries, pde.points, strict=True)):
        index = indices[axis]
        eigenvalue += _growth(pde, axis, np.array([index]))[0]
        if ends is None:
            shapes.append(np.exp(2j * np.pi * (index * np.arange(points) % points) / points))
        else:
            shapes.append(mode_shape(ends, points, pde.dx, index))
    return eigenvalue, reduce(np.multiply.outer, shapes).ravel()


def mode_eigenvalues(pde: Discretisation) -> Array:
    """Return every eigenvalue of a separable case, indexed by its mode's number along each axis."""
    growths = [_growth(pde, axis, np.arange(n)) for axis, n in enumerate(pde.points)]
    return np.asarray(1 + reduce(np.add.outer, growths))


@lru_cache(maxsize=1)  # Asked for several times per case, and with obstacles it is an eigensolve.
def largest_moduli(pde: Discretisation) -> tuple[float, float]:
    """Return ‖A‖₂, and the second largest |λ|.

    Without a varying flow A is normal, so ‖A‖₂ is the largest |λ|. With a varying flow the
    eigenvalues bound nothing, and NaN stands for the second.
    """
    if not (pde.has_constant_coefficients or pde.is_symmetric):
        return spectral_norm(assemble(pde).operator), math.nan
    if not pde.is_separable:
        open_cells = np.flatnonzero(pde.solid == 0)
        operator = assemble(pde).operator[open_cells][:, open_cells]
        eigenvalues = _outer_eigenvalues(operator, len(pde.points), pde.r)
    else:
        eigenvalues = mode_eigenvalues(pde).ravel()
    moduli = np.sort(np.append(np.abs(eigenvalues), 0.0))
    return float(moduli[-1]), float(moduli[-2])


@lru_cache(maxsize=1)
def reached_modulus(case: Case) -> float:
    """Return the largest |λ| of the connected regions that the start or a wall's source is in."""
    stencil = assemble(case)
    _, region = sparse.csgraph.connected_components(stencil.operator, directed=False)
    fed = (case.start.ravel() != 0) | (stencil.source != 0)
    reached = np.flatnonzero(np.isin(region, region[fed]))
    if reached.size in (0, np.count_nonzero(case.solid == 0)):
        return largest_moduli(case)[0]
    operator = stencil.operator[reached][:, reached]
    return float(np.abs(_outer_eigenvalues(operator, len(case.points), case.r)).max())


def _growth(pde: Discretisation, axis: int, indices: Array) -> Array:
    """What one axis adds to the eigenvalue."""
    angle = mode_angles(pde.boundaries[axis], pde.points[axis], pde.dx, indices)
    speed = pde.courant[axis]
    diffusion = pde.r + (abs(speed) / 2 if pde.scheme == "upwind" else 0.0)
    return np.asarray(-4 * diffusion * np.sin(angle / 2) ** 2 - 1j * speed * np.sin(angle))


def _outer_eigenvalues(operator: Sparse, axes: int, r: float) -> Array:
    """The eigenvalues of a symmetric step, among which are the two of largest modulus."""
    if operator.shape[0] <= SMALL_ROWS:
        return np.linalg.eigvalsh(operator.toarray())
    top = top_eigenvalues(operator, 2, axes)
    deepest = 4 * axes * r - 1  # No eigenvalue lies further below 0.
    return top if deepest <= top.min() else np.append(top, -top_eigenvalues(-operator, 2, axes))
