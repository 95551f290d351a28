"""A random circuit with its true action, and the parts that all libraries' circuits share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.stats import unitary_group

X = np.array([[0, 1], [1, 0]])


@dataclass
class Sample:
    """`operators` has a big-endian matrix for each outcome of the circuit's measurements."""

    encoding: object
    operators: list
    constructs: list  # The names of what it was built from.
    work: list = field(default_factory=list)  # The qubits that are measured within it.
    has_few_digits: bool = False

    @property
    def qubits(self):
        return len(self.operators[0]).bit_length() - 1


class Step(NamedTuple):
    """A matrix that acts if the measured bits meet a condition, or a measurement into `bit`."""

    qubits: list
    matrix: np.ndarray | None = None
    condition: Callable = lambda bits: True
    bit: object = None


def operators_of(steps, qubits):
    """Follow every outcome. A qubit is set to 0 once it is measured, as if it were reset."""
    branches = [({}, np.eye(2**qubits, dtype=complex))]
    for step in steps:
        if step.matrix is None:
            branches = [
                ({**bits, step.bit: value}, applied(np.outer([1, 0], row), step.qubits, operator))
                for bits, operator in branches
                for value, row in enumerate(np.eye(2))
            ]
        else:
            branches = [
                (
                    bits,
                    applied(step.matrix, step.qubits, operator)
                    if step.condition(bits)
                    else operator,
                )
                for bits, operator in branches
            ]
    return [operator for _, operator in branches]


def applied(matrix, targets, operator):
    tensor = operator.reshape((2,) * (len(operator).bit_length() - 1) + (-1,))
    first = range(len(targets))
    moved = np.moveaxis(tensor, targets, first)
    product = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
    return np.moveaxis(product, first, targets).reshape(operator.shape)


class Erasure(NamedTuple):
    """Work qubits that each hold the AND of `pair`, act on `target`, and are erased by measurement.

    After an H on each, the parity of the outcomes calls for a CZ on the pair. `rule` says when the
    circuit applies it: "each" and "parity" are right, "either" is right only for one work qubit,
    and "inverted" is right up to a CZ that the oracle sees too. "phase" applies an S instead.
    """

    work: list
    pair: list
    target: int
    rule: str
    ending: str  # The work qubits are "reset", "flipped" back by an X, or "left" as they came out.


def random_roles(draw, measures=True):
    """Return the number of qubits, those that ordinary gates may use, and perhaps an `Erasure`."""
    if not measures or draw.random() > 0.3:
        count = draw.choice([2, 3, 3, 4, 4, 5, 6])
        return count, list(range(count)), None
    count = draw.choice([4, 5, 6])
    work = draw.sample(range(count), draw.randint(1, min(2, count - 3)))
    data = [qubit for qubit in range(count) if qubit not in work]
    *pair, target = draw.sample(data, 3)
    rule = draw.choice(["each", "each", "parity", "parity", "either", "inverted", "phase"])
    return count, data, Erasure(work, pair, target, rule, draw.choice(["reset", "flipped", "left"]))


def angle(draw):
    return draw.choice([draw.uniform(-7, 7), draw.uniform(-1, 1), np.pi / 2, -np.pi / 4, np.pi])


def angles(draw, count):
    return [angle(draw) for _ in range(count)]


def unitary(draw, qubits):
    return unitary_group.rvs(2**qubits, random_state=draw.getrandbits(32))


def bits(draw, count):
    return [draw.randint(0, 1) for _ in range(count)]


def wrapped(draw, gates, wrappers, room, width_of):
    """Return a random gate in up to three wrappers, on at most `room` qubits, and its name."""
    while True:
        name = draw.choice(list(gates))
        gate = gates[name](draw, draw.randint(1, room))
        if width_of(gate) <= room:
            break
    for kind in draw.choices(list(wrappers), k=draw.choice([0, 0, 1, 1, 2, 3])):
        try:
            outer = wrappers[kind](draw, gate)
        except Exception:  # No library has every wrapper for every gate.
            continue
        if width_of(outer) <= room:
            gate, name = outer, f"{kind}({name})"
    return gate, name
