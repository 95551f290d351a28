"""A case is a description: one that no memory could hold still loads, counts and exports."""

import sys

import pytest
from helpers import run_limited, write_case

from qverify import InputError, load_case
from qverify.quantum.encoding.step import describe_step

HUGE = ("[8, 4]", f"[{2**30}, {2**30}]")


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on address space")
def test_it_exports_under_a_memory_cap_and_run_refuses_it(tmp_path):
    write_case(tmp_path / "huge.toml", HUGE)
    cap = ("RLIMIT_AS", 2 * 10**9)
    export = run_limited(*cap, "export", "huge.toml", "step.qasm", cwd=tmp_path)
    # Each of four shifts has an X with k = 3 to 33 controls; V and V† add 16 Toffolis.
    shifts = 4 * sum(2 * k - 3 for k in range(3, 34))
    assert f"(65 qubits, α = 1)\nIt takes {shifts + 16:,} Toffolis" in export.stdout
    assert "qubit[65] q;" in (tmp_path / "step.qasm").read_text()
    run = run_limited(*cap, "run", "huge.toml", cwd=tmp_path)
    assert run.returncode == 2
    assert "qverify export" in run.stderr


def test_arrays_are_refused_only_when_asked_for(tmp_path):
    box = '[[obstacles]]\nwall = "dirichlet-node"\nlow = [0.4, 0.4]\nhigh = [0.6, 0.6]\n[initial]'
    path = write_case(tmp_path / "a.toml", HUGE, ('"images"', '"direct"'), ("[initial]", box))
    case = load_case(path)
    assert describe_step(case).layout.field.qubits == 60
    assert case == case.replace() != case.replace(obstacles=[])
    with pytest.raises(InputError, match="cells, but the limit"):
        _ = case.start
