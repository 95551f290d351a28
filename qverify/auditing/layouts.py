"""Which qubits hold the target's index, and in which order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qverify.arrays import Array
from qverify.auditing.subjects import Subject
from qverify.auditing.targets import Target
from qverify.errors import InputError, one_of
from qverify.permutations import qubits_for


@dataclass(frozen=True)
class Layout:
    """In a matrix, qubit 0 is the most significant bit of the row number."""

    qubits: int
    system: tuple[int, ...]  # Ascending.
    bit_order: str  # "big" if the first of them is the most significant.

    @property
    def ancillas(self) -> list[int]:
        return [qubit for qubit in range(self.qubits) if qubit not in self.system]

    def states(self) -> Array:
        """The basis state, with the ancillas at 0, of each index of the target."""
        indices = np.arange(2 ** len(self.system))
        states = np.zeros_like(indices)
        for bit, qubit in enumerate(self.system[::-1] if self.bit_order == "big" else self.system):
            states |= (indices >> bit & 1) << (self.qubits - 1 - qubit)
        return states

    def narrowed(self, subject: Subject) -> tuple[Subject, Array]:
        """The subject without its idle ancillas, which would each double the work, and `states`."""
        idle = set(subject.hints.idle) - set(self.system)
        kept = [qubit for qubit in range(self.qubits) if qubit not in idle]
        layout = Layout(len(kept), tuple(map(kept.index, self.system)), self.bit_order)
        return subject.only(kept), layout.states()

    def __str__(self) -> str:
        ancillas = (
            f"ancillas {' '.join(map(str, self.ancillas))}" if self.ancillas else "no ancilla"
        )
        return f"{ancillas}, {self.bit_order}-endian"


def candidate_layouts(
    subject: Subject, target: Target, ancillas: Sequence[int] | None, bit_order: str | None
) -> list[Layout]:
    """The layouts that the flags leave open, the likeliest first."""
    orders = ["big", "little"]
    if bit_order is not None:
        orders = [one_of("bit order", bit_order, orders)]
    everything = range(subject.qubits)
    if ancillas is None:
        systems = list(_usual_systems(subject, target))
    elif len(set(ancillas)) < len(ancillas) or any(qubit not in everything for qubit in ancillas):
        raise InputError(
            f"ancillas = {list(ancillas)}, but they must be distinct qubits "
            f"from 0 to {subject.qubits - 1}."
        )
    else:
        rest = [qubit for qubit in everything if qubit not in ancillas]
        systems = [rest, [qubit for qubit in rest if qubit not in subject.hints.idle]]
    fitting = dict.fromkeys(tuple(system) for system in systems if len(system) == target.qubits)
    return [Layout(subject.qubits, system, order) for system in fitting for order in orders]


def _usual_systems(subject: Subject, target: Target) -> Iterator[Sequence[int]]:
    hints, everything = subject.hints, list(range(subject.qubits))
    used = [qubit for qubit in everything if qubit not in hints.idle] or everything
    if hints.ancillas is not None:
        yield [qubit for qubit in everything if qubit not in hints.ancillas]
    for qubits in (everything, used, everything[: used[-1] + 1], everything[used[0] :]):
        yield qubits[-target.qubits :]
        if target.case is not None:  # The paper's order: an image qubit ahead of each walled axis.
            holds_index = []
            for points, ends in zip(target.case.points, target.case.boundaries, strict=True):
                if ends is not None:
                    holds_index.append(False)
                holds_index += [True] * qubits_for(points)
            pairs = zip(qubits[::-1], holds_index[::-1], strict=False)
            yield sorted(qubit for qubit, is_index in pairs if is_index)
        yield qubits[: target.qubits]
    yield from map(sorted, hints.registers)
