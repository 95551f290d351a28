"""`qverify study`."""

from argparse import Namespace

from qverify.cli.terminal import deliver, progress
from qverify.encoding.support import require_encodable
from qverify.problem.casefiles import load_case
from qverify.problem.errors import located
from qverify.reporting.folder import require_writable
from qverify.reporting.study_report import study_report
from qverify.verification.studies.study import default_problem, study_parts


def study(arguments: Namespace) -> int:
    case = default_problem() if arguments.case is None else load_case(arguments.case)
    parts = {}
    with located(arguments.case):
        require_encodable(case)
    require_writable(arguments.out)
    for name, records in study_parts(case).items():
        with progress(f"Studying {name}", None):
            parts[name] = list(records())
    return deliver(study_report(case.title, parts), arguments)
