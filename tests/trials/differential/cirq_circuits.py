"""Random Cirq circuits, with the action that Cirq's simulation gives them."""

import cirq
import numpy as np
from trials.differential.samples import (
    Sample,
    Step,
    angle,
    angles,
    bits,
    operators_of,
    random_roles,
    unitary,
    wrapped,
)

FIXED = [gate for _, gate in sorted(vars(cirq).items()) if isinstance(gate, cirq.Gate)]
FAMILIES = (
    cirq.XPowGate,
    cirq.YPowGate,
    cirq.ZPowGate,
    cirq.HPowGate,
    cirq.CZPowGate,
    cirq.CXPowGate,
    cirq.ISwapPowGate,
    cirq.XXPowGate,
    cirq.CCZPowGate,
)


class Decomposed(cirq.Gate):
    """A user's gate that has only a decomposition, which may borrow a clean qubit."""

    def __init__(self, draw, width, allocates=False):
        self.width, self.angles, self.allocates = width, angles(draw, width), allocates

    def _num_qubits_(self):
        return self.width

    def _decompose_(self, qubits):
        yield [cirq.rx(each)(qubit) for each, qubit in zip(self.angles, qubits, strict=True)]
        yield map(cirq.CZ, qubits, qubits[1:])
        if self.allocates:
            work = cirq.ops.CleanQubit(0)
            yield cirq.CX(qubits[0], work), cirq.S(work), cirq.CX(qubits[0], work)


class Phased(Decomposed):
    """A user's gate whose decomposition drops its matrix's global phase."""

    def _unitary_(self):
        qubits = cirq.LineQubit.range(self.width)
        return np.exp(0.7j) * cirq.Circuit(self._decompose_(qubits)).unitary()


class Subcircuit(cirq.Gate):
    """Lets a `CircuitOperation` be wrapped like a gate."""

    def __init__(self, gate, repetitions):
        self.gate, self.repetitions = gate, repetitions

    def _num_qubits_(self):
        return cirq.num_qubits(self.gate)

    def _decompose_(self, qubits):
        return cirq.CircuitOperation(cirq.FrozenCircuit(self.gate(*qubits)), self.repetitions)

    def on(self, *qubits):
        return self._decompose_(qubits)


class Increment(cirq.ArithmeticGate):
    def __init__(self, width):
        self.width = width

    def registers(self):
        return [[2] * self.width]

    def with_registers(self, register):
        return Increment(len(register))

    def apply(self, value):
        return value + 1


def _paulis(draw, width):
    return cirq.DensePauliString(draw.choices("XYZ", k=width), coefficient=draw.choice([1, -1]))


def _either(draw, gate):
    values = cirq.SumOfProducts(draw.sample([(0, 0), (0, 1), (1, 0), (1, 1)], 2))
    return cirq.ControlledGate(gate, control_values=values)


