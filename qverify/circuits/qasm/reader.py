"""Reads OpenQASM 2 or 3 as a gate list.

Qiskit's readers are not used: they refuse files that common tools write, ignore a definition that
shadows a standard gate, and allocate whatever a file declares.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from openqasm3 import ast

from qverify import limits
from qverify.circuits.from_qiskit import NOT_UNITARY
from qverify.circuits.gates import GateList
from qverify.circuits.qasm.gates import Call, Definition, standard_definitions
from qverify.circuits.qasm.numbers import CONSTANTS, number, whole
from qverify.circuits.qasm.source import Statement, split_statements
from qverify.errors import InputError, located, shown, unknown

_SMALLER = "Use a smaller instance."
_OPERANDS = r"\s*+([\w$]++\s*+(\[[^\]]*+\])?\s*+(,\s*+|(?=;)))*+;"
_UNPARSED = {
    "OPENQASM": r"OPENQASM\s+[23](\.\d+)?\s*;",
    "include": r"include\s*\S+\s*;",
    "opaque": r"opaque\s+\w+\s*(\([^)]*\))?" + _OPERANDS,
    "delay": r"delay\s*[\[(][^\])]*[\])]" + _OPERANDS,
    "barrier": "barrier" + _OPERANDS,
    "creg": "creg" + _OPERANDS,
}
_NOT_UNITARY = {"reset": "a reset", "if": "classical control", "while": "classical control"}


def parse_qasm(text: str) -> GateList:
    program = _Program()
    program.run(split_statements(text), 1)
    if not program.qubits:
        raise InputError("declares no qubits. Is it an OpenQASM file?")
    gates, wires = [], tuple(range(program.qubits))
    for line, call in program.calls:
        with located(f"line {line}"):
            gates += call.expand({}, wires)
    return GateList(program.qubits, gates, tuple(program.declared))


class _Program:
    """Collects the calls without expanding them, so that limits are met before any work."""

    def __init__(self) -> None:
        self.qubits = self.size = 0
        self.declared: list[tuple[int, ...]] = []
        self.registers: dict[str, tuple[int, ...]] = {}
        self.constants = dict(CONSTANTS)
        self.definitions: dict[str, Definition] = standard_definitions()
        self.opaque: set[str] = set()
        self.measured: set[int] = set()
        self.calls: list[tuple[int, Call]] = []

    def run(self, statements: list[Statement], repeats: int) -> None:
        for statement in statements:
            with located(f"line {statement.line}"):
                self._spend(0 if statement.keyword in self.definitions else 1, repeats)
                if not self._handled_unparsed(statement):
                    tree, numbers = statement.parse()
                    self._execute(tree, numbers, statement, repeats)

    def _spend(self, calls: int, repeats: int) -> None:
        self.size += calls
        limits.require_at_most(max(self.size, calls * repeats), limits.GATES, "gates", _SMALLER)

    def _handled_unparsed(self, statement: Statement) -> bool:
        keyword = statement.keyword
        if keyword in _NOT_UNITARY:
            raise InputError(f"the circuit has {_NOT_UNITARY[keyword]}. {NOT_UNITARY}")
        if keyword == "include" and not re.search(r"(qelib1|stdgates)\.inc", statement.text):
            raise InputError(f"{statement.text[:80]} is not followed. Paste its gates in instead.")
        if keyword == "opaque":
            self.opaque.update(re.findall(r"\w+", statement.text)[1:2])
        # A missing ';' would otherwise let one of these swallow the gate that follows it.
        if keyword in _UNPARSED and not re.fullmatch(_UNPARSED[keyword], statement.text):
            raise InputError(f"{shown(statement.text)} is not valid OpenQASM 2 or 3.")
        return keyword in _UNPARSED

    def _execute(
        self, tree: Any, numbers: dict[str, float], source: Statement, repeats: int
    ) -> None:
        names = {**self.constants, **numbers}
        match tree:
            case ast.QuantumGate() | ast.QuantumPhase():
                self._call(tree, names, source.line, repeats)
            case ast.QubitDeclaration():
                self._declare(tree.qubit.name, 1 if tree.size is None else whole(tree.size, names))
            case ast.QuantumGateDefinition():
                self._define(tree, source.body)
            case ast.AliasStatement():
                self.registers[tree.target.name] = self._qubits(tree.value, names)
            case ast.QuantumMeasurementStatement(measure=ast.QuantumMeasurement(qubit=qubit)):
                self.measured.update(self._qubits(qubit, names))
            case ast.ClassicalDeclaration(init_expression=ast.QuantumMeasurement(qubit=qubit)):
                self.measured.update(self._qubits(qubit, names))
            case ast.ClassicalDeclaration(type=ast.BitType()):
                pass
            case ast.ConstantDeclaration() | ast.ClassicalDeclaration() if tree.init_expression:
                value = number(tree.init_expression, names)
                is_integer = isinstance(tree.type, ast.IntType | ast.UintType)
                self.constants[tree.identifier.name] = int(value) if is_integer else value
            case ast.Box():
                self.run(source.body, repeats)
            case ast.ForInLoop():
                self._loop(tree, numbers, source, repeats)
            case _:
                raise InputError(
                    f"{shown(source.text)} is not supported. A circuit may have declarations, "
                    "constants, gates, for loops and final measurements."
                )

    def _loop(self, tree: Any, numbers: dict[str, float], source: Statement, repeats: int) -> None:
        values = _indices(tree.set_declaration, {**self.constants, **numbers}, None)
        self._spend(len(values), repeats)
        outer = self.constants
        for value in values:
            self.constants = {**outer, tree.identifier.name: value}
            self.run(source.body, repeats * len(values))
            for unbraced in tree.block:
                self._execute(unbraced, numbers, source, repeats * len(values))
        self.constants = outer

    def _declare(self, name: str, size: int) -> None:
        if size < 1 or name in self.registers:
            raise InputError(f"the register {name!r} is empty, or is declared twice.")
        limits.require_at_most(self.qubits + size, limits.QUBITS, "qubits", _SMALLER)
        self.registers[name] = tuple(range(self.qubits, self.qubits + size))
        self.declared.append(self.registers[name])
        self.qubits += size

    def _define(self, tree: Any, statements: list[Statement]) -> None:
        wires, body = [qubit.name for qubit in tree.qubits], []
        for statement in statements:
            if statement.keyword == "barrier":
                continue
            node, numbers = statement.parse()
            if not isinstance(node, ast.QuantumGate | ast.QuantumPhase):
                raise InputError(f"{shown(statement.text)} is inside a gate. {NOT_UNITARY}")
            used = [getattr(operand, "name", None) for operand in node.qubits]
            if any(name not in wires for name in used):
                raise InputError(f"{shown(statement.text)} may use only {', '.join(wires)}.")
            qubits = tuple(map(wires.index, used))
            body.append(self._bind(node, {**self.constants, **numbers}, qubits))
        size = 1 + sum(call.definition.size for call in body)
        depth = 1 + max((call.definition.depth for call in body), default=0)
        limits.require_at_most(depth, limits.NESTING, "nested gate definitions", "Flatten them.")
        name, parameters = tree.name.name, tuple(argument.name for argument in tree.arguments)
        self.definitions[name] = Definition(name, parameters, len(wires), tuple(body), size, depth)

    def _call(self, tree: Any, names: dict[str, float], line: int, repeats: int) -> None:
        operands = [self._qubits(operand, names) for operand in tree.qubits]
        lengths = {len(operand) for operand in operands} - {1}
        if len(lengths) > 1:
            raise InputError(f"registers of sizes {sorted(lengths)} are used together.")
        for position in range(max(lengths, default=1)):
            qubits = tuple(operand[position % len(operand)] for operand in operands)
            call = self._bind(tree, names, qubits)
            if (early := self.measured.intersection(qubits)) and call.definition.name != "id":
                raise InputError(f"mid-circuit measurement of qubit {min(early)}. {NOT_UNITARY}")
            self._spend(call.definition.size, repeats)
            self.calls.append((line, call))

    def _bind(self, tree: Any, names: dict[str, float], qubits: tuple[int, ...]) -> Call:
        is_phase = isinstance(tree, ast.QuantumPhase)
        name = "gphase" if is_phase else tree.name.name
        if name in self.opaque:
            raise InputError(f"the gate {name!r} is opaque, so its matrix is unknown. Define it.")
        if name not in self.definitions:
            raise unknown("gate", name, sorted(self.definitions)[:200])
        if len(set(qubits)) < len(qubits):
            raise InputError(f"{name!r} is given one qubit twice.")
        arguments = [tree.argument] if is_phase else tree.arguments
        return Call(self.definitions[name], tree.modifiers, arguments, names, qubits)

    def _qubits(self, node: Any, names: Mapping[str, float]) -> tuple[int, ...]:
        match node:
            case ast.Identifier(name=name) if name.startswith("$") and not self.declared:
                count = int(name[1:20]) + 1
                limits.require_at_most(count, limits.QUBITS, "qubits", _SMALLER)
                self.qubits = max(self.qubits, count)
                return (count - 1,)
            case ast.Identifier(name=name):
                if name not in self.registers:
                    raise unknown("register", name, self.registers)
                return self.registers[name]
            case ast.Concatenation(lhs=left, rhs=right):
                joined = self._qubits(left, names) + self._qubits(right, names)
                limits.require_at_most(len(joined), limits.QUBITS, "qubits", _SMALLER)
                return joined
            case (
                ast.IndexedIdentifier(name=register, indices=[index])
                | ast.IndexExpression(collection=register, index=index)
            ) if not isinstance(index, list) or len(index) == 1:
                qubits = self._qubits(register, names)
                chosen = _indices(
                    index[0] if isinstance(index, list) else index, names, len(qubits)
                )
                if not chosen or any(not -len(qubits) <= i < len(qubits) for i in chosen):
                    raise InputError(f"an index is outside its register of {len(qubits)} qubits.")
                return tuple(qubits[i] for i in chosen)
        raise InputError("a qubit must be a register, or a register with one index.")


def _indices(node: Any, names: Mapping[str, float], length: int | None) -> Sequence[int]:
    """The values of a set, an inclusive range or one expression. `length` is a register's."""
    if isinstance(node, ast.DiscreteSet):
        return [whole(value, names) for value in node.values]
    if not isinstance(node, ast.RangeDefinition):
        return [whole(node, names)]
    step = 1 if node.step is None else whole(node.step, names)
    if step == 0 or (length is None and None in (node.start, node.end)):
        raise InputError("a range needs a start, an end, and a step that is not 0.")
    start = (0 if step > 0 else -1) if node.start is None else whole(node.start, names)
    end = (-1 if step > 0 else 0) if node.end is None else whole(node.end, names)
    if length is not None:
        start, end = (value + length if value < 0 else value for value in (start, end))
    return range(start, end + (1 if step > 0 else -1), step)
