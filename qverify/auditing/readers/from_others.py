"""What the readers of Cirq's circuits and PennyLane's operators have in common.

Neither library is a dependency. Whoever holds one of their objects has already imported its
library, so each reader is handed the module.

A gate may have a matrix, which simulators use, and a decomposition, which is what would run. The
library's own elementary gates are read by their matrices. For other gates, the two are compared.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qverify.auditing.readers.tape import NOT_UNITARY, SMALLER
from qverify.core import limits
from qverify.core.arrays import UNIT, Array
from qverify.core.errors import InputError, shown
from qverify.core.gates import PAULI_X, Gate, matrix_of

DENSE_QUBITS = 4  # A wider gate is decomposed, if it can be.
COMPARED_QUBITS = 8  # With each further qubit, multiplying a decomposition out is 4 times dearer.
DIFFERENT = 1e-11  # A smaller difference between two forms of a gate is within every tolerance.
_ERROR_PER_GATE = 8 * UNIT  # Of an entry, for each gate of a decomposition.
TWO_MEANINGS = (
    "{} has two forms that are not shown to agree, such as a matrix and a decomposition, and "
    "either may be the one that runs. Mend the gate, or write out the gates that are meant."
)
_DECOMPOSED = (
    "The matrix of {} differs from its decomposition. The decomposition was audited, since that is "
    "what would run. A simulator may use the matrix."
)


def matrix_gate(matrix: Array, targets: Sequence[Any]) -> Gate:
    """Return a gate with this matrix. An X is given the one array by which simulators know it."""
    return Gate(PAULI_X if np.array_equal(matrix, PAULI_X) else np.asarray(matrix), tuple(targets))


def require_matrix(operation: object, width: int, has_matrix: bool) -> None:
    """Refuse an operation that cannot be decomposed, unless it has a matrix on few qubits."""
    if not has_matrix:
        raise InputError(f"{shown(operation)} has no matrix and no decomposition. {NOT_UNITARY}")
    what = f"qubits for {shown(operation)}, which has no decomposition"
    limits.require_at_most(width, limits.DENSE_WORKING_QUBITS + 2, what, SMALLER)


def redefines(thing: object, library: str, methods: Sequence[str]) -> bool:
    """Return whether the object, or a class from outside the library, defines such a method."""
    classes = [c for c in type(thing).__mro__ if c.__module__.partition(".")[0] != library]
    return any(name in getattr(c, "__dict__", ()) for c in (thing, *classes) for name in methods)


def as_compiled(
    name: str, whole: Gate, parts: list[Gate], notes: dict[str, None], must_agree: bool
) -> tuple[list[Gate], complex]:
    """Return the gates for what would run, and the global phase that the decomposition dropped.

    Args:
        name: The name of the gate's class, for messages.
        whole: The gate as its matrix.
        parts: The gate as its decomposition, whose further qubits start in 0.
        notes: A note is added to these if the two differ.
        must_agree: It is open which of the two would run, so a difference is refused.
    """
    work = {qubit for part in parts for qubit in part.qubits}.difference(whole.targets)
    if len(work) + len(whole.targets) > COMPARED_QUBITS and not must_agree:
        return parts, 1
    size = len(whole.matrix)
    require_matrix(name, len(work) + len(whole.targets), has_matrix=True)
    product = matrix_of(parts, (*work, *whole.targets))[:size, :size]
    phase = complex(np.exp(1j * np.angle(np.vdot(product, whole.matrix))))
    difference = np.abs(whole.matrix - phase * product).max()
    if difference <= (len(parts) + 8) * _ERROR_PER_GATE and len(whole.targets) <= DENSE_QUBITS:
        return [whole], phase
    if difference <= DIFFERENT:
        return [*parts, Gate(np.array([[phase]]), ())], phase
    if must_agree:
        raise InputError(TWO_MEANINGS.format(name))
    notes[_DECOMPOSED.format(name)] = None
    return parts, 1
