"""Exact noise on density matrices. QuTiP builds each step, and applies all but the smallest."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import qutip
from qiskit import QuantumCircuit

from qverify.analysis.noise.engines.channels import plain_qutip, weighted_branches
from qverify.analysis.noise.engines.model import Advance, NoiseHistory, NoiseProblem
from qverify.auditing.readers.qiskit.circuits import gate_list
from qverify.core.arrays import Array, Sparse, squared_norm
from qverify.core.gates import Gate, GateList, matrix_of
from qverify.core.permutations import qubits_for
from qverify.problem.linear import LinearProblem
from qverify.quantum.circuits.counts import decompose
from qverify.quantum.circuits.paper import paper_circuit
from qverify.quantum.circuits.step import step_circuit
from qverify.quantum.encoding.block import BlockEncoding

DensityMap = Callable[[Array], Array]  # From the field register's ρ to the next, unnormalised.
# On so few qubits, one superoperator does a whole step. On more, the channel acts qubit by qubit.
_SMALL_QUBITS = 4


@plain_qutip()
def march_density(
    problem: NoiseProblem,
    step: DensityMap,
    advance: Advance,
    round_off: float = 0.0,
    observe: Callable[[Array, Array], None] | None = None,
) -> NoiseHistory:
    """March the field register's density matrix by `step`, and return its history.

    `round_off` is a weight spread over all states at each step, to see what rounding could do.
    `observe` is shown ρ before and after each step, ahead of any symmetry check.
    """
    sector, state = problem.sector, problem.start.state
    rho = np.outer(state, state)
    log_p_step = np.full(problem.steps, -np.inf)
    fidelity, purity, leak = np.full((3, problem.steps), np.nan)
    for index, ideal in enumerate(problem.noiseless_states(np.arange(problem.steps) + 1)):
        matrix = step(rho)
        if observe is not None:
            observe(rho, matrix)
        matrix[np.diag_indices(state.size)] += round_off / state.size
        if problem.projects and not sector.is_everything:
            for _ in ("rows", "columns"):
                matrix = (matrix - sector.outside(matrix)).T
        probability = float(np.trace(matrix).real)
        if not probability > 0:
            break
        matrix = _purified(matrix) if problem.channel.is_identity else matrix / probability
        log_p_step[index] = math.log(probability)
        fidelity[index] = np.einsum("i,ij,j", ideal.conj(), matrix, ideal).real
        purity[index] = squared_norm(matrix)
        leak[index] = 0.0 if problem.projects else max(0.0, sector.weight_outside(matrix))
        rho = matrix
        advance(1 / problem.steps)
    return NoiseHistory(np.cumsum(log_p_step), fidelity, purity, leak)


@plain_qutip()
def per_step_noise(problem: NoiseProblem) -> DensityMap:
    """Return the step ρ → channels(Σ_b w_b Ã_b ρ Ã_b†), in which the ancillas are summed out."""
    channel, qubits = problem.channel, qubits_for(problem.encoding.parts.size)
    branches = [(w, _operator(b)) for w, b in weighted_branches(problem.encoding, channel).values()]
    is_noisy = channel.on_working_qubits and not channel.is_identity
    if qubits <= _SMALL_QUBITS:
        whole = 0 * qutip.to_super(qutip.qeye([2] * qubits))
        for weight, branch in branches:
            whole += weight * qutip.to_super(branch)
        if is_noisy:
            whole = qutip.super_tensor(*[channel.superoperator] * qubits) @ whole
        return partial(_by_superoperator, whole.full())

    def step(matrix: Array) -> Array:
        rho = _operator(matrix)
        total = 0 * rho
        for weight, branch in branches:
            total += weight * (branch @ (branch @ rho).dag())  # Sparse on the left both times.
        for qubit in range(qubits) if is_noisy else ():
            total = qutip.local_matmul(channel.superoperator, total, qubit)
        return np.asarray(total.full())

    return step


def _by_superoperator(superoperator: Array, rho: Array) -> Array:
    """Apply a superoperator that acts on stacked columns, as QuTiP's do."""
    return np.asarray((superoperator @ rho.ravel("F")).reshape(rho.shape, order="F"))


def noisy_gates(case: LinearProblem, encoding: BlockEncoding, construction: str) -> GateList:
    """Return a step without its reflections, in CX and one-qubit gates, with the field last."""
    if construction == "paper" and encoding.step is not None:
        circuit = paper_circuit(encoding.step, reflections=False)
    else:  # The lean step's work qubits join the ancillas, and are post-selected with them.
        lean = step_circuit(case, construction)
        order = [*lean.post_selected, *lean.index_qubits]
        places = [order.index(qubit) for qubit in range(len(order))]
        circuit = QuantumCircuit(len(order)).compose(lean.circuit, places)
    gates = [gate for gate in gate_list(decompose(circuit)).gates if gate.targets]
    return GateList(
        circuit.num_qubits, [Gate(matrix_of([gate], gate.qubits), gate.qubits) for gate in gates]
    )


@plain_qutip()
def per_gate_noise(problem: NoiseProblem, circuit: GateList) -> DensityMap:
    """Return the step in which the channel follows each gate, on the qubits that it touches."""
    encoding, noise = problem.encoding, problem.channel.superoperator
    after = {1: noise, 2: qutip.super_tensor(noise, noise)}
    operations = [
        (after[len(gate.targets)] @ qutip.to_super(_operator(gate.matrix)), list(gate.targets))
        for gate in circuit.gates
    ]
    size = encoding.parts.size

    def step(rho: Array) -> Array:
        whole = _operator(np.pad(rho, (0, 2**circuit.qubits - size)))
        for superoperator, qubits in operations:
            whole = qutip.local_matmul(superoperator, whole, qubits)
        return np.asarray(whole.full()[:size, :size])

    return step


def _purified(rho: Array) -> Array:
    """Return a noiseless ρ as an exactly pure state, rebuilt from its largest column.

    Otherwise rounding in ρ would act as an error of its square root in the state.
    """
    column = rho[:, np.diag(rho).real.argmax()]
    return np.asarray(np.outer(column, column.conj()) / squared_norm(column))


def _operator(matrix: Array | Sparse) -> Any:
    return qutip.Qobj(matrix, dims=[[2] * qubits_for(matrix.shape[0])] * 2)
