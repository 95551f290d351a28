"""Heat steps on a ring, built from the adders and syntheses that Qiskit offers."""

import warnings
from collections import defaultdict

import numpy as np
from qiskit import QuantumCircuit, synthesis
from qiskit.circuit import library

from qverify.verification.models import model

SYNTHESES = [
    name.removeprefix("synth_mcx_")
    for name in dir(synthesis)
    if name.startswith("synth_mcx_") and "gray" not in name
]


def ring(bits):
    return model([2**bits], "periodic", r=0.2, steps=1)


def heat_step(add_one, bits):
    """`add_one` has a control, the index with its lowest bit first, and then any work qubits."""
    prepare = QuantumCircuit(2)
    prepare.ry(2 * np.arcsin(np.sqrt(0.4)), 0)
    prepare.ch(0, 1)
    step = QuantumCircuit(add_one.num_qubits + 1).compose(prepare)
    cell = list(range(2, 2 + bits))
    step.cx(1, cell)
    step.compose(add_one, [0, *range(2, step.num_qubits)], inplace=True)
    step.cx(1, cell)
    return step.compose(prepare.inverse())


def by_mcx(bits, kind=None):
    """A cascade of X gates with many controls, whole or by one of Qiskit's syntheses."""
    gates = []
    for controls in range(bits, 0, -1):
        gate = QuantumCircuit(controls + 1)
        gate.mcx(list(range(controls)), controls)
        is_whole = kind is None or controls < 3
        gates.append(gate if is_whole else getattr(synthesis, f"synth_mcx_{kind}")(controls))
    circuit = QuantumCircuit(gates[0].num_qubits)
    for controls, gate in zip(range(bits, 0, -1), gates, strict=True):
        work = range(bits + 1, bits + gate.num_qubits - controls)
        circuit.compose(gate, [*range(controls + 1), *work], inplace=True)
    return circuit


def by_qft(bits, amount=1):
    circuit, cell = QuantumCircuit(1 + bits), range(1, 1 + bits)
    circuit.append(library.QFTGate(bits), cell)
    for bit, qubit in enumerate(cell):
        circuit.cp(2 * np.pi * amount * 2.0 ** (bit - bits), 0, qubit)
    circuit.append(library.QFTGate(bits).inverse(), cell)
    return circuit


def by_draper(bits, bit=0):
    """Qiskit's adder of two registers. The control sets one bit of the other register."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        adder = library.DraperQFTAdder(bits, kind="fixed")
    circuit = QuantumCircuit(1 + 2 * bits)
    circuit.cx(0, 1 + bits + bit)
    circuit.compose(adder, [*range(1 + bits, 1 + 2 * bits), *range(1, 1 + bits)], inplace=True)
    circuit.cx(0, 1 + bits + bit)
    return circuit


def image(circuit, start):
    """What a circuit makes of one basis state, from Qiskit's own matrices and without qverify."""
    state = {start: 1}
    for instruction in circuit.data:
        operation, after = instruction.operation, defaultdict(complex)
        *controls, target = (1 << circuit.find_bit(qubit).index for qubit in instruction.qubits)
        matrix = (operation.base_gate if controls else operation).to_matrix().tolist()
        for key, value in state.items():
            if all(key & control for control in controls):
                after[key & ~target] += matrix[0][key & target > 0] * value
                after[key | target] += matrix[1][key & target > 0] * value
            else:
                after[key] += value
        state = {key: value for key, value in after.items() if abs(value) > 1e-12}
    return state
