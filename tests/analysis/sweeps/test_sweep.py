import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from helpers import QUICK, QVERIFY, write_case

from qverify import load_case, march
from qverify.analysis.noise.result import NoiseOptions
from qverify.analysis.sweeps import points as sweep
from qverify.analysis.sweeps.sweep import on_local_cores

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
GRID = ["--vary", "steps=" + ",".join(str(20_000 + k) for k in range(6))]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def saved_rows(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).glob("rows/*.json")}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    command = [*QVERIFY, "sweep", str(write_case(folder / "a.toml")), *GRID, "--no-report"]
    subprocess.run([*command, "--out", folder], check=True, capture_output=True)
    return command, (folder / "sweep.csv").read_bytes()


def test_a_grid_with_refused_points(cli):
    varied = [
        "r=.2,0.3",
        "points=4,[8, 2]",
        "boundaries=dirichlet,{kind=robin,h=3}",
        "method=images,direct",
    ]
    run = cli("sweep", write_case("a.toml"), *(x for flag in varied for x in ("--vary", flag)))
    table = pd.read_csv("reports/sweep/sweep.csv")
    assert run.code == 0
    assert table["status"].value_counts().to_dict() == {"refused": 10, "passed": 6}
    assert "1/(2d)" in table["reason"].iloc[-1]
    first = load_case("a.toml").replace(points=[4, 4], boundaries=["dirichlet"] * 2)
    assert table["p_c"][0] == pytest.approx(march(first).p_c, rel=1e-12)
    assert "data:image/png" in Path("reports/sweep/report.html").read_text("utf-8")


@pytest.mark.slow
def test_noise_rates_and_start_parameters(cli):
    noise = ["--channel", "dephasing", "--rate", 0, 0.01]
    rows = cli("sweep", "dirichlet-1d", "--vary", "initial.sharpness=10,50", *noise, "--json").json[
        "sweep"
    ]
    assert [row["fidelity"] > 0.999 for row in rows] == [True, False, True, False]
    assert rows[0]["p_c"] != rows[2]["p_c"]


def test_a_failed_point_is_a_row(cli):
    run = cli("sweep", "advection-central", "--vary", "r=0.1,0.05", *QUICK)
    assert run.code == 1
    assert [row["status"] for row in run.json["sweep"]] == ["passed", "failed"]
    assert "alpha_is_one" in run.json["sweep"][1]["reason"]


@pytest.fixture
def in_process(monkeypatch):
    """Spares a test the start of workers."""

    def one_by_one(points, _):
        return ((key, sweep.evaluate(point)) for key, point in points.items())

    monkeypatch.setattr("qverify.analysis.sweeps.sweep.on_local_cores", one_by_one)


# With dx = 1/8, r = 64·diffusivity·dt.
@pytest.mark.parametrize(
    ("timing", "varied", "r", "follows"),
    [
        ("r = 0.2\nsteps = 5", ["dt=1e-4,1e-3"], [0.0064, 0.064], ["r", "t_end"]),
        ("r = 0.128\ndt = 1e-3\nsteps = 5", ["dt=1e-4,1e-3"], [0.0128, 0.128], ["r", "t_end"]),
        ("r = 0.2\nt_end = 0.01", ["dt=1e-4,1e-3"], [0.0064, 0.064], ["r", "steps"]),
        ("r = 0.2\nsteps = 5", ["diffusivity=0.5,1"], [0.1, 0.2], ["r"]),
        ("r = 0.2\nt_end = 0.05", ["diffusivity=0.5,1"], [0.2, 0.2], ["dt", "steps"]),
        ("r = 0.2\nsteps = 5", ["diffusivity=1,2", "dt=1e-3"], [0.064, 0.128], ["r"]),
        ("r = 0.2\nsteps = 5", ["r=0.1,0.2", "dt=1e-3"], [0.1, 0.2], ["diffusivity"]),
        ("r = 0.2\nsteps = 5", ["points=8,16"], [0.2, 0.2], ["dx", "dt", "t_end"]),
        ("r = 0.2\ndt = 1\nsteps = 5", ["dx=0.1,0.2"], [0.2, 0.2], ["diffusivity"]),
    ],
)
@pytest.mark.usefixtures("in_process")
def test_what_follows_a_varied_scale(cli, timing, varied, r, follows):
    case = write_case("a.toml", ("r = 0.2\nsteps = 20", timing))
    results = cli("sweep", case, *(f"--vary={flag}" for flag in varied), *QUICK).json
    assert [row["inputs"]["r"] for row in results["sweep"]] == pytest.approx(r)
    assert results["effects"]["follows"] == follows
    assert results["effects"]["no_effect"] == []
    assert all(name in row for name in follows for row in results["sweep"])


@pytest.mark.usefixtures("in_process")
def test_the_output_says_what_is_held_and_what_changes_nothing(cli):
    varied = ["--vary=dt=1e-4,1e-3", "--vary=scheme=central,upwind"]
    out = cli("sweep", write_case("a.toml"), *varied, "--no-report").out
    assert "Held fixed: dx = 0.125, diffusivity = 1, steps = 20." in out
    assert "Following the varied keys: r, t_end." in out
    assert "Varying scheme changed none" in out
    assert "Varying dt" not in out


@pytest.mark.usefixtures("in_process")
def test_sampled_rows_keep_their_intervals(cli):
    noise = ["--channel=dephasing", "--rate=0.01", "--engine=trajectories", "--trajectories=20"]
    (row,) = cli("sweep", write_case("a.toml"), *noise, *QUICK).json["sweep"]
    assert row["fidelity_interval"][0] <= row["fidelity"] <= row["fidelity_interval"][1]


