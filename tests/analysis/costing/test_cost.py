import json
import math
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, failed, write_case

from qverify import Case, cost, march
from qverify.analysis.costing import chebyshev, forwarding
from qverify.analysis.costing.refinement import convergence
from qverify.analysis.costing.strategies import best_amplification
from qverify.app.reporting.cost_report import cost_report
from qverify.classical.stencil import assemble
from qverify.quantum.circuits.fast_forward import walk_chances

pytestmark = pytest.mark.usefixtures("few_finer_grids")
SPOT = {"kind": "gaussian", "center": [0.25], "sharpness": 50}


def rod(**keys):
    return Case(
        **{
            "points": [16],
            "r": 0.2,
            "steps": 200,
            "boundaries": ["neumann"],
            "initial": SPOT,
            **keys,
        }
    )


def rows_of(result):
    return {(row.strategy, row.construction): row for row in result.rows}


@pytest.mark.slow
def test_the_papers_neumann_run_is_fast_forwarded_at_full_size():
    result = cost("neumann-images", error=1e-3)
    rows = rows_of(result)
    assert (result.passed, result.trusted) == (True, True)
    assert rows["march", "paper"].expected_steps == pytest.approx(15_691, abs=1)
    assert rows["fast-forward", "lean"].steps_per_attempt == 376
    assert rows["fast-forward", "lean"].field_error <= 1e-3
    assert rows["fast-forward", "lean"].expected_t_gates < rows["march", "lean"].expected_t_gates


def test_a_march_restarts_at_its_first_failure():
    case = rod(steps=30, boundaries=["dirichlet"])
    chances = march(case).p_step
    # From the last step back: what is still to be paid, and the chance of paying it again.
    paid, restarts = 0.0, 0.0
    for chance in chances[::-1]:
        paid, restarts = 1 + chance * paid, 1 - chance + chance * restarts
    row = rows_of(cost(case, error=1e-3))["march", "lean"]
    assert row.expected_steps == pytest.approx(paid / (1 - restarts), rel=1e-10)
    assert row.expected_attempts == pytest.approx(1 / np.prod(chances), rel=1e-10)


@pytest.mark.parametrize("p", [0.9, 0.3, 0.031, 1e-4])
def test_no_other_number_of_rounds_is_cheaper(p):
    passes = 2 * np.arange(200) + 1
    expected = passes / np.sin(passes * math.asin(math.sqrt(p))) ** 2
    assert best_amplification(math.log(p))[0] == expected.argmin()


@pytest.mark.parametrize(
    "keys",
    [
        {"steps": 201},
        {"steps": 1},
        {"boundaries": ["dirichlet"], "method": "images"},
        {"boundaries": [{"kind": "dirichlet", "value": 2}], "method": "direct"},
        {"boundaries": [{"kind": "dirichlet", "value": 2}], "method": "images"},
        {"boundaries": [{"kind": "robin", "h": 3}], "points": [13]},
        {"diffusivity": np.linspace(0.5, 1, 16), "r": None, "dt": 5e-4},
    ],
)
def test_fast_forwarding_reaches_fds_field(keys):
    result = cost(rod(**keys), error=1e-4)
    assert not failed(result)
    assert {"fast_forward_field", "fast_forward_p_c"} <= {check.name for check in result.checks}


@pytest.mark.parametrize(("amplitude", "steps"), [(1, 400), (1e-3, 30), (-2, 100)])
def test_the_error_by_images_with_a_wall_value_is_that_of_the_field(amplitude, steps):
    """The images hold 4 − φ, which can be far larger than the field."""
    walls, start = [{"kind": "dirichlet", "value": 2}], {**SPOT, "amplitude": amplitude}
    case = rod(points=[32], r=0.25, steps=steps, boundaries=walls, initial=start, method="images")
    result = cost(case, error=0.01)
    assert result.trusted
    row, field = rows_of(result)["fast-forward", "paper"], march(case).final
    sizes, modes = np.linalg.eigh(assemble(case).operator.toarray())
    weights = walk_chances(steps, row.steps_per_attempt)
    summed = np.cos(np.outer(np.arccos(sizes.clip(-1, 1)), 2 * np.arange(weights.size))) @ weights
    found = modes @ (summed * (modes.T @ (case.start - 2))) + 2 * weights.sum()
    assert row.field_error == pytest.approx(np.linalg.norm(found - field) / np.linalg.norm(field))
    assert row.field_error <= 0.01
    share = np.linalg.norm(field) / np.linalg.norm([field, 4 - field])
    assert row.field_share == pytest.approx(share)
    assert f"the field is {share:.2g} of the priced state" in result.set_aside


