"""One figure for each part of the study."""

import pandas as pd

from qverify.reporting.plotting import canvas, legend_beside, lines, thinned
from qverify.reporting.report import Picture

_LOG_P_C = r"$\log_{10}\,p_c$"
# x, y, the axes' labels, whether they are logarithmic, and the caption.
_SINGLE = {
    "variants": ("step", "log10_p_c", "step", _LOG_P_C, False, "Cumulative success by variant."),
    "convergence": ("points", "error", "cells", "largest error", True, "Error against the PDE."),
    "intrinsic": (
        "refinement",
        "change",
        "refinement factor",
        f"change in {_LOG_P_C}",
        True,
        "What each halving still changes.",
    ),
    "shifted": ("step", "log10_p_c", "step", _LOG_P_C, False, "Cumulative success by wall value."),
}


def study_picture(part: str, table: pd.DataFrame) -> Picture:
    if part == "encodings":
        return _encodings(table)
    if part == "gates":
        return _gates(table)
    x, y, x_label, y_label, logarithmic, caption = _SINGLE[part]
    curves = pd.concat(thinned(curve) for _, curve in table.groupby("name", sort=False))
    with canvas(size=(9.5, 4)) as drawing:
        axes = drawing.axes[0, 0]
        lines(axes, curves, x, y, "name", markers=logarithmic)
        axes.set(xlabel=x_label, ylabel=y_label)
        if logarithmic:
            ticks = sorted(set(curves[x]))
            axes.set(xscale="log", yscale="log")
            axes.set_xticks(ticks, map(str, ticks))
            axes.minorticks_off()
        legend_beside(axes)
        return drawing.picture(caption)


def _encodings(curves: pd.DataFrame) -> Picture:
    curves = curves.join(curves["name"].str.extract("(?P<problem>.*), (?P<encoding>.*)"))
    with canvas(2, 2, (9.5, 5.6), sharex=True, sharey="row") as drawing:
        for column, (problem, table) in enumerate(curves.groupby("problem", sort=False)):
            success, error = drawing.axes[:, column]
            lines(success, table, "step", "log10_p_c", "encoding", legend=column == 1)
            lines(error, table, "step", "field_error", "encoding", legend=False)
            success.set(title=problem, ylabel=_LOG_P_C, ylim=(-6, 0.3))
            error.set(yscale="log", ylabel="relative error against FD")
        legend_beside(drawing.axes[0, 1])
        return drawing.picture(
            "Above, encodings with α > 1 fall off the scale. Below, the price of Hamiltonian "
            "simulation: the wrong physics for heat, a small error for advection."
        )


def _gates(table: pd.DataFrame) -> Picture:
    table = table.astype({"cells": float})
    table["variant"] = table["method"] + ", d = " + table["d"].astype(str)
    labels = {"qubits": "qubits", "cx": "CX per step", "cx_per_run": "CX per run"}
    with canvas(1, 3, (10.5, 3.4)) as drawing:
        for axes, (column, label) in zip(drawing.axes[0], labels.items(), strict=True):
            last = column == "cx_per_run"
            lines(axes, table, "cells", column, "variant", markers=True, legend=last)
            axes.set(xscale="log", xlabel="N", ylabel=label, yscale="log" if last else "linear")
        legend_beside(drawing.axes[0, -1])
        return drawing.picture("Growth with the number of cells N and the dimension d.")
