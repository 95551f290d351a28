"""A block that is known only by what it does to random states."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from qverify.arrays import Array
from qverify.auditing.by_columns import Sample, iterated_norm
from qverify.auditing.evidence import Fit, Norm
from qverify.auditing.targets import Target
from qverify.circuits.gates import Gate, apply_dense
from qverify.verification.residuals import probes

BYTES_PER_AMPLITUDE = 100
_PROBES = 8
_SECONDS_PER_AMPLITUDE = 2e-8  # For each gate, roughly.
# An entry off by k tolerances passes one probe with probability below 0.8/k. One probe is spent
# on fitting α.
_CONFIDENCE = (
    f"{_PROBES} seeded probes: an entry off by 100 times the tolerance escapes them with "
    f"probability below {0.008 ** (_PROBES - 1):.0e}."
)


@dataclass(frozen=True, eq=False)
class DenseBlock:
    gates: list[Gate]
    qubits: int
    states: Array  # The basis state of each index.

    @property
    def seconds_to_probe(self) -> float:
        return float(_PROBES * len(self.gates) * 2**self.qubits * _SECONDS_PER_AMPLITUDE)

    def apply(
        self, vector: Array, adjoint: bool = False, disagreements: list[float] | None = None
    ) -> Array:
        whole = np.zeros(2**self.qubits, dtype=complex)
        whole[self.states[: vector.size]] = vector.ravel()
        gates = [gate.adjoint() for gate in reversed(self.gates)] if adjoint else self.gates
        return np.asarray(apply_dense(gates, self.qubits, whole, disagreements)[self.states])


@dataclass(frozen=True, eq=False)
class Probed(Sample):
    dense: DenseBlock = field(kw_only=True)

    @cached_property
    def block(self) -> None:
        return None

    def worst_entry(self, target: Target, fit: Fit) -> tuple[int, complex, complex]:
        """The probes give its row, and the adjoint gives that whole row."""
        row = self.dense.apply(np.arange(fit.row + 1) == fit.row, adjoint=True).conj()
        found = row[target.columns] / fit.divisor
        wanted = target.matrix[[fit.row]].toarray().ravel()[target.columns]
        worst = int(np.abs(found - wanted).argmax())
        return int(target.columns[worst]), complex(found[worst]), complex(wanted[worst])

    def miss_norm(self, target: Target, fit: Fit, insist: bool) -> Norm | None:
        if not insist:
            return None
        matrix, scale = target.matrix, fit.divisor
        counts = np.isin(np.arange(matrix.shape[1]), target.columns)

        def forwards(vector: Array) -> Array:
            vector = vector.ravel() * counts
            return np.asarray(
                self.dense.apply(vector, False, [])[: matrix.shape[0]] / scale - matrix @ vector
            )

        def backwards(vector: Array) -> Array:
            found = self.dense.apply(vector, adjoint=True) / np.conj(scale)
            return np.asarray((found - matrix.conj().T @ vector.ravel()) * counts)

        miss = sparse.linalg.LinearOperator(matrix.shape, forwards, backwards, dtype=complex)
        probe = probes(matrix.shape[1], 1).ravel()
        return iterated_norm(miss, float(np.linalg.norm(miss @ probe) / np.linalg.norm(probe)))

    def excerpt(self, target: Target, fit: Fit) -> None:
        return None


def probed(block: DenseBlock, target: Target) -> Probed:
    inputs, disagreements = np.zeros((block.states.size, _PROBES)), [0.0]
    inputs[target.columns] = probes(target.columns.size, _PROBES)
    outputs = np.array([block.apply(probe, False, disagreements) for probe in inputs.T]).T
    sample = sparse.csr_array(outputs), sparse.csr_array(inputs)
    return Probed(*sample, "probes", _CONFIDENCE, max(disagreements), dense=block)
