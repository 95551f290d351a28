"""The roles of an encoding's qubits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qverify.core.arrays import Array


@dataclass(frozen=True)
class Layout:
    """The roles of an encoding's qubits. In a matrix, qubit 0 is the row number's highest bit.

    Attributes:
        system: The index qubits, the most significant first. All others are ancillas.
        source: Who said which qubits are the system, if the search did not have to.
        states_order: Whether that source gave their order too.
        is_unusual: Whether their order is neither big-endian nor little-endian.
        was_searched: Whether it is none of the usual layouts, and nobody gave it.
        guesses_axes: Whether the registers could also have been taken in the other order.
        work: Ancillas that should always return to 0, if that is to be measured.
        ends_in_one: Ancillas that are post-selected on 1, and not on 0.
    """

    qubits: int
    system: tuple[int, ...]
    bit_order: str = "big"
    source: str = ""
    states_order: bool = False
    is_unusual: bool = False
    was_searched: bool = False
    guesses_axes: bool = False
    work: tuple[int, ...] = ()
    ends_in_one: tuple[int, ...] = ()

    @property
    def ancillas(self) -> list[int]:
        return sorted(set(range(self.qubits)) - set(self.system))

    def ones(self, index: int) -> list[int]:
        """The qubits that are 1 where the system holds this index."""
        return [qubit for bit, qubit in enumerate(reversed(self.system)) if index >> bit & 1]

    def state(self, index: int) -> int:
        """The basis state that holds this index, as a number whose bit q is qubit q."""
        return sum(1 << qubit for qubit in self.ones(index))

    def states(self) -> Array:
        """The basis state, with the ancillas at 0, of each index of the target."""
        states = np.zeros(1, dtype=np.int64)
        for qubit in reversed(self.system):
            states = np.concatenate([states, states | 1 << (self.qubits - 1 - qubit)])
        return states

    def axes_in_words(self, axes: Sequence[int]) -> str:
        """Which qubits are which axis, for axes with so many index bits."""
        parts = enumerate(split_by_axis(self.system, axes))
        return " and ".join(
            f"axis {axis} on qubits {_ranges(sorted(part))}" for axis, part in parts
        )

    def __str__(self) -> str:
        ancillas = f"ancillas {_ranges(self.ancillas)}" if self.ancillas else "no ancilla"
        if self.ends_in_one:
            ancillas += f" ({_ranges(list(self.ends_in_one))} ending in 1)"
        if self.is_unusual:
            order = f"index qubits {' '.join(map(str, self.system))}"
        elif list(self.system) == sorted(self.system, reverse=self.bit_order == "little"):
            order = f"{self.bit_order}-endian"
        else:
            order = f"{self.bit_order}-endian within each axis"
        source = f", as {self.source}" if self.source else ""
        return (
            f"{ancillas}, {order}{source}" if self.states_order else f"{ancillas}{source}, {order}"
        )


def split_by_axis(system: Sequence[int], axes: Sequence[int]) -> list[list[int]]:
    """The qubits of each axis, for axes with so many index bits."""
    return [part.tolist() for part in np.split(np.array(system), np.cumsum(axes)[:-1])]


def _ranges(numbers: list[int]) -> str:
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return " ".join(
        f"{run[0]}–{run[-1]}" if len(run) > 6 else " ".join(map(str, run)) for run in runs
    )
