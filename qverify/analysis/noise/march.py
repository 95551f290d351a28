"""Noisy marches: choosing the engine and running it."""

import os
from numbers import Integral
from typing import Any

from qverify.analysis.noise.checks import (
    TraceCheck,
    channel_checks,
    density_checks,
    gates_check,
    physical_check,
    rate_zero_check,
)
from qverify.analysis.noise.engines.channels import (
    Channel,
    custom_channel,
    named_channel,
)
from qverify.analysis.noise.engines.density import (
    march_density,
    noisy_gates,
    per_gate_noise,
    per_step_noise,
)
from qverify.analysis.noise.engines.model import Advance, NoiseProblem
from qverify.analysis.noise.engines.trajectories import march_trajectories
from qverify.analysis.noise.reference import Reference
from qverify.analysis.noise.result import NoiseOptions, NoisyMarch
from qverify.analysis.noise.trajectory_checks import trajectory_checks
from qverify.analysis.noise.trust import (
    Doubt,
    density_rounding,
    sampling_doubts,
    trajectory_rounding,
)
from qverify.core import limits
from qverify.core.errors import InputError, one_of
from qverify.problem.casefiles import as_problem
from qverify.problem.linear import LinearProblem
from qverify.quantum.circuits.step import ONLY_LCU, has_circuits, step_circuit
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.build import encode
from qverify.quantum.simulation.engines import choose_engine
from qverify.quantum.simulation.march import run_march
from qverify.quantum.simulation.preparation import prepare
from qverify.rounding import (
    BELOW_ROUNDING,
    P_C_PER_STATE_ERROR,
    RESOLVED,
    marched_error,
    step_error,
)

_ENGINES = ("exact", "trajectories", "per-gate")
_ALWAYS_EXACT_QUBITS = 8  # On so few qubits, ρ takes at most 1 MB.
_EXACT_WORK = 2**28  # Steps times entries of ρ: about a minute.


def march_noisy(
    case: LinearProblem | str | os.PathLike[str],
    channel: Any,
    rate: float | None = None,
    *,
    symmetry_check: bool = False,
    engine: str | None = None,
    trajectories: int = NoiseOptions.trajectories,
    seed: int = 0,
    construction: str = "paper",
) -> NoisyMarch:
    """March a case under noise, with exact post-selection (docs/how-to/noise.md).

    Args:
        case: A case, the path of a case file, or the name of a shipped case.
        channel: The name of a channel other than "thermal", or a list of Kraus operators on one
            qubit, or their superoperator.
        rate: A named channel's probability of an error, for each qubit and step. With the engine
            "per-gate" it is for each qubit and gate.
        symmetry_check: Whether the image qubits are measured after each step.
        engine: "exact", "trajectories" or "per-gate". By default, small cases get "exact" and
            larger ones "trajectories".
        trajectories: The number of runs with errors that the engine "trajectories" samples.
        seed: The seed of that sample.
        construction: The circuit that the engine "per-gate" runs, which is "paper" or "lean".

    Returns:
        A `NoisyMarch`, which is true only if it passed.

    Raises:
        InputError: The channel is not physical, or the engine cannot take the case.

    >>> import qverify
    >>> result = qverify.march_noisy("dirichlet-1d", "bit-flip", 0.01, symmetry_check=True)
    >>> result.engine, round(result.fidelity, 4)
    ('exact', 0.9779)
    """
    if isinstance(channel, str) != (rate is not None):
        raise InputError("a named channel needs a rate, and a channel of your own takes none.")
    noise = custom_channel(channel) if rate is None else named_channel(channel, rate)
    options = NoiseOptions(symmetry_check, engine, trajectories, seed, construction)
    return run_noisy(as_problem(case), noise, options)


