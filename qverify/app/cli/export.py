"""`qverify export`."""

from argparse import Namespace

from qverify.core.errors import located
from qverify.problem.casefiles import load_case
from qverify.problem.files.folder import write_files
from qverify.quantum.circuits.export import SUFFIXES, export_step


def export(arguments: Namespace) -> int:
    """Run `qverify export`, and return its exit code."""
    case, path = load_case(arguments.case), arguments.file
    suffix = path.suffix.lower()
    with located(arguments.case if suffix in SUFFIXES else path):
        step = export_step(
            case, suffix, arguments.qasm_version, arguments.construction, arguments.fast_forward
        )
    write_files(path.parent, [(path.name, step.content)])
    print(f"Written: {path} ({step.qubits} qubits, α = {step.alpha:.12g})")
    if step.counts is not None:
        print(f"It takes {step.counts}.")
    return 0
