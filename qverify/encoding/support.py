"""Which cases each method can encode, and in how much memory."""

from collections.abc import Iterable

from qverify.encoding.block import MOST_ENTRIES
from qverify.encoding.permutations import qubits_for
from qverify.encoding.register import Register
from qverify.encoding.walls import wall_beta
from qverify.problem import limits
from qverify.problem.case import Case
from qverify.problem.errors import InputError
from qverify.problem.walls import Wall, describe

# Peak use of `verify`, rounded up from the scaling benchmark.
_BYTES_PER_AMPLITUDE_AND_TERM = 45
_BYTES_PER_ENTRY_OF_W = 90
_BYTES_PER_STEP = 400
_BYTES_PER_FACTORISED_CELL = 800  # SuperLU's fill, for a steady state or a spectrum.
_RESERVED_PER_FACTORISED_CELL = 3000  # It asks for far more address space than it fills.
_BYTES_FIXED = 100 * 2**20


def require_encodable(case: Case) -> None:
    """Refuse, before any work, what the case's method or this machine cannot take."""
    if case.method == "images" and (reason := _why_not_images(case)):
        raise InputError(f'method = "images" cannot encode {reason}. Use method = "direct".')
    working = qubits_for(Register.for_case(case).size)
    fewer = "Use fewer points" + (', or method = "direct".' if case.method == "images" else ".")
    if case.encoding != "lcu":
        what = f'working qubits for the dense encoding = "{case.encoding}"'
        remedy = 'Use fewer points, or encoding = "lcu".'
        limits.require_at_most(working, limits.DENSE_WORKING_QUBITS, what, remedy)
    terms = _most_terms(case)
    qubits = working + qubits_for(terms)
    limits.require_at_most(qubits, limits.QUBITS, "qubits, too many for memory", fewer)
    needed = _BYTES_PER_AMPLITUDE_AND_TERM * 2**qubits * (terms + 2)
    if (entries := terms**3 * 2**working) <= MOST_ENTRIES:
        needed += _BYTES_PER_ENTRY_OF_W * entries
    factorised = case.start.size if case.obstacle_walls or case.has_offsets else 0
    needed += _BYTES_PER_FACTORISED_CELL * factorised
    reserved = _RESERVED_PER_FACTORISED_CELL * factorised
    limits.require_memory(_BYTES_FIXED + needed, f"a case of {qubits} qubits", fewer, reserved)
    history = _BYTES_PER_STEP * case.steps
    limits.require_memory(needed + history, f"a run of {case.steps:,} steps", "Take fewer steps.")


def register_shift(case: Case) -> float:
    """The constant c that the method of images adds to the register for a Dirichlet value."""
    values = [wall.value for wall in case.walls if wall.kind == "dirichlet"]
    return values[0] if values and case.method == "images" else 0.0


def _why_not_images(case: Case) -> str | None:
    if case.obstacle_walls:
        return "obstacles"
    if Register.for_case(case).is_padded:
        return f"points = {list(case.points)}: it needs a power of two on each axis"
    for axis, ends in enumerate(case.boundaries):
        if ends is None:
            continue
        entry = f"boundaries[{axis}] = {describe(ends)}"
        if any(wall.kind not in ("neumann", "dirichlet") for wall in ends):
            return f"{entry}: a mirror gives only neumann or dirichlet"
        if ends[0].kind != ends[1].kind:
            return f"{entry}: both ends of an axis must be of one kind"
        if any(wall.gradient for wall in ends):
            return f"{entry}: a mirror gives only a zero gradient"
    values = sorted({wall.value for wall in case.walls if wall.kind == "dirichlet"})
    return f"the Dirichlet values {values}: all must be equal" if len(values) > 1 else None


def _most_terms(case: Case) -> int:
    def partial(walls: Iterable[Wall] | None) -> int:
        return len({wall_beta(w, case.dx) for w in walls or ()} - {1.0, -1.0})

    return 1 + sum(2 + partial(ends) + 2 * partial(case.obstacle_walls) for ends in case.boundaries)
