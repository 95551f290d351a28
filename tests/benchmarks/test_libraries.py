"""Circuits that libraries build, at 30 index qubits; and the audit's parts beside their peers."""

import numpy as np
import pytest
from adders import by_draper, by_mcx, by_qft, heat_step
from mqt import core
from mqt.core import dd
from processes import ENDINGS, measure, python_of
from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.circuit.random import random_circuit
from qiskit_aer import AerSimulator

from qverify import circuit
from qverify.auditing.blocks.simulators.fusion import fuse
from qverify.auditing.blocks.simulators.strategies import in_turn
from qverify.auditing.blocks.simulators.vectors import DenseCircuit
from qverify.auditing.readers.qiskit.circuits import gate_list
from qverify.core.gates import post_selected
from qverify.verification.models import model

BITS = 30
RING = f'points = [{2**BITS}]\nr = 0.2\nsteps = 1\nboundaries = ["periodic"]\n' + (
    'initial = { kind = "mode", index = [1] }\n'
)


def by_control():
    add_one = QuantumCircuit(BITS)
    for bit in range(BITS - 1, 0, -1):
        add_one.mcx(list(range(bit)), bit)
    add_one.x(0)
    controlled = QuantumCircuit(BITS + 1)
    controlled.append(add_one.to_gate().control(1, annotated=False), range(BITS + 1))
    return controlled


ADDERS = {
    "a QFT adder": lambda: by_qft(BITS),
    "Draper's adder": lambda: by_draper(BITS),
    "a controlled sub-circuit": by_control,
    "Qiskit's OpenQASM": lambda: by_mcx(BITS),
    **{
        f"the synthesis {kind}": lambda kind=kind: by_mcx(BITS, kind)
        for kind in ("1_clean_b95", "2_clean_kg24", "noaux_hp24", "noaux_v24")
    },
}


def audit_of(folder, step, as_qasm=False, ending=""):
    (folder / "ring.toml").write_text(RING)
    name = "step.qasm" if as_qasm else "step.qpy"
    with (folder / name).open("w" if as_qasm else "wb") as file:
        (qasm3 if as_qasm else qpy).dump(step, file)
    return [
        *python_of(ending),
        "-m",
        "qverify",
        "audit",
        name,
        "--target",
        "ring.toml",
        "--no-report",
    ]


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("name", ADDERS)
def test_an_adder(benchmark, tmp_path, name, ending):
    command = audit_of(tmp_path, heat_step(ADDERS[name](), BITS), "OpenQASM" in name, ending)
    measure(benchmark, f"audit of {name}{ending}", command, tmp_path)


def test_a_hopeless_circuit(benchmark, tmp_path):
    """It is right, but no order of its gates has a small diagram."""
    scramble = random_circuit(BITS + 2, 20, max_operands=2, seed=0)
    undone = transpile(scramble.inverse(), basis_gates=["cx", "u"], qubits_initially_zero=False)
    step = scramble.compose(undone).compose(heat_step(by_mcx(BITS), BITS))
    command = audit_of(tmp_path, step)
    measure(benchmark, "refusal of a hopeless circuit", command, tmp_path, exit_code=2)


@pytest.mark.parametrize("who", ["ours", "Aer"])
@pytest.mark.parametrize("name", ["the lean step", "a QFT adder"])
def test_one_probe(benchmark, name, who):
    """On 20 qubits. Each side fuses its gates within the time."""
    lean = circuit(model([64, 64], ["neumann", "dirichlet"]), construction="lean")
    step = lean if name == "the lean step" else heat_step(by_qft(18), 18)
    state = np.random.default_rng(0).standard_normal(2**step.num_qubits) + 0j
    state /= np.linalg.norm(state)
    gates = gate_list(step.reverse_bits()).gates

    def ours():
        return DenseCircuit(list(fuse(gates)), step.num_qubits).apply(state)[0]

    simulator, job = AerSimulator(method="statevector"), QuantumCircuit(step.num_qubits)
    job.set_statevector(state)
    job.compose(transpile(step, simulator, optimization_level=0), inplace=True)
    job.save_statevector()

    def aer():
        return np.asarray(simulator.run(job, shots=1).result().get_statevector())

    found = benchmark.pedantic(ours if who == "ours" else aer, rounds=3)
    np.testing.assert_allclose(found, aer() if who == "ours" else ours(), atol=1e-12)
    benchmark.extra_info["name"] = f"a probe of {name}" + (", Aer" if who == "Aer" else "")


@pytest.mark.parametrize("who", ["ours", "MQT Core"])
def test_the_lean_steps_diagram(benchmark, who):
    """MQT Core builds the whole unitary, and is given the order of qubits that ours finds."""
    step = circuit(model([2**BITS], "neumann"), construction="lean")
    ancillas, field, work = ([step.find_bit(q).index for q in qubits] for qubits in step.qregs)
    benchmark.extra_info["name"] = "the lean step's diagram" + ("" if who == "ours" else f", {who}")
    if who == "ours":
        strategy = in_turn(post_selected(gate_list(step).gates, ancillas + work), field)
        assert benchmark.pedantic(strategy.diagram, rounds=5).block().diagram.error < 1e-12
        return
    beside = [qubit for pair in zip(work[::-1], field[:-1], strict=True) for qubit in pair]
    upwards = [*ancillas, *beside, field[-1]][::-1]
    places = [upwards.index(qubit) for qubit in range(step.num_qubits)]
    program = core.load(QuantumCircuit(step.num_qubits).compose(step, places))

    def build(package):
        return dd.build_functionality(program, package).size()

    def new_package():
        return (dd.DDPackage(step.num_qubits),), {}

    assert benchmark.pedantic(build, setup=new_package, rounds=5) > BITS
