"""The whole cost of an observable."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, check_named, failed, write_case
from qiskit.quantum_info import Statevector

from qverify import Case, InputError, cost
from qverify.analysis.costing import readout, rivals
from qverify.analysis.costing.passes import march_pass, sum_pass
from qverify.analysis.costing.run import Run
from qverify.app.reporting.cost_report import cost_report
from qverify.classical.stencil import assemble
from qverify.classical.transforms import has_fast_transform, transformed_field
from qverify.quantum.circuits import readout as circuits
from qverify.quantum.circuits.counts import gate_counts
from qverify.verification.models import model

pytestmark = pytest.mark.usefixtures("few_finer_grids")
LEFT = {"kind": "mean", "low": [0], "high": [0.5]}
WITH_A_MEAN = (
    '"images"',
    '"direct"\nobservable = { kind = "mean", low = [0, 0], high = [0.5, 0.5] }',
)


@pytest.fixture(autouse=True)
def quickly(request, monkeypatch):
    """Few trials, and no simulation of the whole circuit unless the test is marked for that."""
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr(readout, "TRIALS", 100)
    if not request.node.get_closest_marker("whole_circuit"):
        monkeypatch.setattr(readout, "_MOST_GATES", 0)


def tiny(**keys):
    given = {"points": [4], "r": 0.1, "steps": 3, "boundaries": ["neumann"], "observable": LEFT}
    return Case(**{**given, "initial": [1, 2, 3, 5], **keys})


def rows_of(result):
    return {(row.strategy, row.construction): row for row in result.readout[::-1]}


def by_fd(case):
    stencil, field = assemble(case), case.start.ravel()
    for _ in range(case.steps):
        field = stencil.operator @ field + stencil.source
    return field


def test_a_total_of_t_gates_by_hand():
    """A Toffoli takes 7 T gates and an AND 4. Each AND is undone by another."""
    row = rows_of(cost(tiny(observable={"kind": "mean"}), error=0.01))["march", "lean"]
    amplitude = (1 + 2 + 3 + 5) / math.sqrt(4 * (1 + 4 + 9 + 25))  # The mean is conserved.
    assert row.amplitude == pytest.approx(amplitude)
    # The step has two ANDs and a Toffoli, and so has the counter after it. The reflection about six
    # qubits has six ANDs and a Toffoli. V and V† have one rotation each, and the start has three.
    plain, rotations = 3 * (15 + 15) + 31, 3 * 2 + 3
    # Under a control, the Toffolis get two more ANDs each. The step's six CX gates become Toffolis,
    # and its two H gates take 2 T gates each. The counter has one CX, and the start two. Each of
    # the weights' two quarter turns takes 2 T gates, and the reflection has one more qubit.
    controlled = 3 * ((23 + 6 * 7 + 2 * 2) + (23 + 7)) + 2 * 7 + 2 * 2 + 39
    each = math.ceil(3 * math.log2(2 * rotations / (0.05 * 0.01 * amplitude)))
    total = (row.passes - row.sign_passes) * (plain + rotations * each)
    total += row.sign_passes * (controlled + 2 * rotations * each)
    assert row.t_gates == pytest.approx(total, rel=1e-12)
    assert row.expected_steps == pytest.approx(3 * row.passes)


@pytest.mark.parametrize(
    "keys",
    [
        {"boundaries": ["dirichlet"], "steps": 2, "r": 0.2},
        {"method": "images", "observable": [1, -3, 0, 0.5], "initial": [1, -2, 3, -5]},
        {"boundaries": [{"kind": "dirichlet", "value": 2}], "method": "images", "steps": 2},
        {"boundaries": ["periodic"], "courant": [0.1], "source": [1, 0, 0, 2], "steps": 4},
        {
            "points": [3],
            "initial": [1, 2, 4],
            "obstacles": [{"wall": "neumann", "mask": [1, 0, 0]}],
        },
    ],
    ids=["cold", "negative", "shifted", "flow", "padded"],
)
@pytest.mark.whole_circuit
def test_the_whole_circuit_has_the_predicted_probabilities(keys):
    case = tiny(**keys)
    result = cost(case, error=0.2)
    assert result.trusted
    priced = [row for row in result.readout if row.t_gates]
    assert priced
    for row in priced:
        assert check_named(row, "readout_circuit").passed
        assert row.value == pytest.approx(case.observable_vector @ by_fd(case), rel=0.01)


def test_qiskit_finds_the_same_probabilities_after_grover_rounds():
    case = tiny(points=[2], initial=[1, 2], observable=[-1, 0.2], steps=2)
    run = Run.of(case)
    one = readout.whole_pass(run, run.circuits["lean"], None)
    amplitude = np.array([-1, 0.2]) @ by_fd(case) / math.sqrt(1.04 * 5)
    for rounds in range(3):
        found = Statevector(circuits.amplified(one, 2 * rounds + 1)).probabilities()[0]
        assert found == pytest.approx(math.sin((2 * rounds + 1) * math.asin(amplitude)) ** 2)
    sign = run.weights_state.sign * run.start_state.sign
    found = Statevector(circuits.hadamard_test(one).circuit).data[0]
    assert found == pytest.approx((1 + sign * amplitude) / 2)


@pytest.mark.parametrize("construction", ["paper", "lean"])
@pytest.mark.parametrize("weights", [None, np.array([0.3, -0.5, 0.4])])
@pytest.mark.whole_circuit
def test_the_parts_add_up_to_the_whole_circuit(construction, weights):
    run = Run.of(tiny(boundaries=[["dirichlet", "neumann"]], steps=5))
    step, summed = run.circuits[construction], None
    one = march_pass(step, 5)
    if weights is not None:
        summed = readout.ChebyshevSum(weights, 1, 1.0, np.zeros(4))
        one = sum_pass(step, weights, 5)
    whole = readout.whole_pass(run, step, summed)
    for controlled, built in ((False, whole), (True, circuits.hadamard_test(whole))):
        parts = one.gates(run.start_state, run.weights_state, controlled=controlled)
        counted = gate_counts(built.circuit)
        assert replace(parts, qubits_with_work=0) == replace(counted, qubits_with_work=0)
    assert whole.layout.qubits - whole.layout.work == one.state_qubits


@pytest.mark.whole_circuit
def test_a_counter_that_is_too_short_fails_the_circuit(monkeypatch):
    monkeypatch.setattr(circuits, "qubits_for", lambda count: 1)
    assert list(failed(cost(tiny(), error=0.2))) == ["readout_circuit"]


@pytest.mark.whole_circuit
def test_an_angle_that_is_off_by_1e_7_fails_the_circuit(monkeypatch):
    def tilted(block, start, weights):
        start = start.copy()
        start.ry(1e-7, 0)
        return circuits.overlap(block, start, weights)

    monkeypatch.setattr(readout, "overlap", tilted)
    assert list(failed(cost(tiny(steps=1), error=0.2))) == ["readout_circuit"]


@pytest.mark.whole_circuit
def test_a_hadamard_test_with_the_wrong_sign_fails_the_circuit(monkeypatch):
    def turned(one):
        test = circuits.hadamard_test(one)
        test.circuit.x(0)
        return test

    monkeypatch.setattr(readout, "hadamard_test", turned)
    assert list(failed(cost(tiny(steps=1), error=0.2))) == ["readout_circuit"]


@pytest.mark.parametrize("fault", ["too few passes", "no sign"])
def test_a_faulty_estimate_fails_its_coverage(monkeypatch, fault):
    def faulty(amplitude, error, *rest):
        if fault == "no sign":
            return honest(abs(amplitude), error, *rest)
        return honest(amplitude, 3 * error, *rest)

    honest = readout.estimate_signed
    monkeypatch.setattr(readout, "estimate_signed", faulty)
    result = cost(tiny(steps=300, observable=[-1, 0, 0, 0]), error=0.01)
    assert list(failed(result)) == ["readout_coverage"]
    assert not result.trusted


def test_an_amplitude_in_the_wrong_unit_fails_its_value(monkeypatch):
    unit = Run.unit.fget
    monkeypatch.setattr(Run, "unit", property(lambda run: 1.001 * unit(run)))
    assert "readout_value" in failed(cost(tiny(steps=300), error=0.01))


def test_a_wrong_rival_fails(monkeypatch):
    monkeypatch.setattr(
        rivals, "transformed_field", lambda *given: 1.02 * transformed_field(*given)
    )
    assert list(failed(cost(tiny(steps=300), error=0.01))) == ["rival_value"]


@pytest.mark.parametrize(
    "keys",
    [
        {"boundaries": ["neumann", "dirichlet"]},
        {"boundaries": [["neumann", "dirichlet"], [{"kind": "dirichlet", "value": 2}, "neumann"]]},
        {"boundaries": ["dirichlet-node", "periodic"], "courant": [0, 0.1]},
        {"boundaries": ["periodic", {"kind": "neumann", "gradient": 1}]},
    ],
)
def test_the_fast_transform_is_finite_differences(keys):
    start = np.random.default_rng(0).random((5, 6))
    case = Case(points=[5, 6], r=0.2, steps=31, initial=start, **keys)
    assert transformed_field(case, assemble(case).source) == pytest.approx(by_fd(case), abs=1e-13)


def test_a_robin_wall_or_an_obstacle_has_no_fast_transform():
    assert not has_fast_transform(tiny(boundaries=[{"kind": "robin", "h": 3}]))
    assert not has_fast_transform(tiny(obstacles=[{"wall": "neumann", "mask": [0, 0, 0, 1]}]))


def test_more_confidence_and_a_slower_machine_cost_more():
    case = tiny(steps=300)
    usual = rows_of(cost(case, error=0.01))["march", "lean"]
    surer = rows_of(cost(case, error=0.01, confidence=0.999))["march", "lean"]
    slower = rows_of(cost(case, error=0.01, cycle_time=1e-3))["march", "lean"]
    assert surer.passes > 1.2 * usual.passes
    assert slower.seconds == pytest.approx(1000 * usual.seconds)


def test_a_steady_state_is_added_to_what_is_read():
    walls = [[{"kind": "dirichlet", "value": 1}, {"kind": "dirichlet", "value": 3}]]
    result = cost(tiny(boundaries=walls, steps=2000), error=0.01)
    assert result.passed
    assert rows_of(result)["march", "lean"].value == pytest.approx(1.5)
    assert "The steady state supplies 1.5 of the observable" in " ".join(result.notes)
    assert "no step need be taken" in " ".join(result.notes)
    assert "The steady state alone gives the observable" in cost_report(result).verdict


def test_an_amplitude_too_small_to_simulate_is_left_to_the_other_strategies():
    case = model([4], "dirichlet", r=0.2, steps=400, observable=LEFT)
    result = cost(case, error=0.05)
    rows = {(row.strategy, row.encoding) for row in result.readout if row.seconds}
    assert rows == {("filter", "lcu"), ("march", "szegedy"), ("fast-forward", "szegedy")}
    assert "too many to simulate" in rows_of(result)["march", "lean"].reason
    assert result.trusted


def test_a_matrix_is_priced_in_steps(cli):
    np.save("step.npy", [[0.8, 0.2], [0.1, 0.9]])
    np.save("volumes.npy", [1.0, 2.0])
    np.save("start.npy", [3.0, 0.0])
    keys = "".join(f'{k} = "{v}.npy"\n' for k, v in (("matrix", "step"), ("volumes", "volumes")))
    Path("m.toml").write_text(
        keys + 'initial = "start.npy"\nsteps = 9\nobservable = {kind = "mean"}'
    )
    run = cli("cost", "m.toml", "--error", 0.01)
    assert run.code == 0
    assert "No quantum time is given: a matrix has no circuit." in run.out
    rows = cli("cost", "m.toml", "--error", 0.01, *QUICK).json["readout"]
    assert [row["value"] for row in rows] == pytest.approx([1, 1], rel=1e-3)


def test_a_finer_error_takes_a_finer_grid_and_says_where_that_is_extrapolated(monkeypatch):
    monkeypatch.setattr("qverify.analysis.costing.extrapolation._MOST_CELLS_PER_AXIS", 2**30)
    spot = {"kind": "gaussian", "center": [0.25], "sharpness": 50}
    case = tiny(points=[32], r=0.2, steps=400, initial=spot)
    result = cost(case, error=0.01)
    points = [point for point in result.curves if point.method == "fast-forward"]
    assert [point.seconds for point in points] == sorted(point.seconds for point in points)
    assert points[0].cells_per_axis < 32 < points[-1].cells_per_axis
    assert (points[0].is_lower_bound, points[-1].is_lower_bound) == (False, True)
    assert all(point.is_extrapolated == (point.cells_per_axis > 64) for point in points)

    def value(cells):
        refined = case.replace(points=[cells], steps=math.ceil(400 * cells**2 / 32**2))
        refined = refined.replace(r=0.2 * 400 * cells**2 / 32**2 / refined.steps)
        return refined.observable_vector @ transformed_field(refined, None)

    for point in points:
        cells, exact = point.cells_per_axis, value(2**12)
        assert abs(value(cells) / exact - 1) <= point.error / 2
        assert cells <= 8 or abs(value(cells // 4) / exact - 1) > point.error / 2


def test_a_box_whose_edge_snaps_alike_on_every_marched_grid_still_counts():
    spot = {"kind": "gaussian", "center": [0.25], "sharpness": 50}
    box = {"kind": "mean", "low": [0.49], "high": [1]}
    case = tiny(points=[16], r=0.2, steps=40, initial=spot, observable=box)
    fine = case.refined(800)  # It has a face at 0.49.
    exact = fine.observable_vector @ transformed_field(fine, None)
    error = abs(case.observable_vector @ by_fd(case) / exact - 1)
    assert 0.03 < error < cost(case, error=0.01).grid_error < 0.2


def test_pure_advection_is_refined_at_its_own_courant_number():
    keys = {"r": 0, "courant": [1], "scheme": "upwind", "boundaries": ["periodic"]}
    spot = {"kind": "gaussian", "center": [0.25], "sharpness": 200}
    assert cost(tiny(points=[32], steps=8, initial=spot, **keys), error=0.01).grid_error < 0.01


def test_a_curve_ends_where_the_case_has_no_finer_grid(monkeypatch):
    monkeypatch.setattr("qverify.analysis.costing.extrapolation._MOST_TIMED_CELLS", 2**10)
    monkeypatch.setattr("qverify.analysis.costing.extrapolation._MOST_ANGLES", 2**6)
    flow = {"velocity": {"kind": "taylor-green", "speed": 2}, "boundaries": ["periodic"] * 2}
    spot = {"kind": "gaussian", "center": [0.25, 0.25], "sharpness": 50}
    corner = {"kind": "mean", "low": [0, 0], "high": [0.5, 0.5]}
    result = cost(tiny(points=[8, 8], steps=16, initial=spot, observable=corner, **flow), error=0.1)
    assert result.trusted
    assert max(point.cells_per_axis for point in result.curves) == 32


def test_on_a_grid_that_cannot_change_the_curve_passes_through_the_table():
    result = cost(tiny(steps=300), error=0.01)
    assert result.grid_error is None
    assert "not known: the value is not seen to converge, and the case does not" in result.grid_note
    point = next(p for p in result.curves if (p.method, p.error) == ("march", 0.01))
    assert point.seconds == pytest.approx(rows_of(result)["march", "lean"].seconds)


def test_the_output_leads_with_one_sentence_and_one_table(cli):
    run = cli("cost", write_case("case.toml", WITH_A_MEAN), "--error", 0.05, "--out", "out")
    lines = [line.strip() for line in run.out.splitlines() if line.strip()]
    assert lines[0].startswith("For the observable of case, to a relative error of 0.05 at 95 %")
    assert "the classical way is" in lines[0]
    assert [line.split("  ")[0] for line in lines[3:-2]] == [
        *("march", "fast-forward", "filter", "march at the least α", "fast-forward at the least α"),
        *("finite differences", "Chebyshev sum", "fast transform"),
    ]
    assert lines[-2].startswith("The error is that against FD on this grid")
    assert Path("out/report.html").read_text("utf-8").count("<img") == 1
    assert {"readout.csv", "rivals.csv", "seconds.csv"} <= {p.name for p in Path("out").iterdir()}
    assert cli("compare", "out", "out", *QUICK).code == 0


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"initial": [1, 2, -2, -1], "observable": {"kind": "mean"}}, {}, "zero to rounding"),
        ({"observable": None}, {"confidence": 0.99}, "the case has none"),
        ({}, {"error": 1e-12}, "rounding alone may reach"),
        ({}, {"confidence": 95}, "confidence = 95, but it must lie between 0.5 and 1"),
        ({}, {"physical_error": 0.01}, "physical_error = 0.01"),
        ({}, {"cycle_time": math.nan}, "cycle_time = nan"),
    ],
)
def test_refusals(keys, options, message):
    with pytest.raises(InputError, match=message):
        cost(tiny(**keys), **{"error": 0.01, **options})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value", "amplitudes"),
    [
        ("neumann-mean", 1.5794096090e-02, {"lcu": 8.91086450e-02}),
        ("dirichlet-mean", 1.1744750346e-07, {"lcu": 6.62626581e-07, "szegedy": 7.009741e-02}),
    ],
)
def test_the_papers_runs(name, value, amplitudes):
    result = cost(name, error=0.01)
    assert result.trusted
    rows = [row for row in result.readout if (row.strategy, row.construction) == ("march", "lean")]
    assert {row.encoding: row.amplitude for row in rows} == pytest.approx(amplitudes, rel=1e-7)
    assert [row.value for row in rows] == pytest.approx([value] * len(rows), rel=1e-9)
