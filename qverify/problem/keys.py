"""The keys of a case file, and the values that each may take."""

import math
from typing import Annotated, Any

from pydantic import Field

from qverify.core.errors import InputError, located, one_of
from qverify.problem.schema import (
    Entries,
    NonNegative,
    Number,
    Numbers,
    Positive,
    Table,
    Whole,
    Wholes,
    parse,
)

METHODS = ("images", "direct")
ENCODINGS = ("lcu", "sqrt", "qr", "hamiltonian", "pauli", "szegedy")
TAKES_THETA = "hamiltonian"  # The one encoding that has a key of its own.
WEIGHTED = "szegedy"  # The one encoding that takes any sparse step, at the least α.
SCHEMES = ("central", "upwind")
# When a change sets one of these keys and the case has all its alternatives, the last is dropped.
_ALTERNATIVE_KEYS = {
    "r": ("diffusivity", "dt"),
    "dt": ("diffusivity", "r"),
    "steps": ("t_end",),
    "t_end": ("steps",),
    "courant": ("velocity",),
    "velocity": ("courant",),
}


class Expected(Table):
    """The `[expected]` table of a case file, whose values a run must reproduce."""

    p_c: NonNegative | None = None
    log10_p_c: Number | None = None
    p_last: NonNegative | None = None
    alpha: Positive | None = None
    qubits: Whole | None = None
    rtol: Positive = 1e-9


class CaseKeys(Table):
    """The top-level keys of a case file, as docs/reference/case-files.md describes them."""

    title: str | None = None
    points: Wholes
    dx: Annotated[Number, Field(ge=1e-100)] | None = None
    r: NonNegative | None = None
    diffusivity: Any = None
    velocity: Any = None
    dt: Positive | None = None
    steps: Annotated[Whole, Field(ge=1)] | None = None
    t_end: Positive | None = None
    boundaries: Entries
    initial: Any
    source: Any = None
    observable: Any = None
    obstacles: Entries = ()
    courant: Numbers | None = None
    scheme: str = "central"
    continuous: bool = False  # Time is not stepped, so there is no step to be unstable.
    # The direct method takes the same terms and no image qubit, so it never needs more qubits.
    method: str = "direct"
    encoding: str = "lcu"
    theta: Annotated[Positive, Field(le=math.pi / 2)] | None = None
    expected: Any = None


class MatrixKeys(Table):
    """The top-level keys of a case that gives a matrix (docs/reference/case-files.md)."""

    title: str | None = None
    matrix: Any
    volumes: Any = None
    mesh: Any = None
    dt: Positive | None = None
    steps: Annotated[Whole, Field(ge=1)] | None = None
    t_end: Positive | None = None
    initial: Any
    source: Any = None
    observable: Any = None
    encoding: str = WEIGHTED
    theta: Annotated[Positive, Field(le=math.pi / 2)] | None = None
    expected: Any = None


class VectorKeys(Table):
    """A file with a value for each row of the matrix."""

    kind: str = "file"
    path: Any
    key: str | None = None
    amplitude: Number = 1.0
    background: Number = 0.0


class MeshKeys(Table):
    """A mesh, and whether the matrix's rows are its nodes or its cells."""

    path: Any
    on: str | None = None


def parse_encoding(given: str, theta: float | None) -> str:
    """Return the name of an encoding, and refuse a `theta` that it does not take."""
    encoding = one_of("encoding", given, ENCODINGS)
    if theta is not None and encoding != TAKES_THETA:
        raise InputError(f'theta = {theta:g}, but only encoding = "{TAKES_THETA}" has a theta.')
    return encoding


def parse_expected(given: object) -> Expected:
    """Read the `expected` table, which may be absent."""
    with located("expected"):
        return parse(Expected, {} if given is None else given)


def changed_keys(name: str, given: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Return a case's keys with these changes, less what they displace and the expected values."""
    keys = {"name": name, **given, "expected": None}
    for key, alternatives in _ALTERNATIVE_KEYS.items():
        if changes.get(key) is not None and all(other in keys for other in alternatives):
            keys.pop(alternatives[-1])
    if changes.get("encoding", TAKES_THETA) != TAKES_THETA:
        keys.pop("theta", None)
    return keys | changes
