"""Marching trajectories whose errors are given: one by one on the kernel, or all at once."""

import math
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from qverify.arrays import Array
from qverify.noise.engines.faults import Faults
from qverify.noise.engines.unravelling import Unravelling
from qverify.simulation.march import Stepper
from qverify.simulation.sector import Sector

_DENSE_SIZE = 64  # Up to here, calling the kernel costs more than a dense product.


@dataclass(frozen=True, eq=False)
class Span:
    """Consecutive steps, counted from 0. Fidelity and leak are measured after some of them."""

    steps: int
    ideals: dict[int, Array]  # The noiseless state after each such step, in order.


@dataclass(frozen=True, eq=False)
class Runs:
    """A row per trajectory."""

    log_weights: Array  # After each step, relative to the trajectory's start.
    infidelities: Array  # At each checkpoint, as are the leaks.
    leaks: Array
    states: Array  # After the last step: normalised, or 0.


class Walker(Protocol):
    def march(self, starts: Array, faults: Sequence[Sequence[Faults]], span: Span) -> Runs:
        """From each normalised row of `starts`, the trajectories that `faults` lists for it."""


def choose_walker(model: Unravelling) -> Walker:
    is_small = model.problem.start.state.size <= _DENSE_SIZE
    return DenseWalker(model) if is_small else KernelWalker(model)


class DenseWalker:
    """Every trajectory is a column of one matrix."""

    def __init__(self, model: Unravelling) -> None:
        self._model = model
        identity = np.eye(model.problem.start.state.size)
        self._operator = lru_cache(1024)(lambda choices: model.step(identity, choices))

    def march(self, starts: Array, faults: Sequence[Sequence[Faults]], span: Span) -> Runs:
        rows = [row for family in faults for row in family]
        loud = defaultdict(list)
        for column, row in enumerate(rows):
            for step, choices in row.items():
                loud[step].append((column, choices))
        states = np.repeat(starts.T, [len(family) for family in faults], axis=1)
        quiet, norms = self._operator(None), np.empty((span.steps, len(rows)))
        measures = []
        for step in range(span.steps):
            before, states = states, quiet @ states
            states = states if self._model.is_real else states.astype(complex, copy=False)
            for column, choices in loud.get(step, ()):
                states[:, column] = self._operator(choices) @ before[:, column]
            norms[step] = _squared_norms(states)
            states *= _normaliser(norms[step])
            if step in span.ideals:
                measures.append(_measure(states, span.ideals[step], self._model.sector))
        with np.errstate(divide="ignore"):
            log_weights = np.cumsum(np.log(norms) + self._model.log_gain, axis=0)
        table: Array = np.array(measures).reshape(-1, 2, len(rows))
        return Runs(log_weights.T, table[:, 0].T, table[:, 1].T, states.T)


class KernelWalker:
    """A start is marched without error once. Its trajectories leave it at their first errors."""

    def __init__(self, model: Unravelling) -> None:
        self._model = model
        self._engines = model.quiet_engine(), model.quiet_engine()

    def march(self, starts: Array, faults: Sequence[Sequence[Faults]], span: Span) -> Runs:
        model, count = self._model, sum(len(family) for family in faults)
        log_weights = np.empty((count, span.steps))
        measures = np.empty((count, len(span.ideals), 2))
        states = np.empty((count, starts.shape[1]), dtype=self._engines[0].state.dtype)
        sector = model.sector if model.problem.projects else None
        first_row = 0
        for start, family in zip(starts, faults, strict=True):
            quiet = _Walk(model, Stepper(self._engines[0], start, sector), span)
            departures = [min(errors, default=span.steps) for errors in family]
            for member in np.argsort(departures).tolist():
                quiet.go_to(departures[member], {})
                walk = quiet.fork(Stepper(self._engines[1], quiet.stepper.engine.state, sector))
                walk.go_to(span.steps, family[member])
                row = first_row + member
                log_weights[row], measures[row] = walk.log_weights, walk.measures
                states[row] = walk.state()
            first_row += len(family)
        log_weights += model.log_gain * np.arange(1, span.steps + 1)
        return Runs(log_weights, measures[..., 0], measures[..., 1], states)


class _Walk:
    """One trajectory under way, and its record so far."""

    def __init__(self, model: Unravelling, stepper: Stepper, span: Span) -> None:
        self._model, self.stepper, self._span = model, stepper, span
        self._checkpoints = {step: index for index, step in enumerate(span.ideals)}
        self.done = 0
        self.log_weights = np.full(span.steps, -np.inf)
        self.measures = np.zeros((len(span.ideals), 2))

    def fork(self, stepper: Stepper) -> "_Walk":
        """A copy, on a stepper that was started from this one's state."""
        stepper.exponent += self.stepper.exponent
        copy = _Walk(self._model, stepper, self._span)
        copy.done = self.done
        copy.log_weights[:], copy.measures[:] = self.log_weights, self.measures
        return copy

    def state(self) -> Array:
        return np.asarray(self.stepper.engine.state * _normaliser(np.array(self.stepper.norm)))

    def go_to(self, end: int, faults: Faults) -> None:
        stops = sorted(step for step in {*self._checkpoints, *faults} if self.done <= step < end)
        for step in stops:
            if step in faults:
                self._quiet_steps_to(step)
                self._loud_step(faults[step])
            self._quiet_steps_to(step + 1)
            if step in self._checkpoints and self.stepper.norm:
                found = _measure(self.state(), self._span.ideals[step], self._model.sector)
                self.measures[self._checkpoints[step]] = found
        self._quiet_steps_to(end)

    def _quiet_steps_to(self, end: int) -> None:
        while self.done < end and self.stepper.norm:  # A state that is 0 stays so.
            logs = self.stepper.advance(end - self.done)[1]
            self.log_weights[self.done : self.done + len(logs)] = logs
            self.done += len(logs)
        self.done = end

    def _loud_step(self, choices: tuple[int, ...]) -> None:
        stepper = self.stepper
        stepper.restart(self._model.step(stepper.engine.state, choices))
        if stepper.norm:
            log_scale = 2 * stepper.exponent * math.log(2)
            self.log_weights[self.done] = math.log(stepper.norm) + log_scale
        self.done += 1


def _measure(states: Array, ideal: Array, sector: Sector) -> tuple[Array, Array]:
    """1 − fidelity and the leak of a normalised state, or of each column, with no cancellation."""
    apart = states - np.multiply.outer(ideal, ideal.conj() @ states)
    infidelity = _squared_norms(apart)
    if sector.is_everything:
        return infidelity, np.zeros_like(infidelity)
    return infidelity, _squared_norms(sector.outside(states))


def _squared_norms(states: Array) -> Array:
    return np.asarray(np.einsum("i...,i...->...", states.conj(), states).real)


def _normaliser(squared_norms: Array) -> Array:
    """1/norm, and finite for a state that is 0."""
    return np.asarray(1 / np.sqrt(np.maximum(squared_norms, sys.float_info.min)))
