"""Reads a PennyLane operator, tape or QNode as a gate list."""

import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

from qverify.auditing.readers.from_others import (
    COMPARED_QUBITS,
    DENSE_QUBITS,
    DIFFERENT,
    TWO_MEANINGS,
    as_compiled,
    matrix_gate,
    redefines,
    require_matrix,
)
from qverify.auditing.readers.tape import (
    NOT_UNITARY,
    SMALLER,
    BitReader,
    Measurement,
    Outcomes,
    Tape,
    branches,
)
from qverify.core import limits
from qverify.core.errors import InputError, shown
from qverify.core.gates import Gate, GateList, power

_Controls = tuple[tuple[int, int], ...]  # Each is a qubit, and the value that it must have.
_MATRIX = ("matrix", "compute_matrix")
_DECOMPOSITION = ("decomposition", "compute_decomposition")
_ELEMENTARY = (
    "pennylane.ops.qubit.",
    "pennylane.ops.identity",
)  # The modules of RX, SWAP and such.


def is_pennylane_circuit(qml: Any, given: object) -> bool:
    """Return whether this is an operator, a tape or a QNode of the module `qml`."""
    return isinstance(given, (qml.operation.Operator, qml.tape.QuantumScript, qml.QNode))


def from_pennylane(qml: Any, given: Any) -> GateList:
    """Convert an operator, a tape or a QNode to a flat list of gates.

    Wires that are all numbers are taken in rising order, and others as PennyLane lists them. Work
    wires that only a decomposition brings in are numbered after the rest.
    """
    wires = []
    if isinstance(given, qml.QNode):
        wires = list(given.device.wires or ())
        given = _tape_of(qml, given)
    wires = list(dict.fromkeys([*wires, *given.wires]))
    if all(isinstance(wire, int | np.integer) for wire in wires):
        wires.sort()
    limits.require_at_most(len(wires), limits.CIRCUIT_QUBITS, "qubits", SMALLER)
    reader = _PennyLaneReader(qml, wires)
    with qml.QueuingManager.stop_recording():
        for operator in given.operations if isinstance(given, qml.tape.QuantumScript) else [given]:
            reader.read(operator)
    count = len(reader.numbers)
    gates, records = reader.tape.finish(count)
    notes = (*reader.notes, *reader.tape.notes)
    return GateList(count, gates, records=records, notes=notes, discarded=reader.tape.discarded)


def _tape_of(qml: Any, qnode: Any) -> Any:
    """Return a QNode's tape, after the transforms that its user applied."""
    try:
        inspect.signature(qnode.func).bind()
    except TypeError as error:
        raise InputError(
            f"the QNode needs arguments ({error}). Pass its tape instead: "
            "qml.workflow.construct_tape(qnode)(*arguments)."
        ) from None
    tapes, _ = qml.workflow.construct_batch(qnode, level="user")()
    if len(tapes) != 1:
        raise InputError(f"the QNode's transforms make {len(tapes)} circuits. Pass one tape.")
    return tapes[0]


