"""The paper prints p_c = 0.123 for its Neumann run. These readings of its text come near that."""

from dataclasses import dataclass

from qverify.problem.case import Case
from qverify.problem.casefiles import load_grid_case
from qverify.quantum.simulation.march import march

PUBLISHED_P_C = 0.123


@dataclass(frozen=True)
class NeumannReading:
    """One way to read the paper's description of its Neumann run, and the p_c that it gives."""

    name: str
    p_c: float


def is_paper_neumann(case: Case) -> bool:
    """Return whether a case is the paper's Neumann run, by either method."""
    return {**case.inputs, "method": "direct"} == load_grid_case("neumann-direct").inputs


def neumann_readings() -> list[NeumannReading]:
    """March the Neumann run under each reading of the paper's text."""
    stated = load_grid_case("neumann-direct")
    gaussian, spacing = stated.given("initial"), 1 / 127
    # Nodes lie at j·Δx, half a cell below this grid's centres.
    on_nodes = {**gaussian, "center": [0.25 + spacing / 2] * 2}
    readings = {
        "the stated Gaussian on the stated grid": stated,
        "the unit square spans the mirrored 128 nodes": stated.replace(
            dx=spacing, initial=on_nodes
        ),
        "the exponent is 50, not 200": stated.replace(initial={**gaussian, "sharpness": 50}),
    }
    return [NeumannReading(name, march(case).p_c) for name, case in readings.items()]
