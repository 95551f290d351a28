"""What `run` writes, and that nothing written is lost."""

import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, QVERIFY, run_limited, write_case

import qverify
from qverify.app.reporting import saving
from qverify.app.reporting.tables import csv_bytes, table_of
from qverify.problem.casefiles import shipped_cases


def snapshot(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_the_main_job(cli, tmp_path):
    run, out = cli("run", "--json"), tmp_path / "reports/run"
    assert run.code == 0
    assert [case["qubits"] for case in run.json["cases"]] == [17, 15, 17, 17]
    assert json.loads((out / "results.json").read_text()) == run.json
    assert len(pd.read_csv(out / "mixed-images/history.csv")) == 12_000
    fields = np.load(out / "neumann-images/fields.npz")
    assert fields["snapshot_steps"].tolist() == [0, 300, 1000, 12_000]
    assert fields["final"].shape == (64, 64)
    assert fields["final"].mean() == pytest.approx(np.pi / 200, rel=1e-5)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert re.search(r"<body>\s*<h1[^>]*>Verified", page)
    assert page.count("data:image/png") == 19
    assert all(text in page for text in ("prints p_c = 0.123", "0.1237", "0.1226"))
    assert not re.search(r'(src|href)="(?!data:|#)', page)


def test_figures_of_one_and_three_axes_and_of_a_dead_state(cli, tmp_path):
    dead = 'points = 4\nr = 0.25\nsteps = 1\nboundaries = "periodic"\ninitial = [1, -1, 1, -1]'
    (tmp_path / "dead.toml").write_text(dead)
    assert cli("run", "dirichlet-1d", "mixed-3d", "dead.toml").code == 0
    assert (tmp_path / "reports/run/report.html").read_text("utf-8").count("data:image/png") == 14


def test_a_failed_check_exits_1_and_says_why(cli):
    run = cli("run", write_case("a.toml", ("= 50", "= 50\n[expected]\np_c = 0.9")), "--no-report")
    assert run.code == 1
    assert "a: expected_p_c failed" in run.out


def test_an_underflowed_p_c_is_shown_from_its_logarithm(cli):
    run = cli("run", write_case("a.toml", ("steps = 20", "steps = 5000")), "--no-report")
    assert re.search(r"\d\.\d+e-5\d\d", run.out)


def test_list_and_new(cli):
    assert {line.split()[0] for line in cli("list").out.splitlines()} == set(shipped_cases())
    assert cli("new", "mine.toml").code == cli("run", "mine.toml", "--no-report").code == 0
    Path("mine.toml").write_text("edited")
    assert cli("new", "mine.toml").code == 2
    assert Path("mine.toml").read_text() == "edited"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "qverify", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "audit" in run.stdout
    assert "numpy" not in run.stderr


def test_the_command_and_its_results_give_the_packages_version(cli):
    assert cli("--version").out == f"qverify {qverify.__version__}\n"
    assert (
        cli("run", write_case("a.toml"), *QUICK).json["versions"]["qverify"] == qverify.__version__
    )


def test_the_public_names():
    wanted = "Case InputError audit circuit cost encode lcu load_case march march_noisy operators"
    assert qverify.__all__ == [*wanted.split(), "targets", "verify"]
    assert all(getattr(qverify, name).__doc__ for name in qverify.__all__)


def test_cases_with_one_name_keep_their_own_results(cli):
    files = [
        write_case(name, ("20", str(k + 1)))
        for k, name in enumerate(["a/x.toml", "b/X.toml", "x-2.toml", "results.json.toml"])
    ]
    names = [case["name"] for case in cli("run", *files, "--out", "out", *QUICK).json["cases"]]
    assert names == ["x", "X-3", "x-2", "results.json-2"]
    assert [len(pd.read_csv(f"out/{name}/history.csv")) for name in names] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("fault", "code"), [(KeyboardInterrupt, 130), (OSError(28, "No space"), 2)]
)
def test_a_fault_while_writing_leaves_earlier_results_whole(cli, monkeypatch, fault, code):
    cli("run", write_case("a.toml"), "--no-report")
    before = snapshot("reports")

    def fail(_):
        raise fault

    monkeypatch.setattr(saving, "results_text", fail)
    assert cli("run", write_case("a.toml", ("20", "30")), "--no-report").code == code
    assert snapshot("reports") == before


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's RLIMIT_FSIZE")
def test_a_write_that_the_system_cuts_short(cli, tmp_path):
    cli("run", write_case("a.toml"), "--no-report")
    before = snapshot("reports")
    write_case("a.toml", ("20", "3000"))
    run = run_limited("RLIMIT_FSIZE", 100_000, "run", "a.toml", "--no-report", cwd=tmp_path)
    assert run.returncode == 2
    assert "cannot write" in run.stderr
    assert snapshot("reports") == before


