"""A block that is known only by what it does to random states."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from qverify.auditing.blocks.by_columns import ColumnBlock, counted_columns
from qverify.auditing.blocks.certificates import CHANCE
from qverify.auditing.blocks.fit import Fit
from qverify.auditing.blocks.norms import Miss, Norm, iterated_norm, with_witness
from qverify.auditing.blocks.simulators.vectors import DenseCircuit
from qverify.auditing.blocks.target import Target
from qverify.core.arrays import Array, Sparse
from qverify.core.bounds import Bounds

BYTES_PER_AMPLITUDE = 100
_PROBES = 8
_SECONDS_PER_AMPLITUDE = 2e-8  # For each gate, roughly.
# A Gaussian probe's component along any unit vector is below 1/_SAFETY with probability under
# 1.13/_SAFETY. The first probe alone fits α and the phase, so only the others count.
_SAFETY = 100
_CONFIDENCE = (
    f"{_PROBES} seeded probes. They miss an entry that is off by {_SAFETY} times the tolerance, "
    f"or a norm above the bound on ε, with probability below "
    f"{2 * (1.13 / _SAFETY) ** (_PROBES - 1) + CHANCE:.0e}."
)


class Action(Protocol):
    """A block, as a function of state vectors."""

    @property
    def error(self) -> float:
        """A bound on the 2-norm of all that it rounds away."""

    def seed(self) -> bytes:
        """A digest of all that it is made of."""

    def apply(self, vector: Array) -> tuple[Array, Bounds]:
        """The block times a vector, and how far the outcomes of measurements disagreed on it."""

    def apply_adjoint(self, vector: Array) -> Array:
        """The block's adjoint times a vector, which may leave out the last rows."""


@dataclass(frozen=True, eq=False)
class MatrixAction:
    """The `Action` of a block that is known, for a target that has no matrix to compare with."""

    matrix: Sparse
    error = 0.0

    def seed(self) -> bytes:
        return hashlib.sha256(self.matrix.data.tobytes() + self.matrix.indices.tobytes()).digest()

    def apply(self, vector: Array) -> tuple[Array, Bounds]:
        return self.matrix @ vector.ravel(), Bounds()

    def apply_adjoint(self, vector: Array) -> Array:
        whole = np.pad(vector.ravel(), (0, self.matrix.shape[0] - vector.size))
        return np.asarray(whole.conj() @ self.matrix).conj()


@dataclass(frozen=True, eq=False)
class _RealAction:
    """The `Action` of another's real part, which is half of B·v + conj(B·conj v)."""

    whole: Action

    @property
    def error(self) -> float:
        return self.whole.error

    def seed(self) -> bytes:
        return self.whole.seed()

    def apply(self, vector: Array) -> tuple[Array, Bounds]:
        return self._by_parts(lambda part: self.whole.apply(part)[0], vector), Bounds()

    def apply_adjoint(self, vector: Array) -> Array:
        return self._by_parts(self.whole.apply_adjoint, vector)

    @staticmethod
    def _by_parts(apply: Callable[[Array], Array], vector: Array) -> Array:
        found = apply(vector.real).real
        return found + 1j * apply(vector.imag).real if vector.imag.any() else found


@dataclass(frozen=True, eq=False)
class BlockOperator:
    """The `Action` of a circuit's block."""

    circuit: DenseCircuit
    states: Array  # The basis state of each index.

    @property
    def error(self) -> float:
        return self.circuit.error

    def seed(self) -> bytes:
        seed = hashlib.sha256(self.states.tobytes())
        for gate in self.circuit.gates:
            seed.update(gate.matrix.tobytes() + repr((gate.qubits, gate.controls)).encode())
        return seed.digest()

    @property
    def seconds_to_probe(self) -> float:
        amplitudes = _PROBES * len(self.circuit.gates) * 2**self.circuit.qubits
        return float(amplitudes * _SECONDS_PER_AMPLITUDE)

    def apply(self, vector: Array) -> tuple[Array, Bounds]:
        whole, disagreement = self.circuit.apply(self._embedded(vector))
        return whole[self.states], disagreement

    def apply_adjoint(self, vector: Array) -> Array:
        return np.asarray(self.circuit.apply_adjoint(self._embedded(vector))[self.states])

    def _embedded(self, vector: Array) -> Array:
        whole = np.zeros(2**self.circuit.qubits, dtype=complex)
        whole[self.states[: vector.size]] = vector.ravel()
        return whole


