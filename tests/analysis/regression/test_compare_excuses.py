"""What `compare` may put down to rounding or to sampling, and what it may not."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, write_case


@pytest.fixture
def compare(cli):
    """The statuses that two results' sections give, by quantity; regressions end in "!"."""

    def run(old, new):
        for name, sections in (("old.json", old), ("new.json", new)):
            Path(name).write_text(json.dumps({"schema": 1, "command": "any", **sections}))
        done = cli("compare", "old.json", "new.json", *QUICK)
        changes = done.json["changes"]
        assert done.code == any(change["regression"] for change in changes)
        return {c["quantity"]: c["status"] + "!" * c["regression"] for c in changes}

    return run


def unresolved(p_c, p_last, r=0.2, **more):
    record = {"name": "a", "p_c": p_c, "log10_p_c": math.log10(p_c), "p_last": p_last}
    record |= {"p_c_resolved": False, "p_c_rounding": 2e-3, "inputs": {"steps": 4000, "r": r}}
    return {"cases": [record | more]}


POCKET = (4.01e-28, 0.9846872971944535)  # p_last^4000 = 1.6e-27: the start's own mode leads.
SUNK = (3e-33, 1.0)  # Only rounding is left, in the constant mode.


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [
        (POCKET, (3.87e-55, 0.9694927401326457, 0.4), "input changed!"),
        (SUNK, (6e-33, 1.0, 0.4), "input changed!"),
        (POCKET, (3.87e-55, 0.9694927401326457), "drifted!"),
        (POCKET, (3.87e-55, POCKET[1]), "drifted!"),
        (POCKET, (4.1e-28, POCKET[1]), "drifted!"),
        (POCKET, (1e-26, 1.0), "not compared"),
        (SUNK, (1e-35, 1.0), "not compared"),
        (SUNK, (1e-200, 0.8913), "not compared"),
        (SUNK, (1e-200, 1.0), "drifted!"),
        (SUNK, (1e-9, 0.995), "drifted!"),
    ],
)
def test_an_unresolved_p_c(compare, old, new, status):
    found = compare(unresolved(*old), unresolved(*new))
    assert found["p_c"] == found["log10_p_c"] == status


def test_an_unresolved_p_last_cannot_move_alone(compare):
    assert compare(unresolved(*POCKET), unresolved(POCKET[0], 0.999)) == {"p_last": "drifted!"}


def test_a_step_that_annihilates_the_state_leaves_only_rounding(compare):
    old, new = (unresolved(1e-301, p, log10_p_c=4000 * math.log10(p)) for p in (3e-33, 1e-32))
    assert set(compare(old, new).values()) == {"not compared"}


def test_becoming_resolved_is_no_regression(compare):
    new = unresolved(*POCKET, p_c_resolved=True)
    assert compare(unresolved(*POCKET), new) == {"p_c_resolved": "new"}


def sampled(value, reach, **more):
    record = {"name": "a", "inputs": {"engine": "trajectories"}, "trusted": True, "leak": value}
    record |= {"p_c": value, "log10_p_c": math.log10(value), "fidelity": value}
    interval = [value - reach, value + reach]
    return {"noise": [record | {"p_c_interval": interval, "fidelity_interval": interval} | more]}


def test_other_draws_are_judged_by_their_intervals(compare):
    old = sampled(0.5, 0.01)
    assert compare(old, sampled(0.53, 0.01, sampler=2)) == {"leak": "not compared"}
    far = compare(old, sampled(0.6, 0.01, sampler=2))
    assert far["p_c"] == far["log10_p_c"] == far["fidelity"] == "drifted!"
    assert compare(old, sampled(0.5, 0.01, sampler=2, trusted=False)) == {
        "trusted": "stopped passing!"
    }


@pytest.mark.parametrize("old", [sampled(0.5, 0), sampled(0.5, 0.01, trusted=False)])
def test_a_useless_interval_judges_nothing(compare, old):
    assert compare(old, sampled(0.6, 0.01, sampler=2))["fidelity"] == "not compared"


def test_the_same_sampler_must_repeat_itself(compare):
    old = sampled(0.5, 0.01, sampler=2, fidelity_trusted=True)
    found = compare(old, sampled(0.501, 0.01, sampler=2, fidelity_trusted=False))
    assert (found["fidelity"], found["fidelity_trusted"]) == ("drifted!", "stopped passing!")


@pytest.mark.parametrize(
    ("sampler", "status"), [({"sampler": 2}, "not compared"), ({}, "drifted!")]
)
def test_a_budget_and_the_run_named_after_its_rate(compare, sampler, status):
    def results(rate, **more):
        budget = {"name": "a", "rate": rate, "inputs": {"engine": "trajectories"}}
        return {"budget": [budget], **sampled(0.5, 0.01, name=f"a {rate}", **more)}

    found = compare(results(0.001), results(0.002, **sampler))
    assert found == {"rate": status, "record": "new"}


