"""Loads a QPY file, and refuses it wherever Qiskit would load another circuit than was saved.

QPY saves a gate of Qiskit's library as the name of its class, its parameters and its label. Any
other argument of the gate is lost, and `qpy.load` puts the default in its place without a warning.
"""

import io
import re
import struct
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import qiskit
from qiskit import QuantumCircuit, qpy
from qiskit import circuit as qc
from qiskit.circuit import library

from qverify.core import limits
from qverify.core.errors import InputError, shown
from qverify.problem.files.text import read_bytes

FORWARD_LABEL = "State Preparation"
INVERSE_LABEL = "State Preparation Dg"
_REMEDY = "Pass the circuit itself to qverify.audit, or decompose that gate before saving."
NEWEST_KNOWN = (2, 6)  # The last release of Qiskit whose internals this folder was written against.
_OLDEST_FORMAT = 5  # Earlier formats do not save whether a control is open.
# Qiskit has two loaders. The older drops labels and open controls, and is used for every file
# before this release of Qiskit, and in all releases for the files before this format.
_NEW_LOADER_RELEASE = (2, 4)
_NEW_LOADER_FORMAT = 13
_MULTI_CONTROLLED = (
    "MCPhaseGate",
    "MCU1Gate",
    "MCXGate",
    "MCXGrayCode",
    "MCXRecursive",
    "MCXVChain",
)
# The library's gates, other than the standard ones, that their saved parameters determine.
_SAVED_WHOLE = {
    "DiagonalGate",
    "GraphStateGate",
    "HamiltonianGate",
    "LinearFunction",
    "PauliEvolutionGate",
    "PauliGate",
    "PauliProductRotationGate",
    "PermutationGate",
    "RVGate",
    "StatePreparation",
    "UCRXGate",
    "UCRYGate",
    "UCRZGate",
    "UnitaryGate",
}
# What precedes a gate's name and label: CIRCUIT_INSTRUCTION_V2 in the documentation of qiskit.qpy.
_GATE_HEADER = struct.Struct("!HHHIIBHqII")


class _SavedGate(NamedTuple):
    """What the file's own bytes say of one gate."""

    label: str
    has_open_control: bool
    is_base_gate: bool  # A base gate has no qubits of its own, since a modifier holds it.


def qiskit_release() -> tuple[int, ...]:
    """Return the major and minor numbers of the installed Qiskit's version."""
    return tuple(int(part) for part in qiskit.__version__.split(".")[:2])


def read_qpy(path: Path) -> QuantumCircuit:
    """Load the one circuit in a QPY file. Each of its gates must then go through `as_saved`."""
    return load_qpy(read_bytes(path, limits.CIRCUIT_FILE_BYTES))


def load_qpy(data: bytes) -> QuantumCircuit:
    """As `read_qpy`, from the file's bytes."""
    try:
        circuits = qpy.load(io.BytesIO(data))
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # Damage gives errors of many kinds, panics in Rust among them.
        if gate := _gate_that_raised(error):
            raise InputError(f"Qiskit cannot load the {gate} that it saved. {_REMEDY}") from None
        raise InputError(f"is not a QPY file that this Qiskit reads ({error}).") from None
    if len(circuits) != 1:
        raise InputError(f"holds {len(circuits)} circuits. Save the one to audit alone.")
    file_format = data[len(b"QISKIT")]
    if file_format < _OLDEST_FORMAT:
        raise InputError(
            f"has QPY format {file_format}, which does not save open controls. Build the circuit "
            "again with a newer Qiskit."
        )
    if file_format < _NEW_LOADER_FORMAT or qiskit_release() < _NEW_LOADER_RELEASE:
        _refuse_what_the_old_loader_drops(data, file_format)
    _refuse_hidden_inverses(data)
    return circuits[0]


