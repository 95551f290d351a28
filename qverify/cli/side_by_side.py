"""Independent jobs on several cores, in copies of this process."""

import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from qverify.simulation.engines import usable_cores

Result = TypeVar("Result")
_MOST_WORKERS = 4


def can_run_side_by_side() -> bool:
    """A fork needs no imports of its own, which is the gain. It is safe only on Linux."""
    return sys.platform == "linux" and usable_cores() > 1


@contextmanager
def side_by_side(jobs: Sequence[Callable[[], Result]]) -> Iterator[list[Future[Result]]]:
    """Leaving early, as on Ctrl-C, ends the jobs that still run."""
    workers = min(len(jobs), usable_cores(), _MOST_WORKERS)
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start_worker) as pool:
        try:
            yield [pool.submit(job) for job in jobs]
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _start_worker() -> None:
    gc.freeze()  # A collection would write to, and so copy, every page that it shares.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C.
    os.environ["QISKIT_IN_PARALLEL"] = "TRUE"  # Qiskit's threads do not survive a fork.
