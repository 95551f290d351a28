"""Fields and matrices, as people's tools save them."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import mmwrite

from qverify import InputError, audit
from qverify.problem.files.fields import read_field
from qverify.problem.files.matrices import read_matrix

FIELD = np.array([[0.5, -1.25, 2e-7], [3, 0, 1234.5], [7.5, 8, 9], [0.125, 1, 2]])
FRAME, LINE = pd.DataFrame(FIELD), FIELD[:, 0]
NAMED = FRAME.rename(columns="y{}".format, index="x{}".format)
PLAIN = FRAME.to_csv(header=False, index=False)
EUROPEAN = FRAME.to_csv(header=False, index=False, sep=";", decimal=",")


def read(tmp_path, text, points, encoding="utf-8"):
    path = tmp_path / "field.csv"
    path.write_bytes(text.encode(encoding))
    return read_field(path, points, None)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        FRAME.to_csv(),
        FRAME.to_csv(index=False),
        FRAME.to_csv(header=False),
        FRAME.to_csv(index_label="row"),
        FRAME.to_csv(sep="\t", decimal=","),
        FRAME.to_csv(decimal=","),
        FRAME.to_csv(quoting=1),
        NAMED.to_csv(),
        NAMED.to_csv(index=False),
        EUROPEAN,
        "sep=;\r\nRun 3, 20 °C;;\r\n;;\r\n" + EUROPEAN.replace("\n", ";\r\n;;\r\n"),
        "Temperature on day 2\n\n" + PLAIN,
        "# from savetxt\n" + PLAIN.replace(",", " "),
        "% MATLAB\n" + "".join("".join(f"{v:16.7e}" for v in row) + "\n" for row in FIELD),
        PLAIN.replace(",", " , ").replace("-", "−"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_tables(tmp_path, text, encoding):
    assert_array_equal(read(tmp_path, text, (4, 3), encoding), FIELD)


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n3\n7.5\n0.125",
        "0,5\n3\n7,5\n0,125",
        "0.5,3,7.5,0.125",
        "0,5;3;7,5;0,125",
        pd.Series(LINE).to_csv(),
        pd.Series(LINE).to_csv(index=False),
        pd.Series(LINE, name="phi").to_csv(),
        pd.DataFrame([LINE]).to_csv(),
    ],
)
def test_one_axis(tmp_path, text):
    assert_array_equal(read(tmp_path, text, (4,)), LINE)


def test_whole_numbers_from_pandas(tmp_path):
    assert_array_equal(read(tmp_path, pd.Series([5, 6, 7], name="T").to_csv(), (3,)), [5, 6, 7])
    ramp = pd.DataFrame(np.add.outer(range(4), range(3)), columns=list("abc"))
    for index in (True, False):
        assert_array_equal(read(tmp_path, ramp.to_csv(index=index), (4, 3)), ramp)


def test_a_mask_of_words_and_a_field_that_looks_like_a_header(tmp_path):
    assert_array_equal(read(tmp_path, pd.DataFrame(FIELD > 1).to_csv(), (4, 3)), FIELD > 1)
    assert_array_equal(read(tmp_path, "0,1,2\n1,2,3\n2,3,4", (3, 3))[0], [0, 1, 2])


@pytest.mark.parametrize(
    ("text", "points", "cause"),
    [
        (PLAIN, (3, 4), "transposed"),
        (FRAME.to_csv(), (3, 4), "transposed"),
        (FRAME.to_csv(), (4, 4), r"shape \(4, 3\)"),
        (FRAME.to_csv(index=False), (5, 3), "header"),
        (PLAIN.replace("8.0", ""), (4, 3), "line 3, column 2 is empty"),
        (PLAIN.replace(",9.0", ""), (4, 3), "line 3, column 3 is empty"),
        (PLAIN.replace("0.5,", ",", 1), (4, 3), "line 1, column 1 is empty"),
        (PLAIN.replace("8.0", "NaN"), (4, 3), "line 3, column 2 is 'NaN'"),
        (EUROPEAN.replace("7,5", "#N/A"), (4, 3), "line 3, column 1 is '#N/A'"),
        (EUROPEAN.replace("1234,5", "1.234,5"), (4, 3), "'1.234,5'"),
        (PLAIN.replace("1234.5", '"1,234"'), (4, 3), "group thousands"),
        ("1.234;5\n6;12.000", (2, 2), "group thousands"),
        ("0,5\n1,5\n2,5\n3,5", (4,), "decimal mark or follow an index"),
        (PLAIN, (2, 2, 3), r"Use \.npy"),
        ("", (4, 3), "no numbers"),
    ],
)
def test_table_refusals(tmp_path, text, points, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, points)


def test_numpy_files(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(FIELD).astype(">f8"))
    np.savez_compressed(tmp_path / "a.npz", FIELD)
    for name in ("a.npy", "a.npz"):
        assert_array_equal(read_field(tmp_path / name, (4, 3), None), FIELD)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (FIELD.T, "transposed"),
        (np.where(FIELD == 8, np.nan, FIELD), r"cell \(2, 1\) is nan"),
        (FIELD * 1j, "real"),
        (FIELD.astype(str), "numbers"),
    ],
)
def test_array_refusals(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=cause):
        read_field(tmp_path / "a.npy", (4, 3), None)


def test_a_declared_header_length_is_not_allocated(tmp_path):
    (tmp_path / "a.npy").write_bytes(b"\x93NUMPY\2\0" + (2**30).to_bytes(4, "little"))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="not a readable NumPy file"):
            read_field(tmp_path / "a.npy", (4, 3), None)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "a.npz", format="csr", shape=[2, 2], data=np.array([Trap()]))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(InputError, match="never loaded"):
            read_matrix(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
@pytest.mark.parametrize(
    ("matrix", "symmetry"),
    [
        ([[1.5, 2], [0, -3e10]], "general"),
        ([[1, 2], [2, 0]], "symmetric"),
        ([[0, 2.0], [-2, 0]], "skew-symmetric"),
        ([[1, 2j], [-2j, 3]], "hermitian"),
        ([[1j, 2], [0, 3]], "general"),
    ],
)
def test_matrix_market(tmp_path, form, matrix, symmetry):
    path = tmp_path / "a.mtx"
    mmwrite(path, form(np.array(matrix)), symmetry=symmetry)
    assert_array_equal(read_matrix(path)[0].toarray(), matrix)
    path.write_bytes(path.read_text().upper().replace("\n", " \r\n\r\n").encode("utf-8-sig"))
    assert_array_equal(read_matrix(path)[0].toarray(), matrix)


def matrix_market(tmp_path, kind, body):
    (tmp_path / "a.mtx").write_text(f"%%MatrixMarket matrix coordinate {kind}\n{body}")
    return read_matrix(tmp_path / "a.mtx")[0].toarray()


def test_patterns_and_fortran_numbers(tmp_path):
    assert_array_equal(matrix_market(tmp_path, "pattern symmetric", "2 2 1\n2 1"), [[0, 1], [1, 0]])
    assert matrix_market(tmp_path, "real general", "2 2 1\n 1\t1 +.5D+01")[0, 0] == 5


@pytest.mark.parametrize(
    ("kind", "body", "cause"),
    [
        ("real general", "2 2 1\n1 1 0,5", "line 3: '1 1 0,5'"),
        ("real general", "2 2 1\n1 1 1 2", "line 3"),
        ("integer general", "2 2 1\n1 1 0.5", "no integer"),
        ("real general", "2 2 1\n1 1 nan", "finite"),
        ("real general", "2 2 2\n1 1 1", "declares 2 entries but holds 1"),
        ("real general", "2 2 1\n0 0 1", "start at 1"),
        ("real symmetric", "2 2 2\n1 2 1\n2 1 1", "one triangle"),
        ("real symmetric", "2 4 0", "2 rows and 4 columns"),
    ],
)
def test_matrix_market_refusals(tmp_path, kind, body, cause):
    with pytest.raises(InputError, match=cause):
        matrix_market(tmp_path, kind, body)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_openqasm_from_windows(tmp_path, encoding):
    text = "// Größe\r\n\r\nOPENQASM 2.0;\r\nqreg q[2];\r\nx q[1];\r\n"
    (tmp_path / "a.QASM").write_bytes(text.encode(encoding))
    assert audit(tmp_path / "a.QASM", [[0, 1], [1, 0]]).passed
