"""Fewer, larger gates that do the same."""

import cmath
import heapq
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from qverify.core.arrays import UNIT, Array
from qverify.core.gates import PAULI_X, Gate, matrix_of, walsh_transform

_FUSED_QUBITS = 5  # A Toffoli with two neighbours. Each further qubit doubles the work.
_SHORTEST_MULTIPLEXOR = 24  # Gates. A shorter one fits within a few fused gates anyway.
_ANGLES_PER_GATE = 64  # A run on more controls than its length suggests is something else.
_ROTATION_ERROR = 4 * UNIT  # Of cos² + sin², for a matrix that is taken for a rotation.
# What is left where amplitudes should cancel is a few units, and seldom more than 36. Smaller
# amplitudes are dropped to keep matrices sparse, and their norm is counted as an error.
ROUND_OFF = 36 * UNIT


def product_error(gate: Gate, columns: int) -> float:
    """A bound, in the 2-norm, on the rounding of a gate and of its product with unit columns.

    With k entries in a row, the moduli of a unitary's entries make a matrix of norm at most √k.
    Each entry is taken to be right to 4 units, and each sum in the product to k + 2.
    """
    if gate.matrix is PAULI_X:
        return gate.error
    is_entry = gate.matrix != 0
    per_row = int(is_entry.sum(axis=-1).max())
    entries = gate.matrix[is_entry]
    if per_row == 1 and np.all((entries.real * entries.imag == 0) & (np.abs(entries) == 1)):
        return gate.error  # The gate only permutes, and multiplies by ±1 or ±i.
    return gate.error + UNIT * math.sqrt(per_row) * (4 + (per_row + 2) * math.sqrt(columns))


def fuse(gates: list[Gate], *, connected: bool = False) -> Iterator[Gate]:
    """Merge neighbours on few qubits: a decomposed Toffoli becomes a permutation again.

    With `connected`, gates that share no qubit stay apart. Each gate that is returned has a bound
    on its rounding as its `error`.
    """
    return map(_fused, _Schedule(list(with_multiplexors(gates))).groups(connected))


def _fused(group: list[Gate]) -> Gate:
    if len(group) == 1:
        return group[0]._replace(error=product_error(group[0], columns=0))
    qubits = tuple(sorted({qubit for gate in group for qubit in gate.qubits}))
    matrix = matrix_of(group, qubits)
    is_round_off = np.abs(matrix) < ROUND_OFF
    error = float(np.linalg.norm(matrix[is_round_off]))
    error += sum(product_error(gate, columns=len(matrix)) for gate in group)
    matrix[is_round_off] = 0
    return Gate(matrix, qubits, parts=sum(gate.parts for gate in group), error=error)


class _Schedule:
    """Takes the gates in an order that keeps entanglement low: each as late as it can be.

    A transpiler starts every Toffoli as early as it can, which leaves all the work qubits
    entangled at once. So the gate with the longest chain still after it goes first, and a group
    takes along any gate that needs no further qubit.
    """

    def __init__(self, gates: list[Gate]) -> None:
        self._gates, self._qubits = gates, [gate.qubits for gate in gates]
        self._lines: dict[int, list[int]] = defaultdict(list)  # Each qubit's gates, the next last.
        self._chain = [0] * len(gates)
        for number in reversed(range(len(gates))):
            lines = [self._lines[qubit] for qubit in self._qubits[number]]
            self._chain[number] = 1 + max(
                (self._chain[line[-1]] for line in lines if line), default=0
            )
            for line in lines:
                line.append(number)
        self._done = [False] * len(gates)
        self._ready = [(-self._chain[n], n) for n in range(len(gates)) if self._is_ready(n)]
        heapq.heapify(self._ready)

    def groups(self, connected: bool) -> Iterator[list[Gate]]:
        group: list[Gate] = []
        touched: set[int] = set()
        while self._ready:
            _, number = heapq.heappop(self._ready)
            if self._done[number]:
                continue
            qubits = self._qubits[number]
            fits = self._is_small(number) and len(touched.union(qubits)) <= _FUSED_QUBITS
            if group and (not fits or (connected and touched.isdisjoint(qubits))):
                yield group
                group, touched = [], set()
            touched.update(self._qubits[number])
            waiting = [number]
            while waiting:
                taken = waiting.pop()
                group.append(self._gates[taken])
                freed = self._take(taken)
                if self._is_small(number):
                    waiting += [
                        n
                        for n in freed
                        if self._is_small(n) and touched.issuperset(self._qubits[n])
                    ]
            if not self._is_small(number):
                yield group
                group, touched = [], set()
        if group:
            yield group

    def _is_small(self, number: int) -> bool:
        return len(self._qubits[number]) <= _FUSED_QUBITS and not self._gates[number].is_assertion

    def _is_ready(self, number: int) -> bool:
        return all(self._lines[qubit][-1] == number for qubit in self._qubits[number])

    def _take(self, number: int) -> list[int]:
        """Returns the gates that no longer wait for any."""
        self._done[number] = True
        lines = [self._lines[qubit] for qubit in self._qubits[number]]
        for line in lines:
            line.pop()
        freed = [n for n in {line[-1] for line in lines if line} if self._is_ready(n)]
        for following in freed:
            heapq.heappush(self._ready, (-self._chain[following], following))
        return freed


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
    if gate.controls or gate.ends_record or gate.matrix.shape != (2, 2):
        return None, None
    (a, b), (c, d) = gate.matrix.tolist()
    if abs(abs(a) ** 2 + abs(c) ** 2 - 1) > _ROTATION_ERROR:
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
    by_parity = np.zeros(2 ** len(selects))
    parity = 0
    rounded = 0.0  # The total size of all that is rounded on the way to one angle.
    for gate, angle in run:
        if angle is None:
            parity ^= bits[gate.controls[0][0]]
        else:
            by_parity[parity] += angle
            rounded += abs(by_parity[parity]) + 16  # A matrix gives its angle to within 16 units.
    rounded += len(selects) * np.abs(by_parity).sum()
    target = run[0][0].targets
    matrices = _matrices(axis, walsh_transform(by_parity))
    # A rotation moves by half as much as its angle.
    error = float(UNIT * rounded / 2) + sum(gate.error for gate, _ in run)
    rotations = Gate(matrices, target, selects=tuple(selects), parts=len(run), error=error)
    return [rotations, *(Gate(PAULI_X, target, ((q, 1),)) for q in selects if parity & bits[q])]


def _matrices(axis: str, angles: Array) -> Array:
    cos, sin = np.cos(angles / 2), np.sin(angles / 2)
    rows = (
        [[cos, -sin], [sin, cos]]
        if axis == "y"
        else [[cos - 1j * sin, 0 * cos], [0 * cos, cos + 1j * sin]]
    )
    return np.moveaxis(np.array(rows), -1, 0)
