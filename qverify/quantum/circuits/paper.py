"""The paper's circuits in Qiskit. Qubit 0 is the most significant, and the ancillas come first.

Qiskit reads matrices the other way round: its `Operator` needs `reverse_bits()` first.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from qiskit import QuantumCircuit

from qverify.core.permutations import qubits_for
from qverify.quantum.encoding.register import Register
from qverify.quantum.encoding.step import Move, Step


def why_no_circuit(step: Step) -> str | None:
    """Return why the paper's circuit does not cover a step, or None if it does."""
    if step.has_v_per_cell:
        return "the paper's circuit does not cover a V that depends on the cell"
    if step.register.obstacles is not None:
        return "the paper's circuit does not cover obstacles"
    if step.register.is_padded:
        return "the paper's circuit does not cover a grid padded to a power of two"
    return None


def paper_circuit(step: Step, *, reflections: bool = True) -> QuantumCircuit:
    """Return the paper's circuit for a step: R, V, the controlled terms, V† and R†."""
    assert why_no_circuit(step) is None
    ancillas, qubits = step.layout.ancillas, step.layout.qubits
    opening = QuantumCircuit(qubits)
    if reflections:
        opening.compose(reflection_circuit(step.register), range(ancillas, qubits), inplace=True)
    opening.compose(prepare_circuit(step), range(ancillas), inplace=True)
    circuit = opening.copy()
    for slot in range(len(step.moves)):
        circuit.compose(term_circuit(step, slot), inplace=True)
    return circuit.compose(opening.inverse())


def reflection_circuit(register: Register) -> QuantumCircuit:
    """Return R, which sets a field beside its even or odd image on each mirrored axis."""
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


def prepare_circuit(step: Step) -> QuantumCircuit:
    """Return V, as one rotation between |0⟩ and |j⟩ for each term j."""
    magnitudes = [abs(move.weight) for move in step.moves]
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


def term_circuit(step: Step, slot: int) -> QuantumCircuit:
    """Return Ũ_k, which applies term k, with its weight's sign, where the ancillas read k."""
    move, circuit = step.moves[slot], QuantumCircuit(step.layout.qubits)
    if move.operator == "I" and move.weight >= 0:
        return circuit
    ancillas = list(range(step.layout.ancillas))
    axis = [len(ancillas) + qubit for qubit in step.register.axis_qubits(move.axis)]
    with _selecting(circuit, ancillas, slot):
        _add_move(circuit, move, axis, ancillas)
        if move.weight < 0:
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
        low_sign, high_sign = move.wall_signs
        if low_sign < 0:
            _negate(circuit, [*controls, *axis])
        if high_sign < 0:
            with _selecting(circuit, axis[-1:], 0):
                _negate(circuit, [*controls, *axis])
        _count(circuit, axis, [], down=False)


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
