"""The observable of a case, as `run` reports it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, check_named, failed, write_case

from qverify import Case, InputError, verify
from qverify.verification import verify as verifying

WALL = [{"wall": "neumann", "mask": [0, 0, 1, 0]}]
MATRIX = {"matrix": [[0.8, 0.2], [0.1, 0.9]], "initial": [3, 0], "steps": 1}


def rod(observable, **keys):
    given = {"points": [4], "r": 0.25, "steps": 1, "boundaries": ["neumann"]}
    return Case(**given, initial=[4, 0, 0, 8], observable=observable, **keys)


def with_observable(text):
    return write_case("case.toml", ("steps = 20", f"steps = 20\nobservable = {text}"))


@pytest.mark.parametrize(
    ("case", "value"),
    [  # One step takes the rod to 3, 1, 2, 6, or with the obstacle to 3, 1, 0, 8.
        (rod({"kind": "mean"}), 3),
        (rod({"kind": "mean", "low": [0.25], "high": [0.75]}), 1.5),
        (rod({"kind": "mean", "low": [0.25], "high": [1]}, obstacles=WALL), 4.5),
        (rod([1, -10, 0, 0.5], method="images"), -4),
        (Case(**MATRIX, volumes=[1, 2], observable={"kind": "mean"}), 1),
        (Case(**MATRIX, volumes=[1, 2], observable=[1, 10]), 5.4),
    ],
)
def test_values_by_hand(case, value):
    result = verify(case)
    assert check_named(result, "observable").passed
    assert result.observable == pytest.approx(value)
    assert result.record()["observable_fd"] == pytest.approx(value)


def test_a_field_that_is_slightly_off_fails_it(monkeypatch):
    def off(*arguments):
        march = honest(*arguments)
        return replace(march, final=march.final + 1e-9)

    honest = verifying.run_march
    monkeypatch.setattr(verifying, "run_march", off)
    assert "observable" in failed(verify(rod({"kind": "mean"})))


def test_a_value_of_zero_is_reported_with_a_note():
    result = verify(rod([1, -3, 0, 0]))
    assert result.passed
    assert "zero to rounding" in result.notes[-1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: rod({"kind": "mean", "low": [0.6], "high": [0.7]}, obstacles=WALL),
            "one open cell",
        ),
        (lambda: rod([0, 0, 1, 0], obstacles=WALL), "weights are zero"),
        (lambda: rod({"kind": "mean", "low": [2], "high": [3]}), "holds no cell centre"),
        (lambda: rod({"kind": "mean", "low": [0]}), "'high' is missing"),
        (lambda: rod({"kind": "mean", "low": [0, 0], "high": [1, 1]}), "one entry per axis"),
        (lambda: rod({"kind": "meen"}), "Did you mean 'mean'"),
        (lambda: rod("mean"), "must be a table with a kind"),
        (lambda: rod([1, 2, 3]), "observable: "),
        (lambda: rod([1, 2, np.nan, 4]), "observable: "),
        (lambda: Case(**MATRIX, observable={"kind": "mean", "low": 0}), "has no coordinates"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(InputError, match=message):
        verify(make())


def test_weights_come_from_a_file_beside_the_case(cli):
    path = with_observable('{ kind = "file", path = "w.csv" }')
    Path("folder").mkdir()
    path.rename("folder/case.toml")
    weights = np.arange(32.0).reshape(8, 4)
    np.savetxt("folder/w.csv", weights, delimiter=",")
    run = cli("run", "folder/case.toml", "--out", "out")
    value = np.sum(weights * np.load("out/case/fields.npz")["final"])
    assert run.out.count(f"{value:.10g}") == 2


def test_compare_holds_the_observable(cli):
    saved = cli("run", with_observable('{ kind = "mean" }'), "--out", "old", *QUICK).json
    saved["cases"][0]["observable"] *= 1 + 1e-6
    Path("new.json").write_text(json.dumps(saved))
    changes = cli("compare", "old", "new.json", *QUICK).json["changes"]
    assert [change["quantity"] for change in changes] == ["observable"]


def test_a_sweep_reports_it_at_every_point(cli):
    case = with_observable('{ kind = "mean" }')
    run = cli("sweep", case, "--vary", "steps=5,50", "--workers", 1, "--out", "out")
    early, late = (
        row["observable"] for row in json.loads(Path("out/results.json").read_text())["sweep"]
    )
    assert early > late > 0  # The cold walls take heat away.
    assert f"{late:.10g}" in run.out


def test_cases_with_the_same_matrix_are_equal():
    assert Case(**MATRIX) == Case(**MATRIX) != Case(**MATRIX, observable=[1, 0])
