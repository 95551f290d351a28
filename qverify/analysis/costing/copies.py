"""What one copy of the final state costs, by each strategy and construction."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from qverify.analysis.costing.forwarding import LEFT_FOR_SYNTHESIS, MARCH, CheckedSum, Sums
from qverify.analysis.costing.passes import reflection, sum_pass
from qverify.analysis.costing.run import Run
from qverify.analysis.costing.strategies import Sensitivity, Work, amplifying, exp_or_inf, marching
from qverify.classical.referee import referee_of
from qverify.core.results.sections.cost import CostRow
from qverify.quantum.circuits.counts import GateCounts, gate_counts
from qverify.quantum.circuits.step import StepCircuit
from qverify.rounding import error_growth, log_accumulated
from qverify.verification.verify import Verification


def copy_rows(
    run: Run, verified: Verification, sums: Mapping[str, Sums], error: float
) -> list[CostRow]:
    """Return a row for each strategy and construction. `sums` are each construction's."""
    rows = [_march_row(run, verified, name, error) for name in sums]
    for strategy in next(iter(sums.values())):
        for name, own in sums.items():
            row = CostRow(strategy=strategy, construction=name)
            rows.append(_sum_row(run, row, own[strategy][0], error))
    return rows


def sensitivity(run: Run, alpha: float) -> Sensitivity:
    """An error grows as rounding does, and counts against a field that has decayed."""
    log_norms = np.append(0, run.log_p_c(alpha)) / 2
    norm = error_growth(referee_of(run.problem), run.encoding) / alpha
    of_start = run.problem.steps * math.log(norm) if norm else -math.inf
    of_step = log_accumulated(log_norms, norm, 1.0)[-1]
    return Sensitivity(float(of_start - log_norms[-1]), float(of_step - log_norms[-1]))


def _march_row(run: Run, verified: Verification, construction: str, error: float) -> CostRow:
    step, alpha = run.circuits[construction], run.alpha(construction)
    final_norm = float(np.linalg.norm(run.problem.as_vector(run.march.final)))
    row = CostRow(
        strategy=MARCH,
        construction=construction,
        steps_per_attempt=run.problem.steps,
        field_error=float(verified.history["error"][-1] / final_norm) if final_norm else None,
    )
    gates = GateCounts() if isinstance(step, str) else gate_counts(step.circuit)
    work = marching(
        run.log_p_c(alpha)[-1],
        run.log_survival(alpha),
        gates,
        run.start_state.gates(),
        sensitivity(run, alpha),
        error * run.field_share,
    )
    return _with_work(row, work, step, gates.qubits_with_work)


def _sum_row(run: Run, row: CostRow, checked: CheckedSum | str, error: float) -> CostRow:
    if isinstance(checked, str):
        return replace(row, reason=checked)
    step, summed = run.circuits[row.construction], checked.summed
    row = replace(
        row,
        steps_per_attempt=summed.degree,
        field_error=checked.field_error,
        checks=checked.checks,
        trusted=all(check.passed for check in checked.checks),
    )
    # What truncating leaves of the error goes to the rotations.
    left = max(error - checked.field_error, error * LEFT_FOR_SYNTHESIS) * run.field_share
    log_p = math.log(summed.p_success)
    if isinstance(step, str):
        steps_alone = amplifying(log_p, summed.degree, GateCounts(), GateCounts(), left)
        return _with_work(row, steps_alone, step, 0)
    one = sum_pass(step, summed.weights, summed.degree)
    about_start = reflection(one.state_qubits)
    reflections = reflection(one.ancillas) + about_start
    work = amplifying(log_p, summed.degree, one.gates(run.start_state), reflections, left)
    qubits = one.state_qubits + one.work
    if work.amplification_rounds:  # The reflections come between passes, and reuse their qubits.
        qubits = max(qubits, about_start.qubits_with_work)
    return _with_work(row, work, step, qubits)


def _with_work(row: CostRow, work: Work, step: StepCircuit | str, qubits: int) -> CostRow:
    """Where a reason stands in for the step's circuit, no gate is counted."""
    row = replace(
        row,
        expected_attempts=exp_or_inf(work.log_attempts),
        expected_steps=exp_or_inf(work.log_steps),
        log10_expected_steps=work.log_steps / math.log(10),
        amplification_rounds=work.amplification_rounds,
    )
    if isinstance(step, str):
        return replace(row, reason=step)
    return replace(
        row,
        qubits=qubits,
        expected_toffolis=work.gates.toffoli,
        expected_t_gates=work.t_gates,
        t_per_rotation=work.t_per_rotation,
    )
