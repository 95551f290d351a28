"""The 2-norm of a matrix or a diagram, and a state on which it is reached."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from qverify.auditing.blocks.certificates import certified
from qverify.auditing.blocks.states import ProductState, nearest_products, plane_waves, sketch
from qverify.core.arrays import Array, Sparse
from qverify.core.bounds import Bounds, to_its_digits
from qverify.core.diagrams.matrix import DiagramMatrix
from qverify.core.diagrams.table import TooLargeError
from qverify.core.linalg import SMALL_ROWS, matrix_bounds, top_singular_vector

_ALWAYS_EXACT_ROWS = 128  # Up to here, even a negligible norm is worth an SVD.
_NEGLIGIBLE = 1e-10  # A bound on an error that is this small is not worth sharpening.
ITERATED = 1e-3  # How far a norm that was found by iteration may be off, relative to itself.
_ITERATION_TOLERANCES = (ITERATED, 1e-8)  # The second is needed only very near a limit.
_SAMPLED_ROWS = 4
_TRIAL_WORK = 100_000  # Nodes for one attempt at a better bound: under a second.


@dataclass(frozen=True)
class Miss:
    """How far z·block is from the target on one input: hypot(size·|z − best|, least), for any z."""

    size: float
    best: complex
    least: float = 0.0

    @classmethod
    def between(cls, found: Array, wanted: Array) -> "Miss":
        """From the block's image of a unit vector, and the target's."""
        size = float(np.linalg.norm(found))
        best = complex(np.vdot(found / size, wanted)) / size if size else 0.0
        return cls(size, best, float(np.linalg.norm(wanted - best * found)))


@dataclass(frozen=True)
class Norm:
    """What is known of a 2-norm.

    Attributes:
        bounds: An interval that holds it.
        value: The norm itself, if it was computed.
        doubt: How far `value` may be off, by rounding or because an iteration found it.
        witness: A unit vector that the matrix stretches by at least `witness_norm`, or its name.
        image: For a diagram, a product state that is like the witness's image.
        miss: If the matrix is a block's error and is too large, what other α would make of it.
    """

    bounds: Bounds
    value: float | None = None
    doubt: float = 0.0
    witness: ProductState | str | None = None
    witness_norm: float = 0.0
    image: ProductState | None = None
    miss: Miss | None = None

    @property
    def figure(self) -> float:
        """The number to report: the value, or else the upper bound."""
        return self.bounds.upper if self.value is None else self.value

    def widened(self, error: float) -> "Norm":
        """The same for any matrix within `error` of this one."""
        bounds, shown = self.bounds.widened(error), max(0.0, self.witness_norm - error)
        return replace(self, bounds=bounds, doubt=self.doubt + error, witness_norm=shown)

    def __str__(self) -> str:
        if self.value is not None:
            return to_its_digits(self.value, self.doubt, 3)
        if self.bounds.upper < 1.001 * self.bounds.lower:
            return to_its_digits(self.bounds.upper, self.bounds.upper - self.bounds.lower, 3)
        return f"between {self.bounds.lower:.3g} and {self.bounds.upper:.3g}"


def matrix_norm(matrix: Sparse, limit: float = math.inf) -> tuple[Norm, Array | None]:
    """The norm, closely enough to tell whether it is within `limit`.

    If it is not, a unit vector that reaches it is returned too.
    """
    bounds = matrix_bounds(matrix)
    if not math.isfinite(bounds.upper):
        return Norm(Bounds(math.inf, math.inf)), None
    is_negligible = math.isfinite(limit) and bounds.upper <= min(limit, _NEGLIGIBLE)
    if is_negligible and matrix.shape[0] > _ALWAYS_EXACT_ROWS:
        return Norm(bounds), None
    if max(matrix.shape) > SMALL_ROWS and min(matrix.shape) > 2:
        return iterated_norm(matrix, bounds, limit)
    dense = matrix.toarray()
    value = float(np.linalg.norm(dense, 2))
    vector = np.linalg.svd(dense, full_matrices=False)[2][0].conj() if value > limit else None
    return Norm(Bounds(value, value), value), vector


def iterated_norm(operator: Any, known: Bounds, limit: float) -> tuple[Norm, Array | None]:
    """As `matrix_norm`, by Lanczos iteration, which approaches the norm from below.

    So a norm is said to be within a finite limit only on a bound with a known chance of error.
    """
    if min(operator.shape) < 3:  # Too few for ARPACK.
        return matrix_norm(sparse.csr_array(operator @ np.eye(operator.shape[1])), limit)
    unit = known.lower or 1.0  # ARPACK's tolerance is relative only for values near 1.
    scaled = operator / unit
    norm, vector = Norm(known), None
    for tolerance in _ITERATION_TOLERANCES:
        if (found := top_singular_vector(scaled, tolerance)) is None:
            break
        value = max(known.lower, unit * float(np.linalg.norm(scaled @ found)))
        upper = max(value, min(known.upper, value * (1 + tolerance)))
        norm, vector = Norm(Bounds(value, upper), value, upper - value), found
        if norm.bounds.decides(limit):
            break
    if 0 < limit < math.inf and norm.bounds.lower <= limit:
        bounds = Bounds(norm.bounds.lower, max(norm.bounds.lower, known.upper))
        bounds = bounds if bounds.decides(limit) else certified(operator, bounds, limit)
        if bounds.lower > norm.bounds.upper:  # The first iteration missed the leading vector.
            return Norm(bounds, bounds.lower, bounds.upper - bounds.lower), None
        norm = replace(norm, bounds=bounds)
    return norm, vector


def with_witness(norm: Norm, vector: Array, apply: Callable[[Array], Array]) -> Norm:
    """Names the vector that reaches the norm, or a product state that does nearly as well."""
    qubits = vector.size.bit_length() - 1
    for state in nearest_products(vector.item, int(np.abs(vector).argmax()), qubits):
        if (reached := float(np.linalg.norm(apply(state.to_array())))) > norm.bounds.lower / 2:
            return replace(norm, witness=state, witness_norm=reached)
    return replace(norm, witness=sketch(vector), witness_norm=norm.bounds.lower)


def diagram_norm(matrix: DiagramMatrix, axes: Sequence[int], limit: float | None = None) -> Norm:
    """Bounds that include the diagram's own error. `axes` are the index bits of each axis.

    The lower bound comes from trying product states, unless the upper is within `limit` anyway.
    """
    diagram, error = matrix.diagram.with_error(0), matrix.diagram.error
    best = Norm(Bounds(diagram.largest, diagram.norm))
    if diagram.weight and (limit is None or diagram.norm + error > limit):
        for image, state in _trial_states(matrix, axes):
            reached = abs(matrix.overlap_with(image.vectors, state.vectors))
            if reached > 1.001 * best.witness_norm:  # The simpler states come first.
                bounds = Bounds(max(reached, diagram.largest), diagram.norm)
                best = Norm(bounds, witness=state, witness_norm=reached, image=image)
            if limit is not None and best.witness_norm - error > max(limit, diagram.norm / 2):
                break
    if diagram.norm > 1.0001 * best.bounds.lower:
        with suppress(TooLargeError), diagram.table.spending_at_most(_TRIAL_WORK):
            upper = min(diagram.norm, diagram.norm_by_sums())
            best = replace(best, bounds=Bounds(best.bounds.lower, upper))
    return best.widened(error)


def _trial_states(
    matrix: DiagramMatrix, axes: Sequence[int]
) -> Iterator[tuple[ProductState, ProductState]]:
    """States, each after a guess at its image.

    They are a basis state, the waves that stencils stretch most, and states like the matrix's rows.
    """
    qubits = len(matrix.levels)
    row, column = matrix.worst_entry()
    yield ProductState.of_index(row, qubits), ProductState.of_index(column, qubits)
    yield from ((wave, wave) for wave in plane_waves(axes))
    for row, column in matrix.draw_entries(_SAMPLED_ROWS, by_norm=True):
        images = nearest_products(partial(matrix.entry, column=column), row, qubits)
        states = nearest_products(partial(_conjugate_entry, matrix, row), column, qubits)
        yield from zip(images, states, strict=True)


def _conjugate_entry(matrix: DiagramMatrix, row: int, column: int) -> complex:
    return matrix.entry(row, column).conjugate()
