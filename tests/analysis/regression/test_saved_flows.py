"""Saved results with flows, costs, ε, observables and matrices still compare clean."""

import pytest
from helpers import ROOT

SAVED = ROOT / "tests/formats/schema-1-flows"
CASE = SAVED / "channel.toml"


@pytest.mark.parametrize(
    "command",
    [
        ("run", CASE),
        ("cost", CASE, "--error", 0.01),
        ("audit", "step.qasm", "--target", CASE, "--epsilon", 1e-9),
    ],
    ids=lambda command: command[0],
)
def test_it_compares_clean(cli, command):
    assert cli("export", CASE, "step.qasm", "--construction", "lean").code == 0
    assert cli(*command, "--no-report", "--out", "new").code == 0
    compared = cli("compare", SAVED / f"{command[0]}.json", "new", "--no-report")
    assert compared.code == 0
    assert "input changed" not in compared.out


@pytest.mark.parametrize(
    "command", [("run", "rod.toml", "tanks.toml"), ("cost", "rod.toml", "--error", 0.1)], ids=str
)
def test_observables_and_matrices_compare_clean(cli, command):
    folder = SAVED.with_name("schema-1-observables")
    arguments = [folder / part if str(part).endswith(".toml") else part for part in command]
    assert cli(*arguments, "--no-report", "--out", "new").code == 0
    compared = cli("compare", folder / f"{command[0]}.json", "new", "--no-report")
    assert compared.code == 0
    assert "input changed" not in compared.out
