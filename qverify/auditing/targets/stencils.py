"""A constant stencil on a grid: its keys, its sparse matrix and its decision diagram."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, reduce
from itertools import product
from numbers import Number
from operator import add
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy import sparse

from qverify.auditing.blocks.fit import Operator
from qverify.auditing.blocks.norms import Norm
from qverify.auditing.blocks.target import Target
from qverify.auditing.targets.eigenbases import Eigenbasis, waves
from qverify.classical.ghosts import ghost
from qverify.core import limits
from qverify.core.arrays import UNIT, Array, Sparse, digest
from qverify.core.bounds import Bounds
from qverify.core.diagrams.diagram import Diagram
from qverify.core.diagrams.diagram import product as diagram_product
from qverify.core.diagrams.index import Index
from qverify.core.errors import InputError, located, shown
from qverify.problem import schema
from qverify.problem.files.results import Record
from qverify.problem.grid import Grid, parse_grid
from qverify.problem.walls import Ends, describe, parse_ends

MIRRORS = ("neumann", "dirichlet", "dirichlet-node")  # Such a wall fixes any number of ghosts.
USUAL_WALLS = ("periodic", *MIRRORS)
_MOST_AXES_FOR_ALL_WALLS = 3  # There are 4^axes combinations.
_MOST_ENTRIES = 2**26  # A sparse matrix with so many takes about a gigabyte.


class StencilTarget(Target):
    """(Tφ)[j] = Σ_k weights[k]·φ[j + k − centre]. The columns of padding do not count.

    Beyond a wall the field is its own mirror image, times the wall's factor: 1, −1 or 0.
    """

    has_diagram = True
    points: tuple[int, ...]

    def __init__(self, weights: Array, grid: Grid) -> None:
        self.weights = weights
        self.grid = grid
        self.points = grid.points
        self.walled_axes = grid.walled_axes
        entries = grid.cells * int(np.count_nonzero(weights))
        self.has_matrix = grid.fits_in_arrays and entries <= _MOST_ENTRIES
        # Mirror images add weights up in one entry.
        self.matrix_error = 2 ** len(self.walled_axes) * UNIT * float(np.abs(weights).sum())

    def __repr__(self) -> str:
        return f"a stencil on {' × '.join(map(str, self.points))} cells"

    @property
    def inputs(self) -> Record:
        weights = {"shape": list(self.weights.shape), "sha256": digest(self.weights + 0j)}
        walls = [factors and list(factors) for factors in self._factors]
        return {"target": {"stencil": weights, "points": list(self.points), "walls": walls}}

    @cached_property
    def matrix(self) -> Sparse:
        return self.padded(self.on_cells)

    @cached_property
    def on_cells(self) -> Sparse:
        """The matrix without padding."""

        def outer(axis: int, offset: int, rest: Any) -> Any:
            along = _neighbours(self.points[axis], self._factors[axis], offset)
            return (
                rest * along
                if axis == len(self.points) - 1
                else sparse.kron(along, rest, format="csr")
            )

        return sparse.csr_array(_expanded(self.weights, outer))

    def diagram(self, index: Index) -> Diagram:
        axes = index.split(self.axes)

        def outer(axis: int, offset: int, rest: Any) -> Any:
            along = _neighbours_diagram(axes[axis], self.points[axis], self._factors[axis], offset)
            return rest * along if axis == len(self.points) - 1 else along @ rest

        found: Diagram = _expanded(self.weights, outer)
        return found

    @property
    def by_axis(self) -> list["StencilTarget"]:
        """Stencils on one axis each, which add up to this one. Diagonal neighbours allow none."""
        centre, parts = [width // 2 for width in self.weights.shape], []
        for axis, (cells, ends) in enumerate(zip(self.points, self.grid.boundaries, strict=True)):
            line = self.weights[(*centre[:axis], slice(None), *centre[axis + 1 :])].copy()
            line[centre[axis]] *= axis == 0
            parts.append(StencilTarget(line, Grid((cells,), self.grid.dx, (ends,))))
        counted = sum(np.count_nonzero(part.weights) for part in parts)
        return parts if counted == np.count_nonzero(self.weights) else []

    def counted_part(self, block: Diagram, index: Index) -> Diagram:
        along = zip(index.split(self.axes), self.points, strict=True)
        return block @ diagram_product(index.table, (a.within(0, cells) for a, cells in along))

    @cached_property
    def eigenbasis(self) -> Eigenbasis | None:
        """The stencil's waves, if they are its eigenvectors and an array holds the grid."""
        return waves(self.weights, self.points, self._factors) if self.has_matrix else None

    @cached_property
    def norm(self) -> Norm:
        if self.eigenbasis is None:
            return super().norm
        value = float(np.abs(self.eigenbasis.values).max())
        return Norm(Bounds(value, value).widened(self.eigenbasis.error), value)

    @property
    def quick_norm(self) -> float | None:
        return super().quick_norm if self.eigenbasis is None else self.norm.value

    def mistakes(self, block: Operator) -> Iterator[tuple[str, Target]]:
        axes = range(self.weights.ndim)
        for flipped in dict.fromkeys([*((axis,) for axis in axes), tuple(axes)]):
            weights = np.flip(self.weights, flipped)
            if not np.array_equal(weights, self.weights):
                along = f"axis {flipped[0]}" if len(flipped) == 1 else "every axis"
                text = f"It has the stencil reflected along {along}: j − k is read for j + k"
                yield text, StencilTarget(weights, self.grid)
        opposite = -self.weights
        opposite.flat[opposite.size // 2] *= -1
        text = "The neighbours' weights have the opposite sign, relative to the centre's"
        yield text, StencilTarget(opposite, self.grid)
        yield from super().mistakes(block)
        for text, boundaries in other_walls(self.grid.boundaries):
            yield text, StencilTarget(self.weights, replace(self.grid, boundaries=boundaries))

    @cached_property
    def _factors(self) -> list[tuple[float, ...] | None]:
        """For each axis with walls, the factor on the mirror image at its low and its high end."""
        return [
            ends and tuple(ghost(wall, self.grid.dx).per_edge + 0.0 for wall in ends)
            for ends in self.grid.boundaries
        ]


def other_walls(boundaries: tuple[Ends, ...]) -> Iterator[tuple[str, tuple[Ends, ...]]]:
    """The usual walls that someone may have built in place of these, each with a sentence."""
    axes = len(boundaries)
    one_changed = (
        [*boundaries[:axis], ends, *boundaries[axis + 1 :]]
        for axis in range(axes)
        for ends in (*USUAL_WALLS, *product(MIRRORS, repeat=2))
    )
    all_changed = (
        product(USUAL_WALLS, repeat=axes)
        if axes <= _MOST_AXES_FOR_ALL_WALLS
        else ([wall] * axes for wall in USUAL_WALLS)
    )
    wanted = ", ".join(map(describe, boundaries))
    every = (tuple(map(parse_ends, each)) for each in (*one_changed, *all_changed))
    for other in dict.fromkeys(every):
        if other != boundaries:
            found = ", ".join(map(describe, other))
            yield f"It has another kind of wall: [{found}], not [{wanted}]", other


def _expanded(weights: Array, outer: Callable[[int, int, Any], Any], axis: int = 0) -> Any:
    """The sum, over the offsets on one axis, of `outer` of the stencil on the later axes."""
    if not weights.ndim:
        return weights.item()
    reach = len(weights) // 2
    parts = (
        outer(axis, k - reach, _expanded(part, outer, axis + 1))
        for k, part in enumerate(weights)
        if part.any()
    )
    return reduce(add, parts)


def _neighbours(cells: int, factors: tuple[float, ...] | None, offset: int) -> Sparse:
    """The matrix whose row j reads the value at j + offset, on one axis."""
    rows = np.arange(cells)
    read, values = rows + offset, np.ones(cells)
    if factors is not None:
        values[read < 0], values[read >= cells] = factors
        read = np.minimum(read % (2 * cells), (-1 - read) % (2 * cells))
    return sparse.csr_array((values, (rows, read % cells)), shape=(cells, cells))


def _neighbours_diagram(
    axis: Index, cells: int, factors: tuple[float, ...] | None, offset: int
) -> Diagram:
    """The matrix of `_neighbours`, as a diagram."""
    found, inside = axis.shift(offset), axis.within(0, cells)
    if offset and factors is None:
        found = found + axis.shift(offset - cells if offset > 0 else offset + cells)
    elif offset and factors:
        found = found + factors[offset > 0] * axis.mirror(2 * cells * (offset > 0) - 1 - offset)
    return inside @ found @ inside


class _Keys(schema.Table):
    title: str | None = None
    points: schema.Wholes
    stencil: Any
    boundaries: schema.Entries
    dx: Annotated[schema.Number, Field(ge=1e-100)] | None = None


def parse_stencil(table: object) -> StencilTarget:
    """Return the target that these keys describe, or refuse them with the reason."""
    keys = schema.parse(_Keys, table)
    grid = parse_grid(keys.points, keys.boundaries, keys.dx)
    weights = _weights(keys.stencil, "stencil", limits.AXES)
    limits.require_at_most(weights.size, limits.STENCIL_WEIGHTS, "weights", "Use fewer.")
    if weights.ndim != len(grid.points):
        raise InputError(
            f"stencil has shape {weights.shape}, but it needs one level of brackets per axis, and "
            f"points has {len(grid.points)}."
        )
    for axis, width in enumerate(weights.shape):
        _require_fit(grid, axis, width)
    if not weights.any():
        raise InputError("stencil is all zero, so no α can be fitted.")
    return StencilTarget(weights if weights.imag.any() else weights.real, grid)


def complex_number(name: str, given: object) -> complex:
    """Read a finite number, which may be complex and may be written as text, such as "1-2j"."""
    value = complex("nan")
    if isinstance(given, str):
        with suppress(ValueError):
            value = complex(given.replace("−", "-").replace(" ", "").replace("i", "j"))
    elif isinstance(given, Number) and not isinstance(given, bool):
        with suppress(ValueError, OverflowError):
            value = complex(given)  # type: ignore[call-overload]
    if not (abs(value.real) <= limits.MAGNITUDE and abs(value.imag) <= limits.MAGNITUDE):
        raise InputError(
            f"{name} = {shown(given)}, but it must be a finite number of size at most "
            f'{limits.MAGNITUDE:g}. Write a complex one as "0.5-2j".'
        )
    return value


def _weights(given: Any, name: str, depth: int) -> Array:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(given, list | tuple) or not depth:
        return np.array(complex_number(name, given))
    parts = [_weights(part, f"{name}[{k}]", depth - 1) for k, part in enumerate(given)]
    for k, part in enumerate(parts):
        if part.shape != parts[0].shape:
            raise InputError(
                f"the stencil is ragged: {name}[{k}] has shape {part.shape}, but {name}[0] has "
                f"{parts[0].shape}. Fill the gaps with zeros."
            )
    return np.array(parts)


def _require_fit(grid: Grid, axis: int, width: int) -> None:
    has = f"stencil has width {width} along axis {axis}"
    if width % 2 == 0:
        raise InputError(f"{has}, which is even, so it has no centre. Add a zero on one side.")
    if width > grid.points[axis]:
        raise InputError(f"{has}, which is wider than the grid's {grid.points[axis]} cells.")
    for wall in grid.boundaries[axis] or ():
        with located(f"boundaries[{axis}]"):
            if wall.value or wall.gradient:
                raise InputError(
                    f"the wall is {wall}, but a target is linear, so a wall's value and gradient "
                    "must be 0. They belong in the right-hand side."
                )
            if wall.kind not in MIRRORS and width > 3:
                raise InputError(f"a {wall.kind} wall fixes one cell beyond it, but the {has}.")
