"""Where a grid sits in the working register, and the reflections of the method of images.

Axis by axis, an image qubit (if any) precedes the index qubits; qubit 0 is the most significant.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qverify.encoding.permutations import identity, kron, qubits_for, signed_permutation
from qverify.encoding.walls import wall_beta
from qverify.problem.arrays import Array, Sparse
from qverify.problem.case import Case

_HADAMARD = np.array([[1.0, 1.0], [1.0, -1.0]]) * math.sqrt(0.5)
_PAULI_Z = np.diag([1.0, -1.0])


def reflection_factors(index_qubits: int, parity: int) -> list[Sparse]:
    """H on the image qubit, Z on it if the image is odd, then a CNOT to each index qubit."""
    size = 2**index_qubits
    states = np.arange(2 * size)
    gates = [_HADAMARD, _PAULI_Z] if parity < 0 else [_HADAMARD]
    flips = [np.where(states >= size, states ^ (1 << bit), states) for bit in range(index_qubits)]
    return [kron(gate, identity(size)) for gate in gates] + [signed_permutation(f) for f in flips]


def axis_reflection(index_qubits: int, parity: int) -> Sparse:
    """R|0⟩|φ⟩ = (φ, parity · reversed φ)/√2 (Sec. III E of the paper).

    >>> (axis_reflection(1, -1) @ [1, 2, 0, 0] * 2**0.5).round(12)
    array([ 1.,  2., -2., -1.])
    """
    product = identity(2 ** (index_qubits + 1))
    for factor in reflection_factors(index_qubits, parity):
        product = factor @ product
    return product


@dataclass(frozen=True, eq=False)
class Register:
    points: tuple[int, ...]
    parities: tuple[int, ...]  # Per axis: 1 for an even image, −1 for an odd one, 0 for none.
    is_open: Array  # Per grid cell: False inside an obstacle.

    @classmethod
    def for_case(cls, case: Case) -> "Register":
        parities = tuple(
            int(wall_beta(ends[0], case.dx)) if ends is not None and case.method == "images" else 0
            for ends in case.boundaries
        )
        return cls(case.points, parities, case.solid == 0)

    @property
    def shape(self) -> tuple[int, ...]:
        """Basis states per axis, with padding and images."""
        axes = zip(self.points, self.parities, strict=True)
        return tuple(2 ** (qubits_for(n) + abs(parity)) for n, parity in axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_padded(self) -> bool:
        return any(n != 2 ** qubits_for(n) for n in self.points)

    @property
    def is_all_field(self) -> bool:
        """Every basis state is an open cell: there is no image, padding or obstacle."""
        return bool(self.is_open.sum() == self.size)

    @property
    def image_scale(self) -> float:
        """How much the reflection shrinks an amplitude by spreading it over its images."""
        return math.sqrt(2 ** len(self.image_qubits))

    def axis_qubits(self, axis: int) -> range:
        first = qubits_for(math.prod(self.shape[:axis]))
        return range(first, first + qubits_for(self.shape[axis]))

    @property
    def image_qubits(self) -> list[int]:
        return [self.axis_qubits(axis)[0] for axis, parity in enumerate(self.parities) if parity]

    @cached_property
    def cells(self) -> Array:
        """The basis state of each grid cell: the first quadrant, less its padding."""
        corner = np.ix_(*map(np.arange, self.points))
        return np.asarray(np.ravel_multi_index(corner, self.shape)).ravel()

    @cached_property
    def reflection(self) -> Sparse:
        axes = zip(self.points, self.parities, self.shape, strict=True)
        return kron(*(axis_reflection(qubits_for(n), p) if p else identity(s) for n, p, s in axes))

    @cached_property
    def embedding(self) -> Sparse:
        """The isometry from a field to its reflected state. Solid cells map to zero."""
        return self.reflection[:, self.cells].multiply(self.is_open.reshape(1, -1)).tocsr()

    def fold(self, operator: Sparse) -> Sparse:
        """What an operator on the register does to the field in the open cells."""
        return (self.embedding.T @ operator @ self.embedding).tocsr()
