"""Time and peak memory of a command, with every process that it starts."""

import subprocess
from contextlib import suppress

import psutil

_PAUSE = 0.25  # Between looks at the memory, which themselves take time.


def measure(benchmark, name, command, cwd, rounds=1):
    """Memory is the largest sum seen, with pages that processes share counted once."""
    peaks = []

    def run():
        process = psutil.Popen(list(map(str, command)), cwd=cwd, stdout=subprocess.DEVNULL)
        while True:
            with suppress(psutil.TimeoutExpired):
                return process.wait(_PAUSE)
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                uses = [member.memory_full_info() for member in family]
                peaks.append(sum(getattr(use, "pss", use.rss) for use in uses))

    assert benchmark.pedantic(run, rounds=rounds) == 0
    benchmark.extra_info |= {"name": name, "peak_mb": max(peaks, default=0) / 2**20}
