from functools import partial

import numpy as np
import pytest
import qutip
from helpers import QUICK, check_named
from numpy.testing import assert_allclose
from plain_qutip import plain_noisy_march
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import kraus_error
from scipy import sparse

from qverify import InputError, encode, load_case, march, march_noisy
from qverify.analysis.noise import trajectory_checks
from qverify.analysis.noise.budget import error_budget
from qverify.analysis.noise.engines import runners, trajectories
from qverify.analysis.noise.engines.channels import (
    CHANNELS,
    Relaxation,
    custom_channel,
    named_channel,
)
from qverify.analysis.noise.march import run_noisy
from qverify.analysis.noise.result import NoiseOptions
from qverify.auditing.subjects import matrix_from
from qverify.quantum.circuits.counts import decompose
from qverify.quantum.circuits.paper import paper_circuit
from qverify.quantum.simulation.preparation import prepare
from qverify.verification.models import model

COLD = load_case("dirichlet-1d")
SHORT = COLD.replace(steps=20)
ROD = model([8], "neumann", initial={"kind": "gaussian", "center": [0.3], "sharpness": 30})
TILT = qutip.gates.rx(0.2).full()
OWN = [TILT @ np.diag([1, 0.99**0.5]), TILT @ np.array([[0, 0.1], [0, 0]])]


def channel_of(name, rate):
    if name == "own":
        return custom_channel(OWN)
    return named_channel(name, rate, Relaxation(50, 70) if name == "thermal" else None)


def ideal_state(case):
    state = encode(case).register.embedding @ march(case).final.ravel()
    return state / np.linalg.norm(state)


@pytest.mark.parametrize(
    ("channel", "rate", "steps", "check", "p_c", "fidelity"),
    [
        ("depolarizing", 1e-2, 20, False, 6.6212278291e-02, 0.6256834870),
        ("amplitude-damping", 1e-2, 20, False, 9.4890197404e-02, 0.7907042674),
        ("depolarizing", 1e-6, 400, False, 3.9332304e-06, 0.0000106086),
        ("depolarizing", 1e-6, 400, True, 5.8256739e-12, 0.9999992169),
    ],
)
def test_reference_values(channel, rate, steps, check, p_c, fidelity):
    result = march_noisy(COLD.replace(steps=steps), channel, rate, symmetry_check=check)
    assert (result.engine, result.trusted) == ("exact", True)
    assert result.p_c == pytest.approx(p_c, rel=1e-8, abs=0)
    assert result.fidelity == pytest.approx(fidelity, abs=1e-10)


@pytest.mark.parametrize("name", [*CHANNELS, "own"])
@pytest.mark.parametrize(
    ("case", "check"),
    [
        (COLD.replace(steps=4), False),
        (COLD.replace(steps=4), True),
        (model([3, 2], ["dirichlet", "periodic"], steps=3), False),
        (model([4], "neumann", steps=3, encoding="hamiltonian"), False),
    ],
)
def test_the_exact_engine_is_the_whole_register(name, case, check):
    channel, encoding = channel_of(name, 0.03), encode(case)
    projector = (encoding.register.embedding @ encoding.register.embedding.T).toarray()
    kraus = OWN if name == "own" else channel.kraus
    state = prepare(case, encoding).state
    p_c, rho = plain_noisy_march(
        encoding, state, kraus, case.steps, projector if check else None, name == "readout"
    )
    result, ideal = run_noisy(case, channel, NoiseOptions(check)), ideal_state(case)
    found = (result.p_c, result.fidelity, result.purity, result.leak)
    wanted = (p_c, ideal @ rho @ ideal, np.trace(rho @ rho), 1 - np.trace(projector @ rho))
    assert_allclose(found, np.real(wanted), atol=1e-12)
    assert result.passed


def test_thermal_relaxation_has_its_two_times():
    relaxation = Relaxation(50, 30)
    channel = named_channel("thermal", relaxation.rate(2), relaxation)
    rho = channel.superoperator(qutip.Qobj(np.full((2, 2), 0.5))).full()
    assert_allclose([rho[1, 1], rho[0, 1]], np.exp([-2 / 50, -2 / 30]) / 2, atol=1e-15)


def test_every_form_of_a_users_channel_gives_one_result():
    qobjs = [qutip.Qobj(k) for k in OWN]
    superoperator = qutip.kraus_to_super(qobjs)
    forms = (OWN, qobjs, superoperator, superoperator.full(), qutip.to_choi(superoperator))
    fidelities = [march_noisy(SHORT, form).fidelity for form in forms]
    assert_allclose(fidelities, fidelities[0], atol=1e-12)


