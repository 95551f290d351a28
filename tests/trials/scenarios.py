"""Small jobs for the mutation trial. Each gives its results, and the product's own verdict on them.

A verdict is the set of complaints: failed checks, and "untrusted". No test's opinion enters.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

import qverify
from qverify.analysis.noise.engines.channels import Relaxation, custom_channel, named_channel
from qverify.analysis.noise.march import run_noisy
from qverify.analysis.noise.result import NoiseOptions
from qverify.verification.models import model


@dataclass
class Outcome:
    results: dict
    complaints: set
    slack: dict = field(default_factory=dict)  # How far a sampled result may move by chance.
    noisy: bool = False


def failures(checks):
    return {check.name for check in checks if check.status == "failed"}


def run(points, walls, engine=None, **keys):
    case = model(points, walls, **{"steps": 12, **keys})
    result = qverify.verify(case, engine=engine)
    names = ("qubits", "alpha", "log10_p_c")
    results = {name: getattr(result, name) for name in names}
    results |= {"final": result.march.final, "p_step": result.march.p_step}
    results |= {"p_fail": result.march.p_fail, "alone": qverify.march(case, engine=engine).final}
    results |= {f"step {step}": field for step, field in result.march.snapshots.items()}
    return Outcome(results, failures(result.checks))


def own_lcu():
    weights, unitaries = [1, -2j, 0, 0.5], [np.eye(2), np.eye(2)[::-1], np.eye(2), np.diag([1, -1])]
    encoding = qverify.lcu(weights, unitaries)
    result = qverify.audit(
        encoding, np.tensordot(weights, unitaries, 1), alpha=3.5, strict_phase=True
    )
    return Outcome({"block": encoding.block.toarray()}, failures(result.checks))


def channel_of(name, rate):
    if name == "own":
        tilt = np.array([[0.96, 0.28j], [0.28j, 0.96]])
        decay = [np.diag([1, (1 - rate) ** 0.5]), np.array([[0, rate**0.5], [0, 0]])]
        return custom_channel([tilt @ operator for operator in decay])
    return named_channel(name, rate, Relaxation(50, 70) if name == "thermal" else None)


def noise(name, rate, engine, check=False, points=4, wall="dirichlet", **keys):
    case = model([points], wall, **{"steps": 6, "method": "images", **keys})
    result = run_noisy(case, channel_of(name, rate), NoiseOptions(check, engine, 200))
    record = result.record()
    complaints = {entry["name"] for entry in record["checks"] if entry["status"] == "failed"}
    complaints |= set() if result.trusted else {"untrusted"}
    results = {key: record[key] for key in ("p_c", "fidelity")}
    if engine != "trajectories":
        results |= {key: record[key] for key in ("purity", "leak")}
        return Outcome(results, complaints, noisy=True)
    # Another fair draw is no other result. Two of them differ by this much once in 10,000 times.
    slack = {key: 1.5 * np.ptp(record[f"{key}_interval"]) for key in results}
    return Outcome(results, complaints, slack, noisy=True)


HELD = {"kind": "dirichlet", "value": 0.5}
ROBIN = {"kind": "robin", "h": 3, "value": 2}
FLUX = {"kind": "neumann", "gradient": 1}
BLOCKS = [
    {"wall": ROBIN, "low": [0.3, 0.3], "high": [0.6, 0.5]},
    {"low": [0.8, 0], "high": [1, 1]},
]
CHANNEL = {
    "velocity": {"kind": "poiseuille", "speed": 3, "project": True},
    "diffusivity": 1 + np.arange(30).reshape(6, 5) % 7,
    "obstacles": BLOCKS[:1],
    "scheme": "upwind",
}
SCENARIOS = {
    "images": partial(run, [4, 8], ["neumann", "dirichlet"], method="images"),
    "every wall": partial(run, [5, 4], [[FLUX, ROBIN], [HELD, "dirichlet-node"]]),
    "direct": partial(run, [8], [["dirichlet", {"kind": "robin", "h": 3}]]),
    "obstacles": partial(run, [7, 6], ["periodic", FLUX], obstacles=BLOCKS),
    "shifted register": partial(run, [4, 2], [HELD, "neumann"], method="images"),
    "net flux in 3-D": partial(run, [3, 2, 2], [["neumann", FLUX], "periodic", "neumann"]),
    "central": partial(run, [8], "periodic", courant=[0.1]),
    "negative weight": partial(run, [8], "periodic", r=0.05, courant=[0.3]),
    "upwind": partial(run, [4, 4], "periodic", r=0.1, courant=[0.2, -0.1], scheme="upwind"),
    "a channel": partial(run, [6, 5], [[HELD, "neumann"], ROBIN], **CHANNEL),
    "a stream that drifts": partial(run, [5, 3], ["neumann", FLUX], r=0.05, velocity=[20, 0]),
    "a vortex": partial(run, [4, 3], "periodic", r=0.1, velocity={"kind": "taylor-green"}),
    "r at its bound": partial(run, [4], "neumann", r=0.5),
    "long": partial(run, [8], "dirichlet", method="images", steps=14_000),
    "literal product": partial(run, [4], "dirichlet", "sparse", method="images", steps=300),
    "several blocks": partial(run, [50, 50], "dirichlet", steps=2),
    **{name: partial(run, [4], "dirichlet", encoding=name) for name in ("sqrt", "qr", "pauli")},
    "sqrt, advected": partial(run, [4], "periodic", courant=[0.1], encoding="sqrt"),
    "hamiltonian": partial(
        run, [4], "periodic", r=0, courant=[1], scheme="upwind", encoding="hamiltonian", theta=1.2
    ),
    "a user's lcu": own_lcu,
    "exact, depolarizing": partial(noise, "depolarizing", 0.01, "exact"),
    "exact, dephasing": partial(noise, "dephasing", 0.01, "exact", True),
    "exact, bit-flip": partial(noise, "bit-flip", 0.01, "exact", wall=HELD),
    "exact, damping": partial(noise, "amplitude-damping", 0.01, "exact", points=3, method="direct"),
    "exact, thermal": partial(noise, "thermal", 0.01, "exact"),
    "exact, readout": partial(noise, "readout", 0.01, "exact"),
    "exact, own": partial(noise, "own", 0.01, "exact"),
    "exact, qubit by qubit": partial(noise, "own", 0.01, "exact", points=16, steps=3),
    "exact, rate 0": partial(noise, "depolarizing", 0, "exact"),
    "per gate": partial(noise, "depolarizing", 0.001, "per-gate", points=2, steps=3),
    "sampled, depolarizing": partial(noise, "depolarizing", 0.003, "trajectories"),
    "sampled, damping": partial(noise, "amplitude-damping", 0.01, "trajectories", True),
    "sampled, own": partial(noise, "own", 0.01, "trajectories", wall="neumann"),
    "sampled, long": partial(
        noise, "depolarizing", 1e-4, "trajectories", wall="neumann", method="direct", steps=600
    ),
}
