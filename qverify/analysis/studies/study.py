"""All parts of the study."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

from qverify.analysis.studies.convergence import convergence_orders, intrinsic_probability
from qverify.analysis.studies.encodings import compare_encodings, compare_with_plain_lcu
from qverify.analysis.studies.gates import gate_growth
from qverify.analysis.studies.least_alpha import at_least_alpha, under_noise
from qverify.analysis.studies.variants import Refusal, Variant, boundary_variants, shifted_register
from qverify.core.results.sections.study import (
    CountedStep,
    EncodingRun,
    FlowRun,
    LeastAlpha,
    NoisyPair,
    ObservedOrder,
    Refinement,
    ShiftedRun,
    StudyRow,
)
from qverify.problem.case import Case
from qverify.verification.models import model


@dataclass(frozen=True, eq=False)
class Study:
    """The rows of every part of a study. Each field is a section of results.json."""

    variants: Sequence[Variant | Refusal]
    least_alpha: Sequence[LeastAlpha]
    least_alpha_noise: Sequence[NoisyPair]
    convergence: Sequence[ObservedOrder]
    intrinsic: Sequence[Refinement]
    shifted: Sequence[ShiftedRun]
    encodings: Sequence[EncodingRun]
    flows: Sequence[FlowRun]
    gates: Sequence[CountedStep]

    @property
    def parts(self) -> dict[str, Sequence[StudyRow]]:
        return {name: getattr(self, name) for name in PARTS}


PARTS = tuple(part.name for part in fields(Study))


def default_problem() -> Case:
    """Return the case that is studied if the user names none."""
    title = "A hot spot on 32 × 32 cells, insulated on axis 0 and cold on axis 1"
    return model([32, 32], ["neumann", "dirichlet"], steps=1000, name="default", title=title)


def run_study(case: Case, advance: Callable[[int], None] = lambda _: None) -> Study:
    """Run every part of the study, and call `advance(1)` as each ends."""
    variants = boundary_variants(case)
    advance(1)
    least = at_least_alpha(variants)
    advance(1)
    noisy = under_noise()
    advance(1)
    convergence = convergence_orders()
    advance(1)
    intrinsic = intrinsic_probability(case)
    advance(1)
    shifted = shifted_register()
    advance(1)
    encodings = compare_encodings()
    advance(1)
    flows = compare_with_plain_lcu(case)
    advance(1)
    gates = gate_growth()
    advance(1)
    return Study(variants, least, noisy, convergence, intrinsic, shifted, encodings, flows, gates)