@pytest.mark.parametrize("engine", ["exact", "trajectories", "per-gate"])
def test_rate_zero_is_the_noiseless_run(engine):
    case = COLD.replace(steps=3 if engine == "per-gate" else 2000)
    result = march_noisy(case, "depolarizing", 0, engine=engine)
    assert result.log10_p_c == pytest.approx(march(case).log10_p_c, abs=1e-10)
    assert result.fidelity == pytest.approx(1, abs=1e-12)
    assert check_named(result, "rate_zero_is_noiseless").passed
    assert result.passed


def test_rate_zero_holds_for_a_start_in_a_fast_mode():
    case = model([16], "neumann", steps=600, initial={"kind": "mode", "index": [2]})
    result = march_noisy(case, "dephasing", 0)
    assert result.trusted
    assert result.log10_p_c == pytest.approx(march(case).log10_p_c, abs=1e-9)
    assert result.fidelity == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    ("steps", "rate", "trusted"), [(600, 1e-6, True), (600, 1e-18, False), (2000, 0, False)]
)
def test_a_result_that_is_rounding_is_not_trusted(steps, rate, trusted):
    case = model([16], "neumann", steps=steps, initial={"kind": "mode", "index": [2]})
    assert march_noisy(case, "depolarizing", rate).trusted is trusted


@pytest.mark.parametrize(
    "options",
    [
        {"default_dtype": "csr", "default_dtype_scope": "full"},
        {"default_dtype": "dia", "auto_tidyup_atol": 1e-3, "atol": 1e-3, "auto_tidyup_dims": False},
    ],
)
def test_qutips_options_have_no_effect(options):
    def results():
        runs = [
            run_noisy(SHORT, channel_of(name, 1e-14), NoiseOptions())
            for name in ("depolarizing", "thermal", "own")
        ]
        runs.append(
            march_noisy(model([2], "neumann", steps=1), "dephasing", 1e-14, engine="per-gate")
        )
        return [(run.p_c, run.fidelity, run.leak, run.passed) for run in runs]

    plain = results()
    with qutip.CoreOptions(**options):
        assert results() == plain
        assert all(qutip.settings.core[key] == value for key, value in options.items())


@pytest.mark.parametrize("wrap", [np.array, sparse.csr_matrix, sparse.dia_matrix])
def test_a_qobj_keeps_its_small_entries(wrap):
    matrix = 2e-14 * np.array([[0.3, 1], [1, 0.3]])
    assert np.array_equal(matrix_from(qutip.Qobj(wrap(matrix))).toarray(), matrix)


@pytest.mark.parametrize(
    ("name", "rate", "check"),
    [("depolarizing", 1e-2, False), ("amplitude-damping", 1e-2, True), ("thermal", 1e-3, False)],
)
@pytest.mark.slow
def test_intervals_cover_the_exact_answer(name, rate, check):
    case, channel = COLD.replace(steps=10), channel_of(name, rate)
    exact, covered = run_noisy(case, channel, NoiseOptions(check)), np.zeros(2)
    for seed in range(20):
        record = run_noisy(case, channel, NoiseOptions(check, "trajectories", 100, seed)).record()
        for k, key in enumerate(("p_c", "fidelity")):
            low, high = record[f"{key}_interval"]
            covered[k] += low <= getattr(exact, key) <= high
            assert high - low < 0.4 * getattr(exact, key)
    assert (covered >= 16).all()  # At a true 95 %, fewer has a chance of 0.3 %.


@pytest.mark.parametrize("name", [*CHANNELS, "own"])
@pytest.mark.parametrize("check", [False, True])
def test_trajectories_agree_with_the_exact_engine_at_every_step(name, check):
    case, channel = COLD.replace(steps=6), channel_of(name, 0.02)
    exact = run_noisy(case, channel, NoiseOptions(check)).history
    result = run_noisy(case, channel, NoiseOptions(check, "trajectories", 1500))
    sampled = result.history
    assert result.passed
    for column in ("p_c", "p_step", "fidelity", "leak"):
        assert_allclose(sampled[column], exact[column], atol=0.03)


def test_trajectories_are_seeded():
    runs = [
        march_noisy(SHORT, "depolarizing", 1e-2, engine="trajectories", trajectories=20, seed=seed)
        for seed in (1, 1, 2)
    ]
    assert runs[0].p_c == runs[1].p_c != runs[2].p_c


def covers(interval, value):
    return interval[0] <= value <= interval[1]


def test_late_errors_are_found_in_a_long_run():
    result = march_noisy(ROD.replace(steps=12000), "depolarizing", 1e-5, engine="trajectories")
    low, high = result.intervals.fidelity
    assert result.trusted
    assert low <= 0.999869 <= high < low + 3e-5  # The exact engine's value.