GATES = {
    "fixed": lambda draw, n: draw.choice(FIXED),
    "family": lambda draw, n: draw.choice(FAMILIES)(
        exponent=angle(draw), global_shift=draw.choice([0, -0.5, 0.3])
    ),
    "fsim": lambda draw, n: cirq.PhasedFSimGate(*angles(draw, 5)),
    "phased": lambda draw, n: cirq.PhasedXPowGate(phase_exponent=angle(draw), exponent=angle(draw)),
    "global phase": lambda draw, n: cirq.GlobalPhaseGate(np.exp(1j * angle(draw))),
    "matrix": lambda draw, n: cirq.MatrixGate(unitary(draw, n)),
    "diagonal": lambda draw, n: cirq.DiagonalGate(angles(draw, 2**n)),
    "fourier": lambda draw, n: cirq.QuantumFourierTransformGate(n),
    "gradient": lambda draw, n: cirq.PhaseGradientGate(num_qubits=n, exponent=angle(draw)),
    "permutation": lambda draw, n: cirq.QubitPermutationGate(draw.sample(range(n), n)),
    "paulis": _paulis,
    "phasor": lambda draw, n: cirq.PauliStringPhasorGate(
        _paulis(draw, n), exponent_neg=angle(draw)
    ),
    "identity": lambda draw, n: cirq.IdentityGate(n),
    "arithmetic": lambda draw, n: Increment(n),
    "decomposed": Decomposed,
    "allocating": lambda draw, n: Decomposed(draw, min(n, 2), allocates=True),
    "dropped phase": Phased,
}
WRAPPERS = {
    "control": lambda draw, gate: gate.controlled(2, bits(draw, 2)),
    "plain control": lambda draw, gate: cirq.ControlledGate(
        gate, control_values=[draw.choice([0, 1, (0, 1)])]
    ),
    "either control": _either,
    "inverse": lambda draw, gate: cirq.inverse(gate),
    "power": lambda draw, gate: cirq.pow(gate, draw.choice([2, 0.5, -1.3])),
    "parallel": lambda draw, gate: cirq.ParallelGate(gate, 2),
    "subcircuit": lambda draw, gate: Subcircuit(gate, draw.choice([1, 2, -1])),
}


def cirq_sample(draw, folder):
    count, data, erasure = random_roles(draw)
    line = cirq.LineQubit.range(count)
    operations, names = [cirq.I(qubit) for qubit in line], []

    def add_gates():
        if draw.random() < 0.7:
            operations.extend(cirq.ry(draw.uniform(0.3, 2.8))(line[qubit]) for qubit in data)
        for _ in range(draw.randint(1, 3)):
            gate, name = wrapped(draw, GATES, WRAPPERS, len(data), cirq.num_qubits)
            operation = gate.on(
                *(line[qubit] for qubit in draw.sample(data, cirq.num_qubits(gate)))
            )
            operations.append(operation.with_tags("tag") if draw.random() < 0.2 else operation)
            names.append(name)

    add_gates()
    if erasure:
        operations.extend(_erased(line, erasure))
        names.append(f"measured({erasure.rule}, {erasure.ending})")
    add_gates()
    work = erasure.work if erasure else []
    found = operators_of(_steps(operations, work), count)
    if draw.random() < 0.15:
        operations.append(cirq.measure([line[qubit] for qubit in data], key="final"))
    return Sample(cirq.Circuit(operations), found, names, work)


def _erased(line, erasure):
    work, pair = ([line[qubit] for qubit in qubits] for qubits in erasure[:2])
    for qubit in work:
        yield from (
            cirq.CCX(*pair, qubit),
            cirq.CX(qubit, line[erasure.target]) ** 0.3,
            cirq.H(qubit),
        )
    # A key of several bits holds if any of them is 1.
    groups = [work] if erasure.rule == "either" else [[qubit] for qubit in work]
    for group in groups:
        yield cirq.measure(group, key=str(group))
    for group in groups:
        correction = cirq.CZ(*pair) ** (0.5 if erasure.rule == "phase" else 1)
        yield correction.with_classical_controls(str(group))
        if erasure.ending == "flipped" and len(group) == 1:
            yield cirq.X(*group).with_classical_controls(str(group))
        elif erasure.ending != "left":
            yield from map(cirq.reset, group)


def _steps(operations, work):
    for operation in operations:
        plain = operation.without_classical_controls()
        qubits = [qubit.x for qubit in plain.qubits]
        keys = {str(key) for key in cirq.control_keys(operation)}
        if cirq.is_measurement(plain):
            yield from (Step([qubit], bit=(plain.gate.key, qubit)) for qubit in qubits)
        elif cirq.has_unitary(plain) and not (keys and set(qubits) <= set(work)):

            def holds(bits, keys=keys):
                return keys <= {key for (key, _), value in bits.items() if value}

            yield Step(qubits, cirq.Circuit(plain).unitary(plain.qubits), holds)
        elif not set(qubits) <= set(work):
            raise ValueError(f"Cirq has no matrix for {plain}")
