"""Every saved field is declared, and `compare` holds each to its declaration."""

import copy
import runpy
import subprocess
import sys
from dataclasses import fields

import pytest
from helpers import QUICK, ROOT, write_case

from qverify.analysis.claims.readings import NeumannReading
from qverify.analysis.regression.comparing import compare_results
from qverify.analysis.regression.quantities import quantities
from qverify.analysis.studies import study
from qverify.core.results.rules import Within
from qverify.core.results.sections import SECTIONS
from qverify.problem.files.results import load_results, records_of

RELEASED = sorted((ROOT / "tests/formats").glob("*/*.json"))
FLOW = ROOT / "tests/formats/schema-1-flows/channel.toml"
NOISE = ("--channel", "dephasing", "--rate", 0.01)
MEAN = '"direct"\nobservable = { kind = "mean" }'
SAMPLED = (*NOISE, "--engine", "trajectories", "--trajectories", 20)


def undeclared(results):
    names = {
        (section, name)
        for (section, _), record in records_of(results).items()
        for name in record
        if name not in SECTIONS[section].by_name
    }
    return names | set(quantities(results).query("kind == 'undeclared'")["quantity"])


def regressions(old, new):
    table = compare_results(old, new)
    return set(table.loc[table["regression"], "quantity"])


@pytest.mark.parametrize(
    "command",
    [
        ("run", FLOW),
        ("cost", "a.toml", "--error", 0.01),
        ("audit", "step.qasm", "--target", "a.toml"),
        ("audit", "step.qasm", "--target", "a.toml", "--steps", 1),
        ("noise", "a.toml", *SAMPLED),
        ("noise", "a.toml", *NOISE, "--fidelity", 0.999999),
        ("sweep", "a.toml", "--vary", "dt=1e-4,2e-4", *NOISE, "--workers", 1),
        ("compare", FLOW.with_name("run.json"), ROOT / "tests/formats/schema-1/run.json"),
    ],
    ids=lambda command: command[0],
)
def test_every_saved_field_is_declared(cli, monkeypatch, command):
    monkeypatch.setattr("qverify.analysis.costing.readout._MOST_GATES", 0)
    monkeypatch.setattr("qverify.analysis.costing.readout.TRIALS", 20)
    write_case("a.toml", ("[8, 4]", "[4, 2]"), ("20", "4"), ('"images"', MEAN))
    cli("export", "a.toml", "step.qasm", "--construction", "lean")
    assert undeclared(cli(*command, *QUICK).json) == set()


@pytest.mark.parametrize(
    ("section", "row"),
    [("variants", study.Variant), ("readings", NeumannReading)],
)
def test_so_is_every_field_of_the_slow_commands(section, row):
    saved = {field.name for field in fields(row)} - {"curve", "run", "case"}
    assert saved <= SECTIONS[section].by_name.keys()
    assert set(study.PARTS) <= SECTIONS.keys()


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_so_is_every_released_field(path):
    assert undeclared(load_results(path)) == set()


def test_a_number_without_a_rule_is_noticed():
    old = {"cases": [{"name": "a", "swaps": 1, "gates_per_step": {"ccz": 1}}]}
    new = {"cases": [{"name": "a", "swaps": 2, "gates_per_step": {"ccz": 1}}]}
    assert undeclared(old) == {("cases", "swaps"), "swaps", "gates_per_step.ccz"}
    changes = compare_results(old, new).query("status != 'same'")
    assert changes[["quantity", "status"]].to_numpy().tolist() == [["swaps", "not compared"]]
    with pytest.raises(KeyError, match="swaps"):
        SECTIONS["readings"].record(None, name="a", p_c=1, swaps=1)
    with pytest.raises(AttributeError, match="p_c"):
        SECTIONS["readings"].record(None, name="a")


def test_a_study_saves_every_declared_attribute_of_a_row_in_its_order():
    row = study.ShiftedRun(limit=0.5, p_c=0.4, checks=(), name="a")
    assert row.record() == {"name": "a", "p_c": 0.4, "limit": 0.5, "checks": []}
    assert list(row.record()) == list(SECTIONS["shifted"].by_name)


def test_compare_loads_no_quantum_library():
    program = "import sys, qverify.app.cli.compare; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "qverify.core.results.sections.study" in loaded
    assert not {"qiskit", "qutip"} & set(loaded)


@pytest.mark.parametrize("section", SECTIONS.values(), ids=SECTIONS)
def test_a_thousandfold_rise_trips_exactly_the_fields_with_a_threshold(section):
    numbers = [field for field in section.fields if isinstance(field.rule, Within)]
    old, new = ({"name": "a", **{field.name: size for field in numbers}} for size in (1, 1000))
    wrap = (lambda record: record) if section.name == "audit" else (lambda record: [record])
    found = regressions({section.name: wrap(old)}, {section.name: wrap(new)})
    assert found == {field.name for field in numbers}


