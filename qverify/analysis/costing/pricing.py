"""From one pass and the number of passes to T gates, physical qubits and seconds."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qverify.analysis.costing.machine import THRESHOLD, Footprint, Machine
from qverify.analysis.costing.overheads import PreparedState, reflection, t_per_rotation
from qverify.analysis.costing.passes import Pass
from qverify.core.errors import InputError, shown

# The shares of the error. The cost goes as 1/ESTIMATION, and only as the logarithm of the others.
ESTIMATION, TRUNCATION, ROTATIONS = 0.9, 0.05, 0.05
# The shares of the chance of a wrong answer.
MISSED_SIZE, MISSED_SIGN, MACHINE_FAULT = 0.8, 0.1, 0.1
CONFIDENCE, PHYSICAL_ERROR, CYCLE_TIME = 0.95, 1e-3, 1e-6  # The defaults.


@dataclass(frozen=True)
class Request:
    """The accuracy that is asked for, and the machine that is to reach it."""

    error: float
    confidence: float
    physical_error: float
    cycle_time: float

    def __post_init__(self) -> None:
        _require_between("error", self.error, 0, 1)
        _require_between("confidence", self.confidence, 0.5, 1, "such as 0.95")
        _require_between("physical_error", self.physical_error, 1e-30, THRESHOLD, "such as 1e-3")
        _require_between("cycle_time", self.cycle_time, 1e-30, 1, "in seconds, such as 1e-6")

    @property
    def failure(self) -> float:
        return 1 - self.confidence


def _require_between(name: str, value: Any, low: float, high: float, hint: str = "") -> None:
    is_number = isinstance(value, int | float | np.floating) and not isinstance(value, bool)
    if not (is_number and low < value < high):
        raise InputError(
            f"{name} = {shown(value)}, but it must lie between {low:g} and {high:g}"
            f"{hint and ', '}{hint}."
        )


@dataclass(frozen=True)
class Price:
    """What an estimate takes. `footprint` is None if no surface code in the search will do."""

    qubits: int
    t_per_rotation: int
    t_gates: float
    footprint: Footprint | None


def price(
    one: Pass,
    states: tuple[PreparedState, PreparedState],
    passes: tuple[float, float],
    allowed: float,
    request: Request,
) -> Price:
    """Price so many plain and controlled passes, for an amplitude that may be off by `allowed`.

    Each pass prepares one of the `states` and undoes the other, and has a reflection after it. The
    amplitude moves by no more than the errors of all the rotations in one controlled pass.
    """
    plain, controlled = one.gates(*states), one.gates(*states, controlled=True)
    accuracy = ROTATIONS * allowed / max(1, controlled.rotations)
    per_rotation = t_per_rotation(math.log(accuracy))
    widest = reflection(one.state_qubits + 1)
    gates = (plain + reflection(one.state_qubits)).times(passes[0])
    gates += (controlled + widest).times(passes[1])
    t_gates = gates.t_gates + per_rotation * gates.rotations
    # The Hadamard test adds its control, and a work qubit for a Toffoli under that control.
    qubits = max(one.state_qubits + one.work + 2, widest.qubits_with_work)
    machine = Machine(request.physical_error, request.cycle_time)
    footprint = machine.footprint(t_gates, qubits, MACHINE_FAULT * request.failure)
    return Price(qubits, per_rotation, t_gates, footprint)
