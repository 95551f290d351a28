"""The error budget: the largest rate at which a march still reaches a given fidelity."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from qverify.analysis.noise.engines.channels import Channel
from qverify.analysis.noise.engines.trajectories import SAMPLER
from qverify.analysis.noise.result import NoisyMarch
from qverify.core.errors import InputError
from qverify.core.results.sections.noise import BUDGET

# Below the first of these rates, a channel's effect is lost in rounding.
_RATES = (1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 0.1, 0.5)
_PRECISION = 1.01  # The search ends when the two rates that bracket the target are within 1 %.


@dataclass(frozen=True, eq=False)
class ErrorBudget:
    """The outcome of a search for the largest rate that reaches a target fidelity."""

    target: float
    reached: NoisyMarch | None  # The run at the largest rate found to reach the target.
    missed: NoisyMarch | None  # The run at the next higher rate that was tried.
    failed: tuple[NoisyMarch, ...]  # The runs of the search that failed a check.

    @property
    def result(self) -> NoisyMarch:
        """The run that a report shows: the one that reached the target, if any did."""
        shown = self.missed if self.reached is None else self.reached
        assert shown is not None
        return shown

    @property
    def rate(self) -> float | None:
        return None if self.reached is None else self.reached.channel.rate

    @property
    def outcome(self) -> Literal["found", "none", "every rate tried"]:
        if self.reached is None:
            return "none"
        return "every rate tried" if self.missed is None else "found"

    @property
    def trusted(self) -> bool:
        """Whether no run failed a check, and the fidelities that bracket the rate are trusted."""
        ends = [run for run in (self.reached, self.missed) if run is not None]
        return not self.failed and all(run.trusts("fidelity") for run in ends)

    def record(self) -> dict[str, Any]:
        """Return this budget as results.json saves it."""
        return BUDGET.record(
            self,
            name=self.result.setting,
            variant=self.result.variant,
            lowest=_RATES[0],
            inputs={**self.result.inputs, "target": self.target},
            **({} if self.result.intervals is None else {"sampler": SAMPLER}),
        )


def error_budget(
    run: Callable[[Channel], NoisyMarch], channel_at: Callable[[float], Channel], target: float
) -> ErrorBudget:
    """Find, to 1 %, the largest rate at which `run` still reaches the fidelity `target`.

    The search climbs from below, because fidelity can recover at rates where little but noise is
    left. A sampled fidelity counts by the lower end of its interval.
    """
    if not 0 < target < 1:
        raise InputError(f"fidelity = {target:g}, but it must lie strictly between 0 and 1.")
    runs: dict[float | None, NoisyMarch] = {}

    def reaches(rate: float) -> bool:
        result = runs[rate] = run(channel_at(rate))
        intervals = result.intervals
        return (result.fidelity if intervals is None else intervals.fidelity[0]) >= target

    low = high = None
    for rate in _RATES:
        if not reaches(rate):
            high = rate
            break
        low = rate
    while low and high and high > _PRECISION * low:
        middle = float(f"{math.sqrt(low * high):.4g}")
        if reaches(middle):
            low = middle
        else:
            high = middle
    failed = tuple(result for result in runs.values() if not result.passed)
    return ErrorBudget(target, runs.get(low), runs.get(high), failed)
