"""All steps at once, by a fast transform into the step's own modes."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft

from qverify.classical.ghosts import ghost
from qverify.classical.spectrum import mode_eigenvalues
from qverify.core.arrays import Array
from qverify.problem.case import Case

_Transform = Callable[..., Array]
# By the factors with which the two ghost cells copy their edge cells: the transform, its inverse,
# its type, and `first` and `extra`, for which wave k has the angle π(k + first)/(cells + extra).
REAL_TRANSFORMS: dict[tuple[float, ...], tuple[_Transform, _Transform, int, float, int]] = {
    (1, 1): (fft.dct, fft.idct, 2, 0.0, 0),
    (-1, -1): (fft.dst, fft.idst, 2, 1.0, 0),
    (1, -1): (fft.dct, fft.idct, 4, 0.5, 0),
    (-1, 1): (fft.dst, fft.idst, 4, 0.5, 0),
    (0, 0): (fft.dst, fft.idst, 1, 1.0, 1),
}


def has_fast_transform(case: Case) -> bool:
    """Return whether sines, cosines or Fourier modes along each axis make the step diagonal."""
    return case.is_separable and all(_along(case, axis) for axis in range(len(case.points)))


def transformed_field(case: Case, source: Array) -> Array:
    """Return the flat final field of a case that has a fast transform. `source` is b."""
    pairs = [pair for axis in range(len(case.points)) if (pair := _along(case, axis))]

    def transform(values: Array, direction: int) -> Array:
        for pair in pairs:
            values = pair[direction](values)
        return values

    eigenvalues = mode_eigenvalues(case)
    if case.is_symmetric:
        eigenvalues = eigenvalues.real
    decay = eigenvalues ** float(case.steps)
    modes = decay * transform(case.start, 0)
    if case.is_affine:
        is_kept = eigenvalues == 1
        gathered = np.where(
            is_kept, case.steps, (1 - decay) / np.where(is_kept, 1, 1 - eigenvalues)
        )
        modes = modes + gathered * transform(source.reshape(case.points), 0)
    return transform(modes, 1).real.ravel()


def _along(case: Case, axis: int) -> tuple[_Transform, _Transform] | None:
    """Return the transform along one axis, and its inverse."""
    if (ends := case.boundaries[axis]) is None:
        return partial(fft.fft, axis=axis), partial(fft.ifft, axis=axis)
    found = REAL_TRANSFORMS.get(tuple(ghost(wall, case.dx).per_edge for wall in ends))
    if found is None:
        return None
    forwards, back, kind, *_ = found
    return partial(forwards, type=kind, axis=axis), partial(back, type=kind, axis=axis)
