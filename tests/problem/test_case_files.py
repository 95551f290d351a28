import shutil

import numpy as np
import pytest
from helpers import CASE_TEXT, write_case

from qverify import Case, InputError, load_case
from qverify.verification.models import model

WALLS = '["neumann", "dirichlet"]'
GAUSSIAN = 'kind = "gaussian"\ncenter = [0.25, 0.25]\nsharpness = 50'
DIRECT = ('"images"', '"direct"')


@pytest.fixture
def clean(tmp_path):
    return load_case(write_case(tmp_path / "clean.toml"))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.filterwarnings("ignore:.*not UTF-8")
def test_encodings(tmp_path, clean, encoding, newline):
    path = tmp_path / "a.toml"
    path.write_bytes(CASE_TEXT.replace("Small", "Wärme").replace("\n", newline).encode(encoding))
    assert load_case(path) == clean
    assert load_case(path).title == "Wärme"


def test_shift_jis(tmp_path):
    (tmp_path / "a.toml").write_bytes(CASE_TEXT.replace("Small", "熱の表").encode("cp932"))
    with pytest.warns(UserWarning, match="not UTF-8"):
        assert load_case(tmp_path / "a.toml").title == "熱の表"


@pytest.mark.parametrize(
    "change",
    [
        (WALLS, '[" Neumann", "DIRICHLET "]'),
        (WALLS, '[["neumann", "neumann"], { Kind = "dirichlet", value = "0" }]'),
        ("steps = 20", "Steps = 2.0e1"),
        ("steps = 20", '" steps " = " 20"'),
        ("steps = 20", "t_end = 0.0625"),
        ("r = 0.2", 'r = "0.2"'),
        ("r = 0.2", "diffusivity = 2\ndt = 0.0015625"),
        ("[initial]", "[Initial]"),
        ("[8, 4]", '["8", 4.0]'),
    ],
)
def test_other_spellings(tmp_path, clean, change):
    assert load_case(write_case(tmp_path / "a.toml", change)) == clean


def test_a_case_in_code_is_the_case_in_a_file(clean):
    start = {"kind": "gaussian", "center": np.array([0.25, 0.25]), "sharpness": 50}
    keys = {"r": 0.2, "steps": np.int64(20), "boundaries": ("neumann", "dirichlet")}
    assert Case(points=(8, 4), method="images", initial=start, **keys) == clean
    assert Case(points=(8, 4), initial=start, **keys).method == "direct"


def test_replacing_a_key_displaces_its_rival():
    case = model([8], "neumann", r=None, diffusivity=1, dt=1 / 640, t_end=1)
    assert case.replace(r=0.2).steps == 320
    assert case.replace(steps=7).steps == 7


def test_files_are_found_beside_the_case_file(cli, tmp_path):
    start = 'kind = "file"\npath = "start.npz"\nkey = "phi"\n[[obstacles]]\nmask = "data/mask.csv"'
    write_case(tmp_path / "sub/a.toml", DIRECT, (GAUSSIAN, start))
    np.savez(tmp_path / "sub/start.npz", phi=np.full((8, 4), 2), x=np.zeros(8))
    (tmp_path / "sub/data").mkdir()
    np.savetxt(tmp_path / "sub/data/mask.csv", np.eye(8, 4), "%d", ",")
    assert (load_case("sub/a.toml").start == 2 - 2 * np.eye(8, 4)).all()
    assert cli("run", "sub", "--no-report").code == 0
    case = load_case("sub/a.toml")
    shutil.rmtree("sub")
    assert case.replace(title="It needs its files no more") == case


