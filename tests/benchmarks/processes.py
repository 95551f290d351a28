"""Time and peak memory of a command, with every process that it starts."""

import os
import re
import resource
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

ENDINGS = ("", ", release 0.2.0")  # Of the names of a benchmark and of its counterpart.
_RELEASE_PYTHON = "QVERIFY_RELEASE_PYTHON"
_PAUSE = 0.25  # Seconds between looks at the memory.


def python_of(ending):
    """The command that starts Python for a benchmark whose name has one of the `ENDINGS`.

    The nox session installs the release, and names its Python in the environment.
    """
    if not ending:
        return [sys.executable]
    python = os.environ.get(_RELEASE_PYTHON) or pytest.skip(f"{_RELEASE_PYTHON} is not set")
    return [python, "-E"]  # Or a PYTHONPATH could put today's code in the release's place.


def peak_mb(pid="self"):
    """The most memory that one process has had so far. Only Linux can tell that of another."""
    if sys.platform == "linux":  # There, ru_maxrss starts from the parent's peak.
        found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
        return int(found[1]) / 2**10 if found else 0  # One that is ending has no figure.
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _memory_mb(process):
    children = process.children(recursive=True)
    if not children and sys.platform == "linux":
        return peak_mb(process.pid)
    uses = [member.memory_full_info() for member in (process, *children)]
    return sum(getattr(use, "pss", use.rss) for use in uses) / 2**20


def measure(benchmark, name, command, cwd, with_memory=True, exit_code=0):
    """Memory is the largest sum seen, with pages that processes share counted once.

    Looking at several processes takes a share of a core, so they are also timed without it.
    """
    peaks = []

    def run():
        process = psutil.Popen(list(map(str, command)), cwd=cwd, stdout=subprocess.DEVNULL)
        while with_memory and process.poll() is None:
            with suppress(psutil.Error, OSError):
                peaks.append(_memory_mb(process))
                process.wait(_PAUSE)
        return process.wait()

    assert benchmark.pedantic(run) == exit_code
    benchmark.extra_info["name"] = name
    if peaks:
        benchmark.extra_info["peak_mb"] = max(peaks)
