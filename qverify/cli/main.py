"""The entry point: 0 if all held, 1 if a check failed, 2 if the input was refused."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from qverify.cli.arguments import build_parser
from qverify.problem.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A legacy console has no α.
    arguments = build_parser().parse_args(argv)
    # Collections walk every object of the large libraries, and took a seventh of the main job.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            # Imported only now, so that --help does not wait for SciPy.
            module, _, function = arguments.handler.partition(":")
            return int(getattr(import_module(f"qverify.cli.{module}"), function)(arguments))
    except InputError as refusal:
        return _stop(f"error: {refusal}", 2)
    except MemoryError:
        return _stop("error: out of memory. Use a smaller case or file.", 2)
    except KeyboardInterrupt:
        return _stop("interrupted. Files already written are whole.", 130)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        return _stop(f"error: {error}", 2)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"qverify: warning: {message}", file=sys.stderr)


def _stop(message: str, code: int) -> int:
    print(f"qverify: {message}", file=sys.stderr)
    return code
