"""The operator of a case: its grid, equation and obstacles, with no start and no steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from qverify.core.arrays import Array
from qverify.core.errors import located
from qverify.problem.equation import Equation, require_free_flow
from qverify.problem.grid import Grid
from qverify.problem.obstacles import Obstacles
from qverify.problem.start import Start
from qverify.problem.walls import Ends, Wall


@dataclass(frozen=True, eq=False, kw_only=True)
class Discretisation:
    """The PDE on its grid: all that decides A and b in φ ← Aφ + b. A `Case` adds a start."""

    grid: Grid
    equation: Equation
    obstacles: Obstacles = field(repr=False)
    source: Start | None = field(default=None, repr=False)  # Heat per unit time.

    def with_constant_coefficients(
        self,
        *,
        r: float | None = None,
        courant: Sequence[float] | None = None,
        points: Sequence[int] | None = None,
        boundaries: Sequence[Ends] | None = None,
        obstacles: Obstacles | None = None,
    ) -> "Discretisation":
        """Return a step with one r and one Courant number per axis, and these changes.

        It has no source, and new `points` drop the obstacles. The step need not be stable.

        Raises:
            InputError: The flow would go through a wall.
        """
        grid = Grid(tuple(points or self.points), self.dx, tuple(boundaries or self.boundaries))
        if obstacles is None:
            obstacles = Obstacles(grid) if points else self.obstacles
        r = self.r if r is None else r
        equation = Equation(self.dt, r, tuple(courant or self.courant), self.scheme)
        require_free_flow(equation.courant, grid, bool(obstacles.walls))
        return Discretisation(grid=grid, equation=equation, obstacles=replace(obstacles, grid=grid))

    @property
    def has_constant_coefficients(self) -> bool:
        """Whether `r` and `courant` hold everywhere, as they do in the paper."""
        return self.equation.varying is None

    @property
    def is_uniform(self) -> bool:
        """Whether a few numbers describe the step: constant coefficients, and boxes for obstacles.

        Such a step has a decision diagram, and a circuit with O(n) gates, at any size.
        """
        return self.has_constant_coefficients and self.obstacles.boxes is not None

    @property
    def is_separable(self) -> bool:
        """Whether the step is a sum of one step per axis, so that its modes have a closed form."""
        return self.has_constant_coefficients and not self.obstacle_walls

    @property
    def has_varying_diffusivity(self) -> bool:
        return self.equation.coefficients.r.size > 1

    @property
    def is_symmetric(self) -> bool:
        """Whether A is symmetric, which it is unless there is a flow."""
        return not self.equation.coefficients.has_flow

    @property
    def points(self) -> tuple[int, ...]:
        return self.grid.points

    @property
    def dx(self) -> float:
        return self.grid.dx

    @property
    def boundaries(self) -> tuple[Ends, ...]:
        return self.grid.boundaries

    @property
    def dt(self) -> float:
        return self.equation.dt

    @property
    def r(self) -> float:
        return self.equation.r

    @property
    def courant(self) -> tuple[float, ...]:
        return self.equation.courant

    @property
    def scheme(self) -> str:
        return self.equation.scheme

    @property
    def obstacle_walls(self) -> tuple[Wall, ...]:
        return self.obstacles.walls

    @property
    def walls(self) -> list[Wall]:
        """The walls at the ends of the axes, followed by those of the obstacles."""
        outer = [wall for ends in self.boundaries if ends is not None for wall in ends]
        return [*outer, *self.obstacle_walls]

    @property
    def is_affine(self) -> bool:
        """Whether a source, or a wall's value or gradient, gives φ ← Aφ + b a b other than 0."""
        is_coupled = self.r > 0 or not self.has_constant_coefficients
        return self.has_source or (is_coupled and not all(w.is_homogeneous for w in self.walls))

    @property
    def has_source(self) -> bool:
        return self.source is not None and self.source.peak(self.grid) > 0

    @cached_property
    def heating(self) -> Array:
        """The source in each cell, per unit time. Solid cells have none."""
        with located("source"):
            values = 0.0 if self.source is None else self.source.field(self.grid)
        return np.where(self.solid == 0, values, 0.0)

    @cached_property
    def solid(self) -> Array:
        """An array that is 0 in open cells, and elsewhere 1 + an index into `obstacle_walls`."""
        labels = self.obstacles.labels()
        labels.flags.writeable = False
        return labels
