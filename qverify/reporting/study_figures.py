"""One figure for each part of the study."""

import math
from dataclasses import dataclass
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from qverify.reporting.plotting import COLOURS, canvas, legend_beside, lines, thinned
from qverify.reporting.report import Picture

_LOG_P_C = r"$\log_{10}\,p_c$"
_MOST_LINES, _FACETS_ACROSS = 6, 4
_LOWEST_LOG_P_C = -6  # The foot of the axis on which the encodings are compared.


@dataclass(frozen=True)
class _Plot:
    """A figure of one panel. Its caption says what is drawn, and concludes nothing."""

    x: str
    y: str
    x_label: str
    y_label: str
    caption: str
    logarithmic: bool = False


_PLOTS = {
    "variants": _Plot("step", "log10_p_c", "step", _LOG_P_C, "Cumulative success by variant."),
    "convergence": _Plot(
        "points", "error", "cells", "largest error", "Error against the PDE.", logarithmic=True
    ),
    "intrinsic": _Plot(
        "refinement",
        "change",
        "refinement factor",
        f"change in {_LOG_P_C}",
        "What each halving changes.",
        logarithmic=True,
    ),
    "shifted": _Plot("step", "log10_p_c", "step", _LOG_P_C, "Cumulative success by wall value."),
}


def study_picture(part: str, rows: pd.DataFrame, table: pd.DataFrame) -> Picture:
    """`table` holds the part's curves."""
    if part == "encodings":
        return _encodings(table)
    if part == "flows":
        return _flows(rows, table)
    if part == "gates":
        return _gates(rows)
    plot = _PLOTS[part]
    curves = pd.concat(thinned(curve) for _, curve in table.groupby("name", sort=False))
    if curves["name"].nunique() > _MOST_LINES:
        return _facets(plot, curves)
    with canvas(size=(9.5, 4)) as drawing:
        axes = drawing.axes[0, 0]
        lines(axes, curves, plot.x, plot.y, "name", markers=plot.logarithmic)
        _label(axes, plot, curves)
        legend_beside(axes)
        return drawing.picture(plot.caption)


def _facets(plot: _Plot, curves: pd.DataFrame) -> Picture:
    named = list(curves.groupby("name", sort=False))
    rows = math.ceil(len(named) / _FACETS_ACROSS)
    with canvas(rows, _FACETS_ACROSS, (9.5, 2 * rows), sharex=True, sharey=True) as drawing:
        for axes in drawing.axes.flat[len(named) :]:
            axes.set_axis_off()
        for axes, (name, curve) in zip(drawing.axes.flat, named, strict=False):
            for _, other in named:
                axes.plot(other[plot.x], other[plot.y], color="0.85", linewidth=0.8)
            lines(axes, curve, plot.x, plot.y, markers=plot.logarithmic)
            _label(axes, plot, curves)
            axes.set_title(fill(str(name), 26), fontsize="small")
            axes.grid(False)
            axes.label_outer()
        return drawing.picture(f"{plot.caption} Each panel shows the others in grey.")


def _label(axes: Any, plot: _Plot, curves: pd.DataFrame) -> None:
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    if plot.logarithmic:
        ticks = sorted(set(curves[plot.x]))
        axes.set(xscale="log", yscale="log")
        axes.set_xticks(ticks, map(str, ticks))
        axes.minorticks_off()


def encodings_caption(curves: pd.DataFrame) -> str:
    last = curves.groupby("name", sort=False).tail(1)
    off_scale = last[last["log10_p_c"] < _LOWEST_LOG_P_C]
    caption = "Above, cumulative success. Below, the field's error against FD."
    if off_scale.empty:
        return caption
    ends = "; ".join(f"{row.name} at {row.log10_p_c:.1f}" for row in off_scale.itertuples())
    return f"{caption} Below the scale, log₁₀ p_c ends for {ends}."


def _encodings(curves: pd.DataFrame) -> Picture:
    curves = curves.join(curves["name"].str.extract("(?P<problem>.*), (?P<encoding>.*)"))
    with canvas(2, 2, (9.5, 5.6), sharex=True, sharey="row") as drawing:
        for column, (problem, table) in enumerate(curves.groupby("problem", sort=False)):
            success, error = drawing.axes[:, column]
            lines(success, table, "step", "log10_p_c", "encoding", legend=column == 1)
            lines(error, table, "step", "field_error", "encoding", legend=False)
            success.set(title=problem, ylabel=_LOG_P_C, ylim=(_LOWEST_LOG_P_C, 0.3))
            error.set(yscale="log", ylabel="relative error against FD")
        legend_beside(drawing.axes[0, 1])
        return drawing.picture(encodings_caption(curves))


def _flows(rows: pd.DataFrame, curves: pd.DataFrame) -> Picture:
    ours, plain = "a V for each cell", "plain LCU"
    alphas = rows.rename(columns={"alpha": ours, "plain_alpha": plain})
    curves = curves.rename(columns={"log10_p_c": ours, "plain_log10_p_c": plain})
    with canvas(1, len(rows) + 1, (9.5, 3.4)) as drawing:
        bars, *panels = drawing.axes[0]
        places = np.arange(len(rows))
        for shift, name, colour in zip((-0.2, 0.2), (ours, plain), COLOURS, strict=False):
            drawn = bars.bar(places + shift, alphas[name].astype(float), 0.4, color=colour)
            bars.bar_label(drawn, fmt="%.4f", fontsize="small")
        bars.set(ylabel="α", xticks=places, xticklabels=rows["name"].str.replace(", ", "\n"))
        for axes, (name, curve) in zip(panels, curves.groupby("name", sort=False), strict=True):
            both = thinned(curve).melt("step", [ours, plain], "encoding", "log")
            lines(axes, both, "step", "log", "encoding")
            axes.set(title=name, ylabel=_LOG_P_C)
        return drawing.picture("α, and the cumulative success that follows from it.")


def _gates(table: pd.DataFrame) -> Picture:
    table = table.astype({"cells": float})
    table["circuit"] = [m if m == "lean" else f"the paper's, {m}" for m in table["method"]]
    labels = {"cx": "CX per step", "toffoli": "Toffolis per step", "qubits": "qubits"}
    by_dimension = list(table.groupby("d"))
    with canvas(3, len(by_dimension), (9.5, 7), sharex="col", sharey="row") as drawing:
        for panels, (d, rows) in zip(drawing.axes.T, by_dimension, strict=True):
            for axes, (column, label) in zip(panels, labels.items(), strict=True):
                legend = axes is drawing.axes[0, -1]
                lines(axes, rows, "cells", column, "circuit", markers=True, legend=legend)
                scale = "linear" if column == "qubits" else "log"
                axes.set(xscale="log", yscale=scale, xlabel="N", ylabel=label)
                axes.label_outer()
            panels[0].set_title(f"d = {d}")
        legend_beside(drawing.axes[0, -1])
        return drawing.picture("Growth with the number of cells N and the dimension d.")
