"""results.json: writing it, and reading it back from any release."""

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from qverify.core import limits
from qverify.core.errors import InputError, located, shown
from qverify.problem.files.text import read_text

Record = dict[str, Any]  # One entry of results.json, as it is saved.

SCHEMA = 1
RESULTS_FILE = "results.json"


def to_json(value: Any) -> str:
    """The text of a results file. NaN and infinity become null."""
    return json.dumps(_plain(value), indent=1, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    """The value in the types that JSON has."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def results_path(path: Path) -> Path:
    """The results file that a path names: itself, or the one in that folder."""
    return path / RESULTS_FILE if path.is_dir() else path


def load_results(path: Path) -> Record:
    """Read a results file of any release, and refuse one that is damaged."""
    path = results_path(path)
    with located(path):
        text = read_text(path, limits.RESULTS_FILE_BYTES)
        try:
            results = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"is not valid JSON ({error}).") from None
        if not isinstance(results, dict) or "schema" not in results:
            raise InputError("has no 'schema', so it is no results.json of qverify's.")
        if results["schema"] != SCHEMA:
            raise InputError(
                f"schema = {shown(results['schema'])}, but this release reads {SCHEMA}. "
                "Upgrade qverify."
            )
        if not isinstance(results.setdefault("versions", {}), dict):
            raise InputError("versions must be a table of names and version numbers.")
        records_of(results)
        return results


def release_of(results: Record) -> tuple[int, int]:
    """The major and minor version of the qverify that saved these results, or else the oldest."""
    match = re.match(r"(\d{1,9})\.(\d{1,9})", str(results.get("versions", {}).get("qverify")))
    return (int(match[1]), int(match[2])) if match else (0, 1)


def records_of(results: Record) -> dict[tuple[str, str], Record]:
    """Every record, by its section and its name."""
    found = {}
    for section, value in results.items():
        if section == "audit":
            value = [value]
        for position, record in enumerate(value if isinstance(value, list) else ()):
            name = record.get("name", record.get("id")) if isinstance(record, dict) else None
            if not isinstance(name, str) or (section, name) in found or not _well_formed(record):
                raise InputError(f"{section}[{position}] is not a uniquely named, whole record.")
            found[section, name] = record
    return found


def _is_field_summary(field: Any) -> bool:
    if not isinstance(field, dict):
        return field is None
    projections = field.get("projections")
    if not {"norm", "rounding"} <= field.keys() or not isinstance(projections, list):
        return False
    numbers = [field["norm"], field["rounding"], *projections]
    return bool(projections) and all(isinstance(number, int | float | None) for number in numbers)


def _well_formed(record: Record) -> bool:
    checks = record.get("checks", [])
    return (
        isinstance(record.get("inputs", {}), dict)
        and _is_field_summary(record.get("field"))
        and isinstance(checks, list)
        and all(isinstance(check, dict) and {"name", "status"} <= check.keys() for check in checks)
    )
