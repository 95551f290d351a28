"""A wall as the encoding sees it: the cell just outside holds β · edge + offset."""

from collections.abc import Callable

from qverify.problem.walls import Wall

# Each kind's β, from the wall and Δx. Nothing here may come from the referee's conditions.
BETAS: dict[str, Callable[[Wall, float], float]] = {
    "neumann": lambda wall, dx: 1.0,
    "dirichlet": lambda wall, dx: -1.0,
    "dirichlet-node": lambda wall, dx: 0.0,
    "robin": lambda wall, dx: (2 - wall["h"] * dx) / (2 + wall["h"] * dx),
}


def wall_beta(wall: Wall, dx: float) -> float:
    """Return β, the multiple of the edge cell's value that the ghost cell holds."""
    return BETAS[wall.kind](wall, dx)


def wall_offset(wall: Wall, dx: float) -> float:
    """Return the constant that the wall's value or gradient adds to the ghost cell."""
    return wall.gradient * dx + (1 - wall_beta(wall, dx)) * wall.value
