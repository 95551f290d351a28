"""The figures of one verified case, in the manner of the paper's."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from qverify.app.reporting.lines import drawn_points, lines
from qverify.app.reporting.mesh_figures import mesh_picture
from qverify.app.reporting.overlays import overlay_coefficients, shade_materials
from qverify.app.reporting.plotting import DPI, canvas, colour_bar, colour_scale, picture, styled
from qverify.app.reporting.report import Picture
from qverify.app.reporting.run_sparsity import PIXELS, Sparsity
from qverify.core.arrays import Array, plane_of
from qverify.problem.case import Case
from qverify.problem.matrix_case import MatrixCase
from qverify.verification.verify import Verification

_SIZE = (5.6, 4.6)
_PLOT = {"left": 0.17, "right": 0.96, "bottom": 0.11, "top": 0.96, "hspace": 0.15}
_MAPS = {"left": 0.13, "right": 0.83, "bottom": 0.11, "top": 0.94, "wspace": 0.55, "hspace": 0.25}
_FD: Any = {"color": "#e69f00", "linestyle": (0, (3, 3))}  # Dashed, so that both curves show.
_TILE_COLOURS = np.array([[238] * 3, [150] * 3, [0, 114, 178]], np.uint8)
_TILES_PER_ROW = 4
_GAP, _HEADING = 26, 30  # The pixels beside a tile, and those above it for its name.


def case_pictures(result: Verification) -> list[Picture]:
    """Draw a case's fields, its probabilities of success, and its error against FD."""
    history = pd.DataFrame(result.history).iloc[drawn_points(result.problem.steps)]
    if isinstance(result.problem, MatrixCase):
        pictures = [mesh_picture(result.problem, result.march.snapshots)]
    else:
        pictures = [_snapshots(result.case, result.march.snapshots)]
    if result.march.mirrored is not None:
        pictures.append(_mirrored(result.case, result.march.mirrored, result.march.mirrored_step))
    return [*pictures, _probabilities(history, result), _error(history)]


def _snapshots(case: Case, snapshots: dict[int, Array]) -> Picture:
    caption = "The quantum march's field" + _slice_note(case)
    if len(case.points) == 1:
        with canvas(size=_SIZE, gridspec_kw=_PLOT) as drawing:
            axes = drawing.axes[0, 0]
            fields = {f"step {step:,}": field for step, field in snapshots.items()}
            _profiles(axes, case, pd.DataFrame(fields), case.solid != 0)
            return drawing.picture(caption + "." + shade_materials(axes, case))
    overlaid = ""
    size, margins = _SIZE, _MAPS
    if not case.has_constant_coefficients:  # Streamlines need room.
        size = (9.5, 1.2 + 6.4 * min(1.0, case.points[1] / case.points[0]))
        margins = {**_MAPS, "left": 0.07, "right": 0.89, "wspace": 0.3}
    with canvas(2, 2, size, gridspec_kw=margins, sharex=True, sharey=True) as drawing:
        for axes in drawing.axes.flat[len(snapshots) :]:
            axes.set_axis_off()
        for axes, (step, field) in zip(drawing.axes.flat, snapshots.items(), strict=False):
            _heatmap(axes, case, np.where(case.solid, np.nan, field))
            overlaid = overlay_coefficients(axes, case, _cut(case))
            axes.set_title(f"step {step:,}")
            place = axes.get_subplotspec()
            axes.xaxis.set_visible(place.is_last_row() or len(snapshots) <= 2)
            axes.yaxis.set_visible(place.is_first_col())
        return drawing.picture(caption + ", each time on its own colour scale." + overlaid)


def _mirrored(case: Case, register: Array, step: int) -> Picture:
    with canvas(size=_SIZE, gridspec_kw=_MAPS if register.ndim > 1 else _PLOT) as drawing:
        axes, extent = drawing.axes[0, 0], [n * case.dx for n in case.points]
        if register.ndim == 1:
            _profiles(axes, case, pd.DataFrame({"": register}), np.zeros(register.size, bool))
            axes.axvspan(0, extent[0], color="0.9", zorder=0)
        else:
            _heatmap(axes, case, register)
            axes.add_patch(Rectangle((0, 0), *extent[:2], fill=False, edgecolor="#18a999", lw=2))
        caption = f"The whole register at step {step:,}, with its images{_slice_note(case)}."
        return drawing.picture(caption + " The domain itself is marked.")


def _slice_note(case: Case) -> str:
    return ", cut through the start's peak" if len(case.points) > 2 else ""


def _cut(case: Case) -> tuple[int, ...]:
    """Return where the drawn plane lies on the axes past the second."""
    return tuple(map(int, np.unravel_index(np.abs(case.start).argmax(), case.points)[2:]))


