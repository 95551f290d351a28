"""Whether a case's matrices, and a march with them, fit within the limits and in memory."""

import math

import numpy as np

from qverify.core import limits
from qverify.core.arrays import Array
from qverify.core.errors import InputError, located
from qverify.core.permutations import qubits_for
from qverify.problem.case import Case
from qverify.problem.grid import WITHOUT_ARRAYS
from qverify.problem.linear import LinearProblem
from qverify.problem.matrix_case import MatrixCase
from qverify.quantum.encoding.block import MOST_ENTRIES
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.encoding.step import Step, describe_step
from qverify.quantum.encoding.szegedy import LEAST_ALPHA, volume_roots

# The figures in this module are bytes at the peak of `verify`, rounded up from measurements.
_BYTES_FIXED = 100 * 2**20
_BYTES_PER_STEP = 400
_BYTES_PER_ENTRY_OF_V = 42  # Where V depends on the cell.
_BYTES_PER_AMPLITUDE = 70  # Of a case's own matrix, on meshes of up to a million nodes.
_BYTES_PER_ENTRY_OF_W = 110  # Where W is multiplied out. This includes its factors.
_BYTES_FOR_BANDS = 200 * 2**20  # What the threads that work on a large case hold.
# Address space that is asked for and never filled, by those threads and by SuperLU.
_RESERVED_FOR_BANDS = 400 * 2**20
_RESERVED_PER_SOLVED_CELL = 3000


def require_encodable(problem: LinearProblem) -> None:
    """Refuse, before any work, what the problem's method or this machine cannot take."""
    if isinstance(problem, MatrixCase):
        _require_matrix(problem)
    else:
        assert isinstance(problem, Case)
        _require_grid(problem)


def sparse_qubits(case: Case | MatrixCase) -> int:
    """Return the qubits of a case's sparse encoding, without building it."""
    if isinstance(case, MatrixCase):
        return qubits_for(int(_lengths(case).max()) + 2) + qubits_for(case.rows)
    return describe_step(case).layout.qubits


def _require_grid(case: Case) -> None:
    step = describe_step(case)
    is_weighted = encoding_kind(case).is_weighted
    is_solved = (case.is_affine and not step.register.shift) or not case.is_separable or is_weighted
    case.grid.require_arrays(limits.CELLS if is_solved else limits.PLAIN_CELLS)
    _require_few_if_dense(case, step.register.qubits, 'Use fewer points, or encoding = "lcu".')
    fewer = "Use fewer points" + (', or method = "direct".' if case.method == "images" else ".")
    _require_room(
        step.layout.qubits,
        case.steps,
        _bytes_for_arrays(case, step),
        entries_of_w=step.outcomes**2 * len(step.moves) * step.register.size,
        solved_cells=case.grid.cells if is_solved else 0,
        is_plane=len(case.points) == 2,
        is_symmetric=not step.has_v_per_cell or case.is_symmetric,
        remedy=f"{fewer} {WITHOUT_ARRAYS}",
    )
    _ = case.start  # This refuses a start that is 0 in every open cell.


def _require_matrix(case: MatrixCase) -> None:
    lengths, field_qubits, qubits = _lengths(case), qubits_for(case.rows), sparse_qubits(case)
    is_column, longest = divmod(int(lengths.argmax()), case.rows)
    what = f"entries in {'column' if is_column else 'row'} {longest}, with the diagonal"
    with located("matrix"):
        remedy = "An explicit step with a lumped mass has few; an inverse has all."
        limits.require_at_most(lengths.max(), limits.ROW_ENTRIES, what, remedy)
        _require_the_scale_of_a_step(case)
    _require_few_if_dense(case, field_qubits, 'Use encoding = "szegedy".')
    entries_of_v, terms = int(np.square(lengths[: case.rows] + 2).sum()), int(lengths.max())
    _require_room(
        qubits,
        case.steps,
        _BYTES_PER_AMPLITUDE * 2**qubits + _BYTES_PER_ENTRY_OF_V * entries_of_v,
        entries_of_w=(terms + 2) ** 2 * terms * 2**field_qubits,
        solved_cells=case.rows,
        is_plane=True,
        is_symmetric=case.is_symmetric,
        remedy="Use a coarser mesh.",
    )


