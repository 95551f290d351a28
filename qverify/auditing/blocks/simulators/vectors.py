"""Follows a circuit on whole state vectors, and tests that measurements' outcomes agree."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from qverify.core.arrays import Array
from qverify.core.bounds import Bounds
from qverify.core.gates import Gate, apply_dense
from qverify.core.linalg import matrix_bounds


def outcome_mergers(zero_weights: Array, one_weights: Array, overlaps: Array) -> Array:
    """A 2 × 2 matrix for each pair of outcomes' states, given their squared norms and ⟨0|1⟩.

    Its first row keeps one state, with the weight of both. Its second row gives what is left of
    the other state, once the nearest multiple of the kept one is taken away.
    """
    keeps_one = zero_weights < one_weights / 2  # Outcomes of equal chance must not come to a tie.
    weights = np.where(keeps_one, one_weights, zero_weights)
    weights = np.where(weights, weights, 1)
    ratios = np.where(keeps_one, overlaps.conj(), overlaps) / weights
    scales = np.sqrt(1 + np.where(keeps_one, zero_weights, one_weights) / weights)
    mergers = np.array([[scales, 0 * scales], [-ratios, np.ones(ratios.size)]])
    return np.moveaxis(np.where(keeps_one, mergers[:, ::-1], mergers), -1, 0)


def disagreement_at(end: Gate, difference: Bounds) -> Bounds:
    """What a difference between the outcomes at the end of a record shows."""
    return Bounds(0.0, difference.upper) if end.may_differ else difference


@dataclass
class DenseCircuit:
    """A circuit that is applied to state vectors.

    The first call of `apply` fixes the ratio between each measurement's outcomes. So all calls
    apply the same linear map, and a ratio that depends on the state shows as a disagreement.
    """

    gates: list[Gate]
    qubits: int
    growth: float = 1.0  # A bound on the norm of the product of any run of the gates.
    _mergers: list[Array] = field(default_factory=list)

    @property
    def error(self) -> float:
        """A bound on the 2-norm distance between these gates' product and the exact circuit."""
        return self.growth * sum(gate.error for gate in self.gates)

    def apply(self, states: Array) -> tuple[Array, Bounds]:
        """The states after the circuit, and the norm by which outcomes disagreed on them."""
        disagreement, number = Bounds(), 0
        for ends_record, gates in groupby(self.gates, lambda gate: gate.ends_record):
            if not ends_record:
                states = apply_dense(gates, self.qubits, states)
                continue
            for gate in gates:
                first = [*gate.other_records, *gate.targets]
                tensor = np.moveaxis(
                    states.reshape((2,) * self.qubits + (-1,)), first, range(len(first))
                )
                outcomes = tensor.reshape(2 ** len(gate.other_records), 2, -1)
                if number == len(self._mergers):
                    zero, one = outcomes[:, 0], outcomes[:, 1]
                    weights = np.vecdot(zero, zero).real, np.vecdot(one, one).real
                    self._mergers.append(outcome_mergers(*weights, np.vecdot(zero, one)))
                difference = self._mergers[number][:, 1:] @ outcomes
                found = _close_bounds(difference.reshape(-1, tensor.shape[-1]))
                disagreement = disagreement.then(disagreement_at(gate, found))
                states = apply_dense([_keeping(gate, self._mergers[number])], self.qubits, states)
                number += 1
        return states, disagreement

    def apply_adjoint(self, states: Array) -> Array:
        """The adjoint of the map that `apply` has fixed."""
        gates = [gate.adjoint() for gate in self._linear()]
        return apply_dense(reversed(gates), self.qubits, states)

    def _linear(self) -> Iterator[Gate]:
        waiting = iter(self._mergers)
        return (_keeping(g, next(waiting)) if g.ends_record else g for g in self.gates)


def _close_bounds(matrix: Array) -> Bounds:
    """Bounds on its norm. A step of power iteration finds a difference on one dense state."""
    bounds = matrix_bounds(matrix)
    column = matrix[:, np.vecdot(matrix.T, matrix.T).real.argmax()]
    lower = np.linalg.norm(column.conj() @ matrix) / (np.linalg.norm(column) or 1.0)
    return Bounds(max(bounds.lower, float(lower)), bounds.upper)


def _keeping(end: Gate, mergers: Array) -> Gate:
    """Keeps one outcome, with the weight of both, and leaves the record at 0."""
    return Gate(mergers * [[1], [0]], end.targets, selects=end.other_records)
