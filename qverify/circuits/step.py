"""The paper's circuits in Qiskit. Qubit 0 is the most significant, and the ancillas come first.

Qiskit reads matrices the other way round: its `Operator` needs `reverse_bits()` first.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from qiskit import QuantumCircuit, transpile

from qverify.encoding.block import BlockEncoding
from qverify.encoding.lcu import Combination, Move
from qverify.encoding.permutations import qubits_for
from qverify.encoding.register import Register
from qverify.problem.errors import InputError


def why_no_circuit(encoding: BlockEncoding) -> str | None:
    if not isinstance(encoding.parts, Combination):
        return "a dense dilation has no efficient circuit"
    if not encoding.register.is_open.all():
        return "obstacles have no efficient circuit"
    if encoding.register.is_padded:
        return "a grid padded to a power of two has no efficient circuit"
    if any(term.move is None for term in encoding.parts.terms):
        return "circuits are built only for terms that are shifts and swaps"
    return None


def step_circuit(encoding: BlockEncoding, *, reflections: bool = True) -> QuantumCircuit:
    """R, V, the controlled terms, V† and R†."""
    weights = [abs(term.weight) for term in _combination(encoding).terms]
    opening = QuantumCircuit(encoding.qubits)
    if reflections:
        working = range(encoding.ancillas, encoding.qubits)
        opening.compose(reflection_circuit(encoding.register), working, inplace=True)
    opening.compose(prepare_circuit(weights), range(encoding.ancillas), inplace=True)
    circuit = opening.copy()
    for slot in range(len(weights)):
        circuit.compose(term_circuit(encoding, slot), inplace=True)
    return circuit.compose(opening.inverse())


def decompose(
    circuit: QuantumCircuit, basis: Sequence[str] = ("cx", "u"), level: int = 1
) -> QuantumCircuit:
    # Left to assume that qubits start in 0, Qiskit would borrow them and change the block.
    return transpile(
        circuit,
        basis_gates=list(basis),
        optimization_level=level,
        qubits_initially_zero=False,
        seed_transpiler=0,
    )


def reflection_circuit(register: Register) -> QuantumCircuit:
    circuit = QuantumCircuit(qubits_for(register.size))
    for axis, parity in enumerate(register.parities):
        if parity:
            image, *indices = register.axis_qubits(axis)
            circuit.h(image)
            if parity < 0:
                circuit.z(image)
            for index in indices:
                circuit.cx(image, index)
    return circuit


def prepare_circuit(magnitudes: Sequence[float]) -> QuantumCircuit:
    """V, as one rotation between |0⟩ and |j⟩ for each term j."""
    count = qubits_for(len(magnitudes))
    circuit = QuantumCircuit(count)
    for j, magnitude in enumerate(magnitudes):
        if j == 0 or magnitude == 0:
            continue
        tail = math.fsum([magnitudes[0], *magnitudes[j + 1 :]])
        angle = math.atan2(math.sqrt(magnitude), math.sqrt(tail))
        pivot, *ones = [qubit for qubit in range(count) if j >> (count - 1 - qubit) & 1]
        others = [qubit for qubit in range(count) if qubit != pivot]
        for qubit in ones:
            circuit.cx(pivot, qubit)
        with _selecting(circuit, others, 0):
            for half in (angle, -angle):
                circuit.ry(half, pivot)
                _flip(circuit, others, pivot)
        for qubit in ones:
            circuit.cx(pivot, qubit)
    return circuit


def term_circuit(encoding: BlockEncoding, slot: int) -> QuantumCircuit:
    """Ũ_k: term k, with its weight's sign, where the ancillas read k."""
    term = _combination(encoding).terms[slot]
    assert term.move is not None
    circuit, ancillas = QuantumCircuit(encoding.qubits), list(range(encoding.ancillas))
    if term.move.operator == "I" and term.weight.real >= 0:
        return circuit
    axis = [encoding.ancillas + qubit for qubit in encoding.register.axis_qubits(term.move.axis)]
    with _selecting(circuit, ancillas, slot):
        _add_move(circuit, term.move, axis, ancillas)
        if term.weight.real < 0:
            _negate(circuit, ancillas)
    return circuit


def _add_move(circuit: QuantumCircuit, move: Move, axis: list[int], controls: list[int]) -> None:
    """S₀, S₀†, S₁ or S₂ on the qubits of one axis."""
    if move.operator in ("S0", "S0†"):
        _count(circuit, axis, controls, down=move.operator == "S0")
    elif move.operator == "S1":
        _flip(circuit, controls, axis[-1])
    elif move.operator == "S2":
        # Counting down pairs S₂'s cells as S₁ does, and brings both wall cells to the last pair.
        _count(circuit, axis, [], down=True)
        _flip(circuit, controls, axis[-1])
        _flip(circuit, [*controls, *axis[:-1]], axis[-1])
        if move.low_sign < 0:
            _negate(circuit, [*controls, *axis])
        if move.high_sign < 0:
            with _selecting(circuit, axis[-1:], 0):
                _negate(circuit, [*controls, *axis])
        _count(circuit, axis, [], down=False)


def _combination(encoding: BlockEncoding) -> Combination:
    if (reason := why_no_circuit(encoding)) or not isinstance(encoding.parts, Combination):
        raise InputError(f"{reason}.")
    return encoding.parts


def _count(circuit: QuantumCircuit, axis: list[int], controls: list[int], *, down: bool) -> None:
    """|j⟩ → |j ± 1⟩ by a cascade of controlled X."""
    bits = range(len(axis))
    for bit in reversed(bits) if down else bits:
        _flip(circuit, [*controls, *axis[bit + 1 :]], axis[bit])


def _flip(circuit: QuantumCircuit, controls: list[int], target: int) -> None:
    if controls:
        circuit.mcx(controls, target)
    else:
        circuit.x(target)


def _negate(circuit: QuantumCircuit, qubits: list[int]) -> None:
    """−1 where all these qubits are 1."""
    circuit.h(qubits[-1])
    _flip(circuit, qubits[:-1], qubits[-1])
    circuit.h(qubits[-1])


@contextmanager
def _selecting(circuit: QuantumCircuit, qubits: list[int], value: int) -> Iterator[None]:
    """Inside, these qubits are all 1 where they read `value`."""
    zeros = [qubit for k, qubit in enumerate(reversed(qubits)) if not value >> k & 1]
    for qubit in zeros:
        circuit.x(qubit)
    yield
    for qubit in zeros:
        circuit.x(qubit)
