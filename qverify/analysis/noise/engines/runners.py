"""Marching trajectories whose jumps are given: one by one on the kernel, or all at once."""

import math
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qverify.analysis.noise.engines.proposal import Jumps
from qverify.analysis.noise.engines.unravelling import Unravelling
from qverify.core.arrays import Array
from qverify.quantum.simulation.march import Stepper
from qverify.quantum.simulation.sector import Sector

_DENSE_SIZE = 64  # Up to this size, calling the kernel costs more than a dense product.


@dataclass(frozen=True, eq=False)
class RunPart:
    """Consecutive steps of a run, counted from 0.

    Fidelity and leak are measured after some of them, the checkpoints. `ideals` maps each
    checkpoint, in order, to the noiseless state after it.
    """

    steps: int
    ideals: dict[int, Array]


@dataclass(frozen=True, eq=False)
class Runs:
    """The record of trajectories over a segment, with a row for each trajectory."""

    log_norms: Array  # The log of the squared norm after each step. The log starts at 0.
    infidelities: Array  # Infidelities and leaks are measured at each checkpoint.
    leaks: Array
    states: Array  # The states after the last step, which are normalised or 0.


def choose_runner(unravelling: Unravelling) -> "DenseRunner | KernelRunner":
    """Return the faster runner for a register of this size.

    A runner marches, from each normalised row of `starts`, the runs that `jumps` lists for it.
    """
    is_small = unravelling.problem.start.state.size <= _DENSE_SIZE
    return DenseRunner(unravelling) if is_small else KernelRunner(unravelling)


class DenseRunner:
    """Marches all trajectories at once, as the columns of one dense matrix."""

    def __init__(self, unravelling: Unravelling) -> None:
        self._unravelling = unravelling
        identity = np.eye(unravelling.problem.start.state.size)
        self._operator = lru_cache(1024)(lambda choices: unravelling.step(identity, choices))

    def march(self, starts: Array, jumps: Sequence[Sequence[Jumps]], segment: RunPart) -> Runs:
        rows = [row for family in jumps for row in family]
        jumping = defaultdict(list)
        for column, row in enumerate(rows):
            for step, choices in row.items():
                jumping[step].append((column, choices))
        states = np.repeat(starts.T, [len(family) for family in jumps], axis=1)
        no_jump = self._operator(None)
        norms = np.empty((segment.steps, len(rows)))
        measures = []
        for step in range(segment.steps):
            before, states = states, no_jump @ states
            states = states if self._unravelling.is_real else states.astype(complex, copy=False)
            for column, choices in jumping.get(step, ()):
                states[:, column] = self._operator(choices) @ before[:, column]
            norms[step] = _squared_norms(states)
            states *= _normaliser(norms[step])
            if step in segment.ideals:
                measures.append(_measure(states, segment.ideals[step], self._unravelling.sector))
        with np.errstate(divide="ignore"):
            log_norms = np.cumsum(np.log(norms) + self._unravelling.log_gain, axis=0)
        table: Array = np.array(measures).reshape(-1, 2, len(rows))
        return Runs(log_norms.T, table[:, 0].T, table[:, 1].T, states.T)


class KernelRunner:
    """Marches trajectories one by one, on the compiled kernel where it can.

    Each start is marched once with no jump, and its trajectories fork off at their first jumps.
    """

    def __init__(self, unravelling: Unravelling) -> None:
        self._unravelling = unravelling
        self._engines = unravelling.no_jump_engine(), unravelling.no_jump_engine()

    def march(self, starts: Array, jumps: Sequence[Sequence[Jumps]], segment: RunPart) -> Runs:
        unravelling = self._unravelling
        count = sum(len(family) for family in jumps)
        log_norms = np.empty((count, segment.steps))
        measures = np.empty((count, len(segment.ideals), 2))
        states = np.empty((count, starts.shape[1]), dtype=self._engines[0].state.dtype)
        sector = unravelling.sector if unravelling.problem.projects else None
        first_row = 0
        for start, family in zip(starts, jumps, strict=True):
            no_jump = Trajectory(unravelling, Stepper(self._engines[0], start, sector), segment)
            departures = [min(member, default=segment.steps) for member in family]
            for member in np.argsort(departures).tolist():
                no_jump.march_to(departures[member], {})
                run = no_jump.fork(Stepper(self._engines[1], no_jump.stepper.engine.state, sector))
                run.march_to(segment.steps, family[member])
                row = first_row + member
                log_norms[row], measures[row] = run.log_norms, run.measures
                states[row] = run.state()
            first_row += len(family)
        log_norms += unravelling.log_gain * np.arange(1, segment.steps + 1)
        return Runs(log_norms, measures[..., 0], measures[..., 1], states)


