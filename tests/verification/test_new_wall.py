"""Follows the steps of "Adding a wall", with φ + R·∂φ/∂n = value as the new kind."""

import numpy as np
import pytest
from helpers import failed
from numpy.testing import assert_allclose

from qverify import InputError, audit, circuit, cost, march, verify
from qverify.classical.ghosts import CONDITIONS, Condition
from qverify.problem.schema import NonNegative, Number, Table
from qverify.problem.walls import KINDS, WallKind
from qverify.quantum.encoding.walls import BETAS
from qverify.verification.models import model


class Keys(Table):
    resistance: NonNegative
    value: Number = 0.0


def beta(wall, dx):
    return (2 * wall["resistance"] - dx) / (2 * wall["resistance"] + dx)


@pytest.fixture(autouse=True)
def recipe(monkeypatch):
    monkeypatch.setitem(KINDS, "contact", WallKind(Keys, lambda wall: wall["resistance"]))
    monkeypatch.setitem(BETAS, "contact", beta)
    monkeypatch.setitem(
        CONDITIONS, "contact", lambda wall: Condition(1, wall["resistance"], wall.value)
    )


def contact(value, resistance=0.25):
    return {"kind": "contact", "resistance": resistance, "value": value}


def test_every_kind_is_declared_on_all_three_sides():
    assert KINDS.keys() == BETAS.keys() == CONDITIONS.keys()


@pytest.mark.parametrize("value", [0, 1.5])
def test_it_passes_every_check_as_an_end_and_as_an_obstacle(value):
    block = {"wall": contact(value, 0.1), "low": [0.4, 0.3], "high": [0.6, 0.5]}
    walls = [[contact(value), "neumann"], contact(value)]
    result = verify(model([6, 4], walls, steps=10, obstacles=[block]))
    assert result.passed, failed(result)
    assert result.case.inputs["boundaries"][0][0] == contact(value)


def test_it_settles_to_two_resistances_in_series():
    case = model([8], [[contact(1.5), "dirichlet"]], r=0.4, steps=2000)
    (x,) = case.grid.centres()
    assert_allclose(march(case).final, 1.5 * (1 - x) / (1 + 0.25), rtol=1e-10)


def test_its_modes_flows_circuits_and_costs_need_no_more_code():
    case = model([4], contact(0), steps=5, initial={"kind": "mode", "index": [1]})
    assert np.ptp(march(case).final / case.start) < 1e-14
    assert audit(circuit(case, construction="lean"), case).passed
    assert cost(case, error=1e-2).passed
    graded = model([4], contact(1.5), steps=5, diffusivity=[1, 2, 3, 4])
    assert verify(graded).passed


def test_images_take_it_only_where_it_is_a_mirror():
    assert verify(model([4], contact(1.5, resistance=0), method="images", steps=5)).passed
    with pytest.raises(InputError, match="a mirror gives only"):
        verify(model([4], contact(1.5), method="images"))


@pytest.mark.parametrize(
    ("table", "mistake", "check"),
    [
        (KINDS, WallKind(Keys, lambda wall: wall["resistance"] + 1e-9), "fd_closed_form"),
        (BETAS, lambda wall, dx: beta(wall, dx) + 1e-9, "block_equals_fd"),
        (CONDITIONS, lambda wall: Condition(1, 0.25, wall.value + 1e-9), "fd_closed_form"),
    ],
)
def test_a_mistake_in_any_declaration_fails_a_check(monkeypatch, table, mistake, check):
    monkeypatch.setitem(table, "contact", mistake)
    assert check in failed(verify(model([4], contact(1.5), steps=5)))
