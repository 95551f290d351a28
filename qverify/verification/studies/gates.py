"""How the circuit of a step grows with the grid and the dimension."""

from collections.abc import Iterator
from typing import Any

from qverify.circuits.counts import gate_counts
from qverify.circuits.step import step_circuit
from qverify.encoding.build import encode
from qverify.problem.case import METHODS
from qverify.verification.models import model

_QUBITS_PER_AXIS = {1: (2, 4, 6, 8, 10), 2: (2, 3, 4, 5, 6, 7), 3: (2, 3, 4, 5)}


def gate_growth() -> Iterator[dict[str, Any]]:
    """Neumann walls, with the steps that reach t = 0.1 at r = 0.1."""
    for method in METHODS:
        for axes, sizes in _QUBITS_PER_AXIS.items():
            for size in sizes:
                case = model([2**size] * axes, "neumann", method=method, r=0.1, t_end=0.1)
                encoding = encode(case)
                counts = gate_counts(step_circuit(encoding))
                yield {
                    "name": f"{method}, d = {axes}, {2**size} per axis",
                    "method": method,
                    "d": axes,
                    "cells": case.start.size,
                    "qubits": encoding.qubits,
                    "steps": case.steps,
                    **counts,
                    **{f"{key}_per_run": count * case.steps for key, count in counts.items()},
                }
