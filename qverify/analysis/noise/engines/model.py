"""What every noise engine takes and returns."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qverify.analysis.noise.engines.channels import Channel
from qverify.core.arrays import Array
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.simulation.engines import choose_engine
from qverify.quantum.simulation.march import Stepper
from qverify.quantum.simulation.preparation import Preparation
from qverify.quantum.simulation.sector import Sector

Advance = Callable[[float], None]  # Told what further fraction of the run is done.


@dataclass(frozen=True, eq=False)
class NoiseProblem:
    """An encoded case and its noise: all that an engine needs to march it."""

    encoding: BlockEncoding
    start: Preparation
    steps: int
    channel: Channel
    symmetry_check: bool

    @cached_property
    def sector(self) -> Sector:
        """The subspace in which the noiseless state stays. Weight outside is the leak."""
        return Sector(self.encoding.register, bool(self.start.shift))

    @property
    def projects(self) -> bool:
        """Whether each step ends with a projection onto the sector.

        The symmetry check is such a projection. Without noise, projecting only removes rounding
        that would otherwise grow.
        """
        return self.symmetry_check or self.channel.is_identity

    def noiseless_states(self, steps: Array) -> Iterator[Array]:
        """Yield the normalised noiseless state after each of these steps."""
        stepper, done = Stepper(choose_engine(self.encoding), self.start.state, self.sector), 0
        for step in steps:
            while done < step:
                done += len(stepper.advance(int(step - done))[1])
            yield stepper.engine.state / (math.sqrt(stepper.norm) or math.nan)


@dataclass(frozen=True)
class Uncertainty:
    """The sampling error of one quantity at the last step."""

    half_width: float  # Half the width of the 95 % interval.
    effective_size: float  # How many trajectories carry the sampled part.
    effective_runs: float  # How many runs carry that part. A trajectory brings several runs.
    sampled_part: float  # What the trajectories with jumps add to the quantity.


@dataclass(frozen=True)
class Sampling:
    """The size of a sample of trajectories, and the uncertainty of each estimate from it."""

    trajectories: int
    jump_probability: float  # The probability that a run has any jump.
    p_c: Uncertainty  # Relative to the estimate, since p_c may underflow.
    fidelity: Uncertainty  # Here the sampled part is that of 1 − fidelity.
    leak: Uncertainty


@dataclass(frozen=True, eq=False)
class NoiseHistory:
    """A noisy march's values after each step. NaN stands where the engine measures nothing."""

    log_p_c: Array
    fidelity: Array
    purity: Array
    leak: Array
    sampling: Sampling | None = None

    @property
    def p_step(self) -> Array:
        """The probability of passing each step, given that the earlier ones were passed."""
        with np.errstate(invalid="ignore"):
            return np.asarray(np.nan_to_num(np.exp(np.diff(self.log_p_c, prepend=0.0))))
