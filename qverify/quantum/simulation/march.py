"""The noiseless, post-selected march."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from qverify.core.arrays import UNDERFLOW, Array, squared_norm
from qverify.problem.casefiles import as_problem
from qverify.problem.linear import LinearProblem
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.build import encode
from qverify.quantum.simulation.engines import Engine, choose_engine
from qverify.quantum.simulation.preparation import Preparation, prepare
from qverify.quantum.simulation.sector import Sector

# The state is projected onto its sector and rescaled after this many steps, or sooner if its norm
# has fallen by this factor. Projecting interrupts the kernel, and so should be rare. But a leak
# grows meanwhile, and `rounding.log_leak` is in proportion to both numbers.
PROJECTION_INTERVAL = 256
PROJECTION_DECAY = 4

LARGEST_LOG = 500  # A faulty encoding's field may grow without end, and must not overflow.
_BATCH_VALUES = 2**17  # A batch with no more values than this stays in the processor's cache.
_BATCH_GROWTH = 200  # A field that grows by no more powers of two still has a finite square.


@dataclass(frozen=True, eq=False)
class Batch:
    """Consecutive steps. The register's share of each step's field is amplitudes·2^log2_scale."""

    steps: Array
    amplitudes: Array
    log2_scale: Array


@dataclass(frozen=True, eq=False, repr=False)
class March:
    """The result of `march`.

    Attributes:
        final: The field after the last step, in physical units and with the shape of the grid.
        p_step: An array of the probabilities p^t that step t passes its post-selection. Its first
            entry is for step 1.
        p_last: The last entry of `p_step`.
        p_c: The probability that every step passes. It reads 0 if it is below about 1e-308.
        log10_p_c: The logarithm of p_c, which stays right however small p_c is.

    >>> import qverify
    >>> result = qverify.march(qverify.load_case("neumann-1d").replace(steps=3))
    >>> result.final.shape, result.p_step.round(3)
    ((32,), array([0.925, 0.963, 0.971]))
    """

    final: Array
    p_step: Array
    p_fail: Array  # The other outcomes' probabilities, summed: exact where 1 − p_step is not.
    log_p_c: Array
    removed: float  # The most that one projection removed, as a share of the state's norm.
    engine: str
    snapshots: dict[int, Array] = field(default_factory=dict)
    mirrored: Array | None = None  # With images: the whole register, at mirrored_step.

    @property
    def mirrored_step(self) -> int:
        return snapshot_steps(self.p_step.size)[:3][-1]

    @property
    def p_last(self) -> float:
        return float(self.p_step[-1])

    @property
    def p_c(self) -> float:
        return math.exp(min(self.log_p_c[-1], LARGEST_LOG))

    @property
    def log10_p_c(self) -> float:
        return float(self.log_p_c[-1]) / math.log(10)

    def __repr__(self) -> str:
        return f"March(steps={self.p_step.size}, p_c={self.p_c:.6g}, p_last={self.p_last:.6g})"


def march(case: LinearProblem | str | os.PathLike[str], *, engine: str | None = None) -> March:
    """March a case with its block encoding alone, without comparing it with anything.

    Args:
        case: A case, the path of a case file, or the name of a shipped case.
        engine: "kernel" for the compiled kernel, or "sparse" for literal products of sparse
            matrices. By default, the kernel is used wherever it can take the case.

    Returns:
        A `March`, which holds the final field and the probabilities of success.

    Raises:
        InputError: The case cannot be encoded, or would not fit in memory.

    >>> import qverify
    >>> round(qverify.march("neumann-1d").p_c, 4)
    0.3384
    """
    problem = as_problem(case)
    encoding = encode(problem)
    return run_march(problem, encoding, prepare(problem, encoding), choose_engine(encoding, engine))


def snapshot_steps(steps: int) -> list[int]:
    """Return the steps to draw: the paper's 0, 300, 1000 and 12,000, scaled to this run."""
    early = max(1, round(steps / 40))
    return sorted({0, early, min(steps, max(early + 1, round(steps / 12))), steps})


