"""`qverify cost`."""

from argparse import Namespace

from qverify.analysis.costing.cost import cost
from qverify.app.cli.terminal import deliver, progress
from qverify.app.reporting.cost_report import cost_report
from qverify.core.errors import located
from qverify.problem.casefiles import load_case
from qverify.problem.files.folder import require_writable


def cost_case(arguments: Namespace) -> int:
    """Run `qverify cost`, and return its exit code."""
    case = load_case(arguments.case)
    require_writable(arguments.out)
    options = ("confidence", "physical_error", "cycle_time")
    given = {name: value for name in options if (value := getattr(arguments, name)) is not None}
    with progress(f"Costing {case.name}", None), located(arguments.case):
        result = cost(case, error=arguments.error, **given)
    return deliver(cost_report(result), arguments)
