"""The thing audited, a circuit or a matrix, behind one interface."""

import os
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from qverify.auditing.blocks.block import Block
from qverify.auditing.blocks.by_probes import known_block
from qverify.auditing.blocks.images import CircuitImages, Image
from qverify.auditing.blocks.layout import Layout
from qverify.auditing.blocks.methods import BlockFinder
from qverify.auditing.blocks.target import Target
from qverify.auditing.layouts import Hints, StatedLayout
from qverify.auditing.readers.from_cirq import from_cirq
from qverify.auditing.readers.from_pennylane import from_pennylane, is_pennylane_circuit
from qverify.auditing.readers.qiskit.syntheses import with_syntheses_recognised
from qverify.auditing.targets.reading import matrix_from
from qverify.core import limits
from qverify.core.arrays import Sparse
from qverify.core.errors import InputError, located, unknown
from qverify.core.gates import PAULI_X, Gate, GateList
from qverify.core.linalg import PROBES
from qverify.core.permutations import qubits_for
from qverify.core.residuals import probed_unitarity_error, unitarity_error, worst_entry
from qverify.problem.files.matrices import MATRIX_SUFFIXES, read_matrix, suffix_of
from qverify.problem.files.text import read_text
from qverify.quantum.circuits.header import stated_ancillas, stated_system
from qverify.quantum.encoding.block import BlockEncoding

_QASM_SUFFIXES = (".qasm", ".qasm2", ".qasm3")
_HEADER_LENGTH = 2**16
_PRODUCT_WORK = 2**26
_MOST_ROUNDED_DIGITS = 11  # Entries with more digits pass anyway.
_REAL_PART = (
    "Only the block's real part was held against the target. One more ancilla, which averages "
    "the block with its conjugate, would make that a block; any p here is that circuit's."
)


@dataclass(frozen=True, eq=False)
class Subject(ABC):
    """An encoding that is being audited.

    Attributes:
        is_real: Whether only the real part of its block counts.
    """

    is_real: bool = field(default=False, kw_only=True)

    @property
    @abstractmethod
    def qubits(self) -> int: ...

    @property
    @abstractmethod
    def hints(self) -> Hints: ...

    @property
    @abstractmethod
    def idle(self) -> list[int]:
        """The qubits that the encoding leaves alone."""

    @property
    @abstractmethod
    def rounding(self) -> float:
        """How far an entry can be off because its numbers were saved with few digits."""

    @property
    def gates(self) -> int:
        return 0

    @property
    def measures(self) -> bool:
        """Whether the encoding uncomputes a work qubit by measuring it."""
        return False

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on how the encoding was read."""
        return (_REAL_PART,) if self.is_real else ()

    @property
    def entries_per_row(self) -> int:
        """The most entries in a row that were each rounded when the encoding was saved."""
        return 0

    @abstractmethod
    def unitarity(self) -> tuple[float, float, str]:
        """The error, how much of it each entry's rounding can make, and how it was measured."""

    @abstractmethod
    def flipped(self, qubits: Iterable[int]) -> "Subject":
        """The same, followed by an X on each of these qubits, so that their 1 reads 0."""

    def real_part(self) -> "Subject":
        if self.measures:
            raise InputError(
                "real_part is asked for, but the circuit measures a qubit. Its block is then fixed "
                "only up to a phase, so it has no real part."
            )
        return replace(self, is_real=True)

    def images(
        self, starts: Sequence[int], *, if_cheap: bool = False, within: Sequence[int] = ()
    ) -> list[Image | None]:
        """What becomes of these basis states, as `CircuitImages` tells it."""
        images = self._images(starts, if_cheap, within)
        return [image and image.real_part() for image in images] if self.is_real else images

    def blocks(self, layout: Layout, target: Target, effort: float) -> Iterator[Block]:
        """The block in this layout, by one method after another. `effort` scales the budgets."""
        for block in self._blocks(layout, target, effort):
            yield block.real_part() if self.is_real else block

    @abstractmethod
    def _images(
        self, starts: Sequence[int], if_cheap: bool, within: Sequence[int]
    ) -> list[Image | None]: ...

    @abstractmethod
    def _blocks(self, layout: Layout, target: Target, effort: float) -> Iterator[Block]: ...