@pytest.mark.parametrize(
    ("changes", "causes"),
    [
        ([("r = 0.2", "r = 0.26")], ["r = 0.26", "1/(2d) = 0.25"]),
        ([("r = 0.2", "r = -1")], ["r = -1", "greater than or equal to 0"]),
        ([("r = 0.2", "r = nan")], ["r = nan", "finite"]),
        ([("r = 0.2", 'r = "0,2"')], ["'0,2'", "decimal"]),
        ([("r = 0.2", "r = 0,2")], ["line 3", "r = 0,2"]),
        ([("r = 0.2", "")], ["'r' is missing"]),
        ([("steps = 20", "steps = 2.5")], ["steps = 2.5", "integer"]),
        ([("steps = 20", "steps = true")], ["steps = True"]),
        ([("steps = 20", "steps = 1e9")], ["limit is 10,000,000"]),
        ([("steps = 20", "steps = 2\nt_end = 1")], ["both given"]),
        ([("steps = 20", "steps = 2\nSteps = 3")], ["twice"]),
        ([("steps", "stpes")], ["'stpes'", "Did you mean 'steps'"]),
        ([("sharpness", "sharpnes")], ["initial", "Did you mean 'sharpness'"]),
        ([('"neumann"', '"newman"')], ["boundaries[0]", "Did you mean 'neumann'", "robin"]),
        ([('"neumann"', '"robin"')], ["'h' is missing"]),
        ([('"neumann"', '["periodic", "neumann"]')], ["both ends"]),
        ([(WALLS, '["neumann"]')], ["one entry per axis"]),
        ([("[8, 4]", "[6, 4]")], ["power of two", '"direct"']),
        ([("[8, 4]", "[65536, 65536]")], ["points", "memory"]),
        ([('"neumann"', '["neumann", "dirichlet"]')], ["one kind", '"direct"']),
        ([('"neumann"', '"dirichlet-node"')], ['"direct"']),
        ([('"neumann"', '{ kind = "neumann", gradient = 1 }')], ["gradient", '"direct"']),
        ([('"neumann"', '{ kind = "dirichlet", value = 1 }')], ["must be equal", '"direct"']),
        ([("r = 0.2", "r = 0.2\ncourant = [0.1, 0]")], ["courant[0]", "periodic"]),
        ([("r = 0.2", "r = 0.2\ncourant = [0.9, 0]"), ('"neumann"', '"periodic"')], ["unstable"]),
        ([("r = 0.2", "r = 0.2\ntheta = 1")], ["hamiltonian"]),
        ([("[8, 4]", '[64, 64]\nencoding = "sqrt"')], ["limit is 10"]),
        ([("= 50", "= 50\namplitude = 0")], ["initial", "zero"]),
        ([("= 50", "= 50\namplitude = inf")], ["amplitude = inf"]),
        ([("= 50", "= 50\nsteps = 3")], ["initial", "unknown key 'steps'"]),
        (
            [("= 50", "= 50\n[[obstacles]]\nlow = [0, 0]\nhigh = [0.2, 0.2]")],
            ["obstacles", '"direct"'],
        ),
        ([("= 50", "= 50\n[[obstacles]]\nlow = [2, 2]\nhigh = [3, 3]")], ["holds no cell"]),
        ([("= 50", "= 50\n[[obstacles]]\nlow = [0, 0]\nhigh = [1, 1]")], ["every cell"]),
        ([(GAUSSIAN, 'kind = "file"\npath = "none.csv"')], ["none.csv", "no such file"]),
        ([(GAUSSIAN, 'kind = "mode"\nindex = [8, 0]')], ["modes 0 to 7"]),
    ],
)
def test_refusals_name_file_and_cause(cli, tmp_path, changes, causes):
    run = cli("run", "periodic", write_case("bad.toml", *changes))
    assert run.code == 2
    assert all(cause in run.err for cause in ["bad.toml", *causes]), run.err
    assert not (tmp_path / "reports").exists()


def test_a_mask_holds_only_ones_and_zeros():
    with pytest.raises(InputError, match=r"cell \(2,\) is 0.5"):
        model([4], "neumann", obstacles=[{"mask": [0, 1, 0.5, 0]}])
