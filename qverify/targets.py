"""These functions make targets for `qverify.audit` (docs/reference/targets.md).

A target is a stencil, or a function of a stencil, a case or a matrix. The functions nest, as in
`inverse(polynomial(stencil(...), Polynomial([1, 0.5])))`. A target has no public attributes.
"""

from collections.abc import Sequence
from typing import Any

from qverify.auditing.blocks.target import Target
from qverify.auditing.targets.inverses import InverseTarget
from qverify.auditing.targets.reading import as_targets
from qverify.auditing.targets.series import Exponential, series_of
from qverify.auditing.targets.series_target import SeriesTarget
from qverify.auditing.targets.stencils import complex_number, parse_stencil
from qverify.core.errors import InputError, shown

__all__ = ["exponential", "inverse", "polynomial", "stencil"]


def stencil(
    stencil: Any, points: Sequence[int], boundaries: Sequence[Any], *, dx: float | None = None
) -> Target:
    """Return the target (Tφ)[j] = Σ_i stencil[i]·φ[j + i − centre], on a grid of any size.

    That is what `scipy.ndimage.correlate` computes for real weights.

    Args:
        stencil: The weights, real or complex, with an odd width along each axis.
        points: The number of cells along each axis.
        boundaries: For each axis, "periodic", one wall for both ends, or a list of two walls.
            Beyond a wall the field is 0 for "dirichlet-node", its mirror image for "neumann", and
            minus that image for "dirichlet". A Robin wall is given as in a case.
        dx: The side of a cell, which only a Robin wall needs. By default it is 1/max(points).

    Raises:
        InputError: The stencil is ragged, has an even width, or is wider than its grid.

    >>> import qverify
    >>> print(qverify.targets.stencil([-1, 2, -1], [2**30], ["dirichlet-node"]))
    a stencil on 1073741824 cells
    """
    keys = {"stencil": stencil, "points": points, "boundaries": boundaries, "dx": dx}
    return parse_stencil(keys)


def inverse(target: Any, *, pseudo: bool = False) -> Target:
    """Return the inverse of a target, as a linear solver should encode it.

    Args:
        target: A square matrix, another target, a case, which stands for its step, or a path.
        pseudo: Whether to take the Moore–Penrose inverse, which inverts a singular matrix on its
            range and gives 0 on the rest.

    Raises:
        InputError: It is singular and `pseudo` is false, or it is too large to solve with.

    >>> import qverify
    >>> shift = qverify.operators.s0(4)
    >>> qverify.audit(shift.T, qverify.targets.inverse(shift)).passed
    True
    """
    if not isinstance(pseudo, bool):
        raise InputError(f"pseudo = {shown(pseudo)}, but it must be True or False.")
    target = as_targets(target)[0]
    if isinstance(target, InverseTarget) and not target.pseudo:
        return target.argument  # A large inverse has no matrix to solve with.
    return InverseTarget(target, pseudo)


def exponential(target: Any, time: complex) -> Target:
    """Return exp(time·A), where A is the given target.

    Args:
        target: A square matrix, another target, a case, which stands for its step, or a path.
        time: Any complex number. For the Hamiltonian evolution exp(−itA), give `-1j * t`.

    Raises:
        InputError: The result is out of a float's range, or would take too long to apply.

    >>> import qverify
    >>> from qiskit import QuantumCircuit
    >>> rotation = QuantumCircuit(1)
    >>> _ = rotation.rx(0.6, 0)
    >>> pauli_x = [[0, 1], [1, 0]]
    >>> qverify.audit(rotation, qverify.targets.exponential(pauli_x, -0.3j)).passed
    True
    """
    return SeriesTarget(as_targets(target)[0], Exponential(complex_number("time", time)))


def polynomial(target: Any, polynomial: Any) -> Target:
    """Return a polynomial of A, where A is the given target.

    Args:
        target: A square matrix, another target, a case, which stands for its step, or a path.
        polynomial: An object of `numpy.polynomial`, such as `Polynomial([0, 0, 1])` for A² or a
            `Chebyshev` series. Its domain and window count, as they do when it is called.

    Raises:
        InputError: The result is out of a float's range, or would take too long to apply.

    >>> import qverify
    >>> from numpy.polynomial import Polynomial
    >>> shift = qverify.operators.s0(8)
    >>> square = qverify.targets.polynomial(shift, Polynomial([0, 0, 1]))
    >>> qverify.audit(shift @ shift, square).passed
    True
    """
    return SeriesTarget(as_targets(target)[0], series_of(polynomial))


def __dir__() -> list[str]:
    return __all__