class _PennyLaneReader:
    """Walks through PennyLane's operators, and adds their gates and measurements to a tape."""

    def __init__(self, qml: Any, wires: list[Any]) -> None:
        self.numbers = {wire: number for number, wire in enumerate(wires)}
        self.tape = Tape()
        self.notes: dict[str, None] = {}
        self._qml = qml
        self._measured: dict[Any, Measurement] = {}
        self._changed: set[Any] = set()  # The wires that some gate has had as a target.
        self._controls_around = 0  # How many controlled operators hold the one that is being read.
        self._gate_count = 0

    def read(self, operator: Any, condition: Outcomes = ()) -> None:
        """Add an operator, which may measure or depend on a measurement."""
        if _is_measurement(operator):
            self._measure(operator, condition)
        elif isinstance(operator, self._qml.ops.Conditional) and not _redefines(operator):
            self._conditional(operator, condition)
        elif self._is_template(operator):
            for part in operator.decomposition():
                self.read(part, condition)
        elif gates := list(self._gates(operator, ())):
            self.tape.add(gates, {qubit for gate in gates for qubit in gate.qubits}, condition)

    def _measure(self, operator: Any, condition: Outcomes) -> None:
        if operator.postselect is not None:
            raise InputError(
                f"wire {operator.wires[0]!r} is measured with postselect={operator.postselect}. "
                "Leave that measurement out: an audit post-selects the ancillas itself, at the "
                "end. If the wire is used again, give each use an ancilla of its own."
            )
        (qubit,) = self._qubits(operator.wires)
        self._measured[operator] = self.tape.measure(qubit, condition)
        if operator.reset:
            self.tape.reset(qubit, condition)

    def _conditional(self, operator: Any, known: Outcomes) -> None:
        value = operator.meas_val
        if not all(measurement in self._measured for measurement in value.measurements):
            raise InputError(
                f"{shown(operator)} depends on a measurement that does not precede it."
            )
        bits = [self._measured[measurement] for measurement in value.measurements]

        def holds(read: BitReader) -> bool:
            return bool(value.processing_fn(*map(read, bits)))

        for outcomes, is_true in branches(holds, known):
            if is_true:
                self.read(operator.base, outcomes)

    def _is_template(self, operator: Any) -> bool:
        """Return whether the operator is read by its decomposition, which may have measurements."""
        is_decomposed = not _has_compared_matrix(operator) and bool(operator.has_decomposition)
        if _redefines(operator) and operator.has_decomposition:
            return is_decomposed or any(map(_is_measurement, operator.decomposition()))
        # A wide GlobalPhase decomposes into nothing, and a SymbolicOp is read by its base.
        read_apart = (self._qml.GlobalPhase, self._qml.ops.op_math.SymbolicOp)
        return not isinstance(operator, read_apart) and is_decomposed

    def _gates(self, operator: Any, controls: _Controls) -> Iterator[Gate]:
        """Yield the gates of a unitary operator under these controls."""
        qml = self._qml
        self._gate_count += 1
        limits.require_at_most(self._gate_count, limits.GATES, "gates or more", SMALLER)
        if isinstance(operator, qml.ops.Conditional):
            raise InputError(f"{shown(operator)} is controlled or inverted. {NOT_UNITARY}")
        if self._controls_around and self._has_own_control(operator):
            raise InputError(TWO_MEANINGS.format(f"A control on {type(operator).__name__}"))
        if _redefines(operator):  # The operator's class says nothing about what it does.
            yield from self._compiled(operator, controls)
        elif isinstance(operator, (qml.Barrier, qml.Snapshot, qml.WireCut, qml.Identity)):
            return
        elif isinstance(operator, qml.GlobalPhase):
            yield _gate(operator, np.exp(-1j * np.array([[operator.data[0]]])), ()).controlled(
                controls
            )
        elif isinstance(operator, qml.ops.Controlled) and (own := self._controls(operator)):
            self._controls_around += 1
            yield from self._gates(operator.base, tuple(dict.fromkeys((*controls, *own))))
            self._controls_around -= 1
        elif isinstance(operator, qml.ops.Adjoint) and (
            _is_elementary(operator.base) or not operator.base.has_adjoint
        ):
            yield from _inverse(list(self._gates(operator.base, controls)))
        elif isinstance(operator, qml.ops.Pow) and _is_undefined_whole_power(operator):
            gates = list(self._gates(operator.base, ()))
            qubits = tuple({qubit for gate in gates for qubit in gate.qubits})
            yield from (gate.controlled(controls) for gate in power(gates, qubits, operator.z))
        elif isinstance(operator, getattr(qml.ops, "ChangeOpBasis", ())):
            yield from self._change_of_basis(operator, controls)
        else:
            yield from self._compiled(operator, controls)

    def _has_own_control(self, operator: Any) -> bool:
        """Return whether a control on a user's operator would not be compiled from its forms."""
        by_class = (self._qml.Identity, self._qml.GlobalPhase, self._qml.ops.Controlled)
        has_rule = isinstance(operator, by_class) or hasattr(operator, "_controlled")
        return has_rule and _redefines(operator, (*_MATRIX, *_DECOMPOSITION, "_controlled"))

    def _controls(self, operator: Any) -> _Controls | None:
        """Return an operator's controls, or None if what it does depends on how it is compiled.

        That is so if it is promised zeros on work wires that the circuit uses. A wide control is
        dear to compile. If nothing has changed its work wires yet, it acts only where they are 0.
        """
        values = map(int, operator.control_values)
        controls = tuple(zip(self._qubits(operator.control_wires), values, strict=True))
        is_borrowed = getattr(operator, "work_wire_type", "zeroed") == "borrowed"
        work = [] if is_borrowed else [w for w in operator.work_wires if w in self.numbers]
        if work and (len(operator.wires) <= COMPARED_QUBITS or self._changed.intersection(work)):
            return None
        return (*controls, *((qubit, 0) for qubit in self._qubits(work)))

    def _compiled(self, operator: Any, controls: _Controls) -> list[Gate]:
        """Read one of PennyLane's elementary gates by its matrix, and any other as it would run."""
        qubits = self._qubits(operator.wires)
        if not _has_compared_matrix(operator) and operator.has_decomposition:
            return self._decomposed(operator, controls)
        require_matrix(operator, len(qubits), operator.has_matrix)
        self._changed.update(operator.wires)
        gates = [_gate(operator, operator.matrix(), qubits)]
        if not _is_elementary(operator) and operator.has_decomposition:
            parts = self._decomposed(operator, ())
            if any(qubit not in qubits for part in parts for qubit in part.qubits):
                return [part.controlled(controls) for part in parts]  # Those wires may not be 0.
            # PennyLane compiles a control from some gates' matrices, and from others' parts.
            must_agree = self._controls_around > 0 or _inherits(operator)
            name = type(operator).__name__
            gates, phase = as_compiled(name, gates[0], parts, self.notes, must_agree)
            if self._controls_around and abs(phase - 1) > DIFFERENT:
                raise InputError(TWO_MEANINGS.format(name))
        return [gate.controlled(controls) for gate in gates] if controls else gates

    def _decomposed(self, operator: Any, controls: _Controls) -> list[Gate]:
        parts = operator.decomposition()
        if isinstance(operator, self._qml.ops.Pow) and not isinstance(parts, list | tuple):
            parts = [parts]  # A power of an exponential comes without its list.
        return [gate for part in parts for gate in self._gates(part, controls)]

    def _change_of_basis(self, operator: Any, controls: _Controls) -> list[Gate]:
        """Return the gates of V†·M·V. Only M needs the controls, if V† really does undo V."""
        compute, middle, uncompute = operator.decomposition()
        before = list(self._gates(compute, ()))
        inner = list(self._gates(middle, controls))
        after = list(self._gates(uncompute, ()))
        if controls and not _are_identical(_inverse(before), after):
            before = [gate.controlled(controls) for gate in before]
            after = [gate.controlled(controls) for gate in after]
        return [*before, *inner, *after]

    def _qubits(self, wires: Any) -> tuple[int, ...]:
        return tuple(self.numbers.setdefault(wire, len(self.numbers)) for wire in wires)


