"""One step of heat and advection as an LCU: the identity, then each axis from the last."""

import math
from collections.abc import Iterator

from qverify.encoding.faces import exchanges
from qverify.encoding.lcu import Combination, Move, Term
from qverify.encoding.permutations import identity, signed_permutation
from qverify.encoding.register import Register
from qverify.problem.case import Case


def transport_terms(case: Case, register: Register) -> Combination:
    """Weights are the paper's κ times 1 − 2dr, so they stay finite at r = 1/(2d)."""
    stay = 1 - 2 * len(case.points) * case.r
    if case.scheme == "upwind":
        stay = max(0.0, stay - math.fsum(map(abs, case.courant)))
    terms = [Term("I", stay, identity(register.size), Move("I"))]
    for axis in reversed(range(len(case.points))):
        terms += _axis_terms(case, register, axis)
    return Combination(tuple(terms))


def _axis_terms(case: Case, register: Register, axis: int) -> Iterator[Term]:
    swaps = case.boundaries[axis] is not None and not register.parities[axis]
    names = ("S1", "S2") if swaps else ("S0", "S0†")
    plain = not case.obstacle_walls and not register.is_padded
    last_on_axis = register.size // math.prod(register.shape[: axis + 1]) * (case.points[axis] - 1)
    pairs = zip(names, _weights(case, axis), exchanges(case, register, axis), strict=True)
    for name, weight, exchange in pairs:
        parts = list(exchange.signed_parts())
        for number, (share, signs) in enumerate(parts, start=1):
            label = f"{name} on axis {axis}" + (f", part {number}" if len(parts) > 1 else "")
            move = Move(name, axis, int(signs[0]), int(signs[last_on_axis])) if plain else None
            yield Term(label, weight * share, signed_permutation(exchange.sources, signs), move)


def _weights(case: Case, axis: int) -> tuple[float, float]:
    """Of S₀, which fetches from the cell above, and of S₀†."""
    c = case.courant[axis]
    if case.scheme == "upwind":
        return case.r + max(-c, 0.0), case.r + max(c, 0.0)
    return case.r - c / 2, case.r + c / 2
