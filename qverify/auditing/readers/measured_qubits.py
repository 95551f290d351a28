"""Tells what becomes of a measured qubit, by carrying its Pauli operators through later gates.

Routing may move the qubit, by swaps that are decomposed or merged into other gates. So the gates'
matrices decide, and not their names.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from qverify.core.arrays import UNIT, Array
from qverify.core.gates import PAULI_X, Gate, matrix_of

_PAULI_Z = np.diag([1.0, -1.0])
_MOST_QUBITS = 8  # A swap under a condition on six measured bits has so many.
_NEGLIGIBLE = 1e-7  # The most that angles with few digits may add up to. It is counted as an error.
_CARRY_ERROR = 32 * UNIT  # Of two products with a small gate, each of whose entries is right to 4u.


class _CarriedPauli(NamedTuple):
    matrix: Array
    qubits: tuple[int, ...]
    error: float = 0.0


def is_reset(qubit: int, record: int, gates: Iterable[Gate]) -> bool:
    """Return whether these gates take the qubit from its record's value to a fixed state."""
    agreement = _CarriedPauli(np.kron(_PAULI_Z, _PAULI_Z), (qubit, record))
    return any(each and len(each.qubits) == 1 for each in _carried(agreement, gates))


def resting_place(qubit: int, gates: list[Gate]) -> tuple[int, float] | None:
    """Return where these gates leave the qubit, if they only move it, and how far that is off."""
    *_, flip = _carried(_CarriedPauli(PAULI_X, (qubit,)), gates)
    *_, value = _carried(_CarriedPauli(_PAULI_Z, (qubit,)), gates)
    if not (flip and value and flip.qubits == value.qubits and len(value.qubits) == 1):
        return None
    error = flip.error + value.error + float(np.linalg.norm(value.matrix - _PAULI_Z, 2))
    return (value.qubits[0], error) if error < _NEGLIGIBLE else None


def _carried(operator: _CarriedPauli, gates: Iterable[Gate]) -> Iterator[_CarriedPauli | None]:
    """Yield U·operator·U† as the product U of the gates grows, and None if that gets too wide."""
    yield operator
    for gate in gates:
        matrix, qubits, error = operator
        shared = [q for q in (gate.targets if gate.ends_record else gate.qubits) if q in qubits]
        is_diagonal = shared and np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal())
        if not shared or (is_diagonal and all(map(gate.is_diagonal_in, shared))):
            continue
        qubits += tuple(q for q in gate.qubits if q not in qubits)
        if gate.ends_record or len(qubits) > _MOST_QUBITS:
            yield None
            return
        unitary = matrix_of([gate], qubits)
        matrix = unitary @ np.kron(matrix, np.eye(len(unitary) // len(matrix))) @ unitary.conj().T
        operator = _narrowed(_CarriedPauli(matrix, qubits, error + _CARRY_ERROR))
        yield operator


def _narrowed(operator: _CarriedPauli) -> _CarriedPauli:
    """Leave out each qubit on which the operator is the identity."""
    matrix, qubits, error = operator
    for place in reversed(range(len(qubits))):
        blocks = matrix.reshape((2**place, 2, len(matrix) >> place + 1) * 2)
        (first, above), (below, second) = np.moveaxis(blocks, (1, 4), (0, 1))
        if (rest := float(np.linalg.norm([first - second, above, below]))) < _NEGLIGIBLE:
            matrix, error = first.reshape(len(matrix) // 2, -1), error + rest
            qubits = qubits[:place] + qubits[place + 1 :]
    return _CarriedPauli(matrix, qubits, error)
