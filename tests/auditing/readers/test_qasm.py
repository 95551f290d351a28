"""OpenQASM means what its specification says, or is refused."""

from unittest.mock import Mock

import numpy as np
import openqasm3
import pytest
from numpy.testing import assert_allclose
from qiskit import qasm3
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator
from random_qasm import random_program

from qverify import InputError
from qverify.auditing.readers.qasm.reader import parse_qasm
from qverify.auditing.readers.qasm.standard import STANDARD_GATES, standard_matrix
from qverify.core.gates import apply_dense


def matrix_of(gates):
    return apply_dense(gates.gates, gates.qubits, np.eye(2**gates.qubits))


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("gate h a { x a; } h q[0];", "x q[0];"),
        ("gate x a { x a; z a; } x q[0];", "x q[0]; z q[0];"),
        ("id q[0], q[1]; barrier q; delay[10ns] q[0]; h q;", "h q[0]; h q[1]; h q[2];"),
        ("gphase(pi) ;", "x q[0]; z q[0]; x q[0]; z q[0];"),
        ("ctrl @ gphase(0.3) q[1];", "p(0.3) q[1];"),
        ("negctrl @ ctrl @ x q[2], q[0], q[1];", "x q[2]; ccx q[2], q[0], q[1]; x q[2];"),
        ("inv @ pow(0.5) @ z q[0]; pow(-2) @ t q[1];", "sdg q[0]; sdg q[1];"),
        (
            "gate g(t) a, b { rx(t/2) a; cx a, b; } inv @ g(-2**2) q[1], q[0];",
            "cx q[1], q[0]; rx(2) q[1];",
        ),
        ("for int i in [0:1] { cx q[i], q[i + 1]; }", "cx q[0], q[1]; cx q[1], q[2];"),
        ("gate g(i) a { for int i in [1:1] { rx(i) a; } } g(0) q[0];", "rx(1) q[0];"),
        ("const int m = 3 / 2; x q[m];", "x q[1];"),
        ("for int i in {2, 0} h q[i];", "h q[{0, 2}];"),
        ("const float t = sin(π / 2); let a = q[1:2]; ry(t) a[-1];", "ry(1) q[2];"),
        ("x q[0]; bit[3] c; c[0] = measure q[0]; h q[1]; c = measure q;", "x q[0]; h q[1];"),
        ("for int i in [0:1] for int j in [0:1] { t q[j]; }", "s q[0]; s q[1];"),
        ("for int i in [0:0] box { x q[0]; } { h q[1]; }", "x q[0]; h q[1];"),
        ("const int n = 3; rx(pi * (n / 2)) q[-7 / 2]; t q[-4 % 3];", "rx(pi) q[0]; t q[2];"),
        ("let a = q[0]; for int i in [0:0] { let a = q[1]; } x a;", "x q[0];"),
        ("float w = 1; box { float w = 2; } box { w *= 3; } rx(w) q[0];", "rx(3) q[0];"),
        ("angle w = -pi / 2; crz(w) q[0], q[1];", "crz(3 * pi / 2) q[0], q[1];"),
        ("angle[4] w = 1.1; p(w / 2) q[0]; p(7 * w) q[1];", "p(pi / 8) q[0]; p(5 * pi / 8) q[1];"),
        ("gate g a { for int i in [1:2] { p(pi / (1 << i)) a; } } g q[0];", "s q[0]; t q[0];"),
        ("x q[mod(4, 0x3)]; rx(ceiling(0.000_1)) q[int(2.5)];", "x q[1]; rx(1) q[2];"),
        ("uint[2] n = 5; if (n > 1) x q; else if (n == 1) { h q[n]; } else z q;", "h q[1];"),
        ("duration d = 1ns; delay[d] q; output bit c; x q[0]; c = measure q[0];", "x q[0];"),
        ("h q[1];\n#pragma braket unitary([[0, -1im], [1.0im, 0]]) q[0]\n", "h q[1]; y q[0];"),
        (
            'include "hqslib1.inc"; U1q(1, pi / 2) q[0]; ZZ q[0], q[1];',
            "ry(1) q[0]; rzz(pi / 2) q[0], q[1];",
        ),
        ("/* x q[0];\n*/ // y q[0];\nmcx q[0], q[1], q[2];", "ccx q[0], q[1], q[2];"),
    ],
)
def test_openqasm_3(text, same):
    found, wanted = (matrix_of(parse_qasm(f"OPENQASM 3; qubit[3] q; {t}")) for t in (text, same))
    assert_allclose(found, wanted, atol=1e-14)


