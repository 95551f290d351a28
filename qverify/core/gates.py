"""A unitary circuit as a flat list of small matrices, whatever it was read from."""

import cmath
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from qverify.core import limits
from qverify.core.arrays import UNIT, Array
from qverify.core.residuals import unitarity_error

PAULI_X = np.array([[0.0, 1.0], [1.0, 0.0]])  # Readers use this very array, so `is` finds an X.
SWAP = np.eye(4)[[0, 2, 1, 3]]
_POWER_QUBITS = 6  # The matrix of a wider power would be slow to form and to apply.
_AT_MINUS_ONE = 9000 * UNIT  # Rounding in many gates can move the phase of an eigenvalue so far.
KEEP_ZERO = np.array([[1.0, 0.0], [0.0, 0.0]])  # Post-selection.


class Gate(NamedTuple):
    """A small matrix that acts on some qubits, perhaps under controls.

    Attributes:
        matrix: The first target is its most significant qubit. With no target it is a phase.
        controls: Each is a qubit, and the value that it must have.
        selects: With these qubits, `matrix` is a stack, with one matrix for each value they read.
        parts: How many of the circuit's gates were fused into it.
        error: For a fused gate, a bound on its 2-norm distance from the product of those.
        ends_record: Whether this is a mark that no later gate reads the record on its target.
            Both values of that record must then hold the same state, up to a factor. Whoever
            applies the gates must test that, and go on with that one state and the record at 0.
        may_differ: For such a mark, a later measurement may still make up for a difference, as in
            teleportation. A difference then counts as an error, but shows no fault.
        needs_zero: Other qubits that must be in 0 for the gate to equal those it stands for.
        other_records: For such a mark, the records still in use. The factor may depend on them.
        holds_back: For such a mark, the qubits that must not be post-selected before it.
    """

    matrix: Array
    targets: tuple[int, ...]
    controls: tuple[tuple[int, int], ...] = ()
    selects: tuple[int, ...] = ()
    parts: int = 1
    error: float = 0.0
    ends_record: bool = False
    may_differ: bool = False
    needs_zero: tuple[int, ...] = ()
    other_records: tuple[int, ...] = ()
    holds_back: tuple[int, ...] = ()

    @property
    def qubits(self) -> tuple[int, ...]:
        """All the qubits that the gate acts on or depends on."""
        controls = [qubit for qubit, _ in self.controls]
        if self.ends_record:
            return (*self.targets, *self.other_records, *self.holds_back)
        return (*self.targets, *self.selects, *controls, *self.needs_zero)

    @property
    def is_assertion(self) -> bool:
        """Whether the gate says something about the state, which a product would forget."""
        return self.ends_record or bool(self.needs_zero)

    def is_diagonal_in(self, qubit: int) -> bool:
        """Whether the gate is known never to change this qubit's value."""
        if self.is_assertion or qubit not in self.targets:
            return not self.is_assertion
        if self.matrix.shape == (2, 2):
            return not (self.matrix[0, 1] or self.matrix[1, 0])
        bits = np.arange(self.matrix.shape[-1]) >> self.targets[::-1].index(qubit) & 1
        return not self.matrix[..., bits[:, None] != bits].any()

    def adjoint(self) -> "Gate":
        if self.matrix is PAULI_X:
            return self
        return self._replace(matrix=self.matrix.conj().swapaxes(-1, -2))

    def controlled(self, controls: Iterable[tuple[int, int]]) -> "Gate":
        return self._replace(controls=(*controls, *self.controls))

    def renumbered(self, numbers: Mapping[int, int] | Sequence[int]) -> "Gate":
        """The same gate, with each qubit q replaced by numbers[q]."""
        matrix, targets, controls, selects, *rest, zeros, others, held = self
        targets = tuple([numbers[qubit] for qubit in targets])
        controls = controls and tuple([(numbers[qubit], value) for qubit, value in controls])
        selects = selects and tuple([numbers[qubit] for qubit in selects])
        zeros = zeros and tuple([numbers[qubit] for qubit in zeros])
        others = others and tuple([numbers[qubit] for qubit in others])
        held = held and tuple([numbers[qubit] for qubit in held])
        return Gate._make((matrix, targets, controls, selects, *rest, zeros, others, held))


@dataclass(frozen=True, eq=False)
class GateList:
    """A circuit, as its gates in order and what was learnt while reading it."""

    qubits: int
    gates: list[Gate]
    registers: dict[str, tuple[int, ...]] = field(default_factory=dict)
    records: int = 0  # Further qubits, after `qubits`, which hold outcomes of measurements.
    rounding: float = 0.0  # How far angles that were saved with few digits can move an entry.
    notes: tuple[str, ...] = ()  # On how the circuit was read.
    discarded: tuple[int, ...] = ()  # Qubits that end as they were measured. The gates reset them.
    assumptions: tuple[str, ...] = ()  # Clauses on what was taken on trust in the reading.
    # If a reader took a shortcut, this reads the circuit again with none, on the same qubits.
    as_written: Callable[[], "GateList"] | None = None

    @cached_property
    def used(self) -> set[int]:
        """The qubits that some gate touches, records included."""
        return {qubit for gate in self.gates for qubit in gate.qubits}

    @cached_property
    def unitarity_errors(self) -> list[float]:
        """For each gate, the largest entry of U†U − I."""
        distinct = {id(gate.matrix): gate.matrix for gate in self.gates}
        errors = {key: unitarity_error(matrix) for key, matrix in distinct.items()}
        return [errors[id(gate.matrix)] for gate in self.gates]

    @cached_property
    def growth(self) -> float:
        """A bound on the norm of the product of any run of its gates."""
        sizes = np.array([gate.matrix.shape[-1] for gate in self.gates])
        with np.errstate(over="ignore"):
            return float(np.prod(np.sqrt(1 + sizes * np.array(self.unitarity_errors))))

    @property
    def idle(self) -> list[int]:
        return [qubit for qubit in range(self.qubits) if qubit not in self.used]


