"""A QPY file is read as the circuit that was saved, or it is refused."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Gate, library
from qiskit.quantum_info import Operator, SparsePauliOp, random_unitary

from qverify import InputError, audit
from qverify.auditing.readers.qiskit.circuits import gate_list
from qverify.auditing.readers.qiskit.qpy_files import qiskit_release, read_qpy
from qverify.core.gates import apply_dense

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
new_loader = pytest.mark.skipif(qiskit_release() < (2, 4), reason="it needs Qiskit 2.4")
AMPLITUDES = [0.6, 0.8j]  # Their preparation is not its own inverse.
HAMILTONIAN = SparsePauliOp(["XI", "ZZ"], [1, 0.5])
FORMS = {
    "plain": lambda gate: gate,
    "inverse": lambda gate: gate.inverse(),
    "annotated": lambda gate: gate.control(2, ctrl_state=1, annotated=True),
    "nested": lambda gate: of(gate).to_gate(),
}


def of(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    return circuit


@pytest.fixture
def save(tmp_path):
    def saved(circuit, file_format=None):
        stream = io.BytesIO()
        qpy.dump(circuit, stream, **({"version": 13} if file_format else {}))
        data = bytearray(stream.getvalue())
        if file_format:  # Qiskit writes no format before 13, but 12 is alike for these circuits.
            data[6] = file_format
        (tmp_path / "a.qpy").write_bytes(data)
        return tmp_path / "a.qpy"

    return saved


def assert_read_as(path, circuit):
    gates = gate_list(read_qpy(path), from_qpy=True)
    found = apply_dense(gates.gates, gates.qubits, np.eye(2**gates.qubits))
    assert_allclose(found, Operator(circuit).reverse_qargs().data, atol=1e-12)


def build(name, *arguments):
    if not hasattr(library, name):
        pytest.skip(f"this Qiskit has no {name}")
    return getattr(library, name)(*arguments)


@new_loader
@pytest.mark.parametrize("form", FORMS)
def test_every_standard_gate(save, form):
    for gate in library.get_standard_gate_name_mapping().values():
        if isinstance(gate, Gate) and gate.num_qubits:
            options = {"ctrl_state": 0} if hasattr(gate, "ctrl_state") else {}
            angles = [0.3, 0.5, 0.7, 0.9][: len(gate.params)]
            circuit = of(FORMS[form](gate.base_class(*angles, **options)))
            assert_read_as(save(circuit), circuit)


@new_loader
@pytest.mark.parametrize(
    "recipe",
    [
        ("DiagonalGate", [1, 1j, -1, 1]),
        ("HamiltonianGate", HAMILTONIAN.to_matrix(), 0.3),
        ("MCPhaseGate", 0.3, 3, None, 2),
        ("MCXGate", 3, None, 2),
        ("PauliEvolutionGate", SparsePauliOp(["XX", "ZZ"], [1, 0.5]), 0.7),
        ("PauliGate", "XYZ"),
        ("PermutationGate", [1, 2, 0]),
        ("QFTGate", 3),
        ("RVGate", 0.1, 0.2, 0.3),
        ("StatePreparation", AMPLITUDES),
        ("UCRXGate", [0.1, 0.2]),
        ("UCRYGate", [0.1, 0.2]),
        ("UCRZGate", [0.1, 0.2]),
        ("UniformSuperpositionGate", 5, 3),
        ("UniformSuperpositionGate", 3, 3),
        ("UnitaryGate", random_unitary(4, seed=0)),
    ],
    ids=lambda recipe: recipe[0],
)
def test_library_gates_are_read_as_they_were_saved(save, recipe):
    for form in FORMS.values():
        circuit = of(form(build(*recipe)))
        assert_read_as(save(circuit), circuit)


@pytest.mark.parametrize(
    "recipe",
    [
        ("HalfAdderGate", 2),
        ("MCXVChain", 4, True),
        ("QuadraticFormGate", 2, [[1, 0], [0, 1]]),
        ("UCGate", [np.eye(2), np.eye(2)[::-1]]),
    ],
    ids=lambda recipe: recipe[0],
)
@pytest.mark.parametrize("form", ["plain", "nested"])
def test_a_gate_that_the_file_does_not_define_is_named(save, recipe, form):
    with pytest.raises(InputError, match=f"{recipe[0]}.*decompose"):
        audit(save(of(FORMS[form](build(*recipe)))), np.eye(2))


@pytest.mark.parametrize(("release", "file_format"), [("2.3.1", None), ("2.6.0", 12)])
def test_the_old_loader_loses_nothing_unnoticed(save, monkeypatch, release, file_format):
    monkeypatch.setattr("qiskit.__version__", release)
    closed, prepare = of(library.MCXGate(3)), library.StatePreparation(AMPLITUDES)
    for circuit in closed, of(prepare), of(FORMS["annotated"](library.QFTGate(2))):
        assert_read_as(save(circuit, file_format), circuit)
    for gate, cause in [
        (library.MCXGate(3, ctrl_state=2), "MCXGate without its open controls"),
        (library.MCPhaseGate(0.3, 3, ctrl_state=0), "MCPhaseGate without its open controls"),
        (prepare.inverse(), "loses the inverse"),
    ]:
        for circuit in of(gate), of(FORMS["nested"](gate)):
            with pytest.raises(InputError, match=cause):
                audit(save(circuit, file_format), Operator(closed).data, alpha=1)


def relabelled(gate):
    gate.label = "unprepare"
    return gate


@pytest.mark.parametrize(
    "gate",
    [
        library.StatePreparation(AMPLITUDES, label="P").inverse(),
        library.StatePreparation(AMPLITUDES, label="P").inverse().inverse(),
        relabelled(library.StatePreparation(AMPLITUDES).inverse()),
        library.StatePreparation(AMPLITUDES).inverse().control(1, annotated=True),
    ],
)
def test_a_state_preparation_that_may_be_an_inverse_is_refused(save, gate):
    with pytest.raises(InputError, match=r"Qiskit (has lost|loses) .*StatePreparation"):
        audit(save(of(gate)), np.eye(2))


def test_an_ordinary_control_saves_the_inverse_in_its_definition(save):
    gate = library.StatePreparation(AMPLITUDES, label="P").inverse()
    circuit = of(gate.control(1, annotated=False))
    assert_read_as(save(circuit), circuit)


@new_loader
@pytest.mark.parametrize("label", [None, "P"])
def test_a_circuit_that_the_user_loaded_is_noted(save, label):
    with save(of(library.StatePreparation(AMPLITUDES, label=label).inverse())).open("rb") as stream:
        (loaded,) = qpy.load(stream)
    assert "labelled as an inverse, but is none" in gate_list(loaded).notes[0]


def test_files_that_cannot_be_trusted_at_all(save, monkeypatch):
    circuit = of(library.XGate())
    path = save(circuit)
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(InputError, match="not a QPY file"):
        audit(path, np.eye(2))
    monkeypatch.setattr(qpy, "load", lambda stream: [circuit])
    with pytest.raises(InputError, match="format 4, which does not save open controls"):
        audit(save(circuit, 4), np.eye(2))
