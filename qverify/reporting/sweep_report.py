"""The report of `qverify sweep`."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict

import pandas as pd

from qverify.reporting.report import Picture, Report, Section
from qverify.reporting.tables import cell_text, frame_of, probability_text, table_of
from qverify.simulation.preparation import TRANSIENT_ONLY
from qverify.sweeps.scales import Effects
from qverify.sweeps.sweep import Sweep, SweepRow
from qverify.verification.rounding import SUNK

_MOST_FACETS = 12
_CAPTIONS = {
    "log10_p_c": "Cumulative success",
    "fidelity": "Fidelity",
    "max_error": "The largest ε",
}
_PLOTTED = {"log10_p_c": r"$\log_{10}\,p_c$", "fidelity": "fidelity", "max_error": "max ε"}


def sweep_report(case: str, sweep: Sweep) -> Report:
    parameters, effects = sweep.parameters, sweep.effects
    rows = [row.record(effects.follows) for row in sweep.rows]
    counts = Counter(row.outcome.status for row in sweep.rows)
    passed = not counts["failed"] and not counts["error"]
    verdict = f"Sweep of {case}: " + ", ".join(f"{n} {status}" for status, n in counts.items())
    broken = bool(counts["error"]) and not counts["failed"]
    if not passed:
        verdict = f"{'INCOMPLETE' if broken else 'FAILED'}. {verdict}"
    shown = [{**row, "p_c": probability_text(row.get("p_c"), row.get("log10_p_c"))} for row in rows]
    results = ["status", "qubits", "p_c", "fidelity", "max_error"]
    summary = table_of(shown, [*parameters, *effects.follows, *results])
    remarks = [*_effects(effects), *_reasons(sweep.rows)]
    for row in rows:
        if row.get("p_c_resolved") is False:
            remarks.append(f"{row['name']}: {SUNK}")
        elif row.get("trusted") is False:
            remarks.append(f"{row['name']}: too few trajectories to trust.")
    if any(row.get("transient_only") for row in rows):
        remarks.append(f"In rows marked transient_only, {TRANSIENT_ONLY}")
    if sweep.reused:
        remarks.append(f"{sweep.reused} of {len(rows)} rows were saved by an earlier run.")
    table = frame_of(rows)
    return Report(
        "sweep",
        passed,
        verdict + ".",
        {"sweep": rows, "effects": asdict(effects)},
        {"": summary},
        {"sweep.csv": table},
        remarks,
        sections=lambda: [Section("Figures", pictures=list(_pictures(table, parameters)))],
        broken=broken,
    )


def _effects(effects: Effects) -> Iterator[str]:
    if effects.held:
        values = (f"{name} = {cell_text(value)}" for name, value in effects.held.items())
        yield f"Held fixed: {', '.join(values)}."
    if effects.follows:
        yield f"Following the varied keys: {', '.join(effects.follows)}."
    for key in effects.no_effect:
        yield f"Varying {key} changed none of this case's results."


def _reasons(rows: list[SweepRow]) -> Iterator[str]:
    for reason, count in Counter(row.outcome.reason for row in rows if row.outcome.reason).items():
        first = next(row for row in rows if row.outcome.reason == reason)
        others = f" and {count - 1} more" if count > 1 else ""
        yield f"{first.outcome.status.capitalize()} ({first.name}{others}): {reason}"


def _pictures(table: pd.DataFrame, parameters: list[str]) -> Iterator[Picture]:
    """A numeric parameter along x, the next as colour, and a facet for each value of the rest."""
    from qverify.reporting.plotting import canvas, legend_beside, lines, literal

    table = table[table["status"].isin(["passed", "failed"])].infer_objects()
    numeric = table.select_dtypes("number")
    x, *others = sorted(parameters, key=lambda name: (name not in numeric, -table[name].nunique()))
    hue, rest = (others[0], others[1:]) if others else (None, [])
    if hue is not None:
        table[hue] = [f"{hue} = {value}" for value in table[hue]]
    if x not in numeric:
        table[x] = table[x].map(literal)
    facets = list(table.groupby(rest, sort=False)) if rest else [((), table)]
    omitted = f" The first {_MOST_FACETS} facets." if len(facets) > _MOST_FACETS else ""
    facets = facets[:_MOST_FACETS]
    columns = min(3, len(facets))
    for y in (name for name in _PLOTTED if name in table and facets):
        rows = math.ceil(len(facets) / columns)
        with canvas(rows, columns, (3.3 * columns + 2.4, 3.2 * rows), sharey=True) as drawing:
            for axes in drawing.axes.flat[len(facets) :]:
                axes.set_axis_off()
            for axes, (values, facet) in zip(drawing.axes.flat, facets, strict=False):
                legend = axes is drawing.axes[0, -1]
                lines(
                    axes, facet, x, y, hue, table[hue] if hue else (), markers=True, legend=legend
                )
                title = "\n".join(
                    literal(f"{k} = {v}"[:40]) for k, v in zip(rest, values, strict=True)
                )
                axes.set(title=title, ylabel=_PLOTTED[y])
                if x in numeric and 0 < 20 * table[x].min() < table[x].max():
                    axes.set_xscale("log")
            legend_beside(drawing.axes[0, -1])
            yield drawing.picture(f"{_CAPTIONS[y]} against {x}.{omitted}")
