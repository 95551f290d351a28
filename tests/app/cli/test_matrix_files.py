"""The commands on a case file that gives a matrix, and the files that it may name."""

import sys
from pathlib import Path

import meshio
import numpy as np
import pandas as pd
import pytest
import scipy
from helpers import QUICK
from meshes import by_products, heat_keys
from numpy.testing import assert_allclose, assert_array_equal
from skfem import MeshLine, MeshQuad, MeshTet, MeshTri
from skfem.io.meshio import to_meshio

from qverify import Case, InputError, load_case, verify
from qverify.app.reporting.mesh_figures import mesh_picture

MESH = MeshTri.init_circle(2)
KEYS = heat_keys(MESH)
TEXT = """matrix = "step.mtx"
volumes = "volumes.npy"
mesh = "disk.msh"
steps = 30
initial = { kind = "file", path = "start.npy" }
"""


@pytest.fixture
def case(cli):
    """The path of a case file, in a folder other than the working directory."""
    folder = Path("inputs")
    folder.mkdir()
    scipy.io.mmwrite(folder / "step.mtx", KEYS["matrix"])
    np.save(folder / "volumes.npy", KEYS["volumes"])
    np.save(folder / "start.npy", KEYS["initial"])
    edge = ("line", MESH.facets.T[MESH.boundary_facets()])
    mesh = meshio.Mesh(MESH.p.T, [edge, ("triangle", MESH.t.T)])
    meshio.write(folder / "disk.msh", mesh, "gmsh22")
    (folder / "disk.toml").write_text(TEXT)
    return folder / "disk.toml"


def test_run_draws_the_mesh_and_saves_a_vtu(cli, case):
    assert cli("run", case, "--out", "out").code == 0
    assert "field on the mesh" in Path("out/report.html").read_text("utf-8")
    saved = meshio.read("out/disk/fields.vtu")
    assert_allclose(saved.point_data["final"], by_products(Case(**KEYS)), rtol=1e-12)
    assert_allclose(saved.point_data["step_0"], KEYS["initial"], rtol=1e-14)
    assert_array_equal(saved.cells_dict["triangle"], MESH.t.T)


def test_values_on_cells_of_two_kinds_are_saved_as_cell_data(cli):
    nodes = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0, 0], [2, 1, 0]]
    cells = [("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 4, 5], [1, 5, 2]])]
    meshio.write("mixed.vtu", meshio.Mesh(np.array(nodes, float), cells))
    matrix = "matrix = [[0.5, 0, 0.5], [0, 0.5, 0.5], [0.5, 0.5, 0]]"
    Path("c.toml").write_text(f'{matrix}\nmesh = "mixed.vtu"\ninitial = [4, 2, 0]\nsteps = 1')
    assert cli("run", "c.toml", "--out", "out").code == 0
    assert_allclose(np.concatenate(meshio.read("out/c/fields.vtu").cell_data["final"]), [2, 1, 3])


@pytest.mark.parametrize(
    ("mesh", "caption"),
    [(MeshLine(np.linspace(0, 1, 9)), "field."), (MeshQuad().refined(2), "on the mesh"),
     (MeshTet().refined(1), "near z = "), (None, "row by row")],
)  # fmt: skip
def test_any_mesh_is_drawn(mesh, caption):
    case = Case(**KEYS) if mesh is None else Case(**heat_keys(mesh), mesh=to_meshio(mesh))
    assert caption in mesh_picture(case, {0: case.start, 30: by_products(case)}).caption


def test_without_meshio_it_runs_and_says_what_is_missing(cli, case, monkeypatch):
    monkeypatch.setitem(sys.modules, "meshio", None)
    run = cli("run", case, "--out", "out", "--no-report")
    assert run.code == 0
    assert "mesh extra" in run.out
    assert not Path("out/disk/fields.vtu").exists()


def test_noise_cost_and_sweep_take_it(cli, case):
    noise = cli("noise", case, "--channel", "depolarizing", "--rate", "1e-4", *QUICK)
    assert noise.code == 0
    assert cli("cost", case, "--error", "1e-3").code == 0
    sweep = cli("sweep", case, "--vary", "steps=5,30", "--workers", "1", *QUICK)
    assert sweep.json["sweep"][1]["p_c"] == pytest.approx(verify(case).p_c, rel=1e-12)
    assert sweep.json["sweep"][0]["p_c"] > sweep.json["sweep"][1]["p_c"]


def test_a_sweep_takes_the_names_of_matrix_files(cli, case):
    scipy.io.mmwrite("lossy.5.mtx", 0.5 * KEYS["matrix"])
    varied = "matrix=inputs/step.mtx,lossy.5.mtx"
    sweep = cli("sweep", case, "--vary", varied, "--workers", "1", *QUICK)
    assert sweep.code == 0
    assert [row["alpha"] for row in sweep.json["sweep"]] == pytest.approx([1, 0.5])


def test_noise_says_why_a_field_that_is_wiped_out_has_no_fidelity(cli):
    Path("gone.toml").write_text("matrix = [[0, 1], [0, 0]]\ninitial = [1, 0]\nsteps = 2\n")
    noise = cli("noise", "gone.toml", "--channel", "bit-flip", "--rate", "0.1", "--no-report")
    assert noise.code == 0
    assert "the noiseless state is 0" in noise.out


def test_compare_names_a_changed_matrix(cli, case):
    for out in ("old", "same"):
        cli("run", case, "--out", out, "--no-report")
    assert cli("compare", "old", "same", "--no-report").code == 0
    scipy.io.mmwrite("inputs/step.mtx", 0.999 * KEYS["matrix"])
    cli("run", case, "--out", "new", "--no-report")
    changed = cli("compare", "old", "new", *QUICK)
    assert changed.code == 1
    assert "Changed inputs: matrix." in changed.out


@pytest.mark.parametrize("file", ["w.npz", "w.mtx"])
def test_its_exported_matrix_passes_an_audit(cli, case, file):
    assert cli("export", case, file).code == 0
    assert cli("audit", file, "--target", case, *QUICK).code == 0
    assert cli("audit", file, "--target", case, "--steps", "2", *QUICK).code == 1


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["export", "CASE", "step.qasm"], "grid"),
        (["study", "CASE"], "needs a grid"),
        (["noise", "CASE", "--channel=dephasing", "--rate=0", "--engine=per-gate"], "the exact"),
        (["sweep", "CASE", "--vary", "r=0.1"], "Allowed: steps"),
        (["noise", "CASE", "--channel", "dephasing", "--rate", "0", "--compare-methods"], "images"),
    ],
)  # fmt: skip
def test_what_does_not_apply_is_refused(cli, case, arguments, reason):
    refusal = cli(*(case if word == "CASE" else word for word in arguments))
    assert refusal.code == 2
    assert reason in refusal.err


