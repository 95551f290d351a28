"""Arithmetic in OpenQASM, worked out from its syntax tree. Nothing is passed to Python's eval."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

from openqasm3 import ast

from qverify.errors import InputError, unknown

CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e}
_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": operator.mod,
    "**": math.pow,
}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "floor")},
    **{p + name: getattr(math, "a" + name) for name in ("sin", "cos", "tan") for p in ("a", "arc")},
    "ln": math.log,
}


def number(node: Any, names: Mapping[str, float]) -> float:
    try:
        value = _value(node, names)
    except InputError:
        raise
    except (ArithmeticError, ValueError, RecursionError) as error:
        raise InputError(f"an expression has no value ({error}).") from None
    if not math.isfinite(value):
        raise InputError(f"an expression is {value}, but it must be finite.")
    return value


def whole(node: Any, names: Mapping[str, float]) -> int:
    value = number(node, names)
    if value != round(value) or abs(value) > 1e18:
        raise InputError(f"{value:g} stands where a whole number of at most 18 digits is needed.")
    return round(value)


def _value(node: Any, names: Mapping[str, float]) -> float:
    match node:
        case ast.Identifier(name=name):
            if name not in names:
                raise unknown("name", name, (n for n in names if not n.startswith("_number")))
            return names[name]
        case ast.UnaryExpression(op=op, expression=inner) if op.name == "-":
            return -_value(inner, names)
        case ast.BinaryExpression(op=op, lhs=left, rhs=right) if op.name in _OPERATORS:
            return _OPERATORS[op.name](_value(left, names), _value(right, names))
        case ast.FunctionCall(name=function, arguments=[argument]):
            if function.name not in _FUNCTIONS:
                raise unknown("function", function.name, _FUNCTIONS)
            return _FUNCTIONS[function.name](_value(argument, names))
        case ast.Cast(type=ast.FloatType(), argument=argument):
            return _value(argument, names)
    raise InputError(
        f"only real arithmetic is supported in expressions, not {type(node).__name__}."
    )
