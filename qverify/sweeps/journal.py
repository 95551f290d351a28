"""A sweep's finished rows, one file each, so that a rerun does only what is missing."""

import json
from pathlib import Path

from qverify.files.folder import write_files
from qverify.files.results import Record, to_json

_FINAL = ("passed", "failed")  # A refusal or an error may have been the machine's: try it again.


class Journal:
    def __init__(self, out: Path) -> None:
        self._folder = out / "rows"

    def load(self, key: str) -> Record | None:
        try:
            row = json.loads((self._folder / f"{key}.json").read_bytes())
        except (OSError, ValueError):
            return None
        return row if isinstance(row, dict) and row.get("status") in _FINAL else None

    def save(self, key: str, row: Record) -> Record:
        """Returns the row as it will be read back, so that a resumed table is the same."""
        text = to_json(row)
        if row["status"] in _FINAL:
            write_files(self._folder, [(f"{key}.json", text.encode())])
        return dict(json.loads(text))