def _profiles(axes: Any, case: Case, fields: pd.DataFrame, is_solid: Array) -> None:
    """Draw each column as a field on one axis. Its line is broken at solid cells."""
    table = fields.assign(x=(fields.index + 0.5) * case.dx, stretch=np.cumsum(is_solid))
    table = table[~is_solid]
    table = table.iloc[drawn_points(len(table))].melt(["x", "stretch"], None, "field", "φ")
    lines(axes, table, "x", "φ", "field", units="stretch", legend=len(fields.columns) > 1)


def _heatmap(axes: Any, case: Case, field: Array) -> None:
    plane = plane_of(field, _cut(case)).T
    extent = (0, plane.shape[1] * case.dx, 0, plane.shape[0] * case.dx)
    image = axes.imshow(plane, origin="lower", extent=extent, **colour_scale(plane))
    axes.set(xlabel="x₁ (axis 0)", ylabel="x₂ (axis 1)")
    colour_bar(axes, image)


def _probabilities(history: pd.DataFrame, result: Verification) -> Picture:
    transient = " (of the transient only)" if result.transient_only else ""
    alpha = f"{result.alpha:.9g}"
    at_alpha = "" if alpha == "1" else f" Here α = {alpha}, which divides each pᵗ by α²."
    labels = {"p_step": "pᵗ", "p_fail": "1 − pᵗ", "log10_p_c": "log₁₀ p_c"}
    with canvas(3, 1, _SIZE, gridspec_kw=_PLOT, sharex=True) as drawing:
        for axes, (name, label) in zip(drawing.axes[:, 0], labels.items(), strict=True):
            lines(axes, history, "step", name, marker="o" if len(history) == 1 else "")
            axes.set(xlabel="", ylabel=label)
        each, failure, cumulative = drawing.axes[:, 0]
        for axes, name in ((each, "p_step_fd"), (cumulative, "log10_p_c_fd")):
            axes.plot(history["step"], history[name], **_FD)
        cumulative.legend([Line2D([], []), Line2D([], [], **_FD)], ["quantum march", "FD"])
        each.ticklabel_format(axis="y", useOffset=False)
        if history["p_fail"].max() > 30 * history["p_fail"].min():
            _logarithmic(failure)
        _along_steps(cumulative)
        return drawing.picture(
            f"Success and failure per step, and cumulative success{transient}. FD's curves are "
            f"‖φᵗ⁺¹‖²/‖φᵗ‖² and ‖φᵗ‖²/‖φ⁰‖², which the march equals at α = 1.{at_alpha}"
        )


def _along_steps(axes: Any) -> None:
    axes.set(xlabel="step")
    axes.locator_params("x", nbins=5, integer=True)


def _logarithmic(axes: Any) -> None:
    """Make the y axis logarithmic. Its labels are plain, as typesetting powers of ten is slow."""
    axes.set_yscale("log")
    axes.minorticks_off()
    axes.yaxis.set_major_formatter("{x:.0e}")


def _error(history: pd.DataFrame) -> Picture:
    labels = {"error": "measured", "error_bound": "rounding bound"}
    with canvas(size=_SIZE, gridspec_kw=_PLOT) as drawing:
        axes = drawing.axes[0, 0]
        errors = history.rename(columns=labels).melt("step", list(labels.values()), "curve")
        errors["value"] = errors["value"].where(errors["value"] > 0)  # 0 has no logarithm.
        lines(axes, errors, "step", "value", "curve")
        axes.set(ylabel="field error")
        _along_steps(axes)
        _logarithmic(axes)
        return drawing.picture("The error ‖φ_FD − φ_QM‖₂, and the most that rounding could give.")


def sparsity_picture(sparsity: Sparsity) -> Picture:
    """Draw the patterns pixel for pixel, as tiles of one image. A panel for each is far slower."""
    width, height = PIXELS + _GAP, PIXELS + _HEADING
    rows = -(-len(sparsity.patterns) // _TILES_PER_ROW)
    image = np.full((rows * height + _GAP // 2, _TILES_PER_ROW * width, 3), 255, np.uint8)
    with styled():
        figure = Figure(figsize=(image.shape[1] / DPI, len(image) / DPI))
        for place, (name, pattern) in enumerate(sparsity.patterns):
            row, column = divmod(place, _TILES_PER_ROW)
            top, left = row * height + _HEADING, column * width + _GAP // 2
            image[top : top + PIXELS, left : left + PIXELS] = _TILE_COLOURS[pattern]
            above = (column + 0.5) / _TILES_PER_ROW, 1 - (top - _HEADING / 4) / len(image)
            figure.text(*above, name, ha="center", fontsize="small")
        figure.figimage(image)
        return picture(figure, sparsity.caption)
