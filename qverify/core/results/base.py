"""The base class of every result, and how a result shows in a notebook."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from qverify.core.results.check import Check, all_hold

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """Something that was computed, with the checks that vouch for it.

    A result is true only if it passed, so that `assert verify(case)` can fail.
    """

    if TYPE_CHECKING:  # A subclass gives this as a field or as a property.

        @property
        def checks(self) -> tuple[Check, ...]: ...

    @property
    def passed(self) -> bool:
        """Whether at least one check was measured, and none failed."""
        return all_hold(self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def checks_frame(self) -> "pd.DataFrame":
        """Return the checks as a pandas frame, with a row for each, indexed by name."""
        names = ("name", "value", "tolerance", "status", "detail")
        columns = {name: [getattr(check, name) for check in self.checks] for name in names}
        return indexed_frame(columns, "name")

    def _summary_rows(self) -> Sequence[Mapping[str, object]]:
        """Return the rows of the small table that a notebook shows."""
        return [{"passed": self.passed}]

    def _summary_notes(self) -> Sequence[str]:
        """Return the sentences that a notebook shows after the table and the failed checks."""
        return getattr(self, "notes", ())

    def _repr_html_(self) -> str:
        rows = self._summary_rows()
        header = _html_row("th", rows[0])
        body = "".join(_html_row("td", row.values()) for row in rows)
        failed = [str(check) for check in self.checks if check.status == "failed"]
        paragraphs = "".join(f"<p>{escape(text)}</p>" for text in [*failed, *self._summary_notes()])
        return f"<table>{header}{body}</table>{paragraphs}"


def indexed_frame(columns: Mapping[str, Any], index: str) -> "pd.DataFrame":
    """Return these columns as a pandas frame, with the one named `index` as its index."""
    import pandas as pd  # A program that asks for no frame need not wait for this.

    return pd.DataFrame(columns).set_index(index)


def _html_row(tag: str, values: Iterable[object]) -> str:
    cells = "".join(f"<{tag}>{escape(_cell_text(value))}</{tag}>" for value in values)
    return f"<tr>{cells}</tr>"


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else str(value)
