"""Checks a table of a case against its pydantic model, and words the refusal."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from qverify.core.errors import InputError, one_of, shown, unknown
from qverify.core.limits import MAGNITUDE


def as_number(value: Any) -> Any:
    """Convert a quoted or NumPy number to a plain one, and refuse a boolean or a huge number."""
    if isinstance(value, bool | np.bool_):
        raise ValueError("it must be a number")
    if isinstance(value, str):
        try:
            value = float(value.replace("\u2212", "-"))
        except ValueError:
            raise ValueError("it must be a number, with a point as its decimal mark") from None
    if isinstance(value, int | float) and abs(value) > MAGNITUDE:
        raise ValueError(f"it must be finite and at most {MAGNITUDE:g} in size")
    return value.item() if isinstance(value, np.generic) else value


def as_list(value: Any) -> Any:
    """Wrap a single value in a list, and return a list as it is."""
    return value if isinstance(value, list | tuple | np.ndarray) else [value]


Number = Annotated[float, BeforeValidator(as_number)]
Whole = Annotated[int, BeforeValidator(as_number)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Numbers = Annotated[tuple[Number, ...], BeforeValidator(as_list)]
Wholes = Annotated[tuple[Whole, ...], BeforeValidator(as_list)]
Entries = Annotated[tuple[Any, ...], BeforeValidator(as_list)]


class Table(BaseModel):
    """The base of the pydantic models that describe the tables of a case file."""

    # A case uses few of the kinds of table, so each one's validator is built at its first use.
    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )


class FileKeys(Table):
    """A file, and the name of the array, variable, sheet or column to take from it."""

    path: Any
    key: str | None = None


T = TypeVar("T", bound=Table)


def tidy_key(key: object) -> str:
    """Return a key in lower case, with underscores for its hyphens and spaces."""
    return "_".join(str(key).lower().replace("-", " ").split())


def tidy_keys(table: object) -> dict[str, Any]:
    """Return a copy of a table with its keys in lower case and without stray spaces."""
    if not isinstance(table, Mapping):
        raise InputError(f"must be a table of keys and values, not {shown(table)}.")
    tidy: dict[str, Any] = {}
    for key, value in table.items():
        if tidy_key(key) in tidy:
            raise InputError(f"the key {tidy_key(key)!r} is given twice. Keep one.")
        tidy[tidy_key(key)] = value
    return tidy


def take_kind(keys: dict[str, Any], what: str, kinds: Mapping[str, object]) -> str:
    """Remove and return the `kind` that selects which other keys a table may have."""
    if "kind" not in keys:
        raise InputError(f"the key 'kind' is missing. Allowed: {', '.join(kinds)}.")
    return one_of(what, keys.pop("kind"), kinds)


def parse_kind(table: object, kinds: Mapping[str, type[T]]) -> T:
    """Check a table against the model that its key `kind` names."""
    if not isinstance(table, Mapping):
        raise InputError(f"must be a table with a kind ({', '.join(kinds)}), not {shown(table)}.")
    keys = tidy_keys(table)
    return parse(kinds[take_kind(keys, "kind", kinds)], keys)


def parse(model: type[T], table: object) -> T:
    """Check a table against its model. The error names the first key at fault, and its value."""
    keys = tidy_keys(table)
    for key in keys:
        if key not in model.model_fields:
            raise unknown("key", key, model.model_fields)
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        fault = error.errors()[0]
    field = "".join(f"[{part}]" if isinstance(part, int) else part for part in fault["loc"])
    if fault["type"] == "missing":
        raise InputError(f"the key {field!r} is missing.")
    rule = fault["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    raise InputError(f"{field} = {shown(fault['input'])}, but {rule}.")


def require_per_axis(field: str, values: tuple[Any, ...], axes: int, hint: str = "") -> None:
    """Refuse a list that does not have exactly one entry for each axis."""
    if len(values) != axes:
        raise InputError(
            f"{field} = {shown(list(values))}, but it needs one entry per axis, "
            f"and points has {axes}.{hint}"
        )
