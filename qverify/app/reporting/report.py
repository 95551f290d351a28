"""What a command has to show and to save."""

import platform
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version

import pandas as pd

from qverify import __version__
from qverify.problem.files.results import SCHEMA, Record, to_json

_LIBRARIES = ("numpy", "scipy", "llvmlite", "qutip", "qiskit", "pandas")


@dataclass(frozen=True)
class Picture:
    """A rendered figure. A wide one takes a whole row of the page."""

    png: bytes
    caption: str
    wide: bool = False


@dataclass(frozen=True, eq=False)
class Section:
    """A titled part of the page."""

    title: str
    text: Sequence[str] = ()
    table: pd.DataFrame | None = None
    pictures: Sequence[Picture] = ()
    checks: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False)
class Report:
    """Everything that a command shows and saves.

    Attributes:
        verdict: The one sentence that heads the page and ends the terminal's output.
        data: The body of results.json.
        summaries: The tables for the terminal and the top of the page, by title.
        tables: The tables to save, by the path of their CSV file.
        files: Any other files to save, by path.
        sections: Makes the page's sections. It is called only for the page, as figures are slow.
        broken: `passed` is false because something could not be computed, though no check failed.
        leads_with_verdict: The terminal shows the verdict first, and not last.
        terminal_only: The titles of those summaries that the page has in its sections instead.
    """

    command: str
    passed: bool
    verdict: str
    data: Record
    summaries: Mapping[str, pd.DataFrame]
    tables: Mapping[str, pd.DataFrame]
    remarks: Sequence[str] = ()
    files: dict[str, bytes] = field(default_factory=dict)
    sections: Callable[[], Iterable[Section]] = tuple
    broken: bool = False
    terminal_only: Sequence[str] = ()
    leads_with_verdict: bool = False


def versions() -> dict[str, str]:
    """Return the versions of Python, of qverify, and of the libraries that results depend on."""
    found = {"python": platform.python_version(), "qverify": __version__}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):  # qverify runs without llvmlite.
            found[name] = version(name)
    return found


def results_text(report: Report) -> str:
    """Return the text of a report's results.json."""
    head = {"schema": SCHEMA, "command": report.command, "passed": report.passed}
    return to_json({**head, "versions": versions(), **report.data})
