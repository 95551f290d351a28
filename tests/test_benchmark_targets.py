"""The benchmarks' targets can fail. Nothing is timed here: the figures are saved ones."""

import json
import runpy

import pandas as pd
import pytest
from helpers import ROOT

GATHER = runpy.run_path(str(ROOT / "benchmarks/gather.py"))
SAVED = json.loads((ROOT / "tests/formats/schema-1/benchmarks.json").read_text())["benchmarks"]


@pytest.mark.parametrize("target", GATHER["TARGETS"])
def test_a_missed_target_fails(target):
    def status(table):
        return next(c.status for c in GATHER["target_checks"](table) if c.name == target)

    table = pd.DataFrame(SAVED).set_index("name")
    column, row, *_ = GATHER["TARGETS"][target]
    assert status(table) == "passed"
    assert status(table.drop(row)) == "skipped"
    table.loc[row, column] *= 100
    assert status(table) == "failed"
