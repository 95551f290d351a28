"""The part of a cost's report that concerns the observable: one sentence, table and figure."""

import math
from collections.abc import Iterator
from dataclasses import asdict

import pandas as pd

from qverify.analysis.costing.pricing import ESTIMATION, ROTATIONS, TRUNCATION
from qverify.analysis.costing.result import Cost
from qverify.app.reporting.report import Picture, Section
from qverify.app.reporting.tables import table_of
from qverify.core.results.sections.cost import ReadoutRow

_LONG_UNITS = {"years": 31_557_600, "days": 86_400, "hours": 3600, "minutes": 60}
_SAMPLED = 2  # The digits of a mean over simulated estimates. Their draws move the third.
_METHOD = (
    "A pass prepares the start, takes all the steps with no measurement, and undoes the state of "
    "the weights. Its amplitude is estimated by ChebAE (Rall and Fuller, arXiv:2207.08628), and a "
    "Hadamard test gives the sign. The passes are the mean of seeded simulations at each row's own "
    f"amplitude. Estimation gets {ESTIMATION:.0%} of the error, truncation {TRUNCATION:.0%}, and "
    f"the rotations {ROTATIONS:.0%}."
).replace("%", " %")
_MACHINE = (
    "The machine is a surface code with one factory for T gates (Gidney and Fowler, "
    "arXiv:1812.01238), a physical error rate of {physical_error:g} and a cycle of {cycle}. The "
    "classical times are measured on one core of this machine."
)
_CAPTION = (
    "Seconds against the requested error. The curves are scaled from the table's rows, and from "
    "short timings on each grid. Dashed parts lie beyond the finest grid that was marched, and are "
    "extrapolated. The crosses are the table's rows. A triangle marks a lower bound."
)


def sentence(result: Cost) -> str:
    """Say which kind of computer is faster for this observable, and by how much."""
    request, name = result.request, result.verification.problem.name
    asked = (
        f"For the observable of {name}, to a relative error of {request.error:g} at "
        f"{100 * request.confidence:g} % confidence"
    )
    rival = min(result.rivals, key=lambda each: each.seconds)
    best = min(result.readout, key=_effort)
    classical = f"{duration_text(rival.seconds)} by {rival.name} on this machine"
    if best.seconds is None:
        quantum = "no quantum strategy could be priced"
        if best.expected_steps is not None:
            steps = count_text(best.expected_steps, _SAMPLED)
            quantum = f"{best.method} takes {steps} applications of W"
        return f"{asked}, {quantum}, against {classical}. No quantum time is given: {best.reason}."
    quantum = "{time} by {method} on {physical qubits} physical qubits".format_map(_cells(best))
    winner, times, bound = "classical", f"{classical}, against {quantum}", "at least "
    if best.seconds < rival.seconds:
        winner, times, bound = "quantum", f"{quantum}, against {classical}", "at most "
    factor = count_text(max(best.seconds / rival.seconds, rival.seconds / best.seconds), 2)
    factor = bound + factor if best.is_lower_bound else factor
    return f"{asked}, the {winner} way is {factor} times as fast: {times}."


def summary(result: Cost) -> pd.DataFrame:
    """Return the small table: each strategy with its best circuit, and the classical methods."""
    columns = ["method", "time", "physical qubits", "T gates", "passes"]
    quantum = [
        {name: _cells(row)[name] for name in columns} | {"observable": _value_text(row.value)}
        for row in _best_circuits(result)
    ]
    classical = [
        {
            "method": each.name,
            "time": duration_text(each.seconds),
            "observable": _value_text(each.value),
        }
        for each in result.rivals
    ]
    table = table_of([*quantum, *classical]).fillna("")
    return table.loc[:, (table != "").any()]  # A matrix has no gates.


def sections(result: Cost) -> Iterator[Section]:
    """Yield the figure, and the details of every row."""
    if result.curves:
        text = "Half of each error goes to the grid, which is the coarsest that will do."
        if result.grid_error is None:
            text = f"Every point is on the case's own grid. {result.grid_note}"
        yield Section("Time against the error", [text], pictures=[picture(result)])
    request = result.request
    machine = _MACHINE.format(
        physical_error=request.physical_error, cycle=duration_text(request.cycle_time)
    )
    yield Section("The readout", [_METHOD, machine], table_of(map(_cells, result.readout)))


