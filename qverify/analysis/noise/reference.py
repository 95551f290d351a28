"""The noise model as it is defined: the literal W, then the Kraus operators, in plain NumPy.

The engines are held against this module, so it calls none of their code.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qverify.analysis.noise.engines.model import NoiseProblem
from qverify.core.arrays import Array, Sparse
from qverify.core.gates import GateList


class Reference:
    """The literal noisy march of a problem, against which the engines are checked."""

    def __init__(self, problem: NoiseProblem) -> None:
        self._problem, self._encoding = problem, problem.encoding
        self.size = problem.start.state.size
        self.working_qubits = self._encoding.qubits - self._encoding.ancillas
        self._kraus = problem.channel.kraus
        self.working_kraus = (np.eye(2),) if problem.channel.name == "readout" else self._kraus

    def branches(self, state: Array) -> Array:
        """Return W|0⟩|ψ⟩, with a row for each value of the ancillas."""
        whole = np.pad(state, (0, 2**self._encoding.qubits - self.size))
        for _, factor in self._encoding.factors:
            whole = factor @ whole
        return whole.reshape(-1, self.size)

    def noiseless_step(self, state: Array) -> Array:
        """Return the normalised state after one post-selected step without noise."""
        state = self.inside(self.branches(state)[self._encoding.success])
        return np.asarray(state / (np.linalg.norm(state) or 1))

    def inside(self, states: Array) -> Array:
        """Project onto the reflected fields, and onto the constant of a shifted register."""
        embedding = self._encoding.register.embedding
        constant = states.mean(axis=0) if self._problem.start.shift else 0
        return np.asarray(embedding @ (embedding.T @ states) + constant)

    @cached_property
    def effect(self) -> Array:
        """The operator E for which noisy ancillas pass post-selection with probability tr(E·ρ)."""
        effect: Array = np.eye(1)
        for place in reversed(range(self._encoding.ancillas)):
            wanted = np.diag(np.arange(2) == self._encoding.success // 2**place % 2)
            effect = np.kron(effect, np.sum([k.conj().T @ wanted @ k for k in self._kraus], axis=0))
        return effect

    @cached_property
    def _columns(self) -> Sparse:
        """The columns of W in which the ancillas start at 0."""
        columns = sparse.eye_array(2**self._encoding.qubits, self.size, format="csr")
        for _, factor in self._encoding.factors:
            columns = factor @ columns
        return sparse.csr_array(columns)

    @cached_property
    def _read_columns(self) -> Sparse:
        return sparse.kron(self.effect, sparse.eye_array(self.size), format="csr") @ self._columns

    @cached_property
    def _passing(self) -> "sparse.coo_array[Any, Any]":
        return sparse.coo_array(self._columns.conj().T @ self._read_columns)

    def success_probability(self, rho: Array) -> float:
        """Return the probability that the ancillas pass in a noisy step from ρ."""
        passing = self._passing
        return float((passing.data * rho[passing.col, passing.row]).sum().real)

    def per_step(self, rho: Array) -> Array:
        """Return tr_ancillas(E·WρW†), with the channel then applied to each field qubit."""
        total = np.zeros(rho.shape, dtype=complex)
        for first in range(0, self._columns.shape[0], self.size):
            rows = slice(first, first + self.size)
            if (read := self._read_columns[rows]).nnz:
                total += (self._columns[rows].conj() @ (read @ rho).T).T
        for qubit in range(self.working_qubits):
            total = _channel_on(self.working_kraus, qubit, total)
        return total

    def per_gate(self, rho: Array, circuit: GateList) -> Array:
        """Return the post-selected ρ after a circuit in which the channel follows each gate."""
        whole = np.pad(rho, (0, 2**circuit.qubits - self.size))
        for gate in circuit.gates:
            for _ in ("rows", "columns"):
                whole = on_qubits(gate.matrix, gate.targets, whole).conj().T
            for qubit in gate.targets:
                whole = _channel_on(self._kraus, qubit, whole)
        first = self._encoding.success * self.size
        return whole[first : first + self.size, first : first + self.size]

    def march(self, steps: int, gates: GateList | None = None) -> Iterator[tuple[float, ...]]:
        """Yield p_c, fidelity, purity and leak by step. Noise follows each of `gates`, if given."""
        ideal, p_c = self._problem.start.state, 1.0
        rho = np.outer(ideal, ideal.conj())
        for _ in range(steps):
            rho = self.per_step(rho) if gates is None else self.per_gate(rho, gates)
            if self._problem.symmetry_check:
                rho = self.inside(self.inside(rho).T).T
            p_step = np.trace(rho).real
            p_c, rho, ideal = p_c * p_step, rho / (p_step or 1), self.noiseless_step(ideal)
            fidelity, purity = (ideal.conj() @ rho @ ideal).real, np.square(np.abs(rho)).sum()
            if not ideal.any():  # No noiseless state is left to be faithful to.
                fidelity = np.nan
            yield p_c, float(fidelity), purity, 1 - np.trace(self.inside(rho)).real


def on_qubits(matrix: Array, qubits: Sequence[int], states: Array) -> Array:
    """Apply a small matrix to these qubits of a state, or of each column."""
    front = range(len(qubits))
    tensor = np.moveaxis(states.reshape((2,) * (max(qubits) + 1) + (-1,)), qubits, front)
    product = (matrix @ tensor.reshape(len(matrix), -1)).reshape(tensor.shape)
    return np.moveaxis(product, front, qubits).reshape(states.shape)


def _channel_on(kraus: Sequence[Array], qubit: int, rho: Array) -> Array:
    """Return Σ KρK†. K acts on the qubit's bit of the row, and its conjugate on the column's."""
    both = np.sum([np.kron(k, k.conj()) for k in kraus], axis=0)
    return on_qubits(both, (qubit, qubit + len(rho).bit_length() - 1), rho)
