"""Tables whose labels say which axis is which, and which column holds the values."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from qverify import InputError
from qverify.problem.files.fields import read_field
from qverify.problem.files.matrices import read_matrix
from qverify.verification.models import model

pytestmark = pytest.mark.filterwarnings("error")

SQUARE = np.array([[1.5, 2, 7], [3, 0.5, 4], [9, 8, 6.5]])
OBLONG = np.vstack([SQUARE, [0.25, 5, 11]])
RAMP = pd.DataFrame({"x": [0.125, 0.375, 0.625, 0.875], "T": [390, 370, 350, 330]})


def frame(values, scale=0.25):
    rows, columns = (scale * np.arange(n) for n in values.shape)
    return pd.DataFrame(values, rows, columns)


def listed(values, scale=0.25):
    return frame(values, scale).rename_axis(index="x", columns="y").stack().reset_index(name="T")


@pytest.fixture
def read(tmp_path):
    def read(text, points, key=None):
        (tmp_path / "field.csv").write_text(text, encoding="utf-8")
        return read_field(tmp_path / "field.csv", points, key)

    return read


@pytest.mark.parametrize("field", [SQUARE, OBLONG])
def test_the_corner_names_the_rows(read, field):
    along_x = ["", "x", "X [m]", "x\\y", "x/y", "y\\z", "i", "T (K)", "E [J]", "z(x,y)", "y→ x↓"]
    for corner in along_x:
        assert_array_equal(read(frame(field).to_csv(index_label=corner), field.shape), field)
    for corner in ["y", "Y [m]", "y\\x", "y / x", "y/H", "z\\x", "j", "pos_y", "Points:1", "x→ y↓"]:
        text = frame(field.T).iloc[::-1].to_csv(index_label=corner)
        assert_array_equal(read(text, field.shape), field, corner)


@pytest.mark.parametrize("field", [SQUARE, OBLONG])
@pytest.mark.parametrize("scale", [1, 0.25])
@pytest.mark.parametrize(("index", "columns"), ["xy", "yx"])
def test_pivots_as_pandas_writes_them(read, tmp_path, field, scale, index, columns):
    pivot = listed(field, scale).pivot(index=index, columns=columns, values="T")
    nested = listed(field, scale).pivot(index=index, columns=columns)
    labelled = pivot.rename(index=f"{index}={{}}".format).rename_axis(index=None)
    on_top = pivot.rename(columns=f"{columns} = {{}}".format).rename_axis(index=None)
    texts = [table.to_csv() for table in (pivot, nested, labelled, on_top)]
    for text in [*texts, pivot.to_string(), pivot.to_csv(sep=";", decimal=",")]:
        assert_array_equal(read(text, field.shape), field, text)
    for table in (pivot, nested):
        table.to_excel(tmp_path / "field.xlsx")
        assert_array_equal(read_field(tmp_path / "field.xlsx", field.shape, None), field)


def test_labels_that_name_no_axis_of_a_grid(read, tmp_path):
    assert_array_equal(read(frame(SQUARE).to_csv(header=["X1", "X2", "X3"]), (3, 3)), SQUARE)
    (tmp_path / "m.csv").write_text(pd.DataFrame(SQUARE, [*"abc"]).to_csv(index_label="y"))
    assert_array_equal(read_matrix(tmp_path / "m.csv")[0].toarray(), SQUARE)


def test_a_pivot_that_fits_only_against_its_corner_is_announced(read):
    with pytest.warns(UserWarning, match="labels say that the rows run along axis 1"):
        assert_array_equal(read(frame(OBLONG).to_csv(index_label="y"), (4, 3)), OBLONG)


def test_masks_materials_and_flows_follow_the_corner(tmp_path):
    def saved(name, values):
        frame(values.T).to_csv(tmp_path / name, index_label="y")
        return tmp_path / name

    def case(given):
        faces = [given("u", OBLONG / 20), given("v", OBLONG.T / 30)]
        return model(
            [3, 3],
            "dirichlet",
            r=0.05,
            diffusivity={"kind": "file", "path": given("d", SQUARE)},
            obstacles=[{"mask": given("mask", SQUARE == 7)}],
            velocity={"kind": "faces", "paths": faces},
        )

    assert case(saved) == case(lambda _, values: values)


@pytest.mark.parametrize("name", ["x", "Points:0", "x-coordinate", "position", "y"])
@pytest.mark.parametrize("order", [["T", "x"], ["x", "T"]])
@pytest.mark.parametrize("index", [False, True])
def test_a_key_names_the_values_wherever_they_stand(read, name, order, index):
    text = RAMP[order].rename(columns={"x": name}).to_csv(index=index)
    assert_array_equal(read(text, (4,), "T"), [390, 370, 350, 330])


@pytest.mark.parametrize("order", list(permutations(["x", "y", "T"])))
def test_linear_values_in_any_column(read, order):
    field = np.add.outer([0, 0, 0], [30, 20, 10])
    table = listed(field)[list(order)]
    for names in ({"x": "Points:0", "y": "Points:1"}, {"x": "y", "y": "z"}, {"T": "x_velocity"}):
        assert_array_equal(read(table.rename(columns=names).to_csv(index=False), (3, 3)), field)
    text = table.rename(columns={"x": "a", "y": "b"}).to_csv(index=False)
    in_order = order.index("x") < order.index("y")
    assert_array_equal(read(text, (3, 3), "T"), field if in_order else field.T)


def test_coordinates_come_first_under_other_names(read):
    assert_array_equal(read("depth,T\n1.5,4\n2.5,9\n3.5,5", (3,)), [4, 9, 5])
    with pytest.warns(UserWarning, match="either 'depth' or 'T' could hold the values"):
        assert_array_equal(read(RAMP.to_csv(index=False, header=["depth", "T"]), (4,)), RAMP["T"])


def test_a_key_beside_a_single_field(read):
    assert_array_equal(read("T\n4\n9\n5", (3,), "T"), [4, 9, 5])
    assert_array_equal(read("3\nT,x\n4,1\n9,2\n5,3", (3,), "T"), [4, 9, 5])
    with pytest.warns(UserWarning, match="no column is named 'T'"):
        assert_array_equal(read(frame(SQUARE).to_csv(), (3, 3), "T"), SQUARE)


@pytest.mark.parametrize(
    ("text", "points", "key", "cause"),
    [
        (frame(SQUARE).to_csv(index_label="z"), (3, 3), None, "may name the rows or the values"),
        (frame(SQUARE).rename(columns="y={}".format).to_csv(index_label="y"), (3, 3), None, "y.x"),
        (frame(SQUARE).to_csv(index_label="y") + "Total,1,2,3", (3, 3), None, r"shape \(4, 3\)"),
        (frame(OBLONG.T).replace(8, None).to_csv(index_label="y"), (4, 3), None, "3, column 4 is"),
        (listed(OBLONG)[::3].to_csv(index=False), (4, 2), None, "a row for each of the 8 cells"),
        ("u,y\n9,0.5\n6,1.5\n3,2.5", (3,), None, "either 'u' or 'y' could hold the values"),
        ("T,9,6,3\nx,0.5,1.5,2.5", (3,), None, "Put the coordinates first"),
        ("T,9,6,3\ns,0.5,1.5,2.5", (3,), "T", "names the first row"),
        (RAMP.to_csv(index=False), (4,), "u", "unknown column 'u'"),
        (RAMP.to_csv(index=False), (4,), "x", "names a coordinate"),
        (RAMP.to_csv(index=False, header=False), (4,), "T", "no column has a name"),
        ("u\n4\n9\n5", (3,), "v", "unknown column 'v'"),
        ("x,T,T\n1,4,4\n2,9,8\n3,5,5", (3,), "T", "2 columns are named 'T'"),
        ("s,T,p\n1,4,4\n2,9,8\n3,5,5", (3,), "T", "Call the columns of coordinates x"),
    ],
)
def test_what_is_ambiguous_is_refused(read, text, points, key, cause):
    with pytest.raises(InputError, match=cause):
        read(text, points, key)
