"""Streamlines and materials, drawn over a field."""

from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke

from qverify.core.arrays import plane_of
from qverify.problem.case import Case
from qverify.problem.grid import both_sides

_MOST_MATERIALS = 8  # With more values than this, the diffusivity is drawn by its contours.
_MATERIAL_COLOUR = "#18d9c0"
_OUTLINED = [withStroke(linewidth=1.1, foreground="0.2")]  # To show on light and dark alike.


def overlay_coefficients(axes: Any, case: Case, cut: tuple[int, ...]) -> str:
    """Draw streamlines and materials over a field, and return what its caption should add.

    `cut` is the place of the drawn plane on the axes past the second.
    """
    if case.has_constant_coefficients:
        return ""
    limits, caption = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}, ""
    x, y = ((np.arange(n) + 0.5) * case.dx for n in case.points[:2])

    def plane(values: Any) -> Any:
        whole = np.ma.array(np.broadcast_to(values, case.points), mask=case.solid != 0)
        return plane_of(whole, cut).T

    u, v = (plane(np.add(*both_sides(case.equation.coefficients.courant[k], k))) for k in (0, 1))
    if u.any() or v.any():
        # Lines are as far apart along the long side as along the short one.
        density = 0.8 * np.clip(np.array(case.points[:2]) / max(case.points[:2]), 0.4, 1)
        style = {"color": "white", "linewidth": 0.5, "arrowsize": 0.5}
        streams = axes.streamplot(x, y, u, v, density=density, **style)
        streams.lines.set_path_effects(_OUTLINED)
        caption += " White lines are streamlines."
    r = plane(case.equation.coefficients.r)
    if (values := np.unique(r.compressed())).size > 1:
        are_few = values.size <= _MOST_MATERIALS
        levels = (values[1:] + values[:-1]) / 2 if are_few else 4
        axes.contour(x, y, r, levels, colors=_MATERIAL_COLOUR, linewidths=1.2)
        caption += (
            f" Green lines {'part the materials' if are_few else 'join equal diffusivities'}."
        )
    axes.set(**limits)
    return caption


def shade_materials(axes: Any, case: Case) -> str:
    """Shade the materials behind a field on one axis, and return what its caption should add."""
    if not case.has_varying_diffusivity:
        return ""
    limits = {"xlim": (0, case.points[0] * case.dx), "ylim": axes.get_ylim()}
    extent = (*limits["xlim"], *limits["ylim"])
    shades = {"cmap": "Greys", "vmin": 0, "alpha": 0.2, "zorder": 0}
    axes.imshow(case.equation.coefficients.r[None], aspect="auto", extent=extent, **shades)
    axes.set(**limits)
    return " The darker the background, the higher the diffusivity."
