"""W = V_row† · SELECT · V_col, in which V depends on the cell (Szegedy's construction).

A plain LCU of diag(w_k)·P_k needs α = Σ_k max|w_k|. A V for each cell needs only √(RC), with R and
C the largest absolute row and column sums of A, which are 1 for a flow without divergence. With the
amplitudes of `szegedy.py`, α falls to ‖|A|‖₂.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from qverify.core.arrays import Array, Sparse
from qverify.core.permutations import qubits_for, signed_permutation
from qverify.quantum.encoding.appendix import LcuGate
from qverify.quantum.encoding.step import Move, Step
from qverify.quantum.encoding.unitary import Mixing, Term
from qverify.quantum.encoding.weights import Amplitudes, CellWeights


@dataclass(frozen=True, eq=False)
class Cellwise:
    """A `Unitary` whose V depends on the cell.

    A term's `weight` is the largest that any cell gives that term, as a plain LCU would need.
    """

    terms: tuple[Term, ...]
    amplitudes: Amplitudes  # With a column for each basis state of the register.
    success = 0

    @property
    def alpha(self) -> float:
        return self.amplitudes.alpha

    @property
    def outcomes(self) -> int:
        return len(self.amplitudes.of_rows)

    @property
    def size(self) -> int:
        return int(self.amplitudes.of_rows.shape[1])

    @cached_property
    def preparations(self) -> dict[str, Sparse]:
        of_columns = self.amplitudes.of_columns
        of_rows = self.amplitudes.of_rows
        return {"V_col": householders(of_columns), "V_row": householders(of_rows)}

    @property
    def mixing(self) -> Mixing:
        count, amplitudes = len(self.terms), self.amplitudes
        per_cell = amplitudes.of_rows.copy()
        per_cell[count] = amplitudes.of_columns[count]
        if amplitudes.ratio is not None:
            return Mixing(np.array([[amplitudes.ratio]]), per_cell)
        pairs = zip(amplitudes.of_columns, self.terms, strict=False)
        arriving = np.array([term.unitary @ before for before, term in pairs])
        return Mixing(np.ones((1, 1)), per_cell, arriving)

    @property
    def entries(self) -> int:
        return self.outcomes**2 * len(self.terms) * self.size

    def branch(self, outcome: int) -> Sparse:
        """Ã_b = Σ_k V_row[k, b] · P_k · V_col[k, 0], where each V entry is a diagonal matrix."""
        after = _householder_row(self.amplitudes.of_rows, outcome)
        before = self.amplitudes.of_columns
        count = len(self.terms)
        total = sparse.csr_array(sparse.diags_array((after * before)[count:].sum(axis=0)))
        for k, term in enumerate(self.terms):
            moved = sparse.diags_array(after[k]) @ term.unitary @ sparse.diags_array(before[k])
            total = sparse.csr_array(total + moved)
        return total

    def gates(self) -> list[LcuGate]:
        v_col, v_row = self.preparations.values()  # V_row is a reflection, and so its own adjoint.
        terms = [LcuGate(term.name, term.unitary) for term in self.terms]
        return [LcuGate("V_col", v_col), *terms, LcuGate("V_row†", v_row)]


def cellwise_terms(
    step: Step, weights: CellWeights, amplitudes: Amplitudes | None = None
) -> Cellwise:
    """Build the encoding of a step from its cells' weights. By default V holds the roots."""
    amplitudes = amplitudes or weights.amplitudes(step.register.shape)
    of_rows = amplitudes.of_rows.reshape(-1, step.register.size)
    of_columns = amplitudes.of_columns.reshape(of_rows.shape)
    terms = tuple(_term(step, move, weights) for move in step.moves)
    return Cellwise(terms, replace(amplitudes, of_rows=of_rows, of_columns=of_columns))


def householders(amplitudes: Array) -> Sparse:
    """Return, for each cell, the reflection that takes the ancillas from |0⟩ to its amplitudes."""
    used, size = amplitudes.shape
    states = 2 ** qubits_for(used) * size
    cells = np.arange(size, dtype=np.int32)
    columns = (np.arange(used, dtype=np.int32) * size + cells[:, None]).ravel()
    blocks = []
    for slot in range(used):
        entries = _householder_row(amplitudes, slot).T.ravel()
        starts = np.arange(size + 1, dtype=np.int32) * used
        block = sparse.csr_array((entries, columns.copy(), starts), shape=(size, states))
        block.eliminate_zeros()
        blocks.append(block)
    unused = sparse.eye_array(states - used * size, states, k=used * size, format="csr")
    return sparse.csr_array(sparse.vstack([*blocks, unused], format="csr"))


def _householder_row(amplitudes: Array, slot: int) -> Array:
    """Row `slot` of vvᵀ/v₀ − I, for v = amplitudes + e₀. That sign avoids any cancellation."""
    if slot == 0:
        return amplitudes
    row: Array = amplitudes * (amplitudes[slot] / (1 + amplitudes[0]))
    row[0] = amplitudes[slot]
    row[slot] -= 1
    return row


def _term(step: Step, move: Move, weights: CellWeights) -> Term:
    """A shift round the ring of an axis, with the sign of each cell's weight."""
    register, axis = step.register, move.axis
    reach = {"I": 0, "S0": 1, "S0†": -1}[move.operator]
    values = {0: weights.stay, 1: weights.from_above[axis], -1: weights.from_below[axis]}[reach]
    # Between walls no weight reaches past the edge, so the ring may take in the padding.
    is_periodic = step.axes[axis].end_betas is None
    ring = register.points[axis] if is_periodic else register.shape[axis]
    places = np.arange(register.shape[axis])
    places[:ring] = (places[:ring] + reach) % ring
    sources = np.arange(register.size).reshape(register.shape).take(places, axis).ravel()
    signs = np.ones(register.size)
    signs[register.cells] = np.where(values < 0, -1, 1).ravel()
    largest = float(np.abs(values[register.is_open]).max())
    return Term(move.name, largest, signed_permutation(sources, signs))
