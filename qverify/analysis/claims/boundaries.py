"""Each cell of Table I (which walls are supported) and of Table II (the corner entries)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from qverify.analysis.claims.claim import EXACT, checked_march, distance, gap, verdict
from qverify.core.errors import InputError
from qverify.core.results.sections.others import PaperClaim, Verdict
from qverify.problem.case import Case
from qverify.verification.measures import EncodedStep, fd_field
from qverify.verification.models import model

_HELD = {"kind": "dirichlet", "value": 0.5}
_FLUX = {"kind": "neumann", "gradient": 1.0}
_CELLS = 4
_R = 0.2


@dataclass(frozen=True)
class _Cell:
    """A cell of Table I. Each list of walls has an entry per axis."""

    row: str
    column: str
    walls: list[Any]

    def case(self, walls: list[Any]) -> Case:
        method = "direct" if self.row.endswith("no-reflection") else "images"
        return model([_CELLS] * len(walls), walls, steps=10, method=method)

    def claim(self, published: str, computed: str, judged: Verdict) -> PaperClaim:
        return PaperClaim(
            f"table-1-{self.row.replace(' ', '-')}-{self.column}",
            "Table I",
            f"{self.row.capitalize()}, {self.column}: is it supported?",
            published,
            f"{_CELLS} cells per axis: {computed}",
            judged,
        )


@dataclass(frozen=True)
class _Unsupported(_Cell):
    nearest: list[Any]  # The nearest walls that the paper's construction does give.
    further: list[Any]  # The walls to try beyond the paper.
    means: str  # The construction by which those walls are tried.


_SUPPORTED = (
    _Cell("dirichlet reflection", "homogeneous", ["dirichlet"]),
    _Cell("dirichlet reflection", "inhomogeneous", [_HELD]),
    _Cell("neumann reflection", "homogeneous", ["neumann"]),
    _Cell("mixed reflection", "homogeneous", ["neumann", "dirichlet"]),
    _Cell("neumann no-reflection", "homogeneous", ["neumann"]),
)
_UNSUPPORTED = (
    _Unsupported(
        "neumann reflection",
        "inhomogeneous",
        [_FLUX],
        nearest=["neumann"],
        further=[_FLUX],
        means="a mirror with a gradient",
    ),
    _Unsupported(
        "mixed reflection",
        "inhomogeneous",
        [_FLUX, _HELD],
        nearest=["neumann", _HELD],
        further=["neumann", _HELD],
        means="with a Dirichlet value and no gradient, the shifted register",
    ),
    _Unsupported(
        "dirichlet no-reflection",
        "homogeneous",
        ["dirichlet"],
        nearest=["neumann"],
        further=["dirichlet"],
        means="with −1 in the corners of S₂, it",
    ),
    _Unsupported(
        "dirichlet no-reflection",
        "inhomogeneous",
        [_HELD],
        nearest=["neumann"],
        further=[_HELD],
        means="with those signs and the steady state set aside, it",
    ),
    _Unsupported(
        "neumann no-reflection",
        "inhomogeneous",
        [_FLUX],
        nearest=["neumann"],
        further=[_FLUX],
        means="with a particular solution set aside, it",
    ),
)


def table_one() -> Iterator[PaperClaim]:
    """Judge each cell of Table I, by marching its method with its walls."""
    for cell in _SUPPORTED:
        error = checked_march(cell.case(cell.walls)).error
        yield cell.claim("yes", f"its field and FD's are {gap(error)}", verdict(error <= EXACT))
    yield from map(_unsupported, _UNSUPPORTED)


def _unsupported(cell: _Unsupported) -> PaperClaim:
    """A broken march misses every field, so the march that misses must first match its own."""
    control = checked_march(cell.case(cell.nearest))
    error = distance(control.result.final, fd_field(cell.case(cell.walls)))
    try:
        further = checked_march(cell.case(cell.further)).error
        outcome = "matches FD" if further <= EXACT else f"is {gap(further)}"
    except InputError:
        further, outcome = math.inf, "has no encoding"
    computed = f"the paper's construction is {gap(error)}; "
    computed += f"{cell.means} {outcome}"
    judged = verdict(error > EXACT and further > EXACT, error > EXACT)
    return cell.claim("no", computed, judged).provided(
        control.error <= EXACT, f"for walls that it supports, the march is {gap(control.error)}"
    )


# Per wall, the printed entries on the diagonal and off it.
_PRINTED = {"periodic": (1 - 2 * _R, _R), "dirichlet": (1 - 2 * _R, 0), "neumann": (1 - _R, 0)}
_CORNERS = {"1-1": (0, 0), "1-n": (0, -1), "n-1": (-1, 0), "n-n": (-1, -1)}


def table_two() -> Iterator[PaperClaim]:
    """Judge each entry of Table II, from the corners of the encoded step."""
    node = EncodedStep.of(model([_CELLS], "dirichlet-node", r=_R)).block.toarray()
    for wall, (on_diagonal, off_diagonal) in _PRINTED.items():
        step = EncodedStep.of(model([_CELLS], wall, method="images", r=_R))
        reflected = step.block.toarray()
        # The control: a wrong matrix can have the printed corners too.
        error = step.error
        for corner, place in _CORNERS.items():
            diagonal = place[0] == place[1]
            published = on_diagonal if diagonal else off_diagonal
            holds = abs(reflected[place] - published) <= EXACT
            at_node = wall == "dirichlet" and abs(node[place] - published) <= EXACT
            computed = _in_r(reflected[place], diagonal)
            if at_node and not holds:
                computed += f" by reflection ({_CELLS} cells); "
                computed += f"{_in_r(node[place], diagonal)} with the wall half a cell further out"
            yield PaperClaim(
                f"table-2-{wall}-{corner}",
                "Table II",
                f"Entry ({corner.replace('n', 'M').replace('-', ', ')}) of the {wall} step.",
                _in_r(published, diagonal),
                computed,
                verdict(holds, at_node),
            ).provided(error <= EXACT, f"the encoding and FD's step are {gap(error)}")


def _in_r(entry: float, diagonal: bool) -> str:
    """An entry as the paper writes it.

    >>> [_in_r(0.4, True), _in_r(1.2, True), _in_r(-0.2, False), _in_r(0, False)]
    ['1 − 3r', '1 + r', '−r', '0']
    """
    constant = 1 if diagonal else 0
    multiple = round((entry - constant) / _R, 9)
    if multiple == 0:
        return str(constant)
    size = "r" if abs(multiple) == 1 else f"{abs(multiple):g}r"
    if diagonal:
        return f"1 − {size}" if multiple < 0 else f"1 + {size}"
    return f"−{size}" if multiple < 0 else size
