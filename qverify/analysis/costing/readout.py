"""What it costs to read a case's observable, by each strategy and construction."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.special import bdtrik

from qverify.analysis.costing.chebyshev import ChebyshevSum
from qverify.analysis.costing.estimation import LEAST_ERROR, estimate_signed
from qverify.analysis.costing.forwarding import MARCH, CheckedSum, Sums
from qverify.analysis.costing.passes import Pass, march_pass, sum_pass
from qverify.analysis.costing.pricing import (
    ESTIMATION,
    MISSED_SIGN,
    MISSED_SIZE,
    ROTATIONS,
    TRUNCATION,
    Request,
    price,
)
from qverify.analysis.costing.run import Run
from qverify.analysis.costing.strategies import exp_or_inf
from qverify.auditing.blocks.simulators.columns import sparse_columns
from qverify.auditing.readers.qiskit.circuits import gate_list
from qverify.core.gates import gate_norm_error
from qverify.core.results.check import Check, measured, skipped
from qverify.core.results.sections.cost import ReadoutRow
from qverify.quantum.circuits.fast_forward import chebyshev_sum
from qverify.quantum.circuits.readout import amplified, coherent_march, hadamard_test, overlap
from qverify.quantum.circuits.step import StepCircuit

TRIALS = 1000  # The simulated estimates. Their mean number of passes is then good to about 1 %.
COARSEST = 0.1  # No amplitude, and no field, is asked for more roughly than this.
_FALSE_ALARM = 1e-4  # The chance that the coverage check fails an estimate that is as claimed.
_PASSES_TRIED = (1, 2, 3, 5)
# The whole circuit is simulated if a pass is within these limits, which takes a few seconds.
_MOST_GATES, _MOST_STATE_QUBITS = 2500, 11


def field_error_for(run: Run, request: Request) -> float:
    """Return the relative error in the field at which truncating keeps to its share."""
    log_allowed = math.log(TRUNCATION * request.error * abs(run.value) / run.unit)
    return min(COARSEST, exp_or_inf(log_allowed - run.log_norm(1.0))) / run.field_share


def readout_rows(
    run: Run, fd_value: float, sums: Mapping[str, Sums], request: Request
) -> Iterator[ReadoutRow]:
    """Yield a row for each strategy and construction. `sums` end with those for the readout."""
    for strategy in (MARCH, *next(iter(sums.values()))):
        estimated: dict[float, ReadoutRow] = {}  # Constructions with one α share their estimate.
        for name, own in sums.items():
            row = ReadoutRow(strategy=strategy, encoding=run.problem.encoding, construction=name)
            checked, alpha = None if strategy == MARCH else own[strategy][-1], run.alpha(name)
            if isinstance(checked, str):
                yield replace(row, reason=checked)
                continue
            if alpha not in estimated:
                estimated[alpha] = _estimated(row, run, alpha, checked, fd_value, request)
            row = replace(estimated[alpha], construction=name)
            yield _priced(row, run, checked.summed if checked else None, request)


def _amplitude(run: Run, alpha: float, summed: ChebyshevSum | None) -> tuple[float, float]:
    """Return a pass's amplitude a, and log u, where the observable is the run's offset + u·a."""
    if summed is None:
        amplitude = math.exp(run.log_norm(alpha)) * float(run.weights @ run.direction)
        return amplitude, math.log(run.unit) + run.problem.steps * math.log(alpha)
    log_unit = math.log(run.unit * summed.alpha) + run.problem.steps * math.log(summed.scale)
    return float(run.weights @ summed.state) / summed.alpha, log_unit


def _estimated(
    row: ReadoutRow,
    run: Run,
    alpha: float,
    checked: CheckedSum | None,
    fd_value: float,
    request: Request,
) -> ReadoutRow:
    """Simulate the estimation at this strategy's own amplitude, and hold it against FD."""
    amplitude, log_unit = _amplitude(run, alpha, checked.summed if checked else None)
    log_allowed = math.log(request.error * abs(run.value)) - log_unit
    allowed = min(COARSEST, exp_or_inf(log_allowed))
    steps = checked.summed.degree if checked else run.problem.steps
    row = replace(row, amplitude=amplitude, steps_per_pass=steps)
    if allowed < LEAST_ERROR:
        count = f"10^{-log_allowed / math.log(10):.0f}"
        return replace(row, reason=f"it would take over {count} passes, too many to simulate")
    failures = MISSED_SIZE * request.failure, MISSED_SIGN * request.failure
    estimates = estimate_signed(amplitude, ESTIMATION * allowed, *failures, TRIALS)
    unit = math.exp(log_unit)
    value, passes = run.offset + unit * amplitude, estimates.passes + estimates.sign_passes
    errors = np.abs((run.offset + unit * estimates.amplitudes) / fd_value - 1)
    checks = (
        *(checked.checks if checked else ()),
        measured(
            "readout_value",
            abs(value / fd_value - 1),
            TRUNCATION * request.error,
            "The observable that the amplitude stands for, relative to FD's.",
        ),
        measured(
            "readout_coverage",
            float(np.mean(~(errors <= (1 - ROTATIONS) * request.error))),
            math.ceil(bdtrik(1 - _FALSE_ALARM, TRIALS, sum(failures))) / TRIALS,
            f"The share of {TRIALS:,} simulated estimates that miss FD's value. "
            f"{sum(failures):.3g} is claimed, and the tolerance allows for sampling.",
        ),
    )
    return replace(
        row,
        value=value,
        amplitude_error=allowed,
        passes=passes,
        sign_passes=estimates.sign_passes,
        expected_steps=passes * steps,
        checks=checks,
    )


