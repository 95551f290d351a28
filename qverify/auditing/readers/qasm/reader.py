"""Reads OpenQASM 2 or 3 as a gate list.

Qiskit's readers are not used: they refuse files that common tools write, ignore a definition that
shadows a standard gate, and allocate whatever a file declares.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

from openqasm3 import ast

from qverify.auditing.readers.qasm.gates import HQSLIB, Call, Definition, standard_definitions
from qverify.auditing.readers.qasm.numbers import Bits, Evaluator, Number, Value
from qverify.auditing.readers.qasm.pragmas import read_pragma
from qverify.auditing.readers.qasm.scope import Scope, places_in, range_of
from qverify.auditing.readers.qasm.source import Source, Statement, split_source
from qverify.auditing.readers.tape import NOT_UNITARY, SMALLER, Outcomes, Tape, branches
from qverify.core import limits
from qverify.core.errors import InputError, located, shown, unknown
from qverify.core.gates import Gate, GateList

_OPERANDS = r"\s*+([\w$]++\s*+(\[[^\]]*+\])?\s*+(,\s*+|(?=;)))*+;"
_UNPARSED = {
    "OPENQASM": r"OPENQASM\s+[23](\.\d+)?\s*;",
    "include": r"include\s*\S+\s*;",
    "opaque": r"opaque\s+\w+\s*(\([^)]*\))?" + _OPERANDS,
    "delay": r"delay\s*[\[(][^\])]*[\])]" + _OPERANDS,
    "barrier": "barrier" + _OPERANDS,
    "pragma": r"pragma \d+;",
}
_IN_A_GATE = (ast.QuantumGate, ast.QuantumPhase, ast.ForInLoop, ast.QuantumBarrier)


def parse_qasm(text: str) -> GateList:
    """Convert the text of an OpenQASM 2 or 3 program to a flat list of gates."""
    source = split_source(text)
    program = _Interpreter(source)
    program.run(source.statements, _Context())
    scope = program.scope
    if not scope.qubits:
        raise InputError("declares no qubits. Is it an OpenQASM file?")
    gates, records = program.tape.finish(scope.qubits)
    notes = (*scope.notes, *program.tape.notes)
    return GateList(
        scope.qubits,
        gates,
        scope.declared,
        records,
        program.rounding,
        notes,
        program.tape.discarded,
    )


@dataclass(frozen=True)
class _Context:
    """The loops, the condition and the gate definition that surround a statement."""

    repeats: int = 1  # The loops run the statement this many times.
    condition: Outcomes = ()
    body: list[Call] | None = None  # Inside a gate's definition, calls are collected here.


@dataclass(frozen=True)
class _Parsed:
    """What a statement's syntax tree lacks: its numbers, the body in its braces, and its `else`."""

    source: Statement
    numbers: dict[str, Value]
    otherwise: Statement | None


