"""`qverify claims`."""

from argparse import Namespace

from qverify.analysis.claims.table import GROUPS, evaluate_claims
from qverify.app.cli.terminal import deliver, progress
from qverify.app.reporting.claims_report import claims_report
from qverify.problem.files.folder import require_writable


def claims(arguments: Namespace) -> int:
    """Run `qverify claims`, and return its exit code."""
    require_writable(arguments.out)
    with progress("Testing the paper's statements", len(GROUPS)) as advance:
        evaluated = list(evaluate_claims(advance))
    return deliver(claims_report(evaluated), arguments)
