"""The self-contained HTML page."""

import base64

from qverify.reporting.readable import readable
from qverify.reporting.report import Report, versions
from qverify.reporting.tables import cell_text, status_counts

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
    from jinja2 import Environment, PackageLoader, StrictUndefined  # Not for --no-report.

    loader = PackageLoader("qverify.reporting", ".")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.filters["cell"] = cell_text
    environment.filters["readable"] = readable
    environment.filters["status_counts"] = status_counts
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    template = environment.get_template("page.html.jinja")
    sections = list(report.sections())
    return template.render(report=report, sections=sections, versions=versions(), tones=_TONES)
