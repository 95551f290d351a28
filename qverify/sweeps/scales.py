"""r = diffusivity · dt / dx² ties four keys together. Which of them gives way in a sweep?"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qverify.files.results import Record
from qverify.problem.case import Case

Scales = dict[str, float | list[float]]  # By the name of the column that shows it.
_TIME_KEYS = ("r", "diffusivity", "dt")
_RESULTS = ("qubits", "alpha", "p_c", "log10_p_c", "p_last", "fidelity")
_EQUAL = 1e-12


@dataclass(frozen=True)
class Effects:
    """What varying the keys did to the other scales, and which keys changed no result."""

    held: Scales
    follows: list[str]
    no_effect: list[str]


def time_keys(base: Case, changes: dict[str, Any]) -> dict[str, Any]:
    """The keys to replace, so that a varied dt or diffusivity does not just move the other.

    None takes a key out of the case, and so lets it follow.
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


def scales_of(case: Case) -> Scales:
    scales: Scales = {
        "dx": case.dx,
        "diffusivity": _diffusivity(case),
        "r": case.r,
        "dt": case.dt,
        "steps": case.steps,
        "t_end": case.steps * case.dt,
    }
    if any(case.courant):
        scales["courant"] = list(case.courant)
        scales["velocity"] = [_ratio(courant * case.dx, case.dt) for courant in case.courant]
    return scales


def effects_of(
    parameters: Sequence[str], scales: Sequence[Scales], rows: Sequence[Record]
) -> Effects:
    """`scales` and `rows` have an entry for each point that ran."""
    held, follows = {}, []
    for name in dict.fromkeys(name for point in scales for name in point):
        values = [point.get(name) for point in scales]
        if name in parameters:
            continue
        if all(_equal(value, values[0]) for value in values):
            held[name] = scales[0][name]
        else:
            follows.append(name)
    return Effects(held, follows, [key for key in parameters if _is_idle(key, parameters, rows)])


def _is_idle(key: str, parameters: Sequence[str], rows: Sequence[Record]) -> bool:
    """Whether there are rows that differ in this key alone, and all such have equal results."""
    first_of: dict[tuple[Any, ...], list[Any]] = {}
    for row in rows:
        results = [row.get(name) for name in _RESULTS]
        results.append(row.get("field", {}).get("projections"))
        others = tuple(row[name] for name in parameters if name != key)
        if not _equal(results, first_of.setdefault(others, results)):
            return False
    return len(first_of) < len(rows)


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
        return math.isclose(first, second, rel_tol=_EQUAL)
    return bool(first == second)
