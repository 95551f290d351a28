"""From a case to its block encoding."""

import os

import numpy as np

from qverify.encoding.block import BlockEncoding
from qverify.encoding.dilations import hamiltonian_dilation, qr_completion, square_root_dilation
from qverify.encoding.pauli import pauli_terms
from qverify.encoding.register import Register
from qverify.encoding.support import require_encodable
from qverify.encoding.transport import transport_terms
from qverify.problem.arrays import Array
from qverify.problem.case import Case
from qverify.problem.casefiles import as_case


def encode(case: Case | str | os.PathLike[str]) -> BlockEncoding:
    """One time step of a case, as sparse matrices."""
    case = as_case(case)
    require_encodable(case)
    register = Register.for_case(case)
    if case.encoding == "lcu":
        return BlockEncoding(transport_terms(case, register), register)
    dense = register_operator(case)
    if case.encoding == "pauli":
        return BlockEncoding(pauli_terms(dense), register)
    if case.encoding == "hamiltonian":
        return BlockEncoding(hamiltonian_dilation(dense, case.theta), register)
    dilate = square_root_dilation if case.encoding == "sqrt" else qr_completion
    return BlockEncoding(dilate(dense), register)


def register_operator(case: Case) -> Array:
    """M on the whole working register, dense, for the encodings that start from a matrix."""
    terms = transport_terms(case, Register.for_case(case)).terms
    return np.asarray(sum(term.weight * term.unitary.toarray() for term in terms))
