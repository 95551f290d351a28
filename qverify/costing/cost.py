"""What one copy of a case's final state costs."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from qverify.arrays import Array
from qverify.circuits.counts import GateCounts, gate_counts
from qverify.circuits.fast_forward import fast_forward
from qverify.circuits.step import (
    BY_AXIS,
    ONLY_LCU,
    StepCircuit,
    constructions_of,
    has_circuits,
    step_circuit,
)
from qverify.classical.referee import referee_of
from qverify.costing.chebyshev import LEFT_FOR_SYNTHESIS
from qverify.costing.extrapolation import extrapolate
from qverify.costing.forwarding import Forwarding, checked_forwarding
from qverify.costing.overheads import StartState, reflection, start_state
from qverify.costing.result import Cost, CostRow
from qverify.costing.strategies import Sensitivity, Work, exp_or_inf, fast_forwarding, marching
from qverify.encoding.block import BlockEncoding
from qverify.encoding.build import encode
from qverify.encoding.kinds import encoding_kind
from qverify.errors import InputError, shown
from qverify.problem.casefiles import as_problem
from qverify.problem.linear import LinearProblem
from qverify.rounding import (
    BELOW_ROUNDING,
    P_C_PER_STATE_ERROR,
    error_growth,
    log_accumulated,
    step_error,
)
from qverify.simulation.preparation import Preparation, prepare
from qverify.verification.verify import Verification, verify_encoding

_NO_CIRCUIT = "a matrix has no circuit"
_STEPS_ALONE = (
    "Only the applications of W are counted. Preparing the start state and reading the field out "
    "of the state are not included."
)
_WEIGHTS = (
    "Finding the weights of the least α is classical work, of the order of solving for a steady "
    "state, and it is not included."
)
_SOURCES = (
    "Steps, controls and reflections are counted on circuits that were built, and {start}. A "
    "rotation's T gates are a formula: 3·log₂(1/ε), after Ross and Selinger. Reading the field out "
    "of the state is not included."
)


def cost(case: LinearProblem | str | os.PathLike[str], *, error: float) -> Cost:
    """The expected cost of one copy of the final state, by marching and by fast-forwarding.

    Args:
        case: A `Case`, the path of a case file, or the name of a shipped problem.
        error: The error allowed in the final field, relative to it and in the 2-norm.

    Returns:
        A `Cost`, which is true only if its checks passed.

    Raises:
        InputError: The error is not between 0 and 1, or is below what rounding allows.
    """
    problem = as_problem(case)
    if (
        isinstance(error, bool)
        or not isinstance(error, int | float | np.floating)
        or not 0 < error < 1
    ):
        raise InputError(f"error = {shown(error)}, but it must lie between 0 and 1.")
    if encoding_kind(problem).is_dense:
        raise InputError(f'encoding = "{problem.encoding}" has no gates to count: {ONLY_LCU}.')
    encoding = encode(problem)
    start, verified = prepare(problem, encoding), verify_encoding(problem, encoding)
    least = step_error(encoding)
    if verified.p_c_resolved:
        least = verified.p_c_rounding / P_C_PER_STATE_ERROR
    if error <= least:
        raise InputError(
            f"error = {error:g}, but rounding alone may reach {least:.2g} in this case. Allow more."
        )
    if verified.march.log_p_c[-1] == -np.inf:
        raise InputError(
            "the final state is 0, so no copy of it can be had. Start from another field."
        )

    run = _Run(problem, encoding, start, verified, error, encoding.alpha)
    constructions = constructions_of(problem) if has_circuits(problem) else ("none",)
    steps = {name: _step_or_reason(run, name) for name in constructions}
    runs = dict.fromkeys(steps, run)
    if isinstance(by_axis := steps.get(BY_AXIS), StepCircuit):  # It alone has another α.
        runs[BY_AXIS] = replace(run, alpha=by_axis.alpha)
    rows = [_march_row(runs[name], name, step) for name, step in steps.items()]
    rows += [_fast_forward_row(runs[name], name, step) for name, step in steps.items()]
    trusted = verified.p_c_resolved and verified.passed
    stencil = referee_of(problem).stencil
    operations = problem.steps * float(stencil.operations)
    extrapolated, remarks = extrapolate(
        verified, error, operations, run.sensitivity(), run.start_state.is_product
    )
    return Cost(
        rows=tuple(replace(row, trusted=row.trusted and trusted) for row in rows),
        fd_operations=operations,
        fd_operations_on_zeros=problem.steps * float(stencil.operations_on_zeros),
        notes=tuple(_notes(run, rows)),
        error=error,
        verification=verified,
        extrapolated=extrapolated,
        extrapolation_notes=remarks,
    )


@dataclass(frozen=True, eq=False)
class _Run:
    problem: LinearProblem
    encoding: BlockEncoding
    start: Preparation
    verified: Verification
    error: float
    alpha: float  # Of the circuit that is costed.

    @cached_property
    def log_p_c(self) -> Array:
        """After each step. A larger α than the encoding's costs their ratio squared in each."""
        per_step = 2 * math.log(self.encoding.alpha / self.alpha)
        steps = np.arange(1, self.problem.steps + 1)
        return np.asarray(self.verified.march.log_p_c + per_step * steps)

    @cached_property
    def forwarding(self) -> Forwarding | str:
        return checked_forwarding(
            self.problem, self.encoding, self.start, self.verified, self.error, self.alpha
        )

    @cached_property
    def start_state(self) -> StartState:
        """The circuits do their own reflecting, so it is the state before that."""
        register = self.encoding.register
        amplitudes = (register.reflection().T @ self.start.state).reshape(register.shape)
        if not self.start.shift:  # The image qubits are then 0.
            axes = zip(register.shape, register.parities, strict=True)
            amplitudes = amplitudes[tuple(slice(n // 2 if parity else n) for n, parity in axes)]
        return start_state(amplitudes)

    def sensitivity(self) -> Sensitivity:
        """An error grows as rounding does, and counts against a field that has decayed."""
        log_norms = np.append(0, self.log_p_c) / 2
        norm = error_growth(referee_of(self.problem), self.encoding) / self.alpha
        of_start = self.problem.steps * math.log(norm) if norm else -math.inf
        of_step = log_accumulated(log_norms, norm, 1.0)[-1]
        return Sensitivity(float(of_start - log_norms[-1]), float(of_step - log_norms[-1]))


def _step_or_reason(run: _Run, construction: str) -> StepCircuit | str:
    if not has_circuits(run.problem):
        return _NO_CIRCUIT
    if construction == "lean" and run.start.shift:
        return 'the lean step has no images to hold a wall value. Use method = "direct"'
    try:
        return step_circuit(run.problem, construction)
    except InputError as refusal:
        return refusal.cause


def _march_row(run: _Run, construction: str, step: StepCircuit | str) -> CostRow:
    history, verified = run.log_p_c, run.verified
    final_norm = float(np.linalg.norm(run.problem.as_vector(verified.march.final)))
    row = CostRow(
        strategy="march",
        construction=construction,
        steps_per_attempt=run.problem.steps,
        field_error=float(verified.history["error"][-1] / final_norm) if final_norm else None,
    )
    gates = GateCounts() if isinstance(step, str) else gate_counts(step.circuit)
    log_survival = float(logsumexp(np.append(0, history[:-1])))
    work = marching(
        history[-1], log_survival, gates, run.start_state.gates, run.sensitivity(), run.error
    )
    if isinstance(step, str):
        return replace(_with_work(row, work, None), reason=step)
    return _with_work(row, work, gate_counts(step.circuit).qubits_with_work)


def _fast_forward_row(run: _Run, construction: str, step: StepCircuit | str) -> CostRow:
    row, forwarding = CostRow(strategy="fast-forward", construction=construction), run.forwarding
    if isinstance(forwarding, str):
        return replace(row, reason=forwarding)
    degree, log_p = forwarding.degree, math.log(forwarding.p_success)
    row = replace(
        row,
        steps_per_attempt=degree,
        field_error=forwarding.field_error,
        checks=forwarding.checks,
        trusted=all(check.passed for check in forwarding.checks),
    )
    # What truncating leaves of the error goes to the rotations.
    left = max(run.error - forwarding.field_error, run.error * LEFT_FOR_SYNTHESIS)
    if isinstance(step, str):
        # Without a circuit there are no gates, and only the steps are counted.
        steps_alone = fast_forwarding(log_p, degree, GateCounts(), GateCounts(), left)
        return replace(_with_work(row, steps_alone, None), reason=step)
    frame = fast_forward(step, run.problem.steps, degree, overhead_only=True)
    per_step = gate_counts(step.circuit)
    once = run.start_state.gates + gate_counts(frame.circuit) + per_step.times(degree)
    # The ancillas and the field hold the state throughout. Work qubits are only borrowed.
    state_qubits = frame.layout.qubits - frame.layout.work
    about_start = reflection(state_qubits)
    reflections = reflection(frame.layout.ancillas) + about_start
    work = fast_forwarding(log_p, degree, once, reflections, left)
    # A pass needs its own work qubits, and those of the step's multi-controlled gates.
    qubits = frame.layout.qubits + per_step.qubits_with_work - step.layout.qubits
    if work.amplification_rounds:  # The reflections come between passes, and reuse those.
        qubits = max(qubits, about_start.qubits_with_work)
    return _with_work(row, work, qubits)


def _with_work(row: CostRow, work: Work, qubits: int | None) -> CostRow:
    """Without qubits there is no circuit, and so no gate is counted."""
    row = replace(
        row,
        expected_attempts=exp_or_inf(work.log_attempts),
        expected_steps=exp_or_inf(work.log_steps),
        log10_expected_steps=work.log_steps / math.log(10),
        amplification_rounds=work.amplification_rounds,
    )
    if qubits is None:
        return row
    return replace(
        row,
        qubits=qubits,
        expected_toffolis=work.gates.toffoli,
        expected_t_gates=work.t_gates,
        t_per_rotation=work.t_per_rotation,
    )


def _notes(run: _Run, rows: list[CostRow]) -> Iterator[str]:
    has_gates = has_circuits(run.problem)
    if not run.verified.p_c_resolved:
        yield f"Do not trust these costs. {BELOW_ROUNDING}"
    for row in rows:
        if row.reason and row.reason != _NO_CIRCUIT:  # The run's own notes say that.
            name = f"{row.strategy}, {row.construction}" if has_gates else row.strategy
            missing = "gates are" if row.expected_steps else "cost is"
            yield f"No {missing} given for {name}: {row.reason}."
    yield from run.verified.notes
    if encoding_kind(run.problem).is_weighted:
        yield _WEIGHTS
    built = "so is the start state's preparation"
    by_formula = "the start state by a formula: a multiplexed rotation for each amplitude"
    start = built if run.start_state.is_built else by_formula
    yield _SOURCES.format(start=start) if has_gates else _STEPS_ALONE
