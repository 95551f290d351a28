"""Marches finite differences beside the quantum march, and keeps a few scalars per step."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from qverify.classical.stencil import Stencil, march_fields
from qverify.core.arrays import Array
from qverify.core.parallel import usable_cores
from qverify.problem.linear import LinearProblem
from qverify.quantum.simulation.march import Batch, snapshot_steps
from qverify.quantum.simulation.preparation import Preparation

Progress = Callable[[int], None]  # A function that is told how many more steps are done.
_LEAST_THREADED_CELLS = 2**18  # With fewer cells, a thread costs more than it saves.
_MOST_DRIFT = 8  # Powers of two by which the stored field's norm may stray from 1.
_MOST_GAP = 100  # Powers of two by which the quantum scale may exceed FD's, with no overflow.


class FdMarch:
    """Marches the referee's step beside the quantum march, one batch of steps at a time.

    An affine problem has two fields marched: the whole field, which judges the quantum one, and its
    decaying part, whose norm judges the probabilities.

    Attributes:
        log_error: ln ‖φ_FD − φ_QM‖₂, for each step from step 0.
        log_field: ln ‖φ_FD‖₂, likewise.
        snapshots: The referee's vector at each step that is drawn.
    """

    def __init__(
        self,
        problem: LinearProblem,
        stencil: Stencil,
        start: Preparation,
        progress: Progress | None,
    ) -> None:
        self._stencil = stencil
        self._start = start
        self._progress = progress
        first = problem.start_vector
        self._whole = first if problem.is_affine else None
        self._decaying = np.ravel(first - start.set_aside(np.zeros(1)) - start.shift)
        self._exponent = 0
        self.log_error, self._log_decaying, self.log_field = np.full(
            (3, problem.steps + 1), -np.inf
        )
        self._log_decaying[0] = _log_norms(self._decaying[None])[0]
        self.log_field[0] = _log_norms(first[None])[0]
        self._snapshot_steps = snapshot_steps(problem.steps)
        self.snapshots = {0: first}

    def __call__(self, batch: Batch) -> None:
        steps, operator = batch.steps, self._stencil.for_marching
        self._keep_in_range(self._log_decaying[steps[0] - 1])
        decaying = march_fields(operator, self._decaying, steps.size)
        self._decaying = decaying[-1].copy()
        self._log_decaying[steps] = _log_norms(decaying) + self._exponent * math.log(2)
        with np.errstate(over="ignore", invalid="ignore"):
            if self._whole is None:
                self.log_field[steps] = self._log_decaying[steps]
                self._keep_snapshots(steps, decaying, self._exponent)
                self.log_error[steps] = _log_distance(batch, decaying, self._exponent)
            else:
                whole = march_fields(operator, self._whole, steps.size, self._stencil.source)
                self._whole = whole[-1]
                self._keep_snapshots(steps, whole, 0)
                quantum = batch.amplitudes * np.exp2(batch.log2_scale)[:, None]
                self.log_field[steps] = _log_norms(whole)
                self.log_error[steps] = _log_norms(quantum + self._start.set_aside(steps) - whole)
        if self._progress is not None:
            self._progress(steps.size)

    @contextmanager
    def alongside(self) -> Iterator[Callable[[Batch], None]]:
        """Give the march's observer. Every batch has been compared when the `with` block ends.

        A large field is compared in a thread, while the march takes its next steps.
        """
        if self._decaying.size < _LEAST_THREADED_CELLS or usable_cores() < 2:
            yield self
            return
        with ThreadPoolExecutor(1) as thread:
            latest = thread.submit(lambda: None)

            def hand_over(batch: Batch) -> None:
                nonlocal latest
                latest.result()  # Batches must not pile up in memory.
                latest = thread.submit(self, batch)

            yield hand_over
            latest.result()

    def _keep_in_range(self, log_norm: float) -> None:
        """Rescale the decaying field by a power of two, which is exact, if its norm has drifted."""
        if abs(log_norm / math.log(2) - self._exponent) > _MOST_DRIFT:
            power = math.frexp(np.abs(self._decaying).max())[1]
            self._decaying = np.ldexp(self._decaying, -power)
            self._exponent += power

    def _keep_snapshots(self, steps: Array, fields: Array, exponent: int) -> None:
        for step in self._snapshot_steps:
            if steps[0] <= step <= steps[-1]:
                self.snapshots[step] = np.ldexp(fields[step - steps[0]], exponent)

    @property
    def log_register(self) -> Array:
        """The norm of what the register should hold: √(‖decaying‖² + c²N)."""
        if not self._start.shift:
            return np.asarray(self._log_decaying)
        log_constant = math.log(abs(self._start.shift)) + math.log(self._decaying.size) / 2
        return np.asarray(np.logaddexp(2 * self._log_decaying, 2 * log_constant) / 2)


def _log_distance(batch: Batch, fields: Array, exponent: int) -> Array:
    """Return ln ‖φ_FD − φ_QM‖₂, taken at a common scale since either may be far below 1e-308."""
    whole = np.rint(batch.log2_scale)  # Taking the exponents apart keeps the fraction's digits.
    common = np.maximum(whole, exponent)
    # The scales are seldom far apart, and then one side can stay as it is.
    if (common - exponent).max() < _MOST_GAP:
        common = np.full(common.shape, exponent)
    else:
        fields *= np.exp2(exponent - common)[:, None]
    scale = np.exp2(batch.log2_scale - whole) * np.exp2(whole - common)
    difference = batch.amplitudes * scale[:, None]
    difference -= fields
    squares = np.einsum("ij,ij->i", difference, difference.conj()).real  # Few digits are needed.
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(squares) / 2 + common * math.log(2))


def _log_norms(rows: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log((rows * rows.conj()).real.sum(axis=1)) / 2)
