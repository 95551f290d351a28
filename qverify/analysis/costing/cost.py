"""What a case costs: one copy of its final state, and the whole of reading its observable."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

from qverify.analysis.costing.copies import copy_rows
from qverify.analysis.costing.extrapolation import curves, extrapolate
from qverify.analysis.costing.forwarding import MARCH, Sums, checked_sums
from qverify.analysis.costing.grid_error import GridError
from qverify.analysis.costing.notes import cost_notes, grid_note, set_aside
from qverify.analysis.costing.pricing import (
    CONFIDENCE,
    CYCLE_TIME,
    PHYSICAL_ERROR,
    TRUNCATION,
    Request,
)
from qverify.analysis.costing.readout import field_error_for, readout_rows
from qverify.analysis.costing.refinement import Grids
from qverify.analysis.costing.result import Cost, CurvePoint
from qverify.analysis.costing.rivals import timed_rivals
from qverify.analysis.costing.run import Run
from qverify.classical.referee import referee_of
from qverify.core.errors import InputError
from qverify.core.results.sections.cost import ExtrapolatedCost, ReadoutRow
from qverify.problem.casefiles import as_problem
from qverify.problem.keys import WEIGHTED
from qverify.problem.linear import LinearProblem
from qverify.quantum.circuits.step import ONLY_LCU, has_circuits
from qverify.quantum.encoding.build import encode
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.quantum.simulation.preparation import prepare
from qverify.rounding import P_C_PER_STATE_ERROR, step_error
from qverify.verification.verify import Verification, verify_encoding

_NOTABLE_GAIN = math.log(1.01)  # The least α is priced apart if the amplitude gains this much.


def cost(
    case: LinearProblem | str | os.PathLike[str],
    *,
    error: float,
    confidence: float = CONFIDENCE,
    physical_error: float = PHYSICAL_ERROR,
    cycle_time: float = CYCLE_TIME,
) -> Cost:
    """Price one copy of a case's final state and, if the case has an observable, that number.

    The number is priced in T gates, physical qubits and seconds, with its readout. It is also
    computed classically, and timed on this machine.

    Args:
        case: A `Case`, the path of a case file, or the name of a shipped case.
        error: The relative error that is allowed: in the 2-norm of the final field for one copy,
            and in the observable for its readout. If a steady state is set aside, the copy and
            its error are those of the transient.
        confidence: The chance that the observable is within that error.
        physical_error: The error rate of a physical gate.
        cycle_time: The seconds that one cycle of the surface code takes.

    Returns:
        A `Cost`, which is true only if its checks passed.

    Raises:
        InputError: An argument is out of range, the error is below what rounding allows, or the
            observable is zero to rounding.

    >>> from qverify import Case, cost
    >>> mean = {"kind": "mean", "low": [0], "high": [0.5]}
    >>> start = {"kind": "gaussian", "center": [0.25], "sharpness": 50}
    >>> keys = {"points": [16], "r": 0.2, "steps": 200, "boundaries": ["neumann"]}
    >>> result = cost(Case(**keys, initial=start, observable=mean), error=0.01)
    >>> best = min(result.readout, key=lambda row: row.t_gates)
    >>> result.passed, best.strategy, round(best.value, 2)
    (True, 'fast-forward', 0.29)
    """
    problem, request = as_problem(case), Request(error, confidence, physical_error, cycle_time)
    if encoding_kind(problem).is_dense:
        raise InputError(f'encoding = "{problem.encoding}" has no gates to count: {ONLY_LCU}.')
    has_defaults = request == Request(error, CONFIDENCE, PHYSICAL_ERROR, CYCLE_TIME)
    if problem.observable is None and not has_defaults:
        raise InputError(
            "the confidence and the machine concern an observable, but the case has none. Add one, "
            'such as observable = { kind = "mean" }.'
        )
    run, verified = _verified_run(problem)
    _require_within_reach(run, verified, error)

    observed = verified.observed
    sums = _sums(run, [error, *([field_error_for(run, request)] if observed else [])])
    is_trusted = verified.p_c_resolved and verified.passed
    rows = [
        replace(row, trusted=row.trusted and is_trusted, field_share=run.field_share)
        for row in copy_rows(run, verified, sums, error)
    ]
    readout = list(_readout(run, verified, sums, request))
    if readout:
        readout += _at_the_least_alpha(run, request)
    grids = Grids(problem, run) if has_circuits(problem) and verified.p_c_resolved else None
    points, grid_error, about_grid = _on_other_grids(run, grids, readout, request)

    stencil = referee_of(problem).stencil
    operations = problem.steps * float(stencil.operations)
    extrapolated, about_finer = _extrapolated(run, grids, error, operations)
    return Cost(
        rows=tuple(rows),
        readout=tuple(readout),
        rivals=tuple(timed_rivals(problem, observed.observable_fd, error)) if observed else (),
        fd_operations=operations,
        fd_operations_on_zeros=problem.steps * float(stencil.operations_on_zeros),
        notes=tuple(cost_notes(run, verified, rows, readout, sums, error)),
        set_aside=set_aside(run, error),
        request=request,
        verification=verified,
        extrapolated=extrapolated,
        extrapolation_note=about_finer,
        curves=points,
        grid_error=grid_error,
        grid_note=about_grid,
    )


def _verified_run(problem: LinearProblem) -> tuple[Run, Verification]:
    encoding = encode(problem)
    verified = verify_encoding(problem, encoding)
    return Run(problem, encoding, prepare(problem, encoding), verified.march), verified


def _require_within_reach(run: Run, verified: Verification, error: float) -> None:
    least = step_error(run.encoding)
    if verified.p_c_resolved:
        least = verified.p_c_rounding / P_C_PER_STATE_ERROR
    least = least / run.field_share if run.field_share else math.inf
    if observed := verified.observed:
        value, rounding = observed.observable_fd, observed.observable_rounding
        if observed.is_zero:
            raise InputError(
                f"observable: its value is {value:.2g}, and rounding may reach {rounding:.2g}. So "
                "it is zero to rounding, and has no relative error. Read another number."
            )
        least = max(least, rounding / abs(value) / TRUNCATION)
    if error <= least:
        raise InputError(
            f"error = {error:g}, but rounding alone may reach {least:.2g} in this case. Allow more."
        )
    if run.march.log_p_c[-1] == -math.inf:
        raise InputError(
            "the final state is 0, so no copy of it can be had. Start from another field."
        )


def _sums(run: Run, errors: Sequence[float]) -> dict[str, Sums]:
    """Return each construction's sums. Constructions with one α share their sums."""
    at_alpha = cache(lambda alpha: checked_sums(run, alpha, errors))
    return {name: at_alpha(run.alpha(name)) for name in run.circuits}


