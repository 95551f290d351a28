"""Evaluates the condition of a Qiskit `if_test` on given values of the classical bits."""

import operator
from collections.abc import Callable
from typing import Any

from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr, types

from qverify.core.errors import InputError, shown

_BINARY: dict[str, Callable[[int, int], int]] = {
    "BIT_AND": operator.and_,
    "BIT_OR": operator.or_,
    "BIT_XOR": operator.xor,
    "LOGIC_AND": operator.and_,  # Qiskit casts both sides to bool first.
    "LOGIC_OR": operator.or_,
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
    "SHIFT_RIGHT": operator.rshift,
}


def condition_holds(condition: Any, read: Callable[[Clbit], int]) -> bool:
    """Return whether a condition holds, if `read` gives the value of each classical bit.

    The condition is a classical expression, or a pair of a bit or register and its wanted value.
    """
    if isinstance(condition, tuple):
        tested, wanted = condition
        return bool(_stored(tested, read) == wanted)
    return bool(_value(condition, read))


def _stored(place: Any, read: Callable[[Clbit], int]) -> int:
    """Return the number in a bit or a register, whose first bit is the least significant."""
    bits = [place] if isinstance(place, Clbit) else place
    return sum(read(bit) << position for position, bit in enumerate(bits))


def _value(node: Any, read: Callable[[Clbit], int]) -> int:
    if node.type.kind not in (types.Bool, types.Uint):
        raise _unread(node)
    width = node.type.width if node.type.kind is types.Uint else 1
    match node:
        case expr.Value():
            return int(node.value)
        case expr.Var() if not node.standalone:
            return _stored(node.var, read)
        case expr.Cast() if node.type.kind is types.Bool:
            return int(_value(node.operand, read) != 0)
        case expr.Cast():
            return _value(node.operand, read) % (1 << width)
        case expr.Unary() if node.op.name in ("BIT_NOT", "LOGIC_NOT"):
            return ~_value(node.operand, read) % (1 << width)
        case expr.Binary() if node.op.name == "SHIFT_LEFT":
            shift = min(_value(node.right, read), width)
            return (_value(node.left, read) << shift) % (1 << width)
        case expr.Binary() if node.op.name in _BINARY:
            return int(_BINARY[node.op.name](_value(node.left, read), _value(node.right, read)))
        case expr.Index():
            return _indexed(node, read)
    raise _unread(node)


def _indexed(node: Any, read: Callable[[Clbit], int]) -> int:
    target = node.target
    index = _value(node.index, read)
    if index >= target.type.width:
        raise InputError(f"a condition reads bit {index} of a value with {target.type.width} bits.")
    if isinstance(target, expr.Var) and not target.standalone:
        return read(target.var[index])  # The register's other bits are not needed.
    return _value(target, read) >> index & 1


def _unread(node: Any) -> InputError:
    return InputError(
        f"a condition has {shown(node)}, which is not read. A condition may compare measured bits "
        "and registers, and combine them by logical and bitwise operators."
    )
