"""Floats that know how far they may be from the numbers that a program means."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Self, SupportsFloat


class Real(float):
    """The value of a number or an expression.

    Attributes:
        error: How far floating-point rounding may have moved it. That widens the bounds on ε.
        digits: How far it may be off because numbers were saved with few digits. That widens
            the tolerance.
    """

    __slots__ = ("digits", "error")
    error: float
    digits: float

    def __new__(cls, value: float, error: float = 0.0, digits: float = 0.0) -> Self:
        self = super().__new__(cls, value)
        self.error, self.digits = error, digits
        return self


def as_real(value: SupportsFloat) -> Real:
    """Convert a number. Only an integer beyond 2^53 is rounded by that."""
    if isinstance(value, Real):
        return value
    number = float(value)
    return Real(number, abs(value - int(number)) if isinstance(value, int) else 0.0)


def computed(function: Callable[..., float], *operands: Real) -> Real:
    """Apply a continuous function, and find how far the operands' doubts move its result."""
    result = function(*operands)

    def moved(place: int, doubt: float) -> float:
        step = max(doubt, math.ulp(operands[place]))  # A smaller step would be rounded away.
        changes = []
        for end in (operands[place] - step, operands[place] + step):
            with suppress(ArithmeticError, ValueError):  # The function is not defined there.
                changes.append(
                    abs(function(*operands[:place], end, *operands[place + 1 :]) - result)
                )
        return max(changes, default=math.inf) * (doubt / step)

    is_whole = abs(result) < 2**53 and all(map(float.is_integer, (result, *operands)))
    error, digits = 0.0 if is_whole else math.ulp(result), 0.0
    for place, operand in enumerate(operands):
        error += operand.error and moved(place, operand.error)
        digits += operand.digits and moved(place, operand.digits)
    return Real(result, error, digits)


def remainder(function: Callable[[float, float], float], left: Real, right: Real) -> Real:
    """Apply `fmod` or `%`. The number of whole periods is the one that floats give."""
    result = function(left, right)
    periods = abs((left - result) / right)
    return Real(result, left.error + periods * right.error, left.digits + periods * right.digits)
