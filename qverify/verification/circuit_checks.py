"""Checks of a step's circuits: the paper's against the matrices, and the lean one against FD."""

import math
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit

from qverify.arrays import Array, Sparse
from qverify.circuits.columns import KEY_BITS, Columns, sparse_columns
from qverify.circuits.counts import GateCounts, gate_counts
from qverify.circuits.from_qiskit import gate_list
from qverify.circuits.fusion import fuse
from qverify.circuits.paper import (
    paper_circuit,
    prepare_circuit,
    reflection_circuit,
    term_circuit,
    why_no_circuit,
)
from qverify.circuits.step import ONLY_LCU, StepCircuit, step_circuit
from qverify.classical.stencil import assemble
from qverify.encoding.block import BlockEncoding
from qverify.errors import InputError
from qverify.permutations import identity
from qverify.problem.case import Case
from qverify.verification.check import Check, measured, skipped
from qverify.verification.residuals import worst_entry
from qverify.verification.rounding import gate_error

_ALL_COLUMNS = 2**19  # Larger matrices are sampled.
_SAMPLE = 2**16


@dataclass(frozen=True)
class CheckedConstruction:
    checks: list[Check]
    counts: GateCounts | None = None  # None where there is no such circuit.


def paper_checks(encoding: BlockEncoding) -> CheckedConstruction:
    step, register = encoding.step, encoding.register
    if step is None or why_no_circuit(step):
        reason = ONLY_LCU if step is None else str(why_no_circuit(step))
        return CheckedConstruction(
            [skipped(n, reason) for n in ("circuit_pieces", "circuit_block")]
        )
    sampled = 2**encoding.qubits > _ALL_COLUMNS
    extent = f"up to {_SAMPLE:,} seeded columns" if sampled else "every entry"

    def error(circuit: QuantumCircuit, matrix: Array | Sparse) -> float:
        if matrix.shape[0] > 2**circuit.num_qubits:
            return math.inf
        columns = _columns(matrix.shape[0], sampled)
        found = _run(circuit, columns).at(np.arange(matrix.shape[0]))
        return worst_entry(found - matrix[:, columns])[0]

    errors = {
        "V": error(prepare_circuit(step), encoding.parts.preparations["V"]),
        "the reflection": error(reflection_circuit(register), register.reflection),
    }
    for slot, (name, factor) in enumerate(encoding.factors[1 : len(step.moves) + 1]):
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
    return CheckedConstruction([pieces, whole], gate_counts(circuit))


def lean_checks(case: Case, alpha: float) -> CheckedConstruction:
    """`alpha` is the matrices'. A circuit that needed a larger one would be right, but wasteful."""
    try:
        step = step_circuit(case, "lean")
    except InputError as refusal:
        reason = ONLY_LCU if case.encoding != "lcu" else str(refusal).rstrip(".")
        return CheckedConstruction([skipped(n, reason) for n in ("lean_block", "lean_work_qubits")])
    miss, left_in_work = against_stencil(case, step)
    tolerance = gate_error(len(step.circuit))
    qubits = step.registers.qubits
    detail = f"The lean step on {qubits} qubits, gate by gate: α times its block against FD."
    block = measured("lean_block", np.maximum(miss, step.alpha - alpha), tolerance, detail)
    detail = "The largest amplitude with a work qubit at 1, whatever the ancillas read."
    work = measured("lean_work_qubits", left_in_work, tolerance, detail)
    return CheckedConstruction([block, work], gate_counts(step.circuit))


def against_stencil(case: Case, step: StepCircuit) -> tuple[float, float]:
    """The largest entry of α·block − A, and the largest amplitude left in the work qubits."""
    registers = step.registers
    if step.circuit.num_qubits != registers.qubits:
        return math.inf, math.inf
    cells = np.flatnonzero(case.solid == 0)
    cells = cells[_columns(cells.size, sampled=True)][: 2 ** (KEY_BITS - registers.qubits)]
    states = registers.field.cells << registers.work
    found = _run(step.circuit, states[cells])
    # Rows in which the ancillas read 0. Those of images and padding must be empty.
    block = found.at(np.arange(registers.field.size) << registers.work)
    wanted = (
        identity(registers.field.size)[:, registers.field.cells] @ assemble(case).operator[:, cells]
    )
    in_work = np.abs(found.values[found.states % 2**registers.work != 0]).max(initial=0)
    return worst_entry(step.alpha * block - wanted)[0], float(in_work)


def _run(circuit: QuantumCircuit, columns: Array) -> Columns:
    return sparse_columns(fuse(gate_list(circuit).gates), circuit.num_qubits, columns)


def _columns(size: int, sampled: bool) -> Array:
    if not sampled or size <= _SAMPLE:
        return np.arange(size)
    return np.sort(np.random.default_rng(0).choice(size, _SAMPLE, replace=False))
