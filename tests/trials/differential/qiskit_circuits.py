"""Random Qiskit circuits and QPY files, with the action that Qiskit's `Operator` gives them."""

from contextlib import suppress

import numpy as np
from qiskit import QuantumCircuit, qpy, quantum_info, synthesis, transpile
from qiskit import circuit as qc
from qiskit.circuit import library
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap
from trials.differential.samples import (
    Sample,
    Step,
    angle,
    angles,
    operators_of,
    random_roles,
    unitary,
    wrapped,
)

STANDARD = [
    gate for gate in library.get_standard_gate_name_mapping().values() if isinstance(gate, qc.Gate)
]
FORMULAS = (
    lambda: None,
    lambda: synthesis.LieTrotter(reps=2),
    lambda: synthesis.SuzukiTrotter(order=2),
)


def _standard(draw, width):
    gate = draw.choice(STANDARD)
    return gate.base_class(*angles(draw, len(gate.params)))


def _subcircuit(draw, width):
    circuit = QuantumCircuit(
        width, global_phase=angle(draw), name=draw.choice(["own", "x", "swap"])
    )
    for gate in (_standard(draw, width) for _ in range(4)):
        if gate.num_qubits <= width:
            circuit.append(gate, draw.sample(range(width), gate.num_qubits))
    return circuit


def _paulis(draw, width):
    return "".join(draw.choices("IXYZ", k=width))


def _evolution(draw, width):
    terms = quantum_info.SparsePauliOp([_paulis(draw, width) for _ in range(3)], angles(draw, 3))
    return library.PauliEvolutionGate(terms, draw.random(), synthesis=draw.choice(FORMULAS)())


def _synthesis(draw, width):
    name = draw.choice(["n_dirty_i15", "n_clean_m15", "1_clean_b95", "1_dirty_kg24", "noaux_v24"])
    return getattr(synthesis, f"synth_mcx_{name}")(3).to_gate()


def _redefined(draw, width):
    """A controlled gate whose definition is not what its base gate says."""
    base = draw.choice([library.XGate(), library.UnitaryGate(unitary(draw, 1))])
    definition = QuantumCircuit(2)
    definition.cry(angle(draw), 0, 1)
    return qc.ControlledGate(
        "own", 2, base.params, num_ctrl_qubits=1, definition=definition, base_gate=base
    )


