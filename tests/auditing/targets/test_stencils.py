"""Stencils as targets: against SciPy's correlation, as diagrams, and in audits at any size."""

from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, dilation
from scipy import ndimage

import qverify
from qverify import InputError, audit, circuit
from qverify.auditing.targets.cases import StepTarget
from qverify.core.diagrams.index import Index
from qverify.core.diagrams.matrix import DiagramMatrix
from qverify.core.diagrams.table import NodeTable
from qverify.targets import stencil
from qverify.verification.models import model

MODES = {"periodic": "wrap", "neumann": "reflect", "dirichlet-node": "constant"}
FACTORS = {"neumann": 1, "dirichlet": -1, "dirichlet-node": 0}
ENDS = ["periodic", *([low, high] for low in FACTORS for high in FACTORS)]


def from_diagram(target):
    index = Index(NodeTable(), range(target.qubits))
    return DiagramMatrix(target.diagram(index), index.levels).to_sparse().toarray()


def correlated(field, weights, boundaries):
    """On a field with a whole copy of itself, or of its mirror image, on each side."""
    whole = field
    for axis, ends in enumerate(boundaries):
        image = np.flip(whole, axis)
        low, high = [whole] * 2 if ends == "periodic" else (FACTORS[end] * image for end in ends)
        whole = np.concatenate([low, whole, high], axis)
    # SciPy conjugates complex weights.
    found = ndimage.correlate(whole, weights.conj())
    return found[tuple(slice(n, 2 * n) for n in field.shape)]


