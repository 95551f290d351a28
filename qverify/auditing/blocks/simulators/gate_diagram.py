"""One gate as a decision diagram."""

from collections.abc import Mapping

import numpy as np

from qverify.core.arrays import UNIT
from qverify.core.diagrams.diagram import Diagram, product
from qverify.core.diagrams.nodes import IDENTITY, ZERO, Term, tighten
from qverify.core.diagrams.table import NodeTable
from qverify.core.gates import PAULI_X, Gate


def gate_diagram(table: NodeTable, gate: Gate, levels: Mapping[int, int]) -> Diagram:
    """The gate on qubits at these levels. Its error includes that of fusing it."""
    norm = 1.0 if gate.matrix is PAULI_X else _norm(gate)
    with table.taking_input():
        found = _uncontrolled(table, gate, levels, norm)
    if gate.controls:
        holds = controls_diagram(table, gate, levels)
        found = holds @ found + (Diagram(table) - holds)
        tighten(found.term, max(norm, 1.0))
    return found.with_error(found.error + gate.error)


def controls_diagram(table: NodeTable, gate: Gate, levels: Mapping[int, int]) -> Diagram:
    """The projector onto the states in which the gate's controls hold."""
    wanted = sorted(((levels[qubit], value) for qubit, value in gate.controls), reverse=True)
    return product(table, (Diagram.on_qubit(table, k, (1 - bit, 0, 0, bit)) for k, bit in wanted))


def _norm(gate: Gate) -> float:
    """The gate is not assumed to be unitary. The margin is for the rounding of the SVD."""
    largest = np.linalg.svd(gate.matrix, compute_uv=False).max()
    return float(largest * (1 + 16 * UNIT * gate.matrix.shape[-1]))


def _uncontrolled(table: NodeTable, gate: Gate, levels: Mapping[int, int], norm: float) -> Diagram:
    """Built from the entries upwards, one qubit at a time."""
    size = gate.matrix.shape[-1]
    stack = gate.matrix.reshape(-1, size, size)
    is_kept = np.abs(stack) > table.resolution
    dropped = float(np.linalg.norm(np.where(is_kept, 0, stack), axis=(1, 2)).max())
    selected, rows, columns = np.nonzero(is_kept)
    values = stack[selected, rows, columns]
    values = values if values.imag.any() else values.real
    rows, columns = selected * size + rows, selected * size + columns

    # An entry's key lists the blocks that it lies in, from the top level down, in base 4.
    places = {qubit: place for place, qubit in enumerate(reversed(gate.selects + gate.targets))}
    order = sorted(places, key=levels.__getitem__)
    keys = np.zeros(values.size, dtype=np.int64)
    for qubit in order:
        keys = 4 * keys + 2 * (rows >> places[qubit] & 1) + (columns >> places[qubit] & 1)
    terms: dict[int, Term] = {
        key: (value, IDENTITY, 0.0)
        for key, value in zip(keys.tolist(), values.tolist(), strict=True)
    }
    for qubit in reversed(order):
        groups: dict[int, list[Term]] = {}
        for key, term in terms.items():
            groups.setdefault(key >> 2, [ZERO] * 4)[key & 3] = term
        joined = dict.fromkeys(map(tuple, groups.values()), ZERO)
        for blocks in joined:
            joined[blocks] = table.join(levels[qubit], blocks)
            tighten(joined[blocks], norm + dropped)  # No submatrix has a larger norm.
        terms = {key: joined[tuple(blocks)] for key, blocks in groups.items()}
    weight, node, error = terms.get(0, ZERO)
    return Diagram(table, weight, node, error + dropped)
