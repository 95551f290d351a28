"""One step, reflections included, as OpenQASM or as a sparse matrix."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from qiskit import QuantumCircuit, qasm2

from qverify.core import limits
from qverify.core.arrays import Sparse
from qverify.core.errors import InputError, one_of, unknown
from qverify.problem.linear import LinearProblem
from qverify.quantum.circuits.counts import GateCounts, decompose, gate_counts
from qverify.quantum.circuits.fast_forward import degree_bound, fast_forward, why_not_symmetric
from qverify.quantum.circuits.header import ONE_STEP, header_lines
from qverify.quantum.circuits.step import BY_AXIS, CONSTRUCTIONS, step_circuit
from qverify.quantum.encoding.appendix import between_reflections
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.build import encode
from qverify.quantum.encoding.step import QubitLayout

SUFFIXES = (".qasm", ".mtx", ".npz")
_QELIB1 = ("x", "z", "h", "ry", "t", "tdg", "u1", "u3", "cx", "ccx")
# Neither version's standard gates have the Toffoli up to phases.
_RCCX = "gate rccx a, b, c { h c; t c; cx b, c; tdg c; cx a, c; t c; cx b, c; tdg c; h c; }"


@dataclass(frozen=True)
class Export:
    """The bytes of an exported file, with the figures that the command prints about it."""

    content: bytes
    qubits: int
    alpha: float
    counts: GateCounts | None = None  # A matrix has no counts.


def export_step(
    case: LinearProblem,
    suffix: str,
    qasm_version: int = 3,
    construction: str | None = None,
    error: float | None = None,
) -> Export:
    """Export a case's step as a circuit (.qasm), or as a matrix (.mtx or .npz).

    Only a matrix needs arrays of the grid's size. With an `error`, the circuit takes all N steps at
    once, fast-forwarded to within that error of A^N.
    """
    if suffix not in SUFFIXES:
        raise unknown("file type", suffix, SUFFIXES)
    if suffix != ".qasm":
        name = one_of("construction", construction or "paper", (*CONSTRUCTIONS, BY_AXIS))
        if name != "paper" or error is not None:
            raise InputError("lean, axes and fast-forwarding give circuits. Use .qasm.")
        return _export_matrix(encode(case), suffix)
    step = step_circuit(case, construction)
    what = ONE_STEP
    if error is not None:
        if not 0 < error < 1:
            raise InputError(f"--fast-forward {error:g}, but the error must lie between 0 and 1.")
        if reason := why_not_symmetric(case):
            raise InputError(f"it cannot be fast-forwarded: {reason}.")
        degree = degree_bound(case.steps, math.log(error))
        limits.require_at_most(
            degree * len(step.circuit), limits.GATES, "gates", "Take fewer steps."
        )
        step = fast_forward(step, case.steps, degree)
        what = f"{case.steps} time steps, fast-forwarded by {degree} applications of W"
    text = write_qasm(step.circuit, qasm_version, header_lines(step.layout, step.alpha, what))
    counts = gate_counts(step.circuit)
    return Export(text.encode(), step.layout.qubits, step.alpha, counts)


def step_matrix(encoding: BlockEncoding) -> Sparse:
    """Return R†WR, the step with its reflections, with the block at the top left."""
    entries = encoding.parts.entries * 2 ** len(encoding.register.image_qubits)
    limits.require_memory(100 * entries, "this matrix", "Export it as .qasm.")
    step = between_reflections(encoding.unitary, encoding.reflection)
    return step[np.roll(np.arange(step.shape[0]), -encoding.success * encoding.parts.size)]


def _export_matrix(encoding: BlockEncoding, suffix: str) -> Export:
    header = "\n".join(
        header_lines(QubitLayout(encoding.ancillas, encoding.register), encoding.alpha)
    )
    matrix, stream = step_matrix(encoding), io.BytesIO()
    if suffix == ".mtx":
        scipy.io.mmwrite(stream, matrix, comment=header, symmetry="general")
    else:  # What save_npz writes, and two entries that load_npz ignores.
        csr = {key: getattr(matrix, key) for key in ("data", "indices", "indptr", "shape")}
        extra: dict[str, Any] = {"alpha": encoding.alpha, "layout": header}
        np.savez_compressed(stream, format=b"csr", _is_array=True, **csr, **extra)
    return Export(stream.getvalue(), encoding.qubits, encoding.alpha)


def write_qasm(circuit: QuantumCircuit, version: int, comments: Sequence[str] = ()) -> str:
    """Return a circuit as OpenQASM 2 or 3, with the comments after its first line."""
    is_wide = any(len(instruction.qubits) > 3 for instruction in circuit.data)
    first_line, *body = (
        _decomposed(circuit) if version == 2 and is_wide else _lines(circuit, version)
    )
    return "\n".join([first_line, *(f"// {line}" for line in comments), *body, ""])


def _lines(circuit: QuantumCircuit, version: int) -> list[str]:
    # Not Qiskit's writer: it expands each multi-controlled X into long definitions, and in 2.5
    # into invalid ones. The language's own `ctrl` modifier says the same in one line.
    lines = [f"OPENQASM {version}.0;", f'include "{"stdgates" if version == 3 else "qelib1"}.inc";']
    if "rccx" in circuit.count_ops():
        lines.append(_RCCX)
    names: dict[object, str] = {}
    for register in circuit.qregs:
        name, size = register.name, register.size
        lines.append(f"qubit[{size}] {name};" if version == 3 else f"qreg {name}[{size}];")
        names |= {qubit: f"{name}[{index}]" for index, qubit in enumerate(register)}
    for instruction in circuit.data:
        width = len(instruction.qubits)
        name = f"ctrl({width - 1}) @ x" if width > 3 else instruction.name
        # With "#", even 1e-17 has the point that version 2 asks for.
        angles = "".join(f"({float(angle):#.17g})" for angle in instruction.params)
        lines.append(f"{name}{angles} {', '.join(names[qubit] for qubit in instruction.qubits)};")
    return lines


def _decomposed(circuit: QuantumCircuit) -> list[str]:
    """Write a circuit in OpenQASM 2, which has no X with more than two controls."""
    decomposed = decompose(circuit, _QELIB1, level=0)
    lines = qasm2.dumps(decomposed).splitlines()
    if phase := float(decomposed.global_phase):  # OpenQASM 2 has no global phase either.
        lines += [f"u1({phase:.17f}) q[0];", "x q[0];"] * 2
    return list(lines)
