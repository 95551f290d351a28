"""Orthonormal eigenvectors: of a small Hermitian matrix, or the waves of a stencil."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import fft

from qverify.classical.transforms import REAL_TRANSFORMS
from qverify.core.arrays import UNIT, Array

# An FFT of length n errs by under 7 units for each of its log₂ n stages (Higham, Accuracy and
# Stability of Numerical Algorithms, theorem 24.2). A prime length takes three longer FFTs.
_PER_STAGE = 24 * UNIT


@dataclass(frozen=True, eq=False)
class Eigenbasis:
    """A matrix as Q·diag(values)·Q†, for a unitary Q.

    Attributes:
        analyse, combine: The functions that multiply columns by Q† and by Q.
        error: A bound on the 2-norm of the distance from the matrix to that product.
        rounding: A bound on the relative error of one call of each.
    """

    values: Array
    analyse: Callable[[Array], Array]
    combine: Callable[[Array], Array]
    error: float
    rounding: float

    def times(self, values: Array, columns: Array) -> Array:
        """Multiply columns by the matrix that has these eigenvalues instead."""
        return self.combine(values[:, None] * self.analyse(columns))


def of_hermitian(matrix: Array) -> Eigenbasis:
    """The eigenvectors of a dense Hermitian matrix, with errors that are measured."""
    values, vectors = np.linalg.eigh(matrix)
    adjoint, floor = vectors.conj().T, 4 * math.sqrt(len(matrix)) * UNIT
    error = np.linalg.norm((vectors * values) @ adjoint - matrix) + floor * np.abs(values).max()
    skew = np.linalg.norm(adjoint @ vectors - np.eye(len(matrix))) + floor
    return Eigenbasis(values, adjoint.__matmul__, vectors.__matmul__, float(error), float(skew))


def waves(
    weights: Array, points: tuple[int, ...], factors: Sequence[tuple[float, ...] | None]
) -> Eigenbasis | None:
    """The sines, cosines or plane waves of a stencil, or None if they are not its eigenvectors.

    `factors` has None for a periodic axis, and else those of its walls' mirror images. Between
    walls the stencil must be symmetric, and zeros beyond a wall pass for a sine only one cell deep.
    """
    values, transforms = weights, []
    for axis, (cells, ends) in enumerate(zip(points, factors, strict=True)):
        reach = weights.shape[axis] // 2
        pair: Any = fft.fft, fft.ifft
        turns: Array = np.outer(np.arange(cells), np.arange(-reach, reach + 1))
        is_even = np.array_equal(weights, np.flip(weights, axis))
        options = {"axis": axis, "norm": "ortho"}
        if ends is None:
            angles = 2 * np.pi / cells * ((turns + cells // 2) % cells - cells // 2)
        elif is_even and ends in REAL_TRANSFORMS and (reach <= 1 or all(ends)):
            *pair, options["type"], first, extra = REAL_TRANSFORMS[ends]
            turns = turns + first * np.arange(-reach, reach + 1)
            period = 2 * (cells + extra)
            angles = 2 * np.pi / period * ((turns + period // 2) % period - period // 2)
        else:
            return None
        table = np.cos(angles) if is_even else np.exp(1j * angles)
        values = np.moveaxis(np.tensordot(table, values, (1, axis)), 0, axis)
        transforms.append([partial(each, **options) for each in pair])

    def transformed(direction: int, columns: Array) -> Array:
        field = columns.reshape(*points, -1)
        for both in transforms:
            field = both[direction](field)
        return field.reshape(columns.shape)

    error = (8 * len(points) + sum(weights.shape)) * UNIT * float(np.abs(weights).sum())
    rounding = 2 * _PER_STAGE * sum(math.log2(4 * cells) for cells in points)
    values = values.ravel()
    return Eigenbasis(values, partial(transformed, 0), partial(transformed, 1), error, rounding)
