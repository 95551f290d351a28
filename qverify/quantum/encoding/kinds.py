"""The kinds of block encoding that a problem may name, and what sets each apart."""

from collections.abc import Callable
from dataclasses import dataclass

from qverify.core.arrays import Array
from qverify.problem.linear import LinearProblem
from qverify.quantum.encoding.dilations import (
    hamiltonian_dilation,
    qr_completion,
    square_root_dilation,
)
from qverify.quantum.encoding.pauli import pauli_terms
from qverify.quantum.encoding.unitary import Unitary


@dataclass(frozen=True)
class EncodingKind:
    """One value of the key `encoding`. Other code asks these questions, and never for the name.

    Attributes:
        from_dense: Builds W from the dense step and the problem's θ. It is None for a sparse
            encoding, which `build.sparse_encoding` builds.
        has_circuit: Whether a case on a grid gets circuits.
        is_dilation: Whether W has one ancilla and no terms, and reaches α = ‖A‖₂.
        is_exponential: Whether W is exp(−iHθ), whose block is A only where A is unitary.
        is_weighted: Whether each cell has its own V, weighted to reach α = ‖|A|‖₂. The block is
            then 0 on padding and solid cells, where the others have the identity.
    """

    from_dense: Callable[[Array, float], Unitary] | None = None
    has_circuit: bool = False
    is_dilation: bool = False
    is_exponential: bool = False
    is_weighted: bool = False

    @property
    def is_dense(self) -> bool:
        """Whether W is built from a dense matrix, whose rounding reaches every cell."""
        return self.from_dense is not None


KINDS = {
    "lcu": EncodingKind(has_circuit=True),
    "sqrt": EncodingKind(lambda step, _: square_root_dilation(step), is_dilation=True),
    "qr": EncodingKind(lambda step, _: qr_completion(step), is_dilation=True),
    "hamiltonian": EncodingKind(
        lambda step, theta: hamiltonian_dilation(step, theta), is_dilation=True, is_exponential=True
    ),
    "pauli": EncodingKind(lambda step, _: pauli_terms(step)),
    "szegedy": EncodingKind(has_circuit=True, is_weighted=True),
}


def encoding_kind(problem: LinearProblem) -> EncodingKind:
    """Return the kind of encoding that a problem names."""
    return KINDS[problem.encoding]
