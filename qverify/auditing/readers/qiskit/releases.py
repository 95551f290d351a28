"""Refuses Qiskit's circuits if a new release has changed the internals that this folder uses.

The readers look at gates' private attributes and at the bytes of QPY files, and they make up for
what `qpy.load` drops. So with a release that is newer than they know, they first read a few samples
whose meaning is certain.
"""

import io
import struct
import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
import qiskit
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import library
from qiskit.quantum_info import Operator

from qverify.auditing.readers.qiskit.circuits import gate_list
from qverify.auditing.readers.qiskit.controls import is_standard
from qverify.auditing.readers.qiskit.qpy_files import NEWEST_KNOWN, load_qpy, qiskit_release
from qverify.core.errors import InputError
from qverify.core.gates import matrix_of


def require_known_internals(*, from_qpy: bool) -> None:
    """Raise `InputError` if the installed Qiskit is new, and its samples are misread."""
    samples = (_reads_gates, _reads_qpy) if from_qpy else (_reads_gates,)
    if qiskit_release() > NEWEST_KNOWN and not all(map(_holds, samples)):
        raise InputError(
            f"Qiskit {qiskit.__version__} has changed internals on which qverify relies to read "
            f"its circuits as they would run. Install Qiskit {NEWEST_KNOWN[0]}.{NEWEST_KNOWN[1]}, "
            "or audit the circuit's OpenQASM."
        )


@cache
def _holds(sample: Callable[[], bool]) -> bool:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return sample()
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, struct.error):
        return False


def _sample() -> QuantumCircuit:
    """A circuit with a gate of each kind that the readers repair or rebuild."""
    circuit = QuantumCircuit(4)
    circuit.mcx([0, 1, 2], 3, ctrl_state=5)
    circuit.append(library.RYGate(0.3).control(2, annotated=False), [3, 1, 0])
    circuit.append(library.StatePreparation([0.6, 0.8j]).inverse(), [2])
    circuit.append(library.UniformSuperpositionGate(3, 2), [1, 3])
    return circuit


def _is_read_right(circuit: QuantumCircuit, *, from_qpy: bool) -> bool:
    found = matrix_of(gate_list(circuit, from_qpy).gates, (3, 2, 1, 0))
    return bool(np.allclose(found, Operator(_sample()).data, rtol=0, atol=1e-12))


def _reads_gates() -> bool:
    altered = library.MCXGate(3)
    altered.definition = QuantumCircuit(4)
    tells_them_apart = is_standard(library.MCXGate(3)) and not is_standard(altered)
    return tells_them_apart and _is_read_right(_sample(), from_qpy=False)


def _reads_qpy() -> bool:
    """A label of the user's hides whether a gate is an inverse, so such a file must be refused."""
    labelled, files = QuantumCircuit(1), (io.BytesIO(), io.BytesIO())
    labelled.append(library.StatePreparation([0.6, 0.8], label="mine"), [0])
    for circuit, file in zip((_sample(), labelled), files, strict=True):
        qpy.dump(circuit, file)
    try:
        load_qpy(files[1].getvalue())
    except InputError:
        return _is_read_right(load_qpy(files[0].getvalue()), from_qpy=True)
    return False
