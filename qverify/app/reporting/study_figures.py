"""One figure for each part of the study."""

from dataclasses import dataclass
from textwrap import fill

import pandas as pd
import seaborn as sns

from qverify.app.reporting.lines import LOG_P_C, facets, lines, thinned
from qverify.app.reporting.plotting import canvas, picture
from qverify.app.reporting.report import Picture

_MOST_LINES = 6  # With more curves than this, each gets a panel of its own.
_LOWEST_LOG_P_C = -6  # The foot of the axis on which the encodings are compared.


@dataclass(frozen=True)
class _Plot:
    """A figure of one quantity. Its caption says what is drawn, and concludes nothing."""

    x: str
    y: str
    x_label: str
    y_label: str
    caption: str
    logarithmic: bool = False


_PLOTS = {
    "variants": _Plot("step", "log10_p_c", "step", LOG_P_C, "Cumulative success by variant."),
    "convergence": _Plot(
        "points", "error", "cells", "largest error", "Error against the PDE.", logarithmic=True
    ),
    "intrinsic": _Plot(
        "refinement",
        "change",
        "refinement factor",
        f"change in {LOG_P_C}",
        "What each halving changes.",
        logarithmic=True,
    ),
    "shifted": _Plot("step", "log10_p_c", "step", LOG_P_C, "Cumulative success by wall value."),
}


def study_picture(part: str, rows: pd.DataFrame, curves: pd.DataFrame) -> Picture:
    """Draw one part of the study, from the table of its rows and the table of their curves."""
    if part == "encodings":
        return _encodings(rows, curves)
    if part == "least_alpha":
        return _least_alpha(curves)
    if part == "least_alpha_noise":
        return _under_noise(rows)
    if part == "flows":
        return _flows(rows, curves)
    if part == "gates":
        return _gates(rows)
    return _curves(_PLOTS[part], thinned(curves, "name"))


def _curves(plot: _Plot, curves: pd.DataFrame) -> Picture:
    is_crowded = curves["name"].nunique() > _MOST_LINES
    if is_crowded:
        marker = "o" if plot.logarithmic else None
        layout = {"col": "name", "col_wrap": 4, "height": 2.1, "aspect": 1.15, "marker": marker}
    else:
        layout = {"hue": "name", "height": 4, "aspect": 1.8, "markers": plot.logarithmic}
    with facets(curves, plot.x, plot.y, **layout) as grid:  # type: ignore[arg-type]
        for name, axes in grid.axes_dict.items():
            lines(axes, curves, plot.x, plot.y, units="name", color="0.85", linewidth=0.8, zorder=1)
            axes.set_title(fill(name, 26), fontsize="small")
            axes.grid(False)
        if plot.logarithmic:
            ticks = sorted(set(curves[plot.x]))
            grid.set(xscale="log", yscale="log")
            for axes in grid.axes.flat:
                axes.set_xticks(ticks, map(str, ticks))
                axes.minorticks_off()
        grid.set_axis_labels(plot.x_label, plot.y_label).tight_layout()
        in_grey = " Each panel shows the others in grey." if is_crowded else ""
        return picture(grid.figure, plot.caption + in_grey)


def _least_alpha(curves: pd.DataFrame) -> Picture:
    names = {"variant_log10_p_c": "the variant's own", "log10_p_c": "the least α"}
    table = thinned(curves, "name").rename(columns=names)
    table = table.melt(["name", "step"], list(names.values()), "encoding", LOG_P_C)
    layout = {"col": "name", "col_wrap": 4, "height": 2.1, "aspect": 1.15}
    with facets(table, "step", LOG_P_C, "encoding", **layout) as grid:
        for name, axes in grid.axes_dict.items():
            axes.set_title(fill(name, 26), fontsize="small")
        grid.tight_layout()
        return picture(grid.figure, "Cumulative success by variant, and at the least α.")


def _under_noise(rows: pd.DataFrame) -> Picture:
    quantities = {"p_c": "p_c", "infidelity": "1 − fidelity"}
    table = rows.melt(["after", "rate"], [*(f"lcu_{name}" for name in quantities), *quantities])
    table["encoding"] = ["α = 1" if "lcu_" in name else "the least α" for name in table["variable"]]
    table["quantity"] = table["variable"].str.removeprefix("lcu_")
    table = table.astype({"rate": float, "value": float})
    shared = {"sharex": "col", "sharey": "row"}
    layout = {"row": "quantity", "col": "after", "height": 2.5, "aspect": 1.45, "facet_kws": shared}
    with facets(table, "rate", "value", "encoding", markers=True, **layout) as grid:
        grid.set(xscale="log", yscale="log")
        for axes, label in zip(grid.axes[:, 0], quantities.values(), strict=True):
            axes.set(ylabel=label)
        _title_columns(grid, "noise after each {}")
        return picture(grid.figure, "Success and infidelity against the rate of noise.")


