"""Splits OpenQASM text into statements, which the reference parser parses on demand.

That parser takes milliseconds per statement. So numbers are lifted out first, and statements that
differ only in them, such as every `cx q[i], q[j]`, share one parse. A gate and each of its operands
are parsed apart, so that calls which differ in the names of their qubits share their parses too.
"""

import contextlib
import io
import re
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import lru_cache
from itertools import accumulate
from typing import Any

import openqasm3
from openqasm3 import ast
from openqasm3.parser import QASM3ParsingError

from qverify.auditing.readers.qasm.numbers import Value
from qverify.auditing.readers.qasm.reals import Real
from qverify.core import limits
from qverify.core.errors import InputError, shown

_LONGEST_STATEMENT = 5000
_KEYWORD = re.compile(r"\w*")
_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)", re.S)
# A pragma or an annotation ends with its line, and needs no ';'.
_ONE_LINE = re.compile(r"(?:^|(?<=[;{}]))[ \t]*+((?:#?pragma\b|@\w)[^\n]*)", re.M)
_PUNCTUATION = re.compile(r"(?:\[|\bin)\s*\{[^{};]*\}|[;{}]")  # The first is a set, not a block.
_NUMBER = re.compile(
    r"(?<![\w$.\"])(?:0[xXbBoO][0-9a-fA-F_]+|(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:[eE][+-]?\d+)?)(?![\w.])"
)
_OPERAND = r"[\w$]++(?:\[\w++\])?+"
_GATE_CALL = re.compile(
    rf"(?P<gate>(?:\w++(?:\(\w++\))?+\s*+@\s*+)*+\w++(?:\(.*\))?+)\s++"
    rf"(?P<operands>{_OPERAND}(?:\s*+,\s*+{_OPERAND})*+)\s*+;"
)
_DECIMAL = re.compile(r"(?<![\w$.])(\d*+)\.(\d++)(?:[eE]([+-]?\d{1,3}))?")
# A file whose longest number has this many digits was rounded when it was saved, as Cirq's are.
_ROUNDED_DIGITS = range(9, 13)
_MOST_ZEROS = 3  # One rounded number in 10,000 ends in more. A shorter one, such as 0.25, is exact.
_FREE_IN_VERSION_2 = re.compile(
    r"\b(angle|array|bit|bool|box|cal|case|complex|const|def|default|duration|else|end|float|for"
    r"|im|in|input|int|let|output|qubit|return|stretch|switch|uint|while"
    r"|(?:ctrl|negctrl|inv|pow)\b(?!\s*(?:\([^()]*\))?\s*@))\b"
)


@dataclass(slots=True)
class Statement:
    """One statement's text. Any braces in it are empty, and what they held is in `body`."""

    line: int
    text: str
    body: list["Statement"] = field(default_factory=list)

    @property
    def keyword(self) -> str:
        """The statement's first word."""
        return _KEYWORD.match(self.text)[0]  # type: ignore[index]

    def parse(self, has_integers: bool, is_rounded: bool = False) -> tuple[Any, dict[str, Value]]:
        """Return the syntax tree, with names in place of numbers, and those names' values."""
        numbers: dict[str, Value] = {}

        def lift(match: re.Match[str]) -> str:
            name = f"_number{len(numbers)}_"
            text = match[0]
            if text[1:2].isalpha() and text[1] not in "eE":
                numbers[name] = int(text, 0)
            elif has_integers and text.replace("_", "").isdigit():
                numbers[name] = int(text)
            elif text.isdigit() and len(text) <= 15:  # A float holds it exactly.
                numbers[name] = float(text)
            else:
                error = float(abs(Decimal(text) - Decimal(float(text))))
                numbers[name] = Real(float(text), error, _last_digit(text) / 2 if is_rounded else 0)
            return name

        tree = None
        with contextlib.suppress(ValueError, ArithmeticError):  # A number such as 0b2 or 1__0.
            if len(self.text) < _LONGEST_STATEMENT:
                template = _NUMBER.sub(lift, self.text)
                tree = _parse_gate_call(template) or _parse(template)
        if tree is None:
            raise InputError(
                f"{shown(self.text)} is not valid OpenQASM, or is too long or too deeply nested."
            )
        return tree, numbers


