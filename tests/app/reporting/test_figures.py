"""What the line plots hold, read back from the figures."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import as_if_large

from qverify import Case, encode, load_case, verify
from qverify.app.reporting import plotting
from qverify.app.reporting.lines import facets, lines, thinned
from qverify.app.reporting.run_figures import case_pictures
from qverify.app.reporting.run_report import render_case
from qverify.app.reporting.run_sparsity import PIXELS, sparsity_of
from qverify.app.reporting.tables import csv_bytes
from qverify.verification.verify import verify_encoding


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
    assert drawn(figures[1].axes[2]) == [[[1, pytest.approx(result.log10_p_c)]]] * 2


ROD = Case(points=[8], r=0.2, steps=3, boundaries="neumann", initial=np.arange(8.0))


def test_fds_curves_are_the_referees_when_the_march_is_wrong(monkeypatch):
    figures = []
    monkeypatch.setattr(plotting, "picture", lambda figure, _: figures.append(figure))
    wrong = encode(ROD.replace(r=0.4))
    result = verify_encoding(ROD, wrong)
    case_pictures(result)
    field, squares = ROD.start, [ROD.start @ ROD.start]
    for _ in range(ROD.steps):
        field = field + 0.2 * np.diff(np.pad(field, 1, "edge"), 2)
        squares.append(field @ field)
    (quantum, fd), _, (_, cumulative) = (np.array(drawn(a))[..., 1] for a in figures[1].axes)
    assert fd == pytest.approx(np.divide(squares[1:], squares[:-1]))
    assert cumulative == pytest.approx(np.log10(np.divide(squares[1:], squares[0])))
    assert quantum == pytest.approx(result.march.p_step)
    assert quantum != pytest.approx(fd)


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize(
    "case",
    [
        ROD,
        ROD.replace(points=[64], initial=np.ones(64), method="images"),
        ROD.replace(points=[50], initial=np.ones(50), encoding="szegedy"),
        ROD.replace(points=[32], initial=np.ones(32), encoding="pauli"),
        ROD.replace(encoding="hamiltonian"),
        "disk-mesh",
    ],
)
def test_a_pixel_is_marked_where_the_matrix_has_an_entry(monkeypatch, case, is_large):
    if is_large:
        as_if_large(monkeypatch)
    encoding = encode(load_case(case) if isinstance(case, str) else case)
    *patterns, (_, block) = sparsity_of(encoding).patterns
    assert "factors" not in vars(encoding)  # A large W's factors would not fit in memory.
    factors = dict(encoding.factors)
    assert len(patterns) == min(len(factors), 11)
    for pattern, matrix in [*((p, factors[name]) for name, p in patterns), (block, encoding.block)]:
        size = matrix.shape[0]
        wanted = np.zeros((min(size, PIXELS),) * 2, bool)
        wanted[tuple(index * len(wanted) // size for index in matrix.nonzero())] = True
        assert np.array_equal(pattern > 0, np.kron(wanted, np.ones((PIXELS // len(wanted),) * 2)))


def test_the_history_is_saved_as_pandas_saves_it():
    result = verify(ROD)
    result.history["error"][:] = np.nan, -np.inf, 1e-300
    assert render_case(result, None).history == csv_bytes(pd.DataFrame(result.history))
