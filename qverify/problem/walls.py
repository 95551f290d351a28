"""Walls, as conditions on the field. Gradients are along the outward normal."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from qverify.errors import InputError, located, one_of, shown
from qverify.problem.schema import NonNegative, Number, Table, parse, take_kind, tidy_keys


@dataclass(frozen=True)
class Wall:
    kind: str
    value: float = 0.0
    gradient: float = 0.0
    h: float = 0.0

    @property
    def is_homogeneous(self) -> bool:
        """Whether a field of 0 meets its condition."""
        is_insulating = self.kind == "robin" and self.h == 0
        return self.gradient == 0 and (self.value == 0 or is_insulating)

    def as_table(self) -> dict[str, Any]:
        numbers = {key: getattr(self, key) for key in _KINDS[self.kind].model_fields}
        return {"kind": self.kind, **numbers}

    def __str__(self) -> str:
        numbers = [f"{k} {v:g}" for k, v in self.as_table().items() if k != "kind" and v]
        return self.kind + (f" ({', '.join(numbers)})" if numbers else "")


Ends: TypeAlias = tuple[Wall, Wall] | None  # The low and the high wall; None is periodic.


class _Flux(Table):
    gradient: Number = 0.0


class _Held(Table):
    value: Number = 0.0


class _Exchange(Table):
    h: NonNegative
    value: Number = 0.0


_KINDS: dict[str, type[Table]] = {
    "neumann": _Flux,
    "dirichlet": _Held,
    "dirichlet-node": _Held,
    "robin": _Exchange,
}


def parse_wall(given: object) -> Wall:
    if isinstance(given, Wall):
        return given
    keys = tidy_keys(given) if isinstance(given, Mapping) else {"kind": given}
    kind = take_kind(keys, "wall", _KINDS)
    with located(f"{kind} wall"):
        return Wall(kind, **parse(_KINDS[kind], keys).model_dump())


def parse_ends(given: object) -> Ends:
    """One axis entry: "periodic", a wall, or [low wall, high wall]."""
    if given is None:
        return None
    if isinstance(given, str) and one_of("wall", given, ["periodic", *_KINDS]) == "periodic":
        return None
    if not isinstance(given, list | tuple):
        return parse_wall(given), parse_wall(given)
    if len(given) != 2:
        raise InputError(f"{shown(given)} must be a pair: [low wall, high wall].")
    if any(str(end).strip().lower() == "periodic" for end in given):
        raise InputError(f'{shown(given)}: periodic joins both ends. Write "periodic" alone.')
    return parse_wall(given[0]), parse_wall(given[1])


def describe(ends: Ends) -> str:
    if ends is None:
        return "periodic"
    return str(ends[0]) if ends[0] == ends[1] else f"{ends[0]} to {ends[1]}"
