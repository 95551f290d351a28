"""Reads pragmas and annotations. One that may change the operator is never dropped."""

import re

import numpy as np

from qverify.core.arrays import Array
from qverify.core.errors import InputError, shown

_HARMLESS = re.compile(r"#?pragma\s+braket\s+(verbatim|result\s.*)")
_UNITARY = re.compile(r"#?pragma\s+braket\s+unitary\s*\(\s*\[(.*)\]\s*\)(.*)")
_ROW = re.compile(r"\[([^\[\]]*)\]")


def read_pragma(text: str, notes: dict[str, None]) -> tuple[Array, str] | None:
    """Return the matrix that a pragma applies and the text of its qubits, or else None."""
    if text.startswith("@"):
        name = text.split()[0][:40]
        notes.setdefault(f"The annotation {name} was taken to leave the operator as it is.")
        return None
    if _HARMLESS.fullmatch(text):
        return None
    if not (unitary := _UNITARY.fullmatch(text)):
        raise InputError(
            f"{shown(text)} may change the operator, and is not understood. If it does not, "
            "remove it."
        )
    try:
        if _ROW.sub("", unitary[1]).strip(", \t"):
            raise ValueError
        rows = [
            row.replace("im", "j").replace(" ", "").split(",") for row in _ROW.findall(unitary[1])
        ]
        matrix = np.array([[complex(entry) for entry in row] for row in rows])
    except ValueError:
        raise InputError(f"{shown(text)} does not hold a matrix of plain numbers.") from None
    if not np.isfinite(matrix).all():
        raise InputError(f"{shown(text)} has an entry that is not finite.")
    return matrix, unitary[2]
