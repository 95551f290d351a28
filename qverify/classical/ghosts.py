"""The referee's ghost cells, solved from each wall's condition.

The encoding has its own table of β. Nothing here may come from it, or a wrong entry would be
wrong on both sides and pass.
"""

from dataclasses import dataclass

from qverify.problem.walls import Wall


@dataclass(frozen=True)
class Ghost:
    """The value just outside a wall is per_edge · (the value just inside it) + constant."""

    per_edge: float
    constant: float


@dataclass(frozen=True)
class _Condition:
    """of_value · φ + of_slope · ∂φ/∂n = right_side, at a point between the two cells' centres."""

    of_value: float
    of_slope: float
    right_side: float
    position: float = 0.5  # 0 is the edge cell's centre, and 1 the ghost's.


def ghost(wall: Wall, dx: float) -> Ghost:
    """The ghost for which the straight line through edge and ghost meets the wall's condition.

    >>> ghost(Wall("dirichlet", value=3), dx=0.1)
    Ghost(per_edge=-1.0, constant=6.0)
    """
    condition = _condition(wall)
    # On that line φ = (1 − position)·edge + position·ghost, and Δx·∂φ/∂n = ghost − edge.
    value_weight = condition.of_value * dx
    on_ghost = value_weight * condition.position + condition.of_slope
    on_edge = value_weight * (1 - condition.position) - condition.of_slope
    return Ghost(-on_edge / on_ghost, condition.right_side * (dx / on_ghost))


def _condition(wall: Wall) -> _Condition:
    conditions = {
        "neumann": _Condition(0, 1, wall.gradient),
        "dirichlet": _Condition(1, 0, wall.value),
        "dirichlet-node": _Condition(1, 0, wall.value, position=1),
        "robin": _Condition(wall.h, 1, wall.h * wall.value),
    }
    return conditions[wall.kind]