@dataclass(frozen=True, eq=False)
class MatrixSubject(Subject):
    """A `Subject` that is given as its unitary matrix."""

    matrix: Sparse
    stated: StatedLayout = field(default_factory=StatedLayout)

    def __post_init__(self) -> None:
        rows, columns = self.matrix.shape
        if rows != columns or rows.bit_count() != 1 or rows < 2:
            raise InputError(
                f"has shape {(rows, columns)}, but a unitary must be square, with a power of two "
                "as its size."
            )

    @property
    def qubits(self) -> int:
        return qubits_for(self.matrix.shape[0])

    @cached_property
    def hints(self) -> Hints:
        return Hints(self.stated)

    @cached_property
    def idle(self) -> list[int]:
        entries, states = self.matrix.tocoo(), np.arange(2**self.qubits)
        changed = int(np.bitwise_or.reduce(entries.row ^ entries.col))
        bits = {qubit: 1 << self.qubits - 1 - qubit for qubit in range(self.qubits)}
        return [
            qubit
            for qubit, bit in bits.items()
            if not (
                changed & bit
                or worst_entry(self.matrix[states ^ bit][:, states ^ bit] - self.matrix)[0]
            )
        ]

    @cached_property
    def rounding(self) -> float:
        values = self.matrix.data.view(float)
        values = values[values != 0]
        leading = 10 ** np.ceil(np.log10(np.abs(values)))

        def has_at_most(digits: int) -> bool:
            """Whether no entry has more significant digits. Rounding to decimals leaves fewer."""
            scaled = values / leading * 10.0**digits
            return bool((np.abs(scaled - scaled.round()) < 1e-14 * 10.0**digits).all())

        digits = next(filter(has_at_most, range(_MOST_ROUNDED_DIGITS + 1)), None)
        if digits is None:
            return 2.0**-24 if (values.astype(np.float32) == values).all() else 0.0
        return 10.0**-digits if digits > 1 else 0.0

    @property
    def entries_per_row(self) -> int:
        return int(np.diff(self.matrix.indptr).max()) if self.rounding else 0

    def unitarity(self) -> tuple[float, float, str]:
        matrix, per_row = self.matrix, np.diff(self.matrix.indptr).astype(float)
        growth = 2 * float(np.sqrt(per_row.max()))
        if self.qubits <= 11 or np.square(per_row).sum() <= _PRODUCT_WORK:
            return unitarity_error(matrix), growth, "Every entry of U†U − I."
        error = probed_unitarity_error(
            lambda g: ((matrix @ g).conj() @ matrix).conj(), 2**self.qubits
        )
        return error, growth, f"U†U − I on {PROBES} seeded probes."

    def flipped(self, qubits: Iterable[int]) -> "MatrixSubject":
        mask = sum(1 << (self.qubits - 1 - qubit) for qubit in qubits)
        return replace(self, matrix=self.matrix[np.arange(2**self.qubits) ^ mask])

    def _images(
        self, starts: Sequence[int], if_cheap: bool, within: Sequence[int]
    ) -> list[Image | None]:
        def index(state: int) -> int:
            return int(f"{state:0{self.qubits}b}"[::-1], 2)

        def image(start: int) -> Image:
            stored = slice(*self._by_columns.indptr[index(start) :][:2])
            rows, values = self._by_columns.indices[stored], self._by_columns.data[stored]
            peak = index(int(rows[np.abs(values).argmax()])) if rows.size else None
            return Image(lambda state: complex(values[rows == index(state)].sum()), 0, peak)

        return [image(start) for start in starts]

    @cached_property
    def _by_columns(self) -> Any:
        return self.matrix.tocsc()

    def _blocks(self, layout: Layout, target: Target, effort: float) -> Iterator[Block]:
        states = layout.states()
        yield known_block(self.matrix[:, states][states], target)


