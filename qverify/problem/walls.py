"""The kinds of wall, as conditions on the field. Gradients are along the outward normal.

Each kind is declared here, in `quantum/encoding/walls.py` and in `classical/ghosts.py`. The three
declarations are independent, so that a run can hold each against the others.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from qverify.core.errors import InputError, located, one_of, shown
from qverify.problem.schema import NonNegative, Number, Table, parse, take_kind, tidy_keys


@dataclass(frozen=True)
class Wall:
    """One boundary condition: its kind, its value or gradient, and any other keys of that kind."""

    kind: str
    value: float = 0.0
    gradient: float = 0.0
    parameters: tuple[tuple[str, float], ...] = ()

    def __getitem__(self, key: str) -> float:
        """Return the number that a case file gives for this key, as in wall["h"]."""
        return {"value": self.value, "gradient": self.gradient, **dict(self.parameters)}[key]

    def extrapolation_length(self, dx: float) -> float:
        """Return how many cells beyond the face the field's tangent reaches the wall's value."""
        return KINDS[self.kind].length(self) / dx + KINDS[self.kind].extra_cells

    @property
    def is_homogeneous(self) -> bool:
        """Whether a field of 0 meets the wall's condition."""
        return self.gradient == 0 and (self.value == 0 or math.isinf(KINDS[self.kind].length(self)))

    @property
    def order(self) -> int:
        """The order of accuracy in Δx. It is 1 if the wall moves when the grid is refined."""
        return 1 if KINDS[self.kind].extra_cells else 2

    def as_table(self) -> dict[str, Any]:
        """Return the wall as a case file would give it, with all of its keys."""
        return {"kind": self.kind, **{key: self[key] for key in KINDS[self.kind].keys.model_fields}}

    def __str__(self) -> str:
        numbers = [f"{k} {v:g}" for k, v in self.as_table().items() if k != "kind" and v]
        return self.kind + (f" ({', '.join(numbers)})" if numbers else "")


Ends: TypeAlias = tuple[Wall, Wall] | None  # The low and the high wall; None is periodic.


class WallKind(NamedTuple):
    """A kind of wall, which is given by its keys and its extrapolation length ℓ.

    The condition is φ + ℓ·∂φ/∂n = value, with ℓ = length(wall) + extra_cells·Δx. Where ℓ is
    infinite, it is ∂φ/∂n = gradient instead.
    """

    keys: type[Table]
    length: Callable[[Wall], float]
    extra_cells: float = 0.0


class _GradientKeys(Table):
    gradient: Number = 0.0


class _ValueKeys(Table):
    value: Number = 0.0


class _RobinKeys(Table):
    h: NonNegative
    value: Number = 0.0


KINDS = {
    "neumann": WallKind(_GradientKeys, lambda _: math.inf),
    "dirichlet": WallKind(_ValueKeys, lambda _: 0.0),
    "dirichlet-node": WallKind(_ValueKeys, lambda _: 0.0, extra_cells=0.5),
    "robin": WallKind(_RobinKeys, lambda wall: 1 / wall["h"] if wall["h"] else math.inf),
}


def parse_wall(given: object) -> Wall:
    """Read a wall from the name of its kind, or from a table of its kind and keys."""
    if isinstance(given, Wall):
        return given
    keys = tidy_keys(given) if isinstance(given, Mapping) else {"kind": given}
    kind = take_kind(keys, "wall", KINDS)
    with located(f"{kind} wall"):
        numbers = parse(KINDS[kind].keys, keys).model_dump()
    value = numbers.pop("value", 0.0)
    gradient = numbers.pop("gradient", 0.0)
    return Wall(kind, value, gradient, tuple(numbers.items()))


def parse_ends(given: object) -> Ends:
    """Read the ends of one axis from "periodic", a wall, or [low wall, high wall]."""
    if given is None:
        return None
    if isinstance(given, str) and one_of("wall", given, ["periodic", *KINDS]) == "periodic":
        return None
    if not isinstance(given, list | tuple):
        return parse_wall(given), parse_wall(given)
    if len(given) != 2:
        raise InputError(f"{shown(given)} must be a pair: [low wall, high wall].")
    if any(str(end).strip().lower() == "periodic" for end in given):
        raise InputError(f'{shown(given)}: periodic joins both ends. Write "periodic" alone.')
    return parse_wall(given[0]), parse_wall(given[1])


def describe(ends: Ends) -> str:
    """Name the ends of an axis for a message, as in "neumann to dirichlet"."""
    if ends is None:
        return "periodic"
    return str(ends[0]) if ends[0] == ends[1] else f"{ends[0]} to {ends[1]}"
