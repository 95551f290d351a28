"""Small audits that must not pass, for the trial of mutants. None is judged by qverify itself."""

from functools import partial

import numpy as np
import pytest
from adders import by_qft, heat_step, ring
from helpers import only_by
from hidden_faults import change_of_basis, lean, measured_and, phase_on_one_vector
from qiskit import QuantumCircuit, synthesis
from qiskit.quantum_info import Operator

import qverify
from qverify.auditing.blocks import methods, target
from qverify.auditing.blocks.simulators import fusion, sandwiches, strategies

BITS = 6


def passes(build, method="diagrams", resolution=None):
    """A small circuit is treated as a large one would be, and perhaps rounded more coarsely."""
    encoding, wanted, options = build()
    with pytest.MonkeyPatch.context() as patch:
        only_by(patch, method)
        patch.setattr(target, "_SMALL_QUBITS", 0)
        patch.setattr(sandwiches, "_FEWEST_PAIRS", 2)
        if method != "probes":
            patch.setattr(methods, "BYTES_PER_AMPLITUDE", np.inf)
        if resolution:
            patch.setattr(fusion, "ROUND_OFF", resolution / 10)
            for name in ("RESOLUTION", "_FINEST"):
                patch.setattr(methods, name, resolution)
        if options.pop("shortcuts_only", False):
            patch.setattr(methods, "strategies", lambda *a: list(strategies.strategies(*a))[1:2])
        try:
            return qverify.audit(encoding, wanted, **options).passed
        except qverify.InputError:
            return False


def nearly_clifford(seed, size):
    """Its claim is just below its true ε. A small seed errs in one gate alone."""
    draw = np.random.default_rng(seed)
    right, wrong = QuantumCircuit(5), QuantumCircuit(5)
    for place in range(14):
        a, b, c = draw.permutation(5)[:3].tolist()
        kind = draw.integers(5)
        for circuit, error in ((right, 0), (wrong, size * (place == seed % 14 or seed > 13))):
            if kind < 2:
                circuit.u(np.pi / 2 + error, 0, np.pi, a)
            elif kind == 2:
                circuit.ccx(a, b, c)
                circuit.p(error, c)
            elif kind == 3:
                circuit.cry(0.7 + error, a, b)
            else:
                circuit.cp(error, a, b)
    exact, found = (Operator(c.reverse_bits()).data[:16, :16] for c in (right, wrong))
    epsilon = 0.98 * np.linalg.norm(exact - found, 2) or 1e-20
    return (
        wrong,
        exact,
        {"alpha": 1, "epsilon": epsilon, "strict_phase": True, "system": range(1, 5)},
    )


def dense_phase(basis, angle, **options):
    case, change = ring(BITS), change_of_basis(basis, BITS)
    circuit = phase_on_one_vector(lean(case), change, angle, front=True)
    return circuit, case, {"system": range(2, 2 + BITS), **options}


def missing_correction():
    return measured_and(lean(ring(4)), corrected=False), ring(4), {"system": range(2, 6)}


def outcomes_differ():
    program = (
        "OPENQASM 3; qubit a; qubit[4] q; bit c; h a; c = measure a; "
        "if (c) { x a; h q; ctrl(3) @ p(1e-9) q[0], q[1], q[2], q[3]; h q; }"
    )
    return program, np.eye(16), {"system": range(1, 5)}


def borrowed_as_clean():
    right = QuantumCircuit(8)
    right.mcx(list(range(6)), 6)
    options = {"system": range(7, -1, -1), "shortcuts_only": True}
    return synthesis.synth_mcx_1_clean_kg24(6), Operator(right).data, options


def changed_synthesis():
    gate = synthesis.synth_mcx_noaux_sp22(6)
    wanted = Operator(gate).data
    gate.data[3] = gate.data[3].replace(qubits=gate.data[3].qubits[::-1])
    return gate, wanted, {"system": range(6, -1, -1), "shortcuts_only": True}


def adds_two():
    options = {"system": range(BITS + 1, 1, -1), "shortcuts_only": True}
    return heat_step(by_qft(BITS, 2), BITS), ring(BITS), options


def claimed(**options):
    step = lean(ring(3))
    step.global_phase = 1e-8
    return step, ring(3), options


def not_unitary():
    return np.diag([1, 1, 1, 1 + 1e-9]), np.eye(2), {}


JOBS = {
    **{
        f"nearly Clifford {seed}": partial(
            passes, partial(nearly_clifford, seed, 3e-5), "diagrams", 1e-4
        )
        for seed in (2, 5, 9, 12, 14)
    },
    **{
        f"{name} by {method}": partial(passes, build, method)
        for method in ("columns", "diagrams", "probes")
        for name, build in {
            "dense phase": partial(dense_phase, "hadamard", 1e-10),
            "outcomes differ": outcomes_differ,
            "just over its claim": partial(nearly_clifford, 15, 1e-3),
        }.items()
    },
    "dense phase, rounded away": partial(
        passes, partial(dense_phase, "random", 1e-5, epsilon=5e-6), resolution=1e-4
    ),
    "dense phase, with a tolerance": partial(
        passes, partial(dense_phase, "hadamard", 1e-6, tolerance=3e-8)
    ),
    "missing correction": partial(passes, missing_correction),
    "borrowed as clean": partial(passes, borrowed_as_clean),
    "changed synthesis": partial(passes, changed_synthesis),
    "adds two": partial(passes, adds_two),
    "wrong α": partial(passes, partial(claimed, alpha=1 + 1e-9)),
    "wrong phase": partial(passes, partial(claimed, strict_phase=True)),
    "wrong bit order": partial(passes, partial(claimed, bit_order="little")),
    "not unitary": partial(passes, not_unitary),
}
