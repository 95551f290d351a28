"""What all figures share. This module loads Matplotlib, so reports import it late."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator

from qverify.app.reporting.report import Picture
from qverify.core.arrays import Array

# Okabe and Ito's colours, which readers with a colour deficiency can tell apart.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#000000", "#999999")
SIGNED, UNSIGNED = colormaps["RdBu_r"], colormaps["magma"]
DPI = 110
_ROUND_STEPS = [1, 2, 5, 10]
_STYLE: Any = {
    "font.family": "DejaVu Sans",
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.titley": 1.0,  # Left to find its place, a title has every tick label measured.
    "axes.prop_cycle": cycler(color=_COLOURS),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": "0.8",
    "grid.color": "0.87",
    "legend.fontsize": "small",
    "lines.linewidth": 1.3,
    "lines.markersize": 5.5,
    "xtick.bottom": False,
    "ytick.left": False,
}


class Canvas:
    """A figure, and the array of its panels."""

    def __init__(self, rows: int, columns: int, size: tuple[float, float], **options: Any) -> None:
        # The constrained layout draws everything twice, so figures made per case give margins.
        self.figure = Figure(
            figsize=size, layout=None if "gridspec_kw" in options else "constrained"
        )
        self.axes = self.figure.subplots(rows, columns, squeeze=False, **options)

    def picture(self, caption: str) -> Picture:
        """Return the figure as it stands."""
        return picture(self.figure, caption)


def picture(figure: Figure, caption: str) -> Picture:
    """Render a figure as a PNG, with its caption."""
    stream = io.BytesIO()
    quick = {"compress_level": 3}
    figure.savefig(stream, format="png", dpi=DPI, metadata={"Software": None}, pil_kwargs=quick)
    return Picture(stream.getvalue(), caption, wide=figure.get_figwidth() > 7)


@contextmanager
def styled() -> Iterator[None]:
    """Apply the reports' style inside this block, and leave Matplotlib's global settings alone."""
    with rc_context(_STYLE), warnings.catch_warnings():
        # Missing glyphs, or zeros on a logarithmic axis, still leave a usable figure.
        warnings.simplefilter("ignore")
        yield


@contextmanager
def canvas(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (5.6, 4.2), **options: Any
) -> Iterator[Canvas]:
    """Make a styled figure of this size in inches. `options` go to `Figure.subplots`."""
    with styled():
        yield Canvas(rows, columns, size, **options)


def colour_scale(field: Array) -> dict[str, Any]:
    """Return the colours and limits with which to draw a field. NaN marks a solid cell."""
    values = field[np.isfinite(field)]
    # A settled field is flat but for rounding, which its own range would blow up into a pattern.
    low, high = float(values.min(initial=0)), float(values.max(initial=0))
    reach = max(-low, high)
    is_signed = min(-low, high) > 1e-6 * reach
    low, high = (-reach, reach) if is_signed else (low, high)
    colours = (SIGNED if is_signed else UNSIGNED).with_extremes(bad="0.6")
    return {"cmap": colours, "vmin": low, "vmax": high}


def colour_bar(axes: Any, image: Any) -> None:
    """Finish the map of a field: give it a colour bar and a few ticks, and no grid."""
    axes.grid(False)
    axes.locator_params(nbins=4, steps=_ROUND_STEPS)  # Making ticks is most of a figure's time.
    scale = axes.inset_axes((1.05, 0, 0.05, 1))
    axes.figure.colorbar(image, cax=scale, format="%.2g", ticks=MaxNLocator(5, steps=_ROUND_STEPS))
    scale.xaxis.set_visible(False)
