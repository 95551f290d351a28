"""A block that is known only on a few trial states, because its diagram is too large.

That can show a circuit to be wrong, but never that it is right.
"""

import math
import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from qverify.auditing.blocks.fit import Fit, misalignment
from qverify.auditing.blocks.norms import Miss, Norm
from qverify.auditing.blocks.simulators.columns import TooDenseError
from qverify.auditing.blocks.simulators.fusion import product_error
from qverify.auditing.blocks.simulators.products import ProductSums
from qverify.auditing.blocks.simulators.strategies import Budget, OutgrownError, Strategy
from qverify.auditing.blocks.states import ProductState
from qverify.auditing.blocks.target import Target
from qverify.core.arrays import UNIT, Array
from qverify.core.bounds import Bounds
from qverify.core.diagrams.diagram import Diagram
from qverify.core.diagrams.nodes import IDENTITY
from qverify.core.diagrams.table import TooLargeError
from qverify.core.gates import Gate

_BUDGET = Budget(saved=8000, per_gate=300, total=500_000)  # One state needs a few nodes a qubit.
_CARRIES = 32  # Lengths of carry that are tried. So many states take little longer than one.
_STATES = (100, 13, 3)  # Where so many cannot be followed at once, the next number is tried.
_SHORT_VECTOR_QUBITS = 16  # Beyond, each column of a target that has no diagram takes long.
_SHOWN_WRONG = 1e-4  # A misalignment from which the bound on ε is well clear of its rounding.
_PLAINLY_WRONG = 0.1  # A misalignment from which further states would only cost time.
_OVERLAP_ERROR = 22 * 4096 * UNIT  # Relative to the squared norms: 22 roundings for each level.


@dataclass(frozen=True)
class _Trial:
    """The inner products of T·x and block·x for one state x, and the errors of those two."""

    state: ProductState
    wanted: float
    found: float
    overlap: complex
    wanted_error: float
    found_error: float

    def distance(self, scale: complex) -> float:
        """A lower bound on ‖block·x/scale − T·x‖."""
        squares = self.found / abs(scale) ** 2 + self.wanted
        squared = (1 - _OVERLAP_ERROR) * squares - 2 * (self.overlap / scale).real
        rounding = self.wanted_error + self.found_error / abs(scale)
        return max(0.0, math.sqrt(max(0.0, squared)) - rounding)


@dataclass(frozen=True, eq=False)
class TrialBlock:
    """A `Block` of which no entry is known. It answers only for the target that it was made for."""

    trials: list[_Trial]
    disagreement: Bounds
    notes: tuple[str, ...]
    method = "trial states"
    detail = "Only a few states were followed, since the whole block is too large to find."
    has_entries = False
    error = math.inf
    left_in_work = Bounds(0, math.inf)
    matrix = None

    def apply(self, vector: Array) -> None:
        return None

    def real_part(self) -> "TrialBlock":
        """The images of complex states do not tell it, so nothing is known."""
        return replace(self, trials=[replace(t, found_error=math.inf) for t in self.trials])

    def doubt(self, target: Target) -> float:
        return math.inf

    def fit(self, target: Target, scale: complex | None = None) -> Fit:
        wanted = sum(trial.wanted for trial in self.trials)
        found = sum(trial.found for trial in self.trials)
        overlap = sum(trial.overlap for trial in self.trials)
        if scale is None:  # No other scale leaves less of an error on these states.
            scale = found / overlap.conjugate() if overlap else 0
        sine = _misalignment(self.trials)
        return Fit(scale, math.nan, 0, 0, math.sqrt(wanted / len(self.trials)), sine)

    def epsilon(self, target: Target, fit: Fit, limit: float, *, exactly: bool) -> Norm:
        """From below by the root mean square of the states' errors, which no α would lower."""
        distances = [trial.distance(fit.divisor) for trial in self.trials]
        worst = int(np.argmax(distances))
        lower = math.hypot(*distances) / math.sqrt(len(distances))
        best = self.fit(target).divisor
        size = math.sqrt(np.mean([trial.found for trial in self.trials]))
        least = math.sqrt(np.mean([trial.distance(best) ** 2 for trial in self.trials]))
        witness, miss = self.trials[worst].state, Miss(size, 1 / best, least)
        return Norm(Bounds(lower, math.inf), None, 0, witness, distances[worst], miss=miss)

    def ratios(self, target: Target) -> Array:
        return np.zeros(0)

    def entry(self, row: int, column: int) -> None:
        return None

    def worst_entry(self, target: Target, fit: Fit) -> tuple[int, complex, complex]:
        raise NotImplementedError

    def excerpt(self, target: Target, fit: Fit) -> None:
        return None


