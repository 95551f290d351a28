"""What all figures share. Importing this loads seaborn, so reports import it late."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import rc_context
from matplotlib.figure import Figure

from qverify.reporting.report import Picture
from qverify.reporting.tables import printable

_MOST_POINTS = 600


class Canvas:
    def __init__(self, rows: int, columns: int, size: tuple[float, float], **options: Any) -> None:
        # The constrained layout draws everything twice, so figures made per case give margins.
        self.figure = Figure(
            figsize=size, layout=None if "gridspec_kw" in options else "constrained"
        )
        self.axes = self.figure.subplots(rows, columns, squeeze=False, **options)

    def picture(self, caption: str) -> Picture:
        stream = io.BytesIO()
        self.figure.savefig(stream, format="png", dpi=110, metadata={"Software": None})
        return Picture(stream.getvalue(), caption, wide=self.figure.get_figwidth() > 7)


@contextmanager
def canvas(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (5.6, 4.2), **options: Any
) -> Iterator[Canvas]:
    """A styled figure that leaves Matplotlib's global settings alone."""
    style = {**sns.axes_style("whitegrid"), **sns.plotting_context("paper", 1.1)}
    with rc_context({**style, "font.family": "DejaVu Sans"}), warnings.catch_warnings():
        # Missing glyphs and all-zero curves on log axes: the figure is still the best there is.
        warnings.simplefilter("ignore")
        yield Canvas(rows, columns, size, **options)


def literal(text: Any) -> str:
    """Users' text, kept from being read as mathematics or hidden from a legend."""
    escaped = printable(str(text))[:70].replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def thinned(table: pd.DataFrame) -> pd.DataFrame:
    """Enough rows to draw a curve, with extra ones at the start, where it bends."""
    if len(table) <= _MOST_POINTS:
        return table
    spaced = [spacing(1, len(table), _MOST_POINTS // 2) for spacing in (np.linspace, np.geomspace)]
    return table.iloc[np.unique(np.concatenate(spaced).round().astype(int)) - 1]


def lines(
    axes: Any,
    table: pd.DataFrame,
    x: str,
    y: str,
    hue: str | None = None,
    levels: Iterable[Any] = (),
    **options: Any,
) -> None:
    """`levels` lists every hue of the figure, so that colours agree between its panels."""
    if hue is None:
        options["color"] = sns.color_palette("colorblind")[0]
    else:
        order = [*dict.fromkeys(map(literal, dict.fromkeys([*levels, *table[hue]])))]
        table = table.assign(**{hue: [literal(value) for value in table[hue]]})
        palette = sns.color_palette("colorblind" if len(order) <= 10 else "husl", len(order))
        # Curves often coincide; dashes keep both visible.
        options |= {"hue": hue, "hue_order": order, "style": hue, "style_order": order}
        options["palette"] = palette
    table = table.astype({y: float}).replace([np.inf, -np.inf], np.nan).dropna(subset=y)
    if table.empty:
        return
    sns.lineplot(table.reset_index(drop=True), x=x, y=y, estimator=None, ax=axes, **options)
    if axes.get_legend():
        sns.move_legend(axes, "best", title=None, fontsize="small")


def legend_beside(axes: Any) -> None:
    if axes.get_legend():
        sns.move_legend(axes, "upper left", bbox_to_anchor=(1.01, 1), title=None, frameon=False)