@pytest.mark.parametrize("seed", range(30))
def test_both_forms_are_the_correlation(seed):
    random = np.random.default_rng(seed)
    points = random.integers(3, 8, 1 + seed % 3).tolist()
    shape = [2 * random.integers((n + 1) // 2) + 1 for n in points]
    weights = random.normal(size=shape) + 1j * random.normal(size=shape)
    boundaries = [ENDS[(seed // 3 + 3 * axis) % 10] for axis in range(len(points))]
    target, field = stencil(weights, points, boundaries), random.normal(size=points)
    wanted = correlated(field, weights, boundaries).ravel()
    assert target.matrix[target.cells][:, target.cells] @ field.ravel() == pytest.approx(wanted)
    assert from_diagram(target) == pytest.approx(target.matrix.toarray(), abs=1e-12)


@pytest.mark.parametrize("wall", MODES)
def test_walls_are_scipys_modes(wall):
    weights, field = np.arange(15.0).reshape(3, 5), np.sin(np.arange(32.0)).reshape(4, 8)
    found = stencil(weights, [4, 8], [wall] * 2).apply(field.ravel())
    assert found == pytest.approx(ndimage.correlate(field, weights, mode=MODES[wall]).ravel())


@pytest.mark.parametrize("ends", ENDS, ids=str)
@pytest.mark.parametrize("weights", [[-1, 3, -1], [1j, -4, 7, -4, 1j], [1, 2, 3]], ids=str)
def test_waves_are_offered_only_where_they_are_eigenvectors(ends, weights):
    target = stencil(np.outer(weights, [1, 2, 4]), [7, 3], [ends, "periodic"])
    is_known = ends in ("periodic", ["neumann", "dirichlet"]) and weights[0] == weights[-1]
    assert target.eigenbasis or not is_known
    if basis := target.eigenbasis:
        found = basis.times(basis.values, np.eye(21))
        assert np.linalg.norm(found - target.on_cells.toarray(), 2) <= basis.error + basis.rounding


@pytest.mark.parametrize("wall", ["dirichlet", {"kind": "robin", "h": 2.0**29}], ids=str)
def test_a_stencil_at_full_size(wall):
    step = circuit(model([2**30], [wall], r=0.2), construction="lean")
    result = audit(step, stencil([0.2, 0.6, 0.2], [2**30], [wall]), alpha=1)
    assert (result.passed, result.checked_by) == (True, "diagrams")
    assert not audit(step, stencil([1e-9, 0.2, 0.6, 0.2, 0], [2**30], ["dirichlet"]))
    wrong = audit(step, stencil([0.2, 0.6, 0.2], [2**30], ["neumann"]))
    assert not wrong.passed
    assert wall != "dirichlet" or "another kind of wall: [dirichlet]" in wrong.diagnosis


@pytest.mark.parametrize(
    ("weights", "wall", "words"),
    [
        ([-2, 4, -1], "neumann", "reflected along axis 0"),
        ([1, 4, 2], "neumann", "neighbours' weights have the opposite sign"),
        ([-1, 4, -2], "periodic", "another kind of wall: [periodic], not [neumann]"),
        ([1, -4, 2], "neumann", "target with the opposite sign"),
    ],
)
def test_usual_mistakes_are_named(weights, wall, words):
    built = dilation(stencil(weights, [8], [wall]).matrix.toarray() / 8)
    result = audit(built, stencil([-1, 4, -2], [8], ["neumann"]), strict_phase=True)
    assert not result.passed
    assert words in result.diagnosis


def test_a_wide_stencil_is_recognised_in_a_matrix():
    ring, walled = (
        stencil([1, -4, 6, -3, 1], [8], [wall]).matrix.toarray() for wall in ("periodic", "neumann")
    )
    assert "another kind of wall: periodic" in audit(dilation(ring / 16), walled).diagnosis


def test_a_stencil_from_a_file(cli):
    text = 'points = [4]\nstencil = ["-0.5i", 0, "0.5j"]\nboundaries = ["periodic"]\n'
    Path("momentum.toml").write_text(text)
    up = np.roll(np.eye(4), 1, axis=1)
    np.save("u.npy", dilation(0.25j * (up - up.T)))
    assert cli("audit", "u.npy", "--target", "momentum.toml", "--alpha", 2, *QUICK).code == 0
    Path("momentum.toml").write_text(text + "steps = 1")
    with pytest.raises(InputError, match=r"momentum\.toml: unknown key 'steps'"):
        audit("u.npy", "momentum.toml")


@pytest.mark.parametrize(
    ("weights", "points", "wall", "words"),
    [
        ([1, -1], [8], "periodic", "width 2 along axis 0, which is even"),
        ([], [8], "periodic", "which is even"),
        ([[1, 2, 3], [1], [1, 2, 3]], [8, 8], "periodic", r"ragged: stencil\[1\]"),
        ([1, [2], 3], [8], "periodic", "ragged"),
        ([1, 2, 3, 4, 5], [4], "periodic", "wider than the grid's 4 cells"),
        ([1, 2, 3], [8, 8], "periodic", "one level of brackets per axis"),
        ([1, "two", 3], [8], "periodic", r"stencil\[1\] = 'two'"),
        ([1, np.nan, True], [8], "periodic", "must be a finite number"),
        ([0, 0, 0], [8], "periodic", "all zero"),
        ([1, 2, 3], [8], {"kind": "dirichlet", "value": 1}, "a target is linear"),
        ([1, 2, 3, 4, 5], [8], {"kind": "robin", "h": 1}, "fixes one cell beyond it"),
    ],
)
def test_stencils_that_are_refused(weights, points, wall, words):
    with pytest.raises(InputError, match=words):
        stencil(weights, points, [wall] * len(points))


@pytest.mark.parametrize("scheme", ["central", "upwind"])
def test_a_uniform_flow_between_walls_has_a_diagram(scheme):
    def pipe(cells, walls):
        keys = {
            "r": 0.2,
            "dx": 1,
            "dt": 1,
            "scheme": scheme,
            "velocity": [-0.1, 0.05][: len(cells)],
        }
        start = {"kind": "gaussian", "center": [2] * len(cells), "sharpness": 0.3}
        return qverify.Case(points=cells, steps=1, boundaries=walls, initial=start, **keys)

    small = StepTarget(pipe([5, 4], [["neumann", "dirichlet"], "dirichlet-node"]))
    assert from_diagram(small) == pytest.approx(small.matrix.toarray(), abs=1e-13)
    case = pipe([2**20 + 2**24], ["dirichlet-node"])
    step = circuit(case, construction="lean")
    assert audit(step, case).checked_by == "diagrams"
    assert audit(step, case)
    assert "wall: [dirichlet-node]" in audit(step, pipe(case.points, ["dirichlet"])).diagnosis


def test_the_public_names():
    assert dir(qverify.targets) == ["exponential", "inverse", "polynomial", "stencil"]
