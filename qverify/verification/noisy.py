"""Noisy marches: choosing the engine and running it."""

import math
import os
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from qverify.circuits.step import why_no_circuit
from qverify.encoding.block import BlockEncoding
from qverify.encoding.build import encode
from qverify.encoding.support import register_shift
from qverify.problem import limits
from qverify.problem.arrays import Array
from qverify.problem.case import Case
from qverify.problem.casefiles import as_case
from qverify.problem.errors import InputError, one_of
from qverify.simulation.channels import (
    Channel,
    custom_channel,
    named_channel,
)
from qverify.simulation.density import march_density, per_gate_noise, per_step_noise
from qverify.simulation.engines import choose_engine
from qverify.simulation.march import run_march
from qverify.simulation.noise import Advance, NoiseProblem
from qverify.simulation.preparation import prepare
from qverify.simulation.trajectories import march_trajectories
from qverify.verification.check import all_hold
from qverify.verification.noise_checks import density_rounding, noise_checks, sampling_doubts
from qverify.verification.rounding import RESOLVED, SUNK, marched_error, step_error
from qverify.verification.verify import TRANSIENT_ONLY

_ALWAYS_EXACT_QUBITS = 8
_EXACT_WORK = 2**28  # Steps times entries of ρ: about a minute.


@dataclass(frozen=True)
class NoiseOptions:
    symmetry_check: bool = False
    engine: str | None = None
    trajectories: int = 400
    seed: int = 0


@dataclass(frozen=True, eq=False)
class NoisyMarch:
    """A march under noise, at its last step.

    The public attributes are `p_c`, `log10_p_c`, `fidelity`, `engine`, `trusted`, `notes` and
    `history` (the columns of history.csv).
    """

    p_c: float
    log10_p_c: float
    fidelity: float
    engine: str
    trusted: bool
    notes: tuple[str, ...]
    history: dict[str, Array] = field(repr=False)
    extras: dict[str, Any] = field(repr=False)

    def record(self) -> dict[str, Any]:
        public = ("p_c", "log10_p_c", "fidelity", "engine", "trusted", "notes")
        return {**self.extras, **{key: getattr(self, key) for key in public}}


def march_noisy(
    case: Case | str | os.PathLike[str],
    channel: Any,
    rate: float | None = None,
    *,
    symmetry_check: bool = False,
    engine: str | None = None,
    trajectories: int = NoiseOptions.trajectories,
    seed: int = 0,
) -> NoisyMarch:
    """March under a named channel at `rate`, or under one-qubit Kraus operators or a superoperator.

    `engine` is "exact", "trajectories" or "per-gate"; left out, size picks one of the first two.
    """
    if isinstance(channel, str) != (rate is not None):
        raise InputError("a named channel needs a rate, and a channel of your own takes none.")
    noise = custom_channel(channel) if rate is None else named_channel(channel, rate)
    return run_noisy(as_case(case), noise, NoiseOptions(symmetry_check, engine, trajectories, seed))


def plan_engine(
    case: Case, encoding: BlockEncoding, channel: Channel, options: NoiseOptions
) -> str:
    """The engine that will run; what none can take is refused here, before any work."""
    if options.symmetry_check and (not encoding.register.image_qubits or register_shift(case)):
        raise InputError(
            'the symmetry check measures image qubits, so it needs method = "images", '
            "a wall, and Dirichlet values of 0."
        )
    if not 2 <= options.trajectories <= limits.TRAJECTORIES or options.seed < 0:
        raise InputError(
            f"trajectories = {options.trajectories} and seed = {options.seed}, but they must be "
            f"from 2 to {limits.TRAJECTORIES:,} and at least 0."
        )
    working = encoding.qubits - encoding.ancillas
    if options.engine is None:
        affordable = (
            working < limits.EXACT_NOISE_WORKING_QUBITS and case.steps * 4**working <= _EXACT_WORK
        )
        return "exact" if working <= _ALWAYS_EXACT_QUBITS or affordable else "trajectories"
    engine = one_of("engine", options.engine, ("exact", "trajectories", "per-gate"))
    if engine == "exact":
        what, remedy = "working qubits for the exact engine", "Use the trajectories engine."
        limits.require_at_most(working, limits.EXACT_NOISE_WORKING_QUBITS, what, remedy)
        limits.require_memory(160 * 4**working, "the exact engine", remedy)
    if engine == "per-gate":
        remedy = "Use fewer points, or per-step noise."
        what = "qubits for per-gate noise"
        limits.require_at_most(encoding.qubits, limits.GATE_NOISE_QUBITS, what, remedy)
        if reason := why_no_circuit(encoding):
            raise InputError(f"{reason}. Use per-step noise.")
        if not channel.on_working_qubits:
            raise InputError("readout error follows no gate. Use per-step noise.")
    return engine