@dataclass(frozen=True, eq=False)
class ProbedBlock(ColumnBlock):
    """A `Block` whose inputs are Gaussian vectors."""

    operator: Action = field(kw_only=True)
    _wanted: dict[Target, Sparse] = field(default_factory=dict, kw_only=True)

    @cached_property
    def matrix(self) -> None:
        return None

    def wanted(self, target: Target) -> Sparse:
        if target not in self._wanted:
            if len(self._wanted) > 1:  # Keep the audit's own target, and the last mistake tried.
                self._wanted.popitem()
            self._wanted[target] = sparse.csr_array(target.apply(self.inputs.toarray()))
        return self._wanted[target]

    def apply(self, vector: Array) -> Array:
        return self.operator.apply(vector)[0]

    def _least_squares(self, wanted: Sparse, found: Sparse) -> complex:
        return super()._least_squares(wanted[:, :1], found[:, :1])

    def real_part(self) -> "ProbedBlock":
        return replace(self, outputs=self.outputs.real, operator=_RealAction(self.operator))

    def doubt(self, target: Target) -> float:
        """What is compared are entries of a probe's image, and a probe is √N long."""
        return target.action_error * float(sparse.linalg.norm(self.inputs, axis=0).max())

    def worst_entry(self, target: Target, fit: Fit) -> tuple[int, complex, complex]:
        """The probes give its row, and the adjoint gives that whole row."""
        row = self.operator.apply_adjoint(np.arange(fit.row + 1) == fit.row).conj()
        found = row[target.columns] / fit.divisor
        wanted = target.apply(np.eye(1, target.height, fit.row).ravel(), adjoint=True)
        wanted = wanted.conj()[target.columns]
        worst = int(np.abs(found - wanted).argmax())
        return int(target.columns[worst]), complex(found[worst]), complex(wanted[worst])

    def epsilon(self, target: Target, fit: Fit, limit: float, *, exactly: bool) -> Norm:
        """With E the difference, ‖E·g‖ and ‖E†E·g‖ bound ‖E‖₂ from both sides for a probe g."""
        difference = self._difference_operator(target, fit)
        error = self.error / abs(fit.divisor) + target.action_error
        images = self.difference(target, fit).toarray().T
        sizes = np.linalg.norm(images, axis=1)
        lower = float((sizes / sparse.linalg.norm(self.inputs, axis=0)).max())
        norm = Norm(Bounds(lower, _SAFETY * float(sizes.max())))
        vector = None
        exactly = exactly and lower > error  # Iterating on mere rounding would not converge.
        if not exactly and not norm.widened(error).bounds.decides(limit):
            returned = [difference.rmatvec(image) for image in images]
            vector = max(returned, key=np.linalg.norm)
            size = float(np.linalg.norm(vector))
            upper = min(norm.bounds.upper, math.sqrt(_SAFETY * size))
            norm = Norm(Bounds(max(norm.bounds.lower, size / (float(sizes.max()) or 1)), upper))
            vector = vector / (size or 1)
        could_pass, could_fail = error < limit, norm.bounds.upper - error > limit
        is_open = not norm.widened(error).bounds.decides(limit)
        if exactly or (is_open and (could_pass or could_fail)):
            norm, vector = iterated_norm(difference, norm.bounds, limit - error)
        if vector is not None and norm.bounds.lower > limit:
            norm = with_witness(norm, vector, difference.matvec)
            found = target.counted_rows(self.apply(vector))
            norm = replace(norm, miss=Miss.between(found, target.apply(vector)))
        elif norm.bounds.lower > limit:
            norm = replace(norm, miss=self._miss(target, self.difference(target, fit), None))
        return norm.widened(error)

    def excerpt(self, target: Target, fit: Fit) -> None:
        return None

    def _difference_operator(self, target: Target, fit: Fit) -> sparse.linalg.LinearOperator:
        shape, scale = (target.height, 2**target.qubits), fit.divisor
        counts = np.isin(np.arange(shape[1]), target.columns)

        def forwards(vector: Array) -> Array:
            vector = vector.ravel() * counts
            found = target.counted_rows(self.apply(vector))
            return np.asarray(found / scale - target.apply(vector))

        def backwards(vector: Array) -> Array:
            vector = target.counted_rows(vector.ravel())
            found = self.operator.apply_adjoint(vector) / np.conj(scale)
            return np.asarray((found - target.apply(vector, adjoint=True)) * counts)

        return sparse.linalg.LinearOperator(shape, forwards, backwards, dtype=complex)


def probed(operator: Action, target: Target, scale: complex = 0) -> ProbedBlock:
    """The block's action on probes, which are seeded by all that they test so none can avoid them.

    Give `scale` if other probes have helped to choose it.
    """
    seed = hashlib.sha256(operator.seed() + repr((target.inputs, scale)).encode()).digest()
    generator = np.random.default_rng(list(seed))
    inputs = np.zeros((2**target.qubits, _PROBES))
    inputs[target.columns] = generator.standard_normal((target.columns.size, _PROBES))
    outputs, found = zip(*map(operator.apply, inputs.T), strict=True)
    lower = max(b.lower / np.linalg.norm(probe) for b, probe in zip(found, inputs.T, strict=True))
    disagreement = Bounds(float(lower), _SAFETY * max(bounds.upper for bounds in found))
    return ProbedBlock(
        sparse.csr_array(np.array(outputs).T),
        sparse.csr_array(inputs),
        "probes",
        _CONFIDENCE,
        operator.error + disagreement.upper,
        disagreement.widened(operator.error),
        Bounds(0, math.inf),  # Probes do not look for what is left in work qubits.
        operator=operator,
    )


def known_block(matrix: Sparse, target: Target) -> ColumnBlock:
    """A block that is given entry by entry. Against a target with no matrix, it is probed."""
    if target.has_matrix:
        return ColumnBlock(matrix[:, target.columns], counted_columns(target))
    return probed(MatrixAction(matrix), target)
