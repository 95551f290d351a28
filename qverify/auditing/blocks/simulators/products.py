"""Follows basis states through gates, each as a sum of product states.

A term is split in two only when a qubit in a superposition controls a gate. So the cost does not
grow with the number of qubits that a synthesis leaves between two Hadamards.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from qverify.auditing.blocks.simulators.columns import TooDenseError
from qverify.core.arrays import UNIT, Array
from qverify.core.gates import PAULI_X, Gate

_MOST_TERMS = 2**12  # With more, a gate takes ten times as long as with one.
_NEGLIGIBLE = 900 * UNIT  # What is left where amplitudes should cancel. `dropped` counts it.


class ProductSums:
    """The images of some basis states. In a state's number, bit q is the value of qubit q.

    Attributes:
        dropped: A bound on the norm of all that was dropped as round-off.

    Raises:
        TooDenseError: The images have too many terms, or a gate is an assertion.
    """

    def __init__(self, gates: Iterable[Gate], qubits: int, starts: Sequence[int]) -> None:
        # Each qubit has a bit for each term or, in a superposition, two rows of amplitudes.
        self._qubits = [np.array([bool(s >> q & 1) for s in starts]) for q in range(qubits)]
        self._factors = np.ones(len(starts), dtype=complex)
        self._starts, self._count = np.arange(len(starts)), len(starts)
        self.dropped = 0.0
        merged = len(starts)
        for gate in gates:
            self._apply(gate)
            if self._factors.size > 2 * merged:
                self._merge()
                merged = self._factors.size

    def amplitudes(self, kept: Sequence[int]) -> list[dict[int, complex]]:
        """Each image's part in which the other qubits are 0. Bit k of a key is qubit `kept[k]`."""
        for qubit in set(range(len(self._qubits))) - set(kept):
            state = self._qubits[qubit]
            self._factors = self._factors * (state[0] if state.ndim == 2 else ~state)
            self._qubits[qubit] = np.zeros(self._factors.size, dtype=bool)
        self._take(np.flatnonzero(self._factors))
        self._split(kept)
        keys = sum(self._qubits[qubit].astype(object) << k for k, qubit in enumerate(kept))
        images: list[dict[int, complex]] = [defaultdict(complex) for _ in range(self._count)]
        for start, key, factor in zip(self._starts, np.array(keys), self._factors, strict=True):
            images[start][key] += factor
        return images

    def _apply(self, gate: Gate) -> None:
        matrix, states = gate.matrix, self._qubits
        if gate.ends_record or gate.needs_zero:
            raise TooDenseError
        if len(gate.targets) == 2 and not gate.selects:
            for place, qubit in enumerate(gate.targets):
                if states[qubit].ndim == 1 and gate.is_diagonal_in(
                    qubit
                ):  # The qubit only controls.
                    blocks = matrix.reshape(2, 2, 2, 2).diagonal(0, place, place + 2)
                    for value in (0, 1):
                        controls = (*gate.controls, (qubit, value))
                        self._apply(Gate(blocks[..., value], (gate.targets[1 - place],), controls))
                    return
        is_single = len(gate.targets) == 1 and not gate.selects
        self._split([qubit for qubit, _ in gate.controls] if is_single else gate.qubits)
        acts: Array | bool = True
        for qubit, value in gate.controls:
            holds = states[qubit] if value else ~states[qubit]
            acts = holds if acts is True else acts & holds
        if not is_single:
            self._apply_by_columns(gate, acts)
            return
        state = states[target := gate.targets[0]]
        if state.ndim == 1 and matrix is PAULI_X:
            states[target] = state ^ acts
        elif state.ndim == 1 and not (matrix[0, 1] or matrix[1, 0]):
            phases = np.where(state, matrix[1, 1], matrix[0, 0])
            self._factors *= phases if acts is True else np.where(acts, phases, 1)
        else:
            state = state if state.ndim == 2 else np.array([~state, state], dtype=complex)
            moved = state[::-1] if matrix is PAULI_X else matrix.dot(state)
            states[target] = moved if acts is True else np.where(acts, moved, state)

    def _apply_by_columns(self, gate: Gate, acts: Array | bool) -> None:
        size, index = gate.matrix.shape[-1], np.zeros(self._factors.size, dtype=int)
        for qubit in (*gate.selects, *gate.targets):
            index = 2 * index + self._qubits[qubit]
        columns = gate.matrix.reshape(-1, size, size)[index // size, :, index % size].T
        rows = self._branch(np.where(acts, columns, np.arange(size)[:, None] == index % size))
        for place, qubit in enumerate(reversed(gate.targets)):
            self._qubits[qubit] = rows >> place & 1 == 1

    def _split(self, qubits: Iterable[int]) -> None:
        """Gives each of these qubits a definite value in every term."""
        for qubit in qubits:
            if self._qubits[qubit].ndim == 2:
                self._qubits[qubit] = self._branch(self._qubits[qubit]) == 1

    def _branch(self, amplitudes: Array) -> Array:
        """Makes a term of each amplitude in a term's column. Returns the new terms' rows."""
        sizes = np.abs(amplitudes)
        is_kept = sizes > _NEGLIGIBLE
        self.dropped += float(np.where(is_kept, 0, sizes).dot(np.abs(self._factors)).sum())
        terms, rows = is_kept.T.nonzero()
        if terms.size > _MOST_TERMS:
            raise TooDenseError
        if terms.size != self._factors.size or not is_kept.any(axis=0).all():
            self._take(terms)
        self._factors *= amplitudes[rows, terms]
        return rows

    def _merge(self) -> None:
        """Writes the images in basis states, so that terms can add up and cancel."""
        self._split(range(len(self._qubits)))
        keys = np.vstack([self._starts, np.packbits(self._qubits, axis=0)])
        _, first, group = np.unique(keys, axis=1, return_index=True, return_inverse=True)
        sums = np.zeros(first.size, dtype=complex)
        np.add.at(sums, group.ravel(), self._factors)
        is_kept = np.abs(sums) > _NEGLIGIBLE
        self.dropped += float(np.abs(sums[~is_kept]).sum())
        self._take(first[is_kept])
        self._factors = sums[is_kept]

    def _take(self, terms: Array) -> None:
        self._qubits[:] = [state[..., terms] for state in self._qubits]
        self._factors, self._starts = self._factors[terms], self._starts[terms]