def _lengths(case: MatrixCase) -> Array:
    """Count the entries of each row and then of each column. The diagonal always counts."""
    stored = [np.diff(case.matrix.indptr), np.bincount(case.matrix.indices, minlength=case.rows)]
    return np.asarray(np.ravel(stored + (case.matrix.diagonal() == 0)[None]))


def _require_the_scale_of_a_step(case: MatrixCase) -> None:
    """Rounding is judged against entries of order 1, which every stable step has."""
    entries, roots = case.matrix.tocoo(), volume_roots(case)
    largest = np.abs(entries.data * roots[entries.row] / roots[entries.col]).max()
    if not LEAST_ALPHA <= largest <= 1 / LEAST_ALPHA:
        scaled = "" if case.volumes is None else ", scaled by the volumes,"
        raise InputError(
            f"its largest entry{scaled} is {largest:.3g}, but that of a step must lie between "
            f"{LEAST_ALPHA:g} and {1 / LEAST_ALPHA:g}. For dφ/dt = Lφ, give I + dt·L."
        )


def _require_few_if_dense(problem: LinearProblem, field_qubits: int, remedy: str) -> None:
    if encoding_kind(problem).is_dense:
        what = f'field qubits for the dense encoding = "{problem.encoding}"'
        limits.require_at_most(field_qubits, limits.DENSE_WORKING_QUBITS, what, remedy)


def _require_room(
    qubits: int,
    steps: int,
    for_arrays: float,
    *,
    entries_of_w: int,
    solved_cells: int,
    is_plane: bool,
    is_symmetric: bool,
    remedy: str,
) -> None:
    """Refuse a problem that has too many qubits or steps, or would not fit in memory.

    Args:
        for_arrays: The bytes that the problem's terms, states and stencil take.
        entries_of_w: A bound on the entries of W, which is formed only if they are few.
        solved_cells: The unknowns of a steady state or an eigenvector, if one may be solved for.
        is_plane: Whether those cells may lie in a plane, where LU factors are used and fill in.
        is_symmetric: Whether A is. If not, ‖A‖₂ may need the factors of AᵀA, which are fuller.
    """
    limits.require_at_most(qubits, limits.QUBITS, "qubits, too many for memory", remedy)
    limits.require_at_most(steps, limits.STEPS, "steps", "Lower steps or t_end.")
    fill = (1 if is_symmetric else 2.5) if is_plane else 0
    per_solved_cell = max(800, 75 * math.log2(1 + solved_cells) * fill)
    needed = _BYTES_FIXED + for_arrays + per_solved_cell * solved_cells
    reserved = _RESERVED_PER_SOLVED_CELL * solved_cells * max(1, fill)
    if entries_of_w <= MOST_ENTRIES:
        needed += _BYTES_PER_ENTRY_OF_W * entries_of_w
    else:
        needed += _BYTES_FOR_BANDS
        reserved += _RESERVED_FOR_BANDS
    limits.require_memory(needed, f"a case of {qubits} qubits", remedy, reserved)
    needed += _BYTES_PER_STEP * steps
    limits.require_memory(needed, f"a run of {steps:,} steps", "Take fewer steps.")


def _bytes_for_arrays(case: Case, step: Step) -> float:
    register, stencil = step.register, 2 * len(case.points) + 1
    if step.has_v_per_cell:
        terms = 16 * len(step.moves) + _BYTES_PER_ENTRY_OF_V * step.outcomes**2
    else:  # A term has values of its own only where some are negative.
        terms = 12 + sum(4 + 8 * (-1 in m.wall_signs) + 16 * (m.weight < 0) for m in step.moves)
    # Two probes of all qubits are held at one time, and the reflection with its adjoint at another.
    checks = max(16 * 2**step.layout.ancillas + 40, 40 * 2 ** len(register.image_qubits))
    # With padding or obstacles, the referee also places its stencil on the whole register.
    per_cell = 80 + 45 * stencil * (2 if register.has_inert_states else 1)
    doubled_axes = 200 * sum(register.shape) if register.image_qubits else 0
    return float((terms + checks) * register.size + per_cell * case.grid.cells + doubled_axes)
