import re
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import QUICK, ROOT

from qverify.classical.solutions import exact_solutions
from qverify.encoding import register
from qverify.verification.claims import algebra, boundaries, table
from qverify.verification.models import model
from qverify.verification.studies.convergence import observed_order
from qverify.verification.studies.intrinsic import refinement, shifted_limit_check


def test_the_default_study(cli):
    run = cli("study", "--json")
    assert run.code == 0
    rows = {
        row["name"]: row
        for part in ("variants", "convergence", "encodings")
        for row in run.json[part]
    }
    assert rows["dirichlet, direct"]["qubits"] == rows["dirichlet, images"]["qubits"] - 2
    assert rows["dirichlet, direct"]["p_c"] == pytest.approx(rows["dirichlet, images"]["p_c"])
    assert rows["dirichlet, direct"]["p_last"] == pytest.approx(
        rows["dirichlet, direct"]["p_step_limit"], abs=1e-5
    )
    assert round(rows["dirichlet-node, wall on the face"]["order"]) == 1
    assert round(rows["dirichlet-node, wall half a cell out"]["order"]) == 2
    assert rows["advection, lcu"]["p_c"] < 1e-30 < 0.99 < rows["advection, hamiltonian"]["p_c"]
    assert Path("reports/study/report.html").read_text("utf-8").count("data:image/png") == 6


@pytest.mark.parametrize(("name", "refused"), [("obstacles", 3), ("advection-upwind", 0)])
def test_a_study_of_the_users_case(cli, name, refused):
    run = cli("study", name, *QUICK)
    assert run.code == 0
    assert [row["status"] for row in run.json["variants"]].count("refused") == refused


def test_the_studys_checks_can_fail():
    misplaced = replace(exact_solutions()[2], boundary="dirichlet-node")
    assert observed_order(misplaced)["checks"][0]["status"] == "failed"
    fixed_steps = [model([16], "dirichlet", r=0.4 / k, steps=20 * k * k) for k in (1, 2, 4, 8)]
    for order in (0, 1):
        assert (
            refinement("drifting end time", fixed_steps, order)["checks"][0]["status"] == "failed"
        )
    assert not shifted_limit_check(model([16], "dirichlet"), 0.5, 0.5)[1].passed


def test_the_claims_and_the_manuals_table(cli):
    run = cli("claims", "--json")
    verdicts = {claim["id"]: claim["verdict"] for claim in run.json["claims"]}
    assert run.code == 0
    assert next(iter(verdicts.items())) == ("method-works", "confirmed")
    assert [id for id in verdicts if verdicts[id] == "not-reproduced"] == ["neumann-p-c"]
    assert all(verdicts[id] == "confirmed" for id in verdicts if id.startswith("error-"))

    def without_roundings(text):
        return re.sub(r"\d\.\de-1\d", "rounding", text)

    generated = Path("reports/claims/claims.md").read_text("utf-8")
    manual = (ROOT / "docs/claims.md").read_text("utf-8")
    assert without_roundings(generated) in without_roundings(manual), "Run: nox -s figures"


def test_verdicts_follow_from_the_computation(monkeypatch):
    monkeypatch.setattr(algebra, "_S0", algebra._S0 * (1 + 1e-9))
    assert [claim.verdict for claim in algebra.decompositions()] == ["not-reproduced", "confirmed"]
    monkeypatch.setattr(register, "_PAULI_Z", register._PAULI_Z**2)
    assert next(boundaries.table_one()).verdict == "not-reproduced"


def test_a_claim_that_cannot_be_evaluated_exits_1(cli, monkeypatch):
    def broken():
        raise ArithmeticError

    monkeypatch.setattr(table, "GROUPS", (broken, algebra.decompositions))
    run = cli("claims", *QUICK)
    assert run.code == 1
    assert [claim["verdict"] for claim in run.json["claims"]] == [
        "not-evaluated",
        "confirmed",
        "confirmed",
    ]
