"""What all figures share. Importing this loads Matplotlib, so reports import it late."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure

from qverify.arrays import Array
from qverify.reporting.report import Picture
from qverify.reporting.tables import printable

if TYPE_CHECKING:
    import pandas as pd

# Okabe and Ito's colours, which readers with a colour deficiency can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000", "#999999")
SIGNED, UNSIGNED = colormaps["RdBu_r"], colormaps["magma"]
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (3, 1.25, 1.5, 1.25)), (0, (5, 1, 1, 1)))
_MARKERS = "oXsPD^v"
_MOST_POINTS = 600
_STYLE: Any = {
    "font.family": "DejaVu Sans",
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.titley": 1.0,  # Left to find its place, a title has every tick label measured.
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": "0.8",
    "grid.color": "0.87",
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "xtick.bottom": False,
    "ytick.left": False,
}


class Canvas:
    def __init__(self, rows: int, columns: int, size: tuple[float, float], **options: Any) -> None:
        # The constrained layout draws everything twice, so figures made per case give margins.
        self.figure = Figure(
            figsize=size, layout=None if "gridspec_kw" in options else "constrained"
        )
        self.axes = self.figure.subplots(rows, columns, squeeze=False, **options)

    def picture(self, caption: str) -> Picture:
        stream = io.BytesIO()
        quick = {"compress_level": 3}
        self.figure.savefig(
            stream, format="png", dpi=110, metadata={"Software": None}, pil_kwargs=quick
        )
        return Picture(stream.getvalue(), caption, wide=self.figure.get_figwidth() > 7)


@contextmanager
def canvas(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (5.6, 4.2), **options: Any
) -> Iterator[Canvas]:
    """A styled figure that leaves Matplotlib's global settings alone."""
    with rc_context(_STYLE), warnings.catch_warnings():
        # Missing glyphs and all-zero curves on log axes: the figure is still the best there is.
        warnings.simplefilter("ignore")
        yield Canvas(rows, columns, size, **options)


def literal(text: Any) -> str:
    """Users' text, kept from being read as mathematics or hidden from a legend."""
    escaped = printable(str(text))[:70].replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def drawn_points(count: int) -> Array:
    """Enough of them to draw a curve, with extra ones at the start, where it bends."""
    if count <= _MOST_POINTS:
        return np.arange(count)
    spaced = [spacing(1, count, _MOST_POINTS // 2) for spacing in (np.linspace, np.geomspace)]
    return np.asarray(np.unique(np.concatenate(spaced).round().astype(int)) - 1)


def thinned(table: "pd.DataFrame") -> "pd.DataFrame":
    return table.iloc[drawn_points(len(table))]


def curve(
    axes: Any, x: Array, y: Array, label: str = "", number: int = 0, markers: bool = False
) -> None:
    """`number` chooses the style. Curves often coincide, and dashes keep both visible."""
    axes.plot(
        x,
        y,
        label=label,
        color=COLOURS[number % len(COLOURS)],
        linestyle=_DASHES[number % len(_DASHES)],
        marker=_MARKERS[number % len(_MARKERS)] if markers else None,
    )


def lines(
    axes: Any,
    table: "pd.DataFrame",
    x: str,
    y: str,
    hue: str | None = None,
    levels: Iterable[Any] = (),
    *,
    markers: bool = False,
    legend: bool = True,
) -> None:
    """A line of y against x for each value of `hue`.

    `levels` lists every hue of the figure, so that colours agree between its panels.
    """
    names = [""] * len(table) if hue is None else [literal(value) for value in table[hue]]
    order = list(dict.fromkeys([*map(literal, levels), *names]))
    points = table[[]].assign(x=table[x].to_numpy(), y=table[y].to_numpy(float), name=names)
    points = points[np.isfinite(points["y"].to_numpy())].infer_objects()
    if points.empty:
        return
    if points["x"].dtype.kind in "biuf":
        points = points.sort_values("x", kind="stable")
    for number, name in enumerate(order):
        own = points[points["name"] == name]
        places = own["x"].to_numpy() if len(own) else np.empty(0)
        curve(axes, places, own["y"].to_numpy(), name, number, markers)
    axes.set(xlabel=literal(x), ylabel=literal(y))
    if hue is not None and legend and order:
        axes.legend(fontsize="small")


def legend_beside(axes: Any) -> None:
    if axes.get_legend():
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
