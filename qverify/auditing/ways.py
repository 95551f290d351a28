"""Chooses how to find a circuit's block: by columns, by diagrams or, failing those, by probes."""

import warnings
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from scipy import sparse

from qverify import limits
from qverify.auditing.by_columns import exact_sample
from qverify.auditing.by_diagrams import Diagrams, diagram_detail
from qverify.auditing.by_probes import BYTES_PER_AMPLITUDE, DenseBlock, probed
from qverify.auditing.evidence import Evidence
from qverify.auditing.layouts import Layout
from qverify.auditing.targets import Target
from qverify.circuits.columns import KEY_BITS, TooDenseError, sparse_columns
from qverify.circuits.diagram import WORK, OutgrownError, circuit_diagram, post_selected
from qverify.circuits.fusion import fuse
from qverify.circuits.gates import Gate, GateList, apply_dense
from qverify.diagrams.space import RESOLUTION, TooLargeError
from qverify.errors import InputError
from qverify.memory import available_memory

# Budgets for columns, in amplitudes and in amplitudes times gates. Each is some tens of seconds.
_QUICK_WORK = 2**24
_DENSE_ENTRIES, _DENSE_WORK = 2**23, 2**31
_SPARSE_ENTRIES, _SPARSE_WORK = 2**23, 2**31
_SHORT_WORK = WORK // 12  # For a diagram, where there is another way to fall back on.
_MATRIX_QUBITS = 16  # Up to here a diagram is written out, since a matrix tells more.
_COARSEST = 1e-10
_LONG_WAIT = 2  # Minutes, from which a user is told why.


class TooCostlyError(InputError):
    """No way of checking fits its budget."""


def examine_circuit(circuit: GateList, layout: Layout, target: Target, effort: float) -> Evidence:
    return _Examination(circuit, layout, target, effort).evidence()


def first_column(circuit: GateList) -> Callable[[Iterable[int]], complex] | None:
    try:
        return circuit_diagram(circuit.gates, [], _SHORT_WORK // 4, _resolution(circuit)).amplitude
    except OutgrownError:
        return None


class _Examination:
    def __init__(self, circuit: GateList, layout: Layout, target: Target, effort: float) -> None:
        # Without the idle ancillas, which would each double the work.
        kept = sorted({*layout.system, *(qubit for gate in circuit.gates for qubit in gate.qubits)})
        numbers = {qubit: number for number, qubit in enumerate(kept)}
        self._layout = Layout(len(kept), tuple(numbers[q] for q in layout.system), layout.bit_order)
        is_renumbered = kept != list(range(len(kept)))
        gates = (
            [gate.renumbered(numbers) for gate in circuit.gates] if is_renumbered else circuit.gates
        )
        self._gates = post_selected(gates, self._layout.ancillas)
        self._target, self._effort, self._resolution = target, effort, _resolution(circuit)
        self._names = kept
        self._outgrown = "its block has too many entries"

    @cached_property
    def _fused(self) -> list[Gate]:
        return fuse(self._gates)

    def evidence(self) -> Evidence:
        qubits, has_matrix = self._layout.qubits, self._target.has_matrix
        can_probe = (
            has_matrix
            and qubits <= limits.QUBITS
            and BYTES_PER_AMPLITUDE * 2**qubits < available_memory()
        )
        found = self._dense(_QUICK_WORK) if has_matrix else None
        # Rotations that differ from cell to cell leave a diagram nothing to share.
        if has_matrix and not found and any(gate.selects for gate in self._fused):
            found = self._sparse() or self._dense(_DENSE_WORK)
        found = found or self._diagrams(can_probe)
        if has_matrix and not found:
            found = self._sparse() or self._dense(_DENSE_WORK)
        if found:
            return found
        if not can_probe:
            raise TooCostlyError(
                f"the circuit cannot be checked: {self._outgrown}, and probes on {qubits} qubits "
                "would not fit in memory. Audit a smaller instance, or one that is less decomposed."
            )
        block = DenseBlock(self._fused, qubits, self._layout.states())
        if (minutes := block.seconds_to_probe / 60) > _LONG_WAIT:
            warnings.warn(
                f"{self._outgrown}. Probes are used instead, and may take {minutes:.0f} minutes. "
                "A circuit that is less decomposed is far quicker.",
                stacklevel=2,
            )
        return probed(block, self._target)

    def _dense(self, work: int) -> Evidence | None:
        qubits, target = self._layout.qubits, self._target
        entries = 2**qubits * target.columns.size
        if entries > _DENSE_ENTRIES or entries * (len(self._fused) + 1) > work:
            return None
        states, disagreements = self._layout.states(), [0.0]
        basis = np.zeros((2**qubits, target.columns.size))
        basis[states[target.columns], np.arange(target.columns.size)] = 1
        columns = apply_dense(self._fused, qubits, basis, disagreements)[states]
        return exact_sample(sparse.csr_array(columns), target, "columns", max(disagreements))

    def _sparse(self) -> Evidence | None:
        if self._layout.qubits > KEY_BITS:
            return None
        most = min(_SPARSE_ENTRIES, _SPARSE_WORK * self._effort / (len(self._fused) + 1))
        states, target = self._layout.states(), self._target
        try:
            found = sparse_columns(self._fused, self._layout.qubits, states[target.columns], most)
        except TooDenseError:
            return None
        return exact_sample(found.at(states), target, "columns", found.disagreement)

    def _diagrams(self, can_probe: bool) -> Evidence | None:
        target, system = self._target, self._layout.system
        work = int((_SHORT_WORK if can_probe else WORK) * self._effort)
        try:
            bonus = work if can_probe else 0
            state = circuit_diagram(self._gates, system, work, self._resolution, bonus)
            block = state.block()
            if target.has_diagram and target.qubits > _MATRIX_QUBITS:
                return Diagrams.of(block, target, state.disagreement)
            columns = block.to_sparse(_SPARSE_ENTRIES)[:, target.columns]
        except OutgrownError as outgrown:
            qubits = ", ".join(str(self._names[qubit]) for qubit in outgrown.qubits[:8])
            self._outgrown = (
                f"its diagram outgrew its budget at about gate {outgrown.gate:,}, on qubits "
                f"{qubits}"
            )
            return None
        except TooLargeError:
            return None
        return exact_sample(columns, target, "diagrams", state.disagreement, diagram_detail(block))


def _resolution(circuit: GateList) -> float:
    """Angles with few digits leave weights that should be equal further apart."""
    return min(_COARSEST, max(RESOLUTION, circuit.rounding))