def _readout(
    run: Run, verified: Verification, sums: dict[str, Sums], request: Request
) -> Iterator[ReadoutRow]:
    if verified.observed is None:
        return
    for row in readout_rows(run, verified.observed.observable_fd, sums, request):
        holds = all(check.status != "failed" for check in row.checks)
        yield replace(row, trusted=holds and verified.passed and verified.p_c_resolved)


def _at_the_least_alpha(run: Run, request: Request) -> list[ReadoutRow]:
    """Price the same case with encoding = "szegedy", if that has a larger amplitude."""
    case, alpha = run.problem, run.encoding.alpha
    if not has_circuits(case) or case.encoding == WEIGHTED or -run.log_norm(alpha) < _NOTABLE_GAIN:
        return []
    if case.steps * math.log(alpha / referee_of(case).norm_of_sizes) < _NOTABLE_GAIN:
        return []
    try:
        least, verified = _verified_run(case.replace(encoding=WEIGHTED))
    except InputError as refusal:
        return [
            ReadoutRow(strategy=MARCH, encoding=WEIGHTED, construction="lean", reason=refusal.cause)
        ]
    failed = [
        replace(check, detail=f'With encoding = "{WEIGHTED}": {check.detail}')
        for check in verified.checks
        if check.status == "failed"
    ]
    rows = _readout(least, verified, _sums(least, [field_error_for(least, request)]), request)
    return [replace(row, checks=(*row.checks, *failed)) for row in rows]


def _on_other_grids(
    run: Run, grids: Grids | None, readout: Sequence[ReadoutRow], request: Request
) -> tuple[tuple[CurvePoint, ...], float | None, str]:
    """Return the figure's points, the most that the own grid's error may be, and a note on it."""
    if not readout:
        return (), None, ""
    if grids is None:
        why = "p_c may be rounding" if has_circuits(run.problem) else "a matrix has no other grid"
        return (), None, grid_note(why)
    if grids.case.r == 0:  # With no diffusion, nothing asks for steps that shrink as Δx².
        grids = Grids(grids.case, grids.own, power=1)
    error = GridError.of(grids)
    if isinstance(error, str):
        return tuple(curves(grids, None, readout, request)), None, grid_note(error)
    return tuple(curves(grids, error, readout, request)), error.own[1], grid_note(error.own)


def _extrapolated(
    run: Run, grids: Grids | None, error: float, operations: float
) -> tuple[tuple[ExtrapolatedCost, ...], str]:
    if not has_circuits(run.problem):
        return (), "No finer grid is costed, since a matrix cannot be refined."
    if grids is None or run.start.shift:
        return (), "No finer grid is costed: that needs a resolved p_c, and the lean step."
    if encoding_kind(run.problem).is_weighted:
        return (), "No finer grid is costed: at the least α, each would need its own weights."
    return extrapolate(grids, error, operations)
