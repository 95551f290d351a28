"""The one place where a file becomes text."""

import codecs
import re
import warnings
from pathlib import Path

from qverify.core.errors import InputError
from qverify.core.limits import require_at_most

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path, limit: int) -> None:
    """Refuse what is missing, is no plain file, or is larger than `limit` bytes."""
    try:
        if not path.is_file():
            raise InputError("is not a file." if path.exists() else "no such file.")
        require_at_most(path.stat().st_size, limit, "bytes", "See docs/reference/limits.md.")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a whole file, and refuse one that is missing or larger than `limit` bytes."""
    require_file(path, limit)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None


def read_text(path: Path, limit: int) -> str:
    """Decode a file as editors and spreadsheets save it, with plain newlines and spaces."""
    raw = read_bytes(path, limit)
    encoding = _encoding_of(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8" or b"\0" in raw:
            raise InputError("is not a text file. Save it as UTF-8.") from None
        # Numbers and keys are ASCII in every code page, so a wrong guess only touches titles.
        # Shift JIS needs its own: there a character's second byte may look like a backslash.
        page = "cp932" if re.search(rb"[\x81-\x9f\xe0-\xfc]\\", raw) else "cp1252"
        warnings.warn(f"{path} is not UTF-8; reading it as {page}.", stacklevel=2)
        text = raw.decode(page, errors="replace")
    if "\0" in text:
        raise InputError("is not a text file. Save it as UTF-8.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _encoding_of(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:200]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return "utf-8"
