"""`qverify run`."""

from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Future, as_completed
from functools import partial
from importlib import import_module
from itertools import count

from qverify.analysis.claims.readings import NeumannReading, is_paper_neumann, neumann_readings
from qverify.app.cli.terminal import deliver, progress
from qverify.app.reporting.run_report import render_case, run_report
from qverify.app.reporting.run_sparsity import Sparsity, sparsity_of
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
from qverify.verification.fd_march import Progress
from qverify.verification.verify import Verification, verify_encoding

# A case's folder must not take the name of one of the run's own files.
_RESERVED = {RESULTS_FILE, PAGE_FILE, OLD_PAGE_FILE, "cases.csv", "checks.csv", ".", ".."}
# Cases get a worker each only if they are long enough to repay its start, and so small that all the
# workers fit in memory: one with a case of 17 qubits takes under 500 MB.
_LEAST_SHARED_WORK = 2e7  # Cells times steps.
_MOST_SHARED_QUBITS = 17
_MOST_WORKERS = 4
_LEAST_SHARED_MEMORY = 2 * 2**30

_Verified = tuple[Verification, Sparsity | None]


def run(arguments: Namespace) -> int:
    """Run `qverify run`, and return its exit code."""
    engine = arguments.engine and one_of("engine", arguments.engine, ENGINES)
    sources = expand_folders(arguments.cases) or [
        str(shipped_cases()[name]) for name in PAPER_CASES
    ]
    cases = list(_uniquely_named([_load_runnable(source, engine) for source in sources]))
    require_writable(arguments.out)
    with_page = not arguments.no_report
    workers = min(usable_cores(), _MOST_WORKERS) if _gains_from_more_cores(cases) else 0
    if workers:
        jobs = [partial(_verified, case, engine, with_page) for case in cases]
        with in_parallel(jobs, workers) as futures:
            if with_page:  # This import takes a second, which passes while the workers march.
                import_module("qverify.app.reporting.run_figures")
            readings = _readings(cases)
            verified = _gathered(futures)
    else:
        verified = [_with_progress(case, engine, with_page) for case in cases]
        readings = _readings(cases)
    renderings = [partial(render_case, *each) for each in verified]
    if workers and can_fork():  # Forked workers inherit seaborn. Others would import it anew.
        with in_parallel(renderings, workers) as futures_of_figures:
            rendered = [future.result() for future in futures_of_figures]
    else:
        rendered = [render() for render in renderings]
    return deliver(run_report([result for result, _ in verified], rendered, readings), arguments)


def _verified(
    case: AnyCase, engine: str | None, with_page: bool, advance: Progress | None = None
) -> _Verified:
    """Verify a case. A page also needs the sparsity of W, which the result does not keep."""
    encoding = encode(case)
    result = verify_encoding(case, encoding, engine, advance)
    return result, sparsity_of(encoding) if with_page else None


def _with_progress(case: AnyCase, engine: str | None, with_page: bool) -> _Verified:
    with progress(case.name, case.steps) as advance:
        return _verified(case, engine, with_page, advance)


def _gathered(futures: list[Future[_Verified]]) -> list[_Verified]:
    with progress(f"{len(futures)} cases", len(futures)) as advance:
        for future in as_completed(futures):
            future.result()  # A refusal need not wait for the other cases.
            advance(1)
    return [future.result() for future in futures]


def _readings(cases: list[AnyCase]) -> list[NeumannReading]:
    has_neumann = any(isinstance(case, Case) and is_paper_neumann(case) for case in cases)
    return neumann_readings() if has_neumann else []


def _gains_from_more_cores(cases: list[AnyCase]) -> bool:
    """A large case uses every core by itself, and may need all the memory."""
    return (
        usable_cores() > 1
        and len(cases) > 1
        and sum(case.start.size * case.steps for case in cases) > _LEAST_SHARED_WORK
        and all(sparse_qubits(case) <= _MOST_SHARED_QUBITS for case in cases)
        and available_memory(0) > _LEAST_SHARED_MEMORY
    )


def _load_runnable(source: str, engine: str | None) -> AnyCase:
    """Load a case, and raise now any refusal that would otherwise interrupt the run."""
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
