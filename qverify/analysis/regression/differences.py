"""What `compare` works on, and what it finds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeGuard

from qverify.problem.files.results import Record

Status = Literal[
    "same", "new", "not compared", "drifted", "input changed", "stopped passing", "gone"
]
# What is compared: a record's status, a value, a flag, a check, the marched field, or a number that
# no section declares.
Kind = Literal["record", "value", "flag", "check", "field", "undeclared"]


@dataclass(frozen=True)
class Judgement:
    """What kind of difference was found, and whether it fails the comparison."""

    status: Status
    regression: bool = False
    detail: str = ""


SAME = Judgement("same")
NEW = Judgement("new")
_OPTIONAL = ("diffusivity", "velocity", "source", "observable")  # Inputs that few cases save.


@dataclass(frozen=True)
class Difference:
    """One comparison of an old value with a new one, which may have found them the same."""

    quantity: str
    old: Any
    new: Any
    judgement: Judgement


@dataclass(frozen=True, eq=False)
class Pair:
    """One record as the old results have it, and as the new ones do."""

    section: str
    old: Record
    new: Record
    old_release: tuple[int, int]  # The major and minor version that saved the old results.
    samplers_differ: bool = False  # Different versions of the sampler drew the two records.

    @property
    def changed_inputs(self) -> list[str]:
        """The names of the inputs that differ between the two."""
        return list(_changed_keys(table_in(self.old, "inputs"), table_in(self.new, "inputs")))

    def moved(self, detail: str = "") -> Judgement:
        """Return the regression of a value that moved too far, naming any input that changed."""
        if changed := self.changed_inputs:
            detail = f"{detail} Changed inputs: {', '.join(changed)}.".strip()
            return Judgement("input changed", True, detail)
        return Judgement("drifted", True, detail)

    def within(self, change: float, allowed: float, why: str = "") -> Judgement:
        """Return "same" if the change is at most what is allowed, and otherwise a regression."""
        if abs(change) <= allowed:
            return SAME
        return self.moved(f"Moved by {change:+.3g}; {allowed:.3g} is allowed. {why}".strip())


def is_number(value: Any) -> TypeGuard[float]:
    """Return whether a saved value is a finite number, and not a flag."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308


def number_in(record: Record, key: str, default: float = 0.0) -> float:
    """Return a record's number, or the default if it is missing or is no number."""
    value = record.get(key)
    return float(value) if is_number(value) else default


def table_in(record: Record, key: str) -> Record:
    """Return a record's nested table, or an empty one if it is missing or is no table."""
    value = record.get(key)
    return value if isinstance(value, dict) else {}


def _changed_keys(old: Record, new: Record) -> Iterator[str]:
    # A key that only one side has came with another release, and is no change of the user's.
    shared = [key for key in old if key in new]
    return (key for key in dict.fromkeys([*shared, *_OPTIONAL]) if old.get(key) != new.get(key))
