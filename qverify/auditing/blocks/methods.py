"""Chooses how to find a circuit's block: by columns, by diagrams or, failing those, by probes."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import sparse

from qverify.auditing.blocks.block import Block
from qverify.auditing.blocks.by_columns import ColumnBlock, counted_columns
from qverify.auditing.blocks.by_diagrams import DiagramBlock, diagram_detail
from qverify.auditing.blocks.by_probes import BYTES_PER_AMPLITUDE, BlockOperator, probed
from qverify.auditing.blocks.by_trials import tried
from qverify.auditing.blocks.layout import Layout
from qverify.auditing.blocks.simulators.columns import KEY_BITS, TooDenseError, sparse_columns
from qverify.auditing.blocks.simulators.diagram import CircuitDiagram
from qverify.auditing.blocks.simulators.fusion import fuse
from qverify.auditing.blocks.simulators.strategies import (
    LONG,
    QUICK,
    Budget,
    OutgrownError,
    Strategy,
    strategies,
)
from qverify.auditing.blocks.simulators.vectors import DenseCircuit
from qverify.auditing.blocks.target import Target
from qverify.core import limits
from qverify.core.arrays import UNIT, inner_cell
from qverify.core.bounds import Bounds
from qverify.core.diagrams.table import RESOLUTION, TooLargeError
from qverify.core.errors import InputError
from qverify.core.gates import Gate, GateList, post_selected
from qverify.core.linalg import entry_bounds, matrix_bounds
from qverify.core.memory import available_memory

# Budgets for columns. 2^23 amplitudes take about 1 GB while a gate is applied to them. Work is
# amplitudes times gates: 2^20 is quicker than a diagram, and 2^31 some tens of seconds.
_MOST_ENTRIES = 2**23
_QUICK_WORK, _LONG_WORK = 2**20, 2**31
_COLUMNS_AT_ONCE = 2**16
_SAMPLED_QUBITS = 16  # Up to here a few columns cost next to nothing.
_BEFORE_PROBES = Budget(saved=200_000, per_gate=500_000, total=500_000)
_COARSEST = 1e-10  # The resolution for angles with ten digits.
_FINEST = 18 * UNIT  # A finer resolution would keep apart weights that differ by rounding alone.
_LEAST_EFFORT_FOR_TRIALS = 0.2  # A layout that gets less is examined only to show a failure.
# A strategy that multiplies from the middle has already cancelled the gates that it came through.
# So it is preferred to a plain one that came up to a tenth further.
_LEAD_FROM_MIDDLE = 1.1
_LONG_WAIT = 2  # Minutes, from which a user is told why.


class TooCostlyError(InputError):
    """No method of finding the block fits its budget."""


Shortener = Callable[[], GateList | None]  # Gives the circuit with known syntheses as single gates.


class BlockFinder:
    """Finds a circuit's block in one layout. `effort` scales the longer budgets."""

    def __init__(
        self,
        circuit: GateList,
        layout: Layout,
        target: Target,
        effort: float,
        shortened: Shortener = lambda: None,
    ) -> None:
        self._circuit = circuit
        self._given = layout
        self._target = target
        self._effort = effort
        self._shortened = shortened
        # State vectors leave out the idle ancillas, which would each double the work.
        kept = sorted({*layout.system, *circuit.used})
        self._numbers = {qubit: number for number, qubit in enumerate(kept)}
        self._layout = Layout(len(kept), tuple(self._numbers[qubit] for qubit in layout.system))
        work = [self._numbers[qubit] for qubit in layout.work if qubit in self._numbers]
        self._work_bits = sum(1 << len(kept) - 1 - qubit for qubit in work)
        self._outgrown: list[tuple[OutgrownError, Strategy]] = []

    def _selected(self, gates: list[Gate]) -> list[Gate]:
        """Projecting the ancillas early saves work, but hides what a work qubit is left with."""
        ancillas = sorted(self._numbers.keys() - set(self._given.system))
        return gates if self._given.work else post_selected(gates, ancillas)

    @cached_property
    def _fused(self) -> list[Gate]:
        gates = fuse(self._selected(self._circuit.gates))
        return [gate.renumbered(self._numbers) for gate in gates]

    @property
    def _obstacle(self) -> str:
        if not self._outgrown:
            return "its block has too many entries"
        furthest = max((error for error, _ in self._outgrown), key=lambda error: error.gate)
        qubits = (
            f", on qubits {', '.join(map(str, furthest.qubits[:8]))}" if furthest.qubits else ""
        )
        return f"its diagram outgrew its budget at about gate {furthest.gate:,}{qubits}"

    def blocks(self) -> Iterator[Block]:
        """The block by each method that fits, the cheapest first.

        A later one is needed only if an earlier one's rounding leaves the verdict open.

        Raises:
            TooCostlyError: No method gives the whole block. A few trial states come first.
        """
        is_found = False
        for block in self._attempts():
            if block is not None:
                is_found = True
                yield block
        if (
            self._target.has_diagram
            and self._outgrown
            and self._effort > _LEAST_EFFORT_FOR_TRIALS
            and not self._given.work
        ):
            yield from self._trials()
        if is_found:
            return
        raise TooCostlyError(
            f"the circuit cannot be checked: {self._obstacle}, and probes on "
            f"{self._layout.qubits} qubits would not fit in memory. Audit a smaller instance, "
            "or one that is less decomposed."
        )

    def _trials(self) -> Iterator[Block]:
        """Trial states, by the strategy with the shortest list of gates, which is quickest.

        A fault may void the zeros that its gates take as given. Then the longer ones are tried too.
        """
        by_length = {strategy.length: strategy for _, strategy in reversed(self._outgrown)}
        worth_trying = [by_length[length] for length in sorted(by_length)]
        shortened = self._shortened()
        if not (shortened and any(gate.needs_zero for gate in shortened.gates)):
            worth_trying = worth_trying[:1]
        for strategy in worth_trying:
            if trials := tried(strategy, self._target, shortened.notes if shortened else ()):
                yield trials

    def _attempts(self) -> Iterator[Block | None]:
        qubits, has_matrix = self._layout.qubits, self._target.has_matrix
        can_probe = (
            self._target.has_action
            and qubits <= limits.PROBE_QUBITS
            and BYTES_PER_AMPLITUDE * 2**qubits < available_memory()
        )
        yield self._dense(_QUICK_WORK) if has_matrix else None
        # Rotations that differ from cell to cell leave a diagram nothing to share.
        is_multiplexed = has_matrix and any(gate.selects for gate in self._fused)
        if is_multiplexed:
            yield self._sparse() or self._dense(_LONG_WORK)
        if can_probe and self._is_too_full():
            yield self._probes()
            return
        if has_matrix or self._target.has_diagram:
            yield from self._diagrams(can_probe) or ()
        if has_matrix and not is_multiplexed:
            yield self._sparse() or self._dense(_LONG_WORK)
        if can_probe:
            yield self._probes()

    def _is_too_full(self) -> bool:
        """Whether a few columns show that the block has too many entries to be written out."""
        target, qubits = self._target, self._layout.qubits
        size = 0 if target.is_best_as_diagram or qubits > _SAMPLED_QUBITS else target.columns.size
        if size**2 <= _most_entries():
            return False
        states, basis = self._layout.states(), np.zeros((2**qubits, 3))
        # Thirds and ninths have bits of both values, as most columns do.
        basis[states[target.columns[[0, size // 3, inner_cell(size)]]], range(3)] = 1
        columns = DenseCircuit(self._fused, qubits).apply(basis)[0][states]
        return bool(size * (np.abs(columns) > 1e-12).sum(axis=0).min() > _most_entries())

    def _dense(self, work: int) -> Block | None:
        qubits, target = self._layout.qubits, self._target
        entries = 2**qubits * target.columns.size
        if entries > _most_entries() or entries * (len(self._fused) + 1) > work:
            return None
        states = self._layout.states()
        basis = np.zeros((2**qubits, target.columns.size))
        # Thirds and ninths have bits of both values, as most columns do.
        basis[states[target.columns], np.arange(target.columns.size)] = 1
        circuit = DenseCircuit(self._fused, qubits, self._circuit.growth)
        columns, disagreement = circuit.apply(basis)
        in_work = matrix_bounds(columns[np.arange(2**qubits) & self._work_bits != 0])
        return ColumnBlock(
            sparse.csr_array(columns[states]),
            counted_columns(target),
            error=circuit.error + disagreement.upper,
            disagreement=disagreement.widened(circuit.error),
            left_in_work=in_work.widened(circuit.error),
        )

    def _sparse(self) -> Block | None:
        if self._layout.qubits > KEY_BITS:
            return None
        states, target = self._layout.states(), self._target
        # A measurement's outcomes must be compared on all columns together.
        count = 1 if self._circuit.records else -(-target.columns.size // _COLUMNS_AT_ONCE)
        most = min(_most_entries(), _LONG_WORK * self._effort / (len(self._fused) + 1) / count)
        parts, error, in_work = [], 0.0, Bounds()
        for batch in np.array_split(states[target.columns], count):
            try:
                found = sparse_columns(self._fused, self._layout.qubits, batch, most)
            except TooDenseError:
                return None
            parts.append(found.at(states))
            if sum(part.nnz for part in parts) > 2 * _most_entries():
                return None
            error = math.hypot(error, found.dropped)
            left = np.where(found.states & self._work_bits, found.values, 0)
            in_work = in_work.then(entry_bounds(found.states, found.columns, left))
        error = self._circuit.growth * (error + sum(gate.error for gate in self._fused))
        return ColumnBlock(
            sparse.csr_array(sparse.hstack(parts, format="csr")),
            counted_columns(target),
            error=error + found.disagreement.upper,
            disagreement=found.disagreement.widened(error),
            left_in_work=in_work.widened(error),
        )

    def _diagrams(self, can_probe: bool) -> Iterator[Block]:
        """Each strategy gets a short trial. If none succeeds, the best gets a longer one."""

        def shortened() -> tuple[list[Gate], tuple[str, ...]] | None:
            found = self._shortened()
            return (self._selected(found.gates), found.notes) if found else None

        has_succeeded = False
        gates = self._selected(self._circuit.gates)
        for strategy in strategies(gates, self._given.system, shortened):
            for block in self._ever_finer(strategy, min(1, self._effort**0.5) * QUICK):
                has_succeeded = True
                yield block
        if self._outgrown and not has_succeeded and self._effort >= 1:
            _, furthest = max(
                self._outgrown,
                key=lambda each: each[0].gate * (_LEAD_FROM_MIDDLE if each[1].stages[1:] else 1),
            )
            yield from self._ever_finer(
                furthest, self._effort * (_BEFORE_PROBES if can_probe else LONG)
            )

    def _ever_finer(self, strategy: Strategy, budget: Budget) -> Iterator[Block]:
        resolutions = {resolution_for(self._circuit), RESOLUTION, _FINEST}
        try:
            with suppress(TooLargeError):
                for resolution in sorted(resolutions, reverse=True):
                    yield self._block_of(strategy.diagram(budget, resolution), strategy.notes)
        except OutgrownError as outgrown:
            self._outgrown.append((outgrown.with_traceback(None), strategy))

    def _block_of(self, state: CircuitDiagram, notes: tuple[str, ...]) -> Block:
        target, block = self._target, state.block()
        in_work = state.left_in(self._given.work)
        if target.is_best_as_diagram:
            found = DiagramBlock(block, target, state.disagreement, in_work)
            found.notes = notes
            found.fit(target)  # Now, while another method can still take over.
            return found
        columns = block.to_sparse(_most_entries())[:, target.columns]
        error = block.diagram.error
        return ColumnBlock(
            columns,
            counted_columns(target),
            "diagrams",
            diagram_detail(error),
            error,
            state.disagreement,
            in_work,
            notes,
        )

    def _probes(self) -> Block:
        circuit = DenseCircuit(self._fused, self._layout.qubits, self._circuit.growth)
        operator = BlockOperator(circuit, self._layout.states())
        if (minutes := operator.seconds_to_probe / 60) > _LONG_WAIT:
            warnings.warn(
                f"{self._obstacle}. Probes are used instead, and may take {minutes:.0f} minutes. "
                "A circuit that is less decomposed is far quicker.",
                stacklevel=2,
            )
        return probed(operator, self._target)


def _most_entries() -> float:
    return min(_MOST_ENTRIES, available_memory() / 256)


def resolution_for(circuit: GateList) -> float:
    """Angles with few digits leave weights that should be equal further apart."""
    return min(_COARSEST, max(RESOLUTION, circuit.rounding))