def encodings_caption(curves: pd.DataFrame) -> str:
    """Return the caption of the encodings' figure, which gives the ends that lie off its scale."""
    last = curves.groupby("name", sort=False).tail(1)
    off_scale = last[last["log10_p_c"] < _LOWEST_LOG_P_C]
    caption = "Above, cumulative success. Below, the field's error against FD."
    if off_scale.empty:
        return caption
    ends = "; ".join(f"{row.name} at {row.log10_p_c:.1f}" for row in off_scale.itertuples())
    return f"{caption} Below the scale, log₁₀ p_c ends for {ends}."


def _encodings(rows: pd.DataFrame, curves: pd.DataFrame) -> Picture:
    table = curves.merge(rows[["name", "problem", "encoding"]], on="name")
    table = table.melt(["step", "problem", "encoding"], ["log10_p_c", "field_error"], "quantity")
    layout = {"row": "quantity", "col": "problem", "height": 2.8, "aspect": 1.45}
    with facets(table, "step", "value", "encoding", facet_kws={"sharey": "row"}, **layout) as grid:
        success, error = grid.axes[:, 0]
        success.set(ylabel=LOG_P_C, ylim=(_LOWEST_LOG_P_C, 0.3))
        error.set(ylabel="relative error against FD", yscale="log")
        _title_columns(grid, "{}")
        return picture(grid.figure, encodings_caption(curves))


def _flows(rows: pd.DataFrame, curves: pd.DataFrame) -> Picture:
    ours, plain = "a V for each cell", "plain LCU"
    alphas = rows.rename(columns={"alpha": ours, "plain_alpha": plain})
    alphas = alphas.melt("name", [ours, plain], "encoding", "α").astype({"α": float})
    alphas["name"] = alphas["name"].map(lambda name: fill(name, 14))
    curves = thinned(curves, "name").rename(columns={"log10_p_c": ours, "plain_log10_p_c": plain})
    curves = curves.melt(["name", "step"], [ours, plain], "encoding", LOG_P_C)
    with canvas(1, len(rows) + 1, (9.5, 3.4)) as drawing:
        left, *panels = drawing.axes[0]
        sns.barplot(alphas, x="name", y="α", hue="encoding", saturation=1, legend=False, ax=left)
        left.set(xlabel="")
        for bars in left.containers:
            left.bar_label(bars, fmt="%.4f", fontsize="small")
        for axes, (name, curve) in zip(panels, curves.groupby("name", sort=False), strict=True):
            lines(axes, curve, "step", LOG_P_C, "encoding")
            axes.set(title=name)
        return drawing.picture("α, and the cumulative success that follows from it.")


def _gates(rows: pd.DataFrame) -> Picture:
    labels = {"cx": "CX per step", "toffoli": "Toffolis per step", "qubits": "qubits"}
    table = rows.melt(["cells", "d", "method"], list(labels), "count")
    table["circuit"] = [m if m == "lean" else f"the paper's, {m}" for m in table["method"]]
    shared = {"sharex": "col", "sharey": "row"}
    layout = {"row": "count", "col": "d", "height": 2.3, "aspect": 1.15, "facet_kws": shared}
    with facets(table, "cells", "value", "circuit", markers=True, **layout) as grid:
        grid.set(xscale="log")
        for axes, (count, label) in zip(grid.axes[:, 0], labels.items(), strict=True):
            axes.set(ylabel=label, yscale="linear" if count == "qubits" else "log")
        _title_columns(grid, "d = {}")
        return picture(grid.figure, "Growth with the number of cells and the dimension d.")


def _title_columns(grid: sns.FacetGrid, template: str) -> None:
    """Title only the top panels. Each row is already named by the label of its y axis."""
    grid.set_titles("")
    for axes, name in zip(grid.axes[0], grid.col_names, strict=True):
        axes.set_title(template.format(name))
    grid.tight_layout()
