"""All claims, in the order shown: that the method works comes first."""

from collections.abc import Callable, Iterator

from qverify.analysis.claims import algebra, boundaries, bounds, dilations, scaling, simulations
from qverify.core.results.sections.others import PaperClaim

GROUPS: tuple[Callable[[], Iterator[PaperClaim]], ...] = (
    simulations.simulations,
    simulations.time_step_independence,
    algebra.decompositions,
    algebra.lcu_blocks,
    bounds.weights_and_bounds,
    algebra.repeated_steps,
    boundaries.table_one,
    boundaries.table_two,
    dilations.other_encodings,
    scaling.qubits,
    scaling.steps,
    scaling.gates,
)


def evaluate_claims(advance: Callable[[int], None] = lambda _: None) -> Iterator[PaperClaim]:
    """Yield every claim with its verdict, and call `advance(1)` as each group ends."""
    for group in GROUPS:
        try:
            yield from group()
        except Exception as error:  # One broken computation must not hide the other verdicts.
            name = group.__name__.replace("_", "-")
            statement = "The rest of this group of claims."
            yield PaperClaim(name, "", statement, "", repr(error), "not-evaluated")
        advance(1)
