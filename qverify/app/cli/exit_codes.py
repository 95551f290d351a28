"""What the process tells its caller."""

from enum import IntEnum


class ExitCode(IntEnum):
    """The exit codes of the command line."""

    HELD = 0
    CHECK_FAILED = 1  # And nothing else: CI reads it as a verdict on the encoding.
    REFUSED = 2
    BROKEN = 3  # qverify or its machine broke, so there is no verdict.
    INTERRUPTED = 130
    PIPE_CLOSED = 141
