"""A marched problem, and what the quantum side alone can say about it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.special import logsumexp

from qverify.analysis.costing.passes import PreparedState, prepared_state
from qverify.classical.norms import spectral_norm
from qverify.core.arrays import Array
from qverify.core.errors import InputError
from qverify.core.memory import available_memory
from qverify.problem.linear import LinearProblem
from qverify.quantum.circuits.step import (
    BY_AXIS,
    StepCircuit,
    constructions_of,
    has_circuits,
    step_circuit,
)
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.build import encode
from qverify.quantum.simulation.engines import choose_engine
from qverify.quantum.simulation.march import March, Stepper, run_march
from qverify.quantum.simulation.preparation import Preparation, prepare
from qverify.quantum.simulation.sector import Sector

NO_CIRCUIT = "a matrix has no circuit"
_NOTABLE_DECAY = math.log(0.99)  # A run that decays by less leaves a filter nothing to gain.
_FACTORISING_BYTES = 1500  # The memory for each cell that finding λ takes.


@dataclass(frozen=True, eq=False)
class Run:
    """A problem with its encoding, its first state and its march."""

    problem: LinearProblem
    encoding: BlockEncoding
    start: Preparation
    march: March

    @classmethod
    def of(cls, problem: LinearProblem) -> "Run":
        """March a problem, with no checks."""
        encoding = encode(problem)
        start = prepare(problem, encoding)
        march = run_march(problem, encoding, start, choose_engine(encoding))
        return cls(problem, encoding, start, march)

    @cached_property
    def circuits(self) -> dict[str, StepCircuit | str]:
        """The step by each construction, or the reason why the construction has none."""
        if not has_circuits(self.problem):
            return {"none": NO_CIRCUIT}
        return {name: self._circuit(name) for name in constructions_of(self.problem)}

    def alpha(self, construction: str) -> float:
        """Return the α of a construction. Only `axes` has an α of its own."""
        step = self.circuits[construction]
        if construction == BY_AXIS and isinstance(step, StepCircuit):
            return step.alpha
        return self.encoding.alpha

    def log_p_c(self, alpha: float) -> Array:
        """Return log p_c after each step, for a circuit whose α may be above the encoding's."""
        steps = np.arange(1, self.problem.steps + 1)
        return np.asarray(self.march.log_p_c + 2 * math.log(self.encoding.alpha / alpha) * steps)

    def log_survival(self, alpha: float) -> float:
        """Return the logarithm of the steps that an attempt takes on average, Σ_{t<N} p_c(t)."""
        return float(logsumexp(np.append(0, self.log_p_c(alpha)[:-1])))

    @cached_property
    def direction(self) -> Array:
        """The unit vector of the register after the last step."""
        sector = Sector(self.encoding.register, bool(self.start.shift))
        stepper, done = Stepper(choose_engine(self.encoding), self.start.state, sector), 0
        while done < self.problem.steps:
            done += len(stepper.advance(self.problem.steps - done)[1])
        return np.asarray(stepper.engine.state / linalg.norm(stepper.engine.state))

    def log_norm(self, scale: float) -> float:
        """Return log ‖(A/scale)^N·ψ‖, for the first state ψ."""
        per_step = math.log(self.encoding.alpha / scale)
        return float(self.march.log_p_c[-1]) / 2 + self.problem.steps * per_step

    @cached_property
    def field_share(self) -> float:
        """The final field's norm over the register's. Images that hold a wall value lower it."""
        if not self.start.shift:
            return 1.0
        return float(linalg.norm(self.direction[self.encoding.register.cells]))

    @cached_property
    def bound(self) -> float | None:
        """λ, the norm of the step in the encoding's own block, if a filter gains by knowing it."""
        problem, encoding = self.problem, self.encoding
        may_decay = self.log_norm(encoding.alpha) < _NOTABLE_DECAY
        if self.start.shift or not (may_decay and problem.is_symmetric):
            return None
        if _FACTORISING_BYTES * problem.start.size > available_memory():
            return None
        constant = problem.as_vector(np.ones(problem.start.shape))
        norm = spectral_norm(encoding.register.fold(encoding.block), constant)
        return encoding.alpha * norm if problem.steps * math.log(norm) < _NOTABLE_DECAY else None

    @cached_property
    def start_state(self) -> PreparedState:
        return self._prepared(self.start.state)

    @cached_property
    def weights_state(self) -> PreparedState:
        return self._prepared(self.weights)

    @cached_property
    def weights(self) -> Array:
        """g, the unit vector of the observable's weights on the register."""
        register, unit = self.encoding.register, self._observable / linalg.norm(self._observable)
        if not self.start.shift:
            return np.asarray(register.embedding @ unit)
        weights = np.zeros(register.size)  # The images hold another field, and must not count.
        weights[register.cells] = unit
        return weights

    @property
    def unit(self) -> float:
        """What the observable gains for each unit of ⟨g|A^N|ψ⟩."""
        copies = 1.0 if self.start.shift else self.encoding.register.image_scale
        return float(linalg.norm(self._observable)) * self.start.gain / copies

    @property
    def offset(self) -> float:
        """The share of the observable that comes from the part that is set aside classically."""
        return float(
            np.sum(self._observable * self.start.set_aside(np.array([self.problem.steps])))
        )

    @property
    def value(self) -> float:
        """The observable, from the march."""
        return float(np.sum(self._observable * self.problem.as_vector(self.march.final)))

    @property
    def _observable(self) -> Array:
        assert self.problem.observable_vector is not None
        return self.problem.observable_vector

    def _circuit(self, construction: str) -> StepCircuit | str:
        if construction == "lean" and self.start.shift:
            return 'the lean step has no images to hold a wall value. Use method = "direct"'
        try:
            return step_circuit(self.problem, construction)
        except InputError as refusal:
            return refusal.cause

    def _prepared(self, state: Array) -> PreparedState:
        """Return the preparation of a state before its reflection, which the circuits make."""
        register = self.encoding.register
        amplitudes = (register.reflection().T @ state).reshape(register.shape)
        if not self.start.shift:  # The image qubits are then 0.
            axes = zip(register.shape, register.parities, strict=True)
            amplitudes = amplitudes[tuple(slice(n // 2 if parity else n) for n, parity in axes)]
        return prepared_state(amplitudes)
