"""Lines and facets, drawn by seaborn. Seaborn loads slowly, so reports import this module late."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns

from qverify.app.reporting.plotting import styled
from qverify.app.reporting.tables import printable
from qverify.core.arrays import Array

LOG_P_C = r"$\log_{10}\,p_c$"
_MOST_POINTS = 600  # A panel is about as many pixels wide.
_LONGEST_LABEL = 70


def lines(
    axes: Any, table: pd.DataFrame, x: str, y: str, hue: str | None = None, **options: Any
) -> None:
    """Draw y against x, with a line for each value of `hue`. `options` go to `seaborn.lineplot`."""
    semantics = _semantics(table, x, y, hue)
    finite = semantics.pop("data").loc[lambda data: np.isfinite(data[y])]
    if not finite.empty:
        sns.lineplot(finite, **semantics, ax=axes, **options)
    if axes.get_legend():
        axes.get_legend().set_title("")


@contextmanager
def facets(
    table: pd.DataFrame, x: str, y: str, hue: str | None = None, **options: Any
) -> Iterator[sns.FacetGrid]:
    """Draw a grid of line plots, with one legend beside it. `options` go to `seaborn.relplot`."""
    plt.switch_backend("agg")  # seaborn makes its figure through pyplot, which must open no window.
    with styled():
        grid = sns.relplot(**_semantics(table, x, y, hue), kind="line", **options)
        try:
            if grid.legend:
                grid.legend.set_title("")
            yield grid
        finally:
            plt.close(grid.figure)


def _semantics(table: pd.DataFrame, x: str, y: str, hue: str | None) -> dict[str, Any]:
    """Return seaborn's arguments. Curves often coincide, so each hue gets dashes of its own."""
    table = table.reset_index(drop=True).astype({y: float})
    table[x] = table[x].infer_objects()
    # seaborn draws neither NaN nor infinity, but it refuses a column that is all NaN.
    table[y] = table[y].fillna(np.inf)
    order = None
    if hue is not None:
        table[hue] = table[hue].map(literal)
        order = list(table[hue].unique())
    looks = {"hue": hue, "hue_order": order, "style": hue, "style_order": order}
    return {
        "data": table,
        "x": x,
        "y": y,
        **looks,
        "estimator": None,
        "errorbar": None,
        "markeredgewidth": 0,
    }


def literal(text: Any) -> str:
    """Escape a user's text, so that Matplotlib neither reads it as mathematics nor hides it."""
    escaped = printable(str(text))[:_LONGEST_LABEL].replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def drawn_points(count: int) -> Array:
    """Return enough indices to draw a curve, with extra ones at its start, where it bends."""
    if count <= _MOST_POINTS:
        return np.arange(count)
    spaced = [spacing(1, count, _MOST_POINTS // 2) for spacing in (np.linspace, np.geomspace)]
    return np.asarray(np.unique(np.concatenate(spaced).round().astype(int)) - 1)


def thinned(table: pd.DataFrame, by: str | list[str]) -> pd.DataFrame:
    """Return the rows that are enough to draw each curve. The columns `by` tell them apart."""
    curves = table.groupby(by, sort=False)
    return pd.concat(curve.iloc[drawn_points(len(curve))] for _, curve in curves)
