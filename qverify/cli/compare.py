"""`qverify compare`."""

from argparse import Namespace

from qverify.cli.terminal import deliver
from qverify.problem.errors import InputError
from qverify.reporting.compare_report import compare_report
from qverify.reporting.results import RESULTS_FILE, load_results, results_path


def compare(arguments: Namespace) -> int:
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
    return deliver(compare_report([str(path) for path in paths], results), arguments)
