"""The report of `qverify sweep`."""

from collections.abc import Iterator
from dataclasses import asdict

import pandas as pd

from qverify.analysis.sweeps.scales import Effects
from qverify.analysis.sweeps.sweep import Sweep
from qverify.app.reporting.report import Picture, Report, Section
from qverify.app.reporting.tables import cell_text, probability_text, table_of
from qverify.quantum.simulation.preparation import TRANSIENT_ONLY
from qverify.rounding import BELOW_ROUNDING

_MOST_FACETS = 12
_LONGEST_TITLE = 40
_LOGARITHMIC_RATIO = 20  # A parameter whose values span a larger ratio gets a logarithmic axis.
_CAPTIONS = {
    "log10_p_c": "Cumulative success",
    "observable": "The observable",
    "fidelity": "Fidelity",
    "max_error": "The largest field error",
}


def sweep_report(case: str, sweep: Sweep) -> Report:
    """Return the report on a sweep of the case with this name."""
    parameters, effects = sweep.parameters, sweep.effects
    rows = [row.record(effects.follows) for row in sweep.rows]
    table = table_of(rows)
    counts = table["status"].value_counts(sort=False)
    passed = "failed" not in counts and "error" not in counts
    verdict = f"Sweep of {case}: " + ", ".join(f"{n} {status}" for status, n in counts.items())
    broken = "error" in counts and "failed" not in counts
    if not passed:
        verdict = f"{'INCOMPLETE' if broken else 'FAILED'}. {verdict}"
    p_c = [probability_text(row.get("p_c"), row.get("log10_p_c")) for row in rows]
    results = ["status", "qubits", "p_c", "observable", "fidelity", "max_error"]
    summary = table.assign(p_c=p_c).filter([*parameters, *effects.follows, *results])
    remarks = [*_effects(effects), *_reasons(table)]
    for row in rows:
        if row.get("p_c_resolved") is False:
            remarks.append(f"{row['name']}: {BELOW_ROUNDING}")
        elif row.get("trusted") is False:
            remarks.append(f"{row['name']}: too few trajectories to trust.")
    if any(row.get("transient_only") for row in rows):
        remarks.append(f"In rows marked transient_only, {TRANSIENT_ONLY}")
    if sweep.reused:
        remarks.append(f"{sweep.reused} of {len(rows)} rows were saved by an earlier run.")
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


def _reasons(table: pd.DataFrame) -> Iterator[str]:
    """Yield each distinct reason once, with the first point that had it."""
    for reason, points in table[table["reason"] != ""].groupby("reason", sort=False):
        first = points.iloc[0]
        others = f" and {len(points) - 1} more" if len(points) > 1 else ""
        yield f"{first['status'].capitalize()} ({first['name']}{others}): {reason}"


def _pictures(table: pd.DataFrame, parameters: list[str]) -> Iterator[Picture]:
    """Draw each result against one parameter, with the next as colour and the rest as facets.

    Numeric parameters come first, and among them those with the most values.
    """
    from qverify.app.reporting.lines import LOG_P_C, facets, literal
    from qverify.app.reporting.plotting import picture

    table = table[table["status"].isin(["passed", "failed"])].infer_objects()
    if table.empty:
        return
    numeric = table.select_dtypes("number")
    x, *others = sorted(parameters, key=lambda name: (name not in numeric, -table[name].nunique()))
    if x not in numeric:
        table[x] = table[x].map(literal)
    hue = others.pop(0) if others else None
    if hue is not None:
        table[hue] = [f"{hue} = {value}" for value in table[hue]]
    table["facet"] = [
        "\n".join(literal(f"{key} = {row[key]}"[:_LONGEST_TITLE]) for key in others)
        for row in table.to_dict("records")
    ]
    titles = list(table["facet"].unique())
    omitted = f" The first {_MOST_FACETS} facets." if len(titles) > _MOST_FACETS else ""
    layout = {"col": "facet", "col_order": titles[:_MOST_FACETS], "col_wrap": min(3, len(titles))}
    size = {"height": 3.2, "aspect": 1.05 if len(titles) > 1 else 1.5}
    markers = {"markers": True} if hue else {"marker": "o"}
    labels = {"log10_p_c": LOG_P_C, "max_error": "field error"}
    for y in table.filter(list(_CAPTIONS)):
        with facets(table, x, y, hue, **layout, **size, **markers) as grid:
            grid.set_titles("{col_name}").set_axis_labels(literal(x), labels.get(y, y))
            if x in numeric and 0 < _LOGARITHMIC_RATIO * table[x].min() < table[x].max():
                grid.set(xscale="log")
            yield picture(grid.tight_layout().figure, f"{_CAPTIONS[y]} against {x}.{omitted}")