GATES = {
    "standard": _standard,
    "rotation": lambda draw, n: library.RYGate(angle(draw)),
    "subcircuit": lambda draw, n: _subcircuit(draw, n).to_gate(),
    "instruction": lambda draw, n: _subcircuit(draw, n).to_instruction(),
    "unitary": lambda draw, n: library.UnitaryGate(unitary(draw, min(n, 2))),
    "hamiltonian": lambda draw, n: library.HamiltonianGate(np.diag(angles(draw, 2)) + 0.5, 0.7),
    "diagonal": lambda draw, n: library.DiagonalGate(
        np.exp(1j * np.array(angles(draw, 2 ** min(n, 3))))
    ),
    "permutation": lambda draw, n: library.PermutationGate(draw.sample(range(n), n)),
    "pauli": lambda draw, n: library.PauliGate(_paulis(draw, n)),
    "fourier": lambda draw, n: library.QFTGate(n),
    "mcx": lambda draw, n: library.MCXGate(n, ctrl_state=draw.randrange(2**n)),
    "mcphase": lambda draw, n: library.MCPhaseGate(angle(draw), n, ctrl_state=draw.randrange(2**n)),
    "multiplexor": lambda draw, n: library.UCRYGate(angles(draw, 2 ** min(n - 1, 3))),
    "preparation": lambda draw, n: library.StatePreparation(unitary(draw, min(n, 2))[0]),
    "clifford": lambda draw, n: quantum_info.random_clifford(n, draw.getrandbits(32)),
    "adder": lambda draw, n: library.ModularAdderGate(1 + n // 3),
    "evolution": _evolution,
    "synthesis": _synthesis,
    "redefined": _redefined,
}


def _control(draw, gate, annotated):
    # Qiskit takes seconds to synthesise a control of a wide gate.
    if not annotated and gate.num_qubits > 2:
        return gate
    count = draw.randint(1, 2)
    return gate.control(count, ctrl_state=draw.randrange(2**count), annotated=annotated)


def _nested(draw, gate):
    circuit = QuantumCircuit(gate.num_qubits, global_phase=angle(draw))
    circuit.append(gate, draw.sample(range(gate.num_qubits), gate.num_qubits))
    return circuit.to_gate()


WRAPPERS = {
    "control": lambda draw, gate: _control(draw, gate, annotated=False),
    "annotated control": lambda draw, gate: _control(draw, gate, annotated=True),
    "inverse": lambda draw, gate: gate.inverse(),
    "annotated inverse": lambda draw, gate: qc.AnnotatedOperation(gate, qc.InverseModifier()),
    "power": lambda draw, gate: gate.power(draw.choice([2, 3, -1])),
    "annotated power": lambda draw, gate: qc.AnnotatedOperation(
        gate, qc.PowerModifier(draw.choice([2, -2]))
    ),
    "reversed": lambda draw, gate: gate.reverse_ops(),
    "nested": _nested,
}


def _writable_gate(draw, room, write):
    while True:
        gate, name = wrapped(draw, GATES, WRAPPERS, room, lambda gate: gate.num_qubits)
        with suppress(Exception):  # Qiskit's exporters raise all kinds.
            write(_alone(gate))
            return gate, name


def _alone(operation):
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    return circuit


def random_circuit(draw, write=len, has_flow=True):
    """Return a circuit, the names of its constructs, and the qubits that it measures on the way.

    It has only gates that `write` takes. Without `has_flow`, it keeps to what OpenQASM 2 can say.
    """
    count, data, erasure = random_roles(draw)
    circuit = QuantumCircuit(count, global_phase=draw.choice([0, angle(draw)]))
    names = []

    def add_gates():
        for qubit in data if draw.random() < 0.7 else ():
            circuit.ry(draw.uniform(0.3, 2.8), qubit)
        for _ in range(draw.randint(1, 2)):
            gate, name = _writable_gate(draw, len(data), write)
            qubits = draw.sample(data, gate.num_qubits)
            flow = draw.choice(["for", "box", "barrier", *[""] * 9]) if has_flow else ""
            names.append(f"{flow} {name}".strip())
            if flow == "for":
                with circuit.for_loop(range(1, 3)) as index:
                    circuit.append(gate, qubits)
                    # Qiskit would export index / 2, which OpenQASM 3 rounds and Qiskit does not.
                    circuit.rx(index * 0.37, data[0])
            elif flow == "box":
                with circuit.box():
                    circuit.append(gate, qubits)
            else:
                circuit.append(gate, qubits)
            if flow == "barrier":
                circuit.barrier(data)

    add_gates()
    if erasure:
        _erase(circuit, erasure, by_register=not has_flow or draw.random() < 0.3)
        names.append(f"measured({erasure.rule}, {erasure.ending})")
    add_gates()
    if draw.random() < 0.15:
        circuit.add_register(final := qc.ClassicalRegister(len(data), "final"))
        circuit.measure(data, final)
    return circuit, names, erasure.work if erasure else []


def _erase(circuit, erasure, by_register):
    work, pair, target, rule, ending = erasure
    circuit.add_register(outcomes := qc.ClassicalRegister(len(work), "outcomes"))
    for qubit in work:
        circuit.ccx(*pair, qubit)
        circuit.cry(0.8, qubit, target)
        circuit.h(qubit)
    circuit.measure(work, outcomes)
    values = range(2 ** len(work))

    def where(place, outcome):
        if by_register:
            return [(outcomes, value) for value in values if value >> place & 1 == outcome]
        return [(outcomes[place], bool(outcome))]

    conditions = [each for place in range(len(work)) for each in where(place, rule != "inverted")]
    if rule == "parity" and len(work) > 1:
        conditions = [(outcomes, 1), (outcomes, 2)] if by_register else [expr.bit_xor(*outcomes)]
    elif rule == "either":
        conditions = [(outcomes, value) for value in values[1:]]
    for condition in conditions:
        with circuit.if_test(condition):
            (circuit.cs if rule == "phase" else circuit.cz)(*pair)
    for place, qubit in enumerate(work):
        if ending == "reset":
            circuit.reset(qubit)
        for condition in where(place, 1) if ending == "flipped" else ():
            with circuit.if_test(condition):
                circuit.x(qubit)


def _routed(draw, circuit):
    return transpile(
        circuit,
        basis_gates=["u", "cx", "swap", "if_else", "for_loop", "box"],
        coupling_map=CouplingMap.from_line(circuit.num_qubits),
        initial_layout=draw.sample(range(circuit.num_qubits), circuit.num_qubits),
        optimization_level=draw.randint(0, 1),
        seed_transpiler=draw.getrandbits(16),
        qubits_initially_zero=False,
    )


def operators(circuit, as_compiled=False):
    """The circuit's action on its user's qubits. Qiskit gives each gate's matrix."""
    count = circuit.num_qubits
    steps = _steps(circuit, list(range(count)), as_compiled)
    found = operators_of(steps, count)
    if circuit.layout is None:
        return found
    starts, ends = circuit.layout.initial_index_layout(), circuit.layout.final_index_layout()
    order = [*ends, *(count + wire for wire in starts)]
    return [each.reshape((2,) * 2 * count).transpose(order).reshape(each.shape) for each in found]


def _steps(circuit, wires, as_compiled):
    yield Step([], np.exp(1j * np.array([[float(circuit.global_phase)]])))
    for instruction in circuit.data:
        operation = instruction.operation
        qubits = [wires[circuit.find_bit(qubit).index] for qubit in instruction.qubits]
        if isinstance(operation, qc.Measure):
            if circuit.find_bit(instruction.clbits[0]).registers[0][0].name != "final":
                yield Step(qubits, bit=instruction.clbits[0])
        elif isinstance(operation, qc.IfElseOp):
            body = operation.blocks[0]
            if not _is_a_flip(body):  # `operators_of` has set the measured qubit to 0 already.
                matrix = Operator(body).data
                yield Step(
                    qubits[::-1], matrix, lambda bits, test=operation.condition: _holds(test, bits)
                )
        elif isinstance(operation, qc.BoxOp):
            yield from _steps(operation.body, qubits, as_compiled)
        elif isinstance(operation, qc.ForLoopOp):
            values, index, body = operation.params
            for value in values:
                bound = body.assign_parameters({index: value} if index in body.parameters else {})
                yield from _steps(bound, qubits, as_compiled)
        elif not isinstance(operation, qc.Reset | qc.Barrier):
            yield Step(qubits[::-1], _matrix(operation, as_compiled))


def _is_a_flip(body):
    return [len(instruction.qubits) for instruction in body.data] == [1]


def _holds(test, bits):
    if isinstance(test, expr.Expr):  # The only expression that is drawn is a parity.
        return sum(bits.values()) % 2 == 1
    subject, value = test
    read = [subject] if isinstance(subject, qc.Clbit) else subject
    return sum(bits[bit] << place for place, bit in enumerate(read)) == value


def _matrix(operation, as_compiled):
    """`Operator` takes a PauliEvolutionGate for exact, so such a gate is compiled first."""
    if not as_compiled:
        return Operator(operation).data
    options = {"optimization_level": 0, "qubits_initially_zero": False}
    compiled = Operator(transpile(_alone(operation), basis_gates=["u", "cx"], **options)).data
    plain = Operator(operation).data
    return plain if np.allclose(plain, compiled, rtol=0, atol=1e-6) else compiled


def qiskit_sample(draw, folder):
    circuit, names, work = random_circuit(draw)
    if draw.random() < 0.25:
        circuit = _routed(draw, circuit)
        names.append("routed")
    return Sample(
        circuit, operators(circuit, any("evolution" in name for name in names)), names, work
    )


def qpy_sample(draw, folder):
    sample = qiskit_sample(draw, folder)
    with (path := folder / "circuit.qpy").open("wb") as file:
        qpy.dump(sample.encoding, file)
    sample.encoding = path
    return sample
