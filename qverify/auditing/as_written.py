"""A second line of defence: tries a pass that used a shortcut on the gates as they were written."""

import cmath
import math
from dataclasses import replace

import numpy as np

from qverify.auditing.blocks.by_trials import carry_columns
from qverify.auditing.blocks.layout import Layout
from qverify.auditing.blocks.states import ProductState
from qverify.auditing.comparison import Comparison
from qverify.auditing.result import Audit
from qverify.auditing.subjects import CircuitSubject
from qverify.core.errors import InputError
from qverify.core.gates import GateList
from qverify.core.results.check import measured, skipped

_NAME = "gates_as_written"


def with_shortcuts_examined(result: Audit, comparison: Comparison, layout: Layout) -> Audit:
    """The result with what it assumes and, if a shortcut led to a pass, with one more check."""
    subject = comparison.tolerances.subject
    if not isinstance(subject, CircuitSubject):
        return result
    # A block has notes only if it was found with syntheses as single gates.
    shortened = subject.shortened if comparison.block.notes else None
    circuit, assumed = subject.circuit, (shortened or subject.circuit).assumptions
    if result.passed and (shortened or circuit.as_written):
        if (tried := _tried(result, comparison, layout, circuit)) is not None:
            result = tried
        else:
            check = skipped(_NAME, "no basis state could be followed through those gates")
            result = replace(result, checks=(*result.checks, check))
    return replace(
        result,
        conditions=(*result.conditions, *(f"ONLY if {clause}" for clause in assumed)),
        assumptions=tuple(f"It is assumed that {clause}." for clause in assumed),
    )


def _tried(result: Audit, comparison: Comparison, layout: Layout, read: GateList) -> Audit | None:
    """The result with the check, or None if the states cannot be followed."""
    target, tolerances, fit = comparison.target, comparison.tolerances, comparison.judged
    try:
        written = read.as_written() if read.as_written else read
    except InputError:  # The circuit as written has too many gates, for example.
        return None
    pairs, dropped = carry_columns(written.gates, layout.system, target)
    if not pairs:
        return None
    if tolerances.subject.is_real:
        pairs = {column: (wanted, found.real) for column, (wanted, found) in pairs.items()}
    limit = tolerances.norm(fit, target) + target.column_error + dropped / abs(fit.divisor)
    errors = {j: float(np.linalg.norm(t - b / fit.divisor)) for j, (t, b) in pairs.items()}
    worst = max(errors, key=errors.__getitem__)
    detail = (
        f"The largest error on {len(pairs)} basis states, with no shortcut in reading the gates."
    )
    check = measured(_NAME, errors[worst], limit, detail)
    if check.passed:
        return replace(result, checks=(*result.checks, check))

    wanted, found = (np.concatenate(side) for side in zip(*pairs.values(), strict=True))
    best = complex(np.vdot(found, wanted) / (np.vdot(found, found) or 1))  # α, with a phase.
    if tolerances.claim.strict_phase:
        best = max(best.real, 0)
    if tolerances.claim.alpha is not None:
        best = cmath.rect(fit.alpha, cmath.phase(best))
    if np.linalg.norm(wanted - best * found) <= limit * math.sqrt(len(pairs)):
        raise InputError(
            "there is no verdict, because a shortcut in reading the circuit disagrees with its "
            "gates as written, which may yet pass at another α or phase. Audit it decomposed."
        )
    witness = str(ProductState.of_index(worst, target.qubits))
    misread = [skipped(each.name, "it rested on the shortcut") for each in result.checks[1:]]
    check = replace(check, detail=f"{detail} It is on {witness}, at α = {fit.alpha:.9g}.")
    return replace(
        result,
        checks=(result.checks[0], *misread, check),
        diagnosis="A shortcut in reading the circuit gave the target, but its own gates do not.",
        notes=(f"Layout: {layout}.",),
        witness=witness,
        alpha=math.nan,
        phase=math.nan,
        residual=math.nan,
        epsilon=None,
        epsilon_is_bound=False,
        epsilon_relative_to_step=None,
        alpha_over_norm=None,
        worst_entry=None,
        prediction={},
        excerpt=None,
        response=None,
    )
