"""Solvers' tables and VTK files give the right value in each cell, and other formats are named."""

import sys

import meshio
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from qverify import Case, InputError
from qverify.problem.files.fields import read_field

POINTS = (4, 3)
X, Y = np.meshgrid(np.arange(4) / 4 + 0.125, np.arange(3) / 4 + 0.125, indexing="ij")
U, V = np.random.default_rng(1).integers(1, 99, (2, *POINTS)) / 8
ORDER = np.random.default_rng(2).permutation(12)
ZERO, COUNT = 0 * X, np.arange(1, 13).reshape(POINTS)
TECPLOT = 'TITLE = "run 2"\nVARIABLES = "X", "Y", "U", "V"\nZONE I=4, J=3, F=POINT'
COMSOL = "% Model:     m.mph\n% Description:    Velocity, x component\n% Length unit:   m\n"
PARAVIEW = '"U:0","U:1","U:2","Points:0","Points:1","Points:2"'


def table(header, columns, between=" "):
    rows = np.array([column.ravel() for column in columns]).T[ORDER]
    return "\n".join([header, *(between.join(f"{value:g}" for value in row) for row in rows)])


@pytest.fixture
def saved(tmp_path):
    def save(content, name="field.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def velocity(path, **keys):
    walls = {"boundaries": ["neumann"] * 2, "r": 0.01, "steps": 1, "initial": U}
    case = Case(points=POINTS, **walls, velocity={"kind": "cells", "path": path, **keys})
    return case.given("velocity")["paths"]


@pytest.mark.parametrize(
    ("header", "columns", "between", "key"),
    [
        (PARAVIEW, (V, U, ZERO, X, Y, ZERO), ",", "U:1"),
        (PARAVIEW, (V, ZERO, U, X, ZERO + 2, Y), ",", "U:2"),
        ("cellnumber,  x-coordinate,  y-coordinate,  temperature", (COUNT, X, Y, U), ", ", None),
        ("x_velocity,y_velocity,x,y", (U, V, X, Y), ",", "x_velocity"),
        ("Y Velocity,X Velocity,x,y", (V, U, X, Y), ",", "x_velocity"),
        ("x_flux,y_plus,x,y", (V, U, X, Y), ",", "y_plus"),
        (COMSOL + "% x    y    u (m/s)    v (m/s)", (X, Y, U, V), "    ", "u"),
        (COMSOL + "% y    x    u (m/s)    U (m/s)", (Y, X, V, U), "    ", "U"),
        (COMSOL + "% x,y,u (m/s),k (W/(m*K))", (X, Y, U, V), ",", "u (m/s)"),
        (COMSOL + "% x  y  T (K) @ t=0  T (K) @ t=1", (X, Y, V, U), " ", "T (K) @ t=1"),
        ('y [m] x [m] "wall heat" p (Pa)', (Y, X, U, V), " ", "wall heat"),
        (TECPLOT, (X, Y, U, V), " ", "U"),
        ("variables = y, x, T\nzone i=4, j=3", (Y, X, U), ", ", None),
        (
            'VARIABLES = "X"\n"Y"\n"V"\n"X Velocity"\nZONE T="I=9"\n STRANDID=0, SOLUTIONTIME=0\n'
            " I=4, J=3, K=1, ZONETYPE=Ordered\n DATAPACKING=POINT\n DT=(SINGLE SINGLE )",
            (X, Y, V, U),
            " ",
            "x velocity",
        ),
    ],
)
def test_a_table_is_read_by_its_columns_names(saved, header, columns, between, key):
    assert_array_equal(read_field(saved(table(header, columns, between)), POINTS, key), U)


@pytest.mark.parametrize(
    ("header", "key", "cause"),
    [
        (TECPLOT.replace("POINT", "BLOCK"), "U", "Block format is not read"),
        (TECPLOT.replace("F=POINT", "F=FEPOINT"), "U", "finite-element zones"),
        (TECPLOT + "\nZONE I=4, J=3", "U", "has 2 zones"),
        (TECPLOT.replace("J=3", "J=4"), "U", "has 16 points, but 12 rows"),
        (TECPLOT.replace(', "V"', ""), "U", "line 4 has 4 values for 3 variables"),
        (TECPLOT, "T", "unknown column 'T'.*Allowed: X, Y, U, V"),
        ("% x y T (K) @ t=0 T (K) @ t=1", "T", r"2 columns are named 'T' \('T \(K\) @ t=0'"),
    ],
)
def test_a_table_that_is_not_understood_is_refused(saved, header, key, cause):
    with pytest.raises(InputError, match=cause):
        read_field(saved(table(header, (X, Y, U, V))), POINTS, key)


def test_one_table_gives_a_whole_velocity(saved):
    upright = saved(table(PARAVIEW, (U, ZERO, V, X, ZERO, Y), ","))
    assert_array_equal(velocity(upright, key="U"), [U, V])
    plain = saved(table("x y u v", (X, Y, U, V)))
    assert_array_equal(velocity(plain, keys=["u", "v"]), [U, V])
    with pytest.raises(InputError, match="key = 'u' names no vector"):
        velocity(plain, key="u")


def slab(stretch=1.0):
    """A layer of shuffled hexahedra in the x–z plane, and a face of its boundary."""
    corners = np.stack(np.meshgrid(np.arange(5.0), [0, 0.1], np.arange(4.0), indexing="ij"), -1)
    corners[..., 0] **= stretch
    at = np.arange(40).reshape(5, 2, 4)
    square = ((0, 0), (1, 0), (1, 1), (0, 1))
    nodes = [at[i : i + 4, j, k : k + 3].ravel() for j in (0, 1) for i, k in square]
    cells = [("quad", [[0, 1, 5, 4]]), ("hexahedron", np.array(nodes).T[ORDER])]
    vectors = np.stack([U, ZERO, V], -1).reshape(-1, 3)[ORDER]
    data = {"T": [[7.0], U.ravel()[ORDER]], "U": [np.ones((1, 3)), vectors]}
    points = (corners.reshape(-1, 3) / 10 + 0.3).astype(np.float32)
    return meshio.Mesh(points, cells, {"T": np.ones(40), "p": np.ones(40)}, data)


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk"])
@pytest.mark.parametrize("binary", [True, False])
def test_vtk_cells_give_fields_and_velocities(tmp_path, name, binary):
    slab().write(tmp_path / name, binary=binary)
    assert_array_equal(read_field(tmp_path / name, POINTS, "T"), U)
    assert_array_equal(read_field(tmp_path / name, POINTS, "U:2"), V)
    assert_array_equal(velocity(tmp_path / name, key="U"), [U, V])
    with pytest.raises(InputError, match="key = 'T' names no vector"):
        velocity(tmp_path / name, key="T")


def structured(where, size, spacing="1 1 1"):
    """A legacy file, in which x varies fastest."""
    return (
        f"# vtk DataFile Version 3.0\nrun\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS {size} 1\n"
        f"ORIGIN 0 0 0\nSPACING {spacing}\n{where} 12\nSCALARS T double\nLOOKUP_TABLE default\n"
        + "\n".join(map(str, U.T.ravel()))
        + "\n"
    )


@pytest.mark.parametrize(("where", "size"), [("POINT_DATA", "4 3"), ("CELL_DATA", "5 4")])
def test_a_structured_vtk_file(saved, where, size):
    assert_array_equal(read_field(saved(structured(where, size), "a.vtk"), POINTS, None), U)
    with pytest.warns(UserWarning, match="cells are 1 × 2, but were taken as square"):
        read_field(saved(structured(where, size, "1 2 1"), "a.vtk"), POINTS, None)


@pytest.mark.parametrize(
    ("stretch", "points", "key", "cause"),
    [
        (1, POINTS, None, r"holds 3 arrays \(T, U, p\)"),
        (1, POINTS, "U", "3 component.*U:0 to U:2"),
        (1, POINTS, "U:3", "U:0 to U:2"),
        (1, POINTS, "p", "on 40 points.*needs 12 values.*Point Data to Cell Data"),
        (1, (3, 4), "T", "do not lie on an evenly spaced grid"),
        (1, (12,), "T", "spread over 2 axes, but points has 1"),
        (1.1, POINTS, "T", "do not lie on an evenly spaced grid"),
    ],
)
def test_vtk_data_that_do_not_fit_are_refused(tmp_path, stretch, points, key, cause):
    slab(stretch).write(tmp_path / "a.vtu")
    with pytest.raises(InputError, match=cause):
        read_field(tmp_path / "a.vtu", points, key)


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk"])
def test_a_vtk_file_that_is_cut_short_is_refused_or_right(tmp_path, saved, name):
    slab().write(tmp_path / name)
    whole, refused = (tmp_path / name).read_bytes(), 0
    for end in range(0, len(whole), 97):
        try:
            assert_array_equal(read_field(saved(whole[:end], name), POINTS, "U:0"), U)
        except InputError:
            refused += 1
    assert refused > 10


def test_without_meshio_the_extra_is_named(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "meshio", None)
    with pytest.raises(InputError, match="its mesh extra"):
        read_field(saved("", "a.vtu"), POINTS, None)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.nc", b"CDF\x01\0", "NetCDF files are not read.*xarray"),
        ("a.bin", b"\x89HDF\r\n", "HDF5 files.*h5py"),
        ("a.XDMF", "<Xdmf/>", "XDMF files.*ParaView"),
        ("U", "/* banner */\nFoamFile\n{\n}\n(1 0 0)", "OpenFOAM files.*foamToVTK"),
        ("a.dat.h5", b"\x89HDF\r\n", "Fluent's own files.*Export"),
        ("a.plt", b"#!TDV112\0", "Tecplot's binary files.*Point format"),
        ("a.vti", "<VTKFile/>", "structured and polygonal XML files.*.vtu"),
    ],
)
def test_other_formats_are_refused_by_name(saved, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read_field(saved(content, name), POINTS, None)