@dataclass(frozen=True, eq=False)
class CircuitSubject(Subject):
    """A `Subject` that is a list of gates."""

    circuit: GateList
    stated: StatedLayout = field(default_factory=StatedLayout)
    likely_ancillas: tuple[int, ...] | None = None
    habit: str = "big"

    @property
    def qubits(self) -> int:
        return self.circuit.qubits

    @cached_property
    def gates(self) -> int:
        return sum(gate.parts for gate in self.circuit.gates)

    @property
    def measures(self) -> bool:
        return self.circuit.records > 0

    @cached_property
    def hints(self) -> Hints:
        return Hints(
            self.stated,
            self.likely_ancillas,
            self.circuit.idle,
            self.circuit.registers,
            self.circuit.discarded,
            self.habit,
        )

    @property
    def idle(self) -> list[int]:
        return self.circuit.idle

    @property
    def notes(self) -> tuple[str, ...]:
        return (*super().notes, *self.circuit.notes)

    @property
    def rounding(self) -> float:
        return self.circuit.rounding

    def unitarity(self) -> tuple[float, float, str]:
        error = float(np.max([0.0, *self.circuit.unitarity_errors]))
        return error, 0.0, f"Each of its {self.gates:,} gates."

    def flipped(self, qubits: Iterable[int]) -> "CircuitSubject":
        flips = [Gate(PAULI_X, (qubit,)) for qubit in qubits]

        def with_flips(circuit: GateList) -> GateList:
            read = circuit.as_written
            written = (lambda: with_flips(read())) if read else None
            return replace(circuit, gates=[*circuit.gates, *flips], as_written=written)

        return replace(self, circuit=with_flips(self.circuit))

    def _images(
        self, starts: Sequence[int], if_cheap: bool, within: Sequence[int]
    ) -> list[Image | None]:
        return self._follower(starts, if_cheap, within)

    @cached_property
    def _follower(self) -> CircuitImages:
        return CircuitImages(self.circuit, lambda: self.shortened)

    def _blocks(self, layout: Layout, target: Target, effort: float) -> Iterator[Block]:
        return BlockFinder(self.circuit, layout, target, effort, lambda: self.shortened).blocks()

    @cached_property
    def shortened(self) -> GateList | None:
        """The circuit with known syntheses as single gates, if it has any."""
        return with_syntheses_recognised(self.circuit)


def as_subject(given: Any) -> Subject:
    """Read an encoding in any of the forms that `audit` takes."""
    # Each reader is imported when it is needed: its library is most of a small audit's time.
    is_text = isinstance(given, str) and re.search(r";\s*(\n|$)|^\s*OPENQASM\s", given)
    if isinstance(given, str | os.PathLike) and not is_text:
        with located(given):
            return _from_file(Path(given))
    with located("encoding"):
        if is_text:
            return _from_qasm(given)
        if (qiskit := sys.modules.get("qiskit")) and isinstance(given, qiskit.QuantumCircuit):
            return _from_qiskit(given)
        if (cirq := sys.modules.get("cirq")) and isinstance(given, cirq.AbstractCircuit):
            return CircuitSubject(from_cirq(cirq, given))
        if (qml := sys.modules.get("pennylane")) and is_pennylane_circuit(qml, given):
            return CircuitSubject(from_pennylane(qml, given))
        return MatrixSubject(
            matrix_from(given.unitary if isinstance(given, BlockEncoding) else given)
        )


def _from_file(path: Path) -> Subject:
    suffix = suffix_of(path)
    if suffix in _QASM_SUFFIXES:
        return _from_qasm(read_text(path, limits.CIRCUIT_FILE_BYTES))
    if suffix == ".qpy":
        from qverify.auditing.readers.qiskit.qpy_files import read_qpy

        return _from_qiskit(read_qpy(path), from_qpy=True)
    if suffix not in MATRIX_SUFFIXES:
        raise unknown("file type", suffix, (".qasm", ".qpy", *MATRIX_SUFFIXES))
    matrix, comment = read_matrix(path)
    return MatrixSubject(matrix, _stated_in(comment))


def _from_qasm(text: str) -> Subject:
    from qverify.auditing.readers.qasm.reader import parse_qasm

    stated = _stated_in(text[:_HEADER_LENGTH])
    return CircuitSubject(parse_qasm(text), stated, habit="big" if stated.ancillas else "little")


def _from_qiskit(circuit: Any, from_qpy: bool = False) -> Subject:
    from qverify.auditing.readers.qiskit.circuits import gate_list
    from qverify.auditing.readers.qiskit.releases import require_known_internals

    require_known_internals(from_qpy=from_qpy)
    ancillas = (circuit.metadata or {}).get("post_selected") if circuit.layout is None else None
    likely = tuple(ancillas) if isinstance(ancillas, list) else None
    habit = "little" if likely is None else "big"  # Only qverify's own circuits have that metadata.
    return CircuitSubject(gate_list(circuit, from_qpy), likely_ancillas=likely, habit=habit)


def _stated_in(header: str) -> StatedLayout:
    ancillas, system = stated_ancillas(header), stated_system(header)
    if system is None or not set(system).isdisjoint(ancillas or ()):
        return StatedLayout(ancillas=ancillas)
    return StatedLayout(system, ancillas, "big")