class _Interpreter:
    """Runs a program, and collects its calls unexpanded so that limits are checked first."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.scope = Scope()
        self.tape = Tape()
        self.definitions: dict[str, Definition] = standard_definitions()
        self.opaque: set[str] = set()
        self.size = 0
        self.rounding = 0.0

    def run(self, statements: Sequence[Statement], context: _Context) -> None:
        """Run these statements in order."""
        for number, statement in enumerate(statements):
            keyword = statement.keyword
            if keyword == "else" and number and statements[number - 1].keyword in ("if", "else"):
                continue  # This `else` ran with its `if`, or was passed over.
            with located(f"line {statement.line}"):
                self.tape.where = f"line {statement.line}"
                self._spend(0 if keyword in self.definitions else 1, context)
                if keyword in _UNPARSED:
                    self._unparsed(statement, context)
                else:
                    tree, numbers = statement.parse(
                        self.source.version == 3, self.source.is_rounded
                    )
                    otherwise = _otherwise(statements, number) if keyword == "if" else None
                    self._execute(tree, _Parsed(statement, numbers, otherwise), context)

    def _spend(self, calls: int, context: _Context) -> None:
        self.size += calls
        if (size := max(self.size, calls * context.repeats)) > limits.GATES:
            limits.require_at_most(size, limits.GATES, "gates", SMALLER)

    def _unparsed(self, statement: Statement, context: _Context) -> None:
        keyword = statement.keyword
        text = statement.text
        # A missing ';' would otherwise let one of these swallow the gate that follows it.
        if not re.fullmatch(_UNPARSED[keyword], text):
            raise InputError(f"{shown(text)} is not valid OpenQASM 2 or 3.")
        if keyword == "include" and re.search(r"\bhqslib1(_dev)?\.inc\b", text):
            self.run(split_source(HQSLIB).statements, context)
        elif keyword == "include" and not re.search(r"(?<![\w.-])(qelib1|stdgates)\.inc\b", text):
            raise InputError(f"{text[:80]} is not followed. Paste its gates in instead.")
        elif keyword == "opaque":
            self.opaque.update(re.findall(r"\w+", text)[1:2])
        elif keyword == "pragma":
            number = int(text.removeprefix("pragma").rstrip(";"))
            self._pragma(self.source.one_liners[number], context)

    def _pragma(self, text: str, context: _Context) -> None:
        if (unitary := read_pragma(text, self.scope.notes)) is None:
            return
        matrix, operands = unitary
        tree, numbers = Statement(0, f"unitary {operands};").parse(has_integers=True)
        evaluator = self.scope.evaluator(numbers)
        qubits = [q for each in tree.qubits for q in self.scope.qubits_of(each, evaluator)]
        if (
            matrix.shape != (2 ** len(set(qubits)),) * 2
            or len(set(qubits)) < len(qubits)
            or context.body is not None
        ):
            raise InputError(f"{shown(text)} does not fit its qubits, or is inside a gate.")
        self.tape.add([Gate(matrix, tuple(qubits))], qubits, context.condition)

    def _execute(self, tree: Any, parsed: _Parsed, context: _Context) -> None:
        scope = self.scope
        evaluator = scope.evaluator(parsed.numbers)
        if context.body is not None and not isinstance(tree, _IN_A_GATE):
            raise InputError(f"{shown(parsed.source.text)} is inside a gate. {NOT_UNITARY}")
        match tree:
            case ast.QuantumGate() | ast.QuantumPhase():
                self._call(tree, evaluator, context)
            case ast.QubitDeclaration():
                size = 1 if tree.size is None else evaluator.whole(tree.size)
                scope.declare_qubits(tree.qubit.name, size)
            case ast.QuantumGateDefinition():
                self._define(tree, parsed.source.body)
            case ast.AliasStatement():
                scope.registers[tree.target.name] = scope.qubits_of(tree.value, evaluator)
            case ast.QuantumMeasurementStatement():
                self._measure(tree.measure, tree.target, evaluator, context)
            case ast.QuantumReset():
                for qubit in scope.qubits_of(tree.qubits, evaluator):
                    self.tape.reset(qubit, context.condition)
            case ast.ConstantDeclaration() | ast.ClassicalDeclaration():
                self._declare(tree, tree.init_expression, evaluator, context)
            case ast.IODeclaration() if tree.io_identifier.name == "output":
                self._declare(tree, None, evaluator, context)
            case ast.ClassicalAssignment(lvalue=ast.Identifier(name=name)) if not context.condition:
                self._assign(name, tree, evaluator)
            case ast.Box(body=inner) | ast.CompoundStatement(statements=inner):
                self._block(inner, parsed, context)
            case ast.ForInLoop():
                self._loop(tree, parsed, evaluator, context)
            case ast.BranchingStatement():
                self._branch(tree, parsed, evaluator, context)
            case ast.QuantumBarrier() | ast.DelayInstruction():
                pass
            case _:
                raise InputError(
                    f"{shown(parsed.source.text)} is not supported. A circuit may have "
                    "declarations, assignments, gates, boxes, for, if and measurements."
                )

    def _block(self, unbraced: list[Any], parsed: _Parsed, context: _Context) -> None:
        with self.scope.block():
            for tree in unbraced:
                self._execute(tree, replace(parsed, otherwise=None), context)
            if not unbraced:
                self.run(parsed.source.body, context)

    def _loop(self, tree: Any, parsed: _Parsed, evaluator: Evaluator, context: _Context) -> None:
        values: Sequence[Number]
        if isinstance(tree.set_declaration, ast.DiscreteSet):
            values = [evaluator.value(value) for value in tree.set_declaration.values]
        elif isinstance(tree.set_declaration, ast.RangeDefinition):
            values = range_of(tree.set_declaration, evaluator)
        else:
            raise InputError("a for loop must run over a range or a set.")
        self._spend(len(values), context)
        inner = replace(context, repeats=context.repeats * len(values))
        for value in values:
            with self.scope.block():
                self.scope.values[tree.identifier.name] = evaluator.cast(value, tree.type)
                self.scope.types[tree.identifier.name] = None
                self._block(tree.block, parsed, inner)

    def _branch(self, tree: Any, parsed: _Parsed, evaluator: Evaluator, context: _Context) -> None:
        if parsed.otherwise is not None and any(
            isinstance(t, ast.BranchingStatement | ast.ForInLoop) for t in tree.if_block
        ):
            raise InputError("this `else` could belong to either of two statements. Add braces.")
        reads: list[object] = []

        def holds(read: Any) -> bool:
            def noting(bit: Any) -> int:
                reads.append(bit)
                return int(read(bit))

            return bool(replace(evaluator, read=noting).real(tree.condition))

        ways = list(branches(holds, context.condition))
        if reads and all(isinstance(bit, int) for bit in reads):
            raise InputError(f"the circuit has classical control by no measured bit. {NOT_UNITARY}")
        for outcomes, is_true in ways:
            inner = replace(context, condition=outcomes)
            if is_true:
                self._block(tree.if_block, parsed, inner)
            elif parsed.otherwise is not None:
                with self.scope.block():
                    self.run(parsed.otherwise.body, inner)

    def _declare(self, tree: Any, initial: Any, evaluator: Evaluator, context: _Context) -> None:
        name = tree.identifier.name
        value = None
        if isinstance(tree.type, ast.BitType):
            size = 1 if tree.type.size is None else evaluator.whole(tree.type.size)
            limits.require_at_most(size, limits.GATES, "classical bits", SMALLER)
            is_measured = isinstance(initial, ast.QuantumMeasurement)
            number = 0 if initial is None or is_measured else evaluator.whole(initial)
            bits: Bits = [number >> place & 1 for place in range(size)]
            self.scope.values[name] = bits
            if is_measured:
                self._measure(initial, tree.identifier, evaluator, context)
            return
        if initial is not None and not isinstance(tree.type, ast.DurationType | ast.StretchType):
            value = evaluator.cast(evaluator.value(initial), tree.type)
        self.scope.values[name] = value
        self.scope.types[name] = None if isinstance(tree, ast.ConstantDeclaration) else tree.type

    def _assign(self, name: str, tree: Any, evaluator: Evaluator) -> None:
        if (kind := self.scope.types.get(name)) is None:
            raise InputError(f"{name!r} is no variable that a number can be assigned to.")
        value = tree.rvalue
        if tree.op.name != "=":
            value = ast.BinaryExpression(ast.BinaryOperator[tree.op.name[:-1]], tree.lvalue, value)
        self.scope.assign(name, evaluator.cast(evaluator.value(value), kind))

    def _measure(self, node: Any, target: Any, evaluator: Evaluator, context: _Context) -> None:
        qubits = self.scope.qubits_of(node.qubit, evaluator)
        outcomes = [self.tape.measure(qubit, context.condition) for qubit in qubits]
        if target is None:
            return
        is_indexed = isinstance(target, ast.IndexedIdentifier)
        name = (target.name if is_indexed else target).name
        if isinstance(register := self.scope.values.get(name), list):
            everywhere = range(len(register))
            places = (
                places_in(target.indices[0], evaluator, len(register)) if is_indexed else everywhere
            )
            for place, outcome in zip(places, outcomes, strict=False):
                register[place] = outcome
        else:
            raise InputError(f"a measurement must be stored in bits, but {name!r} is none.")

    def _define(self, tree: Any, statements: list[Statement]) -> None:
        body: list[Call] = []
        with self.scope.block():
            outer = self.scope.registers
            self.scope.registers = type(outer)({q.name: (k,) for k, q in enumerate(tree.qubits)})
            for argument in tree.arguments:  # An argument's value comes with each call.
                self.scope.values[argument.name] = None
            self.run(statements, _Context(body=body))
        size = 1 + sum(call.definition.size for call in body)
        depth = 1 + max((call.definition.depth for call in body), default=0)
        limits.require_at_most(depth, limits.NESTING, "nested gate definitions", "Flatten them.")
        name = tree.name.name
        parameters = tuple(argument.name for argument in tree.arguments)
        self.definitions[name] = Definition(
            name, parameters, len(tree.qubits), tuple(body), size, depth
        )

    def _call(self, tree: Any, evaluator: Evaluator, context: _Context) -> None:
        is_phase = isinstance(tree, ast.QuantumPhase)
        name = "gphase" if is_phase else tree.name.name
        if name in self.opaque:
            raise InputError(f"the gate {name!r} is opaque, so its matrix is unknown. Define it.")
        if name not in self.definitions:
            raise unknown("gate", name, sorted(self.definitions)[:200])
        definition = self.definitions[name]
        arguments = [tree.argument] if is_phase else tree.arguments
        operands = [self.scope.qubits_of(operand, evaluator) for operand in tree.qubits]
        lengths = {len(operand) for operand in operands} - {1}
        if len(lengths) > 1:
            raise InputError(f"registers of sizes {sorted(lengths)} are used together.")
        for position in range(max(lengths, default=1)):
            qubits = tuple(operand[position % len(operand)] for operand in operands)
            if len(set(qubits)) < len(qubits):
                raise InputError(f"{name!r} is given one qubit twice.")
            call = Call(name, definition, tree.modifiers, arguments, evaluator, qubits)
            self._spend(1 if context.body is not None else definition.size, context)
            if context.body is not None:
                context.body.append(call)
            else:
                touched = () if definition.name == "id" else qubits
                self.tape.add(self._expanded(call), touched, context.condition)

    def _expanded(self, call: Call) -> Iterator[Gate]:
        """Yield a call's gates lazily, so that the whole program meets the limits first."""
        gates, digits = call.expand({}, range(limits.CIRCUIT_QUBITS))
        self.rounding += digits
        yield from gates


def _otherwise(statements: Sequence[Statement], number: int) -> Statement | None:
    """Return the `else` of the `if` at `number` as a block, which holds any further `else if`."""
    following = statements[number + 1 : number + 1 + limits.NESTING]
    if not following or following[0].keyword != "else":
        return None
    first = following[0]
    inner = Statement(first.line, first.text.removeprefix("else").strip(), first.body)
    chain = list(takewhile(lambda each: each.keyword == "else", following[1:]))
    if chain and inner.keyword != "if":
        raise InputError("an `else` follows no `if`.")
    limits.require_at_most(len(chain) + 2, limits.NESTING, "branches of one `if`", "Use fewer.")
    return Statement(first.line, "{}", [inner, *chain])