def as_saved(operation: Any, qubits: int) -> Any:
    """Return the gate that was saved, given the loaded one and how many qubits it acts on.

    Raises:
        InputError: The file does not determine the gate.
    """
    kind = getattr(operation, "base_class", type(operation))
    name = kind.__name__
    module = kind.__module__
    if name == "UniformSuperpositionGate":  # Qiskit loads a float, and too few qubits.
        return kind(int(operation.params[0]), qubits)
    if name == "QFTGate":  # Under a modifier, the old loader gives it no qubits.
        return library.QFTGate(qubits)
    if name == "MCXVChain" and qubits > operation.num_ctrl_qubits + 1:
        raise InputError(f"QPY does not save how an MCXVChain uses its ancillas. {_REMEDY}")
    is_in_doubt = (
        module.startswith("qiskit.circuit.library")
        and not module.startswith("qiskit.circuit.library.standard_gates")
        and name not in _SAVED_WHOLE
    )
    # An annotated operation's width is that of its base gate, which is judged in its turn.
    has_changed_width = operation.num_qubits != qubits and name != "AnnotatedOperation"
    if is_in_doubt or has_changed_width:
        raise InputError(f"QPY does not save all that defines a {name}. {_REMEDY}")
    return operation


def _refuse_what_the_old_loader_drops(data: bytes, file_format: int) -> None:
    if file_format < _NEW_LOADER_FORMAT:
        cause = f"From QPY format {file_format}, Qiskit"
        remedy = "Build and save the circuit again with Qiskit 2.4 or later."
    else:
        cause = f"Qiskit {qiskit.__version__}"
        remedy = "Install Qiskit 2.4 or later."
    for name in _MULTI_CONTROLLED:
        if any(gate.has_open_control for gate in _saved_gates(data, name)):
            raise InputError(f"{cause} loads an {name} without its open controls. {remedy}")
    for gate in _saved_gates(data, "StatePreparation"):
        if gate.label == INVERSE_LABEL and not gate.is_base_gate:
            raise InputError(f"{cause} loses the inverse of a StatePreparation. {remedy}")


def _refuse_hidden_inverses(data: bytes) -> None:
    """Refuse a StatePreparation unless its label tells whether it is an inverse.

    Only Qiskit's own two labels do. With the label "P", the inverse is labelled "P Dg", but so is
    the inverse of that, and an inverse that is given a label afterwards bears no mark at all.
    """
    # An ordinary control's definition is saved too, and its base gate is not trusted without it.
    base_gates_are_read = b"annotated" in data
    for gate in _saved_gates(data, "StatePreparation"):
        if gate.is_base_gate and not base_gates_are_read:
            continue
        if gate.label not in (FORWARD_LABEL, INVERSE_LABEL):
            raise InputError(
                f"Qiskit has lost whether the StatePreparation labelled {shown(gate.label)} is an "
                f"inverse: QPY keeps that only if you give it no label. {_REMEDY}"
            )
        if gate.is_base_gate and gate.label == INVERSE_LABEL:
            raise InputError(
                "Qiskit loses the inverse of a StatePreparation under an annotated control or "
                f"power. {_REMEDY}"
            )


def _saved_gates(data: bytes, name: str) -> Iterator[_SavedGate]:
    """Find every gate of the named class in the file, however deeply it is nested."""
    for match in re.finditer(name.encode(), data):
        header = _GATE_HEADER.unpack_from(data, match.start() - _GATE_HEADER.size)
        name_size, label_size, *_, condition_size, _, controls, control_state = header
        if name_size != len(name):  # These letters are part of a label or of another name.
            continue
        label_end = match.end() + label_size
        yield _SavedGate(
            label=data[match.end() : label_end].decode(errors="replace"),
            has_open_control=control_state.bit_count() != controls,
            is_base_gate=not data.startswith(b"q", label_end + condition_size),
        )


def _gate_that_raised(error: BaseException) -> str | None:
    """Name the class of gate that Qiskit was building when it raised this error, if any."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if isinstance(gate := frame.f_locals.get("self"), qc.Instruction):
            return str(gate.base_class.__name__)
    # A constructor that is called with the wrong arguments has no frame, but is named.
    named = re.match(r"(\w+)\.__init__\(\)", str(error))
    return named[1] if named and hasattr(library, named[1]) else None
