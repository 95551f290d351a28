"""`qverify study`."""

from argparse import Namespace

from qverify.analysis.studies.study import PARTS, default_problem, run_study
from qverify.app.cli.terminal import deliver, progress
from qverify.app.reporting.study_report import study_report
from qverify.core.errors import located
from qverify.problem.casefiles import load_grid_case
from qverify.problem.files.folder import require_writable
from qverify.quantum.encoding.support import require_encodable


def study(arguments: Namespace) -> int:
    """Run `qverify study`, and return its exit code."""
    case = default_problem() if arguments.case is None else load_grid_case(arguments.case)
    with located(arguments.case):
        require_encodable(case)
    require_writable(arguments.out)
    with progress("Studying", len(PARTS)) as advance:
        results = run_study(case, advance)
    return deliver(study_report(case.title, results), arguments)
