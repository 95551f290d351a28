"""Claims about complexity, by fitting counts taken from encodings and circuits that work."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from qiskit import QuantumCircuit

from qverify.analysis.claims.claim import (
    EXACT,
    NOT_FD,
    CheckedMarch,
    checked_march,
    gap,
    verdict,
    worst,
)
from qverify.core.results.sections.others import PaperClaim
from qverify.quantum.circuits.counts import gate_counts
from qverify.quantum.circuits.step import CONSTRUCTIONS
from qverify.verification.measures import EncodedStep, checked_circuit
from qverify.verification.models import model

_EXPONENT_TOLERANCE = 0.01  # Exponents are shown to two decimals.
_POINTS_PER_AXIS = {1: (16, 32, 64), 2: (16, 32, 64), 3: (8, 16, 32)}
_INDEX_QUBITS = (2, 4, 6, 8, 10, 12, 14, 16)


def _exponent(sizes: Sequence[float], counts: Sequence[float]) -> float:
    """Return the slope of log count against log size, or NaN unless all counts are positive."""
    if not all(0 < count < math.inf for count in counts):
        return math.nan
    return float(np.polyfit(np.log(sizes), np.log(counts), 1)[0])


def qubits() -> Iterator[PaperClaim]:
    """Fit the qubits of working encodings to the paper's formula."""
    design, counts, errors = [], [], []
    for axes in (1, 2, 3, 4):
        for bits in (1, 2, 3):
            step = EncodedStep.of(model([2**bits] * axes, "neumann", method="images"))
            design.append([axes * bits, math.ceil(math.log2(2 * axes + 1)), axes])
            counts.append(step.encoding.qubits)
            errors.append(step.error)
    fitted = np.linalg.lstsq(np.array(design, dtype=float), np.array(counts, dtype=float))[0]
    index, ancilla, image = fitted
    exact = np.allclose(np.array(design) @ fitted, counts)
    yield PaperClaim(
        "qubit-scaling",
        "Sec. IV",
        "A step needs the index qubits, the ancillas, and a qubit for each walled axis.",
        "log₂M + log₂(2d + 1) + d",
        f"{index:.2f}·log₂M + {ancilla:.2f}·⌈log₂(2d + 1)⌉ + {image:.2f}·d, "
        f"fitted to {len(counts)} encodings of FD's step",
        verdict(exact and np.allclose(fitted, 1)),
    ).provided(worst(errors) <= EXACT, f"an encoding and FD's step are {gap(worst(errors))}")


def steps() -> Iterator[PaperClaim]:
    """Fit the growth of the steps that halve a cosine's p_c, which is one time on every grid."""
    exponents, all_work = [], True
    for axes, sizes in _POINTS_PER_AXIS.items():
        marches = [_decaying_cosine(axes, points) for points in sizes]
        cells = [points**axes for points in sizes]
        exponents.append(_exponent(cells, [_steps_to_halve(run) for run in marches]))
        all_work = all_work and all(run.works for run in marches)
    published = [2 / axes for axes in _POINTS_PER_AXIS]
    listed = ", ".join(f"{value:.2f}" for value in exponents)
    yield PaperClaim(
        "step-scaling",
        "Sec. IV",
        "At the stability bound, the steps to a fixed time grow as a power of the cell count.",
        "exponent 2/d",
        f"exponents {listed} for d = 1, 2, 3, from the steps that halve a cosine's p_c",
        verdict(np.allclose(exponents, published, atol=_EXPONENT_TOLERANCE)),
    ).provided(all_work, NOT_FD)


def _decaying_cosine(axes: int, points: int) -> CheckedMarch:
    cosine = {"kind": "mode", "index": [1] + [0] * (axes - 1)}
    # The cosine's p_c is exp(−2π²t), which halves at t = 0.035.
    case = model([points] * axes, "neumann", r=1 / (2 * axes), t_end=0.05, initial=cosine)
    return checked_march(case)


def _steps_to_halve(run: CheckedMarch) -> float:
    """Return the steps after which p_c has halved, interpolated, or NaN if p_c never halves."""
    losses = np.append(0, -run.result.log_p_c)
    return float(np.interp(math.log(2), losses, np.arange(losses.size), right=math.nan))


def gates() -> Iterator[PaperClaim]:
    """Judge how the Toffoli count grows with the steps, the cells and the qubits."""
    cases = [model([2**bits], "neumann", method="images") for bits in _INDEX_QUBITS]
    paper, lean = ([checked_circuit(case, name) for case in cases] for name in CONSTRUCTIONS)
    counts = [gate_counts(step.circuit).toffoli for step in paper]
    lean_counts = [gate_counts(step.circuit).toffoli for step in lean]
    all_work = all(step.check.passed for step in (*paper, *lean))
    for claim in (_in_time(paper[0].circuit), _per_step(counts), _in_qubits(counts, lean_counts)):
        yield claim.provided(all_work, "a counted circuit does not encode FD's step")


def _in_time(step: QuantumCircuit) -> PaperClaim:
    repeats = (1, 2, 4, 8)
    marches = [reduce(QuantumCircuit.compose, [step] * count) for count in repeats]
    exponent = _exponent(repeats, [gate_counts(circuit).toffoli for circuit in marches])
    return PaperClaim(
        "gates-in-time",
        "Sec. IV",
        "The gate count grows linearly with the number of steps.",
        "exponent 1",
        f"exponent {exponent:.3f}, as it must be where one circuit, which encodes FD's step, "
        "is repeated",
        verdict(abs(exponent - 1) < _EXPONENT_TOLERANCE),
        basis="arithmetic",
    )


def _per_step(counts: list[float]) -> PaperClaim:
    constant = len(set(counts)) == 1
    toffolis = {2**bits: count for bits, count in zip(_INDEX_QUBITS, counts, strict=True)}
    return PaperClaim(
        "gates-per-step",
        "Sec. IV",
        "A step has a constant number of gates.",
        "constant",
        f"constant in time, {'and' if constant else 'not'} in M: {toffolis[4]} Toffolis at 4 "
        f"cells, {toffolis[16]} at 16, {toffolis[1024]} at 1,024",
        # Every step has the same circuit, so the statement always holds in time.
        verdict(constant, with_qualification=True),
    )


def _in_qubits(paper: list[float], lean: list[float]) -> PaperClaim:
    """The statement is about the method, so the better circuit judges it."""
    lean_degree, lean_text = _polynomial(lean)
    return PaperClaim(
        "gate-scaling",
        "Sec. IV",
        "A step costs gates in proportion to its qubits.",
        "O(n), n = log₂M",
        f"Toffolis in 1-D: {lean_text} with work qubits (the lean circuit), and "
        f"{_polynomial(paper)[1]} with cascades of controlled X",
        verdict(lean_degree == 1, lean_degree == 2),
    )


def _polynomial(counts: list[float]) -> tuple[int | None, str]:
    """The degree in n, up to 2, of a polynomial through all the counts; and that polynomial."""
    for degree in range(3):
        fitted = np.polyfit(_INDEX_QUBITS, counts, degree)
        if np.allclose(np.polyval(fitted, _INDEX_QUBITS), counts):
            powers = ("n²", "n", "")[2 - degree :]
            terms = (f"{factor:.3g}{power}" for factor, power in zip(fitted, powers, strict=True))
            return degree, " + ".join(terms).replace("+ -", "− ")
    return None, f"{counts} at n = {_INDEX_QUBITS}"
