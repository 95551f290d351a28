"""What a noisy march is asked for, and what it returns."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from qverify.analysis.noise.engines.channels import Channel
from qverify.analysis.noise.engines.model import NoiseHistory
from qverify.analysis.noise.engines.trajectories import SAMPLER
from qverify.analysis.noise.trust import QUANTITIES, Doubt, Intervals, intervals_of
from qverify.core.arrays import Array
from qverify.core.errors import InputError, one_of
from qverify.core.results.base import Result, indexed_frame
from qverify.core.results.check import Check
from qverify.core.results.sections.noise import NOISE
from qverify.problem.linear import LinearProblem
from qverify.quantum.circuits.step import CONSTRUCTIONS
from qverify.quantum.simulation.march import LARGEST_LOG
from qverify.quantum.simulation.preparation import TRANSIENT_ONLY
from qverify.rounding import RESOLVED

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class NoiseOptions:
    """The options of a noisy march, other than its channel. `march_noisy` describes each."""

    symmetry_check: bool = False
    engine: str | None = None
    trajectories: int = 400
    seed: int = 0
    construction: str = "paper"

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "construction", one_of("construction", self.construction, CONSTRUCTIONS)
        )
        if self.construction == "lean" and self.symmetry_check:
            raise InputError(
                "the symmetry check measures image qubits, and the lean step has none."
            )


@dataclass(frozen=True, eq=False, repr=False)
class NoisyMarch(Result):
    """The result of `march_noisy`. It is true only if it passed.

    Attributes:
        passed: Whether at least one check was measured, and none failed.
        checks: Every `Check` that was made.
        p_c, log10_p_c: The probability that every step passes post-selection, and its logarithm.
        fidelity: The fidelity ⟨ψ|ρ|ψ⟩ of the last state ρ with the noiseless state ψ.
        engine: The name of the engine that ran.
        trusted: False if rounding or sampling may have spoilt p_c, the fidelity or the leak.
        notes: Sentences that say what to doubt in this result, or how to read it.
        history: A dictionary with an array for each column of history.csv.

    Methods:
        checks_frame(): Return the checks as a pandas frame, indexed by name.
        history_frame(): Return `history` as a pandas frame, with a row for each step.

    >>> import qverify
    >>> result = qverify.march_noisy("dirichlet-1d", "depolarizing", 1e-6)
    >>> result.trusted, list(result.history)
    (True, ['step', 'p_step', 'p_c', 'log10_p_c', 'fidelity', 'purity', 'leak'])
    """

    case: LinearProblem
    channel: Channel
    options: NoiseOptions
    engine: str
    qubits: int
    transient_only: bool
    series: NoiseHistory
    rounding: float  # The bound on p_c's relative rounding error.
    checks: tuple[Check, ...]
    doubts: tuple[Doubt, ...]

    @property
    def p_c(self) -> float:
        """The probability that every step passes post-selection."""
        return math.exp(min(self.series.log_p_c[-1], LARGEST_LOG))

    @property
    def log10_p_c(self) -> float:
        """The logarithm of p_c, which stays finite where p_c underflows."""
        return float(self.series.log_p_c[-1]) / math.log(10)

    @property
    def fidelity(self) -> float:
        """The fidelity ⟨ψ|ρ|ψ⟩ of the last state ρ with the noiseless state ψ."""
        return float(self.series.fidelity[-1])

    @property
    def purity(self) -> float:
        return float(self.series.purity[-1])

    @property
    def leak(self) -> float:
        return float(self.series.leak[-1])

    @property
    def intervals(self) -> Intervals | None:
        """The 95 % intervals at the last step, or None if the result is not sampled."""
        sampling = self.series.sampling
        return None if sampling is None else intervals_of(self.series, sampling, self.rounding)

    @property
    def trusted(self) -> bool:
        """Whether p_c, fidelity and leak can all be trusted. If not, `notes` says why."""
        return not self.doubts

    def trusts(self, quantity: str) -> bool:
        """Return whether one quantity, which is p_c, fidelity or leak, can be trusted."""
        return not any(quantity in doubt.quantities for doubt in self.doubts)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that say what to doubt in this result, or how to read it."""
        notes = [doubt.note for doubt in self.doubts]
        if self.transient_only:
            notes.append(TRANSIENT_ONLY)
        if self.p_c == 0 and math.isnan(self.fidelity):
            notes.append("No run passes post-selection, so there is no fidelity.")
        return tuple(notes)

    @cached_property
    def history(self) -> dict[str, Array]:
        """The columns of history.csv, each an array with an entry for every step."""
        series = self.series
        return {
            "step": np.arange(1, self.case.steps + 1),
            "p_step": series.p_step,
            "p_c": np.exp(series.log_p_c),
            "log10_p_c": series.log_p_c / math.log(10),
            "fidelity": series.fidelity,
            "purity": series.purity,
            "leak": series.leak,
        }

    @property
    def variant(self) -> str:
        if self.options.construction != "paper":
            return "lean"
        return self.case.method + (" with check" if self.options.symmetry_check else "")

    @property
    def setting(self) -> str:
        """The run's name without its rate."""
        return f"{self.case.name}, {self.variant}, {self.channel.name}"

    @property
    def name(self) -> str:
        rate = self.channel.rate
        return self.setting if rate is None else f"{self.setting} {rate:.12g}"

    @property
    def inputs(self) -> dict[str, Any]:
        inputs = {**self.case.inputs, "engine": self.engine, "t2_over_t1": self.channel.t2_over_t1}
        if self.series.sampling is not None:
            inputs |= {"trajectories": self.options.trajectories, "seed": self.options.seed}
        return inputs

    def history_frame(self) -> "pd.DataFrame":
        """Return the columns of history.csv as a pandas frame, indexed by step."""
        return indexed_frame(self.history, "step")

    def _summary_rows(self) -> list[dict[str, object]]:
        row = {"run": self.name, "engine": self.engine, "trusted": self.trusted}
        return [{**row, "p_c": self.p_c, "fidelity": self.fidelity}]

    def record(self) -> dict[str, Any]:
        """Return this result as results.json saves it."""
        return NOISE.record(
            self,
            case=self.case.name,
            channel=self.channel.name,
            rate=self.channel.rate,
            symmetry_check=self.options.symmetry_check,
            p_last=float(self.series.p_step[-1]),
            p_c_resolved=self.rounding < RESOLVED,
            p_c_rounding=self.rounding,
            **self._sampled_fields(),
            **{f"{quantity}_trusted": self.trusts(quantity) for quantity in QUANTITIES},
        )

    def _sampled_fields(self) -> dict[str, Any]:
        sampling, intervals = self.series.sampling, self.intervals
        if sampling is None or intervals is None:
            return {}
        return {
            "sampler": SAMPLER,
            "trajectories": sampling.trajectories,
            "effective_sample_size": sampling.p_c.effective_size,
            "fidelity_effective_sample_size": sampling.fidelity.effective_size,
            "leak_effective_sample_size": sampling.leak.effective_size,
            "p_c_interval": list(intervals.p_c),
            "fidelity_interval": list(intervals.fidelity),
            "leak_interval": list(intervals.leak),
        }

    def __repr__(self) -> str:
        public = ("p_c", "log10_p_c", "fidelity", "engine", "trusted", "notes")
        return f"NoisyMarch({', '.join(f'{key}={getattr(self, key)!r}' for key in public)})"
