"""A unitary circuit as a flat list of small matrices, whatever it was read from."""

import cmath
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qverify.arrays import Array

PAULI_X = np.array([[0.0, 1.0], [1.0, 0.0]])  # Readers use this very array, so `is` finds an X.
ROUNDING_DUST = 4e-15  # Amplitudes below this are cancellation residue, and are dropped.


class Gate(NamedTuple):
    matrix: Array  # Its first target is the most significant. With no target it is a phase.
    targets: tuple[int, ...]
    controls: tuple[tuple[int, int], ...] = ()  # Each a qubit and the value that it must have.
    selects: tuple[int, ...] = ()  # With these, `matrix` is a stack: one for each value they read.

    @property
    def qubits(self) -> tuple[int, ...]:
        return (*self.targets, *self.selects, *(qubit for qubit, _ in self.controls))

    def adjoint(self) -> "Gate":
        if self.matrix is PAULI_X:
            return self
        return self._replace(matrix=self.matrix.conj().swapaxes(-1, -2))

    def controlled(self, controls: Iterable[tuple[int, int]]) -> "Gate":
        return self._replace(controls=(*controls, *self.controls))

    def renumbered(self, numbers: dict[int, int]) -> "Gate":
        controls = tuple((numbers[qubit], value) for qubit, value in self.controls)
        targets = tuple(numbers[qubit] for qubit in self.targets)
        return Gate(self.matrix, targets, controls, tuple(numbers[qubit] for qubit in self.selects))


@dataclass(frozen=True, eq=False)
class GateList:
    qubits: int
    gates: list[Gate]
    registers: tuple[tuple[int, ...], ...] = ()

    @property
    def idle(self) -> list[int]:
        used = {qubit for gate in self.gates for qubit in gate.qubits}
        return [qubit for qubit in range(self.qubits) if qubit not in used]


def phase_gate(angle: float) -> Gate:
    return Gate(np.array([[cmath.exp(1j * angle)]]), ())


def apply_dense(gates: Iterable[Gate], qubits: int, states: Array) -> Array:
    """The gates applied to each column of `states`."""
    tensor = states.astype(complex).reshape((2,) * qubits + (-1,))
    for gate in gates:
        order = [*(qubit for qubit, _ in gate.controls), *gate.selects, *gate.targets]
        view = tensor.transpose(order + [axis for axis in range(qubits + 1) if axis not in order])
        part = view[tuple(value for _, value in gate.controls)]
        part[...] = (gate.matrix @ part.reshape(*gate.matrix.shape[:-1], -1)).reshape(part.shape)
    return tensor.reshape(states.shape)


def merge(gates: list[Gate], qubits: tuple[int, ...]) -> Gate:
    """One gate on `qubits` that does what all these do."""
    local = {qubit: number for number, qubit in enumerate(qubits)}
    renumbered = (gate.renumbered(local) for gate in gates)
    matrix = apply_dense(renumbered, len(qubits), np.eye(2 ** len(qubits)))
    matrix[np.abs(matrix) < ROUNDING_DUST] = 0
    return Gate(matrix, qubits)
