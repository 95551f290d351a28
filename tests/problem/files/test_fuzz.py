"""Damaged files are read or refused, never a crash. QVERIFY_FUZZ sets the rounds per reader."""

import io
import os
import random
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import CASE_TEXT, ROOT
from scipy import sparse
from scipy.io import savemat

from qverify import InputError, load_case
from qverify.app.reporting.compare_report import compare_report
from qverify.app.reporting.report import results_text
from qverify.auditing.readers.qasm.reader import parse_qasm
from qverify.problem.files.fields import read_field
from qverify.problem.files.matrices import read_matrix
from qverify.problem.files.results import load_results
from qverify.problem.files.text import read_text

ROUNDS = int(os.environ.get("QVERIFY_FUZZ", "300"))
SPLICES = [
    *b"0 -1 1e999 1e-320 99999999999999999999 nan true null".split(),
    *b'[ ] [] { } {} ( ) " , ; = @ # % $0'.split(),
    *(b"\n", b"\0", b"\xff", b" ", b"", b'"x"', b"[[1]]", b"q", b"gate", b"pi"),
]
QASM = b"""OPENQASM 3; include "stdgates.inc"; qubit[3] q; bit[3] c; const float t = pi / 2;
gate g(a) x, y { ry(-a * 2) x; ctrl @ inv @ s x, y; gphase(a); } let r = q[0:1] ++ q[2];
for int i in [0:1] { pow(2) @ g(sin(t)) q[i], r[i + 1]; } mcx q[0], q[1]; barrier q; c = measure q;
"""
RICH_CASE = b"""points = [4, 3]\ndiffusivity = 1\ndt = 0.01\ndx = 0.25\nt_end = 1\ncourant = [0, 0]
boundaries = [[{ kind = "robin", h = 3, value = 1 }, "neumann"], "periodic"]
obstacles = [{ wall = "dirichlet", low = [0, 0], high = [0.2, 0.2] }]
initial = { kind = "mode", index = [1, 1] }\nexpected = { p_c = 1 }
"""


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def matlab(variables, **options):
    """The file, without the time of writing, which would change the damage from run to run."""
    return re.sub(rb"Created on: .{24}", b" " * 36, saved(savemat, variables, **options))


def field(*points, key=None):
    return lambda path: read_field(path, points, key)


def compare_with_itself(path):
    intact = load_results(ROOT / "tests/formats/schema-1/audit.json")
    results_text(compare_report(["a", "b"], [intact, load_results(path)]))
    results_text(compare_report(["a", "b"], [load_results(path), intact]))


SAMPLES = {
    "a.toml": (CASE_TEXT.encode(), load_case),
    "b.toml": (RICH_CASE, load_case),
    "a.csv": (b'Title\n;0;1\n0;1,5;"2"\n1;3;4e-1\n', field(2, 2)),
    "b.csv": (b"0\n1.5\n2.0\n3.0\n", field(3)),
    "list.csv": (b"2 2\ny,x,T\n0.5,1,3\n1.5,1,4\n1.5,2,5\n0.5,2,6\n", field(2, 2)),
    "pivot.csv": (b"x,0.5,0.3,0.1\n2,1,2,3\n1,4,5,6.5\n", field(2, 3)),
    "rod.csv": (b"# x,T\n10,20\n20,35\n30,80\n", field(3)),
    "commas.csv": (b"T\n10,2\n20\n30,8\n", field(3)),
    "size.dat": (b" 2 3\n 1.0D0 2.0 3.0\n 4.0 5.0 6.0\n", field(2, 3)),
    "a.mat": (matlab({"s": {"a": "text"}, "T": np.eye(2) + 0j}), field(2, 2, key="T")),
    "sparse.mat": (matlab({"T": sparse.eye_array(3).tocsc()}), field(3, 3)),
    "packed.mat": (matlab({"T": np.eye(2)}, do_compression=True), field(2, 2)),
    "old.mat": (matlab({"T": sparse.eye_array(2).tocsc()}, format="4"), field(2, 2)),
    "a.npy": (saved(np.save, np.eye(2)), field(2, 2)),
    "a.npz": (saved(sparse.save_npz, sparse.eye_array(2).tocsr(), False), read_matrix),
    "a.mtx": (
        b"%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 1\n2 1 .5",
        read_matrix,
    ),
    "b.mtx": (b"%%MatrixMarket matrix array complex hermitian\n2 2\n1 0\n2 1\n3 0\n", read_matrix),
    "a.qasm": (QASM, lambda path: parse_qasm(read_text(path, 10**6))),
    "a.json": ((ROOT / "tests/formats/schema-1/audit.json").read_bytes(), compare_with_itself),
}


def damaged(content, choose):
    if b"\0" in content and choose.random() < 0.5:
        # A changed length would spoil a binary file's framing before its content is read.
        changed = bytearray(content)
        for _ in range(choose.randint(1, 3)):
            changed[choose.randrange(len(changed))] = choose.choice([*range(20), 127, 128, 255])
        return bytes(changed)
    pieces = re.findall(rb'"[\w ]*"|[\w.]+|[^\w.]', content, re.S)
    for _ in range(choose.randint(1, 3)):
        place = choose.randrange(len(pieces))
        pieces[place] = choose.choice(
            [*SPLICES, *choose.choices(pieces, k=15), choose.randbytes(1)]
        )
    return b"".join(pieces[: choose.randrange(len(pieces))] if choose.random() < 0.05 else pieces)


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.filterwarnings("ignore")
def test_damaged_files(tmp_path, name):
    (content, read), path, refusals = SAMPLES[name], tmp_path / name, 0
    path.write_bytes(content)
    read(path)
    for seed in range(ROUNDS):
        path.write_bytes(damaged(content, random.Random(seed)))
        try:
            read(path)
        except InputError:
            refusals += 1
    assert refusals > ROUNDS / 10


def test_damaged_workbooks(tmp_path):
    """The damage goes inside the archive, or its checksums would refuse every file."""
    pytest.importorskip("openpyxl")
    path, refusals, rounds = tmp_path / "a.xlsx", 0, ROUNDS // 3
    pd.DataFrame([[1.5, True], [3, 4]], columns=[0.5, 0.25]).to_excel(path, engine="openpyxl")
    assert read_field(path, (2, 2), None).tolist() == [[1, 1.5], [4, 3]]
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for seed in range(rounds):
        choose = random.Random(seed)
        victim = choose.choice([*parts, *["xl/worksheets/sheet1.xml"] * len(parts)])
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in parts.items():
                archive.writestr(name, damaged(content, choose) if name == victim else content)
        if seed % 10 == 0:
            path.write_bytes(damaged(path.read_bytes(), choose))
        try:
            read_field(path, (2, 2), None)
        except InputError:
            refusals += 1
    assert refusals > rounds / 10
