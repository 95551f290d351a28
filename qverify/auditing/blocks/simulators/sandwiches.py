"""Finds parts of a circuit of the form V†·M·V, to be multiplied out from the middle.

The diagram of a Fourier transform is exponentially large, but that of QFT†·phases·QFT is a shift.
Only the order of the multiplications changes, so a wrong guess costs time and nothing else.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from qverify.core.gates import PAULI_X, Gate

_FEWEST_PAIRS = 6  # A change of basis on fewer qubits has a small diagram anyway.
_MOST_BITS = 2**28  # Gates times pairs. Each takes two bits of memory.


@dataclass(frozen=True)
class Sandwich:
    """Gates in layers, from the middle outwards. Each layer has gates before and after the last."""

    layers: list[tuple[list[Gate], list[Gate]]]

    @property
    def gates(self) -> list[Gate]:
        """All of them, in the order in which they act."""
        before = [gate for gates, _ in reversed(self.layers) for gate in gates]
        return before + [gate for _, gates in self.layers for gate in gates]


def with_sandwiches(gates: list[Gate], system: Collection[int]) -> list[list[Gate] | Sandwich]:
    """The circuit as sandwiches, and the runs of gates between them.

    A gate that puts a system qubit into superposition is paired with the next such gate on that
    qubit. A gate is inside a set of pairs if it follows the first gate of one, and precedes the
    second gate of one. Sets of pairs are held as the bits of whole numbers.
    """
    pairs = _pairs(gates, set(system))
    if len(pairs) < _FEWEST_PAIRS or len(pairs) * len(gates) > _MOST_BITS:
        return [gates]
    turns = _turns(gates)
    opened = _reached(turns, [first for first, _ in pairs], step=1)
    closing = _reached(turns, [second for _, second in pairs], step=-1)
    sizes = np.zeros(len(pairs), dtype=int)
    groups: list[int] = []
    for inside in map(int.__and__, opened, closing):
        sizes[list(_bits(inside))] += 1
        if inside and not any(inside & group == inside for group in groups[-1:]):
            inside |= sum(group for group in groups if group & inside)
            groups = [*(group for group in groups if not group & inside), inside]

    waiting = list(range(len(gates)))
    stages: list[list[Gate] | Sandwich] = []
    order: list[int] = []
    for group in sorted(groups, key=lambda group: pairs[min(_bits(group))]):
        if group.bit_count() < _FEWEST_PAIRS:
            continue
        earlier = [n for n in waiting if closing[n] & group and not opened[n] & group]
        inside_group = [n for n in waiting if closing[n] & group and opened[n] & group]
        if any(gates[n].is_assertion for n in inside_group):
            continue
        layers = _layers(inside_group, sorted(_bits(group), key=sizes.item), opened, closing)
        stages.append([gates[n] for n in earlier])
        stages.append(Sandwich([([gates[n] for n in a], [gates[n] for n in b]) for a, b in layers]))
        order += (
            earlier + [n for a, _ in layers[::-1] for n in a] + [n for _, b in layers for n in b]
        )
        waiting = [n for n in waiting if not closing[n] & group]
    if not _keeps_turns(turns, order + waiting):
        return [gates]
    return [*stages, [gates[n] for n in waiting]]


def _pairs(gates: list[Gate], system: set[int]) -> list[tuple[int, int]]:
    pairs = []
    unpaired: dict[int, int] = {}
    for number, gate in enumerate(gates):
        targets = system.intersection(gate.targets)
        if not targets or gate.matrix is PAULI_X:
            continue
        if np.count_nonzero(np.abs(gate.matrix) > 1e-9) * gate.matrix.shape[-1] > gate.matrix.size:
            for qubit in targets:
                if qubit in unpaired:
                    pairs.append((unpaired.pop(qubit), number))
                else:
                    unpaired[qubit] = number
    return sorted(pairs)


def _turns(gates: list[Gate]) -> list[list[tuple[int, int]]]:
    """For each gate, its qubits and its turn on each.

    Neighbours that are diagonal on a qubit, as controls are, commute there and share a turn.
    """
    turns: dict[int, int] = defaultdict(int)
    is_shared: dict[int, bool] = defaultdict(bool)
    found = []
    for gate in gates:
        for qubit in gate.qubits:
            is_diagonal = gate.is_diagonal_in(qubit)
            turns[qubit] += not (is_diagonal and is_shared[qubit])
            is_shared[qubit] = is_diagonal
        found.append([(qubit, turns[qubit]) for qubit in gate.qubits])
    return found


def _reached(turns: list[list[tuple[int, int]]], sources: list[int], step: int) -> list[int]:
    """For each gate, the sources from which a chain of gates leads to it, forwards or backwards."""
    found = [0] * len(turns)
    for bit, number in enumerate(sources):
        found[number] |= 1 << bit
    by_turn: dict[tuple[int, int], int] = defaultdict(int)
    for number in range(len(turns))[::step]:
        for qubit, turn in turns[number]:
            found[number] |= by_turn[qubit, turn - step]
        for place in turns[number]:
            by_turn[place] |= found[number]
    return found


def _layers(
    numbers: list[int], pairs: list[int], opened: list[int], closing: list[int]
) -> list[tuple[list[int], list[int]]]:
    """Adds one pair at a time, and puts each newly enclosed gate before or after the others."""
    layers, taken = [], 0
    for pair in pairs:
        wider = taken | 1 << pair
        new = [n for n in numbers if opened[n] & wider and closing[n] & wider]
        numbers = [n for n in numbers if not (opened[n] & wider and closing[n] & wider)]
        after = [n for n in new if opened[n] & taken]
        layers.append(([n for n in new if not opened[n] & taken], after))
        taken = wider
    return layers


def _keeps_turns(turns: list[list[tuple[int, int]]], order: list[int]) -> bool:
    """A new order gives the same operator if so. This is all that the result rests on."""
    last: dict[int, int] = {}
    for number in order:
        if any(last.get(qubit, 0) > turn for qubit, turn in turns[number]):
            return False
        last.update(turns[number])
    return sorted(order) == list(range(len(turns)))


def _bits(number: int) -> Iterator[int]:
    while number:
        lowest = number & -number
        yield lowest.bit_length() - 1
        number ^= lowest
