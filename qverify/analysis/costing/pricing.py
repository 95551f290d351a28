"""From one pass and the number of passes to T gates, physical qubits and seconds.

The machine is a surface code with one factory for magic states, after C. Gidney and A. G. Fowler,
"Efficient magic state factories with a catalyzed |CCZ⟩ to 2|T⟩ transformation", arXiv:1812.01238,
with the constants that Qualtran has for that model.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qverify.analysis.costing.passes import Pass, PreparedState, reflection, t_per_rotation
from qverify.core.arrays import Array
from qverify.core.errors import InputError, shown

THRESHOLD = 0.01  # The physical error rate above which a larger code no longer helps.
_ERROR_AT_THRESHOLD = 0.1  # The chance that a tile then fails in one cycle.
_TILES_PER_QUBIT = 1.5  # The half is for routing.
_FACTORY_TILES, _FIRST_LEVEL_FACTORIES = 32, 6
_DISTANCES_PER_STATE = 6.5  # A CCZ state takes 5.5·d cycles, and making two T states of it d more.
_LEAST_DATA_DISTANCE = 7
_FACTORY_DISTANCES = np.arange(5, 402, 2)
# The shares of the error. The cost goes as 1/ESTIMATION, and only as the logarithm of the others.
ESTIMATION, TRUNCATION, ROTATIONS = 0.9, 0.05, 0.05
# The shares of the chance of a wrong answer.
MISSED_SIZE, MISSED_SIGN, MACHINE_FAULT = 0.8, 0.1, 0.1
CONFIDENCE, PHYSICAL_ERROR, CYCLE_TIME = 0.95, 1e-3, 1e-6  # The defaults.


@dataclass(frozen=True)
class Footprint:
    """The size of a machine, and the time for which it runs."""

    physical_qubits: int
    seconds: float
    is_lower_bound: bool  # The factory cannot reach the error that is needed, whatever its size.


@dataclass(frozen=True)
class Machine:
    """The error rate of a physical gate, and the seconds of a cycle of error correction."""

    physical_error: float
    cycle_time: float

    def footprint(self, t_gates: float, qubits: int, failure: float) -> Footprint | None:
        """Return the machine of the fewest qubit-seconds that fails with at most this chance.

        Two levels of distillation leave an error of their own, however large the code. If that
        alone is too much, the states are taken to be injected with no error, which gives a lower
        bound. The result is None if even then no code in the search is large enough.
        """
        for injected in (self.physical_error, 0.0):
            if found := self._search(math.ceil(t_gates / 2), qubits, failure, injected):
                return Footprint(*found, is_lower_bound=not injected)
        return None

    def _search(
        self, states: int, qubits: int, failure: float, injected: float
    ) -> tuple[int, float] | None:
        first, second = np.meshgrid(_FACTORY_DISTANCES, _FACTORY_DISTANCES)
        # The numbers before the logical errors are volumes, in tiles times cycles.
        raw = injected + 100 * self._logical_error(first // 2)
        distilled = 35 * raw**3 + 1100 * self._logical_error(first)
        left = failure - float(states) * (28 * distilled**2 + 1000 * self._logical_error(second))
        works = (second > first) & (left > 0)
        if not works.any():
            return None
        first, second, left = first[works], second[works], left[works]
        cycles = np.ceil(float(states) * _DISTANCES_PER_STATE * np.maximum(2 * first + 1, second))
        tiles = math.ceil(_TILES_PER_QUBIT * qubits)
        data = self._least_distance(left / (tiles * cycles))
        factory = _FACTORY_TILES * (_FIRST_LEVEL_FACTORIES * first**2 + second**2)
        physical = 2 * (factory + tiles * data**2)
        best = np.argmin(physical * cycles)
        return int(physical[best]), float(cycles[best] * self.cycle_time)

    def _logical_error(self, distance: Array) -> Array:
        """Return the chance that a tile fails in one cycle."""
        suppression = (self.physical_error / THRESHOLD) ** ((distance + 1) / 2)
        return np.asarray(_ERROR_AT_THRESHOLD * suppression)

    def _least_distance(self, logical_error: Array) -> Array:
        """Return the least odd distance at which a tile fails no more often than this."""
        suppression = math.log(self.physical_error / THRESHOLD)
        levels = np.ceil(np.log(logical_error / _ERROR_AT_THRESHOLD) / suppression)
        return np.asarray(np.maximum(2 * levels - 1, _LEAST_DATA_DISTANCE))


@dataclass(frozen=True)
class Request:
    """The accuracy that is asked for, and the machine that is to reach it."""

    error: float
    confidence: float
    physical_error: float
    cycle_time: float

    def __post_init__(self) -> None:
        _require_between("error", self.error, 0, 1)
        _require_between("confidence", self.confidence, 0.5, 1, "such as 0.95")
        _require_between("physical_error", self.physical_error, 1e-30, THRESHOLD, "such as 1e-3")
        _require_between("cycle_time", self.cycle_time, 1e-30, 1, "in seconds, such as 1e-6")

    @property
    def failure(self) -> float:
        return 1 - self.confidence


def _require_between(name: str, value: Any, low: float, high: float, hint: str = "") -> None:
    is_number = isinstance(value, int | float | np.floating) and not isinstance(value, bool)
    if not (is_number and low < value < high):
        raise InputError(
            f"{name} = {shown(value)}, but it must lie between {low:g} and {high:g}"
            f"{hint and ', '}{hint}."
        )


@dataclass(frozen=True)
class Price:
    """What an estimate takes. `footprint` is None if no surface code in the search will do."""

    qubits: int
    t_per_rotation: int
    t_gates: float
    footprint: Footprint | None


def price(
    one: Pass,
    states: tuple[PreparedState, PreparedState],
    passes: tuple[float, float],
    allowed: float,
    request: Request,
) -> Price:
    """Price so many plain and controlled passes, for an amplitude that may be off by `allowed`.

    Each pass prepares one of the `states` and undoes the other, and has a reflection after it. The
    amplitude moves by no more than the errors of all the rotations in one controlled pass.
    """
    plain, controlled = one.gates(*states), one.gates(*states, controlled=True)
    accuracy = ROTATIONS * allowed / max(1, controlled.rotations)
    per_rotation = t_per_rotation(math.log(accuracy))
    widest = reflection(one.state_qubits + 1)
    gates = (plain + reflection(one.state_qubits)).times(passes[0])
    gates += (controlled + widest).times(passes[1])
    t_gates = gates.t_gates + per_rotation * gates.rotations
    # The Hadamard test adds its control, and a work qubit for a Toffoli under that control.
    qubits = max(one.state_qubits + one.work + 2, widest.qubits_with_work)
    machine = Machine(request.physical_error, request.cycle_time)
    footprint = machine.footprint(t_gates, qubits, MACHINE_FAULT * request.failure)
    return Price(qubits, per_rotation, t_gates, footprint)
