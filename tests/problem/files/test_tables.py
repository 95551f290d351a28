"""The layouts of a table: coordinates, size lines, and commas that may be read two ways."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from qverify import InputError
from qverify.problem.files.fields import read_field

pytestmark = pytest.mark.filterwarnings("error")

FIELD = np.array([[0.5, -1.25, 2e-7], [3, 0, 1234.5], [7.5, 8, 9], [0.125, 1, 2]])
PIVOT = pd.DataFrame(FIELD, index=[0.1, 0.3, 0.5, 0.7], columns=[0.1, 0.3, 0.5])
BACKWARDS = PIVOT.iloc[::-1, ::-1]
LIST = PIVOT.rename_axis(index="x", columns="y").stack().rename("T").reset_index()
SHUFFLED = LIST.sample(frac=1, random_state=0)
PLAIN = PIVOT.to_csv(header=False, index=False)
ROD = "10,20\n20,35\n30,80\n40,25\n"


@pytest.fixture
def read(tmp_path):
    def read(text, *points):
        (tmp_path / "field.csv").write_text(text, encoding="utf-8")
        return read_field(tmp_path / "field.csv", points, None)

    return read


@pytest.mark.parametrize(
    "text",
    [
        *(top + ROD for top in ("x,T\n", "# x,T\n", "Rod\nx,T\n", "x, T\n", "Run 3\nx,T\nm,K\n")),
        "x (m),T (K)\n40,25\n30,80\n20,35\n10,20",
        "T,x\n20,10\n35,20\n80,30\n25,40",
        ",x\n0,20\n1,35\n2,80\n3,25",
        "4\nx,T\n" + ROD,
        ROD.replace(",", ", "),
        ROD.replace(",", "\t"),
        ROD.replace(",", ".5,"),
        "0.08,20\n0.25,35\n0.42,80\n0.58,25",
        "x;T\n0,5;20\n1,5;35\n2,5;80\n3,5;25",
        "x,0.4,0.3,0.2,0.1\nT,25,80,35,20",
        pd.DataFrame({"x": [1, 3, 5, 7], "T": [20, 35, 80, 25]}).to_csv(),
        "4\n20.0\n35.0\n80.0\n25.0",
        "4\n20 35 80 25",
        "4 1\n20\n35\n80\n25",
    ],
)
def test_one_axis(read, text):
    assert_array_equal(read(text, 4), [20, 35, 80, 25])


@pytest.mark.parametrize(
    "text",
    [
        ROD,
        "Rod\n" + ROD,
        "# Smith,Jones\n" + ROD,
        "4\n" + ROD,
        "Temperature, K\n" + ROD,
        "10,20\n20,35\n40,80\n80,25",
        "20,35\n10,20\n40,25\n30,80",
        "10,20\n20\n30,80\n40,25",
        '"x,T"\n"10,20"\n"20,35"\n"30,80"\n"40,25"',
        ("x,T\n" + ROD).replace("\n", ";;\n"),
    ],
)
def test_a_comma_that_nothing_explains(read, text):
    with pytest.raises(InputError, match=r"may be a decimal mark.*header such as x,T"):
        read(text, 4)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("10,05\n20,35\n30,80", [10.05, 20.35, 30.8]),
        ("T\n10,2\n20\n30,8", [10.2, 20, 30.8]),
        ("-0,5\n1,5\n2,5", [-0.5, 1.5, 2.5]),
        ('"10,2"\n"20,3"\n"30,8"', [10.2, 20.3, 30.8]),
        ("10,2;\n20,3;\n30,8;", [10.2, 20.3, 30.8]),
    ],
)
def test_decimal_commas_that_the_file_settles(read, text, values):
    assert_array_equal(read(text, 3), values)


def test_decimal_commas_after_no_coordinates_are_announced(read):
    with pytest.warns(UserWarning, match="line 1: the comma in '20,5' is read as a decimal mark"):
        assert_array_equal(read("20,5\n21,3\n20,8", 3), [20.5, 21.3, 20.8])


def test_two_columns_on_two_axes(read):
    assert_array_equal(read(ROD, 4, 2), [[10, 20], [20, 35], [30, 80], [40, 25]])
    assert_array_equal(read("2,2\n1.5,3", 2, 2), [[2, 2], [1.5, 3]])


@pytest.mark.parametrize(
    "text",
    [
        LIST.to_csv(index=False),
        SHUFFLED.to_csv(),
        SHUFFLED.to_csv(index=False, header=False, sep=" "),
        SHUFFLED.to_csv(index=False, header=["0", "1", "2"]),
        SHUFFLED.to_csv(index=False, sep=";", decimal=","),
        SHUFFLED[["T", "y", "x"]].to_csv(index=False),
        "# " + SHUFFLED[["y", "x", "T"]].to_csv(index=False, sep=" "),
        LIST.to_csv(index=False).replace("0.3,", "0.30000000000000004,", 1),
        PIVOT.to_csv(),
        BACKWARDS.to_csv(),
        BACKWARDS.to_csv(index_label="x\\y"),
        BACKWARDS.to_csv(sep=";", decimal=","),
        BACKWARDS.to_string(float_format=str),
        PIVOT.iloc[[2, 0, 3, 1], [1, 2, 0]].to_csv(),
        BACKWARDS.rename(index="x={}".format, columns="y = {}".format).to_csv(),
        BACKWARDS.rename(columns="{} m".format).to_csv(),
        pd.DataFrame(FIELD).iloc[::-1, ::-1].to_csv(),
        PIVOT.iloc[::-1].to_csv(header=list("abc"), index_label="x"),
        "4 3\n" + PLAIN.replace(",", " "),
        "Plate\n4,3,\n" + PLAIN,
        "4 3\n" + PLAIN,
        "4,3\n" + SHUFFLED.to_csv(index=False),
    ],
)
def test_two_axes(read, text):
    assert_array_equal(read(text, 4, 3), FIELD)


def test_three_axes(read):
    block = np.random.default_rng(0).random((2, 4, 3))
    rows = [f"{k / 4},{i},{-j},{block[i, 3 - j, k]}" for k, j, i in np.ndindex(3, 4, 2)]
    assert_array_equal(read("\n".join(["z,x,y,T", *rows]), 2, 4, 3), block)


def test_a_first_column_that_counts_up(read):
    ramp = np.add.outer(range(4), [0, 0.5, 1])
    assert_array_equal(read("a,b,c\n0,.5,1\n1,1.5,2\n2,2.5,3\n3,3.5,4", 4, 3), ramp)


@pytest.mark.parametrize(
    ("text", "points", "cause"),
    [
        (LIST.drop(4).to_csv(index=False), (4, 3), r"no row gives the value at \(0.3, 0.3\)"),
        (LIST.iloc[[*range(11), 0]].to_csv(), (4, 3), "line 2 and line 13 both give"),
        (LIST.replace(0.7, 0.8).to_csv(), (4, 3), "column 2 are not evenly spaced.*0.5 to 0.8"),
        (LIST.to_csv(index=False), (3, 4), "column 1 has 4 coordinates, but axis 0 needs 3"),
        (LIST.to_csv(index=False), (4, 4), "column 2 has 3 coordinates, but axis 1 needs 4"),
        (PIVOT.rename(index={0.7: 0.9}).to_csv(), (4, 3), "column 1 are not evenly spaced"),
        (PIVOT.rename(columns={0.5: 0.3}).to_csv(), (4, 3), "line 1 has 0.3 more than once"),
        (PIVOT.rename(index={0.3: "#REF!"}).to_csv(), (4, 3), "line 3, column 1 is '#REF!'"),
        ("0" + PIVOT.to_csv(), (4, 3), r"shape \(5, 4\)"),
        (PIVOT.to_csv(), (5, 4), "line 1, column 1 is empty"),
        (PIVOT.reset_index(drop=True).to_csv(index_label="row", header=list("abc")), (4, 4), "3"),
        ("x,T\n10,20\n20,35\n30,80\n41,25", (4,), "not evenly spaced"),
        ("x,T\n10,20\n20,\n30,80\n40,25", (4,), "line 3, column 2 is empty"),
        ("10,20\n20,\n30,80\n40,25", (4,), "line 2, column 2 is empty"),
        ("10,200\n20,350\n30,800", (3,), "may be a decimal mark"),
        ("T,x\n0,0.5\n1,1.5\n2,2.5", (3,), "'T' may be an index or the values"),
        ("x,T\n0.5,\n1.5,\n2.5,", (3,), "no values beside them"),
        (PIVOT.T.to_csv(), (4, 3), "transposed"),
        (PIVOT.rename(columns={0.3: "#N/A"}).to_csv(), (4, 3), "line 1, column 3 is '#N/A'"),
        ("5,NaN\n" + ROD, (4,), "line 1, column 2 is 'NaN'"),
        ("1.5,2\n3.5,4", (2,), r"shape \(2, 2\)"),
        ("3 4\n" + PLAIN.replace(",", " "), (4, 3), r"line 1 gives the size \(3, 4\)"),
        ("3\n5\n6\n7", (3,), "the size or one row too many"),
        ("oops\n0.5\n1.5", (3,), r"Line 1 \('oops'\) was taken as a header"),
    ],
)
def test_refusals(read, text, points, cause):
    with pytest.raises(InputError, match=cause):
        read(text, *points)


@pytest.mark.parametrize("bad", ["#DIV/0!", "#N/A", "#NAME?", "#WERT!", "NaN", "-Inf", "NA"])
@pytest.mark.parametrize("points", [3, 4])
@pytest.mark.parametrize("rest", ["1.5\n2\n3", "1,5\n2,5\n3,5"])
def test_a_bad_first_value_is_no_header(read, bad, points, rest):
    with pytest.raises(InputError) as refusal:
        read(f"{bad}\n{rest}", points)
    assert f"line 1, column 1 is {bad!r}" in str(refusal.value)