def test_double_errors_are_found_where_the_check_removes_single_ones():
    case, channel = ROD.replace(steps=30, method="images"), named_channel("dephasing", 1e-4)
    exact = run_noisy(case, channel, NoiseOptions(True))
    sampled = run_noisy(case, channel, NoiseOptions(True, "trajectories"))
    assert sampled.trusted
    assert covers(sampled.intervals.fidelity, exact.fidelity)
    assert covers(sampled.intervals.p_c, exact.p_c)
    assert sampled.intervals.fidelity[1] < 1 - 1e-7


def test_rare_kinds_of_jump_are_found():
    # The check removes single Z errors, so a decay, which is 5,000 times rarer, does much harm.
    case = ROD.replace(steps=30, method="images")
    channel = named_channel("thermal", 1e-8, Relaxation(50, 0.005))
    exact = run_noisy(case, channel, NoiseOptions(True))
    sampled = run_noisy(case, channel, NoiseOptions(True, "trajectories"))
    assert sampled.trusts("fidelity")
    assert 1 - sampled.fidelity == pytest.approx(1 - exact.fidelity, rel=0.25)


def test_early_leaks_are_found():
    result = march_noisy(COLD, "depolarizing", 1e-6, engine="trajectories")
    assert result.p_c == pytest.approx(3.9332304e-06, rel=0.3)
    assert covers(result.intervals.fidelity, 0.0000106086)


def test_an_interval_includes_rounding():
    exact = march_noisy(SHORT, "depolarizing", 0)
    sampled = march_noisy(SHORT, "depolarizing", 0, engine="trajectories")
    low, high = sampled.intervals.p_c
    assert low < exact.p_c < high < low + 1e-10


def test_trust_is_judged_for_each_quantity():
    # Few of the errors that add to p_c are sampled, but they add too little to move the fidelity.
    case = ROD.replace(steps=300)
    record = march_noisy(
        case, "depolarizing", 1e-5, engine="trajectories", trajectories=40
    ).record()
    trusted = [record[key] for key in ("p_c_trusted", "fidelity_trusted", "trusted")]
    assert trusted == [False, True, False]
    assert (record["sampler"], "sampler" in record["inputs"]) == (3, False)


@pytest.mark.parametrize("steps", [1, 20])
def test_no_effective_sample_size_exceeds_the_trajectories(steps):
    case = ROD.replace(steps=steps)
    result = march_noisy(case, "dephasing", 1e-4, engine="trajectories", trajectories=40)
    record, runs = result.record(), result.series.sampling.fidelity.effective_runs
    assert runs > record["trajectories"] == 40
    # For independent runs, the squares within a trajectory and across trajectories add.
    expected = pytest.approx(1 / (1 / runs + 1 / 40), rel=0.4)
    assert 40 >= record["fidelity_effective_sample_size"] == expected
    assert record["effective_sample_size"] <= 40


def test_an_estimate_that_few_runs_carry_is_not_trusted():
    result = march_noisy(ROD.replace(steps=500), "depolarizing", 3e-2, engine="trajectories")
    assert (result.passed, result.trusted, result.trusts("fidelity")) == (True, False, False)
    assert "Do not trust" in result.notes[0]


@pytest.mark.slow
def test_a_sampled_budget_is_just_below_the_exact_one():
    def rate(engine):
        options = NoiseOptions(engine=engine)
        run = partial(run_noisy, ROD.replace(steps=100), options=options)
        budget = error_budget(run, partial(named_channel, "depolarizing"), 0.9999)
        assert budget.trusted
        return budget.rate

    assert 0.7 < rate("trajectories") / rate("exact") < 1.02


@pytest.mark.parametrize("name", ["depolarizing", "amplitude-damping", "own"])
@pytest.mark.parametrize("check", [False, True])
def test_the_kernel_and_small_batches_give_the_same_history(monkeypatch, name, check):
    case, options = COLD.replace(steps=12), NoiseOptions(check, "trajectories", 30)
    monkeypatch.setattr(trajectories, "_DENSE_SUFFIXES", trajectories._SUFFIXES)
    monkeypatch.setattr(trajectories, "_BATCH_VALUES", 1000)
    monkeypatch.setattr(trajectory_checks, "sampler_checks", tuple)
    dense = run_noisy(case, channel_of(name, 0.02), options)
    monkeypatch.setattr(runners, "_DENSE_SIZE", 0)
    kernel = run_noisy(case, channel_of(name, 0.02), options)
    assert kernel.passed
    for column, values in dense.history.items():
        assert_allclose(kernel.history[column], values, atol=1e-12)


def test_the_papers_case_runs_by_trajectories():
    result = march_noisy("neumann-images", "depolarizing", 1e-7, trajectories=4)
    assert result.engine == "trajectories"
    assert result.p_c == pytest.approx(0.0314, rel=0.03)
    assert result.passed


