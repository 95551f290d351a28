"""The OpenQASM reader against Amazon Braket's interpreter, on seeded random programs."""

import numpy as np
import pytest
from braket.default_simulator import StateVectorSimulator
from braket.ir.openqasm import Program
from random_qasm import QUBITS, random_program

from qverify.circuits.gates import apply_dense
from qverify.circuits.qasm.reader import parse_qasm

START = " ".join(f"ry({k + 0.3}) q[{k}]; rz({k + 0.7}) q[{k}];" for k in range(QUBITS))


@pytest.mark.parametrize("seed", range(100))
def test_random_programs(seed):
    declaration, rest = random_program(seed, classical=True).split("\n", 1)
    text = f"OPENQASM 3.0;\n{declaration}\n{START}\n{rest}\n#pragma braket result state_vector\n"
    theirs = StateVectorSimulator().run(Program(source=text), shots=0).resultTypes[0].value
    ours = apply_dense(parse_qasm(text).gates, QUBITS, np.eye(2**QUBITS)[0])
    np.testing.assert_allclose(ours, theirs, atol=1e-10)