class Trajectory:
    """One trajectory of the kernel runner, with its record so far."""

    def __init__(self, unravelling: Unravelling, stepper: Stepper, segment: RunPart) -> None:
        self._unravelling, self.stepper, self._segment = unravelling, stepper, segment
        self._checkpoints = {step: index for index, step in enumerate(segment.ideals)}
        self.done = 0
        self.log_norms = np.full(segment.steps, -np.inf)
        self.measures = np.zeros((len(segment.ideals), 2))

    def fork(self, stepper: Stepper) -> "Trajectory":
        """Return a copy that continues on `stepper`, which was started from this one's state."""
        stepper.exponent += self.stepper.exponent
        copy = Trajectory(self._unravelling, stepper, self._segment)
        copy.done = self.done
        copy.log_norms[:], copy.measures[:] = self.log_norms, self.measures
        return copy

    def state(self) -> Array:
        """Return the present state, normalised."""
        return np.asarray(self.stepper.engine.state * _normaliser(np.array(self.stepper.norm)))

    def march_to(self, end: int, jumps: Jumps) -> None:
        """March until `end` steps are done, and measure at the checkpoints on the way."""
        stops = sorted(step for step in {*self._checkpoints, *jumps} if self.done <= step < end)
        for step in stops:
            if step in jumps:
                self._no_jump_steps_to(step)
                self._jump_step(jumps[step])
            self._no_jump_steps_to(step + 1)
            if step in self._checkpoints and self.stepper.norm:
                found = _measure(self.state(), self._segment.ideals[step], self._unravelling.sector)
                self.measures[self._checkpoints[step]] = found
        self._no_jump_steps_to(end)

    def _no_jump_steps_to(self, end: int) -> None:
        while self.done < end and self.stepper.norm:  # A state that is 0 stays so.
            logs = self.stepper.advance(end - self.done)[1]
            self.log_norms[self.done : self.done + len(logs)] = logs
            self.done += len(logs)
        self.done = end

    def _jump_step(self, choices: tuple[int, ...]) -> None:
        stepper = self.stepper
        stepper.restart(self._unravelling.step(stepper.engine.state, choices))
        if stepper.norm:
            log_scale = 2 * stepper.exponent * math.log(2)
            self.log_norms[self.done] = math.log(stepper.norm) + log_scale
        self.done += 1


def _measure(states: Array, ideal: Array, sector: Sector) -> tuple[Array, Array]:
    """Return 1 − fidelity and the leak of a normalised state, or of each column.

    Both are norms of a remainder, so small values lose no digits to cancellation.
    """
    orthogonal = states - np.multiply.outer(ideal, ideal.conj() @ states)
    infidelity = _squared_norms(orthogonal)
    if sector.is_everything:
        return infidelity, np.zeros_like(infidelity)
    return infidelity, _squared_norms(sector.outside(states))


def _squared_norms(states: Array) -> Array:
    return np.asarray(np.einsum("i...,i...->...", states.conj(), states).real)


def _normaliser(squared_norms: Array) -> Array:
    """Return 1/norm, which stays finite for a state that is 0."""
    return np.asarray(1 / np.sqrt(np.maximum(squared_norms, sys.float_info.min)))
