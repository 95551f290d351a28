"""From a problem to its block encoding."""

import os

import numpy as np

from qverify.core.arrays import Array
from qverify.problem.casefiles import as_problem
from qverify.problem.linear import LinearProblem
from qverify.problem.matrix_case import MatrixCase
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.encoder import encoder_of
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.encoding.lcu import Combination
from qverify.quantum.encoding.matrix_encoder import MatrixEncoder

encoder_of.register(MatrixCase, MatrixEncoder)


def encode(case: LinearProblem | str | os.PathLike[str]) -> BlockEncoding:
    """Build the block encoding of one time step, as sparse matrices.

    Args:
        case: A case, the path of a case file, or the name of a shipped case.

    Returns:
        A `BlockEncoding`, built as the case's `method` and `encoding` say.

    Raises:
        InputError: The method cannot take the case, or its matrices would not fit in memory.

    >>> import qverify
    >>> encoding = qverify.encode(qverify.load_case("neumann-1d").replace(points=[4], r=0.2))
    >>> print((encoding.alpha * encoding.block).toarray().round(12))
    [[0.8 0.2 0.  0. ]
     [0.2 0.6 0.2 0. ]
     [0.  0.2 0.6 0.2]
     [0.  0.  0.2 0.8]]
    """
    problem = as_problem(case)
    encoder = encoder_of(problem)
    encoder.require_encodable()
    encoding = encoder.sparse_encoding()
    from_dense = encoding_kind(problem).from_dense
    if from_dense is None:
        return encoding
    return BlockEncoding(from_dense(_dense_operator(encoding), problem.theta), encoding.register)


def _dense_operator(encoding: BlockEncoding) -> Array:
    """Return M on the whole field register. An LCU's own sum has less rounding than its block."""
    if isinstance(parts := encoding.parts, Combination):
        return np.asarray(sum(term.weight * term.unitary.toarray() for term in parts.terms))
    return np.asarray(encoding.alpha * encoding.block.toarray())