def summarised(projections, norm=1.0):
    field = {"norm": norm, "projections": projections, "rounding": 1e-7}
    return {"cases": [{"name": "a", "qubits": 5, "field": field}]}


def test_a_fields_summary(compare):
    old, bare = summarised([0.1, 0.2]), {"cases": [{"name": "a", "qubits": 5}]}
    assert compare(old, summarised([0.1, 0.2 + 2e-7])) == {}
    assert compare(old, summarised([0.1, 0.2 + 3e-7])) == {"field projection": "drifted!"}
    assert compare(old, summarised([None, 0.2])) == {"field projection": "drifted!"}
    assert compare(old, summarised([0.1, 0.2], 1.001)) == {"field norm": "drifted!"}
    assert compare(old, summarised([0.1])) == {"field projections": "drifted!"}
    assert compare(old, bare) == {"field": "gone!"}
    assert compare(bare, old) == {}


@pytest.fixture
def compare_fields(cli):
    """Compares two runs, whose field has decayed to 1e-30, after `edit` changed one's arrays."""

    def run(edit):
        for out in ("old", "new"):
            cli("run", write_case("a.toml", ("20", "600")), "--out", out, *QUICK)
        with np.load("new/a/fields.npz") as saved:
            arrays = dict(saved)
        edit(arrays)
        np.savez("new/a/fields.npz", **arrays)
        return cli("compare", "old", "new", *QUICK)

    return run


@pytest.mark.parametrize(
    ("name", "entry", "factor", "quantities"),
    [
        ("final", ..., -1, ["final field"]),
        ("final", (3, 1), 1 + 1e-6, ["final field"]),
        ("final", (3, 1), np.nan, ["final field"]),
        ("final", ..., 1 + 1e-12, []),
        ("snapshots", (1, 3, 1), 1.001, ["field at step 15"]),
    ],
)
def test_saved_fields(compare_fields, name, entry, factor, quantities):
    def edit(arrays):
        arrays[name][entry] *= factor

    run = compare_fields(edit)
    assert [change["quantity"] for change in run.json["changes"]] == quantities
    assert run.code == bool(quantities)


@pytest.mark.parametrize("damage", [{"final": "text"}, {"snapshot_steps": [0]}])
def test_damaged_fields_are_refused(cli, compare_fields, damage):
    run = compare_fields(lambda arrays: arrays.update(damage))
    assert (run.code, "fields.npz" in run.err) == (2, True)
    Path("new/a/fields.npz").write_bytes(Path("old/a/fields.npz").read_bytes()[:500])
    assert cli("compare", "old", "new").code == 2


def test_a_baseline_that_counted_weights_of_zero_is_excused_for_just_those(cli, compare):
    """At r = 0.2 the 24 cells along a cold wall, but for the corners, keep nothing of their own."""
    Path("cold.toml").write_text(
        'points = [8, 8]\nr = 0.2\nsteps = 20\nboundaries = ["dirichlet", "dirichlet"]\n'
        'initial = { kind = "mode", index = [0, 0] }'
    )
    saved = cli("cost", "cold.toml", "--error", "1e-3", *QUICK).json
    new = {"classical": saved["classical"], "extrapolated": saved["extrapolated"][:2]}

    def baseline(entries, **more):
        count = 20 * 2 * entries
        finer = [{"name": f"{8 * k} per axis", "fd_operations": count * k**4} for k in (1, 2)]
        classical = {"name": "finite differences", "operations": count}
        return {"classical": [classical | more], "extrapolated": [row | more for row in finer]}

    def statuses(old):
        found = compare(old, new)
        return {found["operations"], found["fd_operations"]}

    stored = 5 * 64 - 4 * 8
    assert saved["classical"][0]["operations"] == 20 * 2 * (stored - 24)
    assert statuses(baseline(stored)) == {"new"}
    assert statuses(baseline(stored - 1)) == statuses(baseline(stored + 1)) == {"drifted!"}
    assert statuses(baseline(stored, skipped_per_operation=0)) == {"drifted!"}


@pytest.mark.parametrize(
    ("old", "status"),
    [
        ({"alpha_over_norm": 1.00005}, "new"),
        ({"alpha_over_norm": 1.01}, "drifted!"),
        ({"alpha_over_norm": 0.99995}, "drifted!"),
        ({"alpha_over_norm": 1.00005, "layout": ""}, "drifted!"),
    ],
)
def test_a_released_audits_norm_may_have_fallen_just_short(compare, old, status):
    audit = {"name": "audit", "passed": True, "alpha_over_norm": 1.0}
    assert compare({"audit": audit | old}, {"audit": audit})["alpha_over_norm"] == status
