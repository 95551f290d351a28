"""A linear problem: φ ← Aφ + b from a start, for a number of steps."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from qverify.core.arrays import Array
from qverify.core.errors import located
from qverify.problem.grid import Grid
from qverify.problem.keys import Expected
from qverify.problem.observable import Observable


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearProblem(ABC):
    """An operator A, a source b, a start and a number of steps. `Case` is the kind on a grid.

    The march, the rounding model, `verify`, noise and cost ask no more of a problem than this.
    A kind describes A and b in its own way, and never hands them over as arrays: the quantum side
    and the referee must each work them out, or comparing the two would prove nothing. So
    `encoding.build.sparse_encoding`, `classical.referee.referee_of` and
    `verification.problem_checks.checks_of` each have a branch for every kind.

    Attributes:
        name, title: What results call the problem.
        steps: The number of time steps.
        encoding, theta: The name of the block encoding, and the angle of a Hamiltonian one.
        method: "images" if the register also holds mirror images of the field, or else "direct".
        observable: The number that is read from the final field, if there is one.
        expected: The values that a run must reproduce.
    """

    name: str
    title: str
    steps: int
    encoding: str
    theta: float = math.pi / 2
    method: str = "direct"
    observable: Observable | None = field(default=None, repr=False)
    expected: Expected = field(default_factory=Expected, repr=False)

    @property
    @abstractmethod
    def start(self) -> Array:
        """The field at step 0, in physical units. Every later field has its shape."""

    @property
    @abstractmethod
    def dt(self) -> float:
        """The time that one step stands for."""

    @property
    @abstractmethod
    def is_affine(self) -> bool:
        """Whether the source b is not 0."""

    @property
    @abstractmethod
    def is_symmetric(self) -> bool:
        """Whether the step is symmetric, as it acts on the vectors that `as_vector` gives."""

    @property
    @abstractmethod
    def inputs(self) -> dict[str, Any]:
        """All that decides the result, as JSON data. Arrays appear as digests."""

    def as_vector(self, field: Array) -> Array:
        """Return a field as the flat vector that both sides march, and in which errors count.

        A kind whose cells differ in volume would scale each value by the root of its volume.
        """
        return field.ravel()

    def as_field(self, vector: Array) -> Array:
        """Undo `as_vector`."""
        return vector.reshape(self.start.shape)

    @property
    def start_vector(self) -> Array:
        """The start, as `as_vector` gives it."""
        return self.as_vector(self.start)

    @cached_property
    def observable_vector(self) -> Array | None:
        """The vector whose dot product with a field's `as_vector` is the observable."""
        if self.observable is None:
            return None
        with located("observable"):
            weights = self.observable.weights(*self._cells())
        return self.as_field(weights.ravel()).ravel()

    def _cells(self) -> tuple[Array, Grid | None]:
        """Return each cell's volume, in any unit and 0 if it is solid, and the grid if any."""
        return np.square(self.as_vector(np.ones(self.start.shape))), None

    def without_images(self) -> Self:
        """Return the same problem, to be encoded by the direct method."""
        return self