def gate_error(gates: int) -> float:
    """Return the rounding allowed in one entry of the block of a circuit with so many gates."""
    return (8 * gates + 64) * UNIT


def gate_norm_error(gates: int) -> float:
    """Return the rounding allowed in a circuit's block, in 2-norm (docs/explanation/proof.md)."""
    return 16 * gate_error(gates)


def phase_gate(angle: float) -> Gate:
    """A global phase, which becomes a relative one under a control."""
    return Gate(np.array([[cmath.exp(1j * angle)]]), ())


def apply_dense(gates: Iterable[Gate], qubits: int, states: Array) -> Array:
    """The gates applied to a state vector, or to each column of a matrix."""
    tensor = states.astype(complex).reshape((2,) * qubits + (-1,))
    # The qubit on each axis. A product leaves its gate's qubits first, which saves copying it back.
    axes = list(range(qubits + 1))
    for gate in gates:
        first = [*(qubit for qubit, _ in gate.controls), *gate.selects, *gate.targets]
        order = first + [qubit for qubit in axes if qubit not in first]
        view = tensor.transpose([axes.index(qubit) for qubit in order])
        part = view[tuple(value for _, value in gate.controls)]
        diagonal = np.diagonal(gate.matrix, axis1=-2, axis2=-1)
        if np.count_nonzero(diagonal) == np.count_nonzero(gate.matrix):
            own = len(gate.selects) + len(gate.targets)
            part *= diagonal.reshape((2,) * own + (1,) * (part.ndim - own))
            continue
        product = (gate.matrix @ part.reshape(*gate.matrix.shape[:-1], -1)).reshape(part.shape)
        if gate.controls:
            part[...] = product
        else:
            tensor, axes = product, order
    return tensor.transpose(np.argsort(axes)).reshape(states.shape)


def matrix_of(gates: Iterable[Gate], qubits: tuple[int, ...]) -> Array:
    """The product of these gates, as one matrix on `qubits`."""
    local = {qubit: number for number, qubit in enumerate(qubits)}
    renumbered = (gate.renumbered(local) for gate in gates)
    return apply_dense(renumbered, len(qubits), np.eye(2 ** len(qubits)))


def power(gates: list[Gate], qubits: tuple[int, ...], exponent: float) -> list[Gate]:
    """Return a power of some gates: the principal one, with eigenphases in (−π, π]."""
    is_whole = exponent == round(exponent)
    if exponent == -1 or (is_whole and len(qubits) > _POWER_QUBITS):
        count = abs(round(exponent))
        limits.require_at_most(count * len(gates), limits.GATES, "gates", "Use a smaller power.")
        return (gates if exponent > 0 else [gate.adjoint() for gate in reversed(gates)]) * count
    limits.require_at_most(len(qubits), _POWER_QUBITS, "qubits under pow", "Write it out.")
    matrix = matrix_of(gates, qubits)
    if is_whole and np.isin(matrix, (0, 1, -1, 1j, -1j)).all():  # Such a power is exact.
        base = matrix if exponent > 0 else matrix.conj().T
        return [Gate(np.linalg.matrix_power(base, abs(round(exponent))), qubits)]
    triangle, basis = scipy.linalg.schur(matrix, output="complex")
    phases = np.angle(np.diag(triangle))
    phases[np.isclose(phases, -np.pi, rtol=0, atol=_AT_MINUS_ONE)] += 2 * np.pi
    powered = (basis * np.exp(1j * exponent * phases)) @ basis.conj().T
    # The power multiplies the error of the phases.
    error = abs(exponent) * sum(4 * UNIT + gate.error for gate in gates)
    return [Gate(powered, qubits, error=error)]


def post_selected(gates: list[Gate], ancillas: Iterable[int]) -> list[Gate]:
    """The gates, and then each ancilla's projection onto 0, which fusing moves forward."""
    return [*gates, *(Gate(KEEP_ZERO, (qubit,)) for qubit in ancillas)]


def walsh_transform(values: Array) -> Array:
    """The Walsh–Hadamard transform, which links a multiplexed rotation's angles to its gates'.

    Entry j is Σ_k ±values[k], with a minus where j and k share an odd number of bits.

    >>> walsh_transform(np.array([1, 2, 3, 4]))
    array([10, -2, -4,  0])
    """
    for _ in range(values.size.bit_length() - 1):
        values = np.concatenate([values[::2] + values[1::2], values[::2] - values[1::2]])
    return values
