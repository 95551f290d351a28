"""Every limit on the size of input. docs/reference/limits.md lists them for users."""

from qverify.core.errors import InputError
from qverify.core.memory import available_memory

QUBITS = 29
PROBE_QUBITS = 27
CIRCUIT_QUBITS = 4096
CELLS = 2**23
PLAIN_CELLS = 2**24  # With constant coefficients, no obstacles and no steady state to solve for.
AXES = 8
AXIS_QUBITS = 128
STEPS = 10_000_000
OBSTACLES = 1000
MAGNITUDE = 1e100  # Squares of field values must neither overflow nor vanish.

DENSE_WORKING_QUBITS = 10
DENSE_TARGET_ROWS = 4096  # A larger function of a matrix is formed only if it is sparse.
DENSE_INVERSE_ROWS = 2048  # An inverse is full, and past this probes are far quicker.
TARGET_ENTRIES = 20_000_000
STENCIL_WEIGHTS = 100_000
DEGREE = 100_000
DIAGRAM_DEGREE = 64  # On one axis. On d axes, it is this to the power 2/(d + 1).
ACTION_WORK = 2**32  # Rows, times the products that apply a function of a matrix to one vector.
BANDWIDTH = 2560  # For a sparse LU. A ring of 1024 × 1024 cells has 2048.
PAULI_TERMS = 256
ROW_ENTRIES = 62  # In a row or column of a case's own matrix: 2⁶, for six ancillas, less 2 spares.
VOLUME_RATIO = 1e30
LCU_TERMS = 64  # A case with more is not refused: it takes a V for each cell instead.

EXACT_NOISE_WORKING_QUBITS = 11
GATE_NOISE_QUBITS = 9
TRAJECTORIES = 100_000
SWEEP_POINTS = 10_000

CASE_FILE_BYTES = 2**20
TABLE_FILE_BYTES = 2**26
CIRCUIT_FILE_BYTES = 2**25
RESULTS_FILE_BYTES = 2**27
ARRAY_FILE_BYTES = 2**29
GATES = 500_000
ROTATIONS = 2**17  # In the lean circuit of a mask or of varying coefficients.
NESTING = 50


def require_at_most(amount: float, limit: int, what: str, remedy: str) -> None:
    """Raise `InputError`, with the remedy, if an amount exceeds its limit."""
    if amount > limit:
        count = f"{amount:,}" if amount < 10**18 else "more than 10^18"
        raise InputError(f"{count} {what}, but the limit is {limit:,}", remedy=remedy)


def require_memory(needed: float, what: str, remedy: str, reserved: float = 0) -> None:
    """Raise `InputError`, with the remedy, if so many bytes are not available."""
    available = available_memory(reserved)
    if needed > available:
        raise InputError(
            f"{what} needs about {needed / 2**30:.1f} GB of memory, "
            f"but {available / 2**30:.1f} GB is available. {remedy}"
        )
