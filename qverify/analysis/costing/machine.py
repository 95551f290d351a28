"""Physical qubits and seconds, on a surface code with one factory for magic states.

The model is that of C. Gidney and A. G. Fowler, "Efficient magic state factories with a catalyzed
|CCZ⟩ to 2|T⟩ transformation", arXiv:1812.01238, with the constants that Qualtran has for it.
"""

import math
from dataclasses import dataclass

import numpy as np

from qverify.core.arrays import Array

THRESHOLD = 0.01
_ERROR_AT_THRESHOLD = 0.1  # Of a tile in one cycle.
_TILES_PER_QUBIT = 1.5  # The half is for routing.
_FACTORY_TILES, _FIRST_LEVEL_FACTORIES = 32, 6
_DISTANCES_PER_STATE = 6.5  # A CCZ state takes 5.5·d cycles, and making two T states of it d more.
_LEAST_DATA_DISTANCE = 7
_FACTORY_DISTANCES = np.arange(5, 402, 2)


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
