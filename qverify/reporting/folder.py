"""Writes files so that a failure or an interruption leaves the earlier ones whole."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from qverify.problem.errors import InputError

_STAGING = ".qverify-"


def require_writable(folder: Path) -> None:
    """Find out before the work, not after it."""
    with _staging(folder):
        pass


def write_files(folder: Path, files: Iterable[tuple[str, bytes]]) -> None:
    """All files are complete on disk before the first is moved into place, in the order given."""
    with _staging(folder) as staging:
        moves: list[tuple[Path, Path]] = []
        for name, content in files:
            staged, target = staging / str(len(moves)), folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.is_dir():
                raise InputError(f"{target}: a folder is in the way. Move it, or write elsewhere.")
            with staged.open("wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            moves.append((staged, target))
        for staged, target in moves:
            staged.replace(target)


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder))
        try:
            yield staging
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({error.strerror}). Earlier files are as they were. "
            "Make room, or choose another folder."
        ) from None
