"""What a cost rests on, and what it leaves out."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_UP, Context

import numpy as np

from qverify.analysis.costing.forwarding import FAST_FORWARD, Sums
from qverify.analysis.costing.run import NO_CIRCUIT, Run
from qverify.core.arrays import UNDERFLOW
from qverify.core.results.sections.cost import CostRow, ReadoutRow
from qverify.problem.keys import WEIGHTED
from qverify.quantum.circuits.step import has_circuits
from qverify.rounding import BELOW_ROUNDING
from qverify.verification.verify import Verification

_WIDEST_RANGE = 3  # If a range's ends differ by a larger factor, only the upper end is given.
_STEPS_ALONE = "Only the applications of W are counted, and not the preparation of any state."
_SOURCES = (
    "Steps, controls and reflections are counted on circuits that were built, and {start}. A "
    "rotation to within δ is counted as 3·log₂(1/δ) T gates, after Ross and Selinger."
)
_WEIGHTS = (
    "Finding the weights of the least α is classical work, of the order of solving for a steady "
    "state, and it is not included."
)
_BOUND = (
    "The filter needs λ = {bound:.12g}, the norm of the step. Finding that is classical work, and "
    "it is not included."
)
_LOWER_BOUND = (
    "Where a time is marked as a lower bound, the model's two levels of distillation cannot make "
    "so many T gates well enough. It is the time with faultless states going into the factory."
)
_STEADY = (
    "The {part} supplies {offset:.6g} of the observable. Solving for it is classical work, which "
    "the quantum times leave out."
)
_NO_STEP = " The {part} alone gives the {asked} within the error, so no step need be taken."
_CUT_OFF = (
    "Fast-forwarding is cut off as soon as it is near enough to the true final state, which a real "
    "run would not know. For {what}, it then has the degree {degree:,}, where a bound that knows "
    "only the norm of that state gives {planned:,}."
)


def cost_notes(
    run: Run,
    verified: Verification,
    rows: Sequence[CostRow],
    readout: Sequence[ReadoutRow],
    sums: Mapping[str, Sums],
    error: float,
) -> Iterator[str]:
    """Yield the notes of a `Cost`. A warning not to trust the cost comes first."""
    has_gates = has_circuits(run.problem)
    if not verified.p_c_resolved:
        yield f"Do not trust these costs. {BELOW_ROUNDING}"
    for row in rows:
        if row.reason and row.reason != NO_CIRCUIT:  # The run's own notes give that reason.
            name = f"{row.strategy}, {row.construction}" if has_gates else row.strategy
            missing = "gates are" if row.expected_steps else "cost is"
            yield f"No {missing} given for {name}: {row.reason}."
    said = {NO_CIRCUIT, *(row.reason for row in rows)}
    for each in readout:
        if each.reason and each.reason not in said:
            yield f"The readout is not priced for {each.record()['name']}: {each.reason}."
    yield from verified.notes
    if aside := set_aside(run, error):
        yield aside
    if readout and run.offset:
        yield _STEADY.format(part=_part(run), offset=run.offset)
    if not isinstance(last := next(iter(sums.values()))[FAST_FORWARD][-1], str):
        what, summed = "the readout" if readout else "one copy", last.summed
        yield _CUT_OFF.format(what=what, degree=summed.degree, planned=summed.planned_degree)
    if any(each.is_lower_bound for each in readout):
        yield _LOWER_BOUND
    if WEIGHTED in (run.problem.encoding, *(each.encoding for each in readout)):
        yield _WEIGHTS
    if run.bound:
        yield _BOUND.format(bound=run.bound)
    start = "so is the start state's preparation"
    if run.start_state.circuit is None:
        start = "the start state by a formula: a multiplexed rotation for each amplitude"
    yield _SOURCES.format(start=start) if has_gates else _STEPS_ALONE


def set_aside(run: Run, error: float) -> str:
    """Say how the state that is priced differs from the field, and if no step is needed at all."""
    start, problem = run.start, run.problem
    field = problem.as_vector(run.march.final)
    if start.shift:
        text = (
            f"The images hold a wall value, so the field is {run.field_share:.2g} of the priced "
            "state in norm. Picking it out of one copy is not counted."
        )
    elif start.particular is not None:
        # The transient may be lost in the field's rounding, so its norm comes from p_c.
        first = start.gain / run.encoding.register.image_scale
        with np.errstate(divide="ignore"):
            log10 = (run.log_norm(1.0) + np.log(first / np.linalg.norm(field))) / np.log(10)
        share = f"{10**log10:.2g}" if 10**log10 > UNDERFLOW else f"10^{log10:.0f}"
        text = (
            f"A {_part(run)} was set aside classically. Only the transient is priced, and it ends "
            f"at {share} times the field in norm."
        )
    else:
        return ""
    asked = "field"
    rest = field - np.ravel(start.set_aside(np.array([problem.steps]))) - start.shift
    if (weights := problem.observable_vector) is not None:
        asked, rest, field = "observable", weights @ rest, weights @ field
    if np.linalg.norm(rest) <= error * np.linalg.norm(field):
        text += _NO_STEP.format(part=_part(run), asked=asked)
    return text


def grid_note(error: tuple[float, float] | str) -> str:
    """Say how far the grid is from the continuous problem, given a range or why there is none.

    >>> for error in (0.11, 0.13), (0.0021, 0.0028), (0.0, 0.0021):
    ...     print(grid_note(error).partition("itself ")[2])
    off by about 0.1 of the value.
    off by about 0.002 to 0.003 of the value.
    off by less than 0.003 of the value.
    """
    opening = "The error is that against FD on this grid"
    if isinstance(error, str):
        return f"{opening}, whose own error is not known: {error}."
    size = "about " + " to ".join(dict.fromkeys(f"{float(f'{end:.1g}'):g}" for end in error))
    if error[1] > _WIDEST_RANGE * error[0]:
        size = f"less than {float(Context(1, ROUND_UP).create_decimal(error[1])):g}"
    return f"{opening}, which is itself off by {size} of the value."


def _part(run: Run) -> str:
    drifts = run.start.drift is not None and run.start.drift.any()
    return "particular solution" if drifts else "steady state"
