"""The gates that files use without declaring them, with the matrices that Qiskit gives them.

The commonest are written out, since importing Qiskit takes longer than a small audit does.
"""

from cmath import exp
from collections.abc import Callable
from functools import lru_cache
from math import cos, pi, sin, sqrt

import numpy as np

from qverify.core.arrays import Array
from qverify.core.gates import PAULI_X

# The gates' names, by their numbers of parameters and of qubits.
STANDARD_GATES = {
    (0, 1): "x y z h s sdg t tdg sx sxdg",
    (1, 1): "rx ry rz p u1",
    (2, 1): "r u2",
    (3, 1): "u u3",
    (0, 2): "cx cy cz ch cs csdg csx swap iswap dcx ecr",
    (1, 2): "crx cry crz cp cu1 rxx ryy rzz rzx",
    (2, 2): "xx_plus_yy xx_minus_yy",
    (3, 2): "cu3",
    (4, 2): "cu",
    (0, 3): "ccx ccz cswap rccx",
    (0, 4): "c3sx rcccx",
}
_Rows = list[list[complex]]


def _u(theta: float, phi: float, lam: float) -> _Rows:
    c = cos(theta / 2)
    s = sin(theta / 2)
    return [[c, -exp(1j * lam) * s], [exp(1j * phi) * s, exp(1j * (phi + lam)) * c]]


_ONE_QUBIT: dict[str, Callable[..., _Rows]] = {
    "y": lambda: [[0, -1j], [1j, 0]],
    "z": lambda: [[1, 0], [0, -1]],
    "h": lambda: [[1 / sqrt(2), 1 / sqrt(2)], [1 / sqrt(2), -1 / sqrt(2)]],
    "s": lambda: [[1, 0], [0, 1j]],
    "sdg": lambda: [[1, 0], [0, -1j]],
    "t": lambda: [[1, 0], [0, (1 + 1j) / sqrt(2)]],
    "tdg": lambda: [[1, 0], [0, (1 - 1j) / sqrt(2)]],
    "sx": lambda: [[0.5 + 0.5j, 0.5 - 0.5j], [0.5 - 0.5j, 0.5 + 0.5j]],
    "rx": lambda a: [[cos(a / 2), -1j * sin(a / 2)], [-1j * sin(a / 2), cos(a / 2)]],
    "ry": lambda a: _u(a, 0, 0),
    "rz": lambda a: [[exp(-0.5j * a), 0], [0, exp(0.5j * a)]],
    "p": lambda a: _u(0, 0, a),
    "u1": lambda a: _u(0, 0, a),
    "u2": lambda phi, lam: _u(pi / 2, phi, lam),
    "u3": _u,
    "u": _u,
}


@lru_cache(maxsize=4096)
def standard_matrix(name: str, values: tuple[float, ...]) -> Array:
    """Return a standard gate's matrix. As in Qiskit, its first qubit is the least significant."""
    if name == "x":
        return PAULI_X
    if name in _ONE_QUBIT:
        return np.array(_ONE_QUBIT[name](*values), dtype=complex)
    if name.removeprefix("c") in _ONE_QUBIT and name != "cu":  # cu has a phase of its own.
        controlled = np.eye(4, dtype=complex)
        controlled[1::2, 1::2] = standard_matrix(name.removeprefix("c"), values)
        return controlled
    from qiskit.circuit.library import get_standard_gate_name_mapping

    return np.asarray(get_standard_gate_name_mapping()[name].base_class(*values).to_matrix())
