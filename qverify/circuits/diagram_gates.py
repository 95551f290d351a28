"""One gate, applied to a state that is a decision diagram."""

from typing import TypeAlias

import numpy as np

from qverify.arrays import Array
from qverify.circuits.gates import Gate
from qverify.diagrams.space import ZERO, Diagram, Node, Space, halves


class _GateNode:
    """One qubit of a gate: its four blocks, each a weight and the rest. None is the identity."""

    __slots__ = ("level", "rows")

    def __init__(self, level: int, rows: list[list["_GateEdge"]]) -> None:
        self.level, self.rows = level, rows


_GateEdge: TypeAlias = tuple[complex, _GateNode | None]
_NOTHING: _GateEdge = (0.0, None)
_IDENTITY: _GateEdge = (1.0, None)


def _as_nodes(gate: Gate, levels: dict[int, int]) -> _GateEdge:
    qubits, controls = sorted(gate.qubits, key=levels.__getitem__), dict(gate.controls)
    # One axis for each select, and two for each target, in the order of the levels.
    axes = {qubit: [place] for place, qubit in enumerate(gate.selects)}
    for place, qubit in enumerate(gate.targets, start=len(gate.selects)):
        axes[qubit] = [place, place + len(gate.targets)]
    matrix = gate.matrix if gate.matrix.imag.any() else gate.matrix.real
    tensor = matrix.reshape((2,) * (len(gate.selects) + 2 * len(gate.targets)))
    tensor = tensor.transpose([axis for qubit in qubits for axis in axes.get(qubit, ())])
    known: dict[tuple[int, bytes, bool], _GateEdge] = {}
    shared: dict[tuple[object, ...], _GateNode] = {}

    def build(depth: int, part: Array, on_diagonal: bool) -> _GateEdge:
        """`on_diagonal` says what is left if a further control fails: the identity, or nothing."""
        if depth == len(qubits):
            return part.item(), None
        on_diagonal = on_diagonal and depth <= last_control
        key = (depth, part.tobytes(), on_diagonal)
        if key in known:
            return known[key]
        qubit = qubits[depth]
        if not on_diagonal and not part.any():
            return _NOTHING
        rows = [[_NOTHING, _NOTHING], [_NOTHING, _NOTHING]]
        for i in (0, 1):
            if qubit in controls:
                failed = _IDENTITY if on_diagonal else _NOTHING
                rows[i][i] = build(depth + 1, part, on_diagonal) if i == controls[qubit] else failed
            elif qubit in gate.selects:
                rows[i][i] = build(depth + 1, part[i], on_diagonal)
            else:
                rows[i] = [build(depth + 1, part[i, j], on_diagonal and i == j) for j in (0, 1)]
        if rows[0][0] == rows[1][1] and not rows[0][1][0] and not rows[1][0][0]:
            known[key] = rows[0][0]
        else:
            node = shared.setdefault((depth, *rows[0], *rows[1]), _GateNode(levels[qubit], rows))
            known[key] = (1.0, node)
        return known[key]

    last_control = max((qubits.index(qubit) for qubit in controls), default=-1)
    return build(0, np.asarray(tensor), True)


def applied(space: Space, given: Gate, levels: dict[int, int], state: Diagram) -> Diagram:
    known: dict[tuple[_GateNode, Node], Diagram] = {}
    make, add = space.node, space.add

    def apply(weight: complex, gate: _GateNode | None, node: Node) -> Diagram:
        if not weight:
            return ZERO
        if gate is None:
            return weight, node
        found = known.get((gate, node))
        if found is None:
            if node.level < gate.level:
                low = apply(node.low_weight, gate, node.low)
                found = make(node.level, *low, *apply(node.high_weight, gate, node.high))
            else:
                w0, n0, w1, n1 = halves(node, gate.level)
                ((a, gate_a), (b, gate_b)), ((c, gate_c), (d, gate_d)) = gate.rows
                low = add(apply(a * w0, gate_a, n0), apply(b * w1, gate_b, n1))
                high = add(apply(c * w0, gate_c, n0), apply(d * w1, gate_d, n1))
                found = make(gate.level, *low, *high)
            known[gate, node] = found
        return weight * found[0], found[1]

    weight, root = _as_nodes(given, levels)
    return apply(weight * state[0], root, state[1])
