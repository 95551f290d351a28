import json
import math
from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers import QUICK, ROOT, write_case

from qverify import load_case

FORMATS = ROOT / "tests/formats/schema-1"
FAILED = {"name": "unitary_v", "status": "failed"}


@pytest.fixture
def compare_edited(cli):
    """Compares a saved result with a copy that `edit` has changed."""

    def compare(command, edit):
        results = json.loads((FORMATS / f"{command}.json").read_text())
        edit(results)
        Path("new.json").write_text(json.dumps(results))
        return cli("compare", FORMATS / f"{command}.json", "new.json", "--out", "out", *QUICK)

    return compare


def scale(section, key, factor):
    def edit(results):
        record = results[section] if section == "audit" else results[section][0]
        record[key] *= factor

    return edit


def change(section, **values):
    def edit(results):
        record = results[section] if section == "audit" else results[section][0]
        record.update(values)

    return edit


@pytest.mark.parametrize(
    ("command", "edit", "status"),
    [
        ("run", scale("cases", "p_c", 1 + 1e-6), "drifted"),
        ("run", scale("cases", "log10_p_c", 1 + 1e-6), "drifted"),
        ("run", scale("cases", "qubits", 2), "drifted"),
        ("run", scale("cases", "max_error", 1e9), "drifted"),
        ("run", lambda r: r["cases"][0].update(p_c=None), "drifted"),
        ("run", lambda r: r["cases"].pop(), "gone"),
        ("run", lambda r: r["cases"][0]["checks"][0].update(status="failed"), "stopped passing"),
        ("run", lambda r: r["cases"][0]["checks"][0].update(status="skipped"), "stopped passing"),
        ("run", lambda r: r["cases"][0]["checks"].pop(0), "stopped passing"),
        ("noise", scale("noise", "fidelity", 1 - 1e-6), "drifted"),
        ("audit", scale("audit", "alpha", 1 + 1e-6), "drifted"),
        ("sweep", scale("sweep", "p_c", 1 + 1e-6), "drifted"),
        ("study", scale("convergence", "order", 0.99), "drifted"),
        ("claims", lambda r: r["claims"][0].update(verdict="qualified"), "drifted"),
        ("benchmarks", scale("benchmarks", "time_ratio", 2.1), "drifted"),
        ("run", lambda r: r.update(passed=False), "stopped passing"),
        ("run", change("cases", passed=False), "stopped passing"),
        ("run", change("cases", p_c_resolved=False), "stopped passing"),
        ("run", change("cases", transient_only=True), "drifted"),
        ("run", change("cases", p_c=0.6, p_c_rounding=10), "drifted"),
        ("noise", change("noise", trusted=False), "stopped passing"),
        ("noise", lambda r: r["noise"][0].pop("trusted"), "stopped passing"),
        ("noise", change("budget", trusted=False), "stopped passing"),
        ("noise", change("budget", outcome="none"), "drifted"),
        ("audit", change("audit", exact=False), "stopped passing"),
        ("audit", change("audit", ancillas=[0, 1, 2, 7]), "drifted"),
        ("audit", change("audit", bit_order="little"), "drifted"),
        ("audit", change("audit", phase=3.14), "drifted"),
        ("study", change("variants", status="refused"), "stopped passing"),
        ("study", change("encodings", relative_field_error=1e-3), "drifted"),
        ("study", scale("convergence", "finest_error", 1.1), "drifted"),
        ("study", lambda r: r["shifted"].append({"name": "x", "checks": [FAILED]}), "new"),
        ("run", lambda r: r["cases"][0]["checks"].insert(0, FAILED), "stopped passing"),
    ],
)
def test_regressions(compare_edited, command, edit, status):
    run = compare_edited(command, edit)
    assert run.code == 1
    assert [change["status"] for change in run.json["changes"]] == [status]
    assert len(ElementTree.parse("out/junit.xml").findall(".//failure")) == 1
    assert status in Path("out/report.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("command", "edit"),
    [
        ("run", scale("cases", "p_c", 1 + 1e-10)),
        ("run", scale("cases", "max_error", 30)),
        ("run", lambda r: r["cases"][0]["checks"][0].update(value=3e-16)),
        ("run", lambda r: r["cases"].append({**r["cases"][0], "name": "another"})),
        ("run", lambda r: r["cases"][0]["inputs"].update(later_key=1)),
        ("noise", change("noise", fidelity_trusted=False)),
        ("audit", change("audit", phase=2 * math.pi)),
        ("benchmarks", scale("benchmarks", "seconds", 5)),
        ("benchmarks", scale("benchmarks", "time_ratio", 0.1)),
    ],
)
def test_no_regression(compare_edited, command, edit):
    assert compare_edited(command, edit).code == 0


