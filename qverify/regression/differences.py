"""What `compare` works on, and what it finds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeGuard

from qverify.files.results import Record

Status = Literal[
    "same", "new", "not compared", "drifted", "input changed", "stopped passing", "gone"
]


@dataclass(frozen=True)
class Judgement:
    status: Status
    regression: bool = False
    detail: str = ""


SAME = Judgement("same")
_OPTIONAL = ("diffusivity", "velocity")  # Inputs that are saved only where they vary in space.


@dataclass(frozen=True)
class Difference:
    quantity: str
    old: Any
    new: Any
    judgement: Judgement


@dataclass(frozen=True, eq=False)
class Pair:
    """One record, in the old results and in the new."""

    section: str
    old: Record
    new: Record
    other_draws: bool = False  # Both are sampled, by different samplers.

    @property
    def changed_inputs(self) -> list[str]:
        return list(_changed_keys(table_in(self.old, "inputs"), table_in(self.new, "inputs")))

    def moved(self, detail: str = "") -> Judgement:
        """The regression of a value that moved too far, laid to an input if one changed."""
        if changed := self.changed_inputs:
            detail = f"{detail} Changed inputs: {', '.join(changed)}.".strip()
            return Judgement("input changed", True, detail)
        return Judgement("drifted", True, detail)

    def within(self, change: float, allowed: float, why: str = "") -> Judgement:
        if abs(change) <= allowed:
            return SAME
        return self.moved(f"Moved by {change:+.3g}; {allowed:.3g} is allowed. {why}".strip())


def is_number(value: Any) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308


def number_in(record: Record, key: str, default: float = 0.0) -> float:
    value = record.get(key)
    return float(value) if is_number(value) else default


def table_in(record: Record, key: str) -> Record:
    value = record.get(key)
    return value if isinstance(value, dict) else {}


def _changed_keys(old: Record, new: Record) -> Iterator[str]:
    # A key that only one side has came with another release, and is no change of the user's.
    shared = [key for key in old if key in new]
    return (key for key in dict.fromkeys([*shared, *_OPTIONAL]) if old.get(key) != new.get(key))
