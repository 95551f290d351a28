"""The means by which the fields of results.json are declared."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from typing import Any

from qverify.core.results.rules import Rule


@dataclass(frozen=True, eq=False)
class Field:
    """One field of a saved record.

    Attributes:
        name: Its key in results.json, and its column in a CSV file.
        meaning: What docs/reference/results.md says of it.
        rule: How `qverify compare` treats it.
        title: Its heading in a table for people, if that is not its name.
        digits: The significant digits that such a table shows, if not the usual ones.
        optional: Whether a record may lack the field.
        parts: The fields of a nested table of numbers, by the names that `compare` gives them.
    """

    name: str
    meaning: str
    rule: Rule
    title: str = ""
    digits: int | None = None
    optional: bool = False
    parts: Mapping[str, "Field"] = field(default_factory=dict)


def saved(meaning: str, rule: Rule, title: str = "", digits: int | None = None) -> Field:
    """Declare a field that takes its name from an attribute, in `x: Annotated[int, saved(…)]`."""
    return Field("", meaning, rule, title, digits)


def fields_of(row: type) -> tuple[Field, ...]:
    """Return the fields with which a dataclass's attributes are annotated, in their order."""
    return tuple(
        replace(declared, name=attribute.name)
        for attribute in fields(row)
        for declared in getattr(attribute.type, "__metadata__", ())
    )


@dataclass(frozen=True, eq=False)
class SavedSection:
    """A list of records in results.json, with their fields in the order in which they are saved."""

    command: str
    name: str
    meaning: str
    fields: tuple[Field, ...]

    @cached_property
    def by_name(self) -> dict[str, Field]:
        """The fields, by their keys in results.json."""
        return {declared.name: declared for declared in self.fields}

    def record(self, result: object, /, **given: Any) -> dict[str, Any]:
        """Build a record from the `given` fields, and from the result's attributes for the rest.

        An optional field is saved only if it is given.
        """
        if undeclared := given.keys() - self.by_name.keys():
            raise KeyError(f"Section {self.name} does not declare {sorted(undeclared)}.")
        return {
            name: _plain(given[name] if name in given else getattr(result, name))
            for name, declared in self.by_name.items()
            if name in given or not declared.optional
        }


def _plain(value: Any) -> Any:
    """Turn dataclasses into dicts, and tuples into lists."""
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value
