"""Missing digits widen the tolerance, and floating-point rounding widens the bounds on ε."""

from fractions import Fraction

import numpy as np
import pytest

from qverify import audit
from qverify.auditing.readers.qasm.reader import parse_qasm
from qverify.core.errors import InputError
from qverify.core.gates import matrix_of

HEAD = "OPENQASM 3; qubit q; "
PI = Fraction("3.14159265358979323846264338327950288419716939937510")


def ry(angle):
    return np.array([[1, 0], [0, 1]]) * np.cos(angle / 2) + np.array([[0, -1], [1, 0]]) * np.sin(
        angle / 2
    )


def verdict(*arguments, **flags):
    try:
        return audit(*arguments, **flags).passed
    except InputError as error:
        if "no verdict" not in str(error):
            raise
        return None


@pytest.mark.parametrize(
    ("program", "allowed"),
    [
        ("ry(1.23456789) q;", 5e-9),
        ("ry(-12.3456789) q;", 5e-8),
        ("ry(1.23456789e-3) q;", 5e-12),
        ("ry(1.23456789) q; ry(1.234567) q; ry(0.25) q; ry(3.0) q;", 1e-8),
        ("ry(0.1234567891) q; ry(0.0000000123) q;", 1e-10),
        ("ry(pi * 0.123456789) q;", np.pi * 5e-10),
        ("ry(pi + 0.123456789) q;", 5e-10),
        ("ry(1.23456789 / 1000) q;", 5e-12),
        ("ry(2 * arccos(0.999000001)) q;", 1e-9 / np.sqrt(1 - 0.999**2)),
        ("const float a = 1.23456789; ry(a) q; ry(2 * a) q;", 1.5e-8),
        ("angle a = 1.23456789; ry(a) q;", 5e-9),
        ("gate g(a, b) r { ry(3 * a) r; } g(1.23456789, 9.87654321) q;", 1.5e-8),
        ("pow(4) @ ry(1.23456789) q;", 2e-8),
        ("pow(0.333333333) @ x q;", np.pi * 5e-10),
        ("ry(1073741823.0) q;", 0),
        ("ry(1.23456789) q; ry(0.1234567890123456) q;", 0),
    ],
)
def test_an_angle_is_allowed_half_its_last_digit(program, allowed):
    assert parse_qasm(HEAD + program).rounding == pytest.approx(allowed, rel=1e-3, abs=0)


def test_a_rounded_angle_passes_and_a_wrong_one_fails():
    assert audit(HEAD + "ry(1.23456789) q;", ry(1.234567894), alpha=1)
    assert not audit(HEAD + "ry(1.23456789) q;", ry(1.23456791), alpha=1)
    assert not audit(HEAD + "ry(1.23456789 / 100) q;", ry(0.0123456799), alpha=1)


LARGE = {
    "ry(pi * 1073741823) q;": PI * 1073741823,
    "ry(1234567890.1234567) q;": Fraction("1234567890.1234567"),
    "ry((1e9 + 0.1) - 1e9) q;": Fraction("0.1"),
    "ry(mod(pi * 1073741823, 4 * pi)) q;": PI * 3,
    "angle a = pi * 1073741823; ry(a) q;": PI,
    "angle[40] a = pi / 2 ** 39; ry(a * 1073741823 * 1073741823) q;": PI
    / 2**39
    * (1073741823 * 1073741823 % 2**40),
    "gate g(a) r { ry(a * 1073741823) r; } inv @ g(-pi) q;": PI * 1073741823,
    "pow(1000) @ ry(pi * 1048577) q;": PI * 1048577000,
    "pow(30001) @ pow(30001) @ ry(pi / 3) q;": PI * 30001**2 / 3,
}


@pytest.mark.parametrize("program", LARGE)
def test_the_rounding_of_a_large_angle_neither_fails_it_nor_hides_a_fault(program):
    angle = float(LARGE[program] % (4 * PI))
    assert verdict(HEAD + program, ry(angle)) is not False
    gates = parse_qasm(HEAD + program).gates
    in_floats = matrix_of(gates, (0,))
    assert np.linalg.norm(in_floats - ry(angle), 2) <= sum(gate.error for gate in gates)
    assert verdict(HEAD + program, in_floats @ ry(1e-14)) is not True


def test_a_large_angle_gets_a_verdict_where_its_rounding_does_not_matter():
    program = HEAD + "p(pi * 1073741823) q;"
    assert verdict(program, np.diag([1, -1]), alpha=1) is None
    assert verdict(program, np.diag([1, -1]), alpha=1, epsilon=1e-5) is True
    assert verdict(program, np.diag([1, -np.exp(1e-4j)]), alpha=1) is False


def test_a_large_angle_counts_within_a_multiplexor():
    run = "ry(0.5) q; cx c, q; " * 16
    program = f"{HEAD} qubit c; {run} ry(pi * 1073741824) q; {run}"
    assert verdict(program, ry(16), system=[0]) is None


@pytest.mark.parametrize(
    "angle", ["2 * arccos(sqrt(1.0 / 1))", "-7 * pi / 4", "1e9", "mod(2 * pi, pi)"]
)
def test_a_usual_or_exact_angle_adds_no_error(angle):
    assert [gate.error for gate in parse_qasm(f"{HEAD} ry({angle}) q;").gates] == [0]


@pytest.mark.parametrize("angle", ["2 ** 60 + 1", "1e30", "1.0 / (1e9 + 0.1 - 1e9 - 0.1)"])
def test_an_angle_of_which_rounding_leaves_nothing_gets_no_verdict(angle):
    assert verdict(f"{HEAD} ry({angle}) q;", np.eye(2)) is None


def test_a_root_of_a_gate_with_a_large_angle_is_refused():
    with pytest.raises(InputError, match="jumps"):
        parse_qasm(HEAD + "pow(0.5) @ p(pi * 1073741823) q;")