def _priced(row: ReadoutRow, run: Run, summed: ChebyshevSum | None, request: Request) -> ReadoutRow:
    """Add the gates and the machine to a row that has its passes."""
    step = run.circuits[row.construction]
    if row.passes is None or row.sign_passes is None or row.amplitude_error is None:
        return row
    if isinstance(step, str):
        return replace(row, reason=step)
    if summed is None:
        one = march_pass(step, run.problem.steps)
    else:
        one = sum_pass(step, summed.weights, summed.degree)
    passes = row.passes - row.sign_passes, row.sign_passes
    found = price(one, (run.start_state, run.weights_state), passes, row.amplitude_error, request)
    row = replace(
        row,
        qubits=found.qubits,
        t_per_rotation=found.t_per_rotation,
        t_gates=found.t_gates,
        checks=(*row.checks, _circuit_check(run, one, summed, row.amplitude or 0.0)),
    )
    if found.footprint is None:
        return replace(row, reason="the physical error rate is too near the code's threshold")
    return replace(row, **vars(found.footprint))


def whole_pass(run: Run, step: StepCircuit, summed: ChebyshevSum | None) -> StepCircuit:
    """Build one pass: from the start state, through the march or the sum, to the overlap."""
    if summed is None:
        block = coherent_march(step, run.problem.steps)
    else:
        block = chebyshev_sum(step, summed.weights, summed.parity)
    return overlap(block, run.start_state.circuit, run.weights_state.circuit)


def _circuit_check(run: Run, one: Pass, summed: ChebyshevSum | None, amplitude: float) -> Check:
    """Simulate the whole circuit of a small case, and compare its probabilities with P_d(a)²."""
    gates = one.applications * len(one.step.circuit) + one.repeats * len(one.overhead)
    if gates > _MOST_GATES or one.state_qubits > _MOST_STATE_QUBITS:
        return skipped("readout_circuit", "the whole circuit is simulated only for a small case")
    built = whole_pass(run, one.step, summed)
    signed = amplitude * run.start_state.sign * run.weights_state.sign
    predicted = [
        (amplified(built, passes), math.cos(passes * math.acos(np.clip(signed, -1, 1))) ** 2)
        for passes in _PASSES_TRIED
    ]
    predicted.append((hadamard_test(built).circuit, (1 + signed) ** 2 / 4))
    errors = []
    for circuit, probability in predicted:
        state = sparse_columns(gate_list(circuit).gates, circuit.num_qubits, np.array([0]))
        errors.append(abs(np.abs(state.values[state.states == 0].sum()) ** 2 - probability))
    longest = max(len(circuit) for circuit, _ in predicted)
    detail = "Its probabilities after 0, 1 and 2 Grover rounds, two passes, and the Hadamard test."
    return measured("readout_circuit", np.max(errors), 2 * gate_norm_error(longest), detail)
