"""Arithmetic on the weights of a diagram. Each result comes with a bound on its error.

Clifford and T gates mostly give weights of the form 2^(j/2)·exp(ikπ/4). The float that is nearest
to such a number stands for that very number, so arithmetic among them has no error at all.
"""

import math

from qverify.core.arrays import UNIT

# A complex product errs by at most √5 units (Brent, Percival and Zimmermann, Math. Comp. 76, 2007).
# Each factor, and the result, may also stand for a number that is up to one unit away.
_INEXACT = 5.25 * UNIT
_HALF_POWERS = range(-800, 801)  # Smaller weights are negligible, and larger ones are refused.
_PHASES = (1.0, 1 + 1j, 1j, -1 + 1j, -1.0, -1 - 1j, -1j, 1 - 1j)


def special(half_powers: int, eighths: int) -> complex:
    """The float that stands for 2^(half_powers/2) times this many eighths of a turn."""
    power, is_odd = divmod(half_powers - eighths % 2, 2)
    return _PHASES[eighths % 8] * math.ldexp(math.sqrt(2) if is_odd else 1.0, power)


_EXPONENTS = {special(j, k): (j, k) for j in _HALF_POWERS for k in range(8)}
# A product with one of these only changes exponents and signs, whatever the other factor is.
EXACT_FACTORS = frozenset([0, *(z for z, (j, k) in _EXPONENTS.items() if not (j % 2 or k % 2))])


def times(first: complex, second: complex) -> tuple[complex, float]:
    """A product, and its error."""
    if first in EXACT_FACTORS or second in EXACT_FACTORS:
        return first * second, 0.0
    if (a := _EXPONENTS.get(first)) and (b := _EXPONENTS.get(second)):
        return special(a[0] + b[0], a[1] + b[1]), 0.0
    product = first * second
    return product, _INEXACT * abs(product)


def plus(first: complex, second: complex) -> tuple[complex, float]:
    """A sum, and its error."""
    if second == first or second == -first:
        return first + second, 0.0
    for quarter_turn in (1j, -1j):
        if second == quarter_turn * first:
            return times(first, 1 + quarter_turn)
    total = first + second
    is_exact = total - first == second and total - second == first
    if is_exact and not any(map(_is_irrational, (first, second, total))):
        return total, 0.0
    return total, UNIT * (abs(first) + abs(second) + 2 * abs(total))


def distance(first: complex, second: complex) -> float:
    """A bound on how far apart two weights are."""
    return 0.0 if first == second else abs(first - second) + 2 * UNIT * abs(first)


def _is_irrational(weight: complex) -> bool:
    j, k = _EXPONENTS.get(weight, (0, 0))
    return (j + k) % 2 == 1
