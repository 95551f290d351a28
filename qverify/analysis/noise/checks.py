"""Checks of a channel, of a noisy march's history, and of the density-matrix engines."""

import math
from collections.abc import Iterator

import numpy as np

from qverify.analysis.noise.engines.channels import CHANNEL_TOLERANCE, Channel, channel_defects
from qverify.analysis.noise.engines.model import NoiseHistory, NoiseProblem
from qverify.analysis.noise.reference import Reference, on_qubits
from qverify.analysis.noise.trust import slowest_decay
from qverify.core.arrays import UNDERFLOW, UNIT, Array
from qverify.core.gates import GateList, gate_error
from qverify.core.results.check import Check, measured, skipped
from qverify.problem.linear import LinearProblem
from qverify.rounding import (
    P_C_PER_STATE_ERROR,
    RESOLVED,
    log_accumulated,
    marched_error,
    step_error,
    sum_error,
)
from qverify.verification.march_checks import worst_step

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# The literal march is slow, so its work is limited. Two steps are the fewest that meet a mixed ρ.
_MOST_LITERAL_STEPS = 32
_LEAST_LITERAL_STEPS = 2
_LITERAL_WORK = 2**21  # Entries of ρ, times the steps or gates that act on it.


def channel_checks(channel: Channel) -> Iterator[Check]:
    """Yield the checks that a channel is physical, and is the one that its name says."""
    negativity, trace_error = channel_defects(channel.superoperator)
    detail = "The most negative eigenvalue of its Choi matrix."
    yield measured("channel_completely_positive", negativity, CHANNEL_TOLERANCE, detail)
    yield measured("channel_trace_preserving", trace_error, CHANNEL_TOLERANCE, "ΣK†K − I.")

    by_kraus = _bloch_map(
        [np.sum([k @ p @ k.conj().T for k in channel.kraus], axis=0) for p in _PAULIS]
    )
    stacked = [channel.superoperator.full() @ pauli.ravel("F") for pauli in _PAULIS]
    by_superoperator = _bloch_map([column.reshape(2, 2, order="F") for column in stacked])
    if channel.rate is None:
        error = np.abs(by_kraus - by_superoperator).max()
        detail = "Its Kraus operators against its superoperator."
    else:
        error = np.abs([by_kraus, by_superoperator] - _definition(channel, channel.rate)).max()
        detail = "Its Kraus operators and superoperator against its action on the Bloch vector."
    yield measured("channel_matches_definition", error, 4 * CHANNEL_TOLERANCE, detail)


def _bloch_map(images: list[Array]) -> Array:
    """Return the matrix that acts on (1, x, y, z), from the images of I, X, Y and Z."""
    return np.asarray(np.einsum("aij,bji->ab", _PAULIS, images) / 2)


def _definition(channel: Channel, p: float) -> Array:
    """Return the matrix by which a named channel at rate p acts on (1, x, y, z)."""
    if channel.name == "depolarizing":
        return np.diag([1.0] + [1 - 4 * p / 3] * 3)
    if channel.name == "dephasing":
        return np.diag([1, 1 - 2 * p, 1 - 2 * p, 1])
    if channel.name in ("bit-flip", "readout"):
        return np.diag([1, 1, 1 - 2 * p, 1 - 2 * p])
    # z relaxes towards +1 as exp(−τ/T1) = 1 − p, and x and y decay as exp(−τ/T2).
    if channel.t2_over_t1 is None:
        coherence = math.sqrt(1 - p)
    else:
        coherence = math.exp(math.log1p(-p) / channel.t2_over_t1)
    relaxation = np.diag([1, coherence, coherence, 1 - p])
    relaxation[3, 0] = p
    return relaxation


def noisy_step_error(problem: NoiseProblem, gates: int = 0) -> float:
    """Bound what one step's rounding does to ρ, relative to its trace.

    A channel counts as a gate, so each of the `gates` counts with up to two channels after it.
    """
    encoding = problem.encoding
    operations = gate_error(encoding.qubits + 3 * gates)
    return 4 * step_error(encoding) + operations + sum_error(encoding.parts.size)


class TraceCheck:
    """Compares the trace that each step of the exact engine leaves with that of the literal W."""

    def __init__(self, reference: Reference) -> None:
        self._reference, self._errors = reference, list[float]()

    def __call__(self, before: Array, after: Array) -> None:
        wanted = self._reference.success_probability(before)
        errors = [abs(np.trace(before) - 1), abs(np.trace(after) - wanted)]
        self._errors.append(float(np.max(errors)))

    def check(self, problem: NoiseProblem) -> Check:
        """Return the verdict on the worst step that has been observed."""
        errors, what = np.array(self._errors), "The trace of ρ before and after the step"
        bounds = np.full(errors.size, noisy_step_error(problem))
        return worst_step("noisy_trace", errors, bounds, problem.steps, what)


