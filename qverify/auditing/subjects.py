"""The thing audited, a circuit or a matrix, behind one interface."""

import os
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from qiskit import QuantumCircuit
from scipy import sparse

from qverify import limits
from qverify.arrays import Array, Sparse
from qverify.circuits.columns import TooDenseError, sparse_columns
from qverify.circuits.export import stated_ancillas
from qverify.circuits.from_qiskit import gate_list
from qverify.circuits.fusion import fuse
from qverify.circuits.gates import GateList, apply_dense
from qverify.circuits.qasm.reader import parse_qasm
from qverify.encoding.block import BlockEncoding
from qverify.errors import located, unknown
from qverify.files.matrices import MATRIX_SUFFIXES, as_matrix, read_matrix
from qverify.files.text import read_text
from qverify.permutations import qubits_for
from qverify.verification.residuals import PROBES, probed_unitarity_error, unitarity_error

_QASM_SUFFIXES = (".qasm", ".qasm2", ".qasm3")
# Budgets for an exact answer, each some tens of seconds.
_DENSE_ENTRIES, _DENSE_WORK = 2**23, 2**31
_SPARSE_ENTRIES, _SPARSE_WORK = 2**23, 2**33
_PRODUCT_WORK = 2**26


@dataclass(frozen=True)
class Hints:
    """What a file says about its own layout."""

    ancillas: tuple[int, ...] | None = None
    idle: list[int] = field(default_factory=list)
    registers: tuple[tuple[int, ...], ...] = ()


class Subject(Protocol):
    qubits: int
    gates: int
    hints: Hints

    def apply(self, state: Array, adjoint: bool = False) -> Array: ...

    def columns(self, indices: Array) -> Sparse | None:
        """U[:, indices], or None if that costs too much."""

    def unitarity(self) -> tuple[float, str]:
        """The error, and how it was measured."""

    def only(self, kept: list[int]) -> "Subject":
        """The same on fewer qubits; those left out must be idle."""


class MatrixSubject:
    gates = 0

    def __init__(self, matrix: Sparse, hints: Hints) -> None:
        self.qubits, self.hints, self._matrix = qubits_for(matrix.shape[0]), hints, matrix

    def apply(self, state: Array, adjoint: bool = False) -> Array:
        return np.asarray((state.conj() @ self._matrix).conj() if adjoint else self._matrix @ state)

    def columns(self, indices: Array) -> Sparse:
        return self._matrix[:, indices]

    def only(self, kept: list[int]) -> "MatrixSubject":
        return self  # A matrix has no qubit that is known to be idle.

    def unitarity(self) -> tuple[float, str]:
        per_row = np.diff(self._matrix.indptr).astype(float)
        if self.qubits <= 11 or np.square(per_row).sum() <= _PRODUCT_WORK:
            return unitarity_error(self._matrix), "Every entry of U†U − I."
        error = probed_unitarity_error(lambda g: self.apply(self.apply(g), True), 2**self.qubits)
        return error, f"U†U − I on {PROBES} seeded probes."


class CircuitSubject:
    def __init__(self, circuit: GateList, ancillas: tuple[int, ...] | None = None) -> None:
        self.qubits, self.gates = circuit.qubits, len(circuit.gates)
        used = self.qubits - len(circuit.idle)
        limits.require_at_most(used, limits.QUBITS, "qubits", "Use a smaller instance.")
        limits.require_memory(100 * 2**used, f"a circuit on {used} qubits", "Use a smaller one.")
        self.hints = Hints(ancillas, circuit.idle, circuit.registers)
        self._fused = fuse(circuit.gates)

    def only(self, kept: list[int]) -> "CircuitSubject":
        narrow, numbers = copy(self), {qubit: number for number, qubit in enumerate(kept)}
        narrow.qubits, narrow._fused = len(kept), [gate.renumbered(numbers) for gate in self._fused]
        return narrow

    def apply(self, state: Array, adjoint: bool = False) -> Array:
        gates = [gate.adjoint() for gate in reversed(self._fused)] if adjoint else self._fused
        return apply_dense(gates, self.qubits, state)

    def columns(self, indices: Array) -> Sparse | None:
        entries, passes = 2**self.qubits * indices.size, len(self._fused) + 1
        if entries <= _DENSE_ENTRIES and entries * passes <= _DENSE_WORK:
            basis = np.zeros((2**self.qubits, indices.size))
            basis[indices, np.arange(indices.size)] = 1
            return sparse.csr_array(self.apply(basis))
        most = min(_SPARSE_ENTRIES, _SPARSE_WORK / passes)
        try:
            return sparse_columns(self._fused, self.qubits, indices, most).at(
                np.arange(2**self.qubits)
            )
        except TooDenseError:
            return None

    def unitarity(self) -> tuple[float, str]:
        error = max((_gate_error(gate.matrix) for gate in self._fused), default=0.0)
        return error, f"Each of its {self.gates:,} gates, in small groups."


def _gate_error(matrices: Array) -> float:
    products = matrices.conj().swapaxes(-1, -2) @ matrices
    return float(np.abs(products - np.eye(matrices.shape[-1])).max())


def as_subject(given: Any) -> Subject:
    if isinstance(given, QuantumCircuit):
        return CircuitSubject(gate_list(given))
    if not isinstance(given, str | os.PathLike):
        with located("encoding"):
            matrix = given.unitary if isinstance(given, BlockEncoding) else given
            return MatrixSubject(matrix_from(matrix), Hints())
    path = Path(given)
    with located(path):
        if path.suffix.lower() in _QASM_SUFFIXES:
            text = read_text(path, limits.CIRCUIT_FILE_BYTES)
            return CircuitSubject(parse_qasm(text), stated_ancillas(text[:4000]))
        if path.suffix.lower() not in MATRIX_SUFFIXES:
            raise unknown("file type", path.suffix, (".qasm", *MATRIX_SUFFIXES))
        matrix, comment = read_matrix(path)
        return MatrixSubject(matrix, Hints(stated_ancillas(comment)))


def matrix_from(given: Any) -> Sparse:
    is_qobj = type(given).__module__.startswith("qutip")  # By name, to spare QuTiP's import.
    if not is_qobj:
        return as_matrix(given)
    # In the format that it has: QuTiP's conversions drop entries below 1e-14.
    return as_matrix(given.data_as())
