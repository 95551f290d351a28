"""One random fault in a heat step on 2³⁰ cells, for each library's adders.

The audit is told nothing but the target. It should fail the step, and show it in its own layout.
Whether a fault changes the block is decided without qverify, by following columns in plain Python.
"""

import argparse
import random
import sys
import warnings
from collections import Counter, defaultdict
from functools import cache, partial
from importlib.util import find_spec
from multiprocessing import get_context

from adders import by_mcx, heat_step, ring
from qiskit import QuantumCircuit, synthesis
from qiskit.quantum_info import Operator

import qverify

BITS = 30
OWN_SYSTEM = tuple(range(2, 2 + BITS))
LEAST_SHARE = 0.95  # Of the faults in adders that permute.
RIGHT, HARMLESS = "fails in its own layout", "leaves the block as it is"
MOVED = "moves the right block to other qubits"


def adding_one(adder, addend, total):
    """An adder of two registers, each with its lowest bit first, as `heat_step` wants it."""
    rest = [qubit for qubit in range(adder.num_qubits) if qubit not in total]
    places = {qubit: 1 + place for place, qubit in enumerate([*total, *rest])}
    circuit = QuantumCircuit(1 + adder.num_qubits)
    circuit.cx(0, places[addend[0]])
    circuit.compose(adder, [places[qubit] for qubit in range(adder.num_qubits)], inplace=True)
    circuit.cx(0, places[addend[0]])
    return circuit


def of_qiskit(name, *, keeps_carry=False, **options):
    adder = getattr(synthesis, name)(BITS, **options)
    while names := set(adder.count_ops()) - {"x", "cx", "ccx", "rccx", "mcx", "h", "cp", "swap"}:
        adder = adder.decompose(list(names))
    circuit = adding_one(adder, range(BITS), range(BITS, 2 * BITS))
    if keeps_carry:  # The carry is 1 just if 1 was added and the sum is 0.
        circuit.x(range(1, 1 + BITS))
        circuit.mcx(list(range(1 + BITS)), 1 + 2 * BITS)
        circuit.x(range(1, 1 + BITS))
    return circuit


def of_controlled_nots(operations):
    """Each operation is a list of qubits, and an X on the last if the others are 1."""
    circuit = QuantumCircuit(1 + max(map(max, operations)))
    for *controls, target in operations:
        circuit.mcx(controls, target)
    return circuit


def of_pennylane():
    import pennylane as qml

    addend, total, work = range(BITS), range(BITS, 2 * BITS), range(2 * BITS, 3 * BITS - 1)
    parts = qml.SemiAdder(addend, total, work).decomposition()
    assert {part.name for part in parts} == {"CNOT", "TemporaryAND", "Adjoint(TemporaryAND)"}
    adder = of_controlled_nots([list(part.wires) for part in parts])
    return adding_one(adder, addend[::-1], total[::-1])


def of_qualtran():
    from qualtran import QUInt
    from qualtran.bloqs.arithmetic import Add

    circuit = Add(QUInt(BITS)).decompose_bloq().to_cirq_circuit()
    numbers = {str(qubit): number for number, qubit in enumerate(sorted(circuit.all_qubits()))}
    parts = list(circuit.all_operations())
    assert {type(part.gate).__name__ for part in parts} == {"And", "CXPowGate"}
    adder = of_controlled_nots([[numbers[str(qubit)] for qubit in part.qubits] for part in parts])
    addend, total = ([numbers[f"{name}{k}"] for k in reversed(range(BITS))] for name in "ab")
    return adding_one(adder, addend, total)


def of_qrisp(name):
    import qrisp

    addend, total = qrisp.QuantumFloat(BITS), qrisp.QuantumFloat(BITS)
    getattr(qrisp, name)(addend, total)
    adder = total.qs.compile(cancel_qfts=False).to_qiskit()
    adder = adder.decompose(["QFT no swap", "QFT no swap_dg"])
    return adding_one(adder, range(BITS), range(BITS, 2 * BITS))


# Each has its library, whether it permutes, and a function that builds it.
ADDERS = {
    "X gates with many controls": ("qiskit", True, partial(by_mcx, BITS)),
    "adder_ripple_c04": ("qiskit", True, partial(of_qiskit, "adder_ripple_c04", kind="fixed")),
    "adder_ripple_v95": ("qiskit", True, partial(of_qiskit, "adder_ripple_v95", keeps_carry=True)),
    "adder_ripple_r25": ("qiskit", True, partial(of_qiskit, "adder_ripple_r25", keeps_carry=True)),
    "adder_modular_v17": ("qiskit", True, partial(of_qiskit, "adder_modular_v17")),
    "adder_qft_d00": ("qiskit", False, partial(of_qiskit, "adder_qft_d00", kind="fixed")),
    "SemiAdder": ("pennylane", True, of_pennylane),
    "Add": ("qualtran", True, of_qualtran),
    "cuccaro_adder": ("qrisp", True, partial(of_qrisp, "cuccaro_adder")),
    "gidney_adder": ("qrisp", True, partial(of_qrisp, "gidney_adder")),
    "fourier_adder": ("qrisp", False, partial(of_qrisp, "fourier_adder")),
}


