"""A unitary circuit as a flat list of small matrices, whatever it was read from."""

import cmath
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy

from qverify import limits
from qverify.arrays import Array

PAULI_X = np.array([[0.0, 1.0], [1.0, 0.0]])  # Readers use this very array, so `is` finds an X.
# Not a gate: the two values of a measurement's record must hold one state, up to a factor, and
# become one. As a matrix it is what that amounts to for two outcomes of equal chance.
MERGE = np.array([[2**0.5, 0.0], [0.0, 0.0]])
SWAP = np.eye(4)[[0, 2, 1, 3]]
_POWER_QUBITS = 6
KEEP_ZERO = np.array([[1.0, 0.0], [0.0, 0.0]])  # Post-selection.
ROUNDING_DUST = 4e-15  # Amplitudes below this are cancellation residue, and are dropped.


class Gate(NamedTuple):
    matrix: Array  # Its first target is the most significant. With no target it is a phase.
    targets: tuple[int, ...]
    controls: tuple[tuple[int, int], ...] = ()  # Each a qubit and the value that it must have.
    selects: tuple[int, ...] = ()  # With these, `matrix` is a stack: one for each value they read.
    parts: int = 1  # How many gates were merged into it.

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
    registers: dict[str, tuple[int, ...]] = field(default_factory=dict)
    records: int = 0  # Further qubits, after those, which hold outcomes of measurements.
    rounding: float = 0.0  # How far angles that were saved with few digits can move an entry.
    notes: tuple[str, ...] = ()  # On how it was read.

    @property
    def idle(self) -> list[int]:
        used = {qubit for gate in self.gates for qubit in gate.qubits}
        return [qubit for qubit in range(self.qubits) if qubit not in used]


def phase_gate(angle: float) -> Gate:
    return Gate(np.array([[cmath.exp(1j * angle)]]), ())


def merged_outcomes(first: Array, second: Array) -> tuple[Array, float]:
    """The state that two outcomes share, with both their weight; and how far they are from one."""
    weights = [float(np.vdot(state, state).real) for state in (first, second)]
    if weights[0] < weights[1] / 2:
        first, second, weights = second, first, weights[::-1]
    if not weights[0]:
        return first, 0.0
    apart = np.abs(second - np.vdot(first, second) / weights[0] * first).max()
    return first * np.sqrt(sum(weights) / weights[0]), float(apart)


def apply_dense(
    gates: Iterable[Gate], qubits: int, states: Array, disagreements: list[float] | None = None
) -> Array:
    """The gates applied to each column of `states`. Each MERGE adds to `disagreements`."""
    tensor = states.astype(complex).reshape((2,) * qubits + (-1,))
    for gate in gates:
        order = [*(qubit for qubit, _ in gate.controls), *gate.selects, *gate.targets]
        view = tensor.transpose(order + [axis for axis in range(qubits + 1) if axis not in order])
        part = view[tuple(value for _, value in gate.controls)]
        if gate.matrix is MERGE and disagreements is not None:
            part[0], apart = merged_outcomes(part[0], part[1])
            part[1] = 0
            disagreements.append(apart)
            continue
        part[...] = (gate.matrix @ part.reshape(*gate.matrix.shape[:-1], -1)).reshape(part.shape)
    return tensor.reshape(states.shape)


def merge(gates: list[Gate], qubits: tuple[int, ...]) -> Gate:
    """One gate on `qubits` that does what all these do."""
    local = {qubit: number for number, qubit in enumerate(qubits)}
    renumbered = (gate.renumbered(local) for gate in gates)
    matrix = apply_dense(renumbered, len(qubits), np.eye(2 ** len(qubits)))
    matrix[np.abs(matrix) < ROUNDING_DUST] = 0
    return Gate(matrix, qubits, parts=sum(gate.parts for gate in gates))


def power(gates: list[Gate], qubits: tuple[int, ...], exponent: float) -> list[Gate]:
    """A whole power repeats them. Any other is the principal one, with eigenphases in (−π, π]."""
    is_whole = exponent == round(exponent)
    if exponent == -1 or (is_whole and len(qubits) > _POWER_QUBITS):
        count = abs(round(exponent))
        limits.require_at_most(count * len(gates), limits.GATES, "gates", "Use a smaller power.")
        return (gates if exponent > 0 else [gate.adjoint() for gate in reversed(gates)]) * count
    limits.require_at_most(len(qubits), _POWER_QUBITS, "qubits under pow", "Write it out.")
    triangle, basis = scipy.linalg.schur(merge(gates, qubits).matrix, output="complex")
    phases = np.angle(np.diag(triangle))
    phases[np.isclose(phases, -np.pi, rtol=0, atol=1e-12)] += 2 * np.pi  # An eigenvalue of −1.
    return [Gate((basis * np.exp(1j * exponent * phases)) @ basis.conj().T, qubits)]
