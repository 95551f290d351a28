"""Evaluates a sweep's points on the local cores, as they finish."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress

from qverify.sweeps.outcome import Outcome
from qverify.sweeps.points import Point, evaluate

WORKER_DIED = "Its worker died, perhaps for want of memory."
_WINDOWS_WORKERS = 61  # Windows can wait on no more processes at once.


def on_local_cores(
    points: dict[str, Point], workers: int
) -> Generator[tuple[str, Outcome], None, None]:
    waiting = dict(points)
    while waiting:
        suspects = yield from _until_a_worker_dies(waiting, min(workers, len(waiting)))
        # A death breaks the whole pool, so only a run alone shows whose fault it was.
        for key in suspects:
            if (yield from _until_a_worker_dies({key: points[key]}, 1)):
                yield key, Outcome("error", WORKER_DIED)


def _until_a_worker_dies(
    waiting: dict[str, Point], workers: int
) -> Generator[tuple[str, Outcome], None, list[str]]:
    """Takes points out of `waiting`. Returns those that were running at a death."""
    others = set(multiprocessing.active_children())
    pool, workers = _open_pool(workers)
    running: dict[Future[Outcome], str] = {}
    try:
        with suppress(BrokenProcessPool):
            while waiting or running:
                while waiting and len(running) < workers:
                    key = next(iter(waiting))
                    running[pool.submit(evaluate, waiting[key])] = key
                    del waiting[key]
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running[future], future.result()
                    del running[future]
        return list(running.values())
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.terminate()  # After Ctrl-C, do not wait for points that may take hours.
        pool.shutdown()


def _open_pool(workers: int) -> tuple[ProcessPoolExecutor, int]:
    """A pool as near that size as the platform allows, and its size."""
    context = multiprocessing.get_context("spawn")
    try:
        return ProcessPoolExecutor(workers, context, _follow_parent), workers
    except ValueError:
        if workers <= _WINDOWS_WORKERS:
            raise
        return _open_pool(_WINDOWS_WORKERS)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
