"""Writes files so that a failure or an interruption leaves the earlier ones whole."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from qverify.core.errors import InputError

_STAGING = ".qverify-"


class _MixedFolderError(InputError):
    """Some earlier files could not be put back. The staging folder holds them."""


@dataclass(frozen=True)
class _FileMove:
    target: Path
    staged: Path | None  # None removes the target.
    earlier: Path | None  # The target as it was, if there was one.

    def make(self) -> None:
        if self.staged is None:
            self.target.unlink(missing_ok=True)
        else:
            self.staged.replace(self.target)

    def undo(self) -> None:
        if self.staged is not None and self.staged.exists():
            return  # The move was never made.
        if self.earlier is None:
            self.target.unlink(missing_ok=True)
        elif self.staged is not None or not self.target.exists():
            self.earlier.replace(self.target)


def require_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written, before any work is done."""
    with _staging(folder):
        pass


def write_files(folder: Path, files: Iterable[tuple[str, bytes | None]]) -> None:
    """Write all the files or none, in the order given. A content of None removes the file."""
    with _staging(folder) as staging:
        moves = [_prepare(folder, staging, name, content) for name, content in files]
        for number, move in enumerate(moves):
            try:
                move.make()
            except BaseException as error:  # Ctrl-C too.
                _roll_back(moves[: number + 1], move.target, staging)
                if isinstance(error, OSError):
                    raise InputError(
                        f"{move.target}: cannot write it ({error.strerror}). Earlier files are as "
                        "they were. Close any program that has it open, or choose another folder."
                    ) from None
                raise


def _prepare(folder: Path, staging: Path, name: str, content: bytes | None) -> _FileMove:
    target = folder / name
    staged = staging / "new" / name
    earlier = staging / "old" / name
    if target.is_dir():
        raise InputError(f"{target}: a folder is in the way. Move it, or write elsewhere.")
    for path in (target, staged, earlier):
        path.parent.mkdir(parents=True, exist_ok=True)
    if content is not None:
        with staged.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
    if existed := target.is_file():
        try:
            earlier.hardlink_to(target)
        except (OSError, NotImplementedError):  # FAT and some network drives have no links.
            shutil.copy2(target, earlier)
    return _FileMove(target, None if content is None else staged, earlier if existed else None)


def _roll_back(moves: list[_FileMove], failed: Path, staging: Path) -> None:
    stuck = []
    for move in reversed(moves):
        try:
            move.undo()
        except OSError:
            stuck.append(str(move.target))
    if stuck:
        raise _MixedFolderError(
            f"{failed}: cannot write it, nor undo the files before it, so the folder mixes two "
            f"runs. These belong to the new one: {', '.join(stuck)}. Their earlier versions are in "
            f"{staging / 'old'}. Close any program that has them open, and run it again."
        ) from None


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    staging = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder))
        yield staging
    except _MixedFolderError:
        staging = None  # The staging folder stays, since it holds the only copies.
        raise
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({error.strerror}). Earlier files are as they were. "
            "Make room, or choose another folder."
        ) from None
    finally:
        if staging is not None:
            shutil.rmtree(staging, ignore_errors=True)
