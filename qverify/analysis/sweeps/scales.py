"""r = diffusivity · dt / dx² ties four keys together. Which of them gives way in a sweep?"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qverify.core.arrays import UNIT
from qverify.problem.case import Case
from qverify.problem.files.results import Record
from qverify.problem.linear import LinearProblem

Scales = dict[str, float | list[float]]  # Each scale is named as its column is.
_TIME_KEYS = ("r", "diffusivity", "dt")
_RESULTS = ("qubits", "alpha", "p_c", "log10_p_c", "p_last", "fidelity")
_SAME_RESULT = 9000 * UNIT  # Results that differ by less, relatively, differ by rounding.


@dataclass(frozen=True)
class Effects:
    """What varying the keys did to the other scales, and which keys changed no result."""

    held: Scales
    follows: list[str]
    no_effect: list[str]


def time_keys(base: Case, changes: dict[str, Any]) -> dict[str, Any]:
    """The keys to replace, so that a varied dt or diffusivity does not just move the other.

    None takes a key out of the case, so that the key follows the others.
    """
    keys = {key: changes[key] for key in _TIME_KEYS if key in changes}
    if "diffusivity" not in keys and isinstance(base.given("diffusivity"), Mapping | np.ndarray):
        return keys  # Values per cell cannot give way.
    if list(keys) == ["dt"] and base.r > 0:
        keys["diffusivity"] = _diffusivity(base)
    elif list(keys) == ["diffusivity"]:
        # With an end time and no dt, r can stay: dt follows, and the number of steps with it.
        has_end = "t_end" in changes or (base.given("t_end") and "steps" not in changes)
        if base.given("dt") or not has_end:
            keys["dt"] = base.dt
    return {key: keys.get(key) for key in _TIME_KEYS} if len(keys) == 2 else keys


def scales_of(case: LinearProblem) -> Scales:
    """The physical scales of a problem, by which a sweep's points are compared."""
    times: Scales = {"dt": case.dt, "steps": case.steps, "t_end": case.steps * case.dt}
    if not isinstance(case, Case):
        return times
    scales: Scales = {"dx": case.dx, "diffusivity": _diffusivity(case), "r": case.r, **times}
    if any(case.courant):
        scales["courant"] = list(case.courant)
        scales["velocity"] = [_ratio(courant * case.dx, case.dt) for courant in case.courant]
    return scales


def effects_of(
    parameters: Sequence[str], scales: Sequence[Scales], rows: Sequence[Record]
) -> Effects:
    """Find what the varied keys did. `scales` and `rows` have an entry for each point that ran."""
    table = pd.DataFrame(scales, dtype=object).drop(columns=parameters, errors="ignore")
    held = {name: column.iloc[0] for name, column in table.items() if _all_equal(column)}
    follows = [name for name in table if name not in held]
    points = pd.DataFrame(rows, columns=parameters, dtype=object)
    outcomes = pd.Series([_results_of(row) for row in rows], dtype=object)
    no_effect = []
    for key in parameters:
        # The points of a group differ in this key alone.
        others = [points[name] for name in parameters if name != key]
        groups = outcomes.groupby(others or np.zeros(len(rows)), sort=False, dropna=False)
        if groups.ngroups < len(rows) and all(_all_equal(group) for _, group in groups):
            no_effect.append(key)
    return Effects(held, follows, no_effect)


def _results_of(row: Record) -> list[Any]:
    return [*(row.get(name) for name in _RESULTS), row.get("field", {}).get("projections")]


def _all_equal(values: pd.Series) -> bool:
    return all(_equal(value, values.iloc[0]) for value in values)


def _diffusivity(case: Case) -> float:
    if isinstance(given := case.given("diffusivity"), int | float) and case.r > 0:
        return float(given)
    # Rounded, so that a diffusivity of 1 is 1 and not a neighbour of it.
    return float(f"{_ratio(case.r * case.dx**2, case.dt):.15g}")


def _ratio(length: float, dt: float) -> float:
    return length / dt if dt else math.nan  # r·dx² can underflow.


def _equal(first: Any, second: Any) -> bool:
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_equal, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=_SAME_RESULT)
    return bool(first == second)
