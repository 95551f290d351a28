"""What a circuit makes of single basis states. No layout is needed to find that."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from qverify.auditing.blocks.methods import Shortener, resolution_for
from qverify.auditing.blocks.simulators.columns import TooDenseError
from qverify.auditing.blocks.simulators.fusion import fuse
from qverify.auditing.blocks.simulators.products import ProductSums
from qverify.auditing.blocks.simulators.strategies import (
    MANY_GATES,
    QUICK,
    Budget,
    OutgrownError,
    in_turn,
    strategies,
)
from qverify.auditing.blocks.simulators.vectors import DenseCircuit
from qverify.core.arrays import Array
from qverify.core.gates import PAULI_X, Gate, GateList, gate_error

_FEW_QUBITS, _MOST_DENSE_QUBITS = 12, 22  # A state vector takes 64 kB, and 64 MB.
_AT_ONCE = 128  # States. So many take little longer than one.
_ONE_STATE = Budget(saved=20_000, per_gate=300)
# Work is counted in rough seconds for each gate, so that no verdict depends on a clock.
_MOST_WORK, _BY_PRODUCTS, _BY_DIAGRAM, _BY_AMPLITUDE = 30.0, 1e-5, 1e-4, 1e-8
_FEWEST_STATES = 24  # However long the circuit is, so many states are followed if they can be.
_MOST_FAILURES = 3  # Of one method, after which it is not tried again.


class Image(NamedTuple):
    """A state. In a basis state's number, bit q is the value of qubit q.

    Attributes:
        amplitude: A function that gives each basis state's amplitude.
        error: A bound on an amplitude's error.
        peak: The basis state with the largest amplitude, if that is known.
    """

    amplitude: Callable[[int], complex]
    error: float = 0.0
    peak: int | None = None

    def real_part(self) -> "Image":
        return self._replace(amplitude=lambda state: self.amplitude(state).real)


_Method = Callable[[list[int]], Iterable[Image]]


class CircuitImages:
    """Follows basis states through a circuit, by whichever method can, and remembers them.

    If the circuit measures, each image is known only up to a factor of its own.
    """

    def __init__(self, circuit: GateList, shortened: Shortener) -> None:
        self._circuit, self._shortened = circuit, shortened
        self._used = sorted(circuit.used)
        self._known: dict[int, Image | None] = {}
        self._work = 0.0
        methods = (self._by_products, self._by_diagram, self._by_vectors)
        self._failures: dict[_Method, int] = dict.fromkeys(methods, 0)
        if len(self._used) <= _FEW_QUBITS:
            self._failures = {self._by_vectors: 0}
        elif circuit.records:
            del self._failures[self._by_products]

    def __call__(
        self, starts: Sequence[int], if_cheap: bool, within: Sequence[int]
    ) -> list[Image | None]:
        """The image of each start, or None where it costs too much.

        With `if_cheap`, a state is followed only if many can be followed at once. If all the
        starts lie `within` one system, its diagram may do that.
        """
        used = sum(1 << qubit for qubit in self._used)
        missing = list(dict.fromkeys(s & used for s in starts if s & used not in self._known))
        for method in list(self._failures)[: 1 if if_cheap else None]:
            is_cheap = method == self._by_products or len(self._failures) == 1
            if is_cheap or not if_cheap:
                self._follow(method, missing, _AT_ONCE if is_cheap else 1)
                missing = [start for start in missing if start not in self._known]
        if missing and within:
            self._by_one_diagram(missing, within)
        if not if_cheap:
            self._known |= dict.fromkeys(missing)
        return [_with_idle(self._known.get(s & used), s & ~used, used) for s in starts]

    def _by_one_diagram(self, starts: list[int], system: Sequence[int]) -> None:
        for strategy in strategies(self._short, system, lambda: None):
            if self._work >= _MOST_WORK / 4:
                return
            self._spend(math.inf)
            with suppress(OutgrownError):
                found = strategy.diagram(QUICK, resolution_for(self._circuit))
                block, lowest_first = found.block(), system[::-1]
                for start in starts:
                    # The outcome of a measurement that was kept may be one that this start lacks.
                    column = sum((start >> q & 1) << k for k, q in enumerate(lowest_first))
                    if not self._circuit.records or block.column(column, 1):
                        amplitude = partial(found.amplitude, start=start)
                        self._known[start] = Image(amplitude, found.rounding)
                return

    def _follow(self, method: _Method, starts: list[int], count: int) -> None:
        """A batch that is too dense may have only a few hard states, so it is tried in parts."""
        for first in range(0, len(starts), count):
            batch = starts[first : first + count]
            if self._work >= _MOST_WORK or self._failures[method] >= _MOST_FAILURES:
                return
            try:
                self._known |= dict(zip(batch, method(batch), strict=True))
            except (TooDenseError, OutgrownError):
                self._failures[method] += len(batch) == 1
                if len(batch) > 1:
                    self._follow(method, batch, -(-len(batch) // 8))

    def _spend(self, work: float) -> None:
        self._work += min(work, _MOST_WORK / _FEWEST_STATES)

    @cached_property
    def _short(self) -> list[Gate]:
        is_long = len(self._circuit.gates) > MANY_GATES // 4
        return ((is_long and self._shortened()) or self._circuit).gates

    def _by_products(self, starts: list[int]) -> Iterable[Image]:
        # This method cannot tell whether the work qubits that a synthesis needs are clean.
        gates = self._circuit.gates if any(g.needs_zero for g in self._short) else self._short
        self._spend(_BY_PRODUCTS * len(gates))
        sums = ProductSums(gates, self._circuit.qubits, starts)
        images = sums.amplitudes(range(self._circuit.qubits))
        error = sums.dropped + gate_error(len(gates)) + sum(gate.error for gate in gates)
        peaks = (max(image, key=lambda state: abs(image[state]), default=0) for image in images)
        return [Image(i.__getitem__, error, p) for i, p in zip(images, peaks, strict=True)]

    def _by_diagram(self, starts: list[int]) -> Iterable[Image]:
        for start in starts:
            self._spend(_BY_DIAGRAM * len(self._short))
            flips = [Gate(PAULI_X, (qubit,)) for qubit in self._used if start >> qubit & 1]
            found = in_turn(flips + self._short, []).diagram(
                _ONE_STATE, resolution_for(self._circuit)
            )
            yield Image(cache(found.amplitude), found.rounding)

    @cached_property
    def _fused(self) -> list[Gate]:
        numbers = {qubit: number for number, qubit in enumerate(self._used)}
        return [gate.renumbered(numbers) for gate in fuse(self._circuit.gates)]

    def _by_vectors(self, starts: list[int]) -> Iterable[Image]:
        qubits = len(self._used)
        if qubits > _MOST_DENSE_QUBITS or (self._circuit.records and len(starts) > 1):
            raise TooDenseError  # Each state needs its own ratio between a measurement's outcomes.
        passes = len(self._fused) + 30  # The 30 keep the images that are stored within a gigabyte.
        self._spend(passes * (_BY_PRODUCTS + _BY_AMPLITUDE * len(starts) * 2**qubits))
        basis = np.zeros((2**qubits, len(starts)))
        basis[[self._row(start) for start in starts], range(len(starts))] = 1
        circuit = DenseCircuit(self._fused, qubits, self._circuit.growth)
        error = circuit.error + gate_error(len(self._fused))
        return [self._of_vector(vector, error) for vector in circuit.apply(basis)[0].T]

    def _row(self, state: int) -> int:
        return sum((state >> qubit & 1) << k for k, qubit in enumerate(reversed(self._used)))

    def _of_vector(self, vector: Array, error: float) -> Image:
        row = int(np.abs(vector).argmax())
        peak = sum((row >> k & 1) << qubit for k, qubit in enumerate(reversed(self._used)))
        return Image(lambda state: complex(vector[self._row(state)]), error, peak)


def _with_idle(image: Image | None, idle: int, used: int) -> Image | None:
    """Qubits that no gate touches keep their values."""
    if image is None:
        return None
    amplitude, error, peak = image
    peak = None if peak is None else peak | idle
    return Image(lambda state: amplitude(state & used) * (state & ~used == idle), error, peak)
