"""Where W's factors and its block have entries, at the resolution of a picture."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qverify.core.arrays import Array, Sparse
from qverify.quantum.encoding import appendix
from qverify.quantum.encoding.block import BlockEncoding

PIXELS = 128  # Four patterns of this width fit side by side in a figure.
_MOST_TERMS = 9  # With the two Vs and the block, so many terms fill three rows.
_MARKED = 2


@dataclass(frozen=True, eq=False)
class Sparsity:
    """Named patterns. A pixel is 0 with no entry, 1 for an identity beside a term, and else 2."""

    patterns: list[tuple[str, Array]]
    caption: str


def sparsity_of(encoding: BlockEncoding) -> Sparsity:
    """Return the patterns of W's factors and of its block, without forming any factor.

    The gates are reduced to pixels first, and the appendix then makes the factors of those.
    """
    gates, terms, rows = encoding.parts.gates(), len(encoding.parts.terms), 2**encoding.qubits
    del gates[1 + _MOST_TERMS : -1]
    states = min(max(1, rows // PIXELS), encoding.parts.size)
    reduced = [appendix.LcuGate(name, _reduced(matrix, states)) for name, matrix in gates]
    block = _reduced(encoding.block, max(1, encoding.parts.size // PIXELS))
    named = [*(appendix.factors(reduced) if terms else reduced), ("the block", block)]
    caption = (
        f"The entries of W's factors ({rows:,} rows), in the order of application, and of its "
        f"block ({encoding.parts.size:,} rows). A pixel is marked if it covers any entry."
    )
    if terms:
        caption += " Grey is the identity where the ancillas select another term."
    if terms > _MOST_TERMS:
        caption += f" Only the first {_MOST_TERMS} of the {terms} terms are drawn."
    return Sparsity([(name, _pattern(matrix)) for name, matrix in named], caption)


def _reduced(matrix: Array | Sparse, states: int) -> Array | Sparse:
    """Mark each square of so many field states that holds an entry. A dense V keeps its size."""
    if isinstance(matrix, np.ndarray):
        return np.where(matrix, _MARKED, 0)
    bounds = matrix.indptr[::states]
    marks = np.zeros((bounds.size - 1,) * 2)
    for row, marked in enumerate(marks):
        marked[matrix.indices[bounds[row] : bounds[row + 1]] // states] = _MARKED
    return sparse.csr_array(marks)


def _pattern(matrix: Array | Sparse) -> Array:
    """Enlarge or shrink a matrix of marks to the size of a picture."""
    marks = sparse.csr_array(matrix).toarray().astype(np.uint8)
    if (times := PIXELS // len(marks)) > 0:
        return marks.repeat(times, axis=0).repeat(times, axis=1)
    return np.asarray(marks.reshape(PIXELS, len(marks) // PIXELS, PIXELS, -1).max(axis=(1, 3)))
