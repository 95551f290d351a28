"""What the line plots hold, read back from the figures."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from qverify import Case, verify
from qverify.app.reporting import plotting
from qverify.app.reporting.lines import facets, lines, thinned
from qverify.app.reporting.run_figures import case_pictures


def drawn(axes):
    return [line.get_xydata().tolist() for line in axes.lines if len(line.get_xdata())]


def test_facets_draw_each_value_as_it_is_and_show_users_text_literally():
    rows = [(2, 5, "$x^$", "a"), (1, 3, "$x^$", "a"), (1, 4, "$x^$", "a"), (1, None, "_y", "a")]
    rows += [(1, 7, "_y", "b"), (2, np.inf, "_y", "b")]
    table = pd.DataFrame(rows, columns=["x", "y", "hue", "panel"], dtype=object)
    with facets(table, "x", "y", "hue", col="panel") as grid:
        assert [drawn(axes) for axes in grid.axes.flat] == [[[[1, 3], [1, 4], [2, 5]]], [[[1, 7]]]]
        assert [text.get_text() for text in grid.legend.texts] == [r"\$x^\$", " _y"]
        assert plotting.picture(grid.figure, "").png.startswith(b"\x89PNG")
    assert plt.get_fignums() == []


def test_a_curve_with_no_finite_value_leaves_an_empty_panel():
    table = pd.DataFrame({"x": [1, 2], "y": [None, None], "name": "a"})
    with facets(table, "x", "y", "name") as grid:
        lines(grid.ax, table, "x", "y", units="name")
        assert drawn(grid.ax) == []


def test_thinning_keeps_both_ends_of_each_curve():
    table = pd.DataFrame({"name": ["long"] * 5000 + ["short"] * 3, "x": range(5003)})
    kept = thinned(table, "name").groupby("name")["x"]
    assert kept.agg(["min", "max"]).to_numpy().tolist() == [[0, 4999], [5000, 5002]]
    assert kept.size()["long"] <= 600


def test_a_profile_is_broken_at_an_obstacle(monkeypatch):
    figures = []
    monkeypatch.setattr(plotting, "picture", lambda figure, _: figures.append(figure))
    obstacle = {"wall": "neumann", "low": [0.4], "high": [0.6]}
    keys = {"points": [8], "r": 0.2, "steps": 1, "boundaries": "neumann", "obstacles": [obstacle]}
    result = verify(Case(**keys, initial=np.array([1, 2, 3, 0, 0, 6, 7, 8.0])))
    case_pictures(result)
    left, right, *_ = np.array(drawn(figures[0].axes[0]))
    assert left == pytest.approx(np.array([[0.5 / 8, 1], [1.5 / 8, 2], [2.5 / 8, 3]]))
    assert right[:, 1] == pytest.approx([6, 7, 8])
    assert drawn(figures[1].axes[2]) == [[[1, pytest.approx(result.log10_p_c)]]]
