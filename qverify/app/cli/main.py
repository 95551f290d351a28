"""The entry point. Whatever happens, it ends in one of the exit codes."""

import atexit
import gc
import io
import os
import sys
import traceback
import warnings
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any

from qverify.app.cli.arguments import ExitCode, build_parser
from qverify.core.errors import InputError

_TRACEBACK = "QVERIFY_TRACEBACK"
_LONGEST_CAUSE = 300  # Characters: a few lines of a terminal.


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that these arguments name, and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A legacy console has no α.
    arguments = build_parser().parse_args(argv)
    try:
        return _run(arguments)
    except InputError as refusal:
        return _stop(f"error: {refusal}", ExitCode.REFUSED)
    except MemoryError:
        return _stop("error: out of memory. Use a smaller case or file.", ExitCode.REFUSED)
    except KeyboardInterrupt:
        return _stop("interrupted. Files already written are whole.", ExitCode.INTERRUPTED)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return int(ExitCode.PIPE_CLOSED)
    except OSError as error:
        # An error that names no file, as when a shared library will not load, is not the input's.
        return _stop(f"error: {error}", ExitCode.REFUSED) if error.filename else _broke(error)
    except BaseException as error:  # Neither a panic in Qiskit's Rust nor sys.exit is an Exception.
        return _broke(error)


def _run(arguments: Namespace) -> int:
    # Each collection walks every object of the large libraries, so make collections rare.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # OpenBLAS's idle threads spin for 2^26 cycles by default, on cores that we have work for.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    with warnings.catch_warnings():
        warnings.showwarning = partial(_show_warning, set())
        # Imported this late so that --help does not wait for SciPy.
        module, _, function = arguments.handler.partition(":")
        handler = getattr(import_module(f"qverify.app.cli.{module}"), function)
        return int(handler(arguments))


def _show_warning(shown: set[str], message: Any, *_: Any, **__: Any) -> None:
    """Print each warning once, however many cases or workers give it."""
    if str(message) not in shown:
        shown.add(str(message))
        print(f"qverify: warning: {message}", file=sys.stderr)


def _broke(error: BaseException) -> int:
    cause = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_CAUSE]
    message = f"qverify or its machine broke ({cause}). This is no verdict on the input."
    if isinstance(error, ImportError):
        message += " A library is missing or damaged: install qverify again."
    if os.environ.get(_TRACEBACK):
        traceback.print_exception(error)
    else:
        message += f" Set {_TRACEBACK}=1 to see where."
    return _stop(f"error: {message}", ExitCode.BROKEN)


def _stop(message: str, code: ExitCode) -> int:
    print(f"qverify: {message}", file=sys.stderr)
    return int(code)
