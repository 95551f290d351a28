"""A report's files in its output folder."""

from collections.abc import Iterator
from pathlib import Path

from qverify.app.reporting.page import render_page
from qverify.app.reporting.report import Report, results_text
from qverify.app.reporting.tables import csv_bytes
from qverify.problem.files.folder import write_files
from qverify.problem.files.results import RESULTS_FILE

PAGE_FILE = "report.html"
OLD_PAGE_FILE = "report.previous.html"


def save_report(report: Report, folder: Path, with_page: bool = True) -> None:
    """Write a report's files. If one cannot be written, the earlier files stay as they were."""

    def files() -> Iterator[tuple[str, bytes | None]]:
        yield from report.files.items()
        yield from ((name, csv_bytes(table)) for name, table in report.tables.items())
        if with_page:
            yield PAGE_FILE, render_page(report).encode(errors="replace")
        elif (folder / PAGE_FILE).is_file():  # Its verdict is another run's.
            yield OLD_PAGE_FILE, (folder / PAGE_FILE).read_bytes()
            yield PAGE_FILE, None
        yield RESULTS_FILE, results_text(report).encode()  # Last: it vouches for the rest.

    write_files(folder, files())