def density_checks(
    problem: NoiseProblem, reference: Reference, history: NoiseHistory, gates: GateList | None
) -> Iterator[Check]:
    """Check the first steps of a density-matrix history against the literal march."""
    count = 0 if gates is None else len(gates.gates)
    entries = reference.size**2 if gates is None else count * 4**gates.qubits
    least = _LEAST_LITERAL_STEPS if gates is None else 1
    steps = min(problem.steps, _MOST_LITERAL_STEPS, max(least, _LITERAL_WORK // max(1, entries)))
    p_c, *wanted = np.array(list(reference.march(steps, gates))).T
    # Rounding of either side need not decay, while the weight does.
    absolute = noisy_step_error(problem, count) * np.arange(1, steps + 1)
    errors = np.abs(np.exp(history.log_p_c[:steps]) - p_c)
    for found, literal in zip(
        (history.fidelity, history.purity, history.leak), wanted, strict=True
    ):
        # NaN is wrong, unless the literal march has NaN too or nothing survives.
        gaps = np.abs(np.nan_to_num(found[:steps], nan=2.0) - np.nan_to_num(literal, nan=2.0))
        # An error e in ρ moves a ratio to its trace, such as the purity, by up to 4e/p_c.
        errors = np.maximum(errors, gaps * p_c / 4)
    what = "p_c, and p_c times fidelity, purity and leak, against the literal W and Kraus operators"
    yield worst_step("noise_matches_w", errors, absolute, problem.steps, what)


def gates_check(reference: Reference, circuit: GateList, construction: str) -> Check:
    """Check the gates that the noise follows against W, on a random state.

    The lean circuit shares only its block with W, and that only on the open cells.
    """
    probe = np.random.default_rng(0).standard_normal(reference.size)
    if construction == "lean":
        probe = reference.inside(probe)
    probe /= np.linalg.norm(probe)
    wanted = reference.branches(probe)[: 1 if construction == "lean" else None].ravel()
    found = np.pad(probe, (0, 2**circuit.qubits - probe.size))
    for gate in circuit.gates:
        found = on_qubits(gate.matrix, gate.targets, found)
    found = found[: wanted.size]
    phase = np.exp(1j * np.angle(np.vdot(wanted, found)))
    error, bound = float(np.linalg.norm(found - phase * wanted)), gate_error(len(circuit.gates))
    detail = "The gates that the noise follows against W, on a seeded probe and up to a phase."
    return measured("noisy_gates_match_w", error, bound, detail)


def physical_check(
    case: LinearProblem, problem: NoiseProblem, history: NoiseHistory, gates: int
) -> Check:
    """Check at every step the bounds that hold for any density matrix."""
    survived = int(np.cumprod(history.log_p_c != -np.inf).sum())
    if not survived:
        return skipped("noisy_state_physical", "no run passes the first step")
    log_weights = np.append(0, history.log_p_c[:survived])
    measures = history.fidelity, history.purity, history.leak
    fidelity, purity, leak = (values[:survived] for values in measures)
    most = 1.0 if history.sampling is None else _largest_growth(problem)
    with np.errstate(over="ignore", invalid="ignore"):
        p_excess = np.exp(np.diff(log_weights)) - most
        log_errors = log_accumulated(
            log_weights, slowest_decay(case, problem) ** 2, noisy_step_error(problem, gates)
        )
        amplified = np.exp(log_errors - log_weights)[1:]
    # The logarithms that the weights are kept in round too.
    bounds = np.minimum(4 * amplified + 64 * UNIT * np.abs(log_weights[1:]), 1 / UNDERFLOW)
    excesses = [-fidelity, -leak, fidelity + leak - 1]
    excesses += [purity - 1, 1 / problem.start.state.size - purity, fidelity**2 - purity]
    # NaN stands for "not measured", except in p.
    errors = np.maximum(p_excess, np.fmax.reduce([np.zeros(survived), *excesses]))
    what = "p ≤ 1, fidelity² ≤ purity ≤ 1 and fidelity + leak ≤ 1"
    return worst_step("noisy_state_physical", errors, bounds, case.steps, what)


def _largest_growth(problem: NoiseProblem) -> float:
    """Bound the growth of a trajectory's weight in one step. It is 1 for a mix of unitaries."""
    ratios = [np.linalg.norm(k / np.linalg.norm(k), 2) for k in problem.channel.kraus]
    return math.pow(2 * max(ratios) ** 2, problem.encoding.qubits)


def rate_zero_check(
    case: LinearProblem,
    problem: NoiseProblem,
    history: NoiseHistory,
    noiseless_log_p_c: Array,
    gates: int,
) -> Check:
    """Check that a channel that does nothing gives the noiseless march's p_c and state."""
    encoding, name = problem.encoding, "rate_zero_is_noiseless"
    per_step = 4 * step_error(encoding) + gate_error(gates) + sum_error(encoding.parts.size)
    bounds = marched_error(
        case, encoding, noiseless_log_p_c, per_step, None if gates else problem.start.state
    )
    resolved = int(np.cumprod(bounds < RESOLVED).sum())
    if not resolved:
        return skipped(name, "the first step annihilates the state")
    errors = np.abs(history.log_p_c[:resolved] - noiseless_log_p_c[:resolved])
    errors = np.fmax(errors, np.abs(1 - history.fidelity[:resolved]))
    what = "p_c and the state against the noiseless march"
    return worst_step(name, errors, P_C_PER_STATE_ERROR * bounds[:resolved], case.steps, what)
