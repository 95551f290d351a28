"""Workers give every job an answer, and never outlive their parent."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
import pytest
from helpers import QVERIFY, write_case

from qverify.core.parallel import WorkerDiedError, in_parallel, usable_cores

posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals")


@pytest.fixture(params=["alone", "with a thread"])
def either_start(request):
    """Workers are forked from a process that has one thread, and are otherwise spawned."""
    done = threading.Event()
    thread = threading.Thread(target=done.wait)
    if request.param == "alone":
        done.set()
    thread.start()
    if done.is_set():
        thread.join()
    yield
    done.set()
    thread.join()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.usefixtures("either_start")
def test_each_job_gets_its_own_answer():
    jobs = [
        partial(int, "x"),
        partial(os._exit, 1),
        threading.Lock,
        partial(warnings.warn, "from afar"),
        partial(pow, 2, 5),
    ]
    with warnings.catch_warnings(record=True) as caught, in_parallel(jobs, 1) as futures:
        errors = [type(future.exception()) for future in futures]
    assert errors[:3] == [ValueError, WorkerDiedError, RuntimeError]
    assert "from afar" in [str(warning.message) for warning in caught]
    assert futures[-1].result() == 32


def test_jobs_go_on_while_the_parent_is_busy(tmp_path):
    large = partial(bytes, 2**24)  # More than a pipe holds.
    with in_parallel([large, large, large, (tmp_path / "last").touch], 2) as futures:
        wait_until((tmp_path / "last").exists)
        assert len(futures[0].result()) == 2**24


@pytest.mark.usefixtures("either_start")
def test_leaving_ends_the_jobs():
    before = set(multiprocessing.active_children())
    with in_parallel([partial(time.sleep, 600)] * 3, 2):
        assert len(set(multiprocessing.active_children()) - before) == 2
    assert set(multiprocessing.active_children()) <= before


def assert_output_closes(command, stop, is_working):
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        parent = psutil.Process(process.pid)
        wait_until(lambda: is_working(parent))
        workers = parent.children()
        try:
            process.send_signal(getattr(signal, stop))
            assert process.communicate(timeout=60) == (b"", b"")
        finally:
            for worker in workers:
                with suppress(psutil.NoSuchProcess):
                    worker.kill()


@posix_only
@pytest.mark.parametrize("stop", ["SIGTERM", "SIGKILL"])
@pytest.mark.parametrize(
    ("platform", "work"),
    [("linux", "sum(range(10**15))"), ("other", "import time; time.sleep(600)")],
)
def test_workers_end_with_their_parent(tmp_path, stop, platform, work):
    """The sum never lets another of the worker's threads run."""
    if platform == "linux" != sys.platform:
        pytest.skip("it needs Linux")
    script = tmp_path / "parent.py"
    script.write_text(f"""
import functools, pathlib, types
from qverify.core import parallel
parallel.sys = types.SimpleNamespace(platform={platform!r})
def job(name):
    pathlib.Path(__file__).with_name(name).touch()
    {work}
if __name__ == "__main__":
    with parallel.in_parallel([functools.partial(job, name) for name in "ab"], 2) as futures:
        futures[0].result()
""")
    assert_output_closes(
        [sys.executable, script], stop, lambda _: len(list(tmp_path.glob("?"))) == 2
    )


@posix_only
@pytest.mark.skipif(usable_cores() < 2, reason="it needs two cores")
@pytest.mark.parametrize("stop", ["SIGTERM", "SIGKILL"])
@pytest.mark.parametrize("command", ["run", "sweep periodic --vary steps=100000,100001"])
@pytest.mark.slow
def test_a_killed_command_leaves_no_worker(tmp_path, command, stop):
    def is_working(parent):
        return sum(child.cpu_times().user > 0.3 for child in parent.children()) >= 2

    assert_output_closes([*QVERIFY, *command.split(), "--out", tmp_path], stop, is_working)


@pytest.mark.parametrize("command", ["run a.toml a.toml", "sweep a.toml --vary r=0.1 --workers 1"])
def test_commands_need_no_semaphores(cli, monkeypatch, command):
    def absent(*_, **__):
        raise OSError(38, "Function not implemented")

    monkeypatch.setattr("multiprocessing.synchronize.SemLock.__init__", absent)
    monkeypatch.setattr("qverify.app.cli.run._gains_from_more_cores", lambda cases: True)
    write_case(Path("a.toml"))
    assert cli(*command.split(), "--no-report").code == 0
