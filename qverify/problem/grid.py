"""Square cells with values at their centres, and the walls around them."""

from dataclasses import dataclass

import numpy as np

from qverify.problem.arrays import Array
from qverify.problem.errors import InputError
from qverify.problem.schema import require_per_axis
from qverify.problem.walls import Ends


@dataclass(frozen=True)
class Grid:
    points: tuple[int, ...]
    dx: float
    boundaries: tuple[Ends, ...]

    def centres(self) -> tuple[Array, ...]:
        """x_j = (j + ½)Δx for each axis, shaped to broadcast against one another."""
        return np.ix_(*((np.arange(n) + 0.5) * self.dx for n in self.points))

    def box(self, low: tuple[float, ...], high: tuple[float, ...]) -> Array:
        """The cells whose centres lie in a box, its faces included."""
        require_per_axis("low", low, len(self.points))
        require_per_axis("high", high, len(self.points))
        slack = 1e-9 * self.dx  # A face typed on a centre must not hinge on rounding.
        inside = np.ones(self.points, dtype=bool)
        for x, start, stop in zip(self.centres(), low, high, strict=True):
            inside &= (x >= start - slack) & (x <= stop + slack)
        if not inside.any():
            extent = " × ".join(f"[0, {n * self.dx:g}]" for n in self.points)
            raise InputError(
                f"the box from low = {list(low)} to high = {list(high)} holds no cell centre. "
                f"Give coordinates in the domain, {extent}."
            )
        return inside