def test_openqasm_2_with_names_that_version_3_reserves():
    text = "OPENQASM 2.0; qreg ctrl[1]; qreg input[1]; cx ctrl, input; u1(2^3*1.e-1) input[0];"
    same = "qubit a; qubit b; cx a, b; p(0.8) b;"
    assert_allclose(matrix_of(parse_qasm(text)), matrix_of(parse_qasm(same)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("reset q[0];", "line 2: the circuit has a reset"),
        ("measure q[0] -> c[0]; x q[0];", "mid-circuit measurement"),
        ("measure q[0] -> d[0];", "'d' is none"),
        ('include "my_qelib1.inc";', "is not followed"),
        ("if (c == 1) x q[0];", "classical control"),
        ("opaque magic a; magic q[0];", "opaque"),
        ("hh q[0];", "Did you mean 'h'"),
        ("x q[2];", "outside its register"),
        ("cx q[0], q[0];", "twice"),
        ("rx q[0];", "takes 1 parameters"),
        ("rx(1/0) q[0];", "no value"),
        ("rx(__import__(1)) q[0];", "unknown function"),
        ("barrier q\nx q[0];", "not valid"),
        ("x q[0]", "cut short"),
        ('include "mine.inc";', "not followed"),
        ("\n#pragma braket noise bit_flip(0.1) q[0]\n", "may change the operator"),
        ("measure q[0] -> c[0]; reset q[0];", "mid-circuit measurement"),
        ("rx(2^2^99) q[0];", "no value"),
        ("gate g a { g a; } g q[0];", "unknown gate"),
    ],
)
def test_openqasm_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_qasm(f"OPENQASM 2.0; qreg q[2]; creg c[2];\n{text}")


@pytest.mark.parametrize(
    ("text", "same", "note"),
    [
        ("pow(1/2) @ z q[0];", "s q[0];", "read as a fraction"),
        ("gate f a { U(pi, 0, pi) a; } ctrl @ f q[0], q[1];", "cx q[0], q[1];", "Qiskit's phase"),
        ("ctrl @ u3(0, 0, 1) q[0], q[1];", "cp(1) q[0], q[1];", "Qiskit's phase"),
        ("rx(1/2) q[0];", "id q[0];", "rounds towards 0"),
        ("\n@reversible\nx q[0];", "x q[0];", "annotation @reversible"),
    ],
)
def test_a_disputed_reading_is_noted_where_it_matters(text, same, note):
    found, wanted = (parse_qasm(f"OPENQASM 3; qubit[2] q; {t}") for t in (text, same))
    assert_allclose(matrix_of(found), matrix_of(wanted), atol=1e-14)
    assert note in found.notes[0]
    assert not parse_qasm("OPENQASM 3; qubit q; U(1, 2, 3) q; pow(4/2) @ t q;").notes


def test_openqasm_2_divides_reals_and_may_define_gphase():
    text = "OPENQASM 2.0; gate gphase a { } qreg q[1]; gphase q[0]; rx(1/2) q[0];"
    assert_allclose(matrix_of(parse_qasm(text)), matrix_of(parse_qasm("qubit q; rx(0.5) q;")))


@pytest.mark.parametrize("seed", range(25))
def test_random_programs_against_qiskits_importer(seed):
    text = random_program(seed, classical=False)
    theirs = Operator(qasm3.loads(f'OPENQASM 3.0;\ninclude "stdgates.inc";\n{text}').reverse_bits())
    assert_allclose(matrix_of(parse_qasm(text)), theirs.data, atol=1e-11)


def test_standard_gates_are_qiskits():
    theirs = {
        name: gate
        for name, gate in get_standard_gate_name_mapping().items()
        if name not in ("id", "delay", "global_phase", "measure", "reset")
    }
    ours = {name: shape for shape, names in STANDARD_GATES.items() for name in names.split()}
    assert ours == {name: (len(gate.params), gate.num_qubits) for name, gate in theirs.items()}
    for name, (count, _) in ours.items():
        angles = (0.7, -2.1, 4.3, 0.2)[:count]
        wanted = theirs[name].base_class(*angles).to_matrix()
        assert np.abs(standard_matrix(name, angles) - wanted).max() < 1e-15, name


def test_an_angle_that_overflows_is_refused():
    with pytest.raises(InputError, match="too large"):
        parse_qasm("OPENQASM 3; qubit q; angle[1000] a = 1e10;")


def test_calls_that_differ_only_in_their_qubits_share_their_parses(monkeypatch):
    names = [f"wire_{k}" for k in range(12)]
    calls = [f"cp(pi/4) {a}, {b};" for a in names for b in names if a != b]
    parse = Mock(wraps=openqasm3.parse)
    monkeypatch.setattr("openqasm3.parse", parse)
    gates = parse_qasm(
        f"qubit[12] q; gate g {', '.join(names)} {{{''.join(calls)}}} g "
        + ", ".join(f"q[{k}]" for k in range(12))
        + ";"
    ).gates
    assert [gate.qubits for gate in gates] == [
        (b, a) for a in range(12) for b in range(12) if a != b
    ]
    assert parse.call_count < 30
