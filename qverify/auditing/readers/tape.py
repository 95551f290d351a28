"""Collects a circuit's gates and measurements, and turns them into gates alone.

A measurement may be final, and is then ignored. Or it may uncompute a work qubit: later gates
depend on its outcome, and leave the same state whichever it was. That is deferred: the outcome is
copied to a record qubit, which controls those gates, and the end of the record is marked,
where the outcome must have made no difference. Any other measurement is refused.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qverify.auditing.readers.measured_qubits import is_reset, resting_place
from qverify.core import limits
from qverify.core.errors import InputError, located
from qverify.core.gates import PAULI_X, Gate

NOT_UNITARY = (
    "A block encoding must be unitary. Only final measurements are taken, and those that "
    "uncompute a work qubit with a correction after them."
)
_LEFT_AS_MEASURED = (
    "These qubits are measured, corrected for and left as they came out: {}. Either outcome was "
    "counted as a success, so do not post-select them."
)
_UNREAD = (
    "A qubit is measured before a correction, but no correction reads it. If it is an ancilla, it "
    "was post-selected, so its other outcome was not checked."
)
_MARK = np.eye(2)
SMALLER = "Use a smaller instance."
_NEITHER_RESET_NOR_LEFT = (
    "qubit {} is measured and corrected for, and then used again without a reset. Post-selecting "
    "it could hide an outcome. Reset it after the measurement, or leave it alone."
)
_MOST_BITS = 6  # One condition may read this many measured bits.


@dataclass(eq=False)
class Measurement:
    """The measurement of one qubit, and what the circuit does with it afterwards.

    Attributes:
        last_use: The number of the tape's last entry that depends on the outcome.
        uses: How many corrections depend on the outcome.
        is_tested: Whether a condition reads the outcome, even one with no gate under it.
    """

    qubit: int
    last_use: int | None = None
    uses: int = 0
    is_tested: bool = False


Outcomes = tuple[tuple[Measurement, int], ...]  # Measurements, each with its required outcome.


class _Entry(NamedTuple):
    where: str
    gates: Iterable[Gate] = ()  # The gates may be lazy, so that limits are met before any work.
    condition: Outcomes = ()
    measurement: Measurement | None = None
    after: tuple[Measurement, ...] = ()  # The measurements that these gates directly follow.


class _UnreadBitError(Exception):
    def __init__(self, measurement: Measurement) -> None:
        self.measurement = measurement


@dataclass
class Tape:
    """A circuit's gates and measurements, in the order in which a reader meets them."""

    where: str = ""  # The place in the source, for messages.
    discarded: tuple[int, ...] = ()  # After `finish`, the qubits that end as they were measured.
    _entries: list[_Entry] = field(default_factory=list)
    _measured: dict[int, Measurement] = field(default_factory=dict)  # By qubit, until it is used.

    def add(self, gates: Iterable[Gate], qubits: Iterable[int], condition: Outcomes = ()) -> None:
        """Add gates on these qubits, which act only if the measurements had these outcomes."""
        after: tuple[Measurement, ...] = ()
        if self._measured:
            after = tuple(self._measured.pop(q) for q in qubits if q in self._measured)
        for measurement, _ in condition:
            measurement.last_use = len(self._entries)
            measurement.uses += 1
        self._entries.append(_Entry(self.where, gates, condition, None, after))

    def measure(self, qubit: int, condition: Outcomes = ()) -> Measurement:
        """Add a measurement of this qubit, and return it for use in conditions."""
        if condition:
            raise InputError(f"a measurement is under classical control. {NOT_UNITARY}")
        if qubit not in self._measured:  # Measuring again gives the same outcome.
            self._measured[qubit] = Measurement(qubit)
            self._entries.append(_Entry(self.where, measurement=self._measured[qubit]))
        return self._measured[qubit]

    def reset(self, qubit: int, condition: Outcomes = ()) -> None:
        """Add a reset. It must follow a measurement, and is then an X if the outcome was 1."""
        if condition or qubit not in self._measured:
            raise InputError(f"the circuit has a reset. {NOT_UNITARY}")
        measurement = self._measured[qubit]
        self.add([Gate(PAULI_X, (qubit,))], [qubit], ((measurement, 1),))
        measurement.uses -= 1  # A reset alone corrects nothing.

    @property
    def notes(self) -> tuple[str, ...]:
        """Notes on the qubits that are left in a measured state, if there are any."""
        left = ", ".join(map(str, self.discarded))
        last = max((n for n, entry in enumerate(self._entries) if entry.condition), default=0)
        is_unread = any(e.measurement and not e.measurement.uses for e in self._entries[:last])
        return (_LEFT_AS_MEASURED.format(left),) * bool(left) + (_UNREAD,) * is_unread

    def finish(self, qubits: int, ending: Sequence[Gate] = ()) -> tuple[list[Gate], int]:
        """Return the gates, and how many record qubits they use after the circuit's `qubits`.

        The gates of `ending` come last, even after the final measurements.
        """
        for measured in [entry.measurement for entry in self._entries if entry.measurement]:
            if measured.is_tested and not measured.uses:  # An empty correction is checked too.
                self.add((), (), ((measured, 1),))
        gates: list[Gate] = []
        records: dict[Measurement, int] = {}
        free: list[int] = []
        starts: dict[Measurement, int] = {}  # The number of gates up to the end of its recording.
        ends: dict[Measurement, int] = {}
        for number, entry in enumerate(self._entries):
            if entry.measurement is not None and entry.measurement.last_use is not None:
                measured = entry.measurement
                records[measured] = free.pop() if free else qubits + len(records)
                gates.append(Gate(PAULI_X, (records[measured],), ((measured.qubit, 1),)))
                starts[measured] = len(gates)
            try:
                _append(entry, records, gates)
            except InputError:
                if not entry.where:
                    raise
                with located(entry.where):
                    raise
            for measurement, _ in entry.condition:
                if measurement.last_use == number:
                    free.append(records.pop(measurement))
                    ends[measurement] = len(gates)
                    others = tuple(records.values())
                    gates.append(Gate(_MARK, (free[-1],), ends_record=True, other_records=others))
        gates += ending
        if starts:
            _complete_ends(gates, starts, ends)
            self._reset_what_is_left(gates, starts, ends)
        return gates, len(free)

    def _reset_what_is_left(
        self, gates: list[Gate], starts: dict[Measurement, int], ends: dict[Measurement, int]
    ) -> None:
        """Reset each measured qubit that the circuit at most moves, so its value does not count."""
        resets = {}
        for measurement, start in starts.items():
            qubit, (record,) = measurement.qubit, gates[start - 1].targets
            if is_reset(qubit, record, gates[start : ends[measurement]]):
                continue
            if (found := resting_place(qubit, gates[start:])) is None:
                raise InputError(_NEITHER_RESET_NOR_LEFT.format(qubit))
            place, error = found
            self.discarded = tuple(sorted({*self.discarded, place}))
            resets[start] = Gate(PAULI_X, (qubit,), ((record, 1),), error=error)
        for start in reversed(resets):
            gates.insert(start, resets[start])


