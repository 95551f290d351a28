import math
from dataclasses import replace
from html import unescape
from pathlib import Path

import pytest
from seeded_faults import seed

from qverify import load_case
from qverify.analysis.studies import encodings, gates, variants
from qverify.analysis.studies.convergence import intrinsic_probability, observed_order, refinement
from qverify.analysis.studies.encodings import flow_run
from qverify.analysis.studies.least_alpha import at_least_alpha, noisy_pair
from qverify.analysis.studies.study import Study
from qverify.analysis.studies.variants import shifted_run
from qverify.app.reporting.study_figures import encodings_caption
from qverify.app.reporting.study_findings import encoding_findings, findings
from qverify.app.reporting.study_report import curves_of, study_report
from qverify.classical.solutions import exact_solutions
from qverify.verification.models import model


def small_encodings():
    case = model([8], "neumann", steps=100)
    names = ("lcu", "hamiltonian", "pauli")
    return [encodings.run_encoding("heat", case.replace(encoding=name)) for name in names]


WALLS = ("neumann", "dirichlet")
# A row or two of each part.
SMALL = {
    "variants": lambda: variants.boundary_variants(model([4], "neumann", steps=10)),
    "least_alpha": lambda: at_least_alpha(
        [variants._variant(wall, *[model([4], wall, steps=10)] * 2) for wall in WALLS]
    ),
    "least_alpha_noise": lambda: [
        noisy_pair(model([4], "dirichlet", steps=3), after, 1e-4) for after in ("step", "gate")
    ],
    "convergence": lambda: [observed_order(exact_solutions()[2])],
    "intrinsic": lambda: [
        refinement("rod", [model([16], "neumann", t_end=0.05, r=0.2 / k) for k in (1, 2, 4, 8)], 1)
    ],
    "shifted": lambda: [shifted_run(0.0), shifted_run(0.5)],
    "encodings": small_encodings,
    "flows": lambda: [
        flow_run("eddy", model([8, 8], "periodic", velocity={"kind": "taylor-green"}))
    ],
    "gates": lambda: [gates.count_gates("images", 1, points) for points in (4, 512)],
}


@pytest.fixture(scope="module")
def sound():
    return Study(**{part: rows() for part, rows in SMALL.items()})


def failed_checks(row):
    return [check.name for check in row.checks if check.status == "failed"]


@pytest.mark.slow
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
    page = unescape(Path("reports/study/report.html").read_text("utf-8"))
    assert page.count("data:image/png") == 9
    plain = [(row["plain_alpha"], row["plain_log10_p_c"]) for row in run.json["flows"]]
    assert [(round(a, 4), round(p, 1)) for a, p in plain] == [(1.1997, -221.6), (1.3896, -400.2)]
    assert f"lcu is exact, but α = {rows['advection, lcu']['alpha']:.4g} leaves" in page


@pytest.mark.parametrize(
    ("name", "refused"), [("obstacles", 3), ("advection-upwind", 0), ("heated-channel", 3)]
)
def test_a_study_of_the_users_case(name, refused):
    case = load_case(name).replace(steps=40)
    rows = variants.boundary_variants(case)
    assert [row.passed for row in rows].count(False) == refused
    assert sum(isinstance(row, variants.Refusal) for row in rows) == refused
    assert intrinsic_probability(case)[0].passed


@pytest.mark.parametrize("encoding", ["lcu", "szegedy"])
def test_each_variant_stands_beside_the_least_alpha(encoding):
    ran = variants.boundary_variants(model([4], "dirichlet", steps=10, encoding=encoding))
    rows = {row.name: row for row in at_least_alpha(ran)}
    left_out = {"value 0.5, shifted register"} | ({"as given"} if encoding == "szegedy" else set())
    assert {row.name for row in ran} - set(rows) == left_out
    for row in rows.values():
        assert row.passed
        assert row.variant_alpha == pytest.approx(1)
        assert row.p_c * row.alpha**20 == pytest.approx(row.variant_p_c)
    assert rows["dirichlet, images"].alpha == pytest.approx(0.6 + 0.4 * math.cos(math.pi / 4))


