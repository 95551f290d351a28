"""The ways in which a circuit's diagram is attempted, and the budgets that end an attempt."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from qverify.auditing.blocks.simulators.diagram import CircuitDiagram
from qverify.auditing.blocks.simulators.fusion import fuse
from qverify.auditing.blocks.simulators.order import (
    selecting_ancillas,
    split_off_last,
    system_orders,
)
from qverify.auditing.blocks.simulators.sandwiches import Sandwich, with_sandwiches
from qverify.core.diagrams.diagram import Vector
from qverify.core.diagrams.table import RESOLUTION, WORK, NodeTable, TooLargeError, deep_recursion
from qverify.core.gates import Gate


@dataclass(frozen=True)
class Budget:
    """How many nodes an attempt may make. Each takes about 5 µs.

    An attempt earns its budget gate by gate and can save up only so much. So a diagram that keeps
    going is given time, and one that grows exponentially is stopped at once.
    """

    saved: float
    per_gate: float
    total: float = WORK

    def __rmul__(self, effort: float) -> "Budget":
        return Budget(effort * self.saved, max(1, effort) * self.per_gate, effort * self.total)


# A step on 2^60 cells makes about 100 nodes for each gate, and one on 2^300 cells about 500.
QUICK = Budget(saved=60_000, per_gate=1000)
LONG = Budget(saved=300_000, per_gate=WORK)
_MOST_PARTS = 64  # A gate that stands for more is no more work than one fused from so many.
Shortened = Callable[[], tuple[list[Gate], tuple[str, ...]] | None]
MANY_GATES = 20_000  # Scheduling them takes half a second, so a shorter list is tried first.


class OutgrownError(Exception):
    """A diagram outgrew its budget.

    Attributes:
        gate: About how many of the circuit's gates it had come through.
        qubits: The qubits of the last gate that the diagram reached.
    """

    def __init__(self, gate: int, qubits: tuple[int, ...]) -> None:
        self.gate = gate
        self.qubits = qubits


@dataclass(frozen=True, eq=False)
class Strategy:
    """One way to multiply a circuit out.

    Attributes:
        stages: Runs of gates, which are applied in turn, and sandwiches.
        system: The qubits that may start in any state, the most significant first.
        order: The same qubits, from the top of the diagram down.
        notes: What the result then relies on.
    """

    stages: Sequence[list[Gate] | Sandwich]
    system: Sequence[int]
    order: Sequence[int]
    notes: tuple[str, ...] = ()

    @property
    def length(self) -> int:
        """The strategy's number of gates."""
        return len(self.gates)

    @cached_property
    def gates(self) -> list[Gate]:
        """The gates of all the stages, in an order in which they can be applied."""
        return [g for s in self.stages for g in (s.gates if isinstance(s, Sandwich) else s)]

    @cached_property
    def _on_top(self) -> set[int]:
        return selecting_ancillas(self.gates, self.system)

    def diagram(
        self,
        budget: Budget = LONG,
        resolution: float = RESOLUTION,
        start: Sequence[Vector] | None = None,
    ) -> CircuitDiagram:
        """The circuit's diagram. Use it, and what comes of it, within `deep_recursion`.

        Args:
            budget: The nodes that it may make.
            resolution: The relative distance within which weights are merged.
            start: One product state of the system, if only that is to be followed.

        Raises:
            OutgrownError: The budget did not last.
        """
        table = NodeTable(int(budget.saved), resolution)
        found = CircuitDiagram(table, self.system, self.order, self._on_top)
        parts = sum(gate.parts for gate in self.gates)
        per_gate = min(budget.per_gate, budget.total / max(1, len(self.gates)))
        done, qubits = 0, tuple[int, ...]()
        try:
            with deep_recursion():
                if start is not None:
                    found.start_from(start)
                for gate in self._applied(found):
                    done, qubits = done + gate.parts, gate.qubits
                    earned = per_gate * min(gate.parts, _MOST_PARTS)
                    table.work = int(min(budget.saved, table.work + earned))
        except (TooLargeError, MemoryError):
            del found, table  # Or the exception below would keep their memory.
        else:
            table.work = WORK  # For reading it.
            return found
        raise OutgrownError(min(done + 1, parts), qubits)

    def _applied(self, diagram: CircuitDiagram) -> Iterator[Gate]:
        *stages, rest = self.stages
        assert isinstance(rest, list)
        for stage in (*stages, *split_off_last(rest, self._on_top)):
            if isinstance(stage, Sandwich):
                layers = [(_fused(before), _fused(after)) for before, after in stage.layers]
                yield from diagram.apply_from_middle(layers)
            else:
                for gate in fuse(stage, connected=True):
                    diagram.apply(gate)
                    yield gate


def in_turn(gates: list[Gate], system: Sequence[int]) -> Strategy:
    """The plain strategy: gate after gate, with the system in order of significance."""
    return Strategy([gates], system, system)


def strategies(
    gates: list[Gate], system: Sequence[int], shortened: Shortened
) -> Iterator[Strategy]:
    """The strategies that differ for this circuit, the likeliest first.

    `shortened` gives the circuit with known syntheses as single gates, if it has any, and notes.
    """
    plain = in_turn(gates, system)
    if len(gates) <= MANY_GATES:
        yield plain
    best = plain
    if short := shortened():
        best = Strategy([short[0]], system, system, short[1])
    if short or len(gates) > MANY_GATES:
        yield best
    remaining = short[0] if short else gates
    found = [best]
    if len(stages := with_sandwiches(remaining, system)) > 1:
        found.append(replace(best, stages=stages))
        yield found[-1]
    for order in list(system_orders(remaining, system))[1:]:
        yield from (replace(strategy, order=order) for strategy in found)


def _fused(gates: list[Gate]) -> list[Gate]:
    return list(fuse(gates, connected=True))