def _cells(row: ReadoutRow) -> dict[str, object]:
    return {
        "method": row.method,
        "circuit": row.construction,
        "amplitude": _value_text(row.amplitude),
        "W per pass": count_text(row.steps_per_pass, 8),
        "passes": count_text(row.passes, _SAMPLED),
        "for the sign": count_text(row.sign_passes, _SAMPLED),
        "qubits": row.qubits,
        "T gates": count_text(row.t_gates, _SAMPLED),
        "physical qubits": _over(row) + count_text(row.physical_qubits),
        "time": "" if row.seconds is None else _over(row) + duration_text(row.seconds),
    }


def picture(result: Cost) -> Picture:
    """Draw seconds against the requested error, with the grid that each error needs."""
    import seaborn as sns

    from qverify.app.reporting.plotting import canvas

    points = pd.DataFrame(map(asdict, result.curves))
    own = [row for row in _best_circuits(result) if row.seconds]
    rows = [(row.seconds, row.method) for row in own]
    rows += [(rival.seconds, rival.name) for rival in result.rivals]
    priced = pd.DataFrame(rows, columns=["seconds", "method"]).assign(error=result.request.error)
    marched = points[~points["is_extrapolated"]]
    order = list(dict.fromkeys([*priced["method"], *points["method"]]))
    looks = {"x": "error", "y": "seconds", "hue": "method", "hue_order": order}
    with canvas(size=(8, 4.8)) as drawing:
        axes = drawing.axes[0, 0]
        sns.lineplot(points, **looks, linestyle="--", linewidth=1, legend=False, ax=axes)
        if not marched.empty:
            sns.lineplot(marched, **looks, linewidth=2, marker="o", legend=False, ax=axes)
        if not (bounds := points[points["is_lower_bound"]]).empty:
            sns.scatterplot(bounds, **looks, marker="^", s=70, zorder=3, legend=False, ax=axes)
            axes.scatter([], [], color="0.4", marker="^", label="a lower bound")
        sns.scatterplot(priced, **looks, marker="X", s=90, zorder=3, ax=axes)
        sns.move_legend(axes, "upper left", bbox_to_anchor=(1, 1), title=None, frameon=False)
        axes.set(xscale="log", yscale="log", xlabel="requested relative error")
        axes.invert_xaxis()
        if not (beyond := points[points["is_extrapolated"]]).empty:
            left, right = axes.get_xlim()
            first = marched["error"].min() if not marched.empty else left
            axes.axvspan(first, right, color="0.94", zorder=0)
            middle = math.sqrt(first * beyond["error"].min())
            axes.text(
                middle, 0.96, "extrapolated", ha="center", transform=axes.get_xaxis_transform()
            )
            axes.set_xlim(left, right)
        cells = points.groupby("error")["cells_per_axis"].first().iloc[::-2]
        above = axes.secondary_xaxis("top", xlabel="cells per axis")
        above.set_xticks(cells.index, [f"{count:,}" for count in cells])
        above.tick_params(which="both", length=0)
        return drawing.picture(_CAPTION)


def count_text(count: float | None, digits: int = 3) -> str:
    """Return a count to so many digits. From a million up it has an exponent.

    >>> [count_text(count) for count in (2.5, 15_845, 2.871e9)]
    ['2.5', '15,800', '2.87e9']
    """
    if count is None:
        return ""
    text = f"{count:.{digits}g}"
    if count >= 1e6:
        return text.replace("e+0", "e").replace("e+", "e")
    return text if count < 10 else f"{float(text):,.0f}"


def duration_text(seconds: float) -> str:
    """Return a time in a unit that suits it.

    >>> [duration_text(seconds) for seconds in (2.5e-5, 0.0123, 7200, 4e14)]
    ['25 µs', '12 ms', '2 hours', '1.3e7 years']
    """
    units: list[tuple[str, float]] = [
        (name, size) for name, size in _LONG_UNITS.items() if seconds >= 2 * size
    ]
    units += [(name, size) for name, size in (("s", 1), ("ms", 1e-3)) if seconds >= size]
    name, size = units[0] if units else ("µs", 1e-6)
    return f"{count_text(seconds / size, digits=2)} {name}"


def _effort(row: ReadoutRow) -> tuple[float, float]:
    return row.t_gates or math.inf, row.expected_steps or math.inf


def _best_circuits(result: Cost) -> list[ReadoutRow]:
    labels = dict.fromkeys(row.method for row in result.readout)
    best = [
        min((row for row in result.readout if row.method == each), key=_effort) for each in labels
    ]
    return [row for row in best if row.amplitude is not None]


def _over(row: ReadoutRow) -> str:
    return "over " if row.is_lower_bound else ""


def _value_text(value: float | None) -> str:
    return "" if value is None else f"{value:.5g}"
