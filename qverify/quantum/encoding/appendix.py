"""The paper's appendix, "LCU circuit to matrix": one step as a product of sparse matrices.

A step starts from |0…0⟩ ⊗ |φ^t⟩ (Eq. A1), and applies W = Ṽ† Ũ_{m−1} … Ũ₀ Ṽ (Eq. A2). Where the
ancillas then read 0…0, the field qubits hold A|φ^t⟩/α.

This module is the definition of W. `banded.py` is its fast twin, for a W that is too large to
multiply out. Every `kron` here names its format, since SciPy's choice may store zeros.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qverify.core.arrays import Array, Sparse


class LcuGate(NamedTuple):
    """A gate of the LCU's circuit, on its own qubits. A V for each cell acts on all qubits."""

    name: str
    matrix: Array | Sparse


class Factor(NamedTuple):
    """One of the unitaries whose product is W, on all qubits."""

    name: str
    matrix: Sparse


def widened(v: Array | Sparse, field_states: int) -> Sparse:
    """Return Ṽ = V ⊗ I (Eq. A3). A V for each cell is sparse, and has all the qubits already."""
    if not isinstance(v, np.ndarray):
        return v
    return sparse.csr_array(sparse.kron(v, _identity(field_states), format="csr"))


def controlled(u: Array | Sparse, k: int, slots: int) -> Sparse:
    """Return Ũ_k (Eq. A4), which has U in diagonal block k of `slots`, and I in the others."""
    blocks = [_identity(u.shape[0])] * slots
    blocks[k] = u
    return sparse.csr_array(sparse.block_diag(blocks, format="csr"))


def factors(gates: Sequence[LcuGate]) -> list[Factor]:
    """Return Ṽ, each Ũ_k and Ṽ†, from the gates V, each U_k and V†."""
    prepare, *terms, unprepare = gates
    field_states = terms[0].matrix.shape[0]
    first = widened(prepare.matrix, field_states)
    slots = first.shape[0] // field_states
    return [
        Factor(prepare.name, first),
        *(Factor(name, controlled(u, k, slots)) for k, (name, u) in enumerate(terms)),
        Factor(unprepare.name, widened(unprepare.matrix, field_states)),
    ]


def product(in_order: Sequence[Factor]) -> Sparse:
    """Return W (Eq. A2), from its factors in the order in which they are applied."""
    w = in_order[0].matrix
    for factor in in_order[1:]:
        w = factor.matrix @ w
    return w


def reflection(by_axis: Sequence[Sparse]) -> Sparse:
    """Return R = R₁ ⊗ R₂ ⊗ … (Sec. III E), from each axis's even or odd reflection, or its I."""
    r = by_axis[0]
    for of_axis in by_axis[1:]:
        r = sparse.csr_array(sparse.kron(r, of_axis, format="csr"))
    return r


def between_reflections(w: Sparse, r: Sparse) -> Sparse:
    """Return R̃† W R̃, the whole step by images. R̃ = I ⊗ R leaves the ancillas alone."""
    on_all_qubits = sparse.kron(_identity(w.shape[0] // r.shape[0]), r, format="csr")
    return sparse.csr_array(on_all_qubits.T @ w @ on_all_qubits)


def _identity(states: int) -> Any:
    return sparse.eye_array(states, format="coo")  # Both `kron` and `block_diag` work in COO.
