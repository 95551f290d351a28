"""Each cell of Table I (which walls are supported) and of Table II (the corner entries)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qverify.classical.stencil import assemble, march_fields
from qverify.encoding.build import encode
from qverify.problem.arrays import Array
from qverify.simulation.march import march
from qverify.verification.claims.claim import EXACT, Claim, gap, verdict
from qverify.verification.models import model

_HELD = {"kind": "dirichlet", "value": 0.5}
_FLUX = {"kind": "neumann", "gradient": 1.0}
_R = 0.2


def _miss(wanted: list[Any], marched: list[Any], method: str) -> float:
    """The quantum march under one set of walls, against finite differences under another."""
    case = model([4] * len(wanted), wanted, steps=10)
    stencil = assemble(case)
    field = march_fields(stencil.operator, case.start.ravel(), case.steps, stencil.source)[-1]
    quantum = march(case.replace(boundaries=marched, method=method)).final
    return float(np.abs(quantum.ravel() - field).max())


def table_one() -> Iterator[Claim]:
    def cell(row: str, homogeneous: bool, published: str, computed: str, judged: str) -> Claim:
        column = "homogeneous" if homogeneous else "inhomogeneous"
        statement = f"{row.capitalize()}, {column}: is it supported?"
        id = f"table-1-{row.replace(' ', '-')}-{column}"
        return Claim(id, "Table I", statement, published, f"4 cells per axis: {computed}", judged)

    supported: list[tuple[str, bool, list[Any], str]] = [
        ("dirichlet reflection", True, ["dirichlet"], "images"),
        ("dirichlet reflection", False, [_HELD], "images"),
        ("neumann reflection", True, ["neumann"], "images"),
        ("mixed reflection", True, ["neumann", "dirichlet"], "images"),
        ("neumann no-reflection", True, ["neumann"], "direct"),
    ]
    for row, homogeneous, walls, method in supported:
        miss = _miss(walls, walls, method)
        yield cell(row, homogeneous, "yes", f"FD's field, {gap(miss)}", verdict(miss <= EXACT))

    miss = _miss([_FLUX], ["neumann"], "images")
    computed = f"a mirror gives no gradient, and is {gap(miss)}"
    yield cell("neumann reflection", False, "no", computed, verdict(miss > EXACT))

    # The walls wanted, the nearest that the paper's construction gives, and what goes further.
    extended: list[tuple[str, bool, list[Any], list[Any], list[Any], str, str]] = [
        ("mixed reflection", False, [_FLUX, _HELD], ["neumann", _HELD], ["neumann", _HELD],
         "images", "with a Dirichlet value and no gradient, the shifted register"),
        ("dirichlet no-reflection", True, ["dirichlet"], ["neumann"], ["dirichlet"],
         "direct", "with −1 in the corners of S₂, it"),
        ("dirichlet no-reflection", False, [_HELD], ["neumann"], [_HELD],
         "direct", "with those signs and the steady state set aside, it"),
        ("neumann no-reflection", False, [_FLUX], ["neumann"], [_FLUX],
         "direct", "with a particular solution set aside, it"),
    ]  # fmt: skip
    for row, homogeneous, wanted, nearest, reachable, method, how in extended:
        miss, further = _miss(wanted, nearest, method), _miss(reachable, reachable, method)
        computed = f"as printed it is {gap(miss)}; {how} is {gap(further)}"
        judged = verdict(miss > EXACT and further > EXACT, miss > EXACT)
        yield cell(row, homogeneous, "no", computed, judged)


def table_two() -> Iterator[Claim]:
    def operator(wall: str, method: str) -> Array:
        encoding = encode(model([4], wall, method=method, r=_R))
        return np.asarray(encoding.register.fold(encoding.block).toarray())

    def in_r(entry: float, diagonal: bool) -> str:
        multiple = round((entry - diagonal) / _R, 9)
        count = "r" if abs(multiple) == 1 else f"{abs(multiple):g}r"
        return f"1 − {count}" if diagonal else count if multiple else "0"

    printed = {"periodic": (1 - 2 * _R, _R), "dirichlet": (1 - 2 * _R, 0), "neumann": (1 - _R, 0)}
    corners = {"1-1": (0, 0), "1-n": (0, -1), "n-1": (-1, 0), "n-n": (-1, -1)}
    node = operator("dirichlet-node", "direct")
    for wall, (on_diagonal, off_diagonal) in printed.items():
        reflected = operator(wall, "images")
        for corner, place in corners.items():
            diagonal = place[0] == place[1]
            published = on_diagonal if diagonal else off_diagonal
            holds = abs(reflected[place] - published) <= EXACT
            at_node = wall == "dirichlet" and abs(node[place] - published) <= EXACT
            computed = in_r(reflected[place], diagonal)
            if not holds:
                computed += " by reflection (4 cells); "
                computed += f"{in_r(node[place], diagonal)} with the wall half a cell further out"
            statement = f"The {wall} operator's entry ({corner.upper().replace('-', ', ')})."
            yield Claim(
                f"table-2-{wall}-{corner}",
                "Table II",
                statement,
                in_r(published, diagonal),
                computed,
                verdict(holds, at_node),
            )
