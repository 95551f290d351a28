"""The error budget: the largest rate at which a march still reaches a given fidelity."""

import math
from collections.abc import Callable
from typing import Any

from qverify.problem.errors import InputError
from qverify.simulation.channels import Channel
from qverify.verification.noisy import NoisyMarch

# Below the first of these, a channel's effect is lost in rounding.
_RATES = (1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 0.1, 0.5)


def error_budget(
    run: Callable[[Channel], NoisyMarch], channel_at: Callable[[float], Channel], target: float
) -> tuple[NoisyMarch, dict[str, Any]]:
    """The run at that rate, found to 1 %, and the budget's record.

    The search climbs from below, because fidelity can recover at rates where little but noise is
    left. A sampled fidelity counts by the lower end of its interval.
    """
    if not 0 < target < 1:
        raise InputError(f"fidelity = {target:g}, but it must lie strictly between 0 and 1.")
    runs: dict[float, NoisyMarch] = {}

    def reaches(rate: float) -> bool:
        result = runs[rate] = run(channel_at(rate))
        return bool(result.extras.get("fidelity_interval", [result.fidelity])[0] >= target)

    high = next((rate for rate in _RATES if not reaches(rate)), None)
    low = max((rate for rate in runs if rate != high), default=None)
    while low and high and high > 1.01 * low:
        middle = float(f"{math.sqrt(low * high):.4g}")
        low, high = (middle, high) if reaches(middle) else (low, middle)
    result = runs[low or _RATES[0]]
    variant, outcome = result.extras["variant"], "found" if high else "every rate tried"
    return result, {
        "name": f"{result.extras['case']}, {variant}, {result.extras['channel']}",
        "variant": variant,
        "target": target,
        "rate": low,
        "lowest": _RATES[0],
        "outcome": outcome if low else "none",
        "trusted": result.trusted,
        "inputs": {**result.extras["inputs"], "target": target},
    }
