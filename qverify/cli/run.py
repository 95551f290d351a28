"""`qverify run`."""

from argparse import Namespace
from collections.abc import Iterator
from itertools import count

from qverify.claims.readings import is_paper_neumann, neumann_readings
from qverify.cli.terminal import deliver, progress
from qverify.encoding.build import encode
from qverify.encoding.support import require_encodable
from qverify.errors import located, one_of
from qverify.files.folder import require_writable
from qverify.files.results import RESULTS_FILE
from qverify.problem.case import Case
from qverify.problem.casefiles import PAPER_CASES, expand_folders, load_case, shipped_cases
from qverify.reporting.run_report import run_report
from qverify.reporting.saving import OLD_PAGE_FILE, PAGE_FILE
from qverify.simulation.engines import ENGINES, untried_engine
from qverify.simulation.preparation import prepare
from qverify.verification.verify import verify_encoding

# A case's folder must not take the name of one of the run's own files.
_RESERVED = {RESULTS_FILE, PAGE_FILE, OLD_PAGE_FILE, "cases.csv", "checks.csv", ".", ".."}


def run(arguments: Namespace) -> int:
    engine = arguments.engine and one_of("engine", arguments.engine, ENGINES)
    sources = expand_folders(arguments.cases) or [
        str(shipped_cases()[name]) for name in PAPER_CASES
    ]
    cases = list(_uniquely_named([_load_runnable(source, engine) for source in sources]))
    require_writable(arguments.out)
    results = []
    for case in cases:
        with progress(case.name, case.steps) as advance:
            results.append(verify_encoding(case, encode(case), engine, advance))
    readings = neumann_readings() if any(map(is_paper_neumann, cases)) else []
    return deliver(run_report(results, readings), arguments)


def _load_runnable(source: str, engine: str | None) -> Case:
    """Every refusal comes before the first case is marched."""
    case = load_case(source)
    with located(source):
        require_encodable(case)
        if case.has_offsets or case.encoding == "pauli" or engine == "kernel":
            encoding = encode(case)
            untried_engine(encoding, engine)
            prepare(case, encoding)
    return case


def _uniquely_named(cases: list[Case]) -> Iterator[Case]:
    taken, given = set(_RESERVED), {case.name.casefold() for case in cases}
    for case in cases:
        if case.name.casefold() in taken:
            names = (f"{case.name}-{number}" for number in count(2))
            name = next(name for name in names if name.casefold() not in taken | given)
            case = case.replace(name=name, expected=case.given("expected"))
        taken.add(case.name.casefold())
        yield case