@dataclass(frozen=True, eq=False)
class Source:
    """A program's statements, its version, and whether its numbers have few digits."""

    statements: list[Statement]
    one_liners: list[str]  # A pragma or an annotation stands as `pragma N;` for the Nth of these.
    version: int
    is_rounded: bool


def split_source(text: str) -> Source:
    """Split a program into statements, without its comments and without parsing them."""
    limits.require_at_most(
        text.count(";") + text.count("{"), limits.GATES, "statements", "Use a smaller instance."
    )
    text = _COMMENT.sub(lambda match: " " + "\n" * match[0].count("\n"), text)
    one_liners: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        one_liners.append(match[1].strip())
        return f" pragma {len(one_liners) - 1};"

    if "pragma" in text or "@" in text:
        text = _ONE_LINE.sub(set_aside, text)
    header = re.match(r"\s*OPENQASM\s+(\d)", text)
    if header and header[1] == "2":
        text = _FREE_IN_VERSION_2.sub(r"\1_", text).replace("^", "**")
        if re.search(r"\b(gate|opaque)\s+gphase\b", text):
            text = re.sub(r"\bgphase\b", "gphase_", text)
    likely_version = 2 if "qelib1.inc" in text else 3
    version = int(header[1]) if header else likely_version
    longest = max(map(_digits, _DECIMAL.finditer(text)), default=0)
    return Source(_split(text), one_liners, version, longest in _ROUNDED_DIGITS)


def _digits(number: re.Match[str]) -> int:
    return len((number[1] + number[2]).lstrip("0"))


def _last_digit(text: str) -> float:
    """Return the unit to which a number in a file with few digits was rounded, or else 0."""
    number = _DECIMAL.fullmatch(text)
    if not number or text.endswith(".0"):
        return 0.0
    fewest = _ROUNDED_DIGITS.start
    decimals = len(number[2]) - int(number[3] or 0)
    missing = max(0, fewest - _digits(number))  # The number may have begun or ended in zeros.
    if missing > _MOST_ZEROS and decimals < fewest:
        return 0.0
    return 10.0 ** -max(decimals, min(decimals + missing, fewest), 0)


def _split(text: str) -> list[Statement]:
    blocks: list[list[Statement]] = [[]]
    start = 0
    line = 1
    for mark in _PUNCTUATION.finditer(text):
        if len(mark[0]) > 1:
            continue
        piece = text[start : mark.start()]
        start = mark.end()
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
def _parse_gate_call(template: str) -> ast.QuantumGate | None:
    """Parse a plain call of a gate in pieces. Return None for any other statement."""
    if not (call := _GATE_CALL.fullmatch(template)):
        return None
    gate = _parse(f"{call['gate']} _qubit_;")
    if not isinstance(gate, ast.QuantumGate):
        return None
    operands = [_parse(f"_gate_ {text.strip()};") for text in call["operands"].split(",")]
    if not all(isinstance(operand, ast.QuantumGate) for operand in operands):
        return None
    return replace(gate, qubits=[operand.qubits[0] for operand in operands])


@lru_cache(maxsize=4096)
def _parse(template: str) -> Any:
    """Return the syntax tree of one statement, or None if it is not valid."""
    depth = accumulate((character in "([") - (character in ")]") for character in template)
    if max(depth) > limits.NESTING:
        return None
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # ANTLR prints what it also raises.
            statements = openqasm3.parse(template).statements
    except (QASM3ParsingError, RecursionError, ValueError, AttributeError):
        return None
    return statements[0] if len(statements) == 1 else None
