"""From a case to its block encoding."""

import os

import numpy as np

from qverify.arrays import Array
from qverify.encoding.block import BlockEncoding
from qverify.encoding.dilations import hamiltonian_dilation, qr_completion, square_root_dilation
from qverify.encoding.pauli import pauli_terms
from qverify.encoding.step import describe_step
from qverify.encoding.support import require_encodable
from qverify.encoding.transport import transport_terms
from qverify.problem.case import Case
from qverify.problem.casefiles import as_case


def encode(case: Case | str | os.PathLike[str]) -> BlockEncoding:
    """One time step of a case, as sparse matrices.

    Args:
        case: A `Case`, the path of a case file, or the name of a shipped case.

    Returns:
        A `BlockEncoding`, by the case's `method` and `encoding`.

    Raises:
        InputError: The method cannot take the case, or its matrices would not fit in memory.
    """
    case = as_case(case)
    require_encodable(case)
    step = describe_step(case)
    if case.encoding == "lcu":
        return BlockEncoding(transport_terms(step), step.register, step)
    dense = register_operator(case)
    if case.encoding == "pauli":
        return BlockEncoding(pauli_terms(dense), step.register)
    if case.encoding == "hamiltonian":
        return BlockEncoding(hamiltonian_dilation(dense, case.theta), step.register)
    dilate = square_root_dilation if case.encoding == "sqrt" else qr_completion
    return BlockEncoding(dilate(dense), step.register)


def register_operator(case: Case) -> Array:
    """M on the whole working register, dense, for the encodings that start from a matrix."""
    terms = transport_terms(describe_step(case)).terms
    return np.asarray(sum(term.weight * term.unitary.toarray() for term in terms))
