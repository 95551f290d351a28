"""Work that can go on beside the march."""

from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread
from typing import TypeVar

Result = TypeVar("Result")


def meanwhile(work: Callable[[], Result], in_thread: bool) -> Callable[[], Result]:
    """Gives a function that returns the work's result, or raises its error."""
    if not in_thread:
        return work
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    Thread(target=run, daemon=True).start()  # Unlike an executor's, it does not hold up Ctrl-C.
    return future.result
