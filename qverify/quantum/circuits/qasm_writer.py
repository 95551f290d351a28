"""One of our circuits as OpenQASM text."""

from collections.abc import Sequence

from qiskit import QuantumCircuit, qasm2

from qverify.quantum.circuits.counts import decompose

_QELIB1 = ("x", "z", "h", "ry", "t", "tdg", "u1", "u3", "cx", "ccx")
# Neither version's standard gates have the Toffoli up to phases.
_RCCX = "gate rccx a, b, c { h c; t c; cx b, c; tdg c; cx a, c; t c; cx b, c; tdg c; h c; }"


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
    """OpenQASM 2 has no X with more than two controls."""
    decomposed = decompose(circuit, _QELIB1, level=0)
    lines = qasm2.dumps(decomposed).splitlines()
    if phase := float(decomposed.global_phase):  # Nor has it a statement for this.
        lines += [f"u1({phase:.17f}) q[0];", "x q[0];"] * 2
    return list(lines)
