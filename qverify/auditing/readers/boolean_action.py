"""What a run of gates does to every basis state at once (docs/explanation/large-audits.md).

Each qubit's value is a Boolean function of the input, which is held as a binary decision diagram.
An angle is a sum of such functions with whole weights, so that angles add up without rounding.
"""

import cmath
import math
import os
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
from oxidd.bcdd import BCDDFunction as Function
from oxidd.bcdd import BCDDManager

from qverify.core.arrays import UNIT, Array
from qverify.core.gates import PAULI_X, Gate

HADAMARD = np.array([[1.0, 1.0], [1.0, -1.0]]) / math.sqrt(2)
_NODES = 400_000  # So many nodes take a quarter of a second to make.
_CAPACITY = 4 * _NODES  # One operation may overshoot the budget.
_CACHE = 2**17  # With far fewer entries than nodes, one operation can take many seconds.
_MOST_TERMS = 400  # The phase is then summed. Sooner, terms that would cancel make it larger.
_MOST_CASES = 128  # Qiskit's syntheses leave a qubit in at most 44 different states.
_PHASES = 64  # Their qubits return to 0 or 1 with a whole number of such parts of a turn as phase.
_SAME = 2.0**-46  # States and angles this near are merged. The distance is counted as an error.
_PRODUCT_ERROR = 4 * UNIT  # Of a 2 × 2 matrix times a unit vector.

Angle = defaultdict[Function, int]


class OutOfReachError(Exception):
    """The rules of `BooleanAction` cannot follow these gates, or not within their budget."""


