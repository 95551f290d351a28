"""The means by which the fields of results.json are declared."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, is_dataclass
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
        optional: Whether a record may lack it.
        parts: If it holds a table of numbers, their fields, by the names that `compare` gives them.
    """

    name: str
    meaning: str
    rule: Rule
    title: str = ""
    digits: int | None = None
    optional: bool = False
    parts: Mapping[str, "Field"] = field(default_factory=dict)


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

    def record(self, *sources: object, **given: Any) -> dict[str, Any]:
        """Build a record of this section.

        Each field is taken from `given`, or else from the first source that has it as an attribute.

        Raises:
            KeyError: A given field is not declared, or one that is not optional was not found.
        """
        if undeclared := given.keys() - self.by_name.keys():
            raise KeyError(f"SavedSection {self.name} does not declare {sorted(undeclared)}.")
        record = {}
        for name, declared in self.by_name.items():
            owners = [source for source in sources if hasattr(source, name)]
            if name in given:
                record[name] = _plain(given[name])
            elif owners:
                record[name] = _plain(getattr(owners[0], name))
            elif not declared.optional:
                raise KeyError(f"A record of section {self.name} lacks {name}.")
        return record


def _plain(value: Any) -> Any:
    """Turn dataclasses into dicts, and tuples into lists."""
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value
