"""What a cost rests on, and what it leaves out."""

from collections.abc import Iterator, Sequence

from qverify.circuits.step import has_circuits
from qverify.costing.result import CostRow, ReadoutRow
from qverify.costing.run import NO_CIRCUIT, Run
from qverify.problem.keys import WEIGHTED
from qverify.rounding import BELOW_ROUNDING
from qverify.verification.verify import Verification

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
    "The steady state supplies {offset:.6g} of the observable. Solving for it is classical work, "
    "which the quantum times leave out."
)
_NO_MARCH_NEEDED = " It is already within the error, so no step need be taken on either side."


def cost_notes(
    run: Run,
    verified: Verification,
    rows: Sequence[CostRow],
    readout: Sequence[ReadoutRow],
    error: float,
) -> Iterator[str]:
    """Yield the notes of a `Cost`. One that says not to trust it comes first."""
    has_gates = has_circuits(run.problem)
    if not verified.p_c_resolved:
        yield f"Do not trust these costs. {BELOW_ROUNDING}"
    for row in rows:
        if row.reason and row.reason != NO_CIRCUIT:  # The run's own notes say that.
            name = f"{row.strategy}, {row.construction}" if has_gates else row.strategy
            missing = "gates are" if row.expected_steps else "cost is"
            yield f"No {missing} given for {name}: {row.reason}."
    said = {NO_CIRCUIT, *(row.reason for row in rows)}
    for each in readout:
        if each.reason and each.reason not in said:
            yield f"The readout is not priced for {each.record()['name']}: {each.reason}."
    yield from verified.notes
    if readout and run.offset:
        is_enough = abs(run.offset - run.value) <= error * abs(run.value)
        yield _STEADY.format(offset=run.offset) + (_NO_MARCH_NEEDED if is_enough else "")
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
