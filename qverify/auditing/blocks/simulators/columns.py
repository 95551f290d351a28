"""Columns of a circuit's matrix, gate by gate, in sparse form.

An entry is a key (its column, then its row's bits) and a value, so a gate costs as much as there
are entries, not as much as the register is large.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qverify.auditing.blocks.simulators.fusion import ROUND_OFF
from qverify.auditing.blocks.simulators.vectors import disagreement_at, outcome_mergers
from qverify.core.arrays import Array, Sparse
from qverify.core.bounds import Bounds
from qverify.core.gates import PAULI_X, Gate
from qverify.core.linalg import entry_bounds
from qverify.core.permutations import qubits_for

KEY_BITS = 62


class TooDenseError(Exception):
    """The columns filled in past their budget."""


@dataclass(frozen=True, eq=False)
class Columns:
    """The entries that are not 0. A row is a basis state, which no matrix need have room for."""

    states: Array
    columns: Array  # Counted among those asked for.
    values: Array
    count: int
    dropped: float  # A bound on the norm of the round-off that was dropped.
    disagreement: Bounds  # Between the outcomes of measurements.

    def at(self, rows: Array) -> Sparse:
        """The matrix of these basis states' rows."""
        order = np.argsort(rows)
        places = order[np.minimum(np.searchsorted(rows, self.states, sorter=order), rows.size - 1)]
        kept = rows[places] == self.states
        entries = self.values[kept], (places[kept], self.columns[kept])
        return sparse.csr_array(entries, shape=(rows.size, self.count))


def sparse_columns(
    gates: list[Gate], qubits: int, columns: Array, most_entries: float = np.inf
) -> Columns:
    """U[:, columns], for the U that these gates make."""
    if qubits + qubits_for(columns.size) > KEY_BITS:
        raise TooDenseError
    keys = np.arange(columns.size, dtype=np.int64) << qubits | columns
    values = np.ones(columns.size, dtype=complex)
    dropped, disagreement = 0.0, Bounds()

    def bounds(keys: Array, values: Array) -> Bounds:
        return entry_bounds(keys & (2**qubits - 1), keys >> qubits, values)

    for gate in gates:
        if gate.ends_record:
            keys, values, difference = _end_record(gate, qubits, keys, values)
            disagreement = disagreement.then(disagreement_at(gate, bounds(keys, difference)))
        else:
            keys, values = _apply(gate, qubits, keys, values, most_entries)
        if (is_round_off := np.abs(values) < ROUND_OFF).any():
            dropped += bounds(keys[is_round_off], values[is_round_off]).upper
            keys, values = keys[~is_round_off], values[~is_round_off]
        if keys.size > most_entries:
            raise TooDenseError
    rows = keys & (2**qubits - 1)
    return Columns(rows, keys >> qubits, values, columns.size, dropped, disagreement)


def _end_record(end: Gate, qubits: int, keys: Array, values: Array) -> tuple[Array, Array, Array]:
    """The keys and values of the state that both outcomes share, and how far they differ."""
    bit = qubits - 1 - end.targets[0]
    places, place = np.unique(keys & ~(1 << bit), return_inverse=True)
    outcomes = np.zeros((2, places.size), dtype=complex)
    outcomes[keys >> bit & 1, place] = values
    others = sum(1 << (qubits - 1 - qubit) for qubit in end.other_records)
    order = np.argsort(places & others, kind="stable")
    places, outcomes = places[order], outcomes[:, order]
    _, starts, group = np.unique(places & others, return_index=True, return_inverse=True)
    sums = np.add.reduceat(outcomes[[0, 1, 0]].conj() * outcomes[[0, 1, 1]], starts, axis=1)
    mergers = outcome_mergers(sums[0].real, sums[1].real, sums[2])
    shared, difference = np.einsum("pij,jp->ip", mergers[group], outcomes)
    return places, shared, difference


def _controls_hold(gate: Gate, qubits: int, keys: Array) -> Array:
    mask = sum(1 << (qubits - 1 - qubit) for qubit, _ in gate.controls)
    wanted = sum(value << (qubits - 1 - qubit) for qubit, value in gate.controls)
    return np.asarray(keys & mask == wanted)


def _apply(gate: Gate, qubits: int, keys: Array, values: Array, most: float) -> tuple[Array, Array]:
    if gate.matrix is PAULI_X:  # Most gates are, and an X only moves entries.
        flip = 1 << (qubits - 1 - gate.targets[0])
        return keys ^ flip * _controls_hold(gate, qubits, keys), values
    if not gate.controls:
        return _apply_everywhere(gate, qubits, keys, values, most)
    acted = _controls_hold(gate, qubits, keys)
    new_keys, new_values = _apply_everywhere(gate, qubits, keys[acted], values[acted], most)
    if new_keys.size == np.count_nonzero(acted):
        keys[acted], values[acted] = new_keys, new_values
        return keys, values
    return np.concatenate([keys[~acted], new_keys]), np.concatenate([values[~acted], new_values])


def _apply_everywhere(
    gate: Gate, qubits: int, keys: Array, values: Array, most: float
) -> tuple[Array, Array]:
    size = gate.matrix.shape[-1]
    local, spread = np.zeros(keys.size, dtype=np.intp), np.zeros(size, dtype=np.int64)
    for bit, qubit in enumerate(reversed(gate.targets)):
        local |= (keys >> (qubits - 1 - qubit) & 1) << bit
        spread |= (np.arange(size) >> bit & 1) << (qubits - 1 - qubit)
    rest = keys & ~spread[-1]
    if not gate.selects and all((np.count_nonzero(gate.matrix, axis=k) <= 1).all() for k in (0, 1)):
        rows = np.abs(gate.matrix).argmax(axis=0)  # There is no interference.
        factors = gate.matrix[rows, np.arange(size)]
        return rest | spread[rows][local], values * factors[local]
    groups, group = np.unique(rest, return_inverse=True)
    if gate.selects or size == 2:  # A dense table is then small, and much quicker to make.
        chosen = np.zeros(groups.size if gate.selects else 1, dtype=np.intp)
        for qubit in gate.selects:
            chosen = 2 * chosen + (groups >> (qubits - 1 - qubit) & 1)
        before = np.zeros((groups.size, size), dtype=values.dtype)
        before[group, local] = values
        after = np.einsum("gij,gj->gi", gate.matrix.reshape(-1, size, size)[chosen], before)
        kept_groups, kept_rows = np.nonzero(after)
        return groups[kept_groups] | spread[kept_rows], after[kept_groups, kept_rows]
    if min(groups.size * size, keys.size * np.count_nonzero(gate.matrix, axis=0).max()) > 2 * most:
        raise TooDenseError  # Before the memory is taken.
    table = sparse.csr_array((values, (group, local)), shape=(groups.size, size))
    mixed = (table @ sparse.csr_array(gate.matrix.T)).tocoo()
    return groups[mixed.row] | spread[mixed.col], mixed.data
