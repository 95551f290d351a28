"""One step, reflections included, as OpenQASM or as a sparse matrix."""

import io
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from qverify.core import limits
from qverify.core.arrays import Sparse
from qverify.core.errors import InputError, one_of, unknown
from qverify.problem.linear import LinearProblem
from qverify.quantum.circuits.counts import GateCounts, gate_counts
from qverify.quantum.circuits.fast_forward import degree_bound, fast_forward, why_not_symmetric
from qverify.quantum.circuits.header import ONE_STEP, header_lines
from qverify.quantum.circuits.qasm_writer import write_qasm
from qverify.quantum.circuits.step import BY_AXIS, CONSTRUCTIONS, step_circuit
from qverify.quantum.encoding.appendix import between_reflections
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.build import encode
from qverify.quantum.encoding.step import QubitLayout

SUFFIXES = (".qasm", ".mtx", ".npz")


@dataclass(frozen=True)
class Export:
    """The bytes of an exported file, with the figures that the command prints about it."""

    content: bytes
    qubits: int
    alpha: float
    counts: GateCounts | None = None  # Of a circuit.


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
