"""Real amplitudes, prepared by multiplexed rotations."""

from collections.abc import Sequence

import numpy as np

from qverify.core.arrays import UNIT, Array
from qverify.core.gates import walsh_transform
from qverify.quantum.circuits.lean.builder import Builder, equal_to

_NO_ANGLE = 0.9 * UNIT  # The Walsh transform's rounding leaves smaller angles in place of a 0.


def prepare_amplitudes(
    builder: Builder,
    qubits: Sequence[int],
    amplitudes: Array,
    selectors: Sequence[int] = (),
    inverse: bool = False,
) -> None:
    """Take the qubits from |0⟩ to amplitudes[:, s], where the selector qubits read s.

    Each qubit gets one multiplexed rotation, which is one level of a binary tree.
    """
    table = amplitudes.reshape(2 ** len(qubits), -1)
    levels: list[Array] = []
    while len(table) > 1:
        levels.insert(0, 2 * np.arctan2(table[1::2], table[::2]).ravel())
        table = np.hypot(table[1::2], table[::2])
    for level in range(len(levels))[:: -1 if inverse else 1]:
        angles = -levels[level] if inverse else levels[level]
        multiplexed_ry(builder, [*qubits[:level], *selectors], qubits[level], angles)


def multiplexed_ry(builder: Builder, controls: Sequence[int], target: int, angles: Array) -> None:
    """Apply Ry(angles[j]) where the controls read j, with at most one Ry and CX for each j."""
    table = angles.reshape((2,) * len(controls))
    used = [k for k in range(len(controls)) if np.ptp(table, axis=k).any()]
    table = table[tuple(slice(None) if k in used else 0 for k in range(len(controls)))]
    by_parity = walsh_transform(table.ravel()) / table.size
    # Each angle needs its set of controls XORed into the target. Gray code changes one at a time.
    gray = np.arange(table.size) ^ (np.arange(table.size) >> 1)

    def toggle(changed: int) -> None:
        for bit in equal_to([controls[k] for k in used], changed):
            if bit.value:
                builder.add("cx", bit.qubit, target)

    reached = 0
    for code in gray[np.abs(by_parity[gray]) > _NO_ANGLE].tolist():
        toggle(reached ^ code)
        builder.ry(target, float(by_parity[code]))
        reached = code
    toggle(reached)
