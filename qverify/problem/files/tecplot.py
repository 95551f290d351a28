"""Reads the ASCII table that Tecplot and many solvers write: VARIABLES, a ZONE, and its rows."""

import math
import re

from qverify.core.errors import InputError
from qverify.problem.files.cells import CellRow, Sheet, is_word, tidy

_RECORD = r"(?:TITLE|FILETYPE|VARIABLES)\s*=|(?:ZONE|DATASETAUXDATA|VARAUXDATA|TEXT|GEOMETRY)\b"
_VARIABLES = re.compile(rf"^\s*VARIABLES\s*=(.*?)(?=^\s*(?:{_RECORD})|\Z)", re.I | re.M | re.S)
_ZONE = re.compile(r"^\s*ZONE\b", re.I | re.M)
_QUOTED = r""""[^"\n]*"|'[^'\n]*'"""
_BY_BLOCKS = re.compile(r"\b(F|DATAPACKING)\s*=\s*(FE)?BLOCK", re.I)
_ELEMENTS = re.compile(r"\b(F|ZONETYPE)\s*=\s*FE", re.I)
_REMEDY = "Write one ordered zone in the Point format, or open it in ParaView and save a .vtu."


def tecplot_sheet(text: str) -> Sheet | None:
    """Return the table under the names of its variables, or None if the text is not Tecplot's."""
    if not re.search(r"VARIABLES\s*=", text[:10_000], re.I):
        return None
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip() and not line.lstrip().startswith("#")
    ]
    rows = [CellRow(number, [*map(tidy, re.findall(r"[^\s,]+", line))]) for number, line in lines]
    first = next((k for k, row in enumerate(rows) if row.first and not is_word(row.first)), 0)
    header = "\n".join(line for _, line in lines[:first])
    variables = _VARIABLES.search(header)
    names = re.findall(rf"{_QUOTED}|[^\s,]+", variables[1]) if variables else []
    if len(names) < 2:  # One variable has no coordinates, and its header is a mere title.
        return None

    settings, body = re.sub(_QUOTED, "", header), [row for row in rows[first:] if row.cells]
    if (zones := len(_ZONE.findall(text))) > 1:
        raise InputError(f"this Tecplot file has {zones} zones, but one is needed", remedy=_REMEDY)
    if _BY_BLOCKS.search(settings):
        raise InputError("Tecplot's Block format is not read", remedy=_REMEDY)
    if _ELEMENTS.search(settings):
        raise InputError("Tecplot's finite-element zones are not read", remedy=_REMEDY)
    sizes = [int(size) for size in re.findall(r"\b[IJK]\s*=\s*(\d{1,9})", settings, re.I)]
    if sizes and math.prod(sizes) != len(body):
        cause = f"its Tecplot zone has {math.prod(sizes):,} points, but {len(body):,} rows follow"
        raise InputError(cause, remedy=_REMEDY)
    for row in body:
        if len(row.cells) != len(names):
            raise InputError(f"{row.place} has {len(row.cells)} values for {len(names)} variables.")
    return Sheet([CellRow(rows[first - 1].line, [name.strip("\"' ") for name in names]), *body])
