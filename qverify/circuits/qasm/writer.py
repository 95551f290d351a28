"""One of our circuits as OpenQASM text."""

from collections.abc import Sequence

from qiskit import QuantumCircuit, qasm2

from qverify.circuits.counts import decompose

_QELIB1 = ("x", "z", "h", "ry", "t", "tdg", "u1", "u3", "cx", "ccx")


def write_qasm(circuit: QuantumCircuit, version: int, comments: Sequence[str] = ()) -> str:
    first_line, *body = _qasm3(circuit) if version == 3 else _qasm2(circuit)
    return "\n".join([first_line, *(f"// {line}" for line in comments), *body, ""])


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