def tried(strategy: Strategy, target: Target, notes: tuple[str, ...] = ()) -> TrialBlock | None:
    """The block on those trial states that can be followed, if that is more than one."""
    if (carries := _carry_trials(strategy, target)) and _misalignment(carries) > _SHOWN_WRONG:
        return TrialBlock(carries, Bounds(0, math.inf), notes)
    trials, least_disagreement = [], 0.0
    for state in _trial_states(target.axes):
        with suppress(OutgrownError, TooLargeError):
            circuit = strategy.diagram(_BUDGET, start=state.vectors)
            index, found = circuit.index, circuit.block().diagram
            start = index.state(state.vectors)
            with index.table.spending_at_most(100_000):
                counted = target.counted_part(Diagram(index.table), index)
                if counted.node is not IDENTITY and (counted @ start - start).weight:
                    continue  # The state lies partly in columns that do not count.
                wanted = target.diagram(index) @ start
            sizes = wanted.column_norm() ** 2, found.column_norm() ** 2
            trials.append(
                _Trial(state, *sizes, wanted.overlap(found, ()), wanted.error, found.error)
            )
            least_disagreement = max(least_disagreement, circuit.disagreement.lower)
        if len(trials) > 2 and _misalignment(trials) > _PLAINLY_WRONG:
            break
    if len(trials) < 2 or not any(trial.wanted for trial in trials):
        return None
    return TrialBlock(trials, Bounds(least_disagreement, math.inf), notes)


def _carry_trials(strategy: Strategy, target: Target) -> list[_Trial]:
    """A random state carries over few bits, so it never reaches an adder's largest gates."""
    pairs, dropped = carry_columns(strategy.gates, strategy.system, target)
    error = dropped + sum(product_error(gate, columns=1) for gate in strategy.gates if pairs)
    return [
        _Trial(
            ProductState.of_index(column, target.qubits),
            float(np.vdot(wanted, wanted).real),
            float(np.vdot(found, found).real),
            complex(np.vdot(wanted, found)),
            target.column_error,
            error,
        )
        for column, (wanted, found) in pairs.items()
    ]


def carry_columns(
    gates: list[Gate], system: Sequence[int], target: Target
) -> tuple[dict[int, tuple[Array, Array]], float]:
    """The target's and the block's entries in some columns, and the round-off that was dropped.

    Those are the columns on which carries and borrows run furthest, and two random ones. There are
    none if they cannot be followed.
    """
    draw, last = random.Random(0), 2**target.qubits - 1
    columns = [last, draw.getrandbits(target.qubits), 0, draw.getrandbits(target.qubits)]
    for share in np.linspace(1, 0, _CARRIES).tolist():
        powers = [2 ** round(share * (bits - 1)) if bits else 0 for bits in target.axes]
        one, ones = target.index_of(powers), target.index_of([max(0, p - 1) for p in powers])
        columns += [ones, one, last - one]
    if not target.is_best_as_diagram:
        columns = columns if target.qubits <= _SHORT_VECTOR_QUBITS else columns[: _STATES[-1]]
        columns = target.columns[np.array(columns) % target.columns.size].tolist()
    columns, lowest_first = list(dict.fromkeys(columns)), system[::-1]
    qubits = 1 + max({*system, *(qubit for gate in gates for qubit in gate.qubits)})
    for count in sorted({min(len(columns), most) for most in _STATES}, reverse=True):
        with suppress(TooDenseError):
            chosen = columns[:count]
            starts = [sum((j >> k & 1) << q for k, q in enumerate(lowest_first)) for j in chosen]
            sums, pairs = ProductSums(gates, qubits, starts), {}
            for column, found in zip(chosen, sums.amplitudes(lowest_first), strict=True):
                wanted = target.entries_in(column, found)
                if any(wanted.values()):  # Or the column may be one that does not count.
                    block = np.array([found.get(row, 0) for row in wanted])
                    pairs[column] = np.array(list(wanted.values())), block
            return pairs, sums.dropped
    return {}, 0.0


def _misalignment(trials: list[_Trial]) -> float:
    overlap = sum(trial.overlap for trial in trials)
    return misalignment(overlap, sum(t.wanted for t in trials), sum(t.found for t in trials))


def _trial_states(axes: Sequence[int]) -> Iterator[ProductState]:
    """Basis states suit adders made of Toffoli gates, and plane waves suit Fourier adders."""
    draw, qubits = random.Random(0), sum(axes)
    for index in (*(draw.getrandbits(qubits) for _ in range(4)), 0, 2**qubits - 1):
        yield ProductState.of_index(index, qubits)
    yield ProductState.of_symbols("+" * qubits)
    for _ in range(2):
        angles = []
        for bits in axes:
            wavenumber = draw.getrandbits(bits) | 1
            turns = [(wavenumber << place) % 2**bits / 2**bits for place in reversed(range(bits))]
            angles += [(math.pi / 4, math.tau * turn) for turn in turns]
        # The second is a wave for a circuit that has the other bit order.
        yield from (ProductState(tuple(angles)), ProductState(tuple(angles[::-1])))
