"""Where a grid sits in the field register.

Axis by axis, an image qubit (if any) precedes the index qubits; qubit 0 is the most significant.
A Register holds no array until one is asked for.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from qverify.core.arrays import Array, Sparse
from qverify.core.bands import over_tall_bands
from qverify.core.permutations import identity, kron, qubits_for
from qverify.operators import even_reflection, odd_reflection
from qverify.problem.case import Case
from qverify.problem.obstacles import Obstacles
from qverify.quantum.encoding import appendix
from qverify.quantum.encoding.walls import wall_beta

# Up to so many states SciPy's `kron` takes milliseconds. Ours is several times as fast beyond.
_MOST_PLAIN_STATES = 2**14


@dataclass(frozen=True, eq=False)
class Register:
    """The qubits that hold the field: each axis's index qubits, after its image qubit if any.

    An axis whose length is no power of two is padded with basis states that a step leaves alone.
    """

    points: tuple[int, ...]
    parities: tuple[int, ...]  # Per axis: 1 for an even image, −1 for an odd one, 0 for none.
    obstacles: Obstacles | None = None
    shift: float = 0.0  # The constant that the method of images adds for a Dirichlet value.

    @classmethod
    def for_case(cls, case: Case, *, images: bool = True) -> "Register":
        """Return the register of a case. images=False leaves out any image qubits."""
        mirrored = images and case.method == "images"
        parities = tuple(
            int(wall_beta(ends[0], case.dx)) if ends is not None and mirrored else 0
            for ends in case.boundaries
        )
        shift = min(dirichlet_values(case), default=0.0) if mirrored else 0.0
        return cls(case.points, parities, case.obstacles if case.obstacle_walls else None, shift)

    @property
    def shape(self) -> tuple[int, ...]:
        """Basis states per axis, with padding and images."""
        axes = zip(self.points, self.parities, strict=True)
        return tuple(2 ** (qubits_for(n) + abs(parity)) for n, parity in axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def qubits(self) -> int:
        return qubits_for(self.size)

    @property
    def is_padded(self) -> bool:
        return any(n != 2 ** qubits_for(n) for n in self.points)

    @property
    def has_inert_states(self) -> bool:
        """Whether there is padding or a solid cell, either of which a step leaves alone."""
        return self.is_padded or self.obstacles is not None

    @property
    def is_all_field(self) -> bool:
        """Every basis state is an open cell: there is no image, padding or obstacle."""
        return not self.has_inert_states and not any(self.parities)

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
    def solid(self) -> Array:
        """The number of the obstacle's wall in each solid cell, and 0 in each open cell."""
        if self.obstacles is None:
            return np.zeros(self.points, dtype=np.int16)
        return self.obstacles.labels()

    @property
    def is_open(self) -> Array:
        return np.asarray(self.solid == 0)

    @cached_property
    def cells(self) -> Array:
        """The basis state of each grid cell: the first quadrant, less its padding."""
        corner = np.ix_(*map(np.arange, self.points))
        return np.asarray(np.ravel_multi_index(corner, self.shape)).ravel()

    def reflection(self) -> Sparse:
        """Build R anew, since keeping R would take nearly as much memory as all the terms."""
        factors = []
        for cells, parity, states in zip(self.points, self.parities, self.shape, strict=True):
            if parity:
                factors.append(even_reflection(cells) if parity > 0 else odd_reflection(cells))
            else:
                factors.append(identity(states))
        return appendix.reflection(factors) if self.size <= _MOST_PLAIN_STATES else kron(*factors)

    @cached_property
    def embedding(self) -> Sparse:
        """The isometry from a field to its reflected state. Solid cells map to zero."""
        columns = self.reflection()[:, self.cells]
        if self.obstacles is None:
            return columns
        return sparse.csr_array(columns.multiply(self.is_open.reshape(1, -1)))

    def along(self, axis: int, operator: Sparse) -> Sparse:
        """I ⊗ operator ⊗ I, with the operator on one axis."""
        before = math.prod(self.shape[:axis])
        after = math.prod(self.shape[axis + 1 :])
        return kron(identity(before), operator, identity(after))

    def fold(self, operator: Sparse) -> Sparse:
        """What an operator on the register does to the field in the open cells."""
        embed, extract = self.embedding, self.embedding.T.tocsr()
        parts = over_tall_bands(lambda band: extract[band] @ operator @ embed, extract.shape[0])
        folded = sparse.csr_array(sparse.vstack(parts, format="csr"))
        folded.sort_indices()
        return folded


def dirichlet_values(case: Case) -> list[float]:
    """Return the different values at which the case's Dirichlet walls are held, in order."""
    return sorted({wall.value for wall in case.walls if wall_beta(wall, case.dx) == -1})