@cache
def sound(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        adder = ADDERS[name][2]()
    return heat_step(adder, BITS)


def with_one_fault(step, draw):
    """A gate is dropped, has an X before and after one qubit, or has one qubit that is wrong."""
    place, kind = draw.randrange(len(step.data)), draw.choice(["dropped", "flipped", "miswired"])
    faulty = step.copy_empty_like()
    for number, gate in enumerate(step.data):
        qubit = draw.choice(gate.qubits) if number == place else None
        if number != place:
            faulty.append(gate)
        elif kind == "flipped":
            faulty.x(qubit), faulty.append(gate), faulty.x(qubit)
        elif kind == "miswired":
            other = draw.choice([each for each in step.qubits if each not in gate.qubits])
            faulty.append(gate.operation, [other if q == qubit else q for q in gate.qubits])
    return faulty


def column(step, index, system=OWN_SYSTEM):
    """The block's column, by row. Bit q of a state is qubit q. `system` starts at bit 0."""
    state = {sum((index >> bit & 1) << qubit for bit, qubit in enumerate(system)): 1.0}
    for gate in step.data:
        qubits, after = [step.find_bit(q).index for q in gate.qubits], defaultdict(complex)
        is_not = gate.name in ("x", "cx", "ccx", "mcx")
        matrix = None if is_not else Operator(gate.operation).data
        for bits, value in state.items():
            if is_not:
                after[bits ^ all(bits >> q & 1 for q in qubits[:-1]) << qubits[-1]] = value
                continue
            local = sum((bits >> qubit & 1) << place for place, qubit in enumerate(qubits))
            rest = bits & ~sum(1 << qubit for qubit in qubits)
            for row in matrix[:, local].nonzero()[0].tolist():
                ones = sum((row >> place & 1) << qubit for place, qubit in enumerate(qubits))
                after[rest | ones] += matrix[row, local] * value
        state = {bits: value for bits, value in after.items() if abs(value) > 1e-14}
    ancillas = ~sum(1 << qubit for qubit in system)
    return {
        sum((bits >> qubit & 1) << bit for bit, qubit in enumerate(system)): value
        for bits, value in state.items()
        if not bits & ancillas
    }


def is_a_multiple_of_the_step(step, draw, system):
    """On the walls, on each length of carry, and on random columns."""
    edges = [2**k + d for k in range(BITS + 1) for d in (-1, 0)][:-1]
    scale = column(step, 0, system).get(0, 0) / 0.6
    for index in (*edges, *(draw.getrandbits(BITS) for _ in range(20))):
        wanted = {index: 0.6, (index + 1) % 2**BITS: 0.2, (index - 1) % 2**BITS: 0.2}
        found = column(step, index, system)
        if any(abs(found.get(r, 0) - scale * wanted.get(r, 0)) > 1e-10 for r in {*found, *wanted}):
            return False
    return bool(scale)


def trial(job):
    name, seed = job
    draw = random.Random(f"{name} {seed}")
    step = with_one_fault(sound(name), draw) if seed else sound(name)
    try:
        result = qverify.audit(step, ring(BITS))
    except qverify.InputError:
        return name, seed, "no verdict"
    system = OWN_SYSTEM
    if result.passed and "which the search chose" in result.caveat:
        system = tuple(qubit for qubit in range(step.num_qubits) if qubit not in result.ancillas)
    if ADDERS[name][1] and result.passed != is_a_multiple_of_the_step(step, draw, system):
        # The columns that were followed may all be right, so the audit's own worst one counts too.
        worst = result.worst_entry
        if result.passed or not (worst and is_wrong_at(step, worst, result)):
            return name, seed, "WRONG VERDICT"
    if system != OWN_SYSTEM:
        return name, seed, MOVED
    if result.passed or not seed:
        return name, seed, HARMLESS if result.passed else "THE SOUND STEP FAILS"
    ancillas = (0, 1, *range(2 + BITS, step.num_qubits))
    is_own = (result.ancillas, result.bit_order) == (ancillas, "little")
    is_own &= "No layout" not in str(result)
    return name, seed, RIGHT if is_own else "fails in another layout, or in none"


def is_wrong_at(step, worst, result):
    found = result.alpha * abs(column(step, worst.column).get(worst.row, 0))
    wanted = {0: 0.6, 1: 0.2, 2**BITS - 1: 0.2}.get((worst.row - worst.column) % 2**BITS, 0)
    return abs(found - wanted) > 1e-10


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=40, help="for each adder that permutes")
    parser.add_argument("--fourier-faults", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1001, help="that of the first fault")
    parser.add_argument("--adders", nargs="+", choices=ADDERS, default=ADDERS)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    jobs = [
        (name, seed)
        for name in arguments.adders
        if find_spec(ADDERS[name][0])
        for count in [arguments.faults if ADDERS[name][1] else arguments.fourier_faults]
        for seed in (0, *range(arguments.seed, arguments.seed + count))  # Seed 0 has no fault.
    ]
    counts = Counter()
    with get_context("spawn").Pool(arguments.workers) as pool:
        for name, seed, outcome in pool.imap(trial, jobs):
            counts[name, outcome] += bool(seed) or outcome != HARMLESS
            if outcome not in (RIGHT, HARMLESS):
                print(f"{name}, seed {seed}: {outcome}", flush=True)
    for (name, outcome), count in sorted((+counts).items()):
        print(f"{count:4}  {ADDERS[name][0]}  {name}  {outcome}")
    permuting = Counter()
    for (name, outcome), count in counts.items():
        permuting[outcome == RIGHT] += count * (
            ADDERS[name][1] and outcome not in (HARMLESS, MOVED)
        )
    print(
        f"Adders that permute: {permuting[True]} of {permuting.total()} fail in their own layout."
    )
    is_enough = permuting[True] >= LEAST_SHARE * permuting.total()
    return int(not is_enough or any(outcome.isupper() for _, outcome in counts))


if __name__ == "__main__":
    sys.exit(main())
