"""Which qubits hold the target's index, and in which order."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from qverify.arrays import Array
from qverify.auditing.targets import Target
from qverify.errors import InputError, one_of, shown
from qverify.permutations import qubits_for

_SYSTEM_NAME = re.compile(r"field|sys|target|data|state|index|psi|phi|operand|[sxyz](\d|_|$)", re.I)
_ANCILLA_NAME = re.compile(
    r"anc|aux|work|flag|sel|prep|ctrl|control|resource|junk|[aw](\d|_|$)", re.I
)


@dataclass(frozen=True)
class Hints:
    """What a file says about its own layout."""

    ancillas: tuple[int, ...] | None = None
    idle: list[int] = field(default_factory=list)
    registers: dict[str, tuple[int, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Layout:
    """In a matrix, qubit 0 is the most significant bit of the row number."""

    qubits: int
    system: tuple[int, ...]  # The most significant first.
    bit_order: str

    @property
    def ancillas(self) -> list[int]:
        return sorted(set(range(self.qubits)) - set(self.system))

    def ones(self, index: int) -> list[int]:
        """The qubits that are 1 where the system holds this index."""
        return [qubit for bit, qubit in enumerate(reversed(self.system)) if index >> bit & 1]

    def states(self) -> Array:
        """The basis state, with the ancillas at 0, of each index of the target."""
        states = np.zeros(1, dtype=np.int64)
        for qubit in reversed(self.system):
            states = np.concatenate([states, states | 1 << (self.qubits - 1 - qubit)])
        return states

    def __str__(self) -> str:
        ancillas = f"ancillas {_ranges(self.ancillas)}" if self.ancillas else "no ancilla"
        is_plain = list(self.system) == sorted(self.system, reverse=self.bit_order == "little")
        return f"{ancillas}, {self.bit_order}-endian" + ("" if is_plain else " within each axis")


def candidate_layouts(
    qubits: int, hints: Hints, target: Target, ancillas: Sequence[int] | None, bit_order: str | None
) -> list[Layout]:
    """The layouts that the flags leave open, the likeliest first."""
    orders = ["big", "little"]
    if bit_order is not None:
        orders = [one_of("bit order", bit_order, orders)]
    everything = range(qubits)
    if not isinstance(ancillas, Collection | None):
        raise InputError(f"ancillas = {shown(ancillas)}, but it must be a list of qubits' numbers.")
    if ancillas is None:
        systems = list(_usual_systems(qubits, hints, target))
    elif len(set(ancillas)) < len(ancillas) or any(qubit not in everything for qubit in ancillas):
        raise InputError(
            f"ancillas = {list(ancillas)}, but they must be distinct qubits from 0 to {qubits - 1}."
        )
    else:
        rest = [qubit for qubit in everything if qubit not in ancillas]
        systems = [rest, [qubit for qubit in rest if qubit not in hints.idle]]
    fitting = dict.fromkeys(tuple(system) for system in systems if len(system) == target.qubits)
    layouts = [
        Layout(qubits, system if order == "big" else system[::-1], order)
        for system in fitting
        for order in orders
    ]
    if target.case is not None and len(target.case.points) > 1 and "little" in orders:
        layouts += [
            Layout(qubits, _each_axis_reversed(s, target.case.points), "little") for s in fitting
        ]
    return layouts


def _usual_systems(qubits: int, hints: Hints, target: Target) -> Iterator[Sequence[int]]:
    everything, idle, width = list(range(qubits)), set(hints.idle), target.qubits
    used = [qubit for qubit in everything if qubit not in idle] or everything
    if hints.ancillas is not None:
        for pool in (everything, used):
            yield [qubit for qubit in pool if qubit not in hints.ancillas]
    named = hints.registers.items()
    systems = [q for name, register in named if _SYSTEM_NAME.match(name) for q in register]
    others = [q for name, register in named if not _ANCILLA_NAME.match(name) for q in register]
    yield from (systems, others)
    for pool in (everything, used, everything[: used[-1] + 1], everything[used[0] :]):
        yield pool[len(pool) - width :]
        yield from _between_images(pool, target)
        yield pool[:width]
    yield from map(sorted, hints.registers.values())
    for pool in (used, everything[used[0] : used[-1] + 1]):
        yield from (pool[first : first + width] for first in range(len(pool)))


def _between_images(pool: list[int], target: Target) -> Iterator[list[int]]:
    """The paper's order: an image qubit ahead of each walled axis."""
    if target.case is not None:
        holds_index = []
        for points, ends in zip(target.case.points, target.case.boundaries, strict=True):
            if ends is not None:
                holds_index.append(False)
            holds_index += [True] * qubits_for(points)
        pairs = zip(pool[::-1], holds_index[::-1], strict=False)
        yield sorted(qubit for qubit, is_index in pairs if is_index)


def _each_axis_reversed(system: tuple[int, ...], points: tuple[int, ...]) -> tuple[int, ...]:
    """A register for each axis, in the axes' order, with its lowest bit first as in Qiskit."""
    found: tuple[int, ...] = ()
    for cells in points:
        found += system[len(found) : len(found) + qubits_for(cells)][::-1]
    return found


def _ranges(numbers: list[int]) -> str:
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return " ".join(
        f"{run[0]}–{run[-1]}" if len(run) > 6 else " ".join(map(str, run)) for run in runs
    )