def _complete_ends(
    gates: list[Gate], starts: dict[Measurement, int], ends: dict[Measurement, int]
) -> None:
    """Make each record end after the one before, and before what it reached is post-selected."""
    last_start, previous = max(starts.values()), tuple[int, ...]()
    for measurement, place in ends.items():
        end = gates[place]
        reached = {measurement.qubit, *end.targets}
        for gate in gates[starts[measurement] : place]:
            if not (gate.ends_record or reached.isdisjoint(gate.qubits)):
                reached.update(gate.qubits)
        held = tuple(sorted(reached.union(previous).difference(end.qubits)))
        gates[place] = end._replace(may_differ=place < last_start, holds_back=held)
        previous = end.targets


def _append(entry: _Entry, records: dict[Measurement, int], gates: list[Gate]) -> None:
    """Append the entry's gates to `gates`, controlled by the records that its condition reads."""
    for measurement in entry.after:
        if not measurement.uses:
            raise InputError(f"mid-circuit measurement of qubit {measurement.qubit}. {NOT_UNITARY}")
    if entry.condition:
        controls = [(records[measurement], value) for measurement, value in entry.condition]
        gates.extend(gate.controlled(controls) for gate in entry.gates)
    else:
        gates.extend(entry.gates)
    if len(gates) > limits.GATES:
        limits.require_at_most(len(gates), limits.GATES, "gates or more", SMALLER)


BitReader = Callable[[Measurement | int], int]  # Gives a classical bit's value.


def branches(
    holds: Callable[[BitReader], bool], known: Outcomes = ()
) -> Iterator[tuple[Outcomes, bool]]:
    """Yield each set of outcomes that decides a condition, and whether the condition then holds."""

    def read(bit: Measurement | int) -> int:
        if isinstance(bit, int):
            return bit
        bit.is_tested = True
        if bit not in dict(known):
            raise _UnreadBitError(bit)
        return dict(known)[bit]

    try:
        value = holds(read)
    except _UnreadBitError as undecided:
        what = "measured bits in one condition"
        limits.require_at_most(len(known) + 1, _MOST_BITS, what, "Test them one by one.")
        for outcome in (0, 1):
            yield from branches(holds, (*known, (undecided.measurement, outcome)))
    else:
        yield known, value
