"""A source that is constant in time, against exact solutions and through each command."""

from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, failed
from numpy.testing import assert_allclose

from qverify import Case, InputError, verify
from qverify.quantum.simulation import steady

SPOT = {"kind": "gaussian", "center": [0.3, 0.6], "sharpness": 30, "amplitude": 50}
PLATE = {"points": [8, 8], "r": 0.2, "steps": 30, "initial": SPOT | {"center": [0.6, 0.2]}}
ROD = 'points = [8]\nr = 0.2\nsteps = 20\nboundaries = ["dirichlet"]\n'
ROD += 'initial = { kind = "mode", index = [1] }\n'


def between_cold_walls(x, t, diffusivity):
    rate = diffusivity * np.pi**2
    return np.sin(np.pi * x), np.sin(np.pi * x) * -np.expm1(-rate * t) / rate


def between_insulated_walls(x, t, diffusivity):
    """No heat leaves, so the mean rises by the source's mean in each unit of time."""
    rate = diffusivity * np.pi**2
    return 3 + np.cos(np.pi * x), 3 * t + np.cos(np.pi * x) * -np.expm1(-rate * t) / rate


def in_a_stream(x, t, diffusivity):
    rate, wave = diffusivity * 4 * np.pi**2 + 4j * np.pi, np.exp(2j * np.pi * x)
    return 1 + wave.real, t + (wave * -np.expm1(-rate * t) / rate).real


@pytest.mark.parametrize(
    ("exact", "keys"),
    [
        (between_cold_walls, {"boundaries": ["dirichlet"]}),
        (between_insulated_walls, {"boundaries": ["neumann"]}),
        (in_a_stream, {"boundaries": ["periodic"], "velocity": [2.0]}),
    ],
)
def test_the_field_converges_to_the_exact_solution_at_second_order(exact, keys):
    errors = []
    for cells in (16, 32):
        source, wanted = exact((np.arange(cells) + 0.5) / cells, 0.1, 0.5)
        timing = {"r": 0.1, "diffusivity": 0.5, "t_end": 0.1}
        result = verify(Case(points=[cells], initial=0 * source, source=source, **timing, **keys))
        assert result.passed
        assert result.transient_only
        assert "Any source and the walls' values are handled classically" in result.notes[0]
        errors.append(np.abs(result.march.final - wanted).max() / np.abs(wanted).max())
    assert errors[1] < 2e-3
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_each_sealed_part_keeps_the_heat_that_it_is_given():
    wall = {"low": [0.38, 0], "high": [0.5, 1]}
    case = Case(**PLATE, boundaries=["neumann"] * 2, obstacles=[wall], source=SPOT)
    result = verify(case)
    assert result.passed
    x = (np.arange(8) + 0.5) / 8
    given = 50 * np.exp(-30 * np.add.outer((x - 0.3) ** 2, (x - 0.6) ** 2)) * 30 * 0.2 / 64
    gained = result.march.final - case.start
    for part in (slice(3), slice(4, None)):
        assert_allclose(gained[part].sum(), given[part].sum(), rtol=1e-9)
    assert not result.march.final[3].any()


@pytest.mark.parametrize(
    "keys",
    [
        {"boundaries": [{"kind": "dirichlet", "value": 2}, {"kind": "robin", "h": 3}]},
        {"boundaries": ["periodic", "neumann"], "courant": [0.1, 0], "scheme": "upwind"},
        {"boundaries": ["periodic"] * 2, "velocity": {"kind": "taylor-green"}},
        {"boundaries": [["dirichlet", "neumann"], "neumann"], "velocity": [3, 0]},
        {"boundaries": ["periodic"] * 2, "r": 0, "dt": 0.1, "courant": [1, 0], "scheme": "upwind"},
        {"boundaries": ["dirichlet"] * 2, "encoding": "sqrt"},
    ],
)
def test_a_source_combines_with_walls_flows_and_encodings(keys):
    assert not failed(verify(Case(**PLATE | keys, source=SPOT)))


def test_a_source_that_the_quantum_side_gets_wrong_fails(monkeypatch):
    def reversed_source(problem, right=steady.steady_system):
        operator, source, axes = right(problem)
        return operator, source[::-1], axes

    monkeypatch.setattr(steady, "steady_system", reversed_source)
    assert "particular_solution" in failed(
        verify(Case(**PLATE, boundaries=["neumann"] * 2, source=SPOT))
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"source": {"kind": "ring"}}, "source: unknown kind 'ring'"),
        ({"source": np.ones(7)}, r"source: has shape \(7,\), but \(8, 8\)"),
        (
            {
                "source": SPOT,
                "r": 0,
                "boundaries": ["periodic"] * 2,
                "courant": [0.5, 0],
                "scheme": "upwind",
            },
            "With r = 0, a source needs it",
        ),
        ({"source": SPOT, "method": "images"}, "cannot encode a source. Use method = .direct"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        verify(Case(**PLATE | {"boundaries": [{"kind": "dirichlet", "value": 1}] * 2} | keys))


def test_compare_names_a_source_that_came_changed_or_went(cli):
    Path("rod").mkdir()
    sources = {"none": None, "low": 1.0, "high": 2.0}
    for name, value in sources.items():
        np.savetxt("rod/heat.csv", np.full(8, value or 0))
        line = 'source = { kind = "file", path = "heat.csv" }' if value else ""
        Path("rod/rod.toml").write_text(ROD + line)
        saved = cli("run", "rod/rod.toml", *QUICK, "--out", name).json
        assert ("source" in saved["cases"][0]["inputs"]) == bool(value)
    for old, new in (("none", "low"), ("low", "high"), ("high", "none")):
        done = cli("compare", old, new, *QUICK)
        assert done.code == 1
        assert any("Changed inputs: source" in row["detail"] for row in done.json["changes"])
