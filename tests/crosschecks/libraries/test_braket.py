"""The OpenQASM reader against Amazon Braket's interpreter, on seeded random programs."""

import numpy as np
import pytest
from braket.default_simulator.openqasm.interpreter import Interpreter
from random_qasm import QUBITS, random_program

from qverify.auditing.readers.qasm.reader import parse_qasm
from qverify.core.gates import Gate, apply_dense


def as_gate(instruction):
    """One of the flat list that Braket's interpreter makes of a program."""
    values = instruction._ctrl_modifiers
    matrix = np.linalg.matrix_power(instruction._base_matrix, int(instruction._power))
    controls = tuple(zip(instruction.targets, values, strict=False))
    return Gate(matrix, instruction.targets[len(values) :], controls)


@pytest.mark.parametrize("seed", range(100))
def test_random_programs(seed):
    text = f"OPENQASM 3.0;\n{random_program(seed, classical=True)}"
    theirs = map(as_gate, Interpreter().build_circuit(text).instructions)
    found, wanted = (
        apply_dense(g, QUBITS, np.eye(2**QUBITS)) for g in (parse_qasm(text).gates, theirs)
    )
    np.testing.assert_allclose(found, wanted, atol=1e-10)
