"""One step, reflections included, as OpenQASM or as a sparse matrix."""

import io
import re
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qasm2
from scipy import sparse
from scipy.io import mmwrite

from qverify.circuits.step import decompose, step_circuit, why_no_circuit
from qverify.encoding.block import BlockEncoding
from qverify.encoding.permutations import identity, kron
from qverify.problem import limits
from qverify.problem.arrays import Sparse
from qverify.problem.errors import InputError, unknown

_QELIB1 = ("x", "z", "h", "ry", "t", "tdg", "u1", "u3", "cx", "ccx")
_STATED_ANCILLAS = re.compile(r"qverify post-selects:((?: \d{1,2})+)")


def export_step(encoding: BlockEncoding, suffix: str, qasm_version: int = 3) -> bytes:
    header = _header(encoding)
    if suffix not in (".qasm", ".mtx", ".npz"):
        raise unknown("file type", suffix, (".qasm", ".mtx", ".npz"))
    if suffix == ".qasm":
        if reason := why_no_circuit(encoding):
            raise InputError(f"{reason}. Export it as .npz or .mtx.")
        version, *body = (_qasm3 if qasm_version == 3 else _qasm2)(step_circuit(encoding))
        return "\n".join([version, *(f"// {line}" for line in header), *body, ""]).encode()
    matrix, stream = step_matrix(encoding), io.BytesIO()
    if suffix == ".mtx":
        mmwrite(stream, matrix, comment="\n".join(header), symmetry="general")
    else:  # What save_npz writes, and two entries that load_npz ignores.
        csr = {key: getattr(matrix, key) for key in ("data", "indices", "indptr", "shape")}
        extra: dict[str, Any] = {"alpha": encoding.alpha, "layout": "\n".join(header)}
        np.savez_compressed(stream, format=b"csr", _is_array=True, **csr, **extra)
    return stream.getvalue()


def step_matrix(encoding: BlockEncoding) -> Sparse:
    """R†WR, with the block at the top left."""
    entries = encoding.unitary_entries * 2 ** len(encoding.register.image_qubits)
    limits.require_memory(100 * entries, "this matrix", "Export it as .qasm.")
    slots = 2**encoding.ancillas
    reflection = kron(identity(slots), encoding.register.reflection)
    to_top = kron(np.roll(np.eye(slots), -encoding.success, axis=0), identity(encoding.parts.size))
    return sparse.csr_array(to_top @ reflection.T @ encoding.unitary @ reflection)


def stated_ancillas(header: str) -> tuple[int, ...] | None:
    """The qubits that an exported file says to post-select."""
    match = _STATED_ANCILLAS.search(header)
    return tuple(map(int, match[1].split())) if match else None


def _header(encoding: BlockEncoding) -> list[str]:
    register, first = encoding.register, encoding.ancillas
    lines = [
        "One time step, reflections included. Qubit 0 is the most significant.",
        f"alpha = {encoding.alpha!r}",
        f"ancillas: qubits 0 to {first - 1}",
    ]
    for axis, parity in enumerate(register.parities):
        qubits = [first + qubit for qubit in register.axis_qubits(axis)]
        image = f"image qubit {qubits.pop(0)}, " if parity else ""
        cells = register.points[axis]
        lines.append(f"axis {axis}, {cells} cells: {image}index qubits {qubits[0]} to {qubits[-1]}")
    zeros = [*range(first), *(first + qubit for qubit in register.image_qubits)]
    return [*lines, "qverify post-selects: " + " ".join(map(str, zeros))]


def _qasm3(circuit: QuantumCircuit) -> list[str]:
    # Not Qiskit's writer: it expands each multi-controlled X into long definitions, and in 2.5
    # into invalid ones. The language's own `ctrl` modifier says the same in one line.
    lines = ["OPENQASM 3.0;", 'include "stdgates.inc";', f"qubit[{circuit.num_qubits}] q;"]
    for instruction in circuit.data:
        operation, width = instruction.operation, len(instruction.qubits)
        name = f"ctrl({width - 1}) @ x" if width > 3 else operation.name
        angles = "".join(f"({float(angle)!r})" for angle in operation.params)
        qubits = ", ".join(f"q[{circuit.find_bit(bit).index}]" for bit in instruction.qubits)
        lines.append(f"{name}{angles} {qubits};")
    return lines


def _qasm2(circuit: QuantumCircuit) -> list[str]:
    decomposed = decompose(circuit, _QELIB1, level=0)
    lines = qasm2.dumps(decomposed).splitlines()
    if phase := float(decomposed.global_phase):  # OpenQASM 2 has no statement for it.
        lines += [f"u1({phase:.17f}) q[0];", "x q[0];"] * 2
    return list(lines)
