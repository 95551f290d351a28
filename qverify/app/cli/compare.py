"""`qverify compare`."""

from argparse import Namespace
from pathlib import Path

from qverify.analysis.regression.quantities import has_content
from qverify.app.cli.terminal import deliver
from qverify.app.reporting.compare_report import compare_report
from qverify.core.errors import InputError
from qverify.problem.files.results import RESULTS_FILE, load_results, results_path


def compare(arguments: Namespace) -> int:
    """Run `qverify compare`, and return its exit code."""
    paths = [arguments.old, *arguments.new]
    results = [load_results(path) for path in paths]
    for path, result in zip(paths, results, strict=True):
        if results_path(path).resolve() == (arguments.out / RESULTS_FILE).resolve():
            raise InputError(
                f"--out {arguments.out} would overwrite {path}. Choose another folder."
            )
        if result.get("command") != results[0].get("command"):
            raise InputError(
                f"{paths[0]} comes from `{results[0].get('command')}` but {path} from "
                f"`{result.get('command')}`. Compare results of one command."
            )
    if not has_content(results[0]):
        raise InputError(
            f"{paths[0]} holds no value and no check, so nothing could regress. Save it again."
        )
    folders = _folder_of(paths[0]), _folder_of(paths[-1])
    return deliver(compare_report([str(path) for path in paths], results, folders), arguments)


def _folder_of(path: Path) -> Path | None:
    """The files beside a renamed results.json may be another run's."""
    file = results_path(path)
    return file.parent if file.name == RESULTS_FILE else None
