"""How the circuit of a step grows with the grid and the dimension."""

from qverify.core.results.sections.study import CountedStep
from qverify.problem.keys import METHODS
from qverify.quantum.circuits.counts import transpiled_counts
from qverify.verification.measures import checked_circuit
from qverify.verification.models import model

_QUBITS_PER_AXIS = {1: (2, 4, 6, 8, 10), 2: (2, 3, 4, 5, 6, 7), 3: (2, 3, 4, 5)}


def gate_growth() -> list[CountedStep]:
    """Count each construction's gates on growing grids, in one to three dimensions."""
    return [
        count_gates(method, axes, 2**bits)
        for method in (*METHODS, "lean")
        for axes, sizes in _QUBITS_PER_AXIS.items()
        for bits in sizes
    ]


def count_gates(method: str, axes: int, points: int) -> CountedStep:
    """Count one circuit, for Neumann walls and the steps that reach t = 0.1 at r = 0.1."""
    case = model([points] * axes, "neumann", r=0.1, t_end=0.1)
    if method == "lean":
        step = checked_circuit(case, "lean")
    else:
        step = checked_circuit(case.replace(method=method))
    counts = transpiled_counts(step.circuit)
    return CountedStep(
        name=f"{method}, d = {axes}, {points} per axis",
        method=method,
        d=axes,
        cells=points**axes,
        steps=case.steps,
        **vars(counts),
        depth_per_run=counts.depth * case.steps,
        cx_per_run=counts.cx * case.steps,
        toffoli_per_run=counts.toffoli * case.steps,
        checks=(step.check,),
    )
