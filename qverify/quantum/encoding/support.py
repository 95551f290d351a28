"""Whether a case's matrices, and a march with them, fit within the limits and in memory."""

import math

from qverify.core import limits
from qverify.problem.case import Case
from qverify.problem.grid import WITHOUT_ARRAYS
from qverify.quantum.encoding.block import MOST_ENTRIES
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.encoding.step import Step, describe_step

# The figures in this module are bytes at the peak of `verify`, rounded up from measurements.
_BYTES_FIXED = 100 * 2**20
_BYTES_PER_STEP = 400
BYTES_PER_ENTRY_OF_V = 42  # Where it depends on the cell.
_BYTES_PER_ENTRY_OF_W = 110  # With its factors, where it is multiplied out.
_BYTES_FOR_BANDS = 200 * 2**20  # What the threads that work on a large case hold.
# Address space that is asked for and never filled, by those threads and by SuperLU.
_RESERVED_FOR_BANDS = 400 * 2**20
_RESERVED_PER_SOLVED_CELL = 3000


def require_encodable(case: Case) -> None:
    """Refuse, before any work, what the case's method or this machine cannot take."""
    step = describe_step(case)
    is_weighted = encoding_kind(case).is_weighted
    is_solved = (case.is_affine and not step.register.shift) or not case.is_separable or is_weighted
    case.grid.require_arrays(limits.CELLS if is_solved else limits.PLAIN_CELLS)
    field_qubits = step.register.qubits
    qubits = step.layout.qubits
    fewer = "Use fewer points" + (', or method = "direct".' if case.method == "images" else ".")
    if encoding_kind(case).is_dense:
        what = f'field qubits for the dense encoding = "{case.encoding}"'
        remedy = 'Use fewer points, or encoding = "lcu".'
        limits.require_at_most(field_qubits, limits.DENSE_WORKING_QUBITS, what, remedy)
    fewer += " " + WITHOUT_ARRAYS
    require_room(
        qubits,
        case.steps,
        _bytes_for_arrays(case, step),
        entries_of_w=step.outcomes**2 * len(step.moves) * step.register.size,
        solved_cells=case.grid.cells if is_solved else 0,
        is_plane=len(case.points) == 2,
        is_symmetric=not step.has_v_per_cell or case.is_symmetric,
        remedy=fewer,
    )
    _ = case.start  # Building it refuses a start that is 0 in every open cell.


def require_room(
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
        for_arrays: The bytes that its terms, states and stencil take.
        entries_of_w: A bound on the entries of W, which is formed only if they are few.
        solved_cells: The unknowns of a steady state or an eigenvector, if one may be solved for.
        is_plane: Whether they may lie in a plane, where LU factors are used and fill in.
        is_symmetric: If not, its norm may need the factors of AᵀA, which fill in further.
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
        terms = 16 * len(step.moves) + BYTES_PER_ENTRY_OF_V * step.outcomes**2
    else:  # A term has values of its own only where some are negative.
        terms = 12 + sum(4 + 8 * (-1 in m.wall_signs) + 16 * (m.weight < 0) for m in step.moves)
    # Two probes of all qubits are held at one time, and the reflection with its adjoint at another.
    checks = max(16 * 2**step.layout.ancillas + 40, 40 * 2 ** len(register.image_qubits))
    # With padding or obstacles, the referee also places its stencil on the whole register.
    per_cell = 80 + 45 * stencil * (2 if register.has_inert_states else 1)
    doubled_axes = 200 * sum(register.shape) if register.image_qubits else 0
    return float((terms + checks) * register.size + per_cell * case.grid.cells + doubled_axes)
