"""`qverify export`."""

from argparse import Namespace

from qverify.circuits.export import export_step
from qverify.encoding.build import encode
from qverify.problem.casefiles import load_case
from qverify.problem.errors import located
from qverify.reporting.folder import write_files


def export(arguments: Namespace) -> int:
    case, path = load_case(arguments.case), arguments.file
    with located(arguments.case):
        encoding = encode(case)
    with located(path):
        content = export_step(encoding, path.suffix.lower(), arguments.qasm_version)
    write_files(path.parent, [(path.name, content)])
    print(f"Written: {path} ({encoding.qubits} qubits, α = {encoding.alpha:.12g})")
    return 0
