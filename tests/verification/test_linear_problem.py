"""A kind of problem with no grid goes through the real march, checks, noise and cost."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import failed
from numpy.testing import assert_allclose
from scipy import sparse

from qverify import InputError, circuit, cost, lcu, march, march_noisy, verify
from qverify.classical import referee
from qverify.classical.referee import Referee
from qverify.classical.stencil import Stencil
from qverify.problem.keys import ENCODINGS
from qverify.problem.linear import LinearProblem
from qverify.quantum.encoding import build
from qverify.quantum.encoding.kinds import KINDS
from qverify.quantum.encoding.register import Register
from qverify.quantum.simulation import steady
from qverify.verification import problem_checks
from qverify.verification.problem_checks import ProblemChecks

VOLUMES = np.array([1.0, 2.0, 0.5, 3.0, 1.5])
ROOTS = np.sqrt(VOLUMES)
PIPES = {(0, 1): 0.1, (0, 2): 0.05, (0, 3): 0.2, (3, 4): 0.15, (1, 4): 0.1}


@dataclass(frozen=True, eq=False, kw_only=True)
class Tanks(LinearProblem):
    """Tanks of unequal volumes that exchange heat through pipes. The last may be heated."""

    heating: float = 0.0
    cooling: float = 0.0  # The share of its heat that the first tank loses in a step.
    dt = 1.0
    is_symmetric = True
    start = np.array([1.0, 0.0, 3.0, 0.5, 0.0])

    @property
    def is_affine(self):
        return self.heating != 0

    @property
    def inputs(self):
        return {"heating": self.heating, "cooling": self.cooling, "steps": self.steps}

    def as_vector(self, field):
        return ROOTS * field

    def as_field(self, vector):
        return vector / ROOTS

    def stepped(self, field):
        gain = np.zeros(5)
        for (i, j), conductance in PIPES.items():
            gain[[i, j]] += conductance * (field[j] - field[i]) * np.array([1, -1])
        return field + gain / VOLUMES + [-self.cooling * field[0], 0, 0, 0, self.heating]


class TankReferee(Referee):
    def assemble(self):
        source = self.problem.stepped(np.zeros(5))
        columns = [ROOTS * (self.problem.stepped(unit) - source) for unit in np.diag(1 / ROOTS)]
        return Stencil(sparse.csr_array(np.transpose(columns)), ROOTS * source)


def tank_encoding(tanks, error=0.0):
    """Each pipe, and the cooling, is a weight times a Householder reflection."""
    unit = np.eye(8)
    normals = [unit[i] / ROOTS[i] - unit[j] / ROOTS[j] for i, j in PIPES] + [unit[0]]
    rates = [*PIPES.values(), tanks.cooling + error]
    weights = [rate * (u @ u) / 2 for rate, u in zip(rates, normals, strict=True)]
    mirrors = [unit - 2 * np.outer(u, u) / (u @ u) for u in normals]
    encoding = lcu([1 - math.fsum(weights), *weights], [unit, *mirrors])
    return replace(encoding, register=Register((5,), (0,)))


def tank_system(tanks):
    block = build.sparse_encoding(tanks).block.toarray()[:5, :5]
    source = np.array([0, 0, 0, 0, tanks.heating])
    return sparse.csr_array(block * ROOTS / ROOTS[:, None]), source, 2


class TankChecks(ProblemChecks):
    def count_terms(self):
        return len(PIPES) + 2

    def notes(self):
        return ["These are tanks."]


@pytest.fixture(autouse=True)
def tanks_as_a_kind(monkeypatch):
    """Put the tanks in the branches that a case's own matrix takes."""
    for module in (referee, problem_checks):
        monkeypatch.setattr(module, "MatrixCase", Tanks)
    monkeypatch.setattr(referee, "MatrixReferee", TankReferee)
    monkeypatch.setattr(problem_checks, "MatrixChecks", TankChecks)
    monkeypatch.setattr(build, "require_encodable", lambda tanks: None)
    monkeypatch.setattr(build, "sparse_encoding", tank_encoding)
    monkeypatch.setattr(steady, "steady_system", tank_system)


CLOSED = Tanks(name="tanks", title="Five tanks", steps=40, encoding="lcu")
HEATED = replace(CLOSED, heating=0.3, cooling=0.1)


def by_hand(tanks):
    field = tanks.start
    for _ in range(tanks.steps):
        field = tanks.stepped(field)
    return field


@pytest.mark.parametrize("encoding", ["lcu", "sqrt", "qr"])
@pytest.mark.parametrize("tanks", [CLOSED, HEATED, replace(HEATED, cooling=0.0)])
def test_it_is_marched_and_verified(tanks, encoding):
    result = verify(replace(tanks, encoding=encoding))
    assert not failed(result)
    assert_allclose(result.march.final, by_hand(tanks), rtol=1e-12)
    record = result.record()
    assert record["transient_only"] == tanks.is_affine
    assert record["notes"][0] == "These are tanks."


def test_p_c_is_the_decay_of_the_norm_weighted_by_volume():
    wanted = VOLUMES @ by_hand(CLOSED) ** 2 / (VOLUMES @ CLOSED.start**2)
    assert march(CLOSED).p_c == pytest.approx(wanted, rel=1e-12)


def test_a_fault_in_its_encoding_is_caught(monkeypatch):
    monkeypatch.setattr(build, "sparse_encoding", lambda tanks: tank_encoding(tanks, 1e-9))
    wanted = {"block_equals_fd", "field_error", "p_c", "particular_solution", "saved_fields"}
    assert wanted <= failed(verify(HEATED)).keys()


def test_it_is_marched_under_noise():
    quiet, noisy = (march_noisy(CLOSED, "depolarizing", rate) for rate in (0, 1e-2))
    assert quiet.passed
    assert noisy.passed
    assert quiet.p_c == pytest.approx(march(CLOSED).p_c, rel=1e-10)
    assert noisy.fidelity < 0.99
    assert noisy.record()["case"] == "tanks"


def test_its_cost_counts_steps_and_says_why_it_has_no_gates():
    result = cost(HEATED, error=1e-3)
    assert result.passed
    assert "fast_forward_field" in {check.name for check in result.checks}
    for row in result.rows:
        assert row.expected_steps > 0
        assert row.expected_t_gates is None
        assert "has no circuit" in row.reason
    with pytest.raises(InputError, match="on a grid"):
        circuit(HEATED)


def test_every_encoding_that_a_case_may_name_has_a_kind():
    assert tuple(KINDS) == ENCODINGS
