"""Finds out whether some gates make the one gate with many controls that they stand for."""

import cmath
import math
import random
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from qverify.auditing.blocks.simulators.columns import TooDenseError
from qverify.auditing.blocks.simulators.products import ProductSums
from qverify.core.gates import PAULI_X, Gate

_MOST_FLIPS = 8  # A fault that takes more gates to describe is left as it was written.
_BORROWED_VALUES = 8  # Every value of three borrowed qubits, and so many values of more.
_WRONG = 1e-9  # Far above the rounding of an amplitude in 100,000 gates.


@dataclass(frozen=True, eq=False)
class Finding:
    """What is known of a synthesis at one size.

    Attributes:
        gates: What the synthesis may be read as, or nothing if it must be read as written.
        error: A bound on its distance from those gates, if that was proved.
        tried: If it was only tried, on how many basis states.
        wrong_on: A basis state on which it is wrong, with qubit q as bit q.
    """

    gates: tuple[Gate, ...] = ()
    error: float = 0.0
    tried: int = 0
    wrong_on: int | None = None

    @property
    def is_proved(self) -> bool:
        return len(self.gates) == 1 and not self.tried and self.wrong_on is None


def examined(gates: list[Gate], meaning: Gate, angle: float, order: list[int]) -> Finding:
    """Proves or refutes that the gates make `meaning`, and failing that tries them.

    The qubits are the controls, the target and then any work qubits. `order` has them all, as the
    proof's diagrams should. `angle` is that of a phase gate, and π for an X.
    """
    from qverify.auditing.readers.boolean_action import OutOfReachError

    with suppress(OutOfReachError, MemoryError):
        return _decided(gates, meaning, angle, order)
    starts = _carry_states(len(meaning.controls), 0 if meaning.needs_zero else len(order))
    try:
        wrong_on = _wrong_on(gates, meaning, len(order), starts)
    except TooDenseError:
        return Finding()
    return (
        Finding((meaning,), tried=len(starts)) if wrong_on is None else Finding(wrong_on=wrong_on)
    )


def _decided(gates: list[Gate], meaning: Gate, angle: float, order: list[int]) -> Finding:
    """The gates, and then the inverse of their meaning, must leave every state as it was."""
    from qverify.auditing.readers.boolean_action import HADAMARD, BooleanAction

    action, (target,) = BooleanAction(order, meaning.needs_zero, angle), meaning.targets
    # Between Hadamards an X is a phase gate. Two halves undo it, since a whole might wrap around.
    change = [Gate(HADAMARD, (target,))] if meaning.matrix is PAULI_X else []
    half = meaning._replace(matrix=np.diag([1, cmath.exp(-0.5j * angle)]))
    for gate in (*change, *gates, *change, half, half):
        action.apply(gate)
    changed = [action.value(qubit) ^ action.inputs[qubit] for qubit in order]
    changed, phase = [each for each in changed if each.satisfiable()], action.phase()
    if not (changed or phase):
        return Finding((meaning,), action.error)
    cube = (changed[0] if changed else phase[max(phase)]).pick_cube() or []
    start = sum(1 << qubit for qubit, bit in zip(order, cube, strict=True) if bit)
    wrong_on = _wrong_on(gates, meaning, len(order), [start & ~(1 << target), start | 1 << target])
    # A fault that only flips the target on some further inputs is a few more X gates.
    found, rest = [meaning], phase.get(action.turn // 2)
    while change and rest is not None and not changed and len(phase) == 1:
        if not rest.satisfiable():
            return Finding(tuple(found), action.error, wrong_on=wrong_on)
        part = rest.pick_cube_dd()
        bits = dict(zip(order, part.pick_cube() or [], strict=True))
        if not bits.pop(target) or len(found) > _MOST_FLIPS:
            break
        controls = tuple((qubit, int(bit)) for qubit, bit in bits.items() if bit is not None)
        found, rest = [*found, meaning._replace(controls=controls)], rest ^ part
    return Finding(wrong_on=wrong_on)


def _carry_states(controls: int, qubits: int) -> list[int]:
    """Runs of ones from either end, and all ones but one, with values of the qubits after them."""
    ones, others = 2**controls - 1, max(1, qubits - controls)
    runs = {
        each for k in range(controls + 1) for each in (ones >> k, ones >> k << k, ones & ~(1 << k))
    }
    values = list(range(min(2**others, 2 * _BORROWED_VALUES)))  # The target has two values too.
    if 2**others > len(values):
        draw = random.Random(0)
        values[2:] = [2**others - 1, *(draw.getrandbits(others) for _ in values[3:])]
    return sorted({run | value << controls for run in runs for value in values})


def _wrong_on(gates: list[Gate], meaning: Gate, qubits: int, starts: list[int]) -> int | None:
    """The first of these basis states that the gates and then the inverse meaning do not keep."""
    undone = [*gates, meaning._replace(needs_zero=()).adjoint()]
    images = ProductSums(undone, qubits, starts).amplitudes(range(qubits))
    errors = (
        math.hypot(abs(i.pop(s, 0) - 1), *map(abs, i.values()))
        for s, i in zip(starts, images, strict=True)
    )
    return next((s for s, error in zip(starts, errors, strict=True) if error > _WRONG), None)
