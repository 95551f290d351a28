"""Fields from .mat and .xlsx files."""

import datetime
import struct
import sys
import zipfile
import zlib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import savemat

from qverify import InputError
from qverify.problem.files.fields import read_field

FIELD = np.array([[0.5, -1.25, 2e-7], [3, 0, 1.234]])
SHEET = "xl/worksheets/sheet1.xml"


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
def test_matlab(tmp_path, options, form):
    path = tmp_path / "a.mat"
    savemat(path, {"note": "text", "T": form(FIELD)}, **options)
    assert_array_equal(read_field(path, (2, 3), None), FIELD)
    savemat(path, {"mask": form(FIELD > 1), "row": form(FIELD[:1])}, **options)
    assert_array_equal(read_field(path, (2, 3), "mask"), FIELD > 1)
    assert_array_equal(read_field(path, (3,), "row"), FIELD[0])


def test_three_axes_keep_their_order(tmp_path):
    block = np.arange(24).reshape(2, 3, 4)
    savemat(tmp_path / "a.mat", {"T": block})
    assert_array_equal(read_field(tmp_path / "a.mat", (2, 3, 4), None), block)


@pytest.mark.parametrize(
    ("variables", "key", "cause"),
    [
        ({"T": FIELD, "dx": 0.1}, None, r"2 numeric variables \(T, dx\)"),
        ({"Temp": FIELD}, "temp", "Did you mean 'Temp'"),
        ({"s": {"T": FIELD}}, "s", "no numeric array"),
        ({"s": {"T": FIELD}}, None, "no numeric variable"),
        ({"T": FIELD.T}, None, "transposed"),
        ({"T": FIELD * 1j}, None, "real"),
        ({"T": sparse.csc_array((2**31 - 1, 1000))}, None, "has shape"),
    ],
)
def test_matlab_refusals(tmp_path, variables, key, cause):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(InputError, match=cause):
        read_field(tmp_path / "a.mat", (2, 3), key)


def test_matlab_files_that_scipy_must_not_see(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"T": FIELD})
    intact, values_tag = path.read_bytes(), struct.pack("<II", 9, FIELD.nbytes)
    bomb = zlib.compress(struct.pack("<II", 14, 2**31))
    for content, cause in [
        (intact[:124] + b"\0\2IM", r"7\.3.*-v7"),
        (intact.replace(values_tag, struct.pack("<II", 200, FIELD.nbytes)), "'T' is damaged"),
        (intact.replace(values_tag, struct.pack("<II", 9, 2**31)), "cut short"),
        (intact[:128] + struct.pack("<II", 15, len(bomb)) + bomb, "bytes unpacked"),
        (b"# Created by Octave\n" * 10, "-v7"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            read_field(path, (2, 3), None)


@pytest.fixture
def workbook(tmp_path):
    """Saves sheets of rows, then replaces text in the first sheet's XML."""
    openpyxl = pytest.importorskip("openpyxl")

    def save(replace=(b"", b""), **sheets):
        book, path = openpyxl.Workbook(write_only=True), tmp_path / "a.xlsx"
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        assert replace[0] in parts[SHEET]
        parts[SHEET] = parts[SHEET].replace(*replace)
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in parts.items():
                archive.writestr(name, content)
        return path

    return save


def test_workbooks(workbook):
    rows = FIELD.tolist()
    titled = [["Plate", datetime.date(2020, 1, 2)], [], *([None, *row] for row in rows)]
    assert_array_equal(
        read_field(workbook(empty=[], notes=[["Read me"]], T=titled), (2, 3), None), FIELD
    )
    path = workbook(T=rows, mask=(FIELD > 1).tolist())
    assert_array_equal(read_field(path, (2, 3), "mask"), FIELD > 1)
    with pytest.raises(InputError, match=r"2 sheets \(T, mask\)"):
        read_field(path, (2, 3), None)
    with pytest.raises(InputError, match="Did you mean 'mask'"):
        read_field(path, (2, 3), "masks")
    pd.DataFrame(FIELD, [1, 3], [0.5, 1.5, 2.5]).iloc[::-1, ::-1].to_excel(path, startcol=2)
    assert_array_equal(read_field(path, (2, 3), None), FIELD)


def test_a_formula_gives_its_saved_value(workbook):
    path = workbook((b"</f><v", b"</f><v>2.5</v><ignored"), T=[[1], ["=A1*2.5"]])
    assert_array_equal(read_field(path, (2,), None), [1, 2.5])


@pytest.mark.parametrize(
    ("rows", "replace", "cause"),
    [
        ([["#DIV/0!"], [1], [2]], (b"", b""), "sheet 'T': row 1, column 1 is '#DIV/0!'"),
        ([["=1+1"], [1], [2]], (b"", b""), "row 1, column 1 is a formula whose value"),
        ([[1], ["=1+1"]], (b"</f><v", b"</f><v>0</v><ignored"), "row 2, column 1 is a formula"),
        ([[1], [datetime.date(2020, 1, 2)]], (b"", b""), "row 2, column 1 is '2020-01-02"),
        ([[1], [2]], (b'<row r="2"', b'<row r="99999999999"'), "rows in the sheet"),
        ([[1], [2]], (b"</sheetData>", b""), "not a readable workbook"),
    ],
)
def test_workbook_refusals(workbook, rows, replace, cause):
    with pytest.raises(InputError, match=cause):
        read_field(workbook(replace, T=rows), (2,), None)


def test_a_workbook_that_unpacks_too_large(workbook):
    path = workbook((b"</sheetData>", b" " * 2**26 + b"</sheetData>"), T=[[1], [2]])
    with pytest.raises(InputError, match="bytes unpacked"):
        read_field(path, (2,), None)


def test_without_openpyxl(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    (tmp_path / "a.xlsx").touch()
    with pytest.raises(InputError, match="xlsx extra"):
        read_field(tmp_path / "a.xlsx", (2,), None)
