"""Evaluates OpenQASM's classical expressions from their syntax trees, without Python's eval."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from openqasm3 import ast

from qverify.auditing.readers.qasm.reals import Real, as_real, computed, remainder
from qverify.auditing.readers.tape import BitReader, Measurement
from qverify.core.errors import InputError, unknown

CONSTANTS = {
    name: Real(value, math.ulp(value) / 2)
    for names, value in (("pi π", math.pi), ("tau τ", math.tau), ("euler ℇ", math.e))
    for name in names.split()
}
_MOST_BITS = 4096  # An integer may have this many.
_STEP_MARGIN = 1e-6  # A sized angle that is this share of a step short of the next is rounded up.
_INTEGER_DIVISION = (
    "An integer was divided by another, which OpenQASM 3 rounds towards 0. If a fraction was "
    "meant, write 1.0/2 for 1/2."
)
_FRACTIONAL_POWER = (
    "A power such as pow(1/2) was read as a fraction, as most tools read it. By the specification "
    "it is an integer division."
)


@dataclass(frozen=True)
class Angle:
    """An angle modulo 2π. If it has `bits`, it is a whole number of steps of 2π/2^bits."""

    radians: Real
    bits: int | None = None

    @classmethod
    def of(
        cls, radians: Real, bits: int | None, rounding: Callable[[float], int] = round
    ) -> "Angle":
        """Return the angle of this many bits that `rounding` chooses for `radians`."""
        if bits is None:
            return cls(remainder(operator.mod, radians, CONSTANTS["tau"]))
        step = math.tau / 2**bits
        value = rounding(radians / step) % 2**bits * step
        error = radians.error + step if radians.error > _STEP_MARGIN * step else 0.0
        return cls(Real(value, error + math.ulp(value), radians.digits), bits)

    def __float__(self) -> float:
        return float(self.radians)


Bits: TypeAlias = list[Measurement | int]  # A register, with its least significant bit first.
Number: TypeAlias = int | float | Angle  # A bool is an int.
Value: TypeAlias = Number | Bits | None  # None is a duration, which no gate depends on.

_REAL: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": math.fmod,
    "**": math.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "&&": lambda left, right: bool(left and right),
    "||": lambda left, right: bool(left or right),
}
_BITWISE: dict[str, Callable[[int, int], int]] = {
    "<<": operator.lshift,
    ">>": operator.rshift,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt")},
    **{f"a{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
    "ln": math.log,
}
_WHOLE_PARTS: dict[str, Callable[[float], int]] = {"floor": math.floor, "ceiling": math.ceil}
_BINARY_FUNCTIONS = {"mod": "%", "pow": "**"}


def _real(value: Number) -> Real:
    return value.radians if isinstance(value, Angle) else as_real(value)


def _unmeasured(bit: Measurement | int) -> int:
    if isinstance(bit, Measurement):
        raise InputError("a measured bit is used outside the condition of an `if`.")
    return bit


@dataclass(frozen=True, slots=True)
class Evaluator:
    """Evaluates expressions at one place in a program.

    Attributes:
        names: The value of each name that is visible there.
        notes: Notes on how the program was read, which all its evaluators share.
        read: A function that gives a classical bit's value.
        in_pow: The expression is the exponent of a `pow` modifier, where 1/2 is a fraction.
    """

    names: Mapping[str, Value]
    notes: dict[str, None] = field(default_factory=dict)
    read: BitReader = _unmeasured
    in_pow: bool = False

    def value(self, node: Any) -> Number:
        """Return the value of an expression, which must be finite."""
        try:
            value = self._value(node)
            if not math.isfinite(value):
                raise InputError(f"an expression is {value}, but it must be finite.")
        except InputError:
            raise
        except (ArithmeticError, ValueError, RecursionError) as error:
            raise InputError(f"an expression has no value ({error}).") from None
        return value

    def real(self, node: Any) -> Real:
        """Return the value of an expression as a float."""
        return _real(self.value(node))

    def whole(self, node: Any) -> int:
        """Return the value of an expression, which must be a whole number."""
        value = float(self.value(node))
        if value != round(value) or abs(value) > 1e15:
            raise InputError(
                f"{value:g} stands where a whole number of at most 15 digits is needed."
            )
        return round(value)

    def cast(self, value: Number, kind: Any) -> Number:
        """Return the value as a variable of the type `kind` would hold it."""
        size = getattr(kind, "size", None)
        bits = None if size is None else self.whole(size)
        if bits is not None and not 1 <= bits <= 1000:
            raise InputError(f"a type has {bits} bits, but it must have 1 to 1,000.")
        match kind:
            case ast.AngleType():
                try:
                    return Angle.of(_real(value), bits)
                except OverflowError:
                    raise InputError(f"{float(value):g} is too large for {bits} bits.") from None
            case ast.FloatType() if bits in (None, 32, 64):
                return float(np.float32(float(value))) if bits == 32 else _real(value)
            case ast.BoolType():
                return bool(float(value))
            case ast.IntType() | ast.UintType() if not isinstance(value, Angle):
                if bits is None:
                    if isinstance(kind, ast.UintType) and value < 0:
                        raise InputError(f"{value} does not fit a uint that has no size.")
                    return int(value)
                offset = 2 ** (bits - 1) if isinstance(kind, ast.IntType) else 0
                return int((int(value) + offset) % 2**bits - offset)
        raise InputError(f"a value cannot be given the type {type(kind).__name__} here.")

    def combine(self, symbol: str, left: Number, right: Number) -> Number:
        """Apply a binary operator by OpenQASM's rules for integers, floats and angles."""
        if isinstance(left, int) and isinstance(right, int):
            return self._of_integers(symbol, left, right)
        if symbol not in _REAL:
            raise InputError(f"the operator {symbol} needs integers.")
        result: Number
        if symbol in ("+", "-", "*", "/", "**", "%"):
            apply = remainder if symbol == "%" else computed
            result = apply(_REAL[symbol], _real(left), _real(right))
        else:
            result = _REAL[symbol](float(left), float(right))
        angles = [side for side in (left, right) if isinstance(side, Angle)]
        has_float = isinstance(left, float) or isinstance(right, float)
        if not angles or has_float or symbol not in ("+", "-", "*", "/"):
            return result
        if symbol == "/" and len(angles) == 2:
            return math.floor(float(result) + 1e-9)  # The margin allows for rounding.
        sizes = [angle.bits for angle in angles if angle.bits is not None]
        bits = max(sizes) if len(sizes) == len(angles) else None
        return Angle.of(_real(result), bits, lambda steps: math.floor(steps + _STEP_MARGIN))

    def _of_integers(self, symbol: str, left: int, right: int) -> Number:
        if symbol in ("/", "%"):
            quotient = abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
            if symbol == "%":
                return left - quotient * right
            if left % right:
                self.notes[_FRACTIONAL_POWER if self.in_pow else _INTEGER_DIVISION] = None
                return self.combine("/", _real(left), right) if self.in_pow else quotient
            return quotient
        if symbol == "**" and right < 0:
            return self.combine("**", _real(left), right)
        # Each unit of an exponent or of a shift adds at least this many bits.
        growth = {"**": abs(left).bit_length() - 1, "<<": 1}.get(symbol, 0)
        if right * growth > _MOST_BITS:
            raise OverflowError("it is too large")
        result: Number = left**right if symbol == "**" else (_BITWISE | _REAL)[symbol](left, right)
        if isinstance(result, int) and result.bit_length() > _MOST_BITS:
            raise OverflowError("it is too large")
        return result

    def _value(self, node: Any) -> Number:
        match node:
            case ast.Identifier(name=name):
                if name not in self.names:
                    declared = (known for known in self.names if not known.startswith("_number"))
                    raise unknown("name", name, declared)
                if (value := self.names[name]) is None:
                    raise InputError(f"{name!r} has no numeric value.")
                if isinstance(value, list):
                    return sum(self.read(bit) << place for place, bit in enumerate(value))
                return value
            case ast.BooleanLiteral(value=literal) | ast.BitstringLiteral(value=literal):
                return int(literal)
            case ast.UnaryExpression(op=op, expression=inner) if op.name != "~":
                value = self._value(inner)
                if op.name == "-" and isinstance(value, Real):  # A change of sign is exact.
                    return Real(-value, value.error, value.digits)
                return not float(value) if op.name == "!" else self.combine("*", value, -1)
            case ast.BinaryExpression(op=op, lhs=left, rhs=right):
                return self.combine(op.name, self._value(left), self._value(right))
            case ast.FunctionCall(name=function, arguments=arguments):
                return self._call(function.name, [self._value(each) for each in arguments])
            case ast.Cast(type=kind, argument=argument):
                return self.cast(self._value(argument), kind)
            case ast.IndexExpression(collection=ast.Identifier(name=name), index=[index]):
                register = self.names.get(name)
                place = self.whole(index)
                if isinstance(register, list) and -len(register) <= place < len(register):
                    return self.read(register[place])
                if isinstance(register, int) and 0 <= place < _MOST_BITS:
                    return register >> place & 1
                raise InputError(f"{name!r} has no bit {place}.")
        raise InputError(
            f"only real arithmetic is supported in expressions, not {type(node).__name__}."
        )

    def _call(self, name: str, values: list[Number]) -> Number:
        if name in _FUNCTIONS and len(values) == 1:
            return computed(_FUNCTIONS[name], _real(values[0]))
        if name in _WHOLE_PARTS and len(values) == 1:
            return float(_WHOLE_PARTS[name](float(values[0])))
        if name in _BINARY_FUNCTIONS and len(values) == 2:
            return self.combine(_BINARY_FUNCTIONS[name], *values)
        if name == "popcount" and len(values) == 1 and isinstance(values[0], int):
            return values[0].bit_count()
        raise unknown(
            "function, or number of arguments for",
            name,
            [*_FUNCTIONS, *_WHOLE_PARTS, *_BINARY_FUNCTIONS, "popcount"],
        )