@pytest.mark.parametrize(("values", "code"), [("r=0.1,0.2", 3), ("r=0.05,0.2", 1)])
@pytest.mark.usefixtures("in_process")
def test_an_error_is_no_failed_check(cli, monkeypatch, values, code):
    verify = sweep.verify
    monkeypatch.setattr(sweep, "verify", lambda case: 1 / 0 if case.r == 0.2 else verify(case))
    run = cli("sweep", "advection-central", "--vary", values, *QUICK)
    assert (run.code, run.json["passed"]) == (code, False)
    assert "ZeroDivisionError" in run.json["sweep"][1]["reason"]


class Fatal:
    """Stands in for a point, and ends the first few workers that are given it."""

    def __init__(self, folder, deaths):
        self.folder, self.deaths = folder, deaths

    @property
    def code(self):
        died = len(list(self.folder.iterdir()))
        if died < self.deaths:
            (self.folder / str(died)).touch()
            os._exit(1)
        return "another"


@pytest.mark.parametrize(("deaths", "reason"), [(1, "another version"), (2, "worker died")])
def test_a_point_whose_worker_dies_is_tried_once_more(tmp_path, deaths, reason):
    ((key, outcome),) = on_local_cores({"key": Fatal(tmp_path, deaths)}, 2)
    assert (key, outcome.status) == ("key", "error")
    assert reason in outcome.reason


def test_rows_are_keyed_by_inputs_and_code(monkeypatch):
    def keys():
        points = sweep.sweep_points(load_case("periodic"), {"r": [0.1, 0.2]}, [], NoiseOptions())
        return {point.key() for point in points}

    first = keys()
    assert len(first) == 2
    assert keys() == first
    monkeypatch.setattr(sweep, "code_version", lambda: "edited")
    assert not keys() & first


@posix_only
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
@pytest.mark.slow
def test_a_stopped_sweep_resumes(tmp_path, unbroken, stop):
    command = [*unbroken[0], "--out", str(tmp_path), "--workers", "1"]
    # A shell starts background jobs with SIGINT ignored, and children would inherit that.
    heed = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        wait_until(lambda: saved_rows(tmp_path))
        process.send_signal(getattr(signal, stop))
        assert "Traceback" not in process.stderr.read()  # It ends when the workers have, too.
    before = saved_rows(tmp_path)
    assert len(before) < 6
    subprocess.run(command, check=True, capture_output=True)
    assert before.items() <= saved_rows(tmp_path).items()
    assert (tmp_path / "sweep.csv").read_bytes() == unbroken[1]


@posix_only
@pytest.mark.slow
def test_a_local_worker_is_killed(tmp_path, unbroken):
    with subprocess.Popen([*unbroken[0], "--out", tmp_path], stdout=subprocess.DEVNULL) as process:
        wait_until(lambda: saved_rows(tmp_path))
        children = psutil.Process(process.pid).children()
        next(c for c in children if "resource_tracker" not in " ".join(c.cmdline())).kill()
    assert process.returncode == 0
    assert (tmp_path / "sweep.csv").read_bytes() == unbroken[1]


@posix_only
@pytest.mark.slow
def test_a_dask_worker_is_killed(tmp_path, unbroken):
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **loopback) as cluster, Client(cluster) as client:
        address = cluster.scheduler_address
        options = [
            "--no-nanny",
            "--nthreads",
            "1",
            "--host",
            "127.0.0.1",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        command = [sys.executable, "-m", "dask", "worker", address, *options]
        started = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            with subprocess.Popen(
                [*unbroken[0], "--out", tmp_path, "--scheduler", address]
            ) as process:
                wait_until(lambda: saved_rows(tmp_path))
                started[0].kill()
                assert len(saved_rows(tmp_path)) < 6
            assert client.scheduler_info()["n_workers"] == 1
        finally:
            for worker in started:
                worker.kill()
                worker.wait()
    assert process.returncode == 0
    assert (tmp_path / "sweep.csv").read_bytes() == unbroken[1]


@pytest.mark.slow
def test_a_scheduler_without_workers_that_is_then_lost(tmp_path):
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **loopback) as cluster:
        command = [*QVERIFY, "sweep", "periodic", "--vary=r=0.1,0.2", "--no-report"]
        command += ["--out", tmp_path, "--scheduler", cluster.scheduler_address]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        warning = process.stderr.readline()
    out, err = process.communicate(timeout=120)
    assert b"has no workers" in warning
    assert process.returncode == 3
    assert b"was lost" in out
    assert b"memory" not in out
    assert b"Traceback" not in err


def test_a_scheduler_that_does_not_answer(cli, monkeypatch):
    monkeypatch.setattr("qverify.analysis.sweeps.cluster._CONNECT_SECONDS", 1)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unheard.getsockname()[1]}"
        run = cli("sweep", "periodic", "--vary", "r=0.1", "--scheduler", address)
    assert run.code == 2
    assert "no Dask scheduler" in run.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "--vary"),
        (["--vary", "pionts=4"], "Did you mean 'points'"),
        (["--vary", "r"], "KEY=A,B"),
        (["--vary", "r=1,2"], "every point was refused"),
        (["--rate", "0.1"], "--channel"),
        ([f"--vary={key}={','.join(map(str, range(101)))}" for key in ("r", "steps")], "10,000"),
    ],
)
def test_refusals(cli, flags, cause):
    run = cli("sweep", "periodic", *flags)
    assert run.code == 2
    assert cause in run.err