def run_noisy(
    case: Case, channel: Channel, options: NoiseOptions, advance: Advance = lambda _: None
) -> NoisyMarch:
    encoding = encode(case)
    engine, start = plan_engine(case, encoding, channel, options), prepare(case, encoding)
    problem = NoiseProblem(encoding, start, case.steps, channel, options.symmetry_check)
    noiseless = run_march(case, encoding, start, choose_engine(encoding)).log_p_c
    rounding = 2.2 * marched_error(case, encoding, noiseless, step_error(encoding))[-1]
    if engine == "trajectories":
        history = march_trajectories(problem, options.trajectories, options.seed, advance)
    else:
        step = per_gate_noise(problem) if engine == "per-gate" else per_step_noise(problem)
        history = march_density(problem, step, advance)
        rounding += density_rounding(case, problem, history, step)
    doubts = list(sampling_doubts(case, problem, history))
    if not rounding < RESOLVED:
        doubts.append(f"Do not trust this result. {SUNK}")
    checks = list(noise_checks(case, problem, history, noiseless, engine == "per-gate"))
    variant = case.method + (" with check" if options.symmetry_check else "")
    p_c, rate = math.exp(history.log_p_c[-1]), channel.rate
    inputs = {**case.inputs, "engine": engine, "t2_over_t1": channel.t2_over_t1}
    extras: dict[str, Any] = {
        "name": f"{case.name}, {variant}, {channel.name}"
        + (f" {rate:.12g}" if rate is not None else ""),
        "case": case.name,
        "variant": variant,
        "channel": channel.name,
        "rate": rate,
        "symmetry_check": options.symmetry_check,
        "passed": all_hold(checks),
        "qubits": encoding.qubits,
        "p_last": float(history.p_step[-1]),
        "p_c_resolved": bool(rounding < RESOLVED),
        "p_c_rounding": rounding,
        "transient_only": start.particular is not None,
        "purity": float(history.purity[-1]),
        "leak": float(history.leak[-1]),
        "inputs": inputs,
        "checks": [asdict(check) for check in checks],
    }
    if sampling := history.sampling:
        extras["inputs"] |= {"trajectories": options.trajectories, "seed": options.seed}
        extras |= {
            "trajectories": sampling.trajectories,
            "effective_sample_size": sampling.effective_size,
            "p_c_interval": [p_c * bound for bound in sampling.p_c_interval],
            "fidelity_interval": list(sampling.fidelity_interval),
        }
    columns = {
        "step": np.arange(1, case.steps + 1),
        "p_step": history.p_step,
        "p_c": np.exp(history.log_p_c),
        "log10_p_c": history.log_p_c / math.log(10),
        **{key: getattr(history, key) for key in ("fidelity", "purity", "leak")},
    }
    notes = (
        *doubts,
        *[TRANSIENT_ONLY] * (start.particular is not None),
        *["No run passes post-selection, so there is no fidelity."]
        * (p_c == 0 and math.isnan(history.fidelity[-1])),
    )
    log10_p_c, fidelity = float(columns["log10_p_c"][-1]), float(history.fidelity[-1])
    return NoisyMarch(p_c, log10_p_c, fidelity, engine, not doubts, notes, columns, extras)
