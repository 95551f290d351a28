"""A report's files in its output folder, among them the self-contained HTML page."""

import base64
from collections.abc import Iterator
from pathlib import Path

from qverify.app.reporting.report import Report, results_text, versions
from qverify.app.reporting.tables import cell_text, csv_bytes, readable
from qverify.problem.files.folder import write_files
from qverify.problem.files.results import RESULTS_FILE

PAGE_FILE = "report.html"
OLD_PAGE_FILE = "report.previous.html"
_LONGEST_LABEL = 36  # Characters. A longer cell is a sentence, and may be folded.
_TONES = {
    **dict.fromkeys(("passed", "confirmed"), "good"),
    **dict.fromkeys(
        ("failed", "error", "not-evaluated", "drifted", "gone", "stopped passing"), "bad"
    ),
    **dict.fromkeys(
        ("skipped", "refused", "qualified", "not-reproduced", "input changed"), "mixed"
    ),
    "not applicable": "muted",
}


def save_report(report: Report, folder: Path, with_page: bool = True) -> None:
    """Write a report's files. If one cannot be written, the earlier files stay as they were."""

    def files() -> Iterator[tuple[str, bytes | None]]:
        yield from report.files.items()
        yield from ((name, csv_bytes(table)) for name, table in report.tables.items())
        if with_page:
            yield PAGE_FILE, render_page(report).encode(errors="replace")
        elif (folder / PAGE_FILE).is_file():  # That page has another run's verdict.
            yield OLD_PAGE_FILE, (folder / PAGE_FILE).read_bytes()
            yield PAGE_FILE, None
        yield RESULTS_FILE, results_text(report).encode()  # Last, to vouch for the rest.

    write_files(folder, files())


def render_page(report: Report) -> str:
    """Return a report as one HTML page, with its figures inside it."""
    from jinja2 import Environment, PackageLoader, StrictUndefined  # Not for --no-report.

    loader = PackageLoader("qverify.app.reporting", ".")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.filters["cell"] = cell_text
    environment.filters["readable"] = readable
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.tests["prose"] = _is_prose
    template = environment.get_template("page.html.jinja")
    sections = list(report.sections())
    return template.render(report=report, sections=sections, versions=versions(), tones=_TONES)


def _is_prose(cell: str) -> bool:
    return len(cell) > _LONGEST_LABEL
