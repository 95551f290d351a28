"""Could a fault in the audit let a wrong circuit pass, unnoticed by the tests?

Each mutant audits the wrong circuits that reach its line. If one of them passes, the tests are run
on that mutant, and should fail. `nox -s audit_mutation` runs this.
"""

import argparse
import io
import os
import sys
import warnings
from collections import Counter
from contextlib import redirect_stdout
from importlib import import_module

import pytest
from mutation import ROOT, files_of, in_processes, install, mutants_of, preload, tally, traced

TARGETS = [
    "core/bounds.py",
    "core/diagrams",
    "auditing/blocks",
    "auditing/*.py",
    "auditing/readers/qiskit/syntheses.py",
]
# The quickest come first, since the first failure ends a mutant's run.
TESTS = ["tests/core/diagrams", "tests/auditing"]
AUDIT_SECONDS, TEST_SECONDS = 15, 600
UNREACHED, SAFE, STOPPED, NOTICED, SURVIVED = STATUSES = (
    "no wrong circuit reaches it",
    "no wrong circuit passes",
    "it crashes or hangs before any passes",
    "a wrong circuit passes, and a test fails",
    "A WRONG CIRCUIT PASSES UNNOTICED",
)


def wrong_circuits():
    return import_module("wrong_circuits").JOBS


def first_pass(mutant, names):
    """The name of a wrong circuit that the mutant passes, or else the mutant's status."""
    install(mutant)
    status = SAFE
    for name in names:
        try:
            if wrong_circuits()[name]():
                return name
        except Exception:
            status = STOPPED
    return status


def tests_pass(mutant):
    install(mutant)
    with redirect_stdout(io.StringIO()):
        code = pytest.main(["-x", *(str(ROOT / path) for path in TESTS)])
    # Any other code, such as that for a wrong argument, must not count as a test that failed.
    return code not in (pytest.ExitCode.TESTS_FAILED, pytest.ExitCode.INTERRUPTED)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", default=TARGETS, help="files or folders in qverify")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--every", type=int, default=1, metavar="N", help="only each Nth mutant")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    [(_, (passed, reached, libraries))] = in_processes(
        [(0, traced, wrong_circuits)], 1, TEST_SECONDS
    )
    if any(passed.values()):
        sys.exit(f"These pass with no mutation: {[name for name in passed if passed[name]]}")
    preload(libraries)

    paths = [path for target in arguments.targets for path in files_of(f"qverify/{target}")]
    counts, jobs = Counter(), []
    for mutant in [mutant for path in paths for mutant in mutants_of(path)][:: arguments.every]:
        reaching = reached.get((str(mutant.path), mutant.line), set())
        names = [name for name in passed if reaching & {name, "import"}]
        counts[UNREACHED] += not names
        jobs += [(mutant, first_pass, mutant, names)] if names else []
    print(f"{len(jobs)} mutants to run.", flush=True)
    dangerous = {}
    for mutant, result in in_processes(jobs, arguments.workers, AUDIT_SECONDS):
        if result in (None, SAFE, STOPPED):
            counts[result or STOPPED] += 1
        else:
            dangerous[mutant] = result
    print(f"{len(dangerous)} of them pass a wrong circuit.", flush=True)
    jobs = [(mutant, tests_pass, mutant) for mutant in dangerous]
    for mutant, is_unnoticed in in_processes(jobs, arguments.workers, TEST_SECONDS):
        counts[SURVIVED if is_unnoticed else NOTICED] += 1
        if is_unnoticed:
            print(f"{mutant}\n    passes {dangerous[mutant]!r}", flush=True)
    return tally(counts, STATUSES)


if __name__ == "__main__":
    sys.exit(main())
