"""What OpenQASM's gate calls mean: standard gates, users' definitions and modifiers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from scipy.linalg import schur

from qverify import limits
from qverify.arrays import Array
from qverify.circuits.gates import Gate, merge, phase_gate
from qverify.circuits.qasm.numbers import number, whole
from qverify.errors import InputError

_ALIASES = {
    "U": "u",
    "CX": "cx",
    "cnot": "cx",
    "toffoli": "ccx",
    "phase": "p",
    "cphase": "cp",
    "rc3x": "rcccx",
    "c3sqrtx": "c3sx",
}
_MULTI_CONTROLLED = {"mcx": "x", "mcx_gray": "x", "mcphase": "p", "c3x": "x", "c4x": "x"}
_POWER_QUBITS = 6


@dataclass(frozen=True)
class Definition:
    name: str
    parameters: tuple[str, ...]
    qubits: int | None  # None takes any number.
    body: tuple["Call", ...] | None = None  # None for a standard gate.
    size: int = 1  # Calls that expanding it takes, so that a bomb is refused unexpanded.
    depth: int = 0


@dataclass(frozen=True, slots=True)
class Call:
    definition: Definition
    modifiers: list[Any]
    arguments: list[Any]
    names: Mapping[str, float]  # The numbers and constants in force where it was written.
    qubits: tuple[int, ...]

    def expand(self, parameters: Mapping[str, float], wires: tuple[int, ...]) -> list[Gate]:
        names = {**self.names, **parameters}
        qubits, controls = [wires[qubit] for qubit in self.qubits], []
        for modifier in self.modifiers:
            if modifier.modifier.name in ("ctrl", "negctrl"):
                count = 1 if modifier.argument is None else whole(modifier.argument, names)
                if not 1 <= count <= len(qubits):
                    raise InputError(f"{count} controls do not fit {len(self.qubits)} qubits.")
                controls += [
                    (qubit, int(modifier.modifier.name == "ctrl")) for qubit in qubits[:count]
                ]
                qubits = qubits[count:]
        gates = self._unmodified([number(node, names) for node in self.arguments], tuple(qubits))
        for modifier in reversed(self.modifiers):
            if modifier.modifier.name == "inv":
                gates = [gate.adjoint() for gate in reversed(gates)]
            elif modifier.modifier.name == "pow":
                gates = [_power(gates, tuple(qubits), number(modifier.argument, names))]
        return [gate.controlled(controls) for gate in gates] if controls else gates

    def _unmodified(self, values: list[float], qubits: tuple[int, ...]) -> list[Gate]:
        known = self.definition
        if len(values) != len(known.parameters) or known.qubits not in (None, len(qubits)):
            raise InputError(
                f"{known.name!r} takes {len(known.parameters)} parameters and "
                f"{known.qubits or 'some'} qubits, but has {len(values)} and {len(qubits)}."
            )
        if known.body is not None:
            bound = dict(zip(known.parameters, values, strict=True))
            return [gate for call in known.body for gate in call.expand(bound, qubits)]
        if known.name in ("id", "u0"):
            return []
        if known.name == "gphase":
            return [phase_gate(values[0])]
        if known.name in _MULTI_CONTROLLED:
            if not qubits:
                raise InputError(f"{known.name!r} has no target qubit.")
            matrix = _matrix(_MULTI_CONTROLLED[known.name], tuple(values))
            return [Gate(matrix, qubits[-1:], tuple((qubit, 1) for qubit in qubits[:-1]))]
        return [Gate(_matrix(known.name, tuple(values)), qubits[::-1])]  # Qiskit is little-endian.


@cache
def _qiskit_gates() -> dict[str, Any]:
    known = get_standard_gate_name_mapping().items()
    return {name: gate for name, gate in known if hasattr(gate, "to_matrix") and gate.num_qubits}


def standard_definitions() -> dict[str, Definition]:
    """Gates that files use without declaring them, whatever they include."""
    known = {
        name: Definition(name, tuple(map(str, gate.params)), gate.num_qubits)
        for name, gate in _qiskit_gates().items()
    }
    known |= {alias: known[name] for alias, name in _ALIASES.items()}
    known |= {name: Definition(name, (), None) for name in ("id", "mcx", "mcx_gray")}
    known |= {name: Definition(name, ("angle",), None) for name in ("gphase", "u0", "mcphase")}
    return known | {"c3x": Definition("c3x", (), 4), "c4x": Definition("c4x", (), 5)}


@lru_cache(maxsize=4096)
def _matrix(name: str, values: tuple[float, ...]) -> Array:
    return np.asarray(_qiskit_gates()[name].base_class(*values).to_matrix())


def _power(gates: list[Gate], qubits: tuple[int, ...], exponent: float) -> Gate:
    """The principal power, with eigenphases in (−π, π]."""
    limits.require_at_most(len(qubits), _POWER_QUBITS, "qubits under pow", "Write it out.")
    triangle, basis = schur(merge(gates, qubits).matrix, output="complex")
    phases = np.angle(np.diag(triangle))
    phases[phases < -np.pi + 1e-12] += 2 * np.pi
    return Gate((basis * np.exp(1j * exponent * phases)) @ basis.conj().T, qubits)
