"""Progress on a terminal, and the delivery of a report."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from qverify.app.cli.arguments import ExitCode
from qverify.app.reporting.report import Report, results_text
from qverify.app.reporting.saving import PAGE_FILE, save_report
from qverify.app.reporting.tables import printable, readable

_MOST_ROWS = 60  # About a screenful. The saved files have every row.


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Show a progress bar on a terminal, and yield the function that advances it."""
    if not sys.stderr.isatty():
        yield lambda amount: None
        return
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(printable(description), total=total)
        yield lambda amount: bar.advance(task, amount)


def deliver(report: Report, arguments: Namespace) -> int:
    """Save a report, show it on the terminal, and return the command's exit code."""
    with progress("Writing the report", None):
        save_report(report, arguments.out, with_page=not arguments.no_report)
    if arguments.json:
        sys.stdout.write(results_text(report))
        return _exit_code(report)
    console, style = _console(), "bold green" if report.passed else "bold red"
    if report.leads_with_verdict:
        console.print(printable(report.verdict), style=style, soft_wrap=True)
    for title, table in report.summaries.items():
        print_table(table, title)
    for remark in report.remarks[:_MOST_ROWS]:
        console.print(printable(remark), soft_wrap=True)
    if not report.leads_with_verdict:
        console.print(printable(report.verdict), style=style, soft_wrap=True)
    where = arguments.out if arguments.no_report else arguments.out / PAGE_FILE
    console.print(printable(f"Written: {where}"), soft_wrap=True)
    return _exit_code(report)


def _exit_code(report: Report) -> ExitCode:
    if report.broken:
        return ExitCode.BROKEN
    return ExitCode.HELD if report.passed else ExitCode.CHECK_FAILED


def print_table(table: pd.DataFrame, title: str) -> None:
    """Print the first rows of a table, if it has any."""
    if table.empty:
        return
    hidden = len(table) - _MOST_ROWS
    caption = f"and {hidden} more rows" if hidden > 0 else None
    shown = Table(title=title, caption=caption, box=box.SIMPLE_HEAD, title_justify="left")
    shown.pad_edge, shown.collapse_padding = False, True
    texts = readable(table.head(_MOST_ROWS))
    for name in texts.columns:
        shown.add_column(Text(printable(name)), overflow="fold")  # Never cut a number short.
    styles = {"passed": "green", "failed": "red"}
    for row in texts.itertuples(index=False):
        shown.add_row(*(Text(text, styles.get(text, "")) for text in row))
    _console().print(shown)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # Rich would exit with 1, which means that a check failed.


def _console() -> Console:
    width = None if sys.stdout.isatty() else 160  # A log has no width to fold at.
    return _Console(markup=False, emoji=False, highlight=False, width=width)
