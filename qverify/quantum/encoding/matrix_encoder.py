"""The quantum side of a case that gives its own matrix."""

import numpy as np
from scipy import sparse

from qverify.core import limits
from qverify.core.arrays import Array
from qverify.core.errors import InputError, located
from qverify.core.linalg import effective_axes
from qverify.core.permutations import qubits_for, signed_permutation
from qverify.problem.matrix_case import MatrixCase
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.cellwise import Cellwise
from qverify.quantum.encoding.colouring import as_permutations
from qverify.quantum.encoding.encoder import Encoder, SteadySystem
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.encoding.register import Register
from qverify.quantum.encoding.support import BYTES_PER_ENTRY_OF_V, require_room
from qverify.quantum.encoding.szegedy import LEAST_ALPHA, weighted_amplitudes
from qverify.quantum.encoding.unitary import Term

_BYTES_PER_AMPLITUDE = 70  # At the peak of `verify`, on meshes of up to a million nodes.


class MatrixEncoder(Encoder):
    """Szegedy's construction for √Ω·A/√Ω, with a term for each colour of the entries."""

    def __init__(self, case: MatrixCase) -> None:
        self.case = case

    def qubits(self) -> int:
        return qubits_for(int(self._lengths().max()) + 2) + qubits_for(self.case.rows)

    def require_encodable(self) -> None:
        case, lengths, coarser = self.case, self._lengths(), "Use a coarser mesh."
        is_column, longest = divmod(int(lengths.argmax()), case.rows)
        what = f"entries in {'column' if is_column else 'row'} {longest}, with the diagonal"
        with located("matrix"):
            remedy = "An explicit step with a lumped mass has few; an inverse has all."
            limits.require_at_most(lengths.max(), limits.ROW_ENTRIES, what, remedy)
            self._require_the_scale_of_a_step()
        field_qubits, qubits = qubits_for(case.rows), self.qubits()
        if encoding_kind(case).is_dense:
            what = f'field qubits for the dense encoding = "{case.encoding}"'
            remedy = 'Use encoding = "szegedy".'
            limits.require_at_most(field_qubits, limits.DENSE_WORKING_QUBITS, what, remedy)
        entries_of_v, terms = int(np.square(lengths[: case.rows] + 2).sum()), int(lengths.max())
        require_room(
            qubits,
            case.steps,
            _BYTES_PER_AMPLITUDE * 2**qubits + BYTES_PER_ENTRY_OF_V * entries_of_v,
            entries_of_w=(terms + 2) ** 2 * terms * 2**field_qubits,
            solved_cells=case.rows,
            is_plane=True,
            is_symmetric=case.is_symmetric,
            remedy=coarser,
        )

    def sparse_encoding(self) -> BlockEncoding:
        register, roots = Register((self.case.rows,), (0,)), self._roots()
        entries, sources = as_permutations(self.case.matrix)
        entries *= roots / roots[sources]
        padding = np.arange(self.case.rows, register.size, dtype=sources.dtype)
        entries = np.pad(entries, [(0, 0), (0, padding.size)])
        sources = np.hstack([sources, np.tile(padding, (len(sources), 1))])
        # A step that keeps a constant field keeps this vector.
        amplitudes = weighted_amplitudes(entries, sources, np.resize(roots, register.size))
        terms = tuple(
            Term(
                f"colour {colour}" if colour else "I",
                float(np.abs(values).max()),
                signed_permutation(sources[colour], np.where(values < 0, -1.0, 1.0)),
            )
            for colour, values in enumerate(entries)
        )
        return BlockEncoding(Cellwise(terms, amplitudes), register)

    def steady_system(self) -> SteadySystem:
        case, encoding, roots = self.case, self.sparse_encoding(), self._roots()
        scaled = encoding.register.fold(encoding.alpha * encoding.block)
        operator = sparse.diags_array(1 / roots) @ scaled @ sparse.diags_array(roots)
        return SteadySystem(
            sparse.csr_array(operator), case.dt * case.source, effective_axes(scaled)
        )

    def _require_the_scale_of_a_step(self) -> None:
        """Rounding is judged against entries of order 1, which every stable step has."""
        entries, roots = self.case.matrix.tocoo(), self._roots()
        largest = np.abs(entries.data * roots[entries.row] / roots[entries.col]).max()
        if not LEAST_ALPHA <= largest <= 1 / LEAST_ALPHA:
            scaled = "" if self.case.volumes is None else ", scaled by the volumes,"
            raise InputError(
                f"its largest entry{scaled} is {largest:.3g}, but that of a step must lie between "
                f"{LEAST_ALPHA:g} and {1 / LEAST_ALPHA:g}. For dφ/dt = Lφ, give I + dt·L."
            )

    def _roots(self) -> Array:
        volumes = self.case.volumes
        return np.ones(self.case.rows) if volumes is None else np.sqrt(volumes / volumes.max())

    def _lengths(self) -> Array:
        """Count the entries of each row and then of each column. The diagonal always counts."""
        matrix = self.case.matrix
        stored = [np.diff(matrix.indptr), np.bincount(matrix.indices, minlength=self.case.rows)]
        return np.asarray(np.ravel(stored + (matrix.diagonal() == 0)[None]))