def test_only_an_older_baseline_with_a_wall_value_is_excused_its_degree(cli):
    def code(value, *missing):
        walls = f'[{{ kind = "dirichlet", value = {value} }}]'
        keys = 'points = [4]\nr = 0.1\nsteps = 9\nmethod = "images"\ninitial = [1, 0, 0, 0]'
        Path("rod.toml").write_text(f"{keys}\nboundaries = {walls}")
        cli("cost", "rod.toml", "--error", 0.01, "--out", "new", "--no-report")
        results = json.loads(Path("new/results.json").read_text()) | {"qverify": "0.2.0"}
        for row in results["cost"]:
            row["expected_steps"] *= 0.9
            for name in missing:
                del row[name]
        Path("old.json").write_text(json.dumps(results))
        return cli("compare", "old.json", "new", *QUICK).code

    assert (code(2, "field_share"), code(2), code(0, "field_share")) == (0, 1, 1)


@pytest.mark.parametrize(("steps", "is_enough"), [(50, False), (1000, True)])
def test_the_headline_says_that_a_steady_state_was_set_aside(steps, is_enough):
    case = rod(steps=steps, boundaries=[[{"kind": "dirichlet", "value": 1}, "dirichlet"]])
    result, field = cost(case, error=0.01), march(case).final
    share = np.linalg.norm(field - (1 - (np.arange(16) + 0.5) / 16)) / np.linalg.norm(field)
    headline = cost_report(result).verdict
    assert headline.startswith("One copy of the final transient")
    assert headline.endswith(result.set_aside)
    assert f"ends at {share:.2g} times the field" in result.set_aside
    assert ("steady state alone gives the field" in headline) == is_enough == (share < 0.01)


def test_heat_that_cannot_leave_has_no_steady_state():
    assert cost(rod(source=SPOT), error=0.01).set_aside.startswith("A particular solution was")


def test_the_notes_say_what_knowing_the_final_state_saves():
    result = cost(rod(), error=1e-3)
    norm = np.linalg.norm(march(rod()).final) / np.linalg.norm(rod().start)
    bound = 2 * math.ceil(math.sqrt(2 * 200 * math.log(4 / (1e-3 * norm))) / 2)
    degree = rows_of(result)["fast-forward", "lean"].steps_per_attempt
    (note,) = (note for note in result.notes if "true final state" in note)
    assert f"degree {degree}," in note
    assert f"gives {bound}." in note
    assert result.set_aside == ""


def test_a_finer_error_costs_more():
    coarse, fine = (rows_of(cost(rod(), error=error)) for error in (1e-2, 1e-6))
    for key, row in coarse.items():
        assert fine[key].expected_t_gates > row.expected_t_gates


def test_a_wrong_sum_fails_the_field(monkeypatch):
    monkeypatch.setattr(
        forwarding, "walk_chances", lambda steps, last: walk_chances(steps + 20, last)
    )
    result = cost(rod(), error=1e-4)
    assert "fast_forward_field" in failed(result)
    assert (bool(result), result.trusted) == (False, False)


def test_a_wrong_chance_of_success_fails(monkeypatch):
    wrong = property(lambda self: 1.01 * float(np.linalg.norm(self.state) / self.alpha) ** 2)
    monkeypatch.setattr(chebyshev.ChebyshevSum, "p_success", wrong)
    assert list(failed(cost(rod(), error=1e-4))) == ["fast_forward_p_c"]


