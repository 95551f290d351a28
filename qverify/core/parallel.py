"""Runs independent jobs in worker processes, for both `run` and `sweep`.

The standard library's pools need POSIX semaphores, which some containers lack. Their workers also
outlive a parent that is killed, and one death fails all their jobs. Here each worker has a pipe of
its own, and a thread in the parent that sends it one job after another.
"""

import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

Result = TypeVar("Result")
_PR_SET_PDEATHSIG = 1  # From Linux's prctl.h.


class WorkerDiedError(RuntimeError):
    """The process that ran a job ended before it gave a result."""


def usable_cores() -> int:
    """Return the number of cores on which this process may run."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def can_fork() -> bool:
    """Return whether a new worker would be a copy of this process, with nothing left to import.

    Forking saves a worker seconds, but is safe only on Linux and while there is one thread.
    """
    return sys.platform == "linux" and threading.active_count() == 1


@contextmanager
def in_parallel(
    jobs: Sequence[Callable[[], Result]], workers: int
) -> Iterator[list[Future[Result]]]:
    """Start the jobs in up to `workers` processes, and give a future for each job.

    The jobs go on while the caller does other work. Leaving the block ends every worker, finished
    or not, and so does the death of this process. Jobs and their results must be picklable.

    A job's warnings are issued again in this process, and its future raises its error. If its
    worker dies, the future raises `WorkerDiedError`, and a new worker takes the next job.
    """
    futures: list[Future[Result]] = [Future() for _ in jobs]
    waiting = deque(zip(jobs, futures, strict=True))
    pool: list[_Worker] = []
    try:
        for _ in range(min(workers, len(jobs))):
            pool.append(_Worker(waiting))
        for worker in pool:  # Only now, since a process with threads cannot be forked safely.
            worker.thread.start()
        yield futures
    finally:
        waiting.clear()
        for worker in pool:
            worker.stop()


class _Worker:
    """One worker process, and the parent's thread that gives it jobs from a shared queue."""

    def __init__(self, waiting: deque[tuple[Callable[[], Any], Future[Any]]]) -> None:
        self._waiting = waiting
        self._lock = threading.Lock()  # Keeps a new process from starting during `stop`.
        self._is_stopped = False
        self.thread = threading.Thread(target=self._work_through_queue, daemon=True)
        self._start()

    def stop(self) -> None:
        """End the process, whatever it is doing, and wait for it and for the thread."""
        with self._lock:
            self._is_stopped = True
            self._end()
        if self.thread.is_alive():
            self.thread.join()
        self._pipe.close()

    def _work_through_queue(self) -> None:
        while True:
            try:
                job, future = self._waiting.popleft()
            except IndexError:
                return
            try:
                future.set_result(self._run(job))
            except BaseException as error:
                future.set_exception(error)

    def _start(self) -> None:
        context: Any = multiprocessing.get_context("fork" if can_fork() else "spawn")
        self._pipe, far_end = context.Pipe()
        with far_end:
            process = context.Process(target=_serve, args=(far_end,), daemon=True)
            process.start()
        self._process = process

    def _end(self) -> None:
        self._process.kill()
        self._process.join()

    def _run(self, job: Callable[[], Any]) -> Any:
        with self._lock:
            if not self._is_stopped and not self._process.is_alive():
                self._start()
        try:
            self._pipe.send(job)
            result, error, messages = self._pipe.recv()
        except (EOFError, OSError):
            with self._lock:
                self._end()
            raise WorkerDiedError("a worker died, perhaps for want of memory") from None
        for message in messages:
            warnings.warn(message, stacklevel=1)
        if error is not None:
            raise error
        return result


def _serve(pipe: Connection) -> None:
    """Answer each job with its result, its error and its warnings. This runs in the worker."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C.
    _end_with_parent()
    gc.freeze()  # After a fork, a collection would write to, and so copy, every shared page.
    os.environ["QISKIT_IN_PARALLEL"] = "TRUE"  # Qiskit's threads do not survive a fork.
    with suppress(EOFError, ConnectionError):  # The parent has gone.
        while True:
            _answer(pipe, pipe.recv())


def _answer(pipe: Connection, job: Callable[[], Any]) -> None:
    result = error = None
    with warnings.catch_warnings(record=True) as caught:
        try:
            result = job()
        except BaseException as raised:
            error = raised
            error.add_note(f"In the worker:\n{traceback.format_exc()}")
    messages = [str(warning.message) for warning in caught]
    try:
        pipe.send((result, error, messages))
    except Exception as unsent:  # The answer cannot be pickled, like a panic in Qiskit's Rust.
        pipe.send((None, RuntimeError(repr(error or unsent)), messages))


def _end_with_parent() -> None:
    """Make this worker end when its parent does, even if the parent is given SIGKILL."""
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    if sys.platform == "linux":
        # That thread must wait while compiled code holds Python's lock. Linux's signal need not.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