def test_changed_versions_are_listed(compare_edited):
    run = compare_edited("run", lambda r: r["versions"].update(numpy="9.9"))
    assert run.code == 0
    assert [(v["name"], v["new"]) for v in run.json["changed_versions"]] == [("numpy", "9.9")]


def test_a_changed_input_is_told_from_a_changed_result(cli):
    cli("run", write_case("a.toml"), "--out", "old", "--no-report")
    cli("run", write_case("a.toml", ("r = 0.2", "r = 0.1")), "--out", "new", "--no-report")
    run = cli("compare", "old", "new", *QUICK)
    assert run.code == 1
    assert {change["status"] for change in run.json["changes"]} == {"input changed"}
    assert "Changed inputs: r." in run.json["changes"][0]["detail"]


def test_the_two_engines_roundings_do_not_trip_it(cli):
    sunk = write_case(
        "sunk.toml",
        ("20", "400"),
        ('"gaussian"', '"mode"'),
        ("center = [0.25, 0.25]\nsharpness = 50", "index = [7, 3]"),
    )
    for engine in ("kernel", "sparse"):
        cli("run", "dirichlet-1d", "net-flux", sunk, "--engine", engine, "--out", engine, *QUICK)
    changes = cli("compare", "kernel", "sparse", *QUICK).json["changes"]
    assert {c["quantity"] for c in changes if c["regression"]} == {"check kernel_equals_w"}


def test_several_results_give_a_trend(cli):
    assert cli("compare", *[FORMATS / "run.json"] * 3).code == 0
    assert "data:image/png" in Path("reports/compare/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not valid JSON"),
        ("[]", "no 'schema'"),
        ('{"schema": 99}', "Upgrade"),
        ('{"schema": 1}', "one command"),
    ],
)
def test_refusals(cli, text, cause):
    Path("new.json").write_text(text)
    run = cli("compare", FORMATS / "run.json", "new.json")
    assert run.code == 2
    assert cause in run.err


@pytest.mark.parametrize("cases", [[], [{"name": "a"}]])
def test_an_empty_baseline_is_refused(cli, cases):
    Path("empty.json").write_text(json.dumps({"schema": 1, "command": "run", "cases": cases}))
    run = cli("compare", "empty.json", "empty.json")
    assert run.code == 2
    assert "nothing could regress" in run.err
    assert cli("compare", FORMATS / "run.json", "empty.json", *QUICK).code == 1


def test_it_never_overwrites_what_it_compares(cli):
    cli("run", write_case("a.toml"), "--out", "old", "--no-report")
    assert "would overwrite" in cli("compare", "old", "old", "--out", "old").err


@pytest.mark.parametrize("path", sorted(FORMATS.glob("*.json")), ids=lambda path: path.stem)
def test_released_results_open(cli, path):
    assert cli("compare", path, path, *QUICK).json["changes"] == []


def test_released_case_files_give_their_released_results(cli):
    files = sorted(FORMATS.glob("*.toml"))
    assert len([load_case(file) for file in files]) == 2
    cli("run", *files, "--out", "now", "--no-report")
    assert cli("compare", FORMATS / "run.json", "now", *QUICK).code == 0


@pytest.mark.parametrize(
    ("version", "failed_before", "code"),
    [("0.1.0", True, 0), ("0.1.0", False, 1), ("0.2.0", True, 1), ("0.10.0", True, 1)],
)
def test_a_later_check_may_fail_a_case_that_failed_already(cli, version, failed_before, code):
    results = json.loads((FORMATS / "run.json").read_text("utf-8"))
    results["versions"]["qverify"] = version
    checks = results["cases"][0]["checks"]
    checks[0]["status"] = "failed" if failed_before else "passed"
    Path("old.json").write_text(json.dumps(results))
    checks.append({"name": "saved_fields", "status": "failed"})
    Path("new.json").write_text(json.dumps(results))
    assert cli("compare", "old.json", "new.json", *QUICK).code == code
