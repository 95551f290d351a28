"""The fast twin of `appendix.py`, for a W that is too large to multiply out.

No factor is stored. Each is built a band of rows at a time, and W is applied gate by gate.
"""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from qverify.core.arrays import Array, Sparse
from qverify.core.bands import Rows, over_bands, rows_of, stacked
from qverify.core.permutations import with_idle_qubits, within_identity
from qverify.quantum.encoding.appendix import LcuGate

# Past so many multiplications OpenBLAS starts threads, which fight with those that call it.
_UNTHREADED_PRODUCT = 2**18


class BandedW:
    """W = Ṽ† Ũ_{m−1} … Ũ₀ Ṽ, held as the gates V, each U_k and V†."""

    def __init__(self, gates: Sequence[LcuGate]) -> None:
        self._names = [gate.name for gate in gates]
        matrices: list[Any] = [gate.matrix for gate in gates]
        self._prepare, *self._terms, self._unprepare = matrices
        self._field_states: int = self._terms[0].shape[0]
        self.size: int = self._widened(self._prepare)(slice(0, 1)).shape[1]

    def factors(self) -> Iterator[tuple[str, Rows]]:
        """Return the name and the rows of each factor that `appendix.factors` gives."""
        controlled: list[Rows] = [
            partial(within_identity, term, k * self._field_states, self.size)
            for k, term in enumerate(self._terms)
        ]
        rows = [self._widened(self._prepare), *controlled, self._widened(self._unprepare)]
        return zip(self._names, rows, strict=True)

    def block(self) -> Sparse:
        """Return the top left block of the product of the factors."""
        if isinstance(self._prepare, np.ndarray):
            weights = self._unprepare[0] * self._prepare[:, 0]
            return weighted_sum(weights[: len(self._terms)], self._terms)
        *earlier, (_, last) = self.factors()
        columns = sparse.eye_array(self.size, self._field_states, format="csr")
        for _, rows in earlier:
            columns = rows(slice(0, self.size)) @ columns
        return last(slice(0, self._field_states)) @ columns

    def apply(self, state: Array, *, adjoint: bool = False) -> Array:
        """Return W·state or W†·state: prepare, select and unprepare. The state is overwritten."""
        first, terms, last = self._prepare, self._terms, self._unprepare
        if adjoint:  # Every V is real.
            first, terms, last = last.T, [term.conj(copy=False).T for term in terms], first.T
        dtype = np.result_type(state.dtype, *(term.dtype for term in terms))
        by_slot = _mixed(first, state.astype(dtype, copy=False).reshape(-1, self._field_states))

        def select(slots: slice) -> None:
            for part, term in zip(by_slot[slots], terms[slots], strict=True):
                part[:] = term @ part

        over_bands(select, len(terms), states_per_row=self._field_states)
        return _mixed(last, by_slot).ravel()

    def _widened(self, v: Array | Sparse) -> Rows:
        if isinstance(v, np.ndarray):
            return partial(with_idle_qubits, v, self._field_states)
        return rows_of(v)


def _mixed(v: Array | Sparse, by_slot: Array) -> Array:
    """Apply V to a state that has a row for each value of the ancillas, in place if V is dense."""
    if not isinstance(v, np.ndarray):
        return np.asarray(v @ by_slot.ravel()).reshape(by_slot.shape)
    width = max(1, _UNTHREADED_PRODUCT // v.size)

    def mix(cells: slice) -> None:
        for start in range(cells.start, cells.stop, width):
            piece = slice(start, min(start + width, cells.stop))
            by_slot[:, piece] = v @ by_slot[:, piece]

    over_bands(mix, by_slot.shape[1])
    return by_slot


def weighted_sum(weights: Array, matrices: Sequence[Sparse]) -> Sparse:
    """Return Σ weights[k] · matrices[k], with no whole matrix as an intermediate result."""
    size = matrices[0].shape[0]
    pairs = [(weight, matrix) for weight, matrix in zip(weights, matrices, strict=True) if weight]

    def rows(band: slice) -> Sparse:
        parts = [weight * rows_of(matrix)(band) for weight, matrix in pairs]
        return reduce(add, parts) if parts else sparse.csr_array((band.stop - band.start, size))

    return stacked(rows, size, sum(matrix.nnz for _, matrix in pairs))
