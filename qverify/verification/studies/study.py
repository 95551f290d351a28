"""All parts of the study."""

from collections.abc import Callable, Iterator
from typing import Any

from qverify.problem.case import Case
from qverify.verification.models import model
from qverify.verification.studies.convergence import convergence_orders
from qverify.verification.studies.encodings import compare_encodings
from qverify.verification.studies.gates import gate_growth
from qverify.verification.studies.intrinsic import intrinsic_probability, shifted_register
from qverify.verification.studies.variants import boundary_variants


def default_problem() -> Case:
    title = "A hot spot on 32 × 32 cells, insulated on axis 0 and cold on axis 1"
    return model([32, 32], ["neumann", "dirichlet"], steps=1000, name="default", title=title)


def study_parts(case: Case) -> dict[str, Callable[[], Iterator[dict[str, Any]]]]:
    """A record's "curve" holds the columns of a line to plot."""
    return {
        "variants": lambda: boundary_variants(case),
        "convergence": convergence_orders,
        "intrinsic": lambda: intrinsic_probability(case),
        "shifted": shifted_register,
        "encodings": compare_encodings,
        "gates": gate_growth,
    }
