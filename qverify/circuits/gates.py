"""A unitary circuit as a flat list of small matrices, whatever it was read from."""

import cmath
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qverify.arrays import Array

_FUSED_QUBITS = 5
ROUNDING_DUST = 4e-15  # Amplitudes below this are cancellation residue, and are dropped.


class Gate(NamedTuple):
    matrix: Array  # Its first target is the most significant. With no target it is a phase.
    targets: tuple[int, ...]
    controls: tuple[tuple[int, int], ...] = ()  # Each a qubit and the value that it must have.

    @property
    def qubits(self) -> tuple[int, ...]:
        return (*self.targets, *(qubit for qubit, _ in self.controls))

    def adjoint(self) -> "Gate":
        return self._replace(matrix=self.matrix.conj().T)

    def controlled(self, controls: Iterable[tuple[int, int]]) -> "Gate":
        return self._replace(controls=(*controls, *self.controls))

    def renumbered(self, numbers: dict[int, int]) -> "Gate":
        controls = tuple((numbers[qubit], value) for qubit, value in self.controls)
        return Gate(self.matrix, tuple(numbers[qubit] for qubit in self.targets), controls)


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
        order = [*(qubit for qubit, _ in gate.controls), *gate.targets]
        view = tensor.transpose(order + [axis for axis in range(qubits + 1) if axis not in order])
        part = view[tuple(value for _, value in gate.controls)]
        part[...] = (gate.matrix @ part.reshape(len(gate.matrix), -1)).reshape(part.shape)
    return tensor.reshape(states.shape)


def merge(gates: list[Gate], qubits: tuple[int, ...]) -> Gate:
    """One gate on `qubits` that does what all these do."""
    local = {qubit: number for number, qubit in enumerate(qubits)}
    renumbered = (gate.renumbered(local) for gate in gates)
    matrix = apply_dense(renumbered, len(qubits), np.eye(2 ** len(qubits)))
    matrix[np.abs(matrix) < ROUNDING_DUST] = 0
    return Gate(matrix, qubits)


def fuse(gates: list[Gate]) -> list[Gate]:
    """Merge neighbours on few qubits: a decomposed Toffoli becomes a permutation again."""
    fused: list[Gate] = []
    group: list[Gate] = []
    touched: set[int] = set()

    def close() -> None:
        fused.extend(group if len(group) < 2 else [merge(group, tuple(sorted(touched)))])
        group.clear()
        touched.clear()

    for gate in gates:
        if len(touched.union(gate.qubits)) > _FUSED_QUBITS:
            close()
        group.append(gate)
        touched.update(gate.qubits)
    close()
    return fused
