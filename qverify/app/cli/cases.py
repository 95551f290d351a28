"""`qverify list` and `qverify new`."""

from argparse import Namespace
from importlib.resources import files

from qverify.core.errors import InputError
from qverify.problem.case import Case
from qverify.problem.casefiles import PAPER_CASES, load_case, shipped_cases
from qverify.problem.files.folder import write_files


def list_cases(_: Namespace) -> int:
    """Run `qverify list`, which prints the shipped cases."""
    names = [*PAPER_CASES, *(name for name in shipped_cases() if name not in PAPER_CASES)]
    for name in names:
        case = load_case(shipped_cases()[name])
        grid = " × ".join(map(str, case.points)) if isinstance(case, Case) else f"{case.rows} rows"
        print(f"{name:<19}{grid:<12}{case.steps:>6} steps  {case.title}")
    return 0


def new_case(arguments: Namespace) -> int:
    """Run `qverify new`, which writes a commented case file."""
    path = arguments.file
    if path.exists():
        raise InputError(f"{path}: already exists, and is left as it is. Choose another name.")
    write_files(
        path.parent, [(path.name, (files("qverify.app.cli") / "template.toml").read_bytes())]
    )
    print(f"Written: {path}. Edit it, then: qverify run {path}")
    return 0
