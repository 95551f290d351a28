"""The order of a circuit's qubits in its decision diagram, which decides the diagram's size."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from qverify.core.gates import PAULI_X, Gate

_MANY_NEIGHBOURS = 12  # A bit of an adder meets about half as many others.
_MOST_ON_TOP = 12  # Each ancilla on top can double the diagram.


def system_orders(gates: list[Gate], system: Sequence[int]) -> Iterator[list[int]]:
    """Orders to try: by significance, and then with qubits that share gates close together.

    The second suits an adder of two registers, whose bits must be interleaved.
    """
    yield list(system)
    pairs = {pair for gate in gates for pair in pairwise(sorted(gate.qubits))}
    if not pairs or not system:
        return
    rows, columns = np.array([*pairs, *(pair[::-1] for pair in pairs)]).T
    size = max(int(rows.max()), *system, 0) + 1
    graph = sparse.csr_array((np.ones(rows.size), (rows, columns)), shape=(size, size))
    is_hub = np.diff(graph.indptr) > _MANY_NEIGHBOURS
    is_link = ~is_hub[rows] & ~is_hub[columns]
    graph = sparse.csr_array(
        (np.ones(is_link.sum()), (rows[is_link], columns[is_link])), graph.shape
    )
    close = sparse.csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True).tolist()
    hubs_first = sorted(close, key=lambda qubit: not is_hub[qubit])
    if (order := [qubit for qubit in hubs_first if qubit in set(system)]) != list(system):
        yield order


def selecting_ancillas(gates: list[Gate], system: Sequence[int]) -> set[int]:
    """The ancillas that choose among an LCU's terms, which belong at the top of the diagram.

    They are those that a gate turns by an angle that Clifford and T gates do not have, and those
    that are in superposition and meet many system qubits. With them on top, the weights below are
    mostly ±1, and arithmetic on those is exact.
    """
    in_system = set(system)
    weighted: set[int] = set()
    mixed: set[int] = set()
    changed: Counter[int] = Counter()
    neighbours: dict[int, set[int]] = defaultdict(set)
    for gate in gates:
        qubits = set(gate.qubits)
        if len(qubits) <= 3:  # Any work qubit of a wider gate meets many qubits, and is no hub.
            for qubit in qubits - in_system:
                neighbours[qubit] |= qubits & in_system
        if not system and len(qubits) > 1:
            # With no system to go by, a selecting qubit controls many others and is left alone.
            changed.update(gate.targets)
            for qubit, _ in gate.controls:
                neighbours[qubit].update(gate.targets)
        targets = set(gate.targets) - in_system - weighted
        if targets and gate.matrix is not PAULI_X and not gate.selects:
            # Clifford and T gates on two qubits give chances that are multiples of a quarter.
            chances = 4 * np.abs(gate.matrix) ** 2
            if np.abs(chances - chances.round()).max() > 1e-6:
                weighted |= targets
            elif (chances.round() % 4).any():
                mixed |= targets
    # A selecting qubit is changed twice: by the preparation, and by its inverse.
    hubs = {
        qubit
        for qubit in mixed
        if len(neighbours[qubit]) > _MANY_NEIGHBOURS and changed[qubit] <= 2
    }
    return next((s for s in (weighted | hubs, weighted) if len(s) <= _MOST_ON_TOP), set())


def split_off_last(gates: list[Gate], qubits: set[int]) -> tuple[list[Gate], list[Gate]]:
    """Splits off the gates that act on these qubits alone, and can wait until the end.

    Summing an LCU's branches last keeps the arithmetic in each branch exact for longer.
    """
    others, last = [], []
    free = set(qubits)
    for gate in reversed(gates):
        if free.issuperset(gate.qubits):
            last.append(gate)
        else:
            others.append(gate)
            free.difference_update(gate.qubits)
    return others[::-1], last[::-1]
