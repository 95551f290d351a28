"""The names that an OpenQASM program has declared: qubits, aliases and classical values."""

from collections import ChainMap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from openqasm3 import ast

from qverify.auditing.readers.qasm.numbers import CONSTANTS, Evaluator, Value
from qverify.auditing.readers.tape import SMALLER
from qverify.core import limits
from qverify.core.errors import InputError, unknown


class Scope:
    """The names that are visible at one point of a program. A block's names end with the block."""

    def __init__(self) -> None:
        self.qubits = 0
        self.declared: dict[str, tuple[int, ...]] = {}
        self.registers: ChainMap[str, tuple[int, ...]] = ChainMap()
        self.values: ChainMap[str, Value] = ChainMap(dict(CONSTANTS))
        self.types: ChainMap[str, Any] = ChainMap()  # A name that cannot be assigned to has None.
        self.notes: dict[str, None] = {}

    @contextmanager
    def block(self) -> Iterator[None]:
        """Open a block, whose declarations are forgotten when it closes."""
        outer = self.registers, self.values, self.types
        self.registers = self.registers.new_child()
        self.values = self.values.new_child()
        self.types = self.types.new_child()
        yield
        self.registers, self.values, self.types = outer

    def evaluator(self, numbers: dict[str, Value]) -> Evaluator:
        """Return an evaluator that knows the current values and a statement's own numbers."""
        names: dict[str, Value] = {}
        for level in reversed(self.values.maps):
            names.update(level)
        return Evaluator(names | numbers, self.notes)

    def assign(self, name: str, value: Value) -> None:
        """Give a new value to the innermost variable with this name."""
        next(level for level in self.values.maps if name in level)[name] = value

    def declare_qubits(self, name: str, size: int) -> None:
        """Add a register, whose qubits are numbered after all earlier ones."""
        if size < 1 or name in self.registers:
            raise InputError(f"the register {name!r} is empty, or is declared twice.")
        limits.require_at_most(self.qubits + size, limits.CIRCUIT_QUBITS, "qubits", SMALLER)
        self.declared[name] = self.registers[name] = tuple(range(self.qubits, self.qubits + size))
        self.qubits += size

    def qubits_of(self, node: Any, evaluator: Evaluator) -> tuple[int, ...]:
        """Return the numbers of the qubits that an operand names."""
        match node:
            case ast.Identifier(name=name) if name.startswith("$") and not self.declared:
                count = int(name[1:20]) + 1
                limits.require_at_most(count, limits.CIRCUIT_QUBITS, "qubits", SMALLER)
                self.qubits = max(self.qubits, count)
                return (count - 1,)
            case ast.Identifier(name=name):
                if name not in self.registers:
                    raise unknown("register", name, self.registers)
                return self.registers[name]
            case ast.Concatenation(lhs=left, rhs=right):
                joined = self.qubits_of(left, evaluator) + self.qubits_of(right, evaluator)
                limits.require_at_most(len(joined), limits.CIRCUIT_QUBITS, "qubits", SMALLER)
                return joined
            case (
                ast.IndexedIdentifier(name=register, indices=[index])
                | ast.IndexExpression(collection=register, index=index)
            ):
                qubits = self.qubits_of(register, evaluator)
                return tuple(qubits[place] for place in places_in(index, evaluator, len(qubits)))
        raise InputError("a qubit must be a register, or a register with one index.")


def places_in(index: Any, evaluator: Evaluator, length: int) -> Sequence[int]:
    """Return the positions that an index, a set or a range selects in a register."""
    if isinstance(index, list):
        if len(index) != 1:
            raise InputError("a register takes one index.")
        index = index[0]
    if isinstance(index, ast.DiscreteSet):
        places: Sequence[int] = [evaluator.whole(value) for value in index.values]
    elif isinstance(index, ast.RangeDefinition):
        places = range_of(index, evaluator, length)
    else:
        places = [evaluator.whole(index)]
    if not places or any(not -length <= place < length for place in places):
        raise InputError(f"an index is outside its register of {length}.")
    return places


def range_of(node: Any, evaluator: Evaluator, length: int | None = None) -> range:
    """Convert an OpenQASM range, which includes its end. For an index, give the `length`."""
    step = 1 if node.step is None else evaluator.whole(node.step)
    if step == 0 or (length is None and None in (node.start, node.end)):
        raise InputError("a range needs a start, an end, and a step that is not 0.")
    start = (0 if step > 0 else -1) if node.start is None else evaluator.whole(node.start)
    end = (-1 if step > 0 else 0) if node.end is None else evaluator.whole(node.end)
    if length is not None:
        start, end = (value + length if value < 0 else value for value in (start, end))
    return range(start, end + (1 if step > 0 else -1), step)
