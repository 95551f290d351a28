"""Checks that the Qiskit circuits are the encoding's matrices."""

import numpy as np
from qiskit import QuantumCircuit

from qverify.arrays import Array, Sparse
from qverify.circuits.columns import sparse_columns
from qverify.circuits.counts import GateCounts, gate_counts
from qverify.circuits.from_qiskit import gate_list
from qverify.circuits.gates import fuse
from qverify.circuits.paper import (
    paper_circuit,
    prepare_circuit,
    reflection_circuit,
    term_circuit,
    why_no_circuit,
)
from qverify.encoding.block import BlockEncoding
from qverify.verification.check import Check, measured, skipped
from qverify.verification.residuals import worst_entry
from qverify.verification.rounding import gate_error

_ALL_COLUMNS = 2**19  # Larger matrices are sampled.
_SAMPLE = 2**16


def circuit_checks(encoding: BlockEncoding) -> tuple[list[Check], GateCounts | None]:
    """The checks, and the step's gate counts if it has a circuit."""
    step, register = encoding.step, encoding.register
    if (reason := why_no_circuit(step)) or step is None:
        return [skipped(name, str(reason)) for name in ("circuit_pieces", "circuit_block")], None
    sampled = 2**encoding.qubits > _ALL_COLUMNS
    extent = f"up to {_SAMPLE:,} seeded columns" if sampled else "every entry"

    def error(circuit: QuantumCircuit, matrix: Array | Sparse) -> float:
        columns = _columns(matrix.shape[0], sampled)
        found = sparse_columns(fuse(gate_list(circuit).gates), circuit.num_qubits, columns)
        return worst_entry(found[: matrix.shape[0]] - matrix[:, columns])[0]

    errors = {
        "V": error(prepare_circuit(step), encoding.parts.preparations["V"]),
        "the reflection": error(reflection_circuit(register), register.reflection),
    }
    for slot, (name, factor) in enumerate(encoding.factors[1:-1]):
        errors[f"the controlled {name}"] = error(term_circuit(step, slot), factor)
    circuit = paper_circuit(step)
    tolerance = gate_error(len(circuit))
    wrong = [name for name, value in errors.items() if not value <= tolerance]
    detail = f"V, the reflection and each controlled term: {extent}."
    detail += f" Circuit and matrix differ for {', '.join(wrong)}." if wrong else ""
    pieces = measured("circuit_pieces", np.max(list(errors.values())), tolerance, detail)
    block = register.reflection.T @ encoding.block @ register.reflection
    detail = f"The whole step on {encoding.qubits} qubits, gate by gate: {extent} of its block."
    whole = measured("circuit_block", error(circuit, block.tocsr()), tolerance, detail)
    return [pieces, whole], gate_counts(circuit)


def _columns(size: int, sampled: bool) -> Array:
    if not sampled or size <= _SAMPLE:
        return np.arange(size)
    return np.sort(np.random.default_rng(0).choice(size, _SAMPLE, replace=False))
