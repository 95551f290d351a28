"""Reads a Qiskit circuit as a gate list, with each gate as it would run, and routing undone.

Qubit i stays qubit i, and is read as big-endian.
"""

from collections.abc import Iterator
from functools import partial

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError

from qverify.auditing.readers.qiskit.instructions import InstructionReader
from qverify.auditing.readers.qiskit.qpy_files import qiskit_release
from qverify.auditing.readers.tape import (
    SMALLER,
)
from qverify.core import limits
from qverify.core.errors import InputError
from qverify.core.gates import SWAP, Gate, GateList

_OLDEST_QISKIT = (2, 2)  # As in pyproject.toml, which an installer can be told to ignore.
_UNPROVED = "Qiskit's `control` is right for gates on up to {} qubits, which was not proved"


def gate_list(circuit: QuantumCircuit, from_qpy: bool = False, shortcuts: bool = True) -> GateList:
    """Convert a Qiskit circuit to a flat list of gates.

    Set `from_qpy` for a circuit from `read_qpy`, so that each gate is read as it was saved.
    Without `shortcuts`, each gate that Qiskit's `control` made is read by its definition.
    """
    if qiskit_release() < _OLDEST_QISKIT:
        raise ImportError("qverify needs Qiskit {}.{} or later".format(*_OLDEST_QISKIT))
    count = circuit.num_qubits
    limits.require_at_most(count, limits.CIRCUIT_QUBITS, "qubits", SMALLER)
    if circuit.parameters:
        raise InputError(f"the parameter {circuit.parameters[0]} has no value. Assign it first.")
    reader = InstructionReader(from_qpy=from_qpy, takes_shortcuts=shortcuts)
    wires = list(range(count))
    registers = circuit.qregs
    numbers = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    if (layout := circuit.layout) is not None:  # Back from the device's qubits to the user's.
        for virtual, physical in enumerate(layout.initial_index_layout()):
            wires[physical] = virtual
        numbers = dict(layout.input_qubit_mapping)
        registers = sorted(
            layout.initial_layout.get_registers(), key=lambda r: numbers.get(r[0], 0)
        )
    try:
        reader.read(circuit, wires, list(range(circuit.num_clbits)))
    except InputError:
        raise
    except (QiskitError, ValueError) as error:  # Qiskit builds a definition when it is first read.
        raise InputError(
            f"Qiskit cannot build the definition of one of its gates ({str(error)[:200]}), so the "
            "circuit could not run. Build that gate in another way."
        ) from None
    ends = layout.final_index_layout(filter_ancillas=False) if layout is not None else []
    gates, records = reader.tape.finish(count, list(_unrouted([wires[end] for end in ends])))
    named = {
        register.name: tuple(numbers[qubit] for qubit in register)
        for register in registers
        if all(qubit in numbers for qubit in register)
    }
    return GateList(
        count,
        gates,
        named,
        records,
        notes=(*reader.notes, *reader.tape.notes),
        discarded=reader.tape.discarded,
        assumptions=(_UNPROVED.format(max(reader.shortcuts)),) if reader.shortcuts else (),
        as_written=partial(gate_list, circuit, from_qpy, False) if reader.shortcuts else None,
    )


def _unrouted(ends: list[int]) -> Iterator[Gate]:
    """Yield swaps that bring each qubit's state home from the wire on which routing left it."""
    for qubit in range(len(ends)):
        if (end := ends[qubit]) != qubit:
            yield Gate(SWAP, (qubit, end))
            ends[ends.index(qubit)] = end
            ends[qubit] = qubit