def plan_engine(
    case: LinearProblem, encoding: BlockEncoding, channel: Channel, options: NoiseOptions
) -> str:
    """Return the name of the engine that will run, or raise InputError before any work."""
    if options.symmetry_check and (not encoding.register.image_qubits or encoding.register.shift):
        raise InputError(
            'the symmetry check measures image qubits, so it needs method = "images", '
            "a wall, and Dirichlet values of 0."
        )
    are_whole = all(isinstance(n, Integral) for n in (options.trajectories, options.seed))
    if not are_whole or not 2 <= options.trajectories <= limits.TRAJECTORIES or options.seed < 0:
        raise InputError(
            f"trajectories = {options.trajectories} and seed = {options.seed}, but they must be "
            f"whole numbers, from 2 to {limits.TRAJECTORIES:,} and at least 0."
        )
    is_paper = options.construction == "paper"
    if not is_paper and one_of("engine", options.engine or "exact", _ENGINES) != "per-gate":
        raise InputError("a construction matters only between its gates. Use the per-gate engine.")
    working = encoding.qubits - encoding.ancillas
    if options.engine in (None, "trajectories"):
        _require_room_for_trajectories(encoding)
    if options.engine is None:
        affordable = (
            working < limits.EXACT_NOISE_WORKING_QUBITS and case.steps * 4**working <= _EXACT_WORK
        )
        return "exact" if working <= _ALWAYS_EXACT_QUBITS or affordable else "trajectories"
    engine = one_of("engine", options.engine, _ENGINES)
    if engine == "exact":
        what, remedy = "field qubits for the exact engine", "Use the trajectories engine."
        limits.require_at_most(working, limits.EXACT_NOISE_WORKING_QUBITS, what, remedy)
        # 160 bytes an entry allow for ten complex matrices of the size of ρ.
        limits.require_memory(160 * 4**working, "the exact engine", remedy)
    if engine == "per-gate":
        if not has_circuits(case):
            raise InputError(ONLY_LCU, remedy="Use the exact or the trajectories engine.")
        qubits = step_circuit(case, options.construction).layout.qubits
        remedy = "Use fewer points, or per-step noise."
        limits.require_at_most(
            qubits, limits.GATE_NOISE_QUBITS, "qubits for per-gate noise", remedy
        )
        if not channel.on_working_qubits:
            raise InputError("readout error follows no gate. Use per-step noise.")
    return engine


def _require_room_for_trajectories(encoding: BlockEncoding) -> None:
    """Trajectories hold every factor of W and every branch whole, unlike a noiseless march."""
    terms = encoding.outcomes
    per_state = 16 * terms * 2**encoding.ancillas + 45 * terms**2 + 500
    what = f"a noisy march on {encoding.qubits} qubits"
    limits.require_memory(per_state * encoding.parts.size, what, "Use fewer points.")


def run_noisy(
    case: LinearProblem, channel: Channel, options: NoiseOptions, advance: Advance = lambda _: None
) -> NoisyMarch:
    """March a case under a channel, check the march, and judge how far to trust it.

    `advance` is called with each further fraction of the work that is done.
    """
    if options.construction == "lean":  # The lean step needs no images.
        case = case.without_images()
    encoding = encode(case)
    engine, start = plan_engine(case, encoding, channel, options), prepare(case, encoding)
    problem = NoiseProblem(encoding, start, case.steps, channel, options.symmetry_check)
    noiseless = run_march(case, encoding, start, choose_engine(encoding)).log_p_c
    state_error = marched_error(case, encoding, noiseless, step_error(encoding), start.state)[-1]
    circuit = noisy_gates(case, encoding, options.construction) if engine == "per-gate" else None
    if engine == "trajectories":
        of_engine = list(trajectory_checks(problem, Reference(problem)))
        history = march_trajectories(problem, options.trajectories, options.seed, advance)
        added = trajectory_rounding(problem, history)
    else:
        reference = Reference(problem)
        if circuit is None:
            step, trace = per_step_noise(problem), TraceCheck(reference)
            history = march_density(problem, step, advance, observe=trace)
            own_check = trace.check(problem)
        else:  # Noise between the gates leaves no closed form for the trace.
            step = per_gate_noise(problem, circuit)
            history = march_density(problem, step, advance)
            own_check = gates_check(reference, circuit, options.construction)
        of_engine = [*density_checks(problem, reference, history, circuit), own_check]
        added = density_rounding(case, problem, history, step)
    rounding = float(P_C_PER_STATE_ERROR * state_error + added)

    gates = 0 if circuit is None else len(circuit.gates)
    checks = list(channel_checks(channel))
    if channel.is_identity:
        checks.append(rate_zero_check(case, problem, history, noiseless, gates))
    checks += [*of_engine, physical_check(case, problem, history, gates)]

    doubts = list(sampling_doubts(case, problem, history, rounding))
    if not rounding < RESOLVED:
        doubts.append(Doubt(f"Do not trust this result. {BELOW_ROUNDING}"))
    if failed := [check.name for check in checks if check.status == "failed"]:
        doubts.insert(0, Doubt(f"Do not trust this result: it fails {', '.join(failed)}."))
    return NoisyMarch(
        case=case,
        channel=channel,
        options=options,
        engine=engine,
        qubits=encoding.qubits if circuit is None else circuit.qubits,
        transient_only=start.particular is not None,
        series=history,
        rounding=rounding,
        checks=tuple(checks),
        doubts=tuple(doubts),
    )