def lock(monkeypatch, is_locked):
    """As Windows does with a file that another program has open."""
    replace = Path.replace

    def locked_replace(source, target):
        if is_locked(source, target):
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked_replace)


@pytest.mark.parametrize("locked", ["cases.csv", "results.json"])
@pytest.mark.parametrize("links", [True, False])
def test_a_locked_file_rolls_the_others_back(cli, monkeypatch, locked, links):
    cli("run", write_case("a.toml"), "--out", "out", "--no-report")
    Path("out/report.html").write_text("the first run's page")
    before = snapshot("out")
    lock(monkeypatch, lambda _, target: target.name == locked)
    if not links:
        monkeypatch.setattr(Path, "hardlink_to", Mock(side_effect=OSError(95, "Not supported")))
    run = cli("run", write_case("a.toml", ("20", "30")), "periodic", "--out", "out", *QUICK)
    assert run.code == 2
    assert f"{locked}: cannot write it" in run.err
    assert snapshot("out") == before


def test_a_failed_rollback_is_told_and_loses_nothing(cli, monkeypatch):
    cli("run", write_case("a.toml"), "--out", "out", "--no-report")
    before = Path("out/a/fields.npz").read_bytes()
    lock(monkeypatch, lambda source, target: target.name == "cases.csv" or "old" in source.parts)
    run = cli("run", write_case("a.toml", ("20", "30")), "--out", "out", *QUICK)
    assert run.code == 2
    assert "mixes two runs" in run.err
    assert "fields.npz" in run.err
    assert "as they were" not in run.err
    assert next(Path("out").glob(".qverify-*/old/a/fields.npz")).read_bytes() == before


@pytest.mark.parametrize(
    "fault", [ZeroDivisionError("x"), SystemExit(1), BaseException("panic"), OSError("no libm")]
)
def test_a_fault_of_our_own_is_no_failed_check(cli, monkeypatch, fault):
    monkeypatch.setattr("qverify.app.cli.run.verify_encoding", Mock(side_effect=fault))
    monkeypatch.delenv("QVERIFY_TRACEBACK", raising=False)
    run = cli("run", "periodic")
    assert run.code == 3
    assert type(fault).__name__ in run.err
    assert run.err.count("\n") == 1
    monkeypatch.setenv("QVERIFY_TRACEBACK", "1")
    assert "Traceback (most recent" in cli("run", "periodic").err


def test_a_library_that_does_not_import(tmp_path):
    (tmp_path / "rich.py").write_text("raise ImportError('DLL load failed')")
    command = [*QVERIFY, "run", "periodic"]  # `python -m` looks in the working folder first.
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 3
    assert "DLL load failed" in run.stderr
    assert "Traceback" not in run.stderr


def test_an_unwritable_folder_is_refused(cli):
    Path("file").write_text("kept")
    run = cli("run", "periodic", "--out", "file/out")
    assert (run.code, Path("file").read_text()) == (2, "kept")
    assert "cannot write" in run.err


