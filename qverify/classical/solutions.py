"""Exact solutions of ∂φ/∂t + ∇·(uφ) = ∇·(D∇φ) on the unit line or square."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from qverify.core.arrays import UNIT, Array

_SPEED = 4.0  # Of the channel's flow: advection then matters about as much as diffusion.
_TURN_RATE = 100.0  # The spot then turns by a tenth of a radian by the end time.


@dataclass(frozen=True)
class ExactSolution:
    """A closed-form solution on the unit line, for one pair of walls and constant coefficients."""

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
    """Return a solution for each kind of wall and each scheme, on a line with D = 1."""
    h, u = 3.0, 4.0
    robin_k = brentq(lambda k: k * np.tan(k / 2) - h, 0.0, 3.0, xtol=9 * UNIT)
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


@dataclass(frozen=True)
class VaryingSolution:
    """A closed-form solution for a diffusivity or a velocity that varies in space."""

    name: str
    keys: Callable[[int], dict[str, Any]]  # All but the start, for so many cells per axis.
    field: Callable[[tuple[Array, ...], float], Array]  # φ at (x, t).
    order: int
    finest: int = 128  # Cells per axis of the finest grid on which the order is measured.


def varying_solutions() -> list[VaryingSolution]:
    """Return manufactured solutions, whose coefficients are chosen to fit a closed form."""
    solutions = [VaryingSolution("graded diffusivity", _graded_keys, _graded_field, 2)]
    for scheme, order in (("central", 2), ("upwind", 1)):
        channel = partial(_channel_keys, scheme)
        rotation = partial(_rotation_keys, scheme)
        solutions.append(VaryingSolution(f"inlet and outlet, {scheme}", channel, _channel, order))
        # Upwind smears the spot so much that its order shows only on finer grids.
        finest = 256 if scheme == "upwind" else 128
        solutions.append(
            VaryingSolution(f"rotation, {scheme}", rotation, _rotating_spot, order, finest)
        )
    return solutions


def _graded_keys(cells: int) -> dict[str, Any]:
    """D = (1 + x)² between cold walls."""
    diffusivity = (1 + (np.arange(cells) + 0.5) / cells) ** 2
    return {
        "points": [cells],
        "boundaries": ["dirichlet"],
        "diffusivity": diffusivity,
        "dt": 0.1 / cells**2,
        "t_end": 0.02,
    }


def _graded_field(x: tuple[Array, ...], t: float) -> Array:
    k = np.pi / np.log(2)
    return np.asarray(np.exp(-(k * k + 0.25) * t) * np.sin(k * np.log1p(x[0])) / np.sqrt(1 + x[0]))


def _channel_keys(scheme: str, cells: int) -> dict[str, Any]:
    walls = ["dirichlet", {"kind": "dirichlet", "value": 1.0}]
    keys = {"velocity": [_SPEED], "scheme": scheme, "r": 0.2, "t_end": 0.05}
    return {"points": [cells], "boundaries": [walls], **keys}


def _channel(x: tuple[Array, ...], t: float) -> Array:
    decay = np.pi**2 + _SPEED**2 / 4
    transient = np.exp(_SPEED * x[0] / 2 - decay * t) * np.sin(np.pi * x[0])
    return np.asarray(np.expm1(_SPEED * x[0]) / np.expm1(_SPEED) + transient)


def _rotation_keys(scheme: str, cells: int) -> dict[str, Any]:
    """Rigid rotation about the middle of the square."""
    corners = np.linspace(-0.5, 0.5, cells + 1) ** 2
    stream = -_TURN_RATE / 2 * np.add.outer(corners, corners)
    return {
        "points": [cells, cells],
        "boundaries": ["dirichlet", "dirichlet"],
        "velocity": {"kind": "stream-function", "path": stream},
        "scheme": scheme,
        "r": 0.05,
        "t_end": 0.001,
    }


def _rotating_spot(x: tuple[Array, ...], t: float) -> Array:
    """A Gaussian that spreads as it circles. At the walls it is below 1e-7 of its peak."""
    age, angle = t + 0.001, _TURN_RATE * t
    squared = (x[0] - 0.5 - 0.12 * np.cos(angle)) ** 2 + (x[1] - 0.5 - 0.12 * np.sin(angle)) ** 2
    return np.asarray(np.exp(-squared / (4 * age)) / age * 0.001)
