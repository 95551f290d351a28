"""The self-contained HTML page."""

import base64

from qverify.app.reporting.report import Report, versions
from qverify.app.reporting.tables import cell_text, readable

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
