"""A march by an exported step, in Qiskit's own simulator."""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator


def marched_in_aer(step, case, cells):
    """The final field. `cells` are the basis states that hold it."""
    simulator = AerSimulator(method="statevector")
    step = transpile(
        step.reverse_bits(), simulator, optimization_level=0, qubits_initially_zero=False
    )
    field = case.start.ravel()
    for _ in range(case.steps):
        state, norm = np.zeros(2**step.num_qubits, complex), np.linalg.norm(field)
        state[cells] = field / norm
        circuit = QuantumCircuit(step.num_qubits)
        circuit.set_statevector(state)
        circuit.compose(step, inplace=True)
        circuit.save_statevector()
        field = simulator.run(circuit).result().get_statevector().data[cells] * norm
    return field