@pytest.mark.parametrize("engine", ["exact", "trajectories"])
def test_a_run_that_never_succeeds(engine):
    result = march_noisy(SHORT, "bit-flip", 1, engine=engine)
    assert result.p_c == 0
    assert np.isnan(result.fidelity)
    assert result.notes == ("No run passes post-selection, so there is no fidelity.",)


@pytest.mark.parametrize("name", ["depolarizing", "amplitude-damping"])
def test_per_gate_noise_against_aer(name):
    case, channel = model([4], "dirichlet", method="images", steps=2), named_channel(name, 1e-3)
    encoding, error = encode(case), kraus_error(list(channel.kraus))
    step = decompose(paper_circuit(encoding.step, reflections=False)).reverse_bits()
    state = prepare(case, encoding).state
    rho, p_c = np.outer(state, state), 1.0
    for _ in range(case.steps):
        circuit = QuantumCircuit(encoding.qubits)
        circuit.set_density_matrix(np.pad(rho, (0, 2**encoding.qubits - state.size)))
        for instruction in step.data:
            qubits = [step.find_bit(bit).index for bit in instruction.qubits]
            circuit.append(instruction.operation, qubits)
            for qubit in qubits:
                circuit.append(error, [qubit])
        circuit.save_density_matrix()
        whole = AerSimulator(method="density_matrix").run(circuit).result().data()["density_matrix"]
        rho = whole.data[: state.size, : state.size]
        p_c, rho = p_c * rho.trace().real, rho / rho.trace().real
    result, ideal = march_noisy(case, name, 1e-3, engine="per-gate"), ideal_state(case)
    assert_allclose([result.p_c, result.fidelity], [p_c, (ideal @ rho @ ideal).real], atol=1e-10)
    assert result.passed


def test_the_budget_is_the_largest_rate(cli):
    run = cli(
        "noise",
        "dirichlet-1d",
        "--channel",
        "dephasing",
        "--symmetry-check",
        "--fidelity",
        0.9999,
        *QUICK,
    )
    rate = run.json["budget"][0]["rate"]
    at, above = (
        march_noisy(COLD, "dephasing", r, symmetry_check=True) for r in (rate, 1.011 * rate)
    )
    assert at.fidelity >= 0.9999 > above.fidelity


def test_an_unreachable_budget_says_so(cli):
    run = cli(
        "noise", "dirichlet-1d", "--channel", "depolarizing", "--fidelity", 0.99999, "--no-report"
    )
    assert "no rate down to 1e-14" in run.out


def test_one_command_compares_the_methods(cli, tmp_path):
    run = cli(
        "noise",
        "dirichlet-1d",
        "--channel",
        "depolarizing",
        "--rate",
        1e-6,
        "--compare-methods",
        "--json",
    )
    images, checked, direct = (row["fidelity"] for row in run.json["noise"])
    assert images < 1e-4 < 0.9999 < min(checked, direct)
    assert "data:image/png" in (tmp_path / "reports/noise/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("dirichlet-1d --channel depolarizing --rate 1.5", "[0, 1]"),
        ("dirichlet-1d --channel depolarizing --rate nan", "[0, 1]"),
        ("dirichlet-1d --channel depolarising --rate 0", "Did you mean 'depolarizing'"),
        ("dirichlet-1d --channel depolarizing", "--rate"),
        ("dirichlet-1d --channel thermal --t1 1 --t2 2.1 --duration 0.1", "T2 ≤ 2·T1"),
        ("dirichlet-1d --channel thermal --rate 0.1", "needs T1 and T2"),
        ("dirichlet-1d --channel dephasing --fidelity 1", "between 0 and 1"),
        ("dirichlet-1d --channel readout --rate 0.1 --engine per-gate", "follows no gate"),
        ("neumann-images --channel dephasing --rate 0.1 --engine exact", "limit is 11"),
        ("neumann-images --channel dephasing --rate 0.1 --engine per-gate", "limit is 9"),
        ("neumann-images --channel dephasing --rate 0.1 --trajectories 1", "from 2 to"),
        ("neumann-1d --channel dephasing --rate 0.1 --symmetry-check", "image qubits"),
    ],
)
def test_refusals(cli, arguments, cause):
    run = cli("noise", *arguments.split())
    assert run.code == 2
    assert cause in run.err


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        ([np.eye(2) * (1 - 1e-7)], "not trace preserving"),
        (np.eye(4)[[0, 2, 1, 3]], "not completely positive"),
        ([np.eye(3)], "2 × 2"),
    ],
)
def test_a_users_bad_channel_is_refused(channel, cause):
    with pytest.raises(InputError, match=cause):
        march_noisy(SHORT, channel)
