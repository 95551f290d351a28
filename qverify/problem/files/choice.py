"""Chooses one of the arrays, variables or sheets that a file holds."""

from collections.abc import Collection

from qverify.core.errors import InputError, shown, unknown


def choose(what: str, names: Collection[str], key: str | None) -> str:
    """Return `key` if it is one of the names. Without a key there must be exactly one name."""
    if key is not None and key not in names:
        raise unknown(what, key, names)
    if key is None and len(names) != 1:
        raise InputError(
            f"holds {len(names)} {what}s ({', '.join(names)}). Save one alone "
            'or, in a case file, choose one with key = "name".'
        )
    return next(iter(names)) if key is None else key


def no_vector(key: str | None) -> InputError:
    """Return the error for a single key that should stand for all of a velocity's components."""
    return InputError(
        f'key = {shown(key)} names no vector. Give a key for each axis, as in keys = ["u", "v"].'
    )
