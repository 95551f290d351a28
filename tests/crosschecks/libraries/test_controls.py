"""Gates with many controls are read as they are, so that these audits work at any size."""

import numpy as np
import pytest

from qverify import audit
from qverify.core.errors import InputError
from qverify.verification.models import model

BITS = 30
RING = model([2**BITS], "periodic", r=0.2)
TILT = 2 * np.arcsin(0.4**0.5)


def cirq_ring(cirq, skipped):
    go, down, *index = cirq.LineQubit.range(BITS + 2)
    prepare = [cirq.ry(TILT)(go), cirq.H(down)]
    flip = [cirq.CX(down, qubit) for qubit in index]
    add = [cirq.X(index[k]).controlled_by(go, *index[k + 1 :]) for k in range(BITS) if k != skipped]
    return cirq.Circuit(prepare, flip, add, flip, cirq.inverse(prepare))


def pennylane_ring(qml, skipped):
    index = range(2, BITS + 2)
    flip = [qml.CNOT([1, wire]) for wire in index]
    add = [qml.ctrl(qml.X(index[k]), [0, *index[k + 1 :]]) for k in range(BITS) if k != skipped]
    gates = [qml.RY(TILT, 0), qml.H(1), *flip, *add, *flip, qml.H(1), qml.RY(-TILT, 0)]
    return qml.tape.QuantumScript(gates)


@pytest.mark.parametrize(("name", "ring"), [("cirq", cirq_ring), ("pennylane", pennylane_ring)])
def test_a_ring_of_a_billion_cells(name, ring):
    library = pytest.importorskip(name)
    assert audit(ring(library, None), RING, alpha=1)
    assert not audit(ring(library, 0), RING, alpha=1)


def test_cirqs_controls_mean_what_its_unitary_says():
    cirq = pytest.importorskip("cirq")
    q = cirq.LineQubit.range(7)
    either = cirq.SumOfProducts([[0, 1, 1], [1, 0, 0]])
    circuit = cirq.Circuit(
        cirq.rz(0.3)(q[2]).controlled_by(*q[3:], control_values=[0, 1, (0, 1), 0]).with_tags("a"),
        cirq.ISWAP(q[5], q[0]).controlled_by(*q[1:4], control_values=either),
        cirq.qft(*q[1:6]).controlled_by(q[6], q[0], control_values=[0, 1]),
        cirq.global_phase_operation(1j).controlled_by(*q[:5]),
    )
    assert audit(circuit, circuit.unitary(), alpha=1, bit_order="big", strict_phase=True)


def test_pennylanes_controls_mean_what_its_matrix_says():
    qml = pytest.importorskip("pennylane")
    gates = [
        qml.ctrl(qml.RZ(0.3, 2), [3, 4, 5, 6], control_values=[0, 1, 1, 0]),
        qml.ctrl(qml.QFT(range(1, 6)), [6, 0], control_values=[0, 1]),
        qml.adjoint(qml.ctrl(qml.ISWAP([5, 0]), [1, 2, 3])),
        qml.ctrl(qml.GlobalPhase(0.4), range(5)),
        qml.MultiControlledX([4, 3, 2, 1, 0], control_values=[1, 0, 0, 1], work_wires=[6]),
    ]
    tape = qml.tape.QuantumScript(gates)
    matrix = qml.matrix(tape, wire_order=range(7))
    assert audit(tape, matrix, alpha=1, bit_order="big", strict_phase=True)


@pytest.mark.parametrize("bits", [3, pytest.param(BITS, marks=pytest.mark.slow)])
def test_qualtrans_banded_matrix(bits):
    sparse = pytest.importorskip("qualtran.bloqs.block_encoding.sparse_matrix")
    ring = model([2**bits], "periodic", r=1 / 3)  # Its three diagonals are all 1/3.
    entries = sparse.UniformEntryOracle(bits, entry=0.3)

    def banded(width):
        band = sparse.SymmetricBandedRowColumnOracle(bits, bandsize=width)
        return sparse.SparseMatrix(band, band, entries, eps=0)

    assert audit(banded(1).decompose_bloq().flatten().to_cirq_circuit(), ring, alpha=1 / 0.3)
    assert not audit(banded(2).decompose_bloq().flatten().to_cirq_circuit(), ring)
    with pytest.raises(InputError, match=r"call flatten\(\)"):
        audit(banded(1).as_composite_bloq().to_cirq_circuit(), ring)
