"""`qverify run`."""

from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import as_completed
from functools import partial
from importlib import import_module
from itertools import count

from qverify.analysis.claims.readings import NeumannReading, is_paper_neumann, neumann_readings
from qverify.app.cli.terminal import deliver, progress
from qverify.app.reporting.run_report import Rendered, render_case, run_report
from qverify.app.reporting.saving import OLD_PAGE_FILE, PAGE_FILE
from qverify.core.errors import located, one_of
from qverify.core.memory import available_memory
from qverify.core.parallel import can_fork, in_parallel, usable_cores
from qverify.problem.case import Case
from qverify.problem.casefiles import PAPER_CASES, AnyCase, expand_folders, load_case, shipped_cases
from qverify.problem.files.folder import require_writable
from qverify.problem.files.results import RESULTS_FILE
from qverify.quantum.encoding.build import encode
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.encoding.support import require_encodable, sparse_qubits
from qverify.quantum.simulation.engines import ENGINES, untried_engine
from qverify.quantum.simulation.preparation import prepare
from qverify.verification.verify import Verification, verify_encoding

# A case's folder must not take the name of one of the run's own files.
_RESERVED = {RESULTS_FILE, PAGE_FILE, OLD_PAGE_FILE, "cases.csv", "checks.csv", ".", ".."}
# Cases get a worker each only if they are long enough to repay its start, and so small that all the
# workers fit in memory: one with a case of 17 qubits takes under 500 MB.
_LEAST_SHARED_WORK = 2e7  # Cells times steps.
_MOST_SHARED_QUBITS = 17
_MOST_WORKERS = 4
_LEAST_SHARED_MEMORY = 2 * 2**30


def run(arguments: Namespace) -> int:
    """Run `qverify run`, and return its exit code."""
    engine = arguments.engine and one_of("engine", arguments.engine, ENGINES)
    sources = expand_folders(arguments.cases) or [
        str(shipped_cases()[name]) for name in PAPER_CASES
    ]
    cases = list(_uniquely_named([_load_runnable(source, engine) for source in sources]))
    require_writable(arguments.out)
    with_page = not arguments.no_report
    if _gains_from_more_cores(cases):
        results, readings = _verify_in_parallel(cases, engine, with_page)
        rendered = _render_in_parallel(results, with_page)
    else:
        results = [_with_progress(case, engine) for case in cases]
        readings = _readings(cases)
        if with_page:
            _load_plotting()
        rendered = [render_case(result, with_page) for result in results]
    return deliver(run_report(results, rendered, readings), arguments)


def _verify_in_parallel(
    cases: list[AnyCase], engine: str | None, with_page: bool
) -> tuple[list[Verification], list[NeumannReading]]:
    jobs = [partial(_verified, case, engine) for case in cases]
    with (
        in_parallel(jobs, min(usable_cores(), _MOST_WORKERS)) as futures,
        progress(f"{len(cases)} cases", len(cases)) as advance,
    ):
        # The workers are marching by now, so what this process does here costs little time.
        if with_page:
            _load_plotting()
        readings = _readings(cases)
        for future in as_completed(futures):
            future.result()  # A refusal need not wait for the others.
            advance(1)
    return [future.result() for future in futures], readings


def _render_in_parallel(results: list[Verification], with_page: bool) -> list[Rendered]:
    """Render in new workers, which inherit seaborn from this process if they can be forked."""
    jobs = [partial(render_case, result, with_page) for result in results]
    if not can_fork():  # Their imports would take longer than the work.
        return [job() for job in jobs]
    with in_parallel(jobs, min(usable_cores(), _MOST_WORKERS)) as futures:
        return [future.result() for future in futures]


def _load_plotting() -> None:
    """Import the code that draws, which takes a second."""
    import_module("qverify.app.reporting.run_figures")


def _readings(cases: list[AnyCase]) -> list[NeumannReading]:
    return (
        neumann_readings()
        if any(isinstance(c, Case) and is_paper_neumann(c) for c in cases)
        else []
    )


def _gains_from_more_cores(cases: list[AnyCase]) -> bool:
    """A large case uses every core by itself, and may need all the memory."""
    return (
        usable_cores() > 1
        and len(cases) > 1
        and sum(case.start.size * case.steps for case in cases) > _LEAST_SHARED_WORK
        and all(sparse_qubits(case) <= _MOST_SHARED_QUBITS for case in cases)
        and available_memory(0) > _LEAST_SHARED_MEMORY
    )


def _with_progress(case: AnyCase, engine: str | None) -> Verification:
    with progress(case.name, case.steps) as advance:
        return verify_encoding(case, encode(case), engine, advance)


def _verified(case: AnyCase, engine: str | None) -> Verification:
    return verify_encoding(case, encode(case), engine)


def _load_runnable(source: str, engine: str | None) -> AnyCase:
    """Every refusal comes before the first case is marched."""
    case = load_case(source)
    with located(source):
        require_encodable(case)
        _ = case.observable_vector
        kind = encoding_kind(case)
        may_have_too_many_terms = kind.is_dense and not kind.is_dilation
        if case.is_affine or may_have_too_many_terms or engine == "kernel":
            encoding = encode(case)
            untried_engine(encoding, engine)
            prepare(case, encoding)
    return case


def _uniquely_named(cases: list[AnyCase]) -> Iterator[AnyCase]:
    taken, given = set(_RESERVED), {case.name.casefold() for case in cases}
    for case in cases:
        if case.name.casefold() in taken:
            names = (f"{case.name}-{number}" for number in count(2))
            name = next(name for name in names if name.casefold() not in taken | given)
            case = case.replace(name=name, expected=case.given("expected"))
        taken.add(case.name.casefold())
        yield case
