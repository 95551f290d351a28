"""Fewer, larger gates that do the same."""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from qverify.arrays import Array
from qverify.circuits.gates import PAULI_X, Gate, merge
from qverify.circuits.walsh import walsh_transform

_FUSED_QUBITS = 5
_SHORTEST_MULTIPLEXOR = 24  # Gates. A shorter one fits within a few fused gates anyway.
_ANGLES_PER_GATE = 64  # A run on more controls than its length suggests is something else.
_ROUNDING = 4e-16


def fuse(gates: list[Gate]) -> list[Gate]:
    """Merge neighbours on few qubits: a decomposed Toffoli becomes a permutation again."""
    fused: list[Gate] = []
    group: list[Gate] = []
    touched: set[int] = set()

    def close() -> None:
        fused.extend(group if len(group) < 2 else [merge(group, tuple(sorted(touched)))])
        group.clear()
        touched.clear()

    for gate in with_multiplexors(gates):
        if len(touched.union(gate.qubits)) > _FUSED_QUBITS:
            close()
        group.append(gate)
        touched.update(gate.qubits)
    close()
    return fused


def with_multiplexors(gates: list[Gate]) -> Iterator[Gate]:
    """A long run of CX onto one qubit, and of its rotations about y or z, becomes one gate."""
    run: list[tuple[Gate, float | None]] = []  # Each gate, and its angle unless it is a CX.
    axis = None
    for gate in gates:
        is_cx = len(gate.controls) == 1 and gate.matrix is PAULI_X and gate.controls[0][1] == 1
        own_axis, angle = (None, None) if is_cx else _rotation(gate)
        belongs = is_cx or own_axis is not None
        if run and not (
            belongs and gate.targets == run[0][0].targets and (is_cx or axis in (None, own_axis))
        ):
            yield from _as_multiplexor(run, axis)
            run, axis = [], None
        if belongs:
            run.append((gate, angle))
            axis = own_axis or axis
        else:
            yield gate
    yield from _as_multiplexor(run, axis)


def _rotation(gate: Gate) -> tuple[str | None, float | None]:
    if gate.controls or gate.matrix.shape != (2, 2):
        return None, None
    (a, b), (c, d) = gate.matrix.tolist()
    if abs(abs(a) ** 2 + abs(c) ** 2 - 1) > _ROUNDING:
        return None, None
    if a == d and b == -c and not (a.imag or c.imag):
        return "y", 2 * math.atan2(c.real, a.real)
    if b == c == 0 and a == d.conjugate():
        return "z", 2 * cmath.phase(d)
    return None, None


def _as_multiplexor(run: list[tuple[Gate, float | None]], axis: str | None) -> list[Gate]:
    """X reverses both rotations, so each angle counts with the parity of the CX before it."""
    selects = sorted({gate.controls[0][0] for gate, angle in run if angle is None})
    is_long = len(run) >= _SHORTEST_MULTIPLEXOR and 2 ** len(selects) <= _ANGLES_PER_GATE * len(run)
    if not (is_long and axis and selects):
        return [gate for gate, _ in run]
    bits = {qubit: 1 << place for place, qubit in enumerate(reversed(selects))}
    by_parity, parity = np.zeros(2 ** len(selects)), 0
    for gate, angle in run:
        if angle is None:
            parity ^= bits[gate.controls[0][0]]
        else:
            by_parity[parity] += angle
    target = run[0][0].targets
    rotations = Gate(_matrices(axis, walsh_transform(by_parity)), target, (), tuple(selects))
    return [rotations, *(Gate(PAULI_X, target, ((q, 1),)) for q in selects if parity & bits[q])]


def _matrices(axis: str, angles: Array) -> Array:
    cos, sin = np.cos(angles / 2), np.sin(angles / 2)
    rows = (
        [[cos, -sin], [sin, cos]]
        if axis == "y"
        else [[cos - 1j * sin, 0 * cos], [0 * cos, cos + 1j * sin]]
    )
    return np.moveaxis(np.array(rows), -1, 0)
