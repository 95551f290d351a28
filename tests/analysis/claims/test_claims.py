import json
import re
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import QUICK, ROOT
from seeded_faults import seed

from qverify.analysis.claims import algebra, readings, scaling, simulations, table
from qverify.app.reporting.claims_report import headline
from qverify.core.results.sections.others import PaperClaim
from qverify.problem.casefiles import load_case

RELEASED = json.loads((ROOT / "tests/formats/schema-1/claims.json").read_text("utf-8"))["claims"]
# The saved sample judges this by the paper's circuit alone.
next(claim for claim in RELEASED if claim["id"] == "gate-scaling")["verdict"] = "confirmed"
RELEASED.insert(3, {"id": "success-is-optimal", "where": "", "verdict": "qualified"})  # Came later.
GATES = ["gates-in-time", "gates-per-step", "gate-scaling"]
NO_CELLS = [c["id"] for c in RELEASED if c["where"] == "Table I" and c["published"] == "no"]

# The claims whose verdict each fault must change, as patterns of ids.
MOVES = {
    "the march returns zeros": [
        "method-works",
        "success-is-optimal",
        "p-c-vanishes-*",
        "neumann-p-c",
        "p-c-independent-of-dt",
        "table-1-*",
        "alpha-above-one",
        "step-scaling",
    ],
    "post-selection never fails": ["p-*", "success-*", "step-scaling", "alpha-above-one"],
    "the circuit is one Toffoli": GATES,
    "the circuit lacks a gate": GATES,
    "wrong V": ["eq-2[1-4]", "appendix-product", "alpha-is-one", "repeated-uc", "bound-on-r"],
    "wrong shift": ["eq-4", "eq-26", "error-*", "table-2-*", "qubit-scaling", "bound-on-r"],
    "a spare ancilla": ["qubits-*", "qubit-scaling"],
    "weights that cancel": ["alpha-is-one", "bound-on-r", "p-c-independent-of-dt"],
    "the image is not reversed": [
        "table-1-dirichlet-reflection-*",
        "table-1-neumann-reflection-*",
        "table-1-mixed-*",
        "table-2-dirichlet-*",
        "table-2-neumann-*",
    ],
    "wrong stencil": ["stability", "eq-4", "eq-26", "bound-on-r", "step-scaling", *GATES],
    "wrong square root": ["eq-10"],
    "wrong QR": ["eq-11"],
    "wrong exponential": ["eq-13", "eq-12-14"],
}


def matching(ids, patterns):
    return {id for id in ids if any(fnmatch(id, pattern) for pattern in patterns)}


@pytest.fixture(scope="module")
def stand_ins():
    """8 × 8 cells for the paper's 64 × 64, with an r that keeps the top eigenvalue near 1."""

    def small(name):
        return load_case(name).replace(points=[8, 8], r=0.015, steps=4000)

    published = {
        name: replace(run, qubits=run.qubits - 6, largest_error=1e-11)
        for name, run in simulations.PUBLISHED.items()
    }
    return [
        (simulations, "load_grid_case", small),
        (readings, "load_grid_case", small),
        (simulations, "PUBLISHED", published),
        (scaling, "_INDEX_QUBITS", (2, 3, 4, 10)),
    ]


@pytest.fixture
def shrunk(stand_ins, monkeypatch):
    for stand_in in stand_ins:
        monkeypatch.setattr(*stand_in)


@pytest.fixture(scope="module")
def sound(stand_ins):
    """Each group's verdicts on the stand-ins, with no fault."""
    with pytest.MonkeyPatch.context() as patch:
        for stand_in in stand_ins:
            patch.setattr(*stand_in)
        return {group: {claim.id: claim.verdict for claim in group()} for group in table.GROUPS}