@pytest.mark.parametrize(
    ("construction", "steps"), [pytest.param("paper", 20, marks=pytest.mark.slow), ("lean", 21)]
)
def test_the_whole_circuit_passes_an_audit(cli, construction, steps):
    to_a_rod = [
        ("[8, 4]", "[4]"),
        (', "dirichlet"', ""),
        ("0.25, 0.25", "0.25"),
        ("0.2\n", "0.1\n"),
    ]
    write_case("case.toml", *to_a_rod, ("steps = 20", f"steps = {steps}"))
    options = ("--fast-forward", 0.02, "--construction", construction)
    assert cli("export", "case.toml", "all.qasm", *options).code == 0
    against = ("audit", "all.qasm", "--target", "case.toml", *QUICK)
    assert cli(*against, "--steps", steps, "--epsilon", 0.02).code == 0
    assert cli(*against, "--steps", steps).code == 1
    assert cli(*against, "--steps", steps // 2, "--epsilon", 0.02).code == 1


def test_a_flow_is_marched_and_says_why_it_is_not_fast_forwarded():
    rows = rows_of(cost(rod(boundaries=["periodic"], courant=[0.1]), error=1e-3))
    assert rows["march", "lean"].expected_t_gates > 0
    assert rows["fast-forward", "lean"].expected_steps is None
    assert "symmetric" in rows["fast-forward", "lean"].reason


def test_an_unresolved_p_c_is_not_trusted():
    second_mode = np.sin(2 * np.pi * (np.arange(16) + 0.5) / 16)
    result = cost(rod(boundaries=["dirichlet"], initial=second_mode, steps=5000), error=1e-3)
    assert not result.trusted
    assert result.notes[0].startswith("Do not trust")


@pytest.mark.parametrize("error", [0, 1, -0.1, "nan", 1e-16])
def test_an_error_that_cannot_be_met_is_refused(cli, error):
    run = cli("cost", write_case("case.toml"), f"--error={error}")
    assert run.code == 2
    assert "error = " in run.err
    assert not list(Path().rglob("results.json"))


def test_finer_grids_keep_the_end_time(monkeypatch):
    monkeypatch.setattr("qverify.analysis.costing.extrapolation._MOST_CELLS_PER_AXIS", 2**30)
    result = cost(rod(), error=1e-3)
    last = result.extrapolated[-1]
    assert (last.cells_per_axis, last.steps) == (2**30, 200 * 4**26)
    assert last.fd_operations == pytest.approx(result.fd_operations * 8**26)
    assert last.fast_forward_t_gates < last.march_t_gates < last.fd_operations
    assert result.extrapolation_note.startswith("Extrapolated")


@pytest.mark.parametrize("cells", [8, 16])
def test_a_p_c_that_still_falls_with_the_grid_is_not_extrapolated(cli, monkeypatch, cells):
    """At r = ½ the shortest wave never decays, and a coarse grid puts much of the start into it."""
    monkeypatch.setattr("qverify.analysis.costing.refinement._MOST_WORK_BEYOND", 2**23)
    Path("rod.toml").write_text(
        f'points = [{cells}]\nr = 0.5\nsteps = {200 * cells**2 // 64}\nboundaries = ["dirichlet"]\n'
        'initial = { kind = "gaussian", center = [0.2], sharpness = 200 }'
    )
    run = cli("cost", "rod.toml", "--error", 1e-3, "--out", "new", "--json")
    assert {size["march_t_gates"] for size in run.json["extrapolated"]} == {None}
    page = Path("new/report.html").read_text("utf-8")
    assert "not seen to have converged" in page
    assert "-10.75 at 128" in page  # By a sine transform it is −10.752.

    saved = {**run.json, "versions": {"qverify": "0.1.0"}}
    for size in saved["extrapolated"]:
        size["march_t_gates"] = 1e9
        del size["p_c_converges"]
    for version, code in (("0.1.0", 0), ("0.2.0", 1)):
        Path("old.json").write_text(json.dumps(saved | {"versions": {"qverify": version}}))
        assert cli("compare", "old.json", "new", *QUICK).code == code


@pytest.mark.parametrize(
    "values",
    [[1, 2], [1, 1.3, 1.6, 1.9], [1, 1, 1.000001, 1.001], [3, 1, 1.01, 1.06], [9, 5, 3, 2]],
    ids=["too few", "drifting", "leaving a plateau", "turning back", "far from its limit"],
)
def test_a_figure_that_has_not_settled_is_not_called_converged(values):
    assert convergence(values, order=2) is None


def test_no_output_sets_a_state_against_finite_differences(cli):
    run = cli("cost", write_case("case.toml"), "--error", 1e-3, "--out", "out")
    assert run.out.startswith("One copy of the final state")
    assert "Nothing has been read from that state" in run.out
    assert "fewer T gates" not in run.out + Path("out/report.html").read_text("utf-8")


def test_compare_takes_costs(cli):
    assert cli("cost", write_case("case.toml"), "--error", 1e-3, "--out", "old").code == 0
    assert {"report.html", "cost.csv", "extrapolated.csv"} <= {
        path.name for path in Path("old").iterdir()
    }
    assert cli("compare", "old", "old", *QUICK).code == 0
    results = json.loads(Path("old/results.json").read_text())
    results["cost"][0]["expected_t_gates"] *= 1.01
    Path("new.json").write_text(json.dumps(results))
    changes = cli("compare", "old", "new.json", *QUICK).json["changes"]
    assert [change["quantity"] for change in changes] == ["expected_t_gates"]
