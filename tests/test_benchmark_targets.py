"""The benchmarks' targets can fail. Nothing is timed here: the figures are made up."""

import runpy

import pytest
from helpers import ROOT

GATHER = runpy.run_path(str(ROOT / "tests/benchmarks/gather.py"))


def report_of(target, share):
    """The report of a run in which this target's ratio is such a share of its limit."""
    column, row, reference, most = (GATHER["FLOORS"] | GATHER["GOALS"])[target]
    values = {row: share * most} | ({reference: 1.0} if reference else {})
    rows = [
        {"stats": {"min": 1e-9}, "extra_info": {"name": name, column: value}}
        for name, value in values.items()
    ]
    for each in rows:
        each["extra_info"].setdefault("peak_mb", 1)
    return GATHER["benchmark_report"]({"benchmarks": rows, "machine_info": {"cpu": {}}})


@pytest.mark.parametrize("floor", GATHER["FLOORS"])
def test_a_missed_floor_fails_the_session(floor):
    assert report_of(floor, 0.9).passed
    assert not report_of(floor, 1.1).passed


@pytest.mark.parametrize("goal", GATHER["GOALS"])
def test_a_missed_goal_is_only_reported(goal):
    for share, outcome in ((0.9, "met"), (1.1, "missed")):
        report = report_of(goal, share)
        assert report.passed
        assert report.summaries["Goals"].set_index("goal").loc[goal, "outcome"] == outcome
