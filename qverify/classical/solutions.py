"""Exact solutions of ∂φ/∂t + u ∂φ/∂x = ∂²φ/∂x² on [0, 1], one for each kind of wall."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from qverify.arrays import Array


@dataclass(frozen=True)
class ExactSolution:
    name: str
    boundary: Any  # An axis entry, as in a case file.
    field: Callable[[Array, float, float], Array]  # φ at (x, t), for cells of side Δx.
    order: int  # The order in Δx that theory expects at fixed r.
    velocity: float = 0.0
    scheme: str = "central"


def _wave(k: float, phase: float = 0.0, u: float = 0.0) -> Callable[[Array, float, float], Array]:
    return lambda x, t, _: np.exp(-k * k * t) * np.cos(k * (x - u * t) - phase)


def _walls_half_a_cell_out(x: Array, t: float, dx: float) -> Array:
    return _wave(np.pi / (1 + dx), np.pi / 2)(x + dx / 2, t, dx)


def exact_solutions() -> list[ExactSolution]:
    h, u = 3.0, 4.0
    robin_k = brentq(lambda k: k * np.tan(k / 2) - h, 0.0, 3.0, xtol=1e-15)
    cosine, sine = _wave(np.pi), _wave(np.pi, np.pi / 2)
    travelling = _wave(2 * np.pi, u=u)
    return [
        ExactSolution("periodic", "periodic", _wave(2 * np.pi), 2),
        ExactSolution("neumann", "neumann", cosine, 2),
        ExactSolution("dirichlet", "dirichlet", sine, 2),
        ExactSolution("neumann to dirichlet", ["neumann", "dirichlet"], _wave(np.pi / 2), 2),
        ExactSolution("robin", {"kind": "robin", "h": h}, _wave(robin_k, robin_k / 2), 2),
        ExactSolution("dirichlet-node, wall on the face", "dirichlet-node", sine, 1),
        ExactSolution(
            "dirichlet-node, wall half a cell out", "dirichlet-node", _walls_half_a_cell_out, 2
        ),
        ExactSolution(
            "two wall values",
            ["dirichlet", {"kind": "dirichlet", "value": 1.0}],
            lambda x, t, dx: x + sine(x, t, dx),
            2,
        ),
        ExactSolution(
            "net flux",
            ["neumann", {"kind": "neumann", "gradient": 1.0}],
            lambda x, t, dx: x**2 / 2 + t + cosine(x, t, dx),
            2,
        ),
        ExactSolution("central advection", "periodic", travelling, 2, u),
        ExactSolution("upwind advection", "periodic", travelling, 1, u, "upwind"),
    ]
