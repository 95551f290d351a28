"""What the claims and the studies measure on a model problem, each held against the stencil."""

import math
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from scipy import sparse

from qverify.arrays import Array, Sparse
from qverify.circuits.columns import sparse_columns
from qverify.circuits.from_qiskit import gate_list
from qverify.circuits.gates import fuse
from qverify.circuits.paper import paper_circuit
from qverify.classical.stencil import assemble
from qverify.encoding.block import BlockEncoding
from qverify.encoding.build import encode
from qverify.problem.case import Case
from qverify.verification.check import Check, measured
from qverify.verification.residuals import worst_entry
from qverify.verification.rounding import gate_error

_MOST_COLUMNS = 256  # A circuit for more cells than this is held to a sample of its columns.


def fd_operator(case: Case) -> Sparse:
    return assemble(case).operator


def fd_field(case: Case) -> Array:
    """The field after the last step of finite differences, shaped as the grid."""
    stencil, field = assemble(case), case.start.ravel()
    for _ in range(case.steps):
        field = stencil.operator @ field + stencil.source
    return np.asarray(field.reshape(case.points))


@dataclass(frozen=True, eq=False)
class EncodedStep:
    """A case's block encoding, beside the case whose step it should be."""

    case: Case
    encoding: BlockEncoding

    @classmethod
    def of(cls, case: Case) -> "EncodedStep":
        return cls(case, encode(case))

    @property
    def block(self) -> Sparse:
        """What the post-selected block does to the field, with any images folded back."""
        return self.encoding.register.fold(self.encoding.block)

    @property
    def miss(self) -> float:
        """The largest entry of α·block − A."""
        return worst_entry(self.encoding.alpha * self.block - fd_operator(self.case))[0]


@dataclass(frozen=True, eq=False)
class CheckedCircuit:
    """A step's circuit. Its gates are worth counting only if `check` passed."""

    circuit: QuantumCircuit
    check: Check


def checked_circuit(case: Case) -> CheckedCircuit:
    encoding = encode(case)
    circuit = paper_circuit(encoding.step)
    cells = case.start.size
    columns = _columns(case.points)
    miss = math.inf
    if circuit.num_qubits == encoding.qubits:
        states = encoding.register.cells
        found = sparse_columns(fuse(gate_list(circuit).gates), circuit.num_qubits, states[columns])
        # The rows in which the ancillas read 0. Those with an image qubit set must be empty.
        size = encoding.register.size
        onto_register = sparse.eye_array(size, format="csc")[:, states]
        wanted = onto_register @ sparse.csc_array(fd_operator(case))[:, columns]
        miss = worst_entry(encoding.alpha * found[:size] - wanted)[0]
    detail = f"The counted circuit's block against FD, on {columns.size:,} of {cells:,} columns."
    check = measured("circuit_equals_fd", miss, gate_error(len(circuit)), detail)
    return CheckedCircuit(circuit, check)


def _columns(points: tuple[int, ...]) -> Array:
    """All cells, or a seeded sample and the corners, where the walls and longest carries act."""
    cells = math.prod(points)
    if cells <= _MOST_COLUMNS:
        return np.arange(cells)
    ends = np.ix_(*([0, count - 1] for count in points))
    corners = np.ravel_multi_index(ends, points)
    return np.union1d(corners, np.random.default_rng(0).choice(cells, _MOST_COLUMNS, replace=False))
