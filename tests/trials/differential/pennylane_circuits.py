"""Random PennyLane circuits, with the matrices that PennyLane gives to what it compiles them to."""

import numpy as np
import pennylane as qml
from trials.differential.samples import (
    Sample,
    Step,
    angle,
    angles,
    bits,
    operators_of,
    random_roles,
    unitary,
    wrapped,
)

NAMES = """Hadamard PauliX PauliY PauliZ S T SX RX RY RZ PhaseShift Rot U2 U3 CNOT CY CZ CH CRX
CRY CRZ CRot ControlledPhaseShift SWAP ISWAP SISWAP ECR IsingXX IsingXY PSWAP CSWAP Toffoli CCZ
SingleExcitation DoubleExcitation"""


class TwoForms(qml.operation.Operation):
    """A user's operator whose matrix is not what it compiles to."""

    @staticmethod
    def compute_matrix(turn):
        return np.eye(2)

    @staticmethod
    def compute_decomposition(turn, wires):
        return [qml.RY(turn, wires)]


class OwnIdentity(qml.Identity):
    """A subclass that is not what its base class is."""

    @staticmethod
    def compute_matrix(n_wires=1):
        return qml.matrix(qml.SX(0))

    @staticmethod
    def compute_decomposition(wires, n_wires=1):
        return [qml.SX(wires)]


def _named(draw, width):
    kind = getattr(qml, draw.choice(NAMES.split()))
    return kind(*angles(draw, kind.num_params), wires=range(kind.num_wires))


def _word(draw, width):
    return qml.prod(*(draw.choice([qml.X, qml.Y, qml.Z])(wire) for wire in range(width)))


def _sum(draw, width):
    return qml.dot(angles(draw, 3), [_word(draw, width) for _ in range(3)])


def _qsvt(draw, width):
    phases = [qml.PCPhase(each, 2, [0, 1]) for each in angles(draw, 3)]
    return qml.QSVT(qml.BlockEncode(0.6 * unitary(draw, 1).real, [0, 1]), phases)


def _with_work(draw, width):
    kind = draw.choice(["zeroed", "borrowed"])
    gate = qml.MultiControlledX(range(4), bits(draw, 3), work_wires=[4], work_wire_type=kind)
    return qml.prod(gate, qml.Identity(4))


GATES = {
    "named": _named,
    "global phase": lambda draw, n: qml.GlobalPhase(angle(draw), range(n)),
    "identity": lambda draw, n: qml.Identity(range(n)),
    "unitary": lambda draw, n: qml.QubitUnitary(unitary(draw, min(n, 3)), range(min(n, 3))),
    "diagonal": lambda draw, n: qml.DiagonalQubitUnitary(
        np.exp(1j * np.array(angles(draw, 2**n))), range(n)
    ),
    "pauli rotation": lambda draw, n: qml.PauliRot(
        angle(draw), "".join(draw.choices("IXYZ", k=n)), range(n)
    ),
    "mcx": lambda draw, n: qml.MultiControlledX(range(n + 1), bits(draw, n)),
    "work wires": _with_work,
    "fourier": lambda draw, n: qml.QFT(range(n)),
    "adder": lambda draw, n: qml.Adder(draw.randint(1, 3), range(n)),
    "grover": lambda draw, n: qml.GroverOperator(range(n + 1)),
    "preparation": lambda draw, n: qml.MottonenStatePreparation(unitary(draw, 2)[0], [0, 1]),
    "select": lambda draw, n: qml.Select([_word(draw, n) for _ in range(3)], [n, n + 1]),
    "lcu": lambda draw, n: qml.PrepSelPrep(_sum(draw, n), [n, n + 1]),
    "qsvt": _qsvt,
    "exp": lambda draw, n: qml.exp(_word(draw, n), 1j * angle(draw)),
    "evolve": lambda draw, n: qml.evolve(_sum(draw, min(n, 3)), draw.random()),
    "trotter": lambda draw, n: qml.TrotterProduct(_sum(draw, n), draw.random(), order=2),
    "approximate": lambda draw, n: qml.ApproxTimeEvolution(_sum(draw, n), draw.random(), 2),
    # With a multiple of π, a power's forms may differ only by a phase, which its matrix then sets.
    "two forms": lambda draw, n: TwoForms(draw.uniform(-3, 3), 0),
    "subclass": lambda draw, n: OwnIdentity(0),
}


