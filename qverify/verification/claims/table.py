"""All claims, in the order shown: that the method works comes first."""

from collections.abc import Callable, Iterator

from qverify.verification.claims import algebra, boundaries, dilations, scaling, simulations
from qverify.verification.claims.claim import Claim

NOT_EVALUATED = "not-evaluated"
GROUPS: tuple[Callable[[], Iterator[Claim]], ...] = (
    simulations.simulations,
    simulations.time_step_independence,
    algebra.decompositions,
    algebra.lcu_blocks,
    algebra.weights_and_bounds,
    algebra.repeated_steps,
    boundaries.table_one,
    boundaries.table_two,
    dilations.other_encodings,
    scaling.qubits_and_steps,
    scaling.gates,
)


def evaluate_claims(advance: Callable[[int], None] = lambda _: None) -> Iterator[Claim]:
    for group in GROUPS:
        try:
            yield from group()
        except Exception as error:  # One broken computation must not hide the other verdicts.
            name = group.__name__.replace("_", "-")
            yield Claim(
                name, "", "The rest of this group of claims.", "", repr(error), NOT_EVALUATED
            )
        advance(1)
