"""A sweep's finished rows, one file each, so that a rerun does only what is missing."""

import json
from pathlib import Path

from qverify.analysis.sweeps.outcome import Outcome
from qverify.problem.files.folder import write_files
from qverify.problem.files.results import Record, to_json


class Journal:
    """It keeps points that ran. A refusal or an error may have been the machine's."""

    def __init__(self, out: Path) -> None:
        self._folder = out / "rows"

    def load(self, key: str) -> Outcome | None:
        try:
            outcome = _from_record(json.loads((self._folder / f"{key}.json").read_bytes()))
        except (OSError, ValueError, TypeError, KeyError):
            return None
        return outcome if outcome.ran else None

    def save(self, key: str, outcome: Outcome) -> Outcome:
        """Returns it as it will be read back, so that a resumed table is the same."""
        text = to_json(outcome.record())
        if outcome.ran:
            write_files(self._folder, [(f"{key}.json", text.encode())])
        return _from_record(json.loads(text))


def _from_record(record: Record) -> Outcome:
    values = dict(record)
    return Outcome(values.pop("status"), values.pop("reason"), values)
