"""Faults to seed in the product, for the tests of the claims and of the study."""

import sys
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit
from scipy import sparse

from qverify.classical.diagram import stencil_diagram
from qverify.classical.stencil import assemble
from qverify.operators import _reflection
from qverify.quantum.circuits.paper import paper_circuit
from qverify.quantum.encoding.build import transport_terms
from qverify.quantum.encoding.dilations import (
    hamiltonian_dilation,
    qr_completion,
    square_root_dilation,
)
from qverify.quantum.encoding.lcu import prepare_matrix
from qverify.quantum.simulation.march import run_march


def spoil(monkeypatch, function, change):
    """Pass the function's result through `change`, in every module that has imported it."""

    def spoilt(*arguments, **keys):
        return change(function(*arguments, **keys))

    for name, module in list(sys.modules.items()):
        if name.startswith("qverify") and vars(module).get(function.__name__) is function:
            monkeypatch.setattr(module, function.__name__, spoilt)


def zeros(march):
    return replace(
        march,
        final=np.zeros_like(march.final),
        p_step=np.zeros_like(march.p_step),
        log_p_c=np.full_like(march.log_p_c, -np.inf),
    )


def never_failing(march):
    return replace(march, p_step=np.ones_like(march.p_step), log_p_c=np.zeros_like(march.log_p_c))


def one_toffoli(circuit):
    wrong = QuantumCircuit(circuit.num_qubits)
    wrong.ccx(0, 1, 2)
    return wrong


def without_last_toffoli(circuit):
    wrong = circuit.copy()
    del wrong.data[max(k for k, gate in enumerate(circuit.data) if len(gate.qubits) > 2)]
    return wrong


def tilted(prepare):
    """Still orthogonal, but turned a little between the first two terms."""
    turn = np.eye(len(prepare))
    turn[:2, :2] = [[np.cos(0.01), -np.sin(0.01)], [np.sin(0.01), np.cos(0.01)]]
    return turn @ prepare


def moving_twice(parts):
    terms = [replace(term, unitary=term.unitary @ term.unitary) for term in parts.terms]
    return replace(parts, terms=tuple(terms))


def with_idle_terms(*weights):
    def change(parts):
        idle = [replace(parts.terms[0], weight=weight) for weight in weights]
        return replace(parts, terms=(*parts.terms, *idle))

    return change


def unreversed(reflection):
    cells = np.arange(reflection.shape[0] // 2)
    return reflection[np.concatenate([cells, cells.size + cells[::-1]])]


def too_diffusive(stencil):
    identity = sparse.eye_array(stencil.operator.shape[0], format="csr")
    return replace(stencil, operator=identity + 1.01 * (stencil.operator - identity))


def shrunk(dilation):
    return replace(dilation, matrix=0.99 * dilation.matrix)


# Each is the function to spoil, and the change to its result.
FAULTS = {
    "the march returns zeros": (run_march, zeros),
    "post-selection never fails": (run_march, never_failing),
    "the circuit is one Toffoli": (paper_circuit, one_toffoli),
    "the circuit lacks a gate": (paper_circuit, without_last_toffoli),
    "wrong V": (prepare_matrix, tilted),
    "wrong shift": (transport_terms, moving_twice),
    "a spare ancilla": (transport_terms, with_idle_terms(0, 0, 0, 0)),
    "weights that cancel": (transport_terms, with_idle_terms(0.01, -0.01)),
    "the image is not reversed": (_reflection, unreversed),
    "wrong stencil": (assemble, too_diffusive),
    "wrong square root": (square_root_dilation, shrunk),
    "wrong QR": (qr_completion, shrunk),
    "wrong exponential": (hamiltonian_dilation, shrunk),
}


def seed(monkeypatch, fault):
    spoil(monkeypatch, *FAULTS[fault])
    if fault == "wrong stencil":  # The referee has it as a diagram too.
        spoil(monkeypatch, stencil_diagram, lambda diagram: 1.01 * diagram)
