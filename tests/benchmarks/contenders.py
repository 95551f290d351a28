"""Each contender's march. Set-up is not timed; the function returned gives the final state."""

import numpy as np
import qulacs
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit_aer import AerSimulator

from qverify.auditing.readers.qiskit.circuits import gate_list
from qverify.classical.stencil import assemble
from qverify.quantum.circuits.paper import term_circuit
from qverify.quantum.simulation.engines import choose_engine
from qverify.quantum.simulation.march import run_march


def ours(case, encoding, start, engine):
    stepper = choose_engine(encoding, engine)
    return lambda: (
        encoding.register.embedding @ run_march(case, encoding, start, stepper).final.ravel()
    )


def finite_differences(case, encoding, _):
    operator = assemble(case).operator

    def march():
        field = case.start.ravel()
        for _ in range(case.steps):
            field = operator @ field
        return encoding.register.embedding @ field

    return march


def _controlled_flips(encoding):
    """Every term as (target, {control: value}), with X conjugations folded into the values."""
    for slot in range(encoding.outcomes):
        inverted = set()
        for gate in gate_list(term_circuit(encoding.step, slot)).gates:
            target, controls = gate.targets[0], [*gate.targets[1:], *(q for q, _ in gate.controls)]
            if not controls and target < encoding.ancillas:
                inverted ^= {target}
            else:
                yield target, {qubit: int(qubit not in inverted) for qubit in controls}


def _unprepare_and_select(encoding):
    """|0⟩⟨0|V† as one gate. It spares both simulators the other branches, which we compute."""
    matrix = np.zeros_like(encoding.parts.prepare)
    matrix[0] = encoding.parts.prepare[:, 0]
    return matrix


def with_qulacs(case, encoding, start):
    """Native controls of either value, and V as one dense gate."""
    last = encoding.qubits - 1  # Qulacs is little-endian.
    ancillas = list(range(last - encoding.ancillas + 1, last + 1))
    circuit = qulacs.QuantumCircuit(encoding.qubits)
    circuit.add_dense_matrix_gate(ancillas, encoding.parts.prepare)
    for target, controls in _controlled_flips(encoding):
        gate = qulacs.gate.to_matrix_gate(qulacs.gate.X(last - target))
        for qubit, value in controls.items():
            gate.add_control_qubit(last - qubit, value)
        circuit.add_gate(gate)
    circuit.add_dense_matrix_gate(ancillas, _unprepare_and_select(encoding))
    state = qulacs.QuantumState(encoding.qubits)
    first = np.pad(start.state, (0, 2**encoding.qubits - start.state.size))

    def march():
        state.load(first)
        for _ in range(case.steps):
            circuit.update_quantum_state(state)
            state.get_squared_norm()  # p_c so far, which a march must report.
        return state.get_vector()[: start.state.size]

    return march


def with_aer(case, encoding, start, fusion=False):
    """All steps in one job, in Aer's own gates. Its gate fusion is off: it slows this circuit."""
    last = encoding.qubits - 1
    ancillas = list(range(last - encoding.ancillas + 1, last + 1))
    step = QuantumCircuit(encoding.qubits)
    step.append(UnitaryGate(encoding.parts.prepare), ancillas)
    for slot in range(encoding.outcomes):
        step.compose(term_circuit(encoding.step, slot), range(last, -1, -1), inplace=True)
    step.append(UnitaryGate(_unprepare_and_select(encoding), check_input=False), ancillas)
    circuit = QuantumCircuit(encoding.qubits)
    circuit.set_statevector(np.pad(start.state, (0, 2**encoding.qubits - start.state.size)))
    for _ in range(case.steps):
        circuit.compose(step, inplace=True)
    circuit.save_statevector()
    simulator = AerSimulator(method="statevector", fusion_enable=fusion)
    return lambda: (
        simulator.run(circuit, shots=1).result().get_statevector().data[: start.state.size]
    )
