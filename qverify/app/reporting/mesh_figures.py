"""The fields of a case that gives its own matrix: on its mesh, or else row by row."""

from typing import Any

import numpy as np
import pandas as pd

from qverify.app.reporting.lines import drawn_points, lines
from qverify.app.reporting.plotting import canvas, colour_bar, colour_scale
from qverify.app.reporting.report import Picture
from qverify.core.arrays import Array
from qverify.problem.files.meshes import Mesh
from qverify.problem.matrix_case import MatrixCase

_CAPTION = "The quantum march's field"
_MAPS = {"left": 0.07, "right": 0.89, "bottom": 0.09, "top": 0.95, "wspace": 0.3, "hspace": 0.18}
_MOST_TRIANGLES = 100_000  # In a finer mesh a triangle is below a pixel, so dots are drawn.
_MOST_OUTLINED = 3000
_MOST_DOTS = 100_000


def mesh_picture(case: MatrixCase, snapshots: dict[int, Array]) -> Picture:
    """Draw the field at a few steps. A mesh in three dimensions is cut through the start's peak."""
    if (mesh := case.mesh) is None:
        return _profiles(snapshots, np.arange(case.rows), "row", ", row by row.")
    places = mesh.centres if case.is_on_cells else mesh.nodes
    lengths = np.ptp(mesh.nodes, axis=0)
    spanned = np.flatnonzero(lengths > 1e-9 * lengths.max()).tolist() or [0]
    if len(spanned) == 1:
        return _profiles(snapshots, places[:, spanned[0]], "xyz"[spanned[0]], ".")
    plane, shown, where = spanned[:2], np.arange(case.rows), " on the mesh"
    triangles, owners = _triangles(mesh)
    if len(spanned) == 3:
        depths = np.abs(places[:, 2] - places[np.abs(case.start).argmax(), 2])
        shown = np.flatnonzero(depths <= np.quantile(depths, case.rows ** (-1 / 3)))
        where = f" near z = {places[depths.argmin(), 2]:.3g}, where the start has its peak"
    is_filled = len(spanned) == 2 and 0 < len(triangles) <= _MOST_TRIANGLES
    shown = np.random.default_rng(0).permutation(shown)[:_MOST_DOTS]
    height = 1.2 + 6.4 * min(1.0, lengths[plane[1]] / lengths[plane[0]])
    with canvas(2, 2, (9.5, height), gridspec_kw=_MAPS, sharex=True, sharey=True) as drawing:
        for axes in drawing.axes.flat[len(snapshots) :]:
            axes.set_axis_off()
        for axes, (step, field) in zip(drawing.axes.flat, snapshots.items(), strict=False):
            scale = colour_scale(field)
            if is_filled:
                values = field[owners] if case.is_on_cells else field
                image = _filled(axes, mesh.nodes[:, plane], triangles, values, case, scale)
            else:
                size = max(1.0, min(60.0, 4e4 / shown.size))
                image = axes.scatter(*places[shown][:, plane].T, size, field[shown], lw=0, **scale)
            x, y = ("xyz"[axis] for axis in plane)
            axes.set(title=f"step {step:,}", xlabel=x, ylabel=y, aspect="equal")
            colour_bar(axes, image)
            if len(snapshots) > 2:
                axes.label_outer()
        return drawing.picture(f"{_CAPTION}{where}, each time on its own colour scale.")


def _filled(
    axes: Any, nodes: Array, triangles: Array, values: Array, case: MatrixCase, scale: Any
) -> Any:
    axes.margins(0)
    if case.is_on_cells:
        return axes.tripcolor(*nodes.T, triangles=triangles, facecolors=values, **scale)
    if len(triangles) <= _MOST_OUTLINED:
        axes.triplot(*nodes.T, triangles=triangles, color="0.6", lw=0.25, alpha=0.5, zorder=2)
    return axes.tripcolor(*nodes.T, values, triangles=triangles, shading="gouraud", **scale)


def _triangles(mesh: Mesh) -> tuple[Array, Array]:
    """Cut each plane cell into triangles at its corners. Return them, and the cell of each."""
    triangles, owners, first = [np.empty((0, 3), int)], [np.empty(0, int)], 0
    for kind, cells in mesh.blocks:
        corners = {"triangle": 3, "quad": 4, "polygon": cells.shape[1]}
        for corner in range(2, corners.get(kind.rstrip("0123456789"), 0)):
            triangles.append(cells[:, [0, corner - 1, corner]])
            owners.append(first + np.arange(len(cells)))
        first += len(cells)
    return np.concatenate(triangles), np.concatenate(owners)


def _profiles(snapshots: dict[int, Array], places: Array, name: str, ending: str) -> Picture:
    table = pd.DataFrame({name: places} | {f"step {t:,}": field for t, field in snapshots.items()})
    table = table.sort_values(name).iloc[drawn_points(len(table))].melt(name, None, "field", "φ")
    with canvas(size=(5.6, 4.6)) as drawing:
        lines(drawing.axes[0, 0], table, name, "φ", "field")
        return drawing.picture(_CAPTION + ending)
