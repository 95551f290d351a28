import math

import numpy as np
import pytest
from helpers import failed

from qverify import cost
from qverify.analysis.costing import forwarding
from qverify.analysis.costing.filter import filter_weights
from qverify.analysis.costing.run import Run
from qverify.verification.models import model

pytestmark = pytest.mark.usefixtures("few_finer_grids")


def cold(**keys):
    return model([8], "dirichlet", **{"r": 0.2, "steps": 200, **keys})


def row_of(result, strategy):
    return next(r for r in result.rows if (r.strategy, r.construction) == (strategy, "lean"))


@pytest.mark.parametrize(
    ("steps", "bound", "tolerance"), [(1, 0.9, 1e-3), (21, 0.88, 1e-9), (2000, 0.995, 1e-4)]
)
def test_a_filter_holds_for_every_eigenvalue_within_its_bound(steps, bound, tolerance):
    weights = filter_weights(steps, bound, tolerance)
    series = np.zeros(2 * weights.size)
    series[steps % 2 :: 2] = weights
    x = bound * np.cos(np.linspace(0, np.pi, 20_001))
    error = np.polynomial.chebyshev.chebval(x, series) - (x / bound) ** steps
    assert np.abs(error).max() <= tolerance
    assert np.abs(weights).sum() < 6


@pytest.mark.parametrize(
    "keys",
    [
        {"steps": 201},
        {"method": "images"},
        {"boundaries": [{"kind": "dirichlet", "value": 2}]},
        {"boundaries": [{"kind": "robin", "h": 3}], "points": [7]},
        {"diffusivity": np.linspace(0.5, 1, 8)},
    ],
)
def test_filtering_reaches_fds_field(keys):
    result = cost(cold().replace(**keys), error=1e-4)
    assert not failed(result)
    assert {"filter_field", "filter_p_c"} <= {check.name for check in result.checks}


def test_it_works_where_fast_forwarding_would_cancel_to_below_rounding():
    result = cost(cold(steps=1500), error=1e-3)
    assert result.trusted
    assert "below rounding" in row_of(result, "fast-forward").reason
    assert (
        row_of(result, "filter").expected_steps
        < 1e5
        < 1e30
        < row_of(result, "march").expected_steps
    )


def test_insulated_walls_have_nothing_to_filter():
    result = cost(cold().replace(boundaries=["neumann"]), error=1e-3)
    assert {row.strategy for row in result.rows} == {"march", "fast-forward"}


def test_a_bound_below_the_norm_fails_the_field(monkeypatch):
    norm = 1 - 0.8 * math.sin(math.pi / 16) ** 2
    assert Run.of(cold()).bound == pytest.approx(norm, abs=1e-14)
    monkeypatch.setattr(Run, "bound", 0.99 * norm)
    assert "filter_field" in failed(cost(cold(), error=1e-3))


def test_weights_that_have_lost_their_signs_fail_both_checks(monkeypatch):
    monkeypatch.setattr(forwarding, "filter_weights", lambda *given: abs(filter_weights(*given)))
    assert set(failed(cost(cold(), error=1e-3))) == {"filter_field", "filter_p_c"}


def test_weights_that_are_all_off_by_three_times_the_error_fail(monkeypatch):
    monkeypatch.setattr(forwarding, "filter_weights", lambda *given: 1.003 * filter_weights(*given))
    assert set(failed(cost(cold(), error=1e-3))) == {"filter_field", "filter_p_c"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dirichlet-direct", "dirichlet-images"])
def test_the_papers_dirichlet_run(name):
    result = cost(name, error=1e-3)
    assert result.trusted
    assert row_of(result, "fast-forward").expected_t_gates == pytest.approx(3.4e11, rel=0.02)
    assert row_of(result, "filter").expected_steps <= 66_000
    assert row_of(result, "filter").expected_t_gates < 1e8
