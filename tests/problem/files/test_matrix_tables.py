"""A matrix has no grid to give its shape, so nothing of it may pass for a header."""

import pytest

from qverify import InputError
from qverify.problem.files.matrices import read_matrix


def read(tmp_path, text):
    (tmp_path / "m.csv").write_text(text)
    return read_matrix(tmp_path / "m.csv")[0].toarray().tolist()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n3,4\n5,6\n", "line 1 may be a header or a row"),
        ("0,1\n1,0\n0,1\n", "line 1 may be a header or a row"),
        ("2,2\n1,0\n0,1\n", "line 1 may be a header or a row"),
        ("1/2,1/2\n1,0\n0,1\n", "line 1, column 1 is '1/2'"),
        ("sqrt(2),1,0\n-r,0,1\n", "line 1, column 1 is 'sqrt"),
        ("0,5+1j;0,5\n1,0;2,5j\n", "decimal marks"),
    ],
)
def test_what_could_lose_a_row_or_a_column_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("1.0,2.0\n3,4\n5,6\n", [[1, 2], [3, 4], [5, 6]]),
        ("2-D step\na,b\n1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("2 3\n1 2 3\n4 5 6\n", [[1, 2, 3], [4, 5, 6]]),
        ("1+2j,3\n4,5j\n", [[1 + 2j, 3], [4, 5j]]),
    ],
)
def test_what_is_plain_is_read(tmp_path, text, matrix):
    assert read(tmp_path, text) == matrix


def test_numbers_of_columns_over_decimals_are_a_header(tmp_path):
    with pytest.warns(UserWarning, match="line 1 was taken as a header"):
        assert read(tmp_path, "0,1\n0.5,1.0\n0.0,2.5\n") == [[0.5, 1], [0, 2.5]]