def test_a_fault_at_the_least_alpha_withdraws_its_gain(sound, monkeypatch):
    seed(monkeypatch, "wrong stencil")
    faulty = replace(sound, least_alpha=at_least_alpha(sound.variants[4:5]))
    assert "raises" not in " ".join(findings(faulty)["least_alpha"])
    assert not study_report("small", faulty).passed


def test_the_studys_checks_can_fail():
    misplaced = replace(exact_solutions()[2], boundary="dirichlet-node")
    assert failed_checks(observed_order(misplaced)) == ["order_of_convergence"]
    drifting = [model([16], "dirichlet", r=0.4 / k, steps=20 * k * k) for k in (1, 2, 4, 8)]
    for order in (0, 1):
        assert failed_checks(refinement("drifting", drifting, order)) == ["p_c_converges"]
    assert failed_checks(shifted_run(0.5, steps=10)) == ["p_c_reaches_limit"]


def test_the_conclusions_quote_the_results(sound):
    found = {part: " ".join(sentences) for part, sentences in findings(sound).items()}
    assert "in 12 of 12 variants" in found["variants"]
    assert "raises p_c in 1 of 2 variants, and most for dirichlet" in found["least_alpha"]
    assert "nothing to gain for: neumann." in found["least_alpha"]
    assert "after each step as well" in found["least_alpha_noise"]
    assert "after each gate less well" in found["least_alpha_noise"]
    assert "Order 2.00, where theory has 2: dirichlet." in found["convergence"]
    assert f"order is 1.00 for {sound.intrinsic[0].name}" in found["intrinsic"]
    assert f"{sound.shifted[1].limit:.4g} for c = 0.5" in found["shifted"]
    assert f"pauli is exact, but α = {sound.encodings[2].alpha:.4g}" in found["encodings"]
    assert f"takes {sound.gates[1].cx:,} CX" in found["gates"]
    report = study_report("small", sound)
    assert report.passed
    assert report.verdict.startswith("The march matches finite differences in 12 boundary variants")


@pytest.mark.parametrize(
    ("part", "fault", "heading"),
    [
        ("variants", "wrong stencil", "Boundary variants"),
        ("least_alpha_noise", "wrong stencil", "The least α under noise"),
        ("convergence", "wrong shift", "Order of convergence"),
        ("convergence", "the march returns zeros", "Order of convergence"),
        ("intrinsic", "post-selection never fails", "p_c under refinement"),
        ("intrinsic", "the march returns zeros", "p_c under refinement"),
        ("shifted", "the march returns zeros", "The shifted register"),
        ("encodings", "wrong V", "Block encodings"),
        ("flows", "wrong stencil", "Coefficients that vary in space"),
        ("gates", "the circuit is one Toffoli", "Gate counts"),
        ("gates", "the circuit lacks a gate", "Gate counts"),
    ],
)
def test_a_fault_withdraws_the_conclusions(part, fault, heading, sound, monkeypatch):
    seed(monkeypatch, fault)
    faulty = replace(sound, **{part: SMALL[part]()})
    assert not set(findings(faulty)[part]) & set(findings(sound)[part])
    report = study_report("small", faulty)
    assert not report.passed
    assert report.verdict.startswith(f"FAILED: {heading} (")


@pytest.mark.slow
def test_a_study_with_no_finite_p_c_still_has_its_page(monkeypatch):
    seed(monkeypatch, "the march returns zeros")
    report = study_report("small", Study(**{part: rows() for part, rows in SMALL.items()}))
    assert not report.passed
    assert [len(section.pictures) for section in report.sections()] == [1, 0, *[1] * 7]


def test_conclusions_on_encodings_follow_results_that_fail_no_check(sound):
    assert "hamiltonian is approximate" in encoding_findings(sound.encodings)[0]
    assert "heat, pauli at" in encodings_caption(curves_of(sound.encodings))
    assert "Below the scale" not in encodings_caption(curves_of(sound.encodings[:2]))

    shift = model([8], "periodic", r=0, courant=[1.0], scheme="upwind", encoding="hamiltonian")
    (found,) = encoding_findings([encodings.run_encoding("a shift", shift)])
    assert found.endswith("Exact with α ≤ 1, and p_c = 1: hamiltonian.")