def _control(draw, gate):
    count, first = draw.randint(1, 2), len(gate.wires)
    return qml.ctrl(gate, range(first, first + count), bits(draw, count))


WRAPPERS = {
    "control": _control,
    "adjoint": lambda draw, gate: qml.adjoint(gate, lazy=draw.random() < 0.7),
    "power": lambda draw, gate: qml.pow(gate, draw.choice([2, 3, -1])),
    "product": lambda draw, gate: qml.prod(gate, qml.RX(angle(draw), 0)),
    "scaled": lambda draw, gate: qml.s_prod(1j, gate),
    "change of basis": lambda draw, gate: qml.change_op_basis(gate, qml.RZ(angle(draw), 0)),
}


def pennylane_sample(draw, folder):
    count, data, erasure = random_roles(draw)
    names = []

    def gates():
        found = [qml.RY(draw.uniform(0.3, 2.8), wire) for wire in data if draw.random() < 0.7]
        for _ in range(draw.randint(1, 2)):
            gate, name = wrapped(draw, GATES, WRAPPERS, len(data), lambda gate: len(gate.wires))
            wires = draw.sample(data, len(gate.wires))
            found.append(qml.map_wires(gate, dict(enumerate(wires))))
            names.append(name)
        return found

    operators = [qml.Identity(range(count)), *gates()]
    if erasure:
        operators += qml.tape.make_qscript(_erase)(*erasure).operations
        names.append(f"measured({erasure.rule}, {erasure.ending})")
    operators += gates()
    work = erasure.work if erasure else []
    encoding = qml.tape.QuantumScript(operators, [qml.probs(data)])
    if form := draw.choice(["", "", "QNode", "" if erasure else "operator"]):
        names.append(form)
    if form == "operator":
        encoding = qml.prod(*operators[::-1])
    elif form == "QNode":

        @qml.qnode(qml.device("default.qubit", wires=count))
        def encoding():
            for operator in operators:
                qml.apply(operator)
            return qml.probs(data)

    return Sample(encoding, operators_of(_steps(operators, work), count), names, work)


def _erase(work, pair, target, rule, ending):
    for wire in work:
        qml.Toffoli([*pair, wire])
        qml.CRY(0.8, [wire, target])
        qml.H(wire)
    outcomes = [qml.measure(wire, reset=ending == "reset") for wire in work]
    conditions = [~outcome if rule == "inverted" else outcome for outcome in outcomes]
    if len(work) > 1 and rule in ("parity", "either"):
        conditions = [outcomes[0] != outcomes[1] if rule == "parity" else outcomes[0] | outcomes[1]]
    for condition in conditions:
        qml.cond(condition, qml.ControlledPhaseShift)(np.pi / (1 + (rule == "phase")), pair)
    for wire, outcome in zip(work, outcomes, strict=True) if ending == "flipped" else ():
        qml.cond(outcome, qml.X)(wire)


def _steps(operators, work):
    for operator in operators:
        if isinstance(operator, qml.ops.MidMeasure):
            yield Step(list(operator.wires), bit=operator)
        elif not isinstance(operator, qml.ops.Conditional):
            yield from (Step(list(part.wires), _matrix(part)) for part in _compiled(operator))
        elif operator.wires[0] not in work:

            def holds(bits, value=operator.meas_val):
                return value.processing_fn(*(bits[each] for each in value.measurements))

            yield Step(list(operator.wires), _matrix(operator.base), holds)


def _matrix(operator):
    return qml.matrix(operator, wire_order=operator.wires)


def _compiled(operator):
    """Decompose whatever holds an operator whose matrix is not what would run."""
    if not _has_two_forms(operator):
        return [operator]
    if isinstance(operator, qml.ops.Pow) and operator.z == -1 and not operator.has_decomposition:
        return [qml.adjoint(part) for part in reversed(_compiled(operator.base))]
    return [part for each in operator.decomposition() for part in _compiled(each)]


def _has_two_forms(operator):
    if isinstance(operator, TwoForms | OwnIdentity):  # The second inherits its adjoint and powers.
        return True
    if getattr(operator, "work_wire_type", None) == "zeroed" and operator.work_wires:
        return True
    inner = getattr(operator, "operands", None) or [getattr(operator, "base", None)]
    return any(_has_two_forms(each) for each in inner if each is not None)
