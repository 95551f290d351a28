"""The one exception for refused input, and the phrases its messages share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """The error that is raised for input that qverify refuses. It is a `ValueError`.

    Its message names the cause and the remedy.

    >>> import qverify
    >>> try:
    ...     qverify.march("neumann-1d", engine="spares")
    ... except qverify.InputError as error:
    ...     print(error)
    unknown engine 'spares'. Did you mean 'sparse'? Allowed: kernel, sparse.
    """

    def __init__(self, cause: object = "", *, remedy: str = "") -> None:
        super().__init__(f"{cause}. {remedy}" if remedy else cause)
        self.cause = str(cause)  # The message without the remedy, if that was given apart.


@contextmanager
def located(where: object) -> Iterator[None]:
    """Prefix any InputError raised inside with the file or field that it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def shown(value: object) -> str:
    """A value as a message quotes it, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def unknown(what: str, given: object, known: Iterable[str]) -> InputError:
    """Answer an unknown name with the nearest known one and the full list."""
    names = list(known)
    nearest = get_close_matches(str(given)[:80], names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"unknown {what} {shown(given)}.{hint} Allowed: {', '.join(names)}.")


def one_of(what: str, given: object, known: Iterable[str]) -> str:
    """The known name that `given` spells, whatever its letter case and spacing."""
    names = list(known)
    name = "-".join(str(given).lower().replace("_", " ").replace("-", " ").split())
    if not isinstance(given, str) or name not in names:
        raise unknown(what, given, names)
    return name
