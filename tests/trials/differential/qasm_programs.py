"""Random OpenQASM programs, with the action that Qiskit's importers give them."""

import math
import re

from qiskit import qasm2, qasm3
from random_qasm import QUBITS, random_program
from trials.differential.qiskit_circuits import operators, random_circuit
from trials.differential.samples import Sample

HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
# Qiskit imports few classical constructs, so each has a twin that is written out. The letters a and
# b are qubits, t is a random angle, and v is the value of the function beside it.
TWINS = {
    "constant": ("{{ const float w = {t}; rx(w / 2) {a}; }}", "rx({t} / 2) {a};"),
    "assignment": ("{{ float w = {t}; w *= 2; w += 1; ry(w) {a}; }}", "ry({t} * 2 + 1) {a};"),
    "integers": ("rx(7 / 2 + (5 % 3 << 1) - 2 ** 2) {a};", "rx(3) {a};"),
    "function": ("ry(2 * arccos(sqrt(exp(-({t}) ** 2)))) {a};", "ry({v}) {a};"),
    "angle": ("{{ angle[3] w = 0.8; cp(w * 11) {a}, {b}; }}", "cp(3 * pi / 4) {a}, {b};"),
    "loop": (
        "for int k in [3:-2:1] {{ crx(k * {t}) {a}, {b}; h {a}; }}",
        "crx(3 * {t}) {a}, {b}; h {a}; crx({t}) {a}, {b}; h {a};",
    ),
    "branch": (
        "if (1 > 2) {{ x {a}; }} else if (2 > 1) {{ sx {b}; }} else {{ y {a}; }}",
        "sx {b};",
    ),
    "alias": ("{{ let r = q[{{3, 0}}] ++ q[1:2]; cy r[0], r[-1]; }}", "cy q[3], q[2];"),
    "broadcast": ("ch q[0:1], q[2:3];", "ch q[0], q[2]; ch q[1], q[3];"),
    "box": ("box {{ t {a}; delay[10ns] {a}; barrier {a}, {b}; }}", "t {a};"),
    "phase": ("negctrl @ gphase({t}) {a};", "x {a}; p({t}) {a}; x {a};"),
    "root": ("ctrl @ pow(1/2) @ x {a}, {b};", "ctrl @ sx {a}, {b};"),
    "pragma": ("\n#pragma braket unitary([[0, -1im], [1im, 0]]) {a}\n", "y {a};"),
    "own name": ("gate sdg r {{ h r; }} sdg {a};", "h {a};"),
    "large angle": ("rx(pi * 4097) {a};", "rx(pi) {a};"),
}


def _loaded(text):
    return qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)


def qasm2_sample(draw, folder):
    circuit, names, work = random_circuit(
        draw, lambda each: _loaded(qasm2.dumps(each)), has_flow=False
    )
    text = qasm2.dumps(circuit)
    if has_few_digits := draw.random() < 0.2:
        text = re.sub(r"\d+\.\d{11,}(?!\d*e)", lambda number: f"{float(number[0]):.10f}", text)
    return Sample(text, operators(_loaded(text)), names, work, has_few_digits)


def qasm3_sample(draw, folder):
    if draw.random() < 0.5:
        circuit, names, work = random_circuit(draw, qasm3.dumps)
        text = qasm3.dumps(circuit)
        return Sample(text, operators(qasm3.loads(text)), names, work)
    text = twin = HEAD + random_program(draw.getrandbits(32), classical=False)
    names = draw.sample(list(TWINS), 3)
    for name in names:
        a, b = (f"q[{qubit}]" for qubit in draw.sample(range(QUBITS), 2))
        t = draw.uniform(0.1, 2)
        values = {"a": a, "b": b, "t": t, "v": 2 * math.acos(math.exp(-t * t / 2))}
        text += "\n" + TWINS[name][0].format(**values)
        twin += "\n" + TWINS[name][1].format(**values)
    return Sample(text, operators(qasm3.loads(twin)), ["modifiers", *names])