def _redefines(operator: Any, methods: tuple[str, ...] = _MATRIX + _DECOMPOSITION) -> bool:
    return redefines(operator, "pennylane", methods)


def _inherits(operator: Any) -> bool:
    """Return whether an operator has its own matrix, but at most a decomposition of PennyLane's."""
    return _redefines(operator, _MATRIX) and not _redefines(operator, _DECOMPOSITION)


def _is_elementary(operator: Any) -> bool:
    """Return whether this is a simple gate, a product of such, or a rotation about a Pauli word."""
    module = type(operator).__module__
    if _redefines(operator) or not module.startswith("pennylane.ops."):
        return False
    if module.endswith(".prod"):
        return all(map(_is_elementary, operator.operands))
    if module.endswith((".exp", ".evolution", ".sprod")):
        return len(operator.base.pauli_rep or ()) == 1 and _is_elementary(operator.base)
    return module.startswith(_ELEMENTARY)


def _is_measurement(operator: Any) -> bool:
    names = ("MidMeasure", "MidMeasureMP")  # The second is older.
    return type(operator).__name__ in names and type(operator).__module__.startswith("pennylane.")


def _has_compared_matrix(operator: Any) -> bool:
    """Return whether an operator's matrix is computed, even if it has a decomposition."""
    most = COMPARED_QUBITS if _redefines(operator, _MATRIX) else DENSE_QUBITS
    return bool(operator.has_matrix) and (len(operator.wires) <= most or _inherits(operator))


def _is_undefined_whole_power(operator: Any) -> bool:
    """Return whether this is a whole power, such as −1, that PennyLane cannot decompose."""
    return isinstance(operator.z, int) and not operator.has_decomposition


def _gate(operator: Any, matrix: Any, targets: tuple[int, ...]) -> Gate:
    values = np.asarray(matrix, dtype=complex)
    if values.shape != (2 ** len(targets),) * 2:
        raise InputError(f"{shown(operator)} is a batch of gates. Give it one value.")
    return matrix_gate(values, targets)


def _inverse(gates: list[Gate]) -> list[Gate]:
    return [gate.adjoint() for gate in reversed(gates)]


def _are_identical(first: list[Gate], second: list[Gate]) -> bool:
    return len(first) == len(second) and all(
        one.targets == other.targets
        and one.controls == other.controls
        and np.array_equal(one.matrix, other.matrix)
        for one, other in zip(first, second, strict=True)
    )