def test_a_table_is_read_in_its_own_order_and_never_by_its_coordinates(cli):
    table = pd.DataFrame({"x": [2.0, 0.0, 1.0], "T": [5.5, 6.5, 7.5]})
    table.to_csv("both.csv", index=False)
    table["T"].to_csv("indexed.csv")
    np.savetxt("column.txt", table["T"])
    line = meshio.Mesh(np.outer(table["x"], [1, 0, 0]), [("line", [[1, 2], [2, 0]])])
    line.point_data["T"] = table["T"].to_numpy()
    line.write("line.vtu")

    def start(path, key=None):
        initial = {"kind": "file", "path": path, "key": key}
        return Case(matrix=np.eye(3), steps=1, initial=initial).start.tolist()

    for source in [("both.csv", "T"), ("indexed.csv",), ("column.txt",), ("line.vtu",)]:
        assert start(*source) == [5.5, 6.5, 7.5]
    with pytest.raises(InputError, match="2 columns"):
        start("both.csv")


def changed(array, place, value):
    copy = np.array(array, dtype=type(value) if isinstance(value, complex) else float)
    copy[place] = value
    return copy


DENSE = KEYS["matrix"].toarray()
RING = meshio.Mesh(np.eye(3), [("line", [[0, 1], [1, 2], [2, 0]])])
SMALL = {"matrix": np.eye(3), "volumes": None, "initial": [1, 2, 3]}
REFUSALS = {
    "41 rows and 40 columns": {"matrix": DENSE[:, 1:]},
    r"entry \(3, 4\) is nan": {"matrix": changed(DENSE, (3, 4), np.nan)},
    r"entry \(3, 4\) is inf": {"matrix": changed(DENSE, (3, 4), np.inf)},
    r"entry \(3, 4\) is 1j, but a step must be real": {"matrix": changed(DENSE, (3, 4), 1j)},
    "is 1 × 1, but a step needs at least 2 rows": {"matrix": [[0.5]]},
    "NetCDF files are not read": {"initial": "start.nc"},
    "all zero": {"matrix": 0 * DENSE},
    "volumes: row 5 has 0, but every volume must be above 0": {
        "volumes": changed(KEYS["volumes"], 5, 0)
    },
    "volumes: row 5 has -2": {"volumes": changed(KEYS["volumes"], 5, -2)},
    "row 5 has 1e-40 and row .* has": {"volumes": changed(KEYS["volumes"], 5, 1e-40)},
    "volumes: has 40 values, but the matrix has 41 rows": {"volumes": np.ones(40)},
    "initial: has 42 values, but the matrix has 41 rows": {"initial": np.ones(42)},
    "initial: the start is zero": {"initial": np.zeros(41)},
    'it must be "file"': {"initial": {"kind": "gaussian", "center": [0], "sharpness": 1}},
    "mesh: has 4 nodes and 2 cells, but the matrix has 41 rows": {"mesh": to_meshio(MeshTri())},
    "Say which the rows are": SMALL | {"mesh": RING},
    "a cell uses node 7, but it has 3": {"mesh": meshio.Mesh(np.eye(3), [("line", [[0, 7]])])},
    "points and matrix are both given": {"points": [41]},
    "the key 'matrix' is missing": {"matrix": None},
    "the key 'dt' is missing": {"dt": None, "source": np.ones(41)},
    "needs a grid": {"encoding": "lcu"},
}


@pytest.mark.parametrize("message", REFUSALS)
def test_bad_input_is_refused_with_its_figures(message):
    with pytest.raises(InputError, match=message):
        Case(**KEYS | REFUSALS[message])


def test_the_key_on_settles_whether_rows_are_nodes_or_cells():
    assert Case(**KEYS | SMALL, mesh={"path": RING, "on": "cells"}).replace(steps=2).is_on_cells


@pytest.mark.parametrize("content", [b"", b"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n9\n1 0"])
def test_a_damaged_mesh_is_refused_in_silence(case, content, capsys):
    Path("inputs/disk.msh").write_bytes(content)
    capsys.readouterr()
    with pytest.raises(InputError, match=r"disk\.toml: mesh: .*disk\.msh: "):
        load_case(case)
    assert capsys.readouterr() == ("", "")
