"""OpenQASM text as a list of statements, each parsed by the reference parser on demand.

That parser takes milliseconds per statement. So numbers are lifted out first, and statements that
differ only in them, such as every `cx q[i], q[j]`, share one parse.
"""

import contextlib
import io
import re
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import accumulate
from typing import Any

import openqasm3
from openqasm3.parser import QASM3ParsingError

from qverify import limits
from qverify.errors import InputError, shown

_LONGEST_STATEMENT = 5000
_IGNORED = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)|^[ \t]*(?:#?pragma\b|@\w)[^\n]*", re.S | re.M)
_PUNCTUATION = re.compile(r"(?:\[|\bin)\s*\{[^{};]*\}|[;{}]")  # The first is a set, not a block.
_NUMBER = re.compile(r"(?<![\w$.])(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\w.])")
_FREE_IN_VERSION_2 = re.compile(
    r"\b(angle|array|bit|bool|box|cal|case|complex|const|def|default|duration|else|end|float|for"
    r"|im|in|input|int|let|output|qubit|return|stretch|switch|uint|while"
    r"|(?:ctrl|negctrl|inv|pow)\b(?!\s*(?:\([^()]*\))?\s*@))\b"
)


@dataclass(slots=True)
class Statement:
    line: int
    text: str
    body: list["Statement"] = field(default_factory=list)

    @property
    def keyword(self) -> str:
        return re.split(r"\W", self.text, maxsplit=1)[0]

    def parse(self) -> tuple[Any, dict[str, float]]:
        """The syntax tree, with names in place of numbers, and those names' values."""
        numbers: dict[str, float] = {}

        def lift(match: re.Match[str]) -> str:
            name = f"_number{len(numbers)}_"
            numbers[name] = float(match[0])
            return name

        tree = _parse(_NUMBER.sub(lift, self.text)) if len(self.text) < _LONGEST_STATEMENT else None
        if tree is None:
            raise InputError(
                f"{shown(self.text)} is not valid OpenQASM, or is too long or too deeply nested."
            )
        return tree, numbers


def split_statements(text: str) -> list[Statement]:
    limits.require_at_most(
        text.count(";") + text.count("{"), limits.GATES, "statements", "Use a smaller instance."
    )
    text = _IGNORED.sub(lambda match: " " + "\n" * match[0].count("\n"), text)
    if re.match(r"\s*OPENQASM\s+2", text):
        text = _FREE_IN_VERSION_2.sub(r"\1_", text).replace("^", "**")
    blocks: list[list[Statement]] = [[]]
    start, line = 0, 1
    for mark in _PUNCTUATION.finditer(text):
        if len(mark[0]) > 1:
            continue
        piece, start = text[start : mark.start()], mark.end()
        words = piece.lstrip()
        first_line = line + piece.count("\n", 0, len(piece) - len(words))
        line += piece.count("\n")
        if mark[0] == "{":
            blocks[-1].append(Statement(first_line, words + "{}"))
            blocks.append(blocks[-1][-1].body)
            limits.require_at_most(len(blocks), limits.NESTING, "nested blocks", "Flatten them.")
        elif mark[0] == ";" and words:
            blocks[-1].append(Statement(first_line, words + ";"))
        elif mark[0] == "}":
            if words or len(blocks) == 1:
                raise InputError(f"line {line}: this '}}' follows no ';', or closes no '{{'.")
            blocks.pop()
    if text[start:].strip() or len(blocks) > 1:
        raise InputError(f"ends inside a statement or block, after line {line}. Is it cut short?")
    return blocks[0]


@lru_cache(maxsize=4096)
def _parse(template: str) -> Any:
    depth = accumulate((character in "([") - (character in ")]") for character in template)
    if max(depth) > limits.NESTING:
        return None
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # ANTLR prints what it also raises.
            statements = openqasm3.parse(template).statements
    except (QASM3ParsingError, RecursionError, ValueError, AttributeError):
        return None
    return statements[0] if len(statements) == 1 else None
