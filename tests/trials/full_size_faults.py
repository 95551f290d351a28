"""Seeded faults in circuits for 2³⁰ × 2³⁰ cells. An audit must catch each that changes the block.

Whether one does is not left to the audit. The circuits are nearly classical, so single columns can
be followed gate by gate in plain Python. A fault that the audit passes must change none of those
tried, and one that it fails must be wrong at the very entry that the audit names.

Further faults hide from single entries. They are wrong by construction, and none may pass.
"""

import argparse
import random
import sys
from collections import Counter, defaultdict
from functools import cache
from multiprocessing import Pool

import hidden_faults
from qiskit.circuit import library
from qiskit.quantum_info import Operator

import qverify
from qverify.quantum.circuits.step import step_circuit
from qverify.verification.models import model

BITS = 30
CASE = model([2**BITS] * 2, ["neumann", "dirichlet"])
KINDS = ("gate dropped", "control flipped", "sign on one cell")
HIDDEN_KINDS = ("hadamard", "fourier", "random", "tiny rotations", "missing correction")
TOLERANCE = 1e-10


@cache
def sound(construction):
    return step_circuit(CASE, construction)


def faulty_circuit(step, kind, draw):
    """The circuit, and a column that the fault is known to touch, if there is one."""
    circuit = step.circuit.copy_empty_like()
    if kind == "sign on one cell":
        cell = draw.randrange(1, 2**BITS - 1) << BITS | draw.randrange(1, 2**BITS - 1)
        sign = library.GlobalPhaseGate(3.141592653589793).control(
            2 * BITS, ctrl_state=cell, annotated=True
        )
        circuit.append(sign, step.index_qubits[::-1])
        return circuit.compose(step.circuit), cell
    gates = step.circuit.data
    eligible = [k for k, g in enumerate(gates) if kind == "gate dropped" or len(g.qubits) > 1]
    place = draw.choice(eligible)
    for number, gate in enumerate(gates):
        if number != place:
            circuit.append(gate)
        elif kind == "control flipped":
            control = draw.choice(gate.qubits[:-1])
            circuit.x(control)
            circuit.append(gate)
            circuit.x(control)
    return circuit, None


def column(circuit, step, index):
    """The block's column, by row. Bit q of a state is qubit q."""
    system = step.index_qubits[::-1]
    state = {sum((index >> bit & 1) << qubit for bit, qubit in enumerate(system)): 1.0}
    for gate in circuit.data:
        qubits, after = [circuit.find_bit(q).index for q in gate.qubits], defaultdict(complex)
        matrix = Operator(gate.operation).data if len(qubits) <= 3 else None
        for bits, value in state.items():
            local = sum((bits >> qubit & 1) << place for place, qubit in enumerate(qubits))
            if matrix is not None:
                rest = bits & ~sum(1 << qubit for qubit in qubits)
                for row in matrix[:, local].nonzero()[0].tolist():
                    ones = sum((row >> place & 1) << qubit for place, qubit in enumerate(qubits))
                    after[rest | ones] += matrix[row, local] * value
            elif gate.name == "annotated":
                after[bits] = -value if local == gate.operation.modifiers[0].ctrl_state else value
            else:  # A multi-controlled X.
                fires = all(bits >> qubit & 1 for qubit in qubits[:-1])
                after[bits ^ fires << qubits[-1]] = value
        state = {bits: value for bits, value in after.items() if abs(value) > 1e-14}
    zeros = sum(1 << qubit for qubit in step.post_selected)
    rows = {bits: sum((bits >> q & 1) << bit for bit, q in enumerate(system)) for bits in state}
    return {rows[bits]: value for bits, value in state.items() if not bits & zeros}


def differs(circuit, step, index):
    found, wanted = column(circuit, step, index), column(step.circuit, step, index)
    return any(abs(found.get(row, 0) - wanted.get(row, 0)) > TOLERANCE for row in {*found, *wanted})


def trial(seed):
    draw = random.Random(seed)
    construction, kind = ("lean", "paper")[seed % 2], KINDS[seed % 3]
    step = sound(construction)
    circuit, touched = faulty_circuit(step, kind, draw)
    options = {"ancillas": step.post_selected, "bit_order": "big", "strict_phase": True}
    result = qverify.audit(circuit, CASE, alpha=1, tolerance=TOLERANCE, **options)
    if not result.passed:
        is_real = differs(circuit, step, result.worst_entry.column)
        return construction, kind, "caught" if is_real else "FALSE ALARM"
    # The walls, and each length of carry.
    edges = [0, 2**BITS - 1, *(2**k + d for k in range(BITS) for d in (-1, 0))]
    columns = [touched or 0, *(edge << BITS | edge for edge in edges)]
    is_missed = any(differs(circuit, step, index) for index in columns)
    return construction, kind, "MISSED" if is_missed else "leaves the block as it is"


def hidden_trial(seed):
    draw, kind = random.Random(seed), HIDDEN_KINDS[seed % len(HIDDEN_KINDS)]
    step = sound("lean")
    if kind == "tiny rotations":
        angle = 10 ** draw.uniform(-13, -12)
        circuit = hidden_faults.tiny_rotations(step.circuit, angle, 3000, draw.randrange(5, 60))
    elif kind == "missing correction":
        circuit = hidden_faults.measured_and(
            step.circuit, corrected=False, qubit=draw.randrange(59)
        )
    else:
        width = BITS if kind == "fourier" else 2 * BITS
        change = hidden_faults.change_of_basis(kind, width, seed)
        angle, vector = 10 ** draw.uniform(-8, 0.5), draw.getrandbits(width)
        circuit = hidden_faults.phase_on_one_vector(
            step.circuit, change, angle, vector, front=draw.random() < 0.5
        )
        kind = f"phase on a {kind} vector"
    try:
        result = qverify.audit(circuit, CASE, alpha=1, system=step.index_qubits)
    except qverify.InputError:
        return "lean", kind, "no verdict"
    return "lean", kind, "MISSED" if result.passed else "caught"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200, help="how many must change the block")
    parser.add_argument("--hidden", type=int, default=20, help="faults that hide from entries")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    counts, changing = Counter(), 0
    with Pool(arguments.workers) as pool:
        counts.update(pool.imap(hidden_trial, range(arguments.hidden)))
        for outcome in pool.imap(trial, range(2 * arguments.faults)):
            counts[outcome] += 1
            changing += outcome[2] != "leaves the block as it is"
            if changing == arguments.faults:
                break
    for outcome, count in sorted(counts.items()):
        print(f"{count:4}", *outcome, sep="  ")
    return int(any(outcome[2].isupper() for outcome in counts))


if __name__ == "__main__":
    sys.exit(main())