def test_an_old_page_does_not_pose_as_the_new_runs(cli):
    cli("run", write_case("a.toml"), "--out", "out")
    page = Path("out/report.html").read_bytes()
    cli("run", "a.toml", "--out", "out", "--no-report")
    assert not Path("out/report.html").exists()
    assert Path("out/report.previous.html").read_bytes() == page


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no <, >, | or * in a file's name")
def test_users_text_stays_text(cli):
    name, title = "=1+1 <b>$x^$ [red]|*", "=HYPERLINK(1) <script>alert(1)</script> $\\frac$"
    for out, steps in (("old", "20"), ("new", "21")):
        write_case(f"{name}.toml", ('"Small"', f"'{title}'"), ("20", steps))
        assert name in cli("run", f"{name}.toml", "--out", out).out
    assert "&lt;script&gt;" in Path("old/report.html").read_text("utf-8")
    assert pd.read_csv("old/cases.csv").loc[0, ["name", "title"]].tolist() == [
        f"'{name}",
        f"'{title}",
    ]
    assert cli("compare", "old", "old", "new", "--out", "both").code == 1  # Its trend has the name.
    assert not re.search("<b>|<script", Path("both/report.html").read_text("utf-8"))
    assert r"=1+1 \<b\>\$x^\$ \[red\]\|\*" in Path("both/report.md").read_text("utf-8")
    failure = ElementTree.parse("both/junit.xml").find(".//testcase[failure]")
    assert failure.get("classname") == f"cases.{name}"


def test_checks_that_do_not_apply_are_not_shown_as_missed(cli):
    run = cli("run", write_case("case.toml", ('"images"', '"direct"')), "--out", "out")
    assert "skipped" not in run.out
    assert "3 not applicable" in Path("out/report.html").read_text("utf-8")
    saved = json.loads(Path("out/results.json").read_text("utf-8"))["cases"][0]["checks"]
    assert sum(check["status"] == "skipped" for check in saved) == 3


def test_long_tables_of_numbers_keep_every_digit():
    values = np.random.default_rng(0).normal(size=2000) * np.logspace(-300, 300, 2000)
    values[:4] = np.nan, np.inf, -np.inf, 0
    table = pd.DataFrame({"step": np.arange(2000), "value": values})
    _, *rows = csv.reader(csv_bytes(table).decode().splitlines())
    assert rows[0] == ["0", ""]
    assert [float(value) for _, value in rows[1:]] == values[1:].tolist()


def test_a_count_stays_whole_beside_a_missing_cell():
    table = table_of([{"count": 2**70 + 1, "text": "-1"}, {"value": -1.5, "text": "a\udcff"}])
    assert csv_bytes(table) == b"count,text,value\r\n1180591620717411303425,'-1,\r\n,a?,-1.5\r\n"


def test_cases_in_parallel_give_the_same_results(cli, monkeypatch):
    cases = write_case("a.toml"), write_case("b.toml", ("steps = 20", "steps = 30"))
    alone = cli("run", *cases, *QUICK).json
    monkeypatch.setattr("qverify.app.cli.run.usable_cores", lambda: 2)
    monkeypatch.setattr("qverify.app.cli.run._LEAST_SHARED_WORK", 0)
    monkeypatch.setattr("qverify.app.cli.run._with_progress", None)
    assert cli("run", *cases, "--json", "--out", "out").json == alone
    assert Path("out/report.html").read_text("utf-8").count("<img") == 10


@pytest.mark.parametrize(
    ("command", "unused"),
    [
        ("run neumann-1d", "openqasm3"),
        ("audit step.qasm --target neumann-1d", "qiskit"),
    ],
)
def test_small_commands_load_only_the_libraries_that_they_use(cli, command, unused):
    cli("export", "neumann-1d", "step.qasm")
    program = (
        "import sys; from qverify.app.cli.main import main; assert not main(); print(*sys.modules)"
    )
    arguments = [sys.executable, "-c", program, *command.split(), "--no-report"]
    loaded = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout.split()
    assert "qverify.app.reporting.saving" in loaded
    assert not {"seaborn", "matplotlib", "jinja2", "qutip", *unused.split()} & set(loaded)


def test_a_run_draws_with_seaborn(cli):
    program = (
        "import sys; from qverify.app.cli.main import main; assert not main(); print(*sys.modules)"
    )
    arguments = [sys.executable, "-c", program, "run", "neumann-1d"]
    loaded = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout.split()
    assert "seaborn" in loaded


@pytest.mark.skipif(os.name == "nt", reason="Windows reports a closed pipe as EINVAL, not EPIPE")
def test_a_reader_that_stops_early_is_no_failed_check(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([*QVERIFY, "list"], stdout=writer, stderr=subprocess.PIPE, cwd=tmp_path)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, b"")
