"""`qverify export`."""

from argparse import Namespace

from qverify.circuits.export import SUFFIXES, export_step
from qverify.errors import located
from qverify.files.folder import write_files
from qverify.problem.casefiles import load_case


def export(arguments: Namespace) -> int:
    case, path = load_case(arguments.case), arguments.file
    suffix = path.suffix.lower()
    with located(arguments.case if suffix in SUFFIXES else path):
        step = export_step(case, suffix, arguments.qasm_version)
    write_files(path.parent, [(path.name, step.content)])
    toffolis = "" if step.toffolis is None else f", {step.toffolis:,} Toffolis"
    print(f"Written: {path} ({step.qubits} qubits{toffolis}, α = {step.alpha:.12g})")
    return 0
