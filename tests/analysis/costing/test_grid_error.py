"""What `cost` says of a grid's error, against the continuous problem's own series."""

import re

import numpy as np
import pytest

from qverify import Case, InputError
from qverify.analysis.costing.grid_error import GridError
from qverify.analysis.costing.notes import grid_note
from qverify.analysis.costing.refinement import Grids
from qverify.analysis.costing.run import Run

pytestmark = pytest.mark.usefixtures("few_finer_grids")
SPOT = {"kind": "gaussian", "center": [0.25], "sharpness": 50}


def box(low, high, kind="box"):
    return {"kind": kind, "low": [low], "high": [high]}


def rod(**keys):
    given = {"points": [32], "r": 0.25, "steps": 100, "boundaries": ["dirichlet"]}
    return Case(**{**given, "initial": box(0.25, 0.5), "observable": box(0, 0.5, "mean"), **keys})


def exact(case):
    """The mean over a box between cold walls, where the start and any source are boxes too."""
    k = np.pi * np.arange(1, 20_000)

    def integral(key):
        given = case.given(key) or box(0, 0)
        return (np.cos(k * given["low"][0]) - np.cos(k * given["high"][0])) / k

    decay = np.exp(-(k**2) * case.steps * case.dt)
    field = 2 * integral("initial") * decay + 2 * integral("source") * (1 - decay) / k**2
    return field @ integral("observable") / (case.observable.high[0] - case.observable.low[0])


def estimate(case):
    return GridError.of(Grids(case, Run.of(case), power=2 if case.r else 1))


def is_true(found, value):
    """Whether the printed sentence holds to its digits."""
    error, note = abs(found.grids.own.value / value - 1), grid_note(found.own)
    figures = [float(figure) for figure in re.findall(r"\d[\d.e-]*", note)]
    if "less than" in note:
        return error < figures[0]
    return figures[0] <= float(f"{error:.1g}") <= figures[-1]


@pytest.mark.parametrize(
    "keys",
    [
        {"initial": box(0.25, 0.278)},
        {"initial": box(0.9, 1), "source": box(0.5, 0.528), "steps": 20},
        {"observable": box(0, 0.028, "mean")},
    ],
    ids=["start", "source", "observable"],
)
def test_a_box_that_is_thinner_than_a_cell_counts_by_its_true_width(keys):
    case = rod(**keys)
    found = estimate(case)
    assert 0.03 < found.own[0] < abs(found.grids.own.value / exact(case) - 1) < found.own[1] < 0.2
    assert is_true(found, exact(case))


@pytest.mark.parametrize("count", [15, pytest.param(400, marks=pytest.mark.slow)])
def test_what_is_printed_is_true_of_random_rods(count):
    random, verdicts = np.random.default_rng(0), []

    def any_box(cells, kind):
        edges = np.sort(random.choice(cells + 1, 2, replace=False)).astype(float)
        edges += random.choice([0, 0.45]) * random.uniform(-1, 1, 2)
        return box(*(edges / cells).clip(0, 1).tolist(), kind)

    for cells in random.choice([8, 12, 16, 25], count).tolist():
        keys = {"initial": any_box(cells, "box"), "observable": any_box(cells, "mean")}
        keys["source"] = any_box(cells, "box") if random.random() < 0.3 else None
        keys |= {"r": random.uniform(0.1, 0.5), "steps": int(random.integers(2, 60))}
        try:
            found = estimate(case := rod(points=[cells], **keys))
        except InputError:
            continue
        if not isinstance(found, str):
            verdicts.append(is_true(found, exact(case)))
    assert all(verdicts)
    assert len(verdicts) > 0.7 * count


def test_an_obstacle_on_faces_is_a_shorter_rod():
    case = rod(obstacles=[{"low": [1], "high": [2], "wall": "dirichlet"}], dx=1 / 24)
    assert is_true(estimate(case), exact(case))


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"obstacles": [{"low": [0.75], "high": [0.778]}]}, "`obstacles` has an edge inside"),
        (
            {
                "diffusivity": {
                    "kind": "boxes",
                    "background": 1,
                    "boxes": [{"low": [0.5], "high": [0.528], "value": 0.1}],
                }
            },
            "`diffusivity` has an edge inside",
        ),
        ({"initial": box(0.265, 0.266)}, "holds no cell centre"),
        ({"initial": {**SPOT, "sharpness": 1e8, "background": 1}}, "not seen to converge"),
        (
            {"r": 0, "courant": [0.5], "scheme": "upwind", "boundaries": ["periodic"]}
            | {"points": [16], "steps": 4000},
            "not seen to converge",
        ),
    ],
    ids=["obstacle", "material", "too thin to refine", "hidden spot", "flattened by upwind"],
)
def test_an_error_that_no_grid_shows_is_not_known(keys, reason):
    assert reason in estimate(rod(**keys))
