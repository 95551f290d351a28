"""Cuts text from NumPy, MATLAB, pandas or a spreadsheet into cells, knowing nothing of the grid.

Guessing one dialect would risk a silent misread, so every likely cut is returned.
"""

import csv
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qverify.core.errors import InputError, shown
from qverify.problem.files.cells import SPREADSHEET_ERROR, CellRow, Sheet, is_heading, is_word, tidy
from qverify.problem.files.coordinates import axis_letter

_DELIMITERS = (";", "\t", ",", "|", " ")
_COMMENT = re.compile(r"\s*([#%]|sep=.$)")
_SIZE_LINE = re.compile(r" *\d+( +\d+)+ *")
# A line such as 10,20, which is one number or two.
_PAIR = re.compile(r"(?P<whole>[+-]?\d+)(,(?P<fraction>\d+)([eEdD][+-]?\d+)?)?", re.ASCII)
# "x,T" names two columns, but "Temperature, K" and "At 3,5 K" need not.
_TWO_NAMES = re.compile(r'[^,]*(?<!\d),\S[^,]*|[^,]*,[^\s\d,][^,]*|(?i:"?[xyzi]"?\s*,[^,]+)')
# Between spaces, a name may be quoted, or followed by a unit and by COMSOL's "@ t=0".
_NAME = re.compile(r'"[^"]*"|\S+(?: \((?:[^()]|\([^()]*\))*\)| \[[^][]*\])?(?: @ (?:\S+, )*\S+)?')
_REMEDY = "Save two columns under a header such as x,T, or one column with decimal points."


class _Line(NamedTuple):
    number: int
    text: str


def cut_text(text: str) -> list[Sheet]:
    """Return the ways in which the text may be split into a table, with the likeliest first."""
    everything = [
        _Line(number, line)
        for number, line in enumerate(text.replace("\u2212", "-").split("\n"), start=1)
        if line.strip(' \t,;|"')
    ]
    lines = [line for line in everything if not _is_comment(line.text)]
    if not lines:
        raise InputError("holds no numbers.")
    body = _below_headings(lines)
    above = [line.text for line in everything if body and line.number < body[0].number]
    names = _column_names(above)

    has_commas = any("," in line.text for line in body)
    if has_commas and not any(re.search(r'[\s;|"]', line.text.strip()) for line in body):
        return _one_column_or_more(lines, body, names)
    # A space is always tried, since it also reads a single column.
    likely = [d for d in _DELIMITERS if d == " " or 2 * sum(d in x.text for x in body) >= len(body)]
    sheets = [_cut(lines, delimiter, names) for delimiter in likely]
    if has_commas and _TWO_NAMES.fullmatch(names):
        # A spreadsheet that took each whole line for one cell saves "10,20" or 10,20;;.
        return [_with_refusal(sheet, body) if _is_one_column(sheet) else sheet for sheet in sheets]
    return sheets


def _is_comment(line: str) -> bool:
    first_cell = re.split(r"[;\t,|]| +(?=[-+.\d#])", line.strip(), maxsplit=1)[0]
    return bool(_COMMENT.match(line)) and not SPREADSHEET_ERROR.fullmatch(first_cell.strip())


def _column_names(above: list[str]) -> str:
    """The last line above the values. A comment may be any prose, so it must name an axis."""
    for line in reversed(above):
        names = line.strip(" \t#%")
        if not _is_comment(line) or any(map(axis_letter, re.split(r"[\s;,|]+", names))):
            return names
    return ""


def _below_headings(lines: list[_Line]) -> list[_Line]:
    """The lines from the first one that starts with a value, whatever the delimiter."""
    for start, line in enumerate(lines):
        first_cell = re.split(r'[\s;,|"]+', line.text.lstrip(' \t"'), maxsplit=1)[0]
        if first_cell and not is_heading([tidy(first_cell)]):
            return lines[start:]
    return lines


def _is_one_column(sheet: Sheet) -> bool:
    return len(sheet.rows[-1].filled) == 1


def _one_column_or_more(lines: list[_Line], body: list[_Line], names: str) -> list[Sheet]:
    """The cuts of lines such as 10,20, by what the rest of the file says of the comma."""
    columns = _cut(lines, ",", names)
    if _TWO_NAMES.fullmatch(names):
        return [columns]
    if any("," in line.text and not _PAIR.fullmatch(line.text.strip()) for line in body):
        return [columns]  # That line is no number with a decimal comma.
    columns = replace(columns, may_split_numbers=True)
    decimals = Sheet([CellRow(line.number, [tidy(line.text)]) for line in lines])
    if body[0].text.strip() in ("0", str(len(body) - 1)):
        # That line may be a header or a size, and so says nothing of the comma.
        body, names = body[1:], ""
    pairs = [pair for line in body if (pair := _PAIR.fullmatch(line.text.strip()))]
    if len(pairs) < len(body):
        return [_with_refusal(decimals, body), columns]
    if _spelt_as_decimals(pairs):
        return [decimals, columns]
    if "," in names or _may_be_positions([float(pair["whole"]) for pair in pairs]):
        return [_with_refusal(decimals, body), columns]
    warning = f"{_first_comma(body)} is read as a decimal mark: no coordinates precede it."
    return [replace(decimals, warning=f"{warning} {_REMEDY}"), columns]


def _with_refusal(sheet: Sheet, body: list[_Line]) -> Sheet:
    doubt = f"{_first_comma(body)} may be a decimal mark or follow an index or a coordinate."
    return replace(sheet, refusal=f"{doubt} {_REMEDY}")


def _first_comma(body: list[_Line]) -> str:
    line = next(line for line in body if "," in line.text)
    return f"line {line.number}: the comma in {shown(line.text.strip())}"


def _spelt_as_decimals(pairs: list[re.Match[str]]) -> bool:
    """Whether some line is written as nobody writes two whole numbers."""
    fractions = [pair["fraction"] for pair in pairs if pair["fraction"]]
    if any(pair["whole"] == "-0" for pair in pairs) or any(re.match(r"0\d", f) for f in fractions):
        return True
    # A program that writes 3 for 3,0 never writes 10,20 for 10,2: that would be a row with a hole.
    return len(fractions) < len(pairs) and not any(f.endswith("0") for f in fractions)


def _may_be_positions(column: list[float]) -> bool:
    """Whether the numbers rise, fall, or are evenly spaced in some order."""
    with np.errstate(invalid="ignore"):
        steps, gaps = np.diff(column), np.diff(sorted(column))
    return bool(np.all(steps > 0) or np.all(steps < 0) or 0 < gaps.min() == gaps.max())


def _cut(lines: list[_Line], delimiter: str, names: str) -> Sheet:
    cells = _NAME.findall(names) if delimiter == " " else names.split(delimiter)
    return Sheet(
        [CellRow(line.number, _split(line, delimiter)) for line in lines],
        commented_names=tuple(name.strip(' \t"') for name in cells if name.strip()),
        semicolons=delimiter == ";",
    )


def _split(line: _Line, delimiter: str) -> list[str]:
    if delimiter == " " or (delimiter not in line.text and _SIZE_LINE.fullmatch(line.text)):
        cells = [tidy(cell.strip('"')) for cell in line.text.split()]
        if all(map(is_word, cells)):
            return [tidy(cell.strip('"')) for cell in _NAME.findall(line.text)]
        return cells
    try:
        cells = next(csv.reader([line.text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"line {line.number}: {error}.") from None
    return [tidy(cell) for cell in cells]
