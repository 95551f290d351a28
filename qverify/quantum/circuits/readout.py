"""The circuits that read one number from a final state, with no measurement before their end."""

from collections.abc import Sequence

from qiskit import QuantumCircuit

from qverify.core.permutations import qubits_for
from qverify.quantum.circuits.lean.builder import Builder, equal_to
from qverify.quantum.circuits.lean.moves import add_one
from qverify.quantum.circuits.step import StepCircuit


def coherent_march(step: StepCircuit, steps: int, *, overhead_only: bool = False) -> StepCircuit:
    """Return one circuit whose block is (A/α)^steps.

    A counter takes the place of post-selection: it counts the steps after which the ancillas are
    not all 0. This is the compression gadget of Fang, Lin and Tong, arXiv:2208.06941. With
    `overhead_only`, the circuit holds only the gates that follow one step.
    """
    own, counter = step.layout, list(range(qubits_for(steps + 1)))
    builder = Builder(len(counter) + own.ancillas, own.field.shape)
    wires = range(len(counter), len(counter) + own.ancillas + own.field.qubits)
    for _ in range(1 if overhead_only else steps):
        if not overhead_only:
            builder.include(step.circuit, wires)
        with builder.all_of(equal_to(wires[: own.ancillas], 0)) as succeeded:
            add_one(builder, counter, succeeded.negated)
    return StepCircuit.written_by(builder, own.field, 1.0)


def overlap(block: StepCircuit, start: QuantumCircuit, weights: QuantumCircuit) -> StepCircuit:
    """Return a circuit that takes |0…0⟩ to |0…0⟩ with the amplitude ⟨g|block|start⟩.

    `start` and `weights` prepare the two states, on the index qubits or on all the field qubits.
    """
    layout = block.layout
    builder, state = Builder(layout.ancillas, layout.field.shape), _state_qubits(block)
    on = block.index_qubits
    if start.num_qubits > len(on):
        on = list(state[layout.ancillas :])
    builder.include(start, on)
    builder.include(block.circuit, state)
    builder.include(weights.inverse(), on)
    return StepCircuit.written_by(builder, layout.field, 1.0)


def hadamard_test(one_pass: StepCircuit) -> StepCircuit:
    """Return a circuit whose amplitude is (1 + a)/2, from one whose amplitude is a."""
    layout = one_pass.layout
    builder = Builder(1 + layout.ancillas, layout.field.shape)
    builder.add("h", 0)
    builder.include(one_pass.circuit, [1 + qubit for qubit in _state_qubits(one_pass)], control=0)
    builder.add("h", 0)
    return StepCircuit.written_by(builder, layout.field, 1.0)


def amplified(one_pass: StepCircuit, passes: int) -> QuantumCircuit:
    """Return so many passes, forwards and back in turn, with reflections about |0…0⟩ between them.

    If one pass has the amplitude a, then all qubits read 0 with the probability P_passes(a)². With
    2k + 1 passes these are k Grover rounds, and that probability is sin²((2k + 1)·arcsin a).
    """
    layout, state = one_pass.layout, _state_qubits(one_pass)
    builder = Builder(layout.ancillas, layout.field.shape)
    builder.include(one_pass.circuit, state)
    last = 0, builder.written
    for _ in range(passes - 1):
        builder.negate(*equal_to(state, 0))
        first = builder.written
        builder.undo(*last)
        last = first, builder.written
    return builder.circuit()


def _state_qubits(step: StepCircuit) -> Sequence[int]:
    return range(step.layout.qubits - step.layout.work)
