"""Claims about complexity, by fitting measured counts."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from qiskit import QuantumCircuit

from qverify.circuits.counts import toffoli_count
from qverify.circuits.step import step_circuit
from qverify.encoding.build import encode
from qverify.verification.claims.claim import Claim, verdict
from qverify.verification.models import model


def _exponent(sizes: Sequence[float], counts: Sequence[float]) -> float:
    return float(np.polyfit(np.log(sizes), np.log(counts), 1)[0])


def qubits_and_steps() -> Iterator[Claim]:
    grids = [(axes, size) for axes in (1, 2, 3, 4) for size in (1, 2, 3)]
    qubits = [encode(model([2**n] * d, "neumann", method="images")).qubits for d, n in grids]
    design = [(d * n, math.ceil(math.log2(2 * d + 1)), d) for d, n in grids]
    fitted = np.linalg.lstsq(np.array(design, dtype=float), np.array(qubits, dtype=float))[0]
    yield Claim(
        "qubit-scaling",
        "Sec. IV",
        "Qubits: the index, the LCU's ancillas, and one per walled axis.",
        "log₂N + log₂(2d + 1) + d",
        "{:.2f}·log₂N + {:.2f}·⌈log₂(2d + 1)⌉ + {:.2f}·d".format(*fitted)
        + f", fitted to {len(grids)} encodings",
        verdict(np.allclose(fitted, 1)),
    )

    exponents = []
    for axes in (1, 2, 3):
        cases = [model([n] * axes, "neumann", r=1 / (2 * axes), t_end=1.0) for n in (8, 16, 32)]
        exponents.append(_exponent([c.start.size for c in cases], [c.steps for c in cases]))
    yield Claim(
        "step-scaling",
        "Sec. IV",
        "At the stability bound, the steps to a fixed time grow as a power of N.",
        "exponent 2/d",
        f"exponents {', '.join(f'{value:.3f}' for value in exponents)} for d = 1, 2, 3",
        verdict(np.allclose(exponents, [2, 1, 2 / 3], atol=0.01)),
    )


def gates() -> Iterator[Claim]:
    sizes = (2, 4, 6, 8, 10, 12, 14, 16)
    circuits = [step_circuit(encode(model([2**n], "neumann", method="images"))) for n in sizes]
    counts, repeats = [toffoli_count(circuit) for circuit in circuits], (1, 2, 4, 8)
    marches = [reduce(QuantumCircuit.compose, [circuits[0]] * count) for count in repeats]
    in_time = _exponent(repeats, [toffoli_count(circuit) for circuit in marches])
    linear = abs(in_time - 1) < 0.01
    statement = "The gate count grows linearly with the number of steps."
    yield Claim(
        "gates-in-time",
        "Sec. IV",
        statement,
        "exponent 1",
        f"exponent {in_time:.3f}",
        verdict(linear),
    )
    yield Claim(
        "gates-per-step",
        "Sec. IV",
        "A step has a constant number of gates.",
        "constant",
        f"constant in time, not in N: {counts[0]} Toffolis at 4 cells, {counts[1]} at 16, "
        f"{counts[4]} at 1,024",
        verdict(len(set(counts)) == 1, linear),
    )
    quadratic = np.polyfit(sizes, counts, 2)
    exact = np.allclose(np.polyval(quadratic, sizes), counts)
    yield Claim(
        "gate-scaling",
        "Sec. IV",
        "A step costs gates in proportion to its qubits.",
        "O(n), n = log₂N",
        "{:.0f}n² + {:.0f}n + {:.0f} Toffolis in 1-D".format(*quadratic)
        + " for cascades of controlled X: still polylogarithmic in N",
        verdict(exact and abs(quadratic[0]) < 1e-6, exact),
    )
