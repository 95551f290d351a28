"""A wall as the encoding sees it: the cell just outside holds β · edge + offset."""

from qverify.problem.walls import Wall


def wall_beta(wall: Wall, dx: float) -> float:
    if wall.kind == "robin":
        return (2 - wall.h * dx) / (2 + wall.h * dx)
    return {"neumann": 1.0, "dirichlet": -1.0, "dirichlet-node": 0.0}[wall.kind]


def wall_offset(wall: Wall, dx: float) -> float:
    return wall.gradient * dx + (1 - wall_beta(wall, dx)) * wall.value