class BooleanAction:
    """The image of every basis state, so long as no qubit in a superposition controls a gate.

    Attributes:
        inputs: Each qubit's value before the gates.
        error: A bound on the 2-norm distance of this action from that of the gates.
    """

    def __init__(self, order: Sequence[int], zeros: Collection[int], angle: float) -> None:
        """The diagrams have the qubits in this order, and the qubits in `zeros` start in 0.

        Angles are held exactly if they come from halving a turn, or from halving `angle`.
        """
        # By default, each manager reserves 1 GB for a stack, which aborts under a cap on memory.
        os.environ.setdefault("OXIDD_STACK_SIZE", str(2**24))
        self._manager = manager = BCDDManager(_CAPACITY, _CACHE, 1)
        manager.add_vars(len(order))
        self._true, self._false = manager.true(), manager.false()
        self.inputs = {
            qubit: self._false if qubit in zeros else manager.var(level)
            for level, qubit in enumerate(order)
        }
        self.error = 0.0
        self._values = dict(self.inputs)
        self._phase: Angle = defaultdict(int)
        self._rotations: dict[int, Angle] = {}  # About x, which are not yet part of the value.
        # For a qubit in a superposition: the number of each state, and the inputs that lead to it.
        self._cases: dict[int, dict[int, Function]] = {}
        self._states: list[Array] = []
        self._numbers: dict[bytes, int] = {}
        self._basis_states: dict[int, tuple[int, int]] = {}  # The bit and the phase, by number.
        self._moves: dict[tuple[int, int], tuple[int, float]] = {}
        self._rules: dict[int, tuple[int, int, float] | None] = {}
        self._halvings = len(order) + 8  # A synthesis halves an angle about once for each qubit.
        # Multiples of `angle` lie 32 binary digits below those of a turn, so the two never mix.
        self.turn = 2 ** (2 * self._halvings + 32)
        self._units = {math.tau: self.turn}
        try:
            self._exact(angle)
        except OutOfReachError:
            self._units[angle] = 2**self._halvings
        for state in np.eye(2):
            self._number(state)

    def apply(self, gate: Gate) -> None:
        """Applies one more gate. Its matrix is known by its identity, so it must be kept alive."""
        if len(gate.targets) != 1 or gate.selects:
            raise OutOfReachError
        (target,), condition, matrix = gate.targets, self._true, gate.matrix
        for qubit, wanted in gate.controls:
            condition &= self.value(qubit) if wanted else ~self.value(qubit)
        if target in self._cases:
            self._apply_by_cases(matrix, target, condition)
            return
        if matrix is PAULI_X:
            self._values[target] ^= condition
            return
        if id(matrix) not in self._rules:
            self._rules[id(matrix)] = self._rule(matrix)
        if (rule := self._rules[id(matrix)]) is None:
            self._cases[target] = {0: ~self.value(target), 1: self.value(target)}
            self._apply_by_cases(matrix, target, condition)
            return
        first, second, error = rule
        self.error += error
        self._phase[condition] += first
        if matrix[0, 1]:
            self._rotations.setdefault(target, defaultdict(int))[condition] += second - first
        else:
            self._phase[condition & self.value(target)] += second - first

    def value(self, qubit: int) -> Function:
        """The qubit's value, if it is 0 or 1 for every input."""
        if qubit in self._rotations:
            digits = self._digits(self._rotations.pop(qubit))
            self._values[qubit] ^= digits.pop(self.turn // 2, self._false)
            if digits:
                raise OutOfReachError
        if qubit in self._cases:
            raise OutOfReachError
        self._keep_to_budget()
        return self._values[qubit]

    def phase(self) -> dict[int, Function]:
        """The phase's binary digits that are not always 0, by their weights."""
        return self._digits(self._phase)

    def _keep_to_budget(self) -> None:
        if self._manager.approx_num_inner_nodes() > _NODES:
            raise OutOfReachError

    def _apply_by_cases(self, matrix: Array, target: int, condition: Function) -> None:
        cases: dict[int, Function] = {}
        squares, is_controlled = 0.0, condition != self._true
        for number, inputs in self._cases[target].items():
            if (move := self._moves.get((number, id(matrix)))) is None:
                move = self._moves[number, id(matrix)] = self._number(matrix @ self._states[number])
            squares += move[1] ** 2  # Within a case, the errors of different inputs are orthogonal.
            moved = inputs & condition if is_controlled else inputs
            if moved != inputs:
                left = inputs ^ moved
                cases[number] = cases[number] | left if number in cases else left
            if moved != self._false:
                cases[move[0]] = cases[move[0]] | moved if move[0] in cases else moved
        self.error += math.sqrt(squares)
        self._cases[target] = cases
        if len(cases) > _MOST_CASES:
            raise OutOfReachError
        if cases.keys() <= self._basis_states.keys():
            self._values[target] = self._false
            for number, inputs in self._cases.pop(target).items():
                bit, phase = self._basis_states[number]
                self._phase[inputs] += phase
                if bit:
                    self._values[target] |= inputs
            if not self._cases and len(self._phase) > _MOST_TERMS + self._halvings:
                digits, self._phase = self.phase(), defaultdict(int)
                for place, digit in digits.items():
                    self._phase[digit] += place

    def _number(self, state: Array) -> tuple[int, float]:
        """The number of the stored state that stands for this one, and a bound on the error."""
        key = (state.astype(complex).round(9) + 0).tobytes()
        if key not in self._numbers:
            self._numbers[key] = len(self._states)
            bit = int(abs(state[1]) > abs(state[0]))
            parts = round(cmath.phase(state[bit]) / math.tau * _PHASES)
            exact = cmath.rect(1, math.tau * parts / _PHASES) * np.eye(2)[bit]
            if is_basis_state := np.linalg.norm(state - exact) < _SAME:
                self._basis_states[len(self._states)] = bit, self.turn // _PHASES * parts
            self._states.append(exact if is_basis_state else state)
        number = self._numbers[key]
        return number, float(np.linalg.norm(state - self._states[number])) + _PRODUCT_ERROR

    def _rule(self, matrix: Array) -> tuple[int, int, float] | None:
        """The two phases and the error of a gate that is diagonal, or is so between Hadamards."""
        basis = HADAMARD if matrix[0, 1] else np.eye(2)
        (a, b), (_, d) = matrix.tolist()
        with suppress(OutOfReachError):
            first, second = (self._exact(cmath.phase(z)) for z in ((a + b, a - b) if b else (a, d)))
            exact = basis * np.exp([1j * first[1], 1j * second[1]]) @ basis
            if (error := float(np.linalg.norm(exact - matrix))) < _SAME:
                return first[0], second[0], error
        return None

    def _exact(self, angle: float) -> tuple[int, float]:
        """The weight that stands for this angle, and the angle that the weight means."""
        if not angle:
            return 0, 0.0
        for unit, weight in self._units.items():
            halvings = round(math.log2(abs(unit)) - math.log2(abs(angle)))
            if 0 <= halvings <= self._halvings:
                exact = math.copysign(math.ldexp(unit, -halvings), angle)
                if abs(exact / angle - 1) < _SAME:
                    return (weight >> halvings) * (1 if unit / angle > 0 else -1), exact
        raise OutOfReachError

    def _digits(self, angle: Angle) -> dict[int, Function]:
        """The sum's binary digits, modulo a turn. A negative term −w·f is added as w·(¬f) − w."""
        half = self.turn // 2
        terms = [(f, (weight + half) % self.turn - half) for f, weight in angle.items()]
        terms.append((self._true, sum(min(0, weight) for _, weight in terms) % self.turn))
        digits: dict[int, Function] = {}
        for function, weight in terms:
            rest = abs(weight)
            while place := rest & -rest:
                rest, carry = rest - place, function if weight > 0 else ~function
                while place < self.turn and carry != self._false:
                    digit = digits.get(place, self._false)
                    digits[place], carry, place = digit ^ carry, digit & carry, 2 * place
                    self._keep_to_budget()
        return {place: digit for place, digit in digits.items() if digit != self._false}
