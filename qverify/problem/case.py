"""A Case: one transport problem, and how it is to be encoded.

A case is a description. An array with a value per cell is made only when one is asked for, and
limits on size apply there.
"""

import math
from copy import deepcopy
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from qverify.core import limits
from qverify.core.arrays import Array, digest
from qverify.core.errors import InputError, located, one_of
from qverify.problem.discretisation import Discretisation
from qverify.problem.equation import parse_equation
from qverify.problem.grid import Grid, parse_grid
from qverify.problem.keys import (
    METHODS,
    WEIGHTED,
    CaseKeys,
    changed_keys,
    parse_encoding,
    parse_expected,
)
from qverify.problem.linear import LinearProblem
from qverify.problem.matrix_case import gives_matrix, matrix_case
from qverify.problem.observable import parse_observable
from qverify.problem.obstacles import parse_obstacles
from qverify.problem.schema import as_list, as_number, parse, tidy_keys
from qverify.problem.start import GivenStart, Start, parse_start
from qverify.problem.timing import resolve_steps


@dataclass(frozen=True, eq=False, kw_only=True)
class _Parts(Discretisation, LinearProblem):
    continuous: bool
    initial: Start = field(repr=False)
    _given: dict[str, Any] = field(repr=False)


@dataclass(frozen=True, init=False, eq=False)
class Case(_Parts):
    """A transport problem on a grid, with its start and the encoding by which to march it.

    If it is given a `matrix` in place of a grid, `Case` returns a `MatrixCase`.

    Args:
        name: The name by which results call the case.
        **keys: The keys of a case file (docs/reference/case-files.md). An array may stand in for
            any file.

    Attributes:
        name, title: These are as they were given. The title defaults to the name.
        points: The number of cells along each axis.
        dx, dt: The side of a cell, and the time step.
        r: The diffusion number, diffusivity·dt/dx². If that varies, this is its largest value.
        steps: The number of time steps.
        method: How the walls are made, which is "direct" or "images".
        start: The start field, with the shape `points`. It is built when first asked for.

    Methods:
        replace(**changes): Return a copy with some keys changed, and without expected values.

    Raises:
        InputError: A key is unknown, missing or out of range, or the scheme is unstable.

    >>> import qverify
    >>> case = qverify.Case(
    ...     points=[16, 8],
    ...     r=0.2,
    ...     steps=100,
    ...     boundaries=["neumann", {"kind": "robin", "h": 3}],
    ...     initial={"kind": "gaussian", "center": [0.25, 0.25], "sharpness": 50},
    ... )
    >>> case.dx, case.start.shape
    (0.0625, (16, 8))
    >>> case.replace(points=[32, 16]).dx
    0.03125
    """

    def __new__(cls, /, *_: Any, **keys: Any) -> Any:
        # A subclass may take any arguments, and they need not be the keys of a case.
        return matrix_case(**keys) if cls is Case and gives_matrix(keys) else super().__new__(cls)

    def __init__(self, /, *, name: str = "case", **keys: Any) -> None:
        given = deepcopy({k: value for k, value in tidy_keys(keys).items() if value is not None})
        table = parse(CaseKeys, given)
        grid = parse_grid(table.points, table.boundaries, table.dx)
        encoding = parse_encoding(table.encoding, table.theta)
        obstacles, given["obstacles"] = parse_obstacles(table.obstacles, grid)
        equation, loaded = parse_equation(table, grid, obstacles)
        given |= loaded
        with located("initial"):
            initial = parse_start(table.initial, grid)
        if isinstance(initial, GivenStart):
            given["initial"] = initial.values
        with located("source"):
            source = None if table.source is None else parse_start(table.source, grid)
        if isinstance(source, GivenStart):
            given["source"] = source.values
        if source is not None and equation.r == 0 and table.dt is None:
            raise InputError("the key 'dt' is missing. With r = 0, a source needs it.")
        observable, given["observable"] = parse_observable(table.observable, grid)
        expected = parse_expected(table.expected)
        method = one_of("method", table.method, METHODS)
        super().__init__(
            name=name,
            title=table.title or name,
            grid=grid,
            equation=equation,
            steps=resolve_steps(table.steps, table.t_end, equation.dt),
            # Images add the modes of a periodic grid, whose norm is 1, so the least α has none.
            method="direct" if encoding == WEIGHTED else method,
            encoding=encoding,
            theta=table.theta or math.pi / 2,
            continuous=table.continuous,
            initial=initial,
            source=source,
            observable=observable,
            obstacles=obstacles,
            expected=expected,
            _given=given,
        )
        self._require_something_to_march(initial.peak(grid))

    def replace(self, /, **changes: Any) -> "Case":
        """Return a copy of this case with some keys changed.

        Args:
            **changes: Any keys that `Case` takes. Where two keys cannot both hold, such as `r` and
                `dt` or `steps` and `t_end`, the new one displaces the other.

        Returns:
            The new case. It has no expected values, since those hold for one problem only.
        """
        return Case(**changed_keys(self.name, self._given, changes))

    def refined(self, factor: int | Fraction, power: int = 2) -> "Case":
        """Return the same problem and end time, on cells that are smaller by this factor.

        The steps grow as the factor to the `power`, rounded up. So by default r stays as it is.
        """
        if any(cells * factor % 1 for cells in self.points):
            raise InputError(f"points = {list(self.points)} cannot be multiplied by {factor}.")
        steps = math.ceil(self.steps * factor**power)
        shorter = Fraction(self.steps, steps)  # The new time step, over the old one.
        keys: dict[str, Any] = {"dx": self.dx / factor, "steps": steps}
        if self.given("dt") is not None:
            keys["dt"] = self.dt * shorter
        if (r := self.given("r")) is not None:
            keys["r"] = as_number(r) * float(shorter * factor**2)
        if (courant := self.given("courant")) is not None:
            keys["courant"] = [as_number(c) * float(shorter * factor) for c in as_list(courant)]
        return self.replace(points=[int(cells * factor) for cells in self.points], **keys)

    def without_images(self) -> "Case":
        return self.replace(method="direct")

    def given(self, key: str) -> Any:
        """Return a copy of a key's value as it was given, or None if it was not."""
        return deepcopy(self._given.get(key))

    @cached_property
    def start(self) -> Array:
        is_solid = self.solid != 0
        with located("initial"):
            start = np.where(is_solid, 0.0, self.initial.field(self.grid))
        self._require_something_to_march(np.abs(start).max())
        start.flags.writeable = False
        return start

    @property
    def inputs(self) -> dict[str, Any]:
        """All that decides the result, as JSON data. Arrays appear as digests."""
        plain = ("dx", "r", "steps", "scheme", "method", "encoding", "theta")
        return {
            "points": list(self.points),
            **{key: getattr(self, key) for key in plain},
            "courant": list(self.courant),
            "boundaries": [
                "periodic" if ends is None else [wall.as_table() for wall in ends]
                for ends in self.boundaries
            ],
            "initial": self.initial.description(),
            "obstacles": self._obstacle_inputs(),
            **self.equation.varying_inputs(),
            **({"source": self.source.description(), "dt": self.dt} if self.source else {}),
            **({"observable": self.observable.description()} if self.observable else {}),
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and self.inputs == other.inputs

    def __hash__(self) -> int:
        return hash((self.points, self.r, self.steps, self.boundaries))

    def _cells(self) -> tuple[Array, Grid]:
        return np.where(self.solid == 0, 1.0, 0.0), self.grid

    def _obstacle_inputs(self) -> list[dict[str, Any]]:
        tables = [wall.as_table() for wall in self.obstacle_walls]
        if not self.grid.fits_in_arrays:
            boxes = self.obstacles.boxes or []
            return [
                {"wall": tables[label - 1], **{k: list(v) for k, v in asdict(box).items()}}
                for label, box in boxes
            ]
        labelled = enumerate(tables, start=1)
        return [{"wall": wall, "sha256": digest(self.solid == label)} for label, wall in labelled]

    def _require_something_to_march(self, peak: float) -> None:
        if not self.is_affine and peak < 1 / limits.MAGNITUDE:
            raise InputError(
                f"initial: the start is zero (below {1 / limits.MAGNITUDE:g}) in every open cell, "
                "so no quantum state holds it. Give it an amplitude, or move it into the domain."
            )
