"""The rules by which `qverify compare` may treat a saved field.

Each rule prints as the words that docs/reference/results.md shows for it.
"""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Within:
    """The value may move by `absolute` + `relative` · |old value|. By default it may not move.

    Attributes:
        rise_only: A fall of any size is allowed.
        scale: An "angle" is compared modulo 2π. A "logarithm" takes a relative rounding error of
            its argument as an absolute one.
        from_march: The value is read from the marched state. It may therefore move by the march's
            bound on rounding, and by its sampling error.
        rounding: The record's field, if any, that bounds this value's rounding error.
        strict_null: Null is a result, such as the logarithm of 0, so a number in its place is a
            change. Otherwise null means "not known", and a number in its place is new.
    """

    relative: float = 0.0
    absolute: float = 0.0
    rise_only: bool = False
    scale: Literal["linear", "logarithm", "angle"] = "linear"
    from_march: bool = False
    rounding: str = ""
    strict_null: bool = False

    def __str__(self) -> str:
        amounts = []
        if self.relative:
            amounts.append(f"{_short(self.relative)} × itself")
        if self.absolute:
            amounts.append(_short(self.absolute))
        if not amounts:
            return "must not change"
        text = f"may {'rise' if self.rise_only else 'move'} by {' + '.join(amounts)}"
        return f"{text}, or by rounding" if self.from_march or self.rounding else text


@dataclass(frozen=True)
class OwnRule:
    """The field is no single number, and `qverify compare` has code of its own for it."""

    description: str

    def __str__(self) -> str:
        return self.description


@dataclass(frozen=True)
class NotCompared:
    """The field is left out on purpose, for this reason."""

    reason: str

    def __str__(self) -> str:
        return f"not compared: {self.reason}"


Rule = Within | OwnRule | NotCompared

EQUAL = Within()
STAYS_TRUE = OwnRule("must stay true")  # A flag that was false or missing promises nothing.
# Near 1e-300 a probability starts to underflow, and only its logarithm says anything.
PROBABILITY = Within(1e-8, 1e-300, from_march=True, strict_null=True)
# 5e-9 in log₁₀ is the same 1e-8 of the probability.
LOG_PROBABILITY = Within(1e-12, 5e-9, scale="logarithm", from_march=True, strict_null=True)
# A weight in the state may be 0 but for rounding, and so needs an absolute allowance.
WEIGHT = Within(1e-8, 1e-10, from_march=True, strict_null=True)
# A number that follows from the step's coefficients in a few operations.
CONSTANT = Within(1e-10)
# An error that is usually rounding alone, which differs severalfold between machines.
ROUNDING_ERROR = Within(100, 1e-10, rise_only=True)
# An error of the method itself, which repeats on any machine.
METHOD_ERROR = Within(1e-6, 1e-11)
# A count that is divided by a probability, and inherits its rounding.
EXPECTED_COUNT = Within(1e-6)

TEXT = NotCompared("text")
INPUT = NotCompared("an input")
FROM_QISKIT = NotCompared("depends on Qiskit")


def _short(number: float) -> str:
    return f"{number:g}".replace("e-0", "e-")