class Stepper:
    """Drives an engine, and keeps its state in range and in its sector.

    The true state is engine.state · 2^exponent. Scaling by powers of two is exact, so p_c gathers
    no error from normalising, and survives far below 1e-308 as a logarithm.
    """

    def __init__(self, engine: Engine, state: Array, sector: Sector | None) -> None:
        self.engine = engine
        self.sector = sector
        self.exponent = 0
        self.removed = 0.0
        self.restart(state)

    def restart(self, state: Array) -> None:
        """Load a state into the engine, scaled by a power of two so that its peak is near 1."""
        largest = np.abs(state).max()
        power = math.frexp(largest)[1] if UNDERFLOW < largest < math.inf else 0
        self.engine.state[:] = state * 2.0**-power
        self.exponent += power
        self.norm = self._settled_norm = squared_norm(self.engine.state)
        self._unsettled_steps = 0

    def advance(self, steps: int, *cells: Array) -> tuple[Array, Array, Array]:
        """Take up to `steps` steps. Return each one's outcome probabilities, log p_c and cells."""
        floor = self._settled_norm / PROJECTION_DECAY**2
        if self._unsettled_steps == PROJECTION_INTERVAL or self.norm < floor:
            self.settle()
            floor = self._settled_norm / PROJECTION_DECAY**2
        steps = min(steps, PROJECTION_INTERVAL - self._unsettled_steps)
        norms, fields = self.engine.advance(steps, floor, *cells)
        before = np.concatenate([[self.norm], norms[:-1, 0]])[:, None]
        self.norm, self._unsettled_steps = float(norms[-1, 0]), self._unsettled_steps + len(norms)
        with np.errstate(divide="ignore", invalid="ignore"):
            log_p_c = np.log(norms[:, 0]) + 2 * self.exponent * math.log(2)
            return np.where(before == 0, 0.0, norms / before), log_p_c, fields

    def settle(self) -> None:
        """Project the state onto its sector, note how much that removed, and rescale it."""
        state = self.engine.state
        if self.sector is not None and not self.sector.is_everything and self._settled_norm:
            leak = self.sector.outside(state)
            leaked = math.sqrt(squared_norm(leak) / self._settled_norm)
            self.removed = float(np.maximum(self.removed, leaked))
            state = state - leak
        self.restart(state)


def run_march(
    problem: LinearProblem,
    encoding: BlockEncoding,
    start: Preparation,
    engine: Engine,
    observe: Callable[[Batch], None] | None = None,
) -> March:
    """March a prepared state through all of a problem's steps, and return the `March`.

    `observe`, if given, is called with the fields of each `Batch` of steps in turn.
    """
    register = encoding.register
    stepper = Stepper(engine, start.state, Sector(register, bool(start.shift)))
    cells = () if observe is None else (register.cells,)
    longest = max(1, _BATCH_VALUES // register.cells.size) if observe else problem.steps
    p_step, p_fail, log_p_c = np.empty((3, problem.steps))
    log2_alpha, times = math.log2(encoding.alpha), snapshot_steps(problem.steps)
    if observe is not None and log2_alpha:  # The field itself may change by α in every step.
        longest = max(1, min(longest, int(_BATCH_GROWTH / abs(log2_alpha))))
    snapshots, mirrored, done = {}, None, 0
    for time in times:
        while done < time:
            outcomes, logs, fields = stepper.advance(min(longest, time - done), *cells)
            span = slice(done, done + len(logs))
            p_step[span], p_fail[span] = outcomes[:, 0], outcomes[:, 1:].sum(axis=1)
            log_p_c[span], done = logs, span.stop
            if observe is not None:
                steps = np.arange(span.start, span.stop) + 1
                fields *= start.gain
                observe(Batch(steps, fields, stepper.exponent + steps * log2_alpha))
        scale = np.exp2(min(stepper.exponent + done * log2_alpha, LARGEST_LOG))
        whole = engine.state.real * start.gain * scale
        flat = whole[register.cells] + start.set_aside(np.array([done]))
        snapshots[time] = problem.as_field(flat.ravel())
        if register.image_qubits and time in times[:3]:
            mirrored = whole.reshape(register.shape)
    stepper.settle()
    final = snapshots[problem.steps]
    return March(final, p_step, p_fail, log_p_c, stepper.removed, engine.name, snapshots, mirrored)