@pytest.mark.parametrize(
    ("path", "quantity"),
    [
        ("cases gates_per_step t_gates", "t_gates"),
        ("cases gates_per_step rotations", "rotations"),
        ("cases gates_per_step qubits", "paper_qubits"),
        ("cases gates_per_run t_gates", "t_gates_per_run"),
        ("cases lean_gates_per_step t_gates", "lean_t_gates"),
        ("cases lean_gates_per_step qubits_with_work", "lean_qubits_with_work"),
        ("cost expected_attempts", "expected_attempts"),
        ("cost amplification_rounds", "amplification_rounds"),
        ("cost t_per_rotation", "t_per_rotation"),
        ("extrapolated march_t_gates", "march_t_gates"),
        ("audit algorithm_error", "algorithm_error"),
        ("audit p_success", "p_success"),
    ],
)
def test_a_count_that_rises_is_a_regression_unless_the_baseline_lacks_it(path, quantity):
    section, *keys = path.split()

    def results(value):
        for key in reversed(keys):
            value = {key: value}
        record = {"name": "a", **value}
        return {section: record if section == "audit" else [record]}

    assert regressions(results(1), results(1000)) == {quantity}
    assert regressions(results(1), results(None)) == {quantity}
    assert regressions(results(None), results(1000)) == set()
    bare = {"name": "a"}
    assert regressions({section: bare if section == "audit" else [bare]}, results(1000)) == set()


def test_a_count_too_large_for_a_float_is_compared_exactly():
    old, new = ({"gates": [{"name": "a", "toffoli_per_run": 2**60 + more}]} for more in (0, 1))
    assert regressions(old, new) == {"toffoli_per_run"}


def test_a_probability_that_was_zero_may_not_become_a_number():
    old, new = ({"cases": [{"name": "a", "log10_p_c": log}]} for log in (None, -400))
    assert regressions(old, new) == {"log10_p_c"}


def audit(passed=True, checks=(), **values):
    record = {"name": "audit", "passed": passed, "alpha": 1.0, "epsilon": 1e-15, **values}
    statuses = {"block_equals_target": "passed" if passed else "failed", **dict(checks)}
    record["checks"] = [{"name": k, "status": v, "tolerance": 1e-6} for k, v in statuses.items()]
    return {"audit": record}


BOUND = {"epsilon_is_bound": True, "checks": {"epsilon": "passed"}}
FIT = {"alpha": 2.0, "epsilon": 0.5, "ancillas": [1], "bit_order": "big", "alpha_over_norm": 2.0}
OTHER_FIT = {"alpha": 3.0, "epsilon": 99, "ancillas": [0], "bit_order": "little"}


@pytest.mark.parametrize(
    ("old", "new", "excused"),
    [
        (audit(epsilon=None), audit(epsilon=1e-8), {"epsilon"}),
        (audit(), audit(epsilon=1e-8, **BOUND), {"epsilon"}),
        (audit(False), audit(False, {"epsilon": "failed"}), {"check epsilon"}),
        (audit(False, **FIT), audit(False, **OTHER_FIT), set(FIT)),
        (
            audit(False, {"alpha_as_claimed": "passed", "global_phase": "failed"}),
            audit(False, {"alpha_as_claimed": "failed"}),
            {"check alpha_as_claimed", "check global_phase"},
        ),
    ],
)
def test_only_an_audit_saved_without_a_layout_is_excused(old, new, excused):
    assert regressions(old, new) == set()
    assert regressions(old | {"versions": {"qverify": "0.1.0"}}, new) == set()
    assert regressions(old | {"versions": {"qverify": "0.2.0"}}, new) == excused
    old = copy.deepcopy(old)
    old["audit"]["layout"] = "any"
    assert regressions(old, new) == excused


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [
        (audit(), audit(epsilon=1e-5, **BOUND), {"epsilon"}),
        (audit(), audit(epsilon=1e-8, checks={"epsilon": "passed"}), {"epsilon"}),
        (audit(), audit(epsilon=None), {"epsilon"}),
        (audit(), audit(alpha=2.0), {"alpha"}),
        (audit(), audit(False, {"block_equals_target": "passed", "epsilon": "failed"}), {"record"}),
        (audit(False, qubits=3), audit(False, qubits=4), {"qubits"}),
        (audit(False), audit(False, {"unitary": "failed"}), {"check unitary"}),
    ],
)
def test_what_such_an_audit_is_not_excused(old, new, found):
    assert regressions(old, new) == found


def test_a_name_has_one_title():
    shown = {(f.name, f.title, f.digits) for section in SECTIONS.values() for f in section.fields}
    assert len(shown) == len({name for name, *_ in shown})


def test_the_manuals_tables_are_fresh():
    script = runpy.run_path(ROOT / "docs/field_tables.py")
    assert script["PAGE"].read_text("utf-8") == script["page_text"](), "run docs/field_tables.py"
