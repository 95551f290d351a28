"""Evaluates a sweep's points on a Dask cluster, as they finish."""

import logging
import warnings
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from qverify.analysis.sweeps.points import WORKER_DIED, Outcome, Point, evaluate
from qverify.core.errors import InputError

_CONNECT_SECONDS = 10
_POLL_SECONDS = 2


def on_cluster(
    points: dict[str, Point], address: str
) -> Generator[tuple[str, Outcome], None, None]:
    """Run a sweep's points on a Dask cluster, and yield each outcome with its key."""
    lost = Outcome(
        "error", f"The Dask scheduler at {address} was lost. Run the sweep again to do the rest."
    )
    with _quiet_dask(), _connect(address) as client:
        finished: SimpleQueue[Any] = SimpleQueue()
        waiting = dict(points)
        keys = {}
        for key, point in points.items():
            if client.status != "running":
                break
            future = client.submit(evaluate, point, pure=False)
            keys[future] = key
            future.add_done_callback(finished.put)

        while waiting and (future := _next_finished(client, finished, address)) is not None:
            row = _row_of(future, client)
            if row is None:
                break
            del waiting[keys[future]]
            yield keys[future], row
        for key in waiting:
            yield key, lost


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs the dask extra: pip install ".[dask]".') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers ({error}).") from None


def _next_finished(client: Any, finished: SimpleQueue[Any], address: str) -> Any:
    """The next future that is done, or None if the scheduler is lost."""
    warned = False
    while client.status == "running":
        try:
            return finished.get(timeout=_POLL_SECONDS)
        except Empty:
            workers = _count_workers(client)
        if workers is None:
            break
        # Wait on: the workers may be in a batch queue, or start only when there is work.
        if not workers and not warned:
            warnings.warn(
                f"the Dask scheduler at {address} has no workers. Waiting for one: start it with "
                f"`dask worker {address}`, or press Ctrl-C. Finished rows are kept.",
                stacklevel=1,
            )
            warned = True
    return None


def _count_workers(client: Any) -> int | None:
    """Return the number of workers, or None if the scheduler cannot be asked."""
    try:
        return len(client.nthreads())
    except Exception:  # The kind of exception depends on how far the client has got with closing.
        return None


def _row_of(future: Any, client: Any) -> Outcome | None:
    """Return a finished future's outcome, or None if the scheduler is lost."""
    from distributed import KilledWorker

    try:
        outcome: Outcome = future.result()
    except KilledWorker:  # Dask has already tried the point on other workers.
        return WORKER_DIED
    except Exception as error:
        if client.status != "running" or _count_workers(client) is None:
            return None
        return Outcome("error", f"Dask could not run it: {error!r}")
    return outcome


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """The client logs a traceback for each lost connection; the rows report the loss once."""
    logger = logging.getLogger("distributed.client")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled
