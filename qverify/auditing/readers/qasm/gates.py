"""What OpenQASM's gate calls mean: standard gates, users' definitions and modifiers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qverify.auditing.readers.qasm.numbers import Evaluator
from qverify.auditing.readers.qasm.reals import Real
from qverify.auditing.readers.qasm.standard import STANDARD_GATES, standard_matrix
from qverify.core.errors import InputError
from qverify.core.gates import Gate, phase_gate, power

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
_MULTI_CONTROLLED = {
    "mcx": "x",
    "mcx_gray": "x",
    "mcphase": "p",
    "c3x": "x",
    "c4x": "x",
    "cx": "x",
    "ccx": "x",
    **{f"c{name}": name for name in ("y", "z", "h", "p", "u1", "rx", "ry", "rz")},
}
# The specification gives these a phase that Qiskit, Cirq and others do not. A control shows it.
_DISPUTED_PHASES: dict[str, Callable[[list[Real]], float]] = {
    "U": lambda angles: angles[0] / 2,
    "u3": lambda angles: (angles[1] + angles[2]) / 2,
    "u2": lambda angles: (angles[0] + angles[1]) / 2,
}
_DISPUTED = (
    "U, u2 or u3 stands under ctrl or pow, where its phase counts. It was given Qiskit's phase, as "
    "most tools give it. The specification gives it another."
)
# Angles of a few turns are rounded by no more. Such an angle is the float that every reader gets.
_USUAL_ROUNDING = 2.0**-48
_MOST_ROUNDING = 1e-3  # With more, the α and phase that are fitted to a block would mean little.
_NEAR_MINUS_ONE = 1e-12  # A fractional power takes an eigenvalue that is so near to −1 for −1.
# Quantinuum's hqslib1.inc has the standard gates and also these, which are defined by them.
HQSLIB = """
gate Rz(angle_) a { rz(angle_) a; }
gate U1q(theta, phi) a { r(theta, phi) a; }
gate RZZ(theta) a, b { rzz(theta) a, b; }
gate ZZ a, b { rzz(pi / 2) a, b; }
gate Rxxyyzz(xx, yy, zz) a, b { rxx(xx) a, b; ryy(yy) a, b; rzz(zz) a, b; }
"""


@dataclass(frozen=True)
class Definition:
    """A gate that a program may call, whether it is standard or defined in the program.

    Attributes:
        qubits: How many qubits it takes, or None if it takes any number.
        body: The calls that define it, or None for a standard gate.
        size: How many calls it expands to, so that a huge gate is refused before it is expanded.
        depth: How deeply other definitions are nested in it.
    """

    name: str
    parameters: tuple[str, ...]
    qubits: int | None
    body: tuple["Call", ...] | None = None
    size: int = 1
    depth: int = 0


@dataclass(frozen=True, slots=True)
class Call:
    """One use of a gate, with modifiers and arguments that have not been evaluated yet."""

    name: str
    definition: Definition
    modifiers: list[Any]
    arguments: list[Any]
    evaluator: Evaluator  # With the numbers and constants in force where the call stands.
    qubits: tuple[int, ...]

    def expand(
        self, parameters: Mapping[str, Real], wires: Sequence[int], phase_counts: bool = False
    ) -> tuple[list[Gate], float]:
        """Return this call's gates, and how far its numbers' missing digits can move them.

        Args:
            parameters: The parameters' values in the definition that holds this call.
            wires: The circuit's qubit for each qubit of that definition.
            phase_counts: An outer control or power makes the call's global phase matter.
        """
        evaluator = self.evaluator
        if parameters:
            # A parameter's name has no value yet, unless a loop's variable has taken it over.
            unset = {k: value for k, value in parameters.items() if evaluator.names.get(k) is None}
            evaluator = replace(evaluator, names={**evaluator.names, **unset})
        qubits = [wires[qubit] for qubit in self.qubits]
        controls = []
        for modifier in self.modifiers:
            phase_counts = phase_counts or modifier.modifier.name != "inv"
            if modifier.modifier.name in ("ctrl", "negctrl"):
                count = 1 if modifier.argument is None else evaluator.whole(modifier.argument)
                if not 1 <= count <= len(qubits):
                    raise InputError(f"{count} controls do not fit {len(self.qubits)} qubits.")
                value = int(modifier.modifier.name == "ctrl")
                controls += [(qubit, value) for qubit in qubits[:count]]
                qubits = qubits[count:]
        values = [evaluator.real(node) for node in self.arguments]
        gates, digits = self._unmodified(values, tuple(qubits), phase_counts)
        for modifier in reversed(self.modifiers):
            if modifier.modifier.name == "inv":
                gates = power(gates, tuple(qubits), -1)
            elif modifier.modifier.name == "pow":
                exponent = replace(evaluator, in_pow=True).real(modifier.argument)
                gates = _power(gates, tuple(qubits), exponent)
                digits = abs(exponent) * digits + math.pi * exponent.digits
        return [gate.controlled(controls) for gate in gates] if controls else gates, digits

    def _unmodified(
        self, values: list[Real], qubits: tuple[int, ...], phase_counts: bool
    ) -> tuple[list[Gate], float]:
        known = self.definition
        if len(values) != len(known.parameters) or known.qubits not in (None, len(qubits)):
            raise InputError(
                f"{known.name!r} takes {len(known.parameters)} parameters and "
                f"{known.qubits or 'some'} qubits, but has {len(values)} and {len(qubits)}."
            )
        if known.body is not None:
            bound = dict(zip(known.parameters, values, strict=True))
            parts = [call.expand(bound, qubits, phase_counts) for call in known.body]
            return [gate for gates, _ in parts for gate in gates], sum(d for _, d in parts)
        if phase_counts and self.name in _DISPUTED_PHASES and _DISPUTED_PHASES[self.name](values):
            self.evaluator.notes[_DISPUTED] = None
        if known.name in ("id", "u0"):
            return [], 0.0
        if known.name == "gphase":
            gate = phase_gate(values[0])
        elif known.name in _MULTI_CONTROLLED:
            if not qubits:
                raise InputError(f"{known.name!r} has no target qubit.")
            matrix = standard_matrix(_MULTI_CONTROLLED[known.name], tuple(values))
            gate = Gate(matrix, qubits[-1:], tuple((qubit, 1) for qubit in qubits[:-1]))
        else:
            gate = Gate(standard_matrix(known.name, tuple(values)), qubits[::-1])
        if not values:
            return [gate], 0.0
        # No standard gate moves by more than its angles do.
        error = sum(value.error for value in values if not value.error <= _USUAL_ROUNDING)
        return [gate, *_error_gate(error, gate.targets)], sum(value.digits for value in values)


def _power(gates: list[Gate], qubits: tuple[int, ...], exponent: Real) -> list[Gate]:
    """Return a power of the gates, which multiplies their error too."""
    error = sum(gate.error for gate in gates)
    if error > _NEAR_MINUS_ONE and not exponent.is_integer():
        raise InputError(
            f"pow({exponent:g}) is taken of a gate whose angle is rounded by {error:.1g}, and such "
            "a power jumps where an eigenvalue is −1. Reduce the angle by whole turns."
        )
    error = abs(exponent) * error + math.pi * exponent.error
    exact = [gate._replace(error=0.0) for gate in gates if gate.parts]
    return [*power(exact, qubits, exponent), *_error_gate(error, qubits)]


def _error_gate(error: float, qubits: tuple[int, ...]) -> list[Gate]:
    """Return an identity that carries this error. Its control keeps it beside the rounded gate."""
    if error <= _USUAL_ROUNDING:
        return []
    if not error <= _MOST_ROUNDING:
        raise InputError(
            f"there is no verdict, because floating point may round an angle by {error:.1g}. "
            "Reduce the angle by whole turns."
        )
    controls = tuple((qubit, 1) for qubit in qubits[:1])
    return [Gate(np.ones((1, 1)), (), controls, parts=0, error=error)]


def standard_definitions() -> dict[str, Definition]:
    """Return the gates that files use without declaring them, whatever they include."""
    known = {
        name: Definition(name, ("angle",) * parameters, qubits)
        for (parameters, qubits), names in STANDARD_GATES.items()
        for name in names.split()
    }
    known |= {alias: known[name] for alias, name in _ALIASES.items()}
    known |= {name: Definition(name, (), None) for name in ("id", "mcx", "mcx_gray")}
    known |= {name: Definition(name, ("angle",), None) for name in ("gphase", "u0", "mcphase")}
    return known | {"c3x": Definition("c3x", (), 4), "c4x": Definition("c4x", (), 5)}