def test_the_claims_and_the_manuals_table(cli):
    run = cli("claims", "--json")
    claims = run.json["claims"]
    assert run.code == 0
    assert [(c["id"], c["verdict"]) for c in claims] == [(c["id"], c["verdict"]) for c in RELEASED]
    assert [c["id"] for c in claims if c["basis"] != "computation"] == ["gates-in-time"]

    def without_roundings(text):
        return re.sub(r"\d\.\de-1\d", "rounding", text)

    generated = Path("reports/claims/claims.md").read_text("utf-8")
    manual = (ROOT / "docs/reference/claims.md").read_text("utf-8")
    assert without_roundings(generated) in without_roundings(manual), "Run: nox -s figures"


def test_the_stand_ins_have_the_full_runs_verdicts(sound):
    verdicts = {id: verdict for group in sound.values() for id, verdict in group.items()}
    assert verdicts == {claim["id"]: claim["verdict"] for claim in RELEASED}


def test_every_claim_has_a_fault_that_moves_it(sound):
    ids = {id for group in sound.values() for id in group}
    patterns = [pattern for patterns in MOVES.values() for pattern in patterns]
    assert matching(ids, patterns) == ids
    assert all(matching(ids, [pattern]) for pattern in patterns)


@pytest.mark.parametrize("fault", MOVES)
def test_a_fault_moves_its_claims(fault, sound, shrunk, monkeypatch):
    """The groups are called directly, so that a crash does not count as a changed verdict."""
    seed(monkeypatch, fault)
    for group, before in sound.items():
        if must_move := matching(before, MOVES[fault]):
            after = {claim.id: claim.verdict for claim in group()}
            assert {id for id in must_move if after[id] in (before[id], "confirmed")} == set()


@pytest.mark.parametrize(
    ("fault", "ids"),
    [("the march returns zeros", NO_CELLS), ("the circuit is one Toffoli", GATES)],
)
def test_a_failed_control_gives_no_verdict_and_exits_3(fault, ids, cli, sound, shrunk, monkeypatch):
    seed(monkeypatch, fault)
    monkeypatch.setattr(table, "GROUPS", [group for group in sound if ids[0] in sound[group]])
    run = cli("claims", *QUICK)
    assert run.code == 3
    assert [c["id"] for c in run.json["claims"] if c["verdict"] == "not-evaluated"] == ids


def test_a_crash_hides_no_other_verdict_and_exits_3(cli, monkeypatch):
    def broken():
        raise ArithmeticError

    monkeypatch.setattr(table, "GROUPS", (broken, algebra.decompositions))
    run = cli("claims", *QUICK)
    assert run.code == 3
    verdicts = [claim["verdict"] for claim in run.json["claims"]]
    assert verdicts == ["not-evaluated", "confirmed", "confirmed"]


def test_a_run_that_fails_its_checks_exits_1(cli, shrunk, monkeypatch):
    seed(monkeypatch, "wrong stencil")
    monkeypatch.setattr(table, "GROUPS", (simulations.simulations,))
    run = cli("claims", "--no-report")
    assert run.code == 1
    assert "The paper's runs did not verify." in run.out


def test_a_least_alpha_that_is_wrong_betters_nothing(shrunk, monkeypatch):
    """A smaller α than the step allows would raise p_c, but not give the field."""
    monkeypatch.setattr(simulations, "encode", lambda case: SimpleNamespace(alpha=0.9))
    claims = {claim.id: claim for claim in simulations.simulations()}
    assert claims["success-is-optimal"].verdict == "not-evaluated"
    assert "least α" not in claims["p-c-vanishes-dirichlet-images"].computed


def test_the_headline_says_what_was_found():
    works = PaperClaim("method-works", "Sec. V", "It works.", "", "", "confirmed")
    other = PaperClaim("other", "Eq. 4", "A is a sum.", "", "", "not-reproduced")
    assert headline([works]) == "The method works: the paper's runs reproduce finite differences."
    assert headline([works, other]).endswith("Not reproduced: “A is a sum” (Eq. 4).")
    assert headline([other]).startswith("The paper's runs were not evaluated.")
