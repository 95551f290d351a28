"""An audited block beside its target, and the cells in which they differ."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from qverify.app.reporting.plotting import SIGNED, canvas
from qverify.app.reporting.report import Picture
from qverify.auditing.blocks.fit import Excerpt, Response
from qverify.auditing.result import Audit
from qverify.core.arrays import Array

_SHORT = 10**5  # A larger first index goes into the axis's label, where it has room.
_MOST_MARKS = 200


def audit_pictures(result: Audit) -> list[Picture]:
    """The figures of an audit's page."""
    pictures = [] if result.response is None else [_response(result.response)]
    if (excerpt := result.excerpt) is None:
        return pictures
    pictures.append(_entries(excerpt, result.entry_tolerance))
    if excerpt.cell_errors is not None:
        pictures.append(_cells(excerpt.cell_errors, excerpt.first_cell, result.entry_tolerance))
    return pictures


def _response(response: Response) -> Picture:
    sizes = np.abs(response.wanted)
    is_complex = np.abs(response.wanted.imag).max() > 1e-9 * sizes.max()
    parts: dict[str, Any] = {"": np.real}
    if is_complex:
        parts = {", real part": np.real, ", imaginary part": np.imag}
    # Between two eigenvalues, a pole of f would flatten all else.
    curve = np.where(np.abs(response.on_curve) <= 1.2 * sizes.max(), response.on_curve, np.nan)
    misses = np.abs(response.found - response.wanted)
    with canvas(1, 2, (10.5, 3.6)) as drawing:
        both, apart = drawing.axes[0]
        for name, part in parts.items():
            both.plot(response.curve, part(curve), label=f"f(μ), as meant{name}")
            both.plot(response.eigenvalues, part(response.found), "o", label=f"α · block{name}")
        if np.median(sizes) < sizes.max() / 20:
            both.set_yscale("symlog", linthresh=max(np.median(sizes) / 5, 1e-3 * sizes.max()))
        both.set(xlabel="eigenvalue μ", ylabel="response")
        both.legend()
        apart.plot(response.eigenvalues, misses, "o", color="C1")
        apart.set(xlabel="eigenvalue μ", ylabel="|response − f(μ)|")
        how = " They are estimated from the probes." if response.is_fitted else ""
        return drawing.picture(
            f"The responses v†·α·block·v to {misses.size} eigenvectors v of the matrix, beside the "
            f"function that was meant.{how}"
        )


def _entries(excerpt: Excerpt, allowed: float) -> Picture:
    miss = np.abs(excerpt.block - excerpt.target)
    is_complex = np.abs(excerpt.target.imag).max() > 0
    block, target = (np.abs(m) if is_complex else m.real for m in (excerpt.block, excerpt.target))
    reach = float(np.abs(target).max()) or 1.0
    signed = {"cmap": SIGNED, "vmin": -reach, "vmax": reach}
    panels = {
        "α · block": (block, signed),
        "target": (target, signed),
        "|difference|": (miss, _errors(miss, allowed)),
    }
    with canvas(1, 3, (10.5, 3.3)) as drawing:
        for axes, (title, (values, style)) in zip(drawing.axes[0], panels.items(), strict=True):
            _draw(axes, values, {"row": excerpt.first_row, "column": excerpt.first_column}, **style)
            axes.set_title(title)
        size = f"{miss.shape[0]} × {miss.shape[1]}"
        what = "moduli of the" if is_complex else "real parts of the"
        return drawing.picture(
            f"The {what} {size} entries around the worst, or the first if none is wrong. "
            "The global phase is taken out."
        )


def _cells(errors: Array, first: tuple[int, ...], allowed: float) -> Picture:
    plane = errors.reshape(len(errors), -1).T
    places = {"cell on axis 1": first[1] if errors.ndim > 1 else 0, "cell on axis 0": first[0]}
    wrong = np.argwhere(plane > allowed)
    with canvas(size=(5.6, 4.4 if errors.ndim > 1 else 1.8)) as drawing:
        axes = drawing.axes[0, 0]
        x, y = _draw(axes, plane, places, origin="lower", **_errors(plane, allowed))
        if len(wrong) <= _MOST_MARKS:
            axes.scatter(
                wrong[:, 1] + x, wrong[:, 0] + y, s=60, facecolors="none", edgecolors="#18a999"
            )
        if errors.ndim == 1:
            axes.set(ylabel="", yticks=[], aspect="auto")
        ringed = ", ringed" if 0 < len(wrong) <= _MOST_MARKS else ""
        return drawing.picture(
            f"The largest error in what each cell takes from the others. Of the {plane.size:,} "
            f"cells drawn, {len(wrong):,} err by more than {allowed:.1e}{ringed}."
        )


def _errors(values: Array, allowed: float) -> dict[str, Any]:
    """Return the colours of errors, in which an error within the tolerance stays pale."""
    return {"cmap": "Reds", "vmin": 0, "vmax": max(float(values.max()), allowed)}


def _draw(axes: Any, values: Array, firsts: dict[str, int], **style: Any) -> tuple[int, int]:
    """`firsts` has the rows' label and first index, then the columns'. Returns x₀ and y₀."""
    labels = [name if first < _SHORT else f"{name} − {first:,}" for name, first in firsts.items()]
    y, x = (first if first < _SHORT else 0 for first in firsts.values())
    vertical = (y - 0.5, y + values.shape[0] - 0.5)[:: 1 if style.get("origin") == "lower" else -1]
    image = axes.imshow(values, extent=(x - 0.5, x + values.shape[1] - 0.5, *vertical), **style)
    axes.set(ylabel=labels[0], xlabel=labels[1])
    axes.grid(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True))
    axes.figure.colorbar(image, ax=axes, format="%.3g", shrink=0.85)
    return x, y
